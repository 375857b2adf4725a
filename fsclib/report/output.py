"""The files that a notebook writes: figures, their data, and tables."""

import ast
import csv
import io
import os
import re
import sys
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure

from ..inputs import checks
from ..inputs.files import PathLike, write_atomically
from ..support.display import Table
from ..support.drawing import Drawing
from .picture import STYLE, Picture, render
from .stored import as_float, difference, read_csv

CHECKING = "FSCLIB_CHECK_OUTPUTS"  # set by the tests: compare with the stored files, write nothing
STORED = "FSCLIB_STORED"  # set by the runner: a folder of files to keep wherever the results agree
Curves = Mapping[str, Mapping[Any, float]]  # label → x → y

_LATEX = str.maketrans(
    {char: "\\" + char for char in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": "$<$", ">": "$>$", "|": "$|$", "[": "{[}", "*": "{*}"}
    | {"⁺": "$^+$", "π": r"$\pi$", "–": "--"}
)


class Output:
    """A notebook's output folder; `None` means the project's figures/.

    Creating one sets the plot style, and refuses a papermill parameter that the notebook lacks.
    """

    def __init__(self, folder: PathLike | None = None):
        _refuse_unknown_parameters(getattr(sys.modules["__main__"], "In", []))
        matplotlib.style.use(STYLE)
        self.folder = default_folder() if folder is None else Path(str(folder))
        if self.folder.is_file():
            raise ValueError(f"the output folder {self.folder} is a file; name a folder")

    def figure(
        self,
        name: str,
        figure: Figure | Drawing,
        data: Curves | None = None,
        x: str = "p",
        tol: float = 1e-6,
    ) -> Picture | Drawing:
        """Save name.pdf and name.png, and `data` as name.csv, which must repeat within `tol`."""
        noise = False
        if data is not None:
            places = sorted({place for curve in data.values() for place in curve})
            rows = [[at, *(curve.get(at, "") for curve in data.values())] for at in places]
            noise = self._csv(name, [[x, *data], *rows], tol)
        if not os.environ.get(CHECKING):
            fresh = {f"{name}.{kind}": render(figure, kind, dpi=160) for kind in ("png", "pdf")}
            old = {file: _stored(file).read_bytes() for file in fresh if _stored(file).is_file()}
            alike = noise or old.get(f"{name}.png") == fresh[f"{name}.png"]
            for file, content in (fresh | old if alike else fresh).items():
                self._write(file, content)
        return figure if isinstance(figure, Drawing) else Picture(figure)

    def table(self, name: str, table: Table) -> Table:
        """Save name.csv and name.tex."""
        self.csv(name, table.header, table.rows)
        lines = [
            " & ".join(cell.translate(_LATEX) for cell in row) + r" \\"
            for row in (table.header, *table.rows)
        ]
        begin = r"\begin{tabular}{l" + "c" * (len(table.header) - 1) + "}"
        body = [begin, r"\hline", lines[0], r"\hline", *lines[1:], r"\hline", r"\end{tabular}"]
        self._write(f"{name}.tex", "\n".join(body) + "\n")
        return table

    def csv(
        self, name: str, header: Sequence[str], rows: Iterable[Sequence[Any]], tol: float = 0.0
    ) -> None:
        """Save name.csv, with every digit of its floats."""
        self._csv(name, [header, *rows], tol)

    def save(self, name: str, result: Any) -> Path:
        """Save a certificate or an encoder, and return its path."""
        folder = Path(self._scratch.name) if os.environ.get(CHECKING) else self.folder
        folder.mkdir(parents=True, exist_ok=True)
        result.save(folder / name)
        return folder / name

    @cached_property
    def _scratch(self) -> "tempfile.TemporaryDirectory[str]":
        return tempfile.TemporaryDirectory()

    def _csv(self, name: str, rows: list[Sequence[Any]], tol: float) -> bool:
        """Return whether the rows differ from the stored ones by noise alone, and keep those."""
        cells, file = [[_cell(value) for value in row] for row in rows], f"{name}.csv"
        if os.environ.get(CHECKING) and (complaint := difference(self.folder / file, cells, tol)):
            raise AssertionError(complaint)
        kept = cells if difference(_stored(file), cells, tol) else read_csv(_stored(file))
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(kept)
        self._write(file, text.getvalue())
        return kept != cells

    def _write(self, name: str, content: str | bytes) -> None:
        if not os.environ.get(CHECKING):
            (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
            write_atomically(self.folder / name, content)


def number(parameter: float | str) -> float:
    """Read a notebook's parameter, which a YAML file hands over as text if it is 1e-2 or 1/40."""
    return checks.positive(parameter, "a parameter", 0)


def default_folder() -> Path:
    """Return figures/, whether the caller stands in the project or in its notebooks/."""
    return Path("..", "figures") if Path.cwd().name == "notebooks" else Path("figures")


def _stored(name: str) -> Path:
    return Path(os.environ.get(STORED, os.devnull), name)


def _cell(value: Any) -> str:
    """A spreadsheet would run text that begins like a formula, so mark it as text."""
    text = repr(float(value)) if isinstance(value, float) else str(value)
    return "'" + text if re.match(r"\s*[=+@-]", text) and as_float(text) is None else text


def _refuse_unknown_parameters(cells_run: list[str]) -> None:
    """papermill only warns of them. It injects one cell, right after the notebook's own."""

    def assigned(cell: str) -> list[str]:
        names = (node for node in ast.walk(ast.parse(cell)) if isinstance(node, ast.Name))
        return [name.id for name in names if isinstance(name.ctx, ast.Store)]

    if len(cells_run) == 4 and cells_run[2].startswith("# Parameters\n"):
        known = assigned(cells_run[1])
        for name in sorted(set(assigned(cells_run[2])) - set(known)):
            cure = checks.suggestion(name, known) or f"; use {', '.join(known)}"
            raise ValueError(f"this notebook has no parameter {name}{cure}")
