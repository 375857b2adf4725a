"""The exact posterior over 2^bits messages, held as runs.

Neighbouring messages with the same channel state and the same probability form a run. Matching
cuts each state's messages into one stretch for each input, so a channel use splits only a few
runs: their number grows with the uses, not with the messages.
"""

import math
from bisect import bisect_right

import numpy as np

from ..support.arrays import FloatArray, IntArray

NEGLIGIBLE = 1e-290  # a run of less probability is dropped before it underflows


class Posterior:
    """P(message | outputs so far), with the channel state that each message implies.

    Run i holds count[i] messages from first[i] on, which together have probability mass[i].
    """

    def __init__(self, law: FloatArray, next_state: IntArray, messages: int, state: int):
        self.law, self.next_state, self.first, self.count = law, next_state, [0], [messages]
        self.mass, self.state, self.input = np.ones(1), np.full(1, state), np.zeros(1, int)

    def match(self, policy: FloatArray, dither: float) -> None:
        """Give each message an input, so that in state s the inputs have the law policy[s].

        A state's messages are laid out in order on a circle of length 1, each as long as its
        share of the state's mass. The circle turns by `dither`, and a message gets the input in
        whose stretch its midpoint falls.
        """
        ends = policy.cumsum(1)
        ends /= ends[:, -1:]
        self._split((ends - dither) % 1)
        order, length, end, _ = self._laid_out()
        self.input = np.empty(len(order), int)
        midpoint = (end - length / 2 + dither) % 1
        self.input[order] = (midpoint >= ends.T[:-1].take(self.state[order], 1)).sum(0)

    def input_of(self, message: int) -> int:
        """Return the input that the last matching gave to `message`."""
        i = bisect_right(self.first, message) - 1
        if not 0 <= message - self.first[i] < self.count[i]:
            raise ValueError("the outputs fed back rule out the message; feed back the true ones")
        return int(self.input[i])

    def update(self, y: int) -> None:
        """Apply Bayes' rule to the output y, and move each run to its next state."""
        move = self.state * self.law.shape[1] + self.input
        mass = self.mass * self.law[..., y].take(move)
        if not mass.any():
            raise ValueError(f"no message explains the output {y}; check the seed and the state")
        self.mass, self.state = mass / mass.sum(), self.next_state[..., y].take(move)
        if not (kept := self.mass > NEGLIGIBLE).all():
            self.mass, self.state = self.mass[kept], self.state[kept]
            for i in np.flatnonzero(~kept)[::-1].tolist():
                del self.first[i], self.count[i]

    def listed(self) -> list[tuple[int, int, float]]:
        """Return each run's first message, count and total probability."""
        return list(zip(self.first, self.count, self.mass.tolist()))

    def likeliest(self) -> int:
        """Return the first message of greatest probability."""
        return max(self.listed(), key=lambda run: math.log(run[2]) - math.log(run[1]))[0]

    def _laid_out(self) -> tuple[IntArray, FloatArray, FloatArray, IntArray]:
        """Unroll the circles end to end: the runs in order, their lengths and ends, the states."""
        order, total = self.state.argsort(kind="stable"), np.bincount(self.state, self.mass)
        length = (self.mass / total[self.state])[order]
        return order, length, length.cumsum(), total.nonzero()[0]

    def _split(self, cuts: FloatArray) -> None:
        """Split the runs at cuts[s, x] of each circle, to the nearest message."""
        order, length, end, states = self._laid_out()
        places = (cuts[states] + np.arange(len(states))[:, None]).ravel()
        hit = end[:-1].searchsorted(places, side="right")
        depth = ((places - end[hit]) / length[hit] + 1).clip(0, 1)
        marks = [
            (i, (self.count[i] * int(share * 2**60) + 2**59) >> 60)
            for i, share in zip(order[hit].tolist(), depth.tolist())
        ]
        for i, before in sorted(marks, reverse=True):  # so that earlier runs keep their numbers
            if 0 < before < (count := self.count[i]):
                self.first.insert(i + 1, self.first[i] + before)
                self.count[i : i + 1] = before, count - before
                parts = self.mass[i] * (before / count), self.mass[i] * ((count - before) / count)
                self.mass = np.concatenate([self.mass[:i], parts, self.mass[i + 1 :]])
                self.state = np.concatenate([self.state[: i + 1], self.state[i:]])
