"""The Q-graph lower bound (Theorem 3): the best BCJR-invariant input found on a graph."""

from dataclasses import dataclass

import numpy as np

from ..model.chain import policy_of
from ..model.channel import Channel, require_connected
from ..model.graph import QGraph, require_match
from ..support import checks
from ..support.arrays import FloatArray, normalised
from ..support.display import below
from . import sqp
from .encoder import Encoder
from .upper import LN2

BARRIERS = (3e-2, 3e-3)  # the starts take these in turn: the first roams, the second stays near
STEPS = 250
MAX_VARIABLES = 4096


class NoEncoderError(ValueError):
    """No BCJR-invariant input was found. The search is local, so one may still exist."""


@dataclass(frozen=True, repr=False, eq=False)
class LowerBound:
    """`value` is the rate of `encoder`, and so at most the capacity."""

    value: float
    encoder: Encoder

    def __repr__(self) -> str:
        nodes = self.encoder.graph.nodes
        return f"C ≥ {below(self.value, 6)} bits, from an encoder with {nodes} nodes"


def lower_bound(channel: Channel, graph: QGraph, seed: int = 0, *, starts: int = 64) -> LowerBound:
    """Return the best encoder on `graph` from `starts` random starting points.

    Raises NoEncoderError, a ValueError, if none of them leads to an invariant input.
    """
    require_match(channel, graph, QGraph)
    require_connected(channel)
    table = graph.table.copy()
    best: Encoder | None = None
    for i, start in enumerate(starting_points(channel, graph.nodes, seed, starts)):
        cutoff = best.rate * LN2 if best else -np.inf
        value, d = sqp.climb(channel._moves, table, start, BARRIERS[i % 2], cutoff, STEPS)
        if value > cutoff + 1e-12 and (encoder := accepted(channel, graph, d)):
            best = encoder if best is None or encoder.rate > best.rate else best
    if best is None:
        raise NoEncoderError(
            f"found no BCJR-invariant input for {channel.name} on this graph in {starts} starts; "
            "try another graph, more starts, or design_encoder"
        )
    return LowerBound(best.rate, best)


def starting_points(channel: Channel, nodes: int, seed: int, starts: int) -> FloatArray:
    """Return occupancies d[start, q, a] that give all nodes one mass and random actions."""
    rng = np.random.default_rng(checks.whole(seed, "seed", 0))
    size = len(channel._moves.state)
    if nodes * size > MAX_VARIABLES:
        raise ValueError(
            f"{nodes} nodes times {size} pairs (s, x) is beyond the lower bound's limit of "
            f"{MAX_VARIABLES} variables; use a smaller graph"
        )
    draws = rng.exponential(size=(checks.whole(starts, "starts", 1), nodes, size))
    return normalised(draws + 0.02) / nodes


def accepted(channel: Channel, graph: QGraph, d: FloatArray) -> Encoder | None:
    """Return the encoder of a solver's d[q, a], if its policy proves invariant.

    The barrier leaves traces where the optimum has zeros, so try it first without them.
    """
    for trace in (1e-10, 1e-13, 0.0):
        encoder = Encoder(channel, graph, policy_of(channel, d * (d > trace)))
        if encoder.is_invariant:
            return encoder
    return None
