"""The best upper and lower bound over a collection of graphs."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ..bounds import interior, program, sqp
from ..bounds.encoder import Encoder, require_invariant
from ..bounds.lower import BARRIERS, STEPS, LowerBound, NoEncoderError, accepted, starting_points
from ..bounds.upper import LEAST_TOL, LN2, UpperBound, equations, has_rare_moves, upper_bound
from ..model.channel import Channel, Moves, require_connected
from ..model.graph import Graph, ProbabilisticGraph, QGraph
from ..support import checks
from ..support.arrays import FloatArray, IntArray, kernel
from ..support.cholesky import Pattern, full_pattern
from ..support.files import PathLike
from .sweep import Checkpoint, Chunk, Collection, Find, PoolChunk, sweep

CLIMBS = 20_000  # what a lower search spends by default, within 2 to 64 starts a graph
BETTER = 1e-11  # nats by which a later encoder must win


def best_upper_bound(
    channel: Channel,
    graphs: Iterable[Graph],
    tol: float = 1e-7,
    *,
    workers: int | None = None,
    executor: Any = None,
    checkpoint: PathLike | None = None,
    progress: bool = True,
) -> UpperBound:
    """Return the least upper bound over `graphs`, to within `tol`.

    The search is exhaustive: a graph is dropped only once some stationary policy on it proves
    that it cannot beat the best so far by `tol`. It runs on `workers` threads (by default, all
    cores), or on `executor`, which may be a Dask client. With a `checkpoint` file, calling it
    again resumes it.
    """
    collection = Collection(channel, graphs, QGraph, ProbabilisticGraph)
    tol = checks.positive(tol, "tol", LEAST_TOL)
    record = Checkpoint(checkpoint, channel, collection.name, f"best_upper_bound(tol={tol!r})")
    best = sweep(partial(_least, channel, tol), collection, record, workers, executor, progress)
    if best is None:
        raise ValueError(f"checkpoint {checkpoint} is damaged: it names no graph; delete it")
    return upper_bound(channel, collection.graph(best[0], best[1].position), _share(tol))


def best_lower_bound(
    channel: Channel,
    graphs: Iterable[QGraph],
    seed: int = 0,
    *,
    starts: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    checkpoint: PathLike | None = None,
    progress: bool = True,
) -> LowerBound:
    """Return the best encoder found on `graphs`, from `starts` points on each.

    The default is 64 starts for a small collection, falling to 2 for a large one. The other
    keywords are those of `best_upper_bound`. Raises NoEncoderError if no graph yields an encoder.
    """
    collection = Collection(channel, graphs, QGraph)
    require_connected(channel)
    starts = min(max(CLIMBS // collection.size, 2), 64) if starts is None else starts
    seed, starts = checks.whole(seed, "seed", 0), checks.whole(starts, "starts", 1)
    search = f"best_lower_bound(seed={seed}, starts={starts})"
    record = Checkpoint(checkpoint, channel, collection.name, search)
    task = partial(_greatest, channel, seed, starts)
    if best := sweep(task, collection, record, workers, executor, progress):
        graph = collection.graph(best[0], best[1].position)
        encoder = Encoder(channel, graph, best[1].policy)
        require_invariant(encoder)
        return LowerBound(encoder.rate, encoder)
    raise NoEncoderError(
        f"found no BCJR-invariant input for {channel.name} on {collection.name}; "
        "try larger graphs, more starts, or design_encoder"
    )


def _share(tol: float) -> float:
    """A tenth of the tolerance goes to solving the winner, the rest to dropping its near equals."""
    return max(tol / 10, LEAST_TOL)


def _least(channel: Channel, tol: float, chunk: Chunk, score: float) -> Find | None:
    """Scores are negated bounds. Whatever the screen cannot drop is solved in full."""

    def contenders() -> Iterator[tuple[int, Graph]]:
        if not isinstance(chunk, PoolChunk):
            yield from enumerate(chunk)
            return
        tables, position = chunk.tables(), -1
        pattern = full_pattern(equations(channel, chunk.nodes))
        screen = partial(_next_contender, channel._moves, tables, pattern, has_rare_moves(channel))
        while (position := screen(position + 1, (-score - 0.9 * tol) * LN2, tol)) < len(tables):
            yield position, QGraph(tables[position])

    find = None
    for position, graph in contenders():
        value = upper_bound(channel, graph, _share(tol)).value
        if -value > score:
            find, score = Find(-value, position), -value
    return find


@kernel
def _next_contender(
    moves: Moves,
    tables: IntArray,
    pattern: Pattern,
    rare: bool,
    first: int,
    cutoff: float,
    tol: float,
) -> int:
    """Return the first table from `first` on whose bound is not proved to exceed `cutoff`."""
    nodes, outputs = tables.shape[1:]
    weight, pin = np.ones((nodes, outputs, 1)), 0 if rare else -1
    for i in range(first, len(tables)):
        successor = tables[i].reshape(nodes, outputs, 1)
        _, lower, d, _, _ = interior.solve(
            moves, successor, weight, pattern, False, pin, 0.1 * tol, cutoff
        )
        if not (lower > cutoff and program.policy_value(moves, successor, weight, d) > cutoff):
            return i
    return len(tables)


def _greatest(channel: Channel, seed: int, starts: int, chunk: Chunk, score: float) -> Find | None:
    """Scores are rates in nats. A climb counts only once its encoder has been accepted."""
    find = None
    batches = [chunk.tables()] if isinstance(chunk, PoolChunk) else [g.table[None] for g in chunk]
    for offset, tables in enumerate(batches):
        points = starting_points(channel, tables.shape[1], seed, starts)
        tables, position = tables.copy(), 0
        while position < len(tables):
            position, value, d = _next_climber(channel._moves, tables, points, position, score)
            encoder = accepted(channel, QGraph(tables[position]), d) if value > score else None
            if encoder and encoder.rate * LN2 > score:
                score = encoder.rate * LN2
                find = Find(score, offset + position, encoder.policy.tolist())
            position += 1
    return find


@kernel
def _next_climber(
    moves: Moves, tables: IntArray, starts: FloatArray, first: int, score: float
) -> tuple[int, float, FloatArray]:
    """Return the first table from `first` on that climbs above `score`, with its value and d."""
    steps = int(np.int64(STEPS))  # a literal would make numba compile the climb a second time
    for i in range(first, len(tables)):
        best, best_d = score, starts[0]
        for k in range(len(starts)):
            value, d = sqp.climb(moves, tables[i], starts[k], BARRIERS[k % 2], best, steps)
            if value > best + BETTER:
                best, best_d = value, d
        if best > score:
            return i, best, best_d
    return len(tables), -np.inf, starts[0]
