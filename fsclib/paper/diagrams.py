"""The paper's three block diagrams, drawn from their captions. Lengths are in inches."""

from itertools import pairwise

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle

FILL = "#F2F2F2"


def feedback_system() -> Figure:
    """Fig. 1."""
    figure, axes = _canvas(0, 7, -1.25, 0.6)
    _box(axes, 1.2, 0, 1.0, 0.6, "Encoder")
    _box(axes, 3.4, 0, 2.0, 0.8, "$W(y_t \\mid s_{t-1}, x_t)$\n$s_t = f(s_{t-1}, x_t, y_t)$")
    _box(axes, 5.8, 0, 1.0, 0.6, "Decoder")
    _box(axes, 3.4, -0.9, 1.2, 0.4, "Unit delay")
    for start, end, name in (0.1, 0.7, "m"), (1.7, 2.4, "x_t"), (4.4, 5.3, "y_t"):
        _arrow(axes, [(start, 0), (end, 0)])
        _text(axes, (start + end) / 2, 0.16, f"${name}$")
    _arrow(axes, [(6.3, 0), (6.9, 0)])
    _arrow(axes, [(4.85, 0), (4.85, -0.9), (4.0, -0.9)])
    _arrow(axes, [(2.8, -0.9), (1.2, -0.9), (1.2, -0.3)])
    _text(axes, 6.6, 0.16, r"$\hat m$")
    _text(axes, 2.0, -0.75, "$y_{t-1}$")
    return figure


def fading_channel() -> Figure:
    """Fig. 4."""
    figure, axes = _canvas(0, 4.6, -0.4, 1.3)
    for x, sign, name in (1.6, r"$\times$", "$S_{t-1}$"), (3.0, "$+$", r"$N_t \sim$ Ber($p$)"):
        _ball(axes, x, 0, sign)
        _arrow(axes, [(x, 0.85), (x, 0.2)])
        _text(axes, x, 1.03, name)
    for start, end in (0.55, 1.4), (1.8, 2.8), (3.2, 4.05):
        _arrow(axes, [(start, 0), (end, 0)])
    _text(axes, 0.35, 0, "$X_t$")
    _text(axes, 4.25, 0, "$Y_t$")
    return figure


def trapdoor_channel() -> Figure:
    """Fig. 9."""
    figure, axes = _canvas(0, 6.2, -1.15, 0.9)
    _box(axes, 3.3, 0, 1.3, 0.9, "")
    _text(axes, 3.3, 0.62, "Channel")
    places = 0.5, 1.1, 1.7, 3.3, 4.9, 5.5
    names = "x_{t+2}", "x_{t+1}", "x_t", "s_{t-1}", "y_{t-1}", "y_{t-2}"
    for x, bit, name in zip(places, "101011", names):
        _ball(axes, x, 0.08, bit, "#CCCCCC" if bit == "1" else "white")
        _text(axes, x, -0.28, f"${name}$")
    _arrow(axes, [(2.0, 0.08), (2.65, 0.08)])
    _arrow(axes, [(3.95, 0.08), (4.6, 0.08)])
    _text(axes, 3.1, -0.85, "$s_{t-1}$ leaves with probability $p$, or else $x_t$; the other stays")
    return figure


def _canvas(left: float, right: float, bottom: float, top: float) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(right - left, top - bottom))
    figure.set_layout_engine("none")
    axes = figure.add_axes((0, 0, 1, 1), xlim=(left, right), ylim=(bottom, top))
    axes.set_axis_off()
    return figure, axes


def _arrow(axes: Axes, path: list[tuple[float, float]]) -> None:
    for start, end in pairwise(path):
        look = {"arrowstyle": "-|>" if end == path[-1] else "-", "shrinkA": 0, "shrinkB": 0}
        axes.annotate("", end, start, arrowprops={"color": "black", **look})


def _text(axes: Axes, x: float, y: float, text: str) -> None:
    axes.text(x, y, text, ha="center", va="center", size=11, linespacing=1.6)


def _box(axes: Axes, x: float, y: float, width: float, height: float, text: str) -> None:
    axes.add_patch(Rectangle((x - width / 2, y - height / 2), width, height, fc=FILL, ec="black"))
    _text(axes, x, y, text)


def _ball(axes: Axes, x: float, y: float, text: str, fill: str = FILL) -> None:
    axes.add_patch(Circle((x, y), 0.2, fc=fill, ec="black"))
    _text(axes, x, y, text)
