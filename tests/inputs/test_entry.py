"""Bad input is refused with its cause; ordinary input just works."""

import random
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

import fsclib as fsc
from fsclib.paper.rates import H

ISING, STAY = fsc.channels.ising(0.6), [[[0, 0], [0, 0]]]
SPLIT = fsc.Channel([[[0.9, 0.1], [0.1, 0.9]], [[0.5, 0.5]] * 2], [[[0, 0]] * 2, [[1, 1]] * 2])

COIN = random.Random(0)


def no_11(s, x):
    return not (s == 1 and x == 1)


def built(next_state=lambda s, x, y: x, flip=0.1, states=2, **options):
    def law(s, x, y):
        return 0.5 if s == "useless" else 1 - flip if x == y else flip

    axes = {"states": states, "inputs": 2, "outputs": 2}
    return fsc.Channel.from_functions(law, next_state, **axes, **options)


TRAPPED = built(lambda s, x, y: s if s == "useless" else x, states=["useless", 0, 1], allowed=no_11)

REFUSED = {
    r"law\[0, 1\] sums to 0.9": lambda: fsc.Channel([[[1, 0], [0.5, 0.4]]], STAY),
    "transposed": lambda: fsc.Channel([[[0.9, 0.3], [0.1, 0.7]]], STAY),
    "percentages": lambda: fsc.Channel([[[90, 10], [30, 70]]], STAY),
    r"law\[0, 0, 1\] is nan": lambda: fsc.Channel([[[1, np.nan], [0, 1]]], STAY),
    r"law\[0, 1, 0\] is -0.1.*negative": lambda: fsc.Channel([[[1, 0], [-0.1, 1.1]]], STAY),
    "equal length": lambda: fsc.Channel([[[1, 0], [1]]], STAY),
    "next_state has shape": lambda: fsc.Channel([[[1, 0]]], STAY),
    "percentage, give 0.6": lambda: fsc.channels.ising(60),
    "p must be a probability": lambda: fsc.channels.ising(float("nan")),
    "p must be a number": lambda: fsc.channels.ising("likely"),
    "states are counted.*subtract 1": lambda: fsc.Channel(ISING.law, ISING.next_state + 1),
    "nodes are counted.*subtract 1": lambda: fsc.QGraph([[1, 2], [2, 1]]),
    r"table\[0, 1\] is 0.5.*whole": lambda: fsc.QGraph([[0, 0.5], [1, 0]]),
    "outputs=2": lambda: fsc.upper_bound(ISING, fsc.markov_graph(1, outputs=3)),
    "reads 3 outputs": lambda: fsc.best_lower_bound(ISING, fsc.graph_pool(2, outputs=3)),
    "must be an fsclib.Channel": lambda: fsc.upper_bound(fsc.markov_graph(1), ISING),
    "every state is a dead end": lambda: fsc.Channel(ISING.law, ISING.next_state, [[0, 1], [0, 0]]),
    r"law\[0, 0, 1\] is not 0, yet too small": lambda: fsc.Channel([[[1, "1e-400"]]], [[[0, 0]]]),
    "too small for a float": lambda: fsc.channels.erasure(Fraction(1, 10**400)),
    r"use fsclib.channels.memoryless\(matrix\)$": lambda: fsc.capacity([[1, 0], [0.3, 0.7]]),
    "adjacency matrix.*constrained": lambda: fsc.channels.memoryless([[1, 1], [1, 0]]),
    "Markov chain.*not unifilar": lambda: fsc.Channel(ISING.law, [[0.9, 0.1], [0.2, 0.8]]),
    "feedback must be True or False": lambda: fsc.capacity(ISING, feedback="no"),
    "not strongly connected": lambda: fsc.capacity(SPLIT),
    "from state 0 to state 1": lambda: fsc.lower_bound(SPLIT, fsc.markov_graph(1)),
    "depend on the initial state": lambda: fsc.capacity(fsc.channels.fading_type2(0)),
    "lower the order": lambda: fsc.markov_graph(60),
    "beyond the limit": lambda: fsc.graph_pool(14),
    "order must be a whole": lambda: fsc.markov_graph(1.5),
    "tol must be": lambda: fsc.capacity(ISING, tol=0),
    "graphs is empty": lambda: fsc.best_upper_bound(ISING, []),
    "is empty; give": lambda: fsc.best_upper_bound(
        fsc.Channel([[[1]]], [[[0]]]), fsc.graph_pool(2, 1)
    ),
    "channels.memoryless": lambda: fsc.Channel([[0.9, 0.1], [0.2, 0.8]], 0),
    "not one 1.*not unifilar": lambda: fsc.Channel(ISING.law, np.full((2, 2, 2, 2), 0.5)),
    "then .*not unifilar. Unifilar means": lambda: built(lambda s, x, y: s ^ (COIN.random() < 0.3)),
    "gave .*not unifilar": lambda: built(lambda s, x, y: x ^ (COIN.random() < 0.001)),
    r"\{0, 1\}.*reachable_from": lambda: fsc.capacity(TRAPPED),
    "delay 40 needs more than the limit of 256": lambda: ISING.delayed(40),
    "feedback=False": lambda: ISING.delayed(float("inf")),
    "delay d must be": lambda: ISING.delayed(0),
    "would not have seen": lambda: built(lambda s, x, y: y, allowed=no_11).delayed(2),
    "k is 1000, beyond the limit": lambda: fsc.channels.run_length_limited(np.eye(2), 1, 1000),
    "k must be.*at least 3": lambda: fsc.channels.run_length_limited(np.eye(2), 3, 2),
    "40 taps need more than the limit": lambda: fsc.channels.intersymbol([1] * 40, 1, [0]),
    "thresholds must increase": lambda: fsc.channels.intersymbol([1, 1], 1, [1, 0]),
    "symbols is 1000, beyond the limit": lambda: fsc.channels.trapdoor(0.5, 1000),
    "limit of 4,194,304 entries": lambda: built(states=2 * 10**6),
    "max_nodes must be": lambda: fsc.design_encoder(ISING, 0),
    "must have shape": lambda: fsc.Encoder(ISING, fsc.markov_graph(1), [[[1, 0]]]),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_bad_input_is_refused_with_its_cause(cause):
    with pytest.raises(ValueError, match=cause):
        REFUSED[cause]()


THIRD = Fraction(1, 3)
ORDINARY = {
    "fractions": ([[THIRD, 2 * THIRD], [2 * THIRD, THIRD]], 1 - H(1 / 3)),
    "rounded rows": ([[0.333333, 0.666666], [0.666666, 0.333333]], 1 - H(1 / 3)),
    "an unused output": ([[0.9, 0, 0.1], [0.1, 0, 0.9]], 1 - H(0.1)),
    "one input": ([[0.3, 0.7]], 0),
    "one output": ([[1], [1]], 0),
    "noiseless": (np.eye(3), np.log2(3)),
    "useless": ([[0.5, 0.5]] * 2, 0),
    "tiny entries": ([[1 - 1e-13, 1e-13], [1e-13, 1 - 1e-13]], 1 - H(1e-13)),
}


@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_input_gives_the_right_capacity(name):
    law, capacity = ORDINARY[name]
    channel = fsc.Channel([law], np.zeros((1, *np.shape(law)), float))
    graph = fsc.markov_graph(1.0, len(channel.outputs))
    proved, encoder = fsc.capacity(channel), fsc.design_encoder(channel, 4)
    lowers = proved.lower, encoder.rate, fsc.lower_bound(channel, graph).value
    uppers = proved.upper, fsc.upper_bound(channel, graph).value
    assert capacity - 1e-6 <= min(lowers) <= max(lowers) <= capacity <= min(uppers)
    assert max(uppers) <= capacity + 1e-6 and encoder.policy.min() >= 0


HALF = fsc.channels.ising(0.5)
AS_WRITTEN = {
    "a first state": (lambda: built(states=["start", 0, 1], allowed=no_11), 0.4443883),
    "a dead state": (
        lambda: built(flip=0, states=[0, 1, "violated"], allowed=lambda s, x: s in (0, 1 - x)),
        0.6942419,
    ),
    "one of two closed sets": (lambda: TRAPPED.reachable_from(0), 0.4443883),
    "a matrix": (lambda: fsc.channels.memoryless([[0.9, 0.1], [0.2, 0.8]]), 0.3977543),
    "sparse": (
        lambda: fsc.channels.memoryless(sparse.csr_array([[0.9, 0.1], [0.2, 0.8]])),
        0.3977543,
    ),
    "text": (lambda: fsc.Channel([[["9/10", "1e-1"], ["20%", 0.8]]], STAY), 0.3977543),
    "a law of the next state": (
        lambda: fsc.Channel(HALF.law, np.eye(2)[HALF.next_state]),
        0.5755216,
    ),
    "−1 for never": (
        lambda: fsc.Channel(HALF.law, np.where(HALF.law, HALF.next_state, -1)),
        0.5755216,
    ),
    "NaN for never": (
        lambda: fsc.Channel(HALF.law, np.where(HALF.law, HALF.next_state, np.nan)),
        0.5755216,
    ),
    "p as text": (lambda: fsc.channels.ising("1/2"), 0.5755216),
}


@pytest.mark.parametrize("name", AS_WRITTEN)
def test_a_channel_is_read_as_people_write_it(name):
    build, capacity = AS_WRITTEN[name]
    proved = fsc.capacity(build(), tol="1e-7")
    assert proved.lower == pytest.approx(capacity, abs=2e-7) and proved.width <= 1e-7


def test_a_dropped_state_is_named_in_the_result_and_the_certificate(tmp_path):
    channel = AS_WRITTEN["a first state"][0]()
    proved = fsc.capacity(channel)
    proved.save(tmp_path / "proof.json")
    assert "without state 'start'" in repr(proved)
    assert "without state 'start'" in (tmp_path / "proof.json").read_text()
    for invariant in True, False:
        encoder = fsc.design_encoder(channel, 8, invariant=invariant)
        assert encoder.channel is channel and 0.44 < encoder.achievable_rate <= proved.upper
