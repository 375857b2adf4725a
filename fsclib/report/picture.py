"""Figures as bytes that repeat exactly, whatever matplotlib backend is in use."""

import io
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure

from ..support.drawing import Drawing

STYLE = Path(__file__).with_name("style.mplstyle")
# These four colours mean the same in every figure. All else takes the style's other colours.
UPPER, LOWER, CAPACITY, GAP = "#D55E00", "#0072B2", "#000000", "#777777"
_NO_STAMPS = {"pdf": {"CreationDate": None}, "png": {"Software": None}}


def render(figure: Figure | Drawing, kind: str, dpi: int = 100) -> bytes:
    """Return a figure as a "pdf" or a "png"."""
    if isinstance(figure, Drawing):
        return figure.render(kind)
    buffer = io.BytesIO()
    with matplotlib.style.context([STYLE, {"figure.constrained_layout.use": False}]):
        figure.savefig(buffer, format=kind, dpi=dpi, metadata=_NO_STAMPS[kind], facecolor="white")
    return buffer.getvalue()


class Picture:
    """A finished figure that shows itself in Jupyter."""

    def __init__(self, figure: Figure):
        self.png = render(figure, "png")
        if pyplot := sys.modules.get("matplotlib.pyplot"):
            pyplot.close(figure)  # or the notebook would show it twice

    def __repr__(self) -> str:
        return "<Picture>"

    def _repr_png_(self) -> bytes:
        return self.png


def slider(draw: Callable[[Any], Figure], name: str, values: Sequence[Any], start: Any) -> Any:
    """Return a slider that redraws a figure in JupyterLab; anywhere else, the figure at `start`."""
    if not _attended():
        return Picture(draw(start))
    import ipywidgets

    knob = ipywidgets.SelectionSlider(options=values, value=start, description=name)
    image = ipywidgets.Image(value=Picture(draw(start)).png)
    knob.continuous_update = False
    knob.observe(lambda change: setattr(image, "value", Picture(draw(change.new)).png), "value")
    return ipywidgets.VBox([knob, image])


def _attended() -> bool:
    """A cell that a person runs may ask for input; one that a program runs may not."""
    from IPython.core.getipython import get_ipython

    kernel = getattr(get_ipython(), "kernel", None)
    return bool(kernel and kernel.get_parent()["content"].get("allow_stdin"))
