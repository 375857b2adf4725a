"""Directed graphs, laid out by Graphviz. The same graph always gives the same file."""

import os
import re
import tempfile
from base64 import b64encode
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from html import escape
from importlib.util import find_spec
from pathlib import Path
from typing import Any

FONT = {"fontname": "DejaVu Sans", "fontsize": 11}


@dataclass(frozen=True, repr=False)
class Drawing:
    """Nodes with `names`, and a label for each edge (source, target). It shows in Jupyter."""

    names: Sequence[Any]
    edges: Mapping[tuple[int, int], str]

    def render(self, kind: str) -> bytes:
        """Return the drawing as an "svg", a "pdf" or a "png"."""
        from pygraphviz import AGraph

        graph = AGraph(directed=True, rankdir="LR", nodesep=0.35, ranksep=0.3, pad=0.1)
        graph.graph_attr["dpi"] = 160 if kind == "png" else 72
        graph.node_attr.update(shape="circle", style="filled", fillcolor="#F2F2F2", **FONT)
        graph.node_attr.update(width=0.4, margin=0.02)
        graph.edge_attr.update(color="#444444", arrowsize=0.7, **FONT)
        for node in sorted({node for edge in self.edges for node in edge}):
            graph.add_node(node, label=_literal(self.names[node]))
        for (source, target), label in self.edges.items():
            graph.add_edge(source, target, label=_literal(label))
        with _matplotlibs_fonts(), _quietly():
            content = graph.draw(format=kind, prog="dot")
        if kind == "svg":
            return content.replace(b'"DejaVu Sans"', b'"DejaVu Sans, Verdana, sans-serif"')
        # Blanks of the same length keep a PDF's offsets right.
        return re.sub(rb"/CreationDate \(.*?\)", lambda date: b" " * len(date[0]), content)

    def as_html(self) -> str:
        source = "data:image/svg+xml;base64," + b64encode(self.render("svg")).decode()
        return f'<img src="{source}" alt="a graph" style="max-width:100%">'

    def _repr_svg_(self) -> str:
        return self.render("svg").decode()

    def __repr__(self) -> str:
        return "<Picture>"


def _literal(label: Any) -> str:
    """Keep Graphviz from reading a label as markup."""
    return escape(str(label)).replace("\\", "\\\\")


@contextmanager
def _matplotlibs_fonts() -> Iterator[None]:
    """Graphviz would use whatever fonts a machine has, and the layout would depend on them."""
    package: Any = find_spec("matplotlib")
    fonts = Path(package.origin).with_name("mpl-data") / "fonts" / "ttf"
    theirs = os.environ.pop("FONTCONFIG_FILE", None)
    with tempfile.TemporaryDirectory() as cache:
        settings = f"<dir>{escape(str(fonts))}</dir><cachedir>{escape(cache)}</cachedir>"
        Path(cache, "fonts.conf").write_text(f"<fontconfig>{settings}</fontconfig>", "utf-8")
        os.environ["FONTCONFIG_FILE"] = str(Path(cache, "fonts.conf"))
        try:
            yield
        finally:
            del os.environ["FONTCONFIG_FILE"]
            os.environ.update({"FONTCONFIG_FILE": theirs} if theirs else {})


@contextmanager
def _quietly() -> Iterator[None]:
    """Fontconfig complains of settings that it does not use, from below Python. Errors raise."""
    theirs = os.dup(2)
    try:
        with Path(os.devnull).open("w") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(theirs, 2)
        os.close(theirs)
