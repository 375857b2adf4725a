"""Find the transitions in the text of a table, however a person or a spreadsheet saved it.

A table lists transitions under a header, or else is a matrix P(y | x). No line that could be a
row is ever passed over in silence.
"""

import csv
import re
import unicodedata
import warnings
from collections.abc import Iterator
from fractions import Fraction
from itertools import islice
from typing import NamedTuple

from . import checks
from .entry import TOO_SMALL

COLUMNS = "state", "input", "output", "probability", "next_state"
STATELESS = COLUMNS[1:4]
SEPARATORS = ",;\t|"
TITLE_ROWS = 100  # that may stand above the header
MARKDOWN = re.compile(r"\s*((```|~~~)[`~\w ]*|\|?(\s*:?-{3,}:?\s*\|)+(\s*:?-{3,}:?)?)\s*")
CORNER = re.compile(r"|x|in|inputs?|.*[\\/|].*", re.IGNORECASE)  # of a matrix with labels


class Transition(NamedTuple):
    line: int
    state: str
    input: str
    output: str
    probability: Fraction
    next_state: str


class Row(NamedTuple):
    """A row of cells. It spans several `lines` of text if a quoted cell holds line breaks."""

    line: int
    cells: list[str]
    lines: list[str]


def transitions(text: str) -> Iterator[Transition]:
    """Find the separator and the row that name most columns; with no such row, read a matrix."""
    lines = [
        "\n" if MARKDOWN.fullmatch(line) else line + "\n" for line in re.split("\r\n?|\n", text)
    ]
    line, found = 0, set[str]()
    for separator in SEPARATORS:
        for i, row in enumerate(islice(_rows(lines, separator), TITLE_ROWS)):
            headings = set(map(_plain, row.cells))
            named = {column for column in COLUMNS if _plain(column) in headings}
            if named in (set(COLUMNS), set(STATELESS)):
                return _listed(list(_rows(lines, separator)), i, named, separator)
            if len(named) > len(found):
                line, found = row.line, named
    if len(found) > 1:
        missing = [column for column in COLUMNS if column not in found]
        noun = "column" if len(missing) == 1 else "columns"
        raise ValueError(f"the header on line {line} lacks the {noun} {', '.join(missing)}")
    return _matrix(max((list(_rows(lines, s)) for s in SEPARATORS + " "), key=_count_numbers))


def _listed(rows: list[Row], at: int, named: set[str], separator: str) -> Iterator[Transition]:
    """Read the rows below the header rows[at]."""
    header = list(map(_plain, rows[at].cells))
    _check_header(header, rows[at].line, named)
    place = {column: header.index(_plain(column)) for column in named}
    for i, row in enumerate(rows):
        cells = row.cells + [""] * len(header)
        wanted = {column: cells[place[column]] for column in COLUMNS if column in named}
        is_read = i > at and any(wanted.values())
        texts = row.lines if is_read or i == at else [*row.lines, "".join(row.lines)]
        if sum(_could_be_a_row(text, separator, len(named)) for text in texts) > is_read:
            cause = (
                "stands above the header" if i < at else "is inside a cell; is a quote left open?"
            )
            raise ValueError(f"line {row.line}: what looks like a transition {cause}")
        if i > at and any(cells[len(header) :]):
            raise ValueError(
                f"line {row.line} has more cells than the header; put quotes round a label or a "
                "decimal comma that holds the separator"
            )
        if is_read:
            yield _transition(row.line, {"state": "0", "next_state": "0"} | wanted)
    if "state" not in named and any(set(header) - set(STATELESS)):
        others = [heading for heading in rows[at].cells if _plain(heading) not in ("", *STATELESS)]
        note = f"the table has no column state, so it has one state; {others} are passed over"
        warnings.warn(note, stacklevel=2)
    _warn_of_numbers(rows[at], rows[at + 1 :], set(place.values()))


def _transition(line: int, cells: dict[str, str]) -> Transition:
    for column in COLUMNS:
        if not cells[column] and (
            column != "next_state" or _probability(cells["probability"], line)
        ):
            raise ValueError(f"line {line} has no {column}; fill in each cell")
    state, x, y, chance, after = (cells[column] for column in COLUMNS)
    return Transition(line, state, x, y, _probability(chance, line), after)


def _matrix(rows: list[Row]) -> Iterator[Transition]:
    """Read P(y | x), with or without a title, a row of outputs and a column of inputs."""
    if not _count_numbers(rows)[0]:
        raise ValueError(f"there is no header with the columns {', '.join(COLUMNS)}, and no matrix")
    while _is_title(rows[0]):
        rows = rows[1:]
    while not any(row.cells[0] for row in rows):  # the sheet's first columns are empty
        rows = [row._replace(cells=row.cells[1:]) for row in rows]
    header = rows[0].cells if len(rows) > 1 and _is_header(rows[0]) else []
    rows = rows[bool(header) :]
    if not header and rows[0].cells == ["0", "1"] and len(rows) > 2:  # as pandas heads two columns
        note = f"line {rows[0].line} was read as an input's law; if it holds labels, delete it"
        warnings.warn(note, stacklevel=2)
    labelled = _has_input_labels(header, rows)
    if labelled and len({row.cells[0] for row in rows}) < len(rows):
        raise ValueError(
            "the first column repeats a label, so this is no matrix; a list of transitions needs a "
            f"header with the columns {', '.join(COLUMNS)}, or just {', '.join(STATELESS)}"
        )
    width = len(rows[0].cells) - labelled
    outputs = header[-width:] if header else list(map(str, range(width)))
    if len(set(outputs)) != width or len(header) > width + labelled:
        raise ValueError(f"the row above line {rows[0].line} must name {width} different outputs")
    for i, (line, cells, lines) in enumerate(rows):
        if len(cells) - labelled != width or len(lines) > 1:
            raise ValueError(
                f"line {line} is not one line with {width} probabilities, as the first is"
            )
        for cell in (cell for cell in cells[labelled:] if _number(cell) is None):
            raise ValueError(
                f"line {line}: {cell!r:.40} is not a number. With no header of {', '.join(COLUMNS)}"
                ", this is a matrix, which has labels only in its first row and its first column"
            )
        chances = [_probability(cell, line) for cell in cells[labelled:]]
        for y, chance in zip(outputs, chances):
            yield Transition(line, "0", cells[0] if labelled else str(i), y, chance, "0")


def _has_input_labels(header: list[str], rows: list[Row]) -> bool:
    """The first column holds labels if it has no fraction, and is text or no part of the sums."""
    firsts = [_number(row.cells[0]) for row in rows]
    if any((first or 0) % 1 for first in firsts):
        return False
    if None in firsts or not header:
        return None in firsts
    if CORNER.fullmatch(header[0]) or len(header) < len(rows[0].cells):
        return True
    rests = (sum(_number(cell) or 0 for cell in row.cells[1:]) for row in rows)
    return any(firsts) and all(abs(float(rest) - 1) <= checks.ROW_ROUNDING for rest in rests)


def _is_title(row: Row) -> bool:
    words = re.split(r"[\s,;|]+", " ".join(row.cells))
    numbers = sum(_number(word) is not None for word in words)
    return (row.cells[0].startswith("#") or len(row.cells) == 1) and 2 * numbers < len(words)


def _is_header(row: Row) -> bool:
    """Labels are text or whole numbers. If they might be a mistyped row, say how we read them."""
    corner, *others = row.cells
    if len(row.lines) > 1 or any((_number(cell) or 0) % 1 for cell in row.cells):
        return False
    numbers = [_number(cell) is not None for cell in others]
    counts_up = len(others) > 1 and row.cells == list(map(str, range(len(row.cells))))
    if all(numbers) and not CORNER.fullmatch(corner) and not counts_up:
        return False
    if any(map(str.isdigit, row.cells)) and not re.fullmatch(r"|.*[\\/|].*|inputs?", corner):
        warnings.warn(f"line {row.line} was read as the labels of the outputs", stacklevel=2)
    return True


def _rows(lines: list[str], separator: str) -> Iterator[Row]:
    reader, done = csv.reader(lines, delimiter=separator, skipinitialspace=True), 0
    try:
        for raw in reader:
            cells = [unicodedata.normalize("NFC", cell).strip() for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                cells = cells[separator == "|" and not cells[0] and lines[done].startswith("|") :]
                yield Row(done + 1, cells, lines[done : reader.line_num])
            done = reader.line_num
    except csv.Error as error:
        raise ValueError(
            f"line {done + 1} cannot be read ({error}); is a quote left open?"
        ) from None


def _could_be_a_row(line: str, separator: str, columns: int) -> bool:
    cells = list(filter(str.strip, line.split(separator)))
    chances = (_number(cell.replace('"', "")) or 0 for cell in cells)
    return len(cells) >= columns and any(0 < chance <= 1 for chance in chances)


def _count_numbers(rows: list[Row]) -> tuple[int, int]:
    """The right separator gives most numbers, and then fewest cells."""
    cells = [cell for row in rows[:TITLE_ROWS] for cell in row.cells]
    return sum(_number(cell) is not None for cell in cells), -len(cells)


def _plain(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.casefold())


def _check_header(header: list[str], line: int, named: set[str]) -> None:
    for column in COLUMNS:
        if header.count(_plain(column)) > 1:
            raise ValueError(f"line {line} names the column {column} twice; delete one")
    if "state" not in named and any("state" in heading for heading in header):
        raise ValueError(f"the header on line {line} lacks the columns state, next_state")
    if any(heading.endswith(("cost", "costs")) for heading in header):
        raise ValueError(
            f"line {line} has a column of costs, and input costs are out of scope; delete it to "
            "get the capacity with none"
        )


def _warn_of_numbers(header: Row, rows: list[Row], used: set[int]) -> None:
    """A column of durations or energies would change the question, if we could answer it."""
    for i in sorted(set(range(len(header.cells))) - used):
        cells = [row.cells[i] for row in rows if i < len(row.cells) and row.cells[i]]
        numbers = sum(bool(re.fullmatch(r"[-+]?[.,]?\d[-\d.,/eE]*\s*\D{0,5}", c)) for c in cells)
        is_index = not header.cells[i] and cells[:2] in (["0", "1"], ["1", "2"])
        if 2 * numbers > len(cells) and not is_index:
            warnings.warn(
                f"the numbers in the column {header.cells[i] or i + 1!r} are passed over. Input "
                "costs and durations are out of scope: the capacity is per use of the channel",
                stacklevel=2,
            )


def _number(cell: str) -> Fraction | None:
    try:
        return checks.number(cell.replace(",", "."))
    except ValueError:
        return None


def _probability(cell: str, line: int) -> Fraction:
    if (chance := _number(cell)) is None:
        raise ValueError(
            f"line {line}: the probability {cell!r:.40} is not a number like 0.6, 3/5 or 60%; if a "
            "spreadsheet turned a fraction into a date, format the column as text"
        )
    if not 0 <= chance <= 1:
        cure = "; a percentage needs its % sign" if 1 < chance <= 100 else ""
        raise ValueError(f"line {line}: the probability {cell:.40} is not in [0, 1]{cure}")
    if chance and not float(chance):
        raise ValueError(f"line {line}: the probability {cell:.40} {TOO_SMALL}")
    return chance
