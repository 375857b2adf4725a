"""Bounds against the channel's parameter p."""

import itertools
from collections.abc import Callable, Container, Iterable, Mapping, Sequence

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from ..model.channel import Channel
from ..model.graph import QGraph
from ..search.best import best_lower_bound, best_upper_bound
from ..support import checks
from .output import Curves

TIGHT = 1e-7  # the upper bound's tolerance: a smaller gap is drawn at this level
Family = Callable[[float], Channel]
MARKERS = ("o", "s", "D", "P", "X", "*")


def grid(step: float, low: float = 0.0, high: float = 1.0) -> list[float]:
    """Return the multiples of `step` from `low` to `high`. The step must divide ½."""
    parts = 1 / checks.positive(step, "step", 1e-4)
    if step > 0.25 or abs(parts / 2 - round(parts / 2)) > 1e-9:
        raise ValueError(f"step is {step}, but must divide 0.5 and be at most 0.25, as 0.025 does")
    return [p for i in range(round(parts) + 1) if low <= (p := i / round(parts)) <= high]


def upper_curve(
    family: Family, ps: Iterable[float], graphs: Sequence[QGraph]
) -> dict[float, float]:
    """Return the least upper bound over `graphs` at each p."""
    return {p: best_upper_bound(family(p), graphs, progress=False).value for p in ps}


def lower_curve(
    family: Family, ps: Iterable[float], graphs: Sequence[QGraph]
) -> dict[float, float]:
    """Return the rate of the best encoder found on `graphs` at each p."""
    return {p: best_lower_bound(family(p), graphs, progress=False).value for p in ps}


def gap(upper: Mapping[float, float], lower: Mapping[float, float]) -> dict[float, float]:
    """Return upper − lower wherever both are known."""
    return {p: upper[p] - lower[p] for p in sorted(upper) if p in lower}


def bounds_figure(
    title: str, upper: Curves, lower: Curves, gaps: Curves, marked: Container[str] = ()
) -> Figure:
    """Plot the bounds above a log-scale panel of `gaps`. Refuse bounds that cross.

    The curves whose labels are in `marked` carry triangles that point at the capacity.
    """
    for above, below in itertools.product(upper, lower):
        if not all(width >= 0 for width in gap(upper[above], lower[below]).values()):
            raise AssertionError(f"'{below}' exceeds '{above}'")
    figure, (top, bottom) = plt.subplots(2, sharex=True, figsize=(6.4, 6.2), height_ratios=(5, 3))
    for curves, triangle in (upper, "v"), (lower, "^"):
        for label, curve in curves.items():
            marker = triangle if label in marked else ""
            top.plot(*zip(*sorted(curve.items())), label=label, marker=marker)
    for (label, curve), marker in zip(gaps.items(), itertools.cycle(MARKERS)):
        widths = [max(curve[p], TIGHT) for p in sorted(curve)]
        bottom.semilogy(sorted(curve), widths, label=label, marker=marker, markersize=3)
    top.set(title=title, ylabel="rate (bits per use)")
    bottom.set(xlabel="channel parameter $p$", ylabel="gap (bits); $10^{-7}$ is tight")
    bottom.set_ylim(0.4 * TIGHT, 0.2)
    top.legend()
    figure.legend(*bottom.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure
