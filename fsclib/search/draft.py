"""A draft is an encoder that the design search holds, with the guide's opinion of each node."""

from typing import NamedTuple

import numpy as np

from ..bounds.encoder import MAX_RESIDUAL
from ..support.arrays import FloatArray, IntArray, kernel
from .guide import Guide, advise, beliefs_of, worth

UNUSED = 1e-9  # a node of less mass is dropped
ALIKE = MAX_RESIDUAL / 2  # nodes with the same successors, and laws this close, are one node


class Draft(NamedTuple):
    """The regrets sum to about the draft's shortfall from the capacity."""

    value: float  # nats
    table: IntArray  # [q, y]
    d: FloatArray  # [q, a]
    advice: FloatArray  # [q, a], the guide's law of the move at the node's belief
    regret: FloatArray  # [q], the node's mass times its loss against the advice


@kernel
def drafted(guide: Guide, value: float, table: IntArray, d: FloatArray) -> Draft:
    """Return the draft of a finished climb, without the nodes that it does not need."""
    table, d = _pruned(table.copy(), d.copy())
    beliefs, advice, regret = beliefs_of(guide.moves, d), np.empty_like(d), np.empty(len(d))
    for q in range(len(d)):
        advise(guide, beliefs[q], advice[q])
        loss = worth(guide, advice[q]) - worth(guide, d[q] / d[q].sum())
        regret[q] = d[q].sum() * max(loss, 1e-12)
    return Draft(value, table, d, advice, regret)


@kernel
def redirect(table: IntArray, old: int, new: int) -> None:
    """Make the edges into node `old` end at node `new`."""
    for q in range(len(table)):
        for y in range(table.shape[1]):
            if table[q, y] == old:
                table[q, y] = new


@kernel
def renumbered(table: IntArray, root: int) -> tuple[IntArray, IntArray]:
    """Return the part of a table reachable from `root`, in breadth-first order, and that order."""
    label, order, part = np.full(len(table), -1), np.full(len(table), root), np.empty_like(table)
    label[root], seen, q = 0, 1, 0
    while q < seen:
        for y in range(table.shape[1]):
            r = table[order[q], y]
            if label[r] < 0:
                label[r], order[seen], seen = seen, r, seen + 1
            part[q, y] = label[r]
        q += 1
    return part[:seen], order[:seen]


@kernel
def _pruned(table: IntArray, d: FloatArray) -> tuple[IntArray, FloatArray]:
    mass = d.sum(1)
    for q in range(len(d)):
        if mass[q] < UNUSED:
            redirect(table, q, int(mass.argmax()))
            mass[q] = 0.0
    merging = True
    while merging:  # one merger can give two more nodes the same successors
        merging = False
        for q in range(len(d)):
            for r in range(q):
                if min(mass[q], mass[r]) > 0 and _alike(table, d, mass, q, r):
                    redirect(table, q, r)
                    for a in range(d.shape[1]):
                        d[r, a] += d[q, a]
                    mass[r], mass[q], merging = mass[r] + mass[q], 0.0, True
    table, order = renumbered(table, int(mass.argmax()))
    return table, d[order]


@kernel
def _alike(table: IntArray, d: FloatArray, mass: FloatArray, q: int, r: int) -> bool:
    differences = 0
    for y in range(table.shape[1]):
        differences += table[q, y] != table[r, y]
    for a in range(d.shape[1]):
        differences += abs(d[q, a] / mass[q] - d[r, a] / mass[r]) > ALIKE
    return differences == 0
