"""A local solver for the lower bound's non-convex program, in nats.

    maximise I(X,S;Y|Q) over d[q, a] ≥ 0, subject to c(d) = 0.

The equations c say that d sums to 1, that each node's mass equals its inflow, and, without
division, that each edge (q, y) delivers the belief of the node at its end:

    P(q, y, s⁺) − P(q, y) · π(s⁺ | g(q, y)) = 0.

If a state changes only rarely, a small violation can pin the channel in it, so that state's
balance over all nodes is added, scaled up.

The equations are often redundant, so each Newton step minimises an augmented Lagrangian with a
barrier, which needs no constraint qualification (stabilised SQP). Derivatives are exact, and the
Hessian is as sparse as the graph once the equations over all nodes are kept apart as a border.
"""

from typing import NamedTuple

import numpy as np

from ..model.channel import Moves
from ..support.arrays import BoolArray, FloatArray, IntArray, kernel
from ..support.bordered import bordered_pattern, factor_bordered, take
from ..support.cholesky import Pattern, solve_sparse
from .interior import room

LEAST_BARRIER = 1e-14
FEASIBLE = 1e-12
DENSE = 48  # variables up to which a border saves no time, and only costs digits
SLOW = 0.1  # a state entered and left with smaller probabilities gets its own equation


class Point(NamedTuple):
    """What is known at one d. The rows of c: the edges', the nodes', the slow states', the sum."""

    mass: FloatArray  # [q]
    belief: FloatArray  # [q, s]
    output: FloatArray  # [q, y], P(y | q)
    gradient: FloatArray  # [q·a], of −I(X,S;Y|Q)
    c: FloatArray
    drift: FloatArray  # [slow state, a], its scaled gain of mass from a move


@kernel
def climb(
    moves: Moves, table: IntArray, start: FloatArray, barrier: float, cutoff: float, steps: int
) -> tuple[float, FloatArray]:
    """Climb from `start`; return the value and d, or −∞ if not feasible within `steps`.

    A small first `barrier` stays near the start. The climb is given up, with no proof, once it
    seems unable to reach `cutoff`.
    """
    linked, border = np.ones((len(table), len(table)), np.bool_), 0
    if start.size > DENSE:
        linked, border = _linked(table), len(_point(moves, table).drift) + 1
    pattern = bordered_pattern(linked, start.shape[1], border)
    rank = pattern.rank
    ordered, d = np.empty(table.shape, np.int64), np.empty_like(start)
    for q in range(len(table)):
        for a in range(start.shape[1]):
            d[rank[q], a] = start[q, a]
        for y in range(table.shape[1]):
            ordered[rank[q], y] = rank[table[q, y]]
    value, d = _climb(moves, ordered, pattern, d, barrier, cutoff, steps)
    return value, d[rank]


@kernel
def _linked(table: IntArray) -> BoolArray:
    """Say which nodes share an equation: each node's balance ties it and all that lead to it."""
    linked = np.zeros((len(table), len(table)), np.bool_)
    for q in range(len(table)):
        for y in range(table.shape[1]):
            linked[q, table[q, y]] = linked[table[q, y], q] = True
            for r in range(len(table)):
                for k in range(table.shape[1]):
                    linked[q, r] |= table[r, k] == table[q, y]
    return linked


@kernel
def _climb(
    moves: Moves,
    table: IntArray,
    pattern: Pattern,
    start: FloatArray,
    barrier: float,
    cutoff: float,
    steps: int,
) -> tuple[float, FloatArray]:
    """Climb with the nodes numbered in the order of their elimination."""
    nodes, size = start.shape
    edge_rows = table.size * (moves.states - 1)
    here, there = _point(moves, table), _point(moves, table)
    d, weight = start.ravel().copy(), start.ravel().copy()
    border = len(pattern.start) - 1 - d.size  # the last equations, which involve every node
    trial, step, z = np.empty_like(d), np.empty(d.size + border), np.full(d.size, barrier)
    stiffness = np.ones(len(here.c))  # an equation of a light node is held tighter
    for i in range(edge_rows + nodes):
        q = i * nodes // edge_rows if i < edge_rows else i - edge_rows
        stiffness[i] = 1 / start[q].sum()
    anchor, price, force = np.zeros_like(here.c), np.zeros_like(here.c), np.zeros_like(here.c)
    column, entry, count = _jacobian_pattern(moves, table, here)
    hessian = np.zeros((len(step), len(step)))
    entries, factor = np.empty(len(pattern.row)), np.empty(len(pattern.row))
    value = _evaluate(moves, table, d, here)
    damping, patience = 0.0, 0

    for _ in range(steps):
        penalty = 1 / max(barrier, 1e-10)
        _edge_derivatives(moves, table, d, here, entry)
        _curvature(moves, table, d, here, price, hessian)
        for j in range(d.size):
            hessian[j, j] += z[j] / d[j]
            step[j] = barrier * weight[j] / d[j] - here.gradient[j]
        for i in range(len(count)):
            force[i] = anchor[i] + penalty * stiffness[i] * here.c[i]
        for i in range(len(count) - border):
            for k in range(count[i]):
                step[column[i, k]] -= force[i] * entry[i, k]
                scaled = penalty * stiffness[i] * entry[i, k]
                for m in range(count[i]):
                    hessian[column[i, k], column[i, m]] += scaled * entry[i, m]
        for i in range(-border, 0):  # these unknowns are the changes of the border's prices
            hessian[i, i], step[i] = -1 / penalty, (price[i] - force[i]) / penalty
            for j in range(d.size):
                hessian[j, i] = entry[i, j]
                step[j] -= price[i] * entry[i, j]
        take(pattern, hessian, entries)
        damping = _factor_damped(pattern, entries, weight, damping, factor, hessian)
        if not damping < np.inf:
            break
        trial[:] = step[: d.size]
        solve_sparse(pattern, factor, step)
        gain, length = 0.0, 1.0
        for i in range(-border, 0):
            for j in range(d.size):
                trial[j] += (price[i] - force[i]) * entry[i, j]
        for j in range(d.size):
            gain += trial[j] * step[j]
            length = min(length, 0.98 * room(d[j], step[j]))

        for _ in range(12):
            for j in range(d.size):
                trial[j] = d[j] + length * step[j]
            reached = _evaluate(moves, table, trial, there)
            rise = value - reached
            for i in range(len(count)):
                mean = 0.5 * penalty * stiffness[i] * (there.c[i] + here.c[i])
                rise += (anchor[i] + mean) * (there.c[i] - here.c[i])
            for j in range(d.size):
                rise -= barrier * weight[j] * np.log(trial[j] / d[j])
            if rise < 3 * barrier + 1e-13:  # a slight rise lets a step cut across a bend
                break
            length *= 0.4

        violation = 0.0
        for i in range(len(count) - border):
            for k in range(count[i]):
                force[i] += penalty * stiffness[i] * entry[i, k] * step[column[i, k]]
            price[i] += length * (force[i] - price[i])
        for i in range(-border, 0):
            price[i] += length * step[i]
        for i in range(len(count)):
            violation = max(violation, abs(there.c[i]))
        for j in range(d.size):
            centred = barrier * weight[j] / trial[j]
            newton = (barrier * weight[j] - z[j] * step[j]) / d[j]
            z[j] = min(max(newton, 0.02 * z[j], 1e-3 * centred), 1e3 * centred)
        d, trial, here, there, value = trial, d, there, here, reached

        patience += 1
        if gain < 3 * barrier + 1e-13 or patience > 12:
            if barrier <= LEAST_BARRIER and violation < 0.01 * FEASIBLE:
                break
            if value - np.sum(price * here.c) + 4 * barrier < cutoff:
                return -np.inf, d.reshape(nodes, size)
            if violation > 1e-7 and barrier <= LEAST_BARRIER:
                break
            anchor[:] = price
            barrier = max(barrier * (0.2 if barrier > 1e-7 else 0.05), LEAST_BARRIER)
            patience = 0
    feasible = np.abs(here.c).max() < FEASIBLE
    return value if feasible else -np.inf, d.reshape(nodes, size)


@kernel
def _point(moves: Moves, table: IntArray) -> Point:
    nodes, size = len(table), len(moves.state)
    drift, slow = np.zeros((moves.states, size)), 0
    for s in range(moves.states - 1):
        largest = 0.0
        for a in range(size):
            drift[slow, a] = 0.0
            for y in range(table.shape[1]):
                gain = int(moves.next_state[a, y] == s) - int(moves.state[a] == s)
                drift[slow, a] += moves.law[a, y] * gain
            largest = max(largest, abs(drift[slow, a]))
        if 0 < largest < SLOW:
            drift[slow] /= largest
            slow += 1
    return Point(
        np.empty(nodes),
        np.empty((nodes, moves.states)),
        np.empty(table.shape),
        np.empty(nodes * size),
        np.empty(table.size * (moves.states - 1) + nodes + slow + 1),
        drift[:slow],
    )


@kernel
def _evaluate(moves: Moves, table: IntArray, d: FloatArray, point: Point) -> float:
    """Fill in `point` and return I(X,S;Y|Q)."""
    mass, belief, output, gradient, c, drift = point
    nodes, outputs = table.shape
    size, free = len(moves.state), moves.states - 1
    edge_rows, value = table.size * free, 0.0
    belief[:], mass[:], c[:] = 0.0, 0.0, 0.0
    c[-1] = -1.0
    for q in range(nodes):
        for a in range(size):
            mass[q] += d[q * size + a]
            gradient[q * size + a] = moves.noise[a]
            for k in range(len(drift)):
                c[edge_rows + nodes + k] += d[q * size + a] * drift[k, a]
        for a in range(size):
            belief[q, moves.state[a]] += d[q * size + a] / mass[q]
        c[edge_rows + q] = mass[q]
        c[-1] += mass[q]
    for q in range(nodes):
        for y in range(outputs):
            row, flow = (q * outputs + y) * free, 0.0
            for a in range(size):
                flow += d[q * size + a] * moves.law[a, y]
                if moves.next_state[a, y] < free:
                    c[row + moves.next_state[a, y]] += d[q * size + a] * moves.law[a, y]
            for s in range(free):
                c[row + s] -= flow * belief[table[q, y], s]
            c[edge_rows + table[q, y]] -= flow
            output[q, y] = max(flow / mass[q], 1e-300)
            logarithm = np.log(output[q, y])
            for a in range(size):
                gradient[q * size + a] += moves.law[a, y] * logarithm
        for a in range(size):
            value -= d[q * size + a] * gradient[q * size + a]
    return value


@kernel
def _jacobian_pattern(
    moves: Moves, table: IntArray, point: Point
) -> tuple[IntArray, FloatArray, IntArray]:
    """Lay out the Jacobian by rows, and fill in those that are constant. Columns may repeat."""
    nodes, outputs = table.shape
    size, free = len(moves.state), moves.states - 1
    edge_rows = table.size * free
    count = np.zeros(len(point.c), np.int64)
    column = np.empty((len(count), (table.size + 1) * size), np.uint32)
    entry = np.empty(column.shape)

    def append(i: int, q: int, a: int, amount: float) -> None:
        column[i, count[i]], entry[i, count[i]] = q * size + a, amount
        count[i] += 1

    for q in range(nodes):
        for a in range(size):
            append(len(count) - 1, q, a, 1.0)
            for k in range(len(point.drift)):
                append(edge_rows + nodes + k, q, a, point.drift[k, a])
            append(edge_rows + q, q, a, 1.0)
            for y in range(outputs):
                append(edge_rows + table[q, y], q, a, -moves.law[a, y])
                for s in range(free):
                    append((q * outputs + y) * free + s, q, a, 0.0)
                    append((q * outputs + y) * free + s, table[q, y], a, 0.0)
    return column, entry, count


@kernel
def _edge_derivatives(
    moves: Moves, table: IntArray, d: FloatArray, point: Point, entry: FloatArray
) -> None:
    """Fill in the Jacobian's edge rows."""
    nodes, outputs = table.shape
    free = moves.states - 1
    for q in range(nodes):
        for y in range(outputs):
            r = table[q, y]
            share = point.output[q, y] * point.mass[q] / point.mass[r]
            for s in range(free):
                i, belief = (q * outputs + y) * free + s, point.belief[r, s]
                for a in range(len(moves.state)):
                    entry[i, 2 * a] = moves.law[a, y] * ((moves.next_state[a, y] == s) - belief)
                    entry[i, 2 * a + 1] = share * (belief - (moves.state[a] == s))


@kernel
def _curvature(
    moves: Moves,
    table: IntArray,
    d: FloatArray,
    point: Point,
    price: FloatArray,
    hessian: FloatArray,
) -> None:
    """Add the Hessian of −I(X,S;Y|Q) + price · c."""
    nodes, outputs = table.shape
    size, free = len(moves.state), moves.states - 1
    slope = np.empty(size)  # of the priced belief at the edge's end
    for q in range(nodes):
        for y in range(outputs):
            r, row, chance = np.int64(table[q, y]), (q * outputs + y) * free, point.output[q, y]
            share, mean = chance * point.mass[q] / point.mass[r], 0.0
            for s in range(free):
                mean += price[row + s] * point.belief[r, s]
            for a in range(size):
                own = price[row + moves.state[a]] if moves.state[a] < free else 0.0
                slope[a] = (own - mean) / point.mass[r]
            for a in range(size):
                scaled = (moves.law[a, y] - chance) / chance / point.mass[q]
                for b in range(size):
                    hessian[q * size + a, q * size + b] += scaled * (moves.law[b, y] - chance)
                    hessian[r * size + a, r * size + b] += share * (slope[a] + slope[b])
                    hessian[q * size + a, r * size + b] -= moves.law[a, y] * slope[b]
                    hessian[r * size + b, q * size + a] -= moves.law[a, y] * slope[b]


@kernel
def _factor_damped(
    pattern: Pattern,
    entries: FloatArray,
    weight: FloatArray,
    damping: float,
    factor: FloatArray,
    work: FloatArray,
) -> float:
    """Factor the Hessian plus just enough damping to make it positive; return that damping."""
    damping *= 0.2
    for _ in range(30):
        for a in range(len(entries)):
            factor[a] = entries[a]
        for i in range(len(weight)):
            factor[pattern.start[i]] += damping / weight[i] + 1e-15 * entries[pattern.start[i]]
        if factor_bordered(pattern, len(work) - len(weight), factor, work):
            return damping
        damping = max(5 * damping, 1e-4)
    return np.inf
