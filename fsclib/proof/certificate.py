"""The feedback capacity between two proven bounds, with no graph from the user."""

import math
import time
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from ..bounds.upper import LN2
from ..model.channel import Channel, exact_record, not_connected, require_connected
from ..support import checks, files
from ..support.arrays import FloatArray, IntArray
from ..support.display import above, below, progress_bar
from . import verifier
from .bellman import Squeeze
from .witness import SCALE, Ceiling, Floor

LEAST_TOL = 1e-9
MAX_STATES = 64


@dataclass(frozen=True, repr=False, eq=False)
class Capacity:
    """The capacity lies in [lower, upper], in bits. `converged` says if that is within `tol`."""

    channel: Channel
    lower: float
    upper: float
    tol: float
    nodes: int  # in the two witnesses together
    _body: dict[str, Any] = field(repr=False)

    @property
    def width(self) -> float:
        return self.upper - self.lower

    @property
    def converged(self) -> bool:
        return self.width <= self.tol

    def save(self, path: files.PathLike) -> None:
        """Write the certificate, for `fsclib.verify` to check."""
        files.write_atomically(path, files.dumps("certificate", self._body))

    def __repr__(self) -> str:
        digits = max(1 - math.floor(math.log10(self.tol)), 1)
        interval = f"{below(self.lower, digits)} ≤ C ≤ {above(self.upper, digits)} bits"
        return interval + ("" if self.converged else f" (WIDER than the {self.tol:g} asked for)")


def capacity(
    channel: Channel,
    tol: float = 1e-6,
    *,
    max_seconds: float = 300,
    max_nodes: int = 20_000,
    progress: bool = True,
) -> Capacity:
    """Return a verified interval of width at most `tol` that holds the feedback capacity.

    If `max_seconds` pass, `max_nodes` beliefs are in use, or the interval stops shrinking, return
    the valid interval reached so far, with `converged` False.
    """
    checks.instance(channel, "channel", Channel)
    require_connected(channel)
    tol = checks.positive(tol, "tol", LEAST_TOL)
    deadline = time.monotonic() + checks.positive(max_seconds, "max_seconds", 0)
    if len(channel.states) > MAX_STATES:
        raise ValueError(
            f"{channel.name} has {len(channel.states)} states, beyond the limit of {MAX_STATES} "
            "for capacity; use upper_bound and lower_bound"
        )
    goal = 0.95 * tol * LN2  # the rest covers rounding the witnesses
    rounds = Squeeze(channel, goal, checks.whole(max_nodes, "max_nodes", 1))
    with progress_bar(progress, desc=channel.name, unit=" rounds") as bar, suppress(TimeoutError):
        for floor, ceiling in rounds:
            rounds.deadline = deadline  # only now is there an interval to fall back on
            bar.set_postfix_str(f"width {(ceiling.bound - floor.bound) / LN2:.1e}", refresh=False)
            bar.update()
            if ceiling.bound - floor.bound <= goal or time.monotonic() > deadline:
                break
        else:
            if not channel.is_strongly_connected and len(floor.values) < max_nodes:
                raise not_connected(channel)

    proof = {
        "channel": exact_record(channel),
        "scale": SCALE,
        "lower_witness": _lower_witness(channel, floor),
        "upper_witness": _upper_witness(ceiling),
    }
    least, most = verifier.proved(proof)
    lower, upper = math.floor(least * SCALE), math.ceil(most * SCALE)
    return Capacity(
        channel,
        verifier.outwards(Fraction(lower, SCALE), -1),
        verifier.outwards(Fraction(upper, SCALE), +1),
        tol,
        len(floor.values) + len(ceiling.planes),
        {"lower": _decimal(lower), "upper": _decimal(upper), **proof},
    )


def _lower_witness(channel: Channel, floor: Floor) -> dict[str, Any]:
    actions = np.zeros((len(floor.action), *channel.allowed.shape))
    actions[:, channel.allowed] = floor.action
    columns = _whole(floor.beliefs), _whole(floor.values / LN2), _whole(actions)
    nodes = [
        {"belief": belief, "value": value, "action": action, "splits": splits}
        for belief, value, action, splits in zip(*columns, _parts(floor.vertex, floor.mass))
    ]
    return {"tilt": _whole(floor.tilt / LN2), "nodes": nodes}


def _upper_witness(ceiling: Ceiling) -> dict[str, Any]:
    columns = _whole(ceiling.planes / LN2), _whole(np.maximum(ceiling.test, 1 / SCALE))
    nodes = [
        {"values": values, "test": test, "successors": successors}
        for values, test, successors in zip(*columns, _parts(ceiling.successor, ceiling.mix))
    ]
    return {"tilt": _whole(ceiling.tilt / LN2), "nodes": nodes}


def _parts(target: IntArray, weight: FloatArray) -> list[Any]:
    """Return [node, weight] pairs for each node and output, the heaviest first."""

    def pairs(nodes: list[int], weights: list[int]) -> list[list[int]]:
        ranked = sorted(map(list, zip(nodes, weights)), key=lambda pair: -pair[1])
        return ranked[:1] + [pair for pair in ranked[1:] if pair[1] > 0]

    return [list(map(pairs, *node)) for node in zip(target.tolist(), _whole(weight))]


def _whole(array: FloatArray) -> list[Any]:
    return np.vectorize(int, otypes=[object])(np.rint(array * SCALE)).tolist()


def _decimal(units: int) -> str:
    return f"{units // SCALE}.{units % SCALE:012d}"
