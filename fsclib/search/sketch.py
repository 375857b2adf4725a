"""Propose graphs for an encoder, by imitating the guide at a few beliefs.

A sketch is a table[q, y] and a law u[q, a] of the move at each node, not yet consistent with each
other. It is handed on as a table and an occupancy from which to climb.
"""

import numpy as np
from numpy.random import Generator

from ..model.chain import stationary_law
from ..model.channel import Moves
from ..support.arrays import FloatArray, IntArray, kernel
from .draft import Draft, redirect, renumbered
from .guide import Guide, advise, beliefs_of, outcomes

Start = tuple[IntArray, FloatArray]
SPARE = 3  # a sketch may outgrow its size by this many nodes, and then loses its least useful
ONWARDS = 0.65  # the chance that a new branch grows by another node


@kernel
def fresh(guide: Guide, size: int, rng: Generator) -> Start:
    """Pick beliefs that cover the guide's own path, and link each to the nearest ones."""
    beliefs = beliefs_of(guide.moves, guide.u)
    chosen, uncovered = [_drawn(guide.visits**2, rng)], np.full(len(beliefs), np.inf)
    while len(chosen) < size:
        for i in range(len(beliefs)):
            gap = guide.visits[i] * _distance(beliefs[i], beliefs[chosen[-1]])
            uncovered[i] = min(uncovered[i], gap)
        if uncovered.max() < 1e-11:
            break
        chosen.append(_among_greatest(uncovered, 0.3, rng))
    u = guide.u[np.array(chosen)]
    table = np.empty((len(u), guide.moves.law.shape[1]), np.int64)
    for q in range(len(u)):
        _link(guide.moves, table, u, q, rng)
    return _started(guide.moves, table, u)


@kernel
def redrawn(guide: Guide, draft: Draft, size: int, rng: Generator) -> Start:
    """Make nodes of high regret take the advice, and grow new nodes where that leads."""
    moves, nodes, root = guide.moves, len(draft.d), 0
    table = np.zeros((2 * size + nodes, draft.table.shape[1]), np.int64)
    u = np.zeros((len(table), draft.d.shape[1]))
    for q in range(nodes):
        for y in range(table.shape[1]):
            table[q, y] = draft.table[q, y]
        for a in range(u.shape[1]):
            u[q, a] = draft.d[q, a] / draft.d[q].sum()
    if nodes > 2 and rng.random() < (0.6 if nodes >= size else 0.1):
        root = _bypass(moves, table[:nodes], u[:nodes], root, rng)

    for _ in range(1 + int(rng.random() * (1 + (size - len(draft.d)) // 2))):
        q = _drawn(draft.regret, rng)
        for a in range(u.shape[1]):
            u[q, a] = draft.advice[q, a]
        _link(moves, table, u[:nodes], q, rng)
        while nodes < len(table) and len(renumbered(table, root)[1]) < size + SPARE:
            _sprout(guide, table, u[: nodes + 1], q, rng)
            q, nodes = nodes, nodes + 1
            if rng.random() > ONWARDS:
                break

    while True:
        table, order = renumbered(table, root)
        u = u[order]
        if len(table) <= size:
            return _started(moves, table, u)
        root = _bypass(moves, table, u, 0, rng)


@kernel
def _link(moves: Moves, table: IntArray, u: FloatArray, q: int, rng: Generator) -> None:
    """Point each edge of node q at a belief near its posterior: most often the nearest."""
    joint, beliefs, blurred = outcomes(moves, u[q]), beliefs_of(moves, u), np.empty(len(u))
    for y in range(len(joint)):
        for r in range(len(u)):
            blurred[r] = _distance(joint[y], beliefs[r]) * np.exp(0.7 * rng.standard_normal())
        table[q, y] = blurred.argmin()


@kernel
def _sprout(guide: Guide, table: IntArray, u: FloatArray, q: int, rng: Generator) -> None:
    """Put the last node at the end of an edge of node q that misses its belief by much."""
    joint, beliefs = outcomes(guide.moves, u[q]), beliefs_of(guide.moves, u)
    misses = np.empty(len(joint))
    for y in range(len(joint)):
        misses[y] = joint[y].sum() * _distance(joint[y], beliefs[table[q, y]])
    y = _among_greatest(misses, 0.05, rng)
    table[q, y] = len(u) - 1
    advise(guide, joint[y], u[-1])
    _link(guide.moves, table, u, len(u) - 1, rng)


@kernel
def _bypass(moves: Moves, table: IntArray, u: FloatArray, root: int, rng: Generator) -> int:
    """Send the edges into a light node to a close neighbour instead; return the root."""
    mass, beliefs = _masses(moves, table, u), beliefs_of(moves, u)
    least, old, new = np.inf, len(u) - 1, 0
    for q in range(len(u)):
        weight = (mass[q] + 1e-12) * np.exp(1.5 * rng.standard_normal())
        for r in range(len(u)):
            harm = weight * _distance(beliefs[q], beliefs[r])
            if r != q and harm < least:
                least, old, new = harm, q, r
    redirect(table, old, new)
    return new if root == old else root


@kernel
def _started(moves: Moves, table: IntArray, u: FloatArray) -> Start:
    """Return the graph that the sketch settles in, and an occupancy with no zeros."""
    mass = _masses(moves, table, u)
    table, order = renumbered(table, int(mass.argmax()))
    d = np.empty((len(table), u.shape[1]))
    for q in range(len(d)):
        for a in range(d.shape[1]):
            d[q, a] = (mass[order[q]] + 1e-5) * (u[order[q], a] + 3e-4)
    return table, d / d.sum()


@kernel
def _masses(moves: Moves, table: IntArray, u: FloatArray) -> FloatArray:
    chain = np.zeros((len(table), len(table)))
    for q in range(len(table)):
        for y in range(table.shape[1]):
            for a in range(u.shape[1]):
                chain[q, table[q, y]] += u[q, a] * moves.law[a, y]
    return stationary_law(chain)


@kernel
def _distance(mass: FloatArray, belief: FloatArray) -> float:
    """The squared Hellinger distance from the belief proportional to `mass`.

    Like the value function's bend, it grows near the corners. Its floor leaves ties to chance.
    """
    overlap, total = 0.0, 1e-300
    for s in range(len(mass)):
        overlap += np.sqrt(mass[s] * belief[s])
        total += mass[s]
    return max(1 - overlap / np.sqrt(total), 1e-12)


@kernel
def _drawn(weights: FloatArray, rng: Generator) -> int:
    """Draw an index in proportion to its weight."""
    i, left = 0, rng.random() * weights.sum()
    while i < len(weights) - 1 and left >= weights[i]:
        i, left = i + 1, left - weights[i]
    return i


@kernel
def _among_greatest(scores: FloatArray, share: float, rng: Generator) -> int:
    """Draw an index whose score is at least `share` of the greatest, and likelier the greater."""
    chosen, greatest = 0, -1.0
    for i in range(len(scores)):
        score = scores[i] * (share + (1 - share) * rng.random())
        if score > greatest:
            chosen, greatest = i, score
    return chosen
