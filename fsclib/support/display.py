"""Tables that show themselves in Jupyter and in a terminal, and progress bars."""

import math
import sys
from collections.abc import Container, Iterable, Sequence
from fractions import Fraction
from html import escape
from typing import Any

from tqdm import tqdm


def fixed(value: float, digits: int) -> str:
    """Format with `digits` decimals, never as -0.000."""
    return f"{round(float(value), digits) + 0.0:.{digits}f}"


def above(value: float, digits: int) -> str:
    """Format an upper bound, rounding up so that it stays one."""
    return fixed(math.ceil(Fraction(value) * 10**digits) / 10**digits, digits)


def below(value: float, digits: int) -> str:
    """Format a lower bound, rounding down so that it stays one."""
    return fixed(math.floor(Fraction(value) * 10**digits) / 10**digits, digits)


def interval(lower: float, upper: float, digits: int) -> str:
    """Format a proved interval, rounding outwards so that it stays one."""
    return f"{below(lower, digits)} ≤ C ≤ {above(upper, digits)}"


def counted(count: int, noun: str) -> str:
    """Return "1 node" or "2 nodes"."""
    return f"{count} {noun}" + "s" * (count != 1)


def html_text(text: str) -> str:
    """Escape text for a notebook, where a pair of dollar signs would start mathematics."""
    return escape(text).replace("$", "<span>$</span>")


class Table:
    """Rows of text under a header; floats are shown with `digits` decimals.

    The columns numbered in `lower` and `upper` hold bounds, and are rounded down and up.
    """

    def __init__(
        self,
        header: Sequence[Any],
        rows: Iterable[Sequence[Any]],
        digits: int = 5,
        *,
        lower: Container[int] = (),
        upper: Container[int] = (),
    ):
        def text(column: int, cell: Any) -> str:
            rounded = below if column in lower else above if column in upper else fixed
            return rounded(cell, digits) if isinstance(cell, float) else str(cell)

        self.header = [str(name) for name in header]
        self.rows = [[text(column, cell) for column, cell in enumerate(row)] for row in rows]

    def __repr__(self) -> str:
        lines = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines)]
        return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)

    def _repr_html_(self) -> str:
        def line(tag: str, cells: list[str]) -> str:
            start = f'<{tag} style="text-align:left">'
            return "<tr>" + "".join(f"{start}{html_text(c)}</{tag}>" for c in cells) + "</tr>"

        body = "".join(line("td", row) for row in self.rows)
        head = line("th", self.header)
        return f'<table class="mathjax_ignore"><thead>{head}</thead><tbody>{body}</tbody></table>'


def progress_bar(show: bool, **options: Any) -> tqdm:
    """Return a bar on standard error that appears only once the work has taken two seconds."""
    return tqdm(disable=not show, delay=2, leave=False, file=sys.stderr, **options)
