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
    """Follow the guide from one belief, always adding a node where an edge misses by much."""
    moves, outputs = guide.moves, guide.moves.law.shape[1]
    table, u = np.zeros((size, outputs), np.int64), np.empty((size, len(moves.state)))
    joints, misses = np.empty((size, outputs, moves.states)), np.full((size, outputs), np.inf)
    target, scores = beliefs_of(moves, guide.u)[_drawn(guide.visits, rng)], np.zeros(table.size)
    for new in range(size):
        advise(guide, target, u[new])
        joint, beliefs = outcomes(moves, u[new]), beliefs_of(moves, u[: new + 1])
        for y in range(outputs):
            for s in range(moves.states):
                joints[new, y, s] = joint[y, s]
        for q in range(new + 1):
            for y in range(outputs):
                for r in range(0 if q == new else new, new + 1):
                    miss = joints[q, y].sum() * _distance(joints[q, y], beliefs[r])
                    if miss < misses[q, y]:
                        table[q, y], misses[q, y] = r, miss
        mass = _masses(moves, table[: new + 1], u[: new + 1])
        for q in range(new + 1):
            for y in range(outputs):
                scores[q * outputs + y] = mass[q] * misses[q, y]
        q, y = divmod(_among_greatest(scores, 0.05, rng), outputs)
        target = joints[q, y]
    return _started(moves, table, u)


@kernel
def redrawn(guide: Guide, draft: Draft, size: int, rng: Generator) -> Start:
    """Make nodes of high regret take the advice, and grow new nodes where that leads."""
    moves, nodes, root = guide.moves, len(draft.d), 0
    table: IntArray = np.zeros((2 * size + nodes, draft.table.shape[1]), np.int64)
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
    """Twice the squared Hellinger distance from the belief proportional to `mass`.

    Like the value function's bend, it grows near the corners. Its floor leaves ties to chance.
    """
    distance, total = 1e-18, mass.sum() + 1e-300
    for s in range(len(mass)):
        distance += (np.sqrt(mass[s] / total) - np.sqrt(belief[s])) ** 2
    return distance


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
