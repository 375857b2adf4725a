"""`make bench`: speed as ratios within one run, and peak memory. Arguments pick sections."""

import re
import statistics
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from baselines import python_block, slsqp_rate

import fsclib as fsc
from fsclib.bounds import reference
from fsclib.channels import fading_type1, fading_type2, ising, trapdoor
from fsclib.paper import encoders
from fsclib.report.runner import compile_kernels

FOUR = [fading_type1(0.8), fading_type2(0.2), ising(0.7), trapdoor(0.8)]


def timed(work: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[float, Any]:
    began = time.perf_counter()
    result = work(*arguments, **options)
    return time.perf_counter() - began, result


def alone(work: Callable[[], Any]) -> str:
    """Run in a fresh process, and report its time and peak memory (on Linux)."""
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(_measured, work).result()


def _measured(work: Callable[[], Any]) -> str:
    seconds, result = timed(work)
    status = Path("/proc/self/status")
    peak = re.findall(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else []
    return f"{seconds:.1f} s, {''.join(f'{int(kB) // 1024} MB, ' for kB in peak)}{result}"


def report(what: str, ours: float, baseline: float, target: float) -> None:
    verdict = "met" if baseline / ours >= target else "MISSED"
    ratio = f"{baseline / ours:.1f}× (target {target:g}×, {verdict})"
    print(f"  {what}: {ours:.3g} s against {baseline:.3g} s, {ratio}", flush=True)


def sample(nodes: int, size: int) -> list[fsc.QGraph]:
    pool = fsc.graph_pool(nodes)
    return [pool[i] for i in np.random.default_rng(0).integers(len(pool), size=size)]


@cache
def order_12_baseline(channel: fsc.Channel) -> float:
    return timed(reference.optimum, channel, fsc.markov_graph(12))[0]


def pool() -> None:
    """best_upper_bound over the 6-node pool, against cvxpy on a sample of 100."""
    graphs = fsc.graph_pool(6)
    for channel in FOUR:
        each = statistics.mean(timed(reference.optimum, channel, g)[0] for g in sample(6, 100))
        ours = timed(fsc.best_upper_bound, channel, graphs, progress=False)[0]
        report(channel.name, ours, each * len(graphs), 200)


def markov() -> None:
    """upper_bound at Markov order 12 and tol 1e-6, against cvxpy."""
    for channel in FOUR[1:]:
        fsc.upper_bound(channel, fsc.markov_graph(10), 1e-3)  # loads the kernels
        ours = timed(fsc.upper_bound, channel, fsc.markov_graph(12), 1e-6)[0]
        report(channel.name, ours, order_12_baseline(channel), 10)


def orders() -> None:
    """upper_bound at tol 1e-6, against the Markov order."""
    for channel in FOUR[1:]:
        for order in 10, 12, 14, 16:
            work = partial(fsc.upper_bound, channel, fsc.markov_graph(order), 1e-6)
            print(f"  {channel.name}, order {order}: {alone(work)}", flush=True)


def lower() -> None:
    """best_lower_bound over the 5-node pool, against SLSQP on a sample of 100; two starts each."""
    graphs = fsc.graph_pool(5)
    for channel in FOUR:
        ours, best = timed(fsc.best_lower_bound, channel, graphs, starts=2, progress=False)
        seconds, rates = zip(*(timed(slsqp_rate, channel, g, 2) for g in sample(5, 100)))
        theirs = max(*rates, slsqp_rate(channel, best.encoder.graph, 2))
        what = f"{channel.name}, rate {best.value:.7f} (SLSQP, also given our graph: {theirs:.7f})"
        report(what, ours, statistics.mean(seconds) * len(graphs), 20)


def capacity() -> None:
    """capacity at tol 1e-6, against one cvxpy solve at Markov order 12."""
    for channel in FOUR[1:]:
        ours = timed(fsc.capacity, channel, progress=False)[0]
        report(channel.name, ours, order_12_baseline(channel), 1)
    print(f"  trapdoor(0.1): {alone(partial(fsc.capacity, trapdoor(0.1), progress=False))}")


def design() -> None:
    """design_encoder, against best_lower_bound over the 5-node pool."""
    for channel in [*FOUR, ising(0.6), trapdoor(0.3), fading_type2(0.0375)]:
        search = timed(fsc.best_lower_bound, channel, fsc.graph_pool(5), progress=False)[0]
        report(channel.name, timed(fsc.design_encoder, channel, progress=False)[0], search, 1)


def coding() -> None:
    """A block of 1,000 uses on fading II at p = 0.9, against a Python loop over runs."""
    encoder = encoders.theorem_7(0.9).encoder()
    bits = round(0.8 * encoder.rate * 1000)
    baseline, arrived = timed(python_block, encoder, bits, 1000)
    assert arrived
    report("both ends", timed(fsc.simulate, encoder, bits, 1000, 10)[0] / 10, baseline, 10)
    long = partial(fsc.simulate, encoder, 10 * bits, 10_000, 1, progress=False)
    print(f"  10,000 uses: {alone(long)}")


def seven() -> None:
    """best_upper_bound over the 24,566,102 graphs with seven nodes."""
    work = partial(fsc.best_upper_bound, trapdoor(0.3), fsc.graph_pool(7), progress=False)
    print(f"  trapdoor(0.3): {alone(work)}")


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "Solution may be inaccurate")
    compile_kernels()
    for section in pool, markov, orders, lower, capacity, design, coding, seven:
        if section.__name__ in sys.argv or not sys.argv[1:]:
            print(f"{section.__name__}: {section.__doc__}", flush=True)
            section()
