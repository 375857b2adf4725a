"""The paper's Q-graphs, with nodes counted from 0. The paper counts from 1."""

from ..graph import QGraph
from ..support.display import Table

FIGURE_2 = QGraph([[0, 1, 0], [0, 0, 0]])  # outputs 0, 1, ?
THEOREM_6_1 = QGraph([[0, 0]])
THEOREM_6_3 = QGraph([[1, 0], [0, 0]])  # Fig. 6
THEOREM_7 = QGraph([[0, 1], [2, 2], [0, 1]])  # Table II
THEOREM_8 = QGraph([[1, 2], [0, 2], [3, 4], [0, 2], [3, 5], [3, 4]])  # Table V
THEOREM_9_1 = QGraph([[1, 0], [2, 0], [2, 1]])  # Fig. 11
THEOREM_9_2 = QGraph([[0, 1], [2, 3], [0, 1], [2, 3]])  # Table VI
THEOREM_10_1 = QGraph([[0, 1], [2, 2], [3, 4], [0, 1], [5, 2], [0, 1]])  # Table III
THEOREM_10_2 = QGraph([[0, 1], [2, 2], [3, 2], [4, 2], [5, 2], [0, 1]])  # Table IV


def printed_table(graph: QGraph) -> Table:
    """Lay a graph out as the paper does: the outputs that lead from q to q⁺, counted from 1."""
    nodes = range(graph.nodes)

    def cell(q: int, r: int) -> str:
        outputs = [str(y) for y, target in enumerate(graph.table[q]) if target == r]
        return "y = " + "/".join(outputs) if outputs else "–"

    rows = [[f"q = {q + 1}", *(cell(q, r) for r in nodes)] for q in nodes]
    return Table(["from", *(f"q⁺ = {r + 1}" for r in nodes)], rows)
