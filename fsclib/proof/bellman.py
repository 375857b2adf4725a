"""Squeeze the capacity between min and max over beliefs b of (TV − V)(b), in nats.

T is the Bellman operator, and V a concave piecewise-linear function. The minimum falls on a
vertex of V, and the maximum is a concave problem on each plane. Policy iteration levels TV − V
across the vertices; each plane that still sags gets a new vertex where it sags most.

V is held as a linear part `tilt` plus an envelope that is zero at the corners. A state that lasts
1e13 steps makes the tilt that large, and apart it does not swamp the envelope's digits.
"""

import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu
from scipy.special import entr

from ..model.chain import closed_classes
from ..model.channel import Channel
from ..support.arrays import FloatArray, IntArray, normalised
from .backup import Backups, backups
from .envelope import Envelope, split
from .witness import SCALE, Ceiling, Floor, dual_scores, graph_ceiling, links, snapped

MAX_PLANES = 40_000
TRACE = 1e-9  # smaller entries of a belief or an action are zeros that the barrier blurred
MAX_SNAPPED_PAIRS = 300
PATIENCE = 60  # rounds without progress
SLICE = 2**16  # entries of Newton systems, one system a backup, between readings of the clock


class Sag(NamedTuple):
    """For some cells j: how far TV rises above the cell's plane, and the move that does it."""

    cell: IntArray  # [j]
    gain: FloatArray  # [j]
    peak: FloatArray  # [j, a]


class Squeeze:
    """Iterate over it for ever tighter pairs of witnesses, until `max_nodes` or a stall ends it.

    A round that is still backing up when `time.monotonic` passes `deadline` raises TimeoutError.
    """

    def __init__(self, channel: Channel, tol: float, max_nodes: int):
        self.channel, self.moves = channel, channel._moves
        self.tol, self.max_nodes, self.deadline = tol, max_nodes, np.inf
        self.coverage = 1.0  # the share of the planes that the last ceiling needed
        corners = np.eye(self.moves.states)
        self.starts = corners[self.moves.state]  # [a, s]
        self.lands = self.moves.law[:, :, None] * corners[self.moves.next_state]  # [a, y, s⁺]
        shift = corners[self.moves.next_state] - self.starts[:, None]
        self.drift = np.einsum("ay,ays->as", self.moves.law, shift)
        self.mobility = _bottleneck(self.moves.state, self.lands.sum(1))
        self.tilt = np.zeros(len(corners))
        self.envelope = Envelope(corners, np.zeros(len(corners)))
        self.guess = normalised(self.starts.T)  # [i, a], the move at each vertex

    def __iter__(self) -> Iterator[tuple[Floor, Ceiling]]:
        best_floor = floor = self.floor(1e-4)
        best_ceiling = self.ceiling(1e-4)[0]
        gap, stalled, levellings = np.inf, 0, 0
        while stalled < PATIENCE:
            yield best_floor, best_ceiling
            width = best_ceiling.bound - best_floor.bound
            gap, stalled = (width, 0) if width < 0.98 * gap else (gap, stalled + 1)
            precision = max(min(1e-3 * gap, 1e-4), 0.01 * self.tol)
            if np.ptp(floor.gain) > 0.2 * gap and levellings < 6:
                points: tuple[FloatArray, ...] = floor.beliefs, self._evaluated(floor), self.guess
                levellings += 1
            else:
                (ceiling, sag), levellings = self.ceiling(precision), 0
                rivals = best_ceiling, ceiling, *self._graphs(floor, ceiling)
                best_ceiling = min(rivals, key=lambda rival: rival.bound)
                yield best_floor, best_ceiling
                if len(floor.values) >= self.max_nodes or len(self.envelope.planes) >= MAX_PLANES:
                    return
                points = self._refined(floor, sag, stalled > 3)
            self.envelope = Envelope(*points[:2])
            self.guess = points[2][self.envelope.kept]
            floor = self.floor(precision)
            best_floor = floor if floor.bound > best_floor.bound else best_floor

    @property
    def bonus(self) -> FloatArray:
        """What each move earns from the linear part of V."""
        change = self.tilt[self.moves.next_state] - self.tilt[self.moves.state, None]
        return (self.moves.law * change).sum(1)

    def floor(self, precision: float) -> Floor:
        """Back up V at each of its vertices."""
        moves, envelope = self.moves, self.envelope
        scale = np.ascontiguousarray(envelope.beliefs[:, moves.state])
        bonus = np.tile(self.bonus, (len(scale), 1))
        guess = np.ascontiguousarray(self.guess)
        action = self._backups(moves.state, scale, bonus, guess, precision=precision).action
        action = _rounded(action, TRACE)
        action = action / (action @ self.starts @ self.starts.T)
        self.guess = u = scale * action
        joint = np.einsum("ia,ays->iys", u, self.lands)
        posteriors = np.ascontiguousarray(joint).reshape(-1, moves.states)
        vertex, mass = split(envelope.mesh, envelope.beliefs, posteriors)
        vertex, mass = vertex.reshape(joint.shape), mass.reshape(joint.shape)
        reward = entr(joint.sum(2)).sum(1) + u @ (self.bonus - moves.noise)
        gain = reward + (mass * envelope.values[vertex]).sum((1, 2)) - envelope.values
        parts = envelope.beliefs, envelope.values, action, vertex, mass, gain
        return Floor(float(gain.min()), self.tilt, *parts)

    def ceiling(self, precision: float) -> tuple[Ceiling, Sag]:
        """Back up the planes that the centre of the simplex leads to; keep a closed set of them."""
        planes = self.envelope.planes
        order, batches = np.zeros(0, int), []
        waiting = planes.sum(1).argmin(keepdims=True)
        while len(waiting):
            if self.coverage > 0.5:
                waiting = np.arange(len(planes))
            order = np.append(order, waiting)
            batches.append(self._back_up_planes(waiting, precision))
            waiting = np.setdiff1d(batches[-1][1], order)
        test, successor, mix, gain, peak = map(np.concatenate, zip(*batches))
        label = np.zeros(len(planes), int)
        label[order] = np.arange(len(order))
        kept = min(closed_classes(links(label[successor], mix)), key=lambda j: gain[j].max())
        label[order[kept]] = np.arange(len(kept))
        self.coverage = len(kept) / len(planes)
        parts = planes[order[kept]], test[kept], label[successor[kept]], mix[kept]
        ceiling = Ceiling(float(gain[kept].max()), self.tilt, *parts)
        return ceiling, Sag(order[kept], gain[kept], peak[kept])

    def _graphs(self, floor: Floor, ceiling: Ceiling) -> Iterator[Ceiling]:
        """Where a small Q-graph gives the capacity, snapping a coarse witness tends to find it."""
        for graph, _ in snapped(floor.vertex, floor.mass), snapped(ceiling.successor, ceiling.mix):
            if graph.nodes * self.moves.states <= MAX_SNAPPED_PAIRS:
                yield graph_ceiling(self.channel, graph, 0.05 * self.tol)

    def _back_up_planes(self, chosen: IntArray, precision: float) -> tuple[np.ndarray, ...]:
        moves, planes = self.moves, self.envelope.planes
        bonus = np.ascontiguousarray(self.bonus - planes[chosen][:, moves.state])
        guess = self.guess[self.envelope.mesh.vertices[chosen]].mean(1)
        free = np.zeros_like(moves.state), np.ones_like(bonus)
        peak, test, successor, mix = self._backups(*free, bonus, guess, precision=precision)
        heaviest = np.take_along_axis(successor, mix.argmax(2, keepdims=True), 2)
        effect = mix * abs(planes[successor] - planes[heaviest]).max(3)
        needed = (effect > precision) | (mix == mix.max(2, keepdims=True))
        successor, mix = np.where(needed, successor, heaviest), normalised(mix * needed)
        test = normalised(test)
        ahead = np.einsum("jyk,jyks->jys", mix, planes[successor])
        gain = (bonus + dual_scores(moves, test, ahead)).max(1)
        return test, successor, mix, gain, peak

    def _backups(self, group: IntArray, *problems: FloatArray, precision: float) -> Backups:
        """Solve a slice at a time: with many states, a whole batch takes minutes."""
        rows, answers = max(SLICE // len(group) ** 2, 1), []
        for first in range(0, len(problems[0]), rows):
            if time.monotonic() > self.deadline:
                raise TimeoutError
            scale, bonus, guess = (part[first : first + rows] for part in problems)
            mesh = self.envelope.mesh
            answers.append(backups(self.moves, mesh, group, scale, bonus, guess, precision))
        return Backups(*map(np.concatenate, zip(*answers)))

    def _evaluated(self, floor: Floor) -> FloatArray:
        """Return the values of the floor's policy, and update the tilt.

        The step is damped by the spread of the gains, so it stays finite when the policy has
        several closed classes, and becomes plain policy iteration as the gains level out.
        """
        states, size = self.moves.states, len(floor.values)
        damping = float(np.clip(0.3 * np.ptp(floor.gain), 1e-9, 0.1))
        balance = (1 + damping) * sparse.eye_array(size) - links(floor.vertex, floor.mass)
        linear = damping * floor.beliefs - self.guess @ self.drift / self.mobility
        columns = [balance.tocsc()[:, states:], linear[:, 1:], np.ones((size, 1))]
        system = sparse.hstack([sparse.csc_array(part) for part in columns], format="csc")
        try:
            change = splu(system).solve(floor.gain - floor.bound)
        except RuntimeError:  # singular: take a step of plain value iteration
            return floor.values + np.append(np.zeros(states), floor.gain[states:] - floor.bound) / 2
        self.tilt = self.tilt + np.append(0, change[size - states : -1]) / self.mobility
        return floor.values + np.append(np.zeros(states), change[: size - states])

    def _refined(self, floor: Floor, sag: Sag, stuck: bool) -> tuple[FloatArray, ...]:
        """Add a vertex above each plane that sags, the worst first, as far as the budget goes.

        If beliefs drift slowly, each peak falls beside the last one; so when `stuck`, also halve
        the cells.
        """
        depth = sag.gain - np.median(floor.gain)
        worst = np.argsort(-depth, kind="stable")
        worst = worst[depth[worst] > max(0.7 * self.tol, 0.02 * depth.max())]
        cell, move, lift = sag.cell[worst], sag.peak[worst], depth[worst]
        if stuck:
            move = np.vstack([move, self.guess[self.envelope.mesh.vertices[cell]].mean(1)])
            cell, lift = np.tile(cell, 2), np.append(lift, 0.1 * lift)
        beliefs = move @ self.starts
        # A vertex lifted far, just off a face of the simplex, would make cliffs of its planes.
        near_face = 0.02 * lift[:, None] * (len(self.tilt) > 2)
        trace = np.maximum(near_face, max(TRACE, 0.01 * self.tol))
        beliefs = normalised(_rounded(beliefs, trace))
        new = np.sort(np.unique(beliefs.round(8), axis=0, return_index=True)[1])
        size = len(floor.values)
        headroom = (MAX_PLANES / len(self.envelope.planes)) ** (2 / max(len(self.tilt), 2))
        most = min(self.max_nodes - size, int(size * min(headroom - 1, 1)) + 1)
        new = new[beliefs[new].max(1) < 1][:most]
        values = (self.envelope.planes[cell[new]] * beliefs[new]).sum(1) + lift[new]
        return (
            np.vstack([floor.beliefs, beliefs[new]]),
            np.append(floor.values, values),
            np.vstack([self.guess, move[new]]),
        )


def _rounded(law: FloatArray, trace: float | FloatArray) -> FloatArray:
    """Round as the certificate will, so that even tiny entries agree with the verifier's."""
    return np.rint(law * SCALE) * (law > trace)


def _bottleneck(state: IntArray, step: FloatArray) -> float:
    """Return the least transition probability that is needed to connect the states."""
    best = np.zeros((step.shape[1],) * 2)
    np.maximum.at(best, state, step)
    for threshold in np.unique(best[best > 0])[::-1]:
        if connected_components(best >= threshold, connection="strong")[0] == 1:
            return float(threshold)
    return 1.0
