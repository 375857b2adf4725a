"""From results to pages: drawings, the files that notebooks save, and running the notebooks."""

from ..graph import drawing
from ..support.display import Table, above, below, interval
from ..support.drawing import Drawing
from .output import Output, number
from .picture import CAPACITY, GAP, LOWER, UPPER, Picture, slider

__all__ = [
    "CAPACITY",
    "GAP",
    "LOWER",
    "UPPER",
    "Drawing",
    "Output",
    "Picture",
    "Table",
    "above",
    "below",
    "drawing",
    "interval",
    "number",
    "slider",
]
