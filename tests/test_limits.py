"""A problem that would take the machine's memory is refused at once, and the rest stay small."""

import tracemalloc

import numpy as np
import pytest

import fsclib as fsc
from fsclib import channels

WIDE = channels.dicode_erasure(0.5).delayed(8)


@pytest.mark.parametrize(
    "call",
    [
        lambda: fsc.upper_bound(WIDE, fsc.markov_graph(9, 4)),
        lambda: fsc.SQGraph(WIDE, fsc.markov_graph(9, 4)),
        lambda: fsc.best_upper_bound(WIDE, [fsc.markov_graph(9, 4)]),
        lambda: fsc.lower_bound(WIDE, fsc.markov_graph(3, 4)),
        lambda: fsc.lower_bound(channels.ising(0.5), fsc.markov_graph(3), starts=10**9),
        lambda: channels.constrained(10**5, []),
    ],
)
def test_a_limit_is_named(call):
    with pytest.raises(ValueError, match=r"beyond the .*limit"):
        call()


def peak_megabytes(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def test_many_states_need_no_square_matrix():
    ring = fsc.Channel(np.ones((30_000, 1, 1)), np.roll(np.arange(30_000), 1)[:, None, None])
    assert peak_megabytes(lambda: ring.is_strongly_connected and ring.reachable_from(0)) < 50


def test_many_inputs_need_no_square_matrix():
    channel = channels.memoryless(np.random.default_rng(0).dirichlet(np.ones(3), 10_000))
    assert peak_megabytes(lambda: fsc.upper_bound(channel, fsc.markov_graph(0, 3))) < 50
