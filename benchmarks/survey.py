"""`make survey`: accuracy and cost on more cases than the tests can afford.

Arguments pick sections.
"""

import statistics
import sys
from pathlib import Path

import numpy as np
from speed import timed

import fsclib as fsc
from fsclib.paper import choices, encoders, rates
from fsclib.report.runner import compile_kernels

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support import random_channel

CASES = [
    (name, step / 80)
    for name in choices.TITLES
    for step in range(81)
    if (name, step) != ("fading_type2", 0)  # it has no single capacity
]


def grids() -> None:
    """capacity and design_encoder on the paper's four channels, p in steps of 0.0125."""
    for name in choices.TITLES:
        rows = []
        for p in (p for of, p in CASES if of == name):
            channel, paper = getattr(fsc.channels, name)(p), 0.0
            proved = fsc.capacity(channel, progress=False)
            encoder = fsc.design_encoder(channel, progress=False)
            if not choices.is_solved_elsewhere(name, p):
                graphs = choices.for_lower_bound(name, p)
                paper = fsc.best_lower_bound(channel, graphs, progress=False).value
            rows.append((proved.width, proved.upper - encoder.rate, paper - encoder.rate, p))
        print(f"  {name}, {len(rows)} values of p:")
        for i, what in enumerate(["width", "design's shortfall", "paper's lead over the design"]):
            worst = max(rows, key=lambda row: row[i])
            print(f"    greatest {what}: {worst[i]:.2e} at p = {worst[-1]}", flush=True)


def costs() -> None:
    """The time of design_encoder over that of searching the 5-node pool, at the same p."""
    compile_kernels()
    for name in choices.TITLES:
        shares = {}
        for p in (p for of, p in CASES if of == name):
            channel = getattr(fsc.channels, name)(p)
            search = timed(fsc.best_lower_bound, channel, fsc.graph_pool(5), progress=False)[0]
            shares[p] = timed(fsc.design_encoder, channel, progress=False)[0] / search
        worst, median = max(shares, key=shares.__getitem__), statistics.median(shares.values())
        dearer = [p for p, share in shares.items() if share >= 1]
        print(f"  {name}: median {median:.2f}, greatest {shares[worst]:.2f} at p = {worst}")
        print(f"    dearer than the search at {dearer or 'no p'}", flush=True)


def random() -> None:
    """capacity on 300 random channels with two states, inputs and outputs."""
    rng, seconds, widths = np.random.default_rng(0), [], []
    for _ in range(300):
        channel = random_channel(rng, (2, 2, 2), connected=True)
        took, proved = timed(fsc.capacity, channel, progress=False)
        widths.append(proved.width)
        seconds.append(took)
        if widths[-1] > 1e-6:
            print(f"  {widths[-1]:.1e}: {channel.law.tolist()}, {channel.next_state.tolist()}")
    print(f"  greatest width {max(widths):.2e}; {sum(w > 1e-6 for w in widths)} above 1e-6")
    print(f"  median {statistics.median(seconds):.2f} s, longest {max(seconds):.1f} s")


def states() -> None:
    """capacity at tol 1e-4 with a budget of 30 s, against the number of states."""
    families = [fsc.channels.ising(0.5, symbols) for symbols in (2, 3, 4, 8)]
    families += [fsc.channels.erasure_max_zeros(0.5, k) for k in (1, 2, 3, 4)]
    rng = np.random.default_rng(0)
    families += [random_channel(rng, (n, 2, 2), connected=True) for n in (3, 3, 4, 4, 6, 6)]
    for channel in families:
        took, proved = timed(fsc.capacity, channel, 1e-4, max_seconds=30, progress=False)
        cost = f"{proved.nodes} nodes, {took:.1f} s"
        print(f"  {channel}: width {proved.width:.1e}, {cost}", flush=True)


def blocks() -> None:
    """Block errors in 200 trials of 1,000 uses."""
    for recipe in [
        encoders.theorem_7(0.9),
        encoders.theorem_8(0.6, *rates.theorem_8(0.6).at),
        encoders.theorem_9_1(0.38),
    ]:
        encoder = recipe.encoder()
        for load in 0.8, 1.2:
            run = fsc.simulate(
                encoder, round(load * encoder.rate * 1000), 1000, 200, progress=False
            )
            print(f"  {encoder.channel.name} at {load:.0%} of the rate: {run.errors}", flush=True)


if __name__ == "__main__":
    for section in grids, costs, random, states, blocks:
        if section.__name__ in sys.argv or not sys.argv[1:]:
            print(f"{section.__name__}: {section.__doc__}", flush=True)
            section()
