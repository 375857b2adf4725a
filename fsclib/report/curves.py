"""Bounds against the channel's parameter p."""

import itertools
from collections.abc import Callable, Container, Iterable, Mapping, Sequence

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from ..channel import Channel
from ..graph import QGraph
from ..inputs import checks
from ..search import best_lower_bound, best_upper_bound
from .output import Curves
from .picture import CAPACITY, GAP, LOWER, UPPER

TIGHT = 1e-7  # the upper bound's tolerance: a smaller gap is drawn at this level
Family = Callable[[float], Channel]


def grid(step: float, low: float = 0.0, high: float = 1.0) -> list[float]:
    """Return the multiples of `step` from `low` to `high`. The step must divide ½."""
    parts = 1 / (step := checks.positive(step, "step", 1e-4))
    if step > 0.25 or abs(parts / 2 - round(parts / 2)) > 1e-9:
        raise ValueError(f"step is {step}, but must divide 0.5 and be at most 0.25, as 0.025 does")
    return [p for i in range(round(parts) + 1) if low <= (p := i / round(parts)) <= high]


def upper_curve(
    family: Family, ps: Iterable[float], graphs: Sequence[QGraph]
) -> dict[float, float]:
    """Return the least upper bound over `graphs` at each p."""
    return {p: best_upper_bound(family(p), graphs, progress=False).value for p in ps}


def lower_curve(
    family: Family, ps: Iterable[float], graphs: Sequence[QGraph], starts: int | None = None
) -> dict[float, float]:
    """Return the rate of the best encoder found on `graphs` at each p."""
    return {p: best_lower_bound(family(p), graphs, starts=starts, progress=False).value for p in ps}


def gap(upper: Mapping[float, float], lower: Mapping[float, float]) -> dict[float, float]:
    """Return upper − lower wherever both are known."""
    return {p: upper[p] - lower[p] for p in sorted(upper) if p in lower}


def bounds_figure(
    title: str,
    upper: Curves,
    lower: Curves,
    known: Curves | None = None,
    star: float | None = None,
    triangles: Container[str] = (),
) -> Figure:
    """Plot bounds, and the capacity where it is `known`. Bounds that cross are refused.

    `star` is the paper's p*, and the curves named in `triangles` are marked with those.
    """
    for above, below in itertools.product(upper, lower):
        if not all(width >= 0 for width in gap(upper[above], lower[below]).values()):
            raise AssertionError(f"'{below}' exceeds '{above}'")
    figure, axes = plt.subplots(figsize=(6.4, 4.4))
    for curves, colour, width in (
        (upper, UPPER, 1.4),
        (lower, LOWER, 1.1),
        (known or {}, CAPACITY, 2.4),
    ):
        for (label, curve), dash in zip(curves.items(), ("-", "--")):
            look = dash + ("^" if label in triangles else "")
            axes.plot(*zip(*sorted(curve.items())), look, color=colour, lw=width, label=label)
    if star is not None:
        axes.axvline(star, ymax=0.45, color=GAP, linestyle=":")
        axes.text(
            star, 0.47, f"$p^*$ = {star:.3f}", transform=axes.get_xaxis_transform(), ha="center"
        )
    axes.set(title=title, xlabel="channel parameter $p$", ylabel="rate (bits per use)")
    axes.legend(loc="upper center")
    return figure


def gap_figure(title: str, gaps: Curves) -> Figure:
    """Plot the gaps between bounds on a logarithmic axis."""
    figure, axes = plt.subplots(figsize=(6.4, 3.4))
    for (label, curve), marker in zip(gaps.items(), "osx"):
        widths = [max(curve[p], TIGHT) for p in sorted(curve)]
        axes.semilogy(sorted(curve), widths, marker=marker, mfc="white", label=label)
    axes.set(title=title, xlabel="channel parameter $p$", ylabel="gap (bits); $10^{-7}$ is tight")
    figure.legend(loc="outside lower center", ncols=len(gaps))
    return figure
