"""Build a graph-based encoder directly, guided by the belief-state dynamic program.

The search climbs a ladder of sizes. On each rung it redraws the best encoders so far: it takes
nodes whose action loses most against the dynamic program's, and points their edges at the
posteriors that they should reach, adding nodes there if there is room. The lower bound's solver
then makes each sketch BCJR-invariant. A rung depends only on the rungs below, so a larger
`max_nodes` repeats the same search and continues it.
"""

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import compress

import numpy as np

from ..bounds import sqp
from ..bounds.encoder import Encoder
from ..bounds.lower import BARRIERS, MAX_VARIABLES, STEPS, NoEncoderError, accepted, starting_points
from ..bounds.upper import LN2
from ..model.channel import Channel, require_connected
from ..model.graph import QGraph
from ..model.pool import candidates, graph_pool
from ..support import checks
from ..support.display import progress_bar
from .draft import Draft, drafted
from .guide import guide_for
from .sketch import Start, fresh, redrawn
from .sweep import cores

SMALL_POOL = 300  # pools with at most this many candidates are tried whole
CLOSE = 9e-5  # bits below the capacity at which a larger graph is no longer worth having
SURE = 12  # nodes up to which the search goes on however close it is
BETTER = 1e-10  # bits by which a larger graph must win
PACE = 0.15  # with n nodes, a good encoder is within about PACE / n² bits of the capacity
STUCK = 2  # a search that lags this many times behind that pace needs a rescue
BEAM = 3  # drafts kept
BATCH, FRESH = 12, 4  # sketches in a round; how many of them ignore the drafts, every third round
LEAST_ROUNDS, MOST_ROUNDS = 2, 4
BARRIER = 1e-3  # small, so that a climb stays near its sketch
FEW_STEPS = 60  # a climb that needs more is seldom worth them


def design_encoder(
    channel: Channel, max_nodes: int = 64, seed: int = 0, *, progress: bool = True
) -> Encoder:
    """Return a BCJR-invariant encoder with at most `max_nodes` nodes and a rate near the capacity.

    It stops growing within 9e-5 bits of the capacity. Raises NoEncoderError if it finds none.
    """
    found = list(improving_encoders(channel, max_nodes, seed, progress=progress))
    if not found:
        raise NoEncoderError(
            f"found no BCJR-invariant encoder for {channel.name} with at most {max_nodes} nodes; "
            "raise max_nodes or try another seed"
        )
    return found[-1]


def improving_encoders(
    channel: Channel, max_nodes: int = 64, seed: int = 0, *, progress: bool = True
) -> Iterator[Encoder]:
    """Yield what `design_encoder` returns as `max_nodes` grows, each time that it changes."""
    checks.instance(channel, "channel", Channel)
    require_connected(channel)
    most = min(checks.whole(max_nodes, "max_nodes", 1), MAX_VARIABLES // len(channel._moves.state))
    lean = _without_twins(channel)
    spread = np.eye(len(channel._moves.state))[lean.allowed[channel.allowed]]  # [lean move, move]
    best: Encoder | None = None
    with ThreadPoolExecutor(cores()) as threads, progress_bar(progress, total=most) as bar:
        beam = _Beam(lean, checks.whole(seed, "seed", 0), threads)
        size = 1
        while size <= most:
            beam.explore(size)
            bar.update(size - bar.n)
            for draft in beam.drafts:
                if best and draft.value / LN2 < best.rate + BETTER:
                    break
                if encoder := accepted(channel, QGraph(draft.table), draft.d @ spread):
                    if best is None or encoder.rate > best.rate:
                        yield (best := encoder)
                    break
            shortfall = beam.guide.upper / LN2 - best.rate if best else np.inf
            if shortfall < (CLOSE if size >= SURE else BETTER):
                return
            size += 1 + size // 16 + size // 32


def _without_twins(channel: Channel) -> Channel:
    """Forbid each input that acts just as an earlier one does in its state: it only costs time."""
    effect = np.dstack([channel.law, np.where(channel.law > 0, channel.next_state, 0)])
    twins = (effect[:, :, None] == effect[:, None]).all(3)  # [s, x, other x]
    allowed = channel.allowed & ~np.tril(twins, -1).any(2)
    return Channel(channel._exact_law, channel.next_state, allowed, name=channel.name)


class _Beam:
    """The best few drafts so far, best first."""

    def __init__(self, channel: Channel, seed: int, threads: ThreadPoolExecutor):
        self.channel, self.seed, self.threads = channel, seed, threads
        self.guide, self.rng = guide_for(channel), np.random.default_rng(seed)
        self.drafts: list[Draft] = []
        self.tried: set[bytes] = set()

    def explore(self, size: int) -> None:
        """Try graphs of at most `size` nodes, and try longer while the rate lags for that size."""
        outputs = len(self.channel.outputs)
        if size <= 4 and candidates(size, outputs) <= SMALL_POOL:
            start = starting_points(self.channel, size, self.seed, 1)[0]
            pool = [(graph.table.copy(), start) for graph in graph_pool(size, outputs)]
            self._polish(pool, BARRIERS[0], STEPS)
        for turn in range(MOST_ROUNDS):
            if turn >= LEAST_ROUNDS + (size <= 8) and self._lag(size) < 1:
                break
            self._polish(self._untried(size, FRESH if turn % 3 == 0 else 0), BARRIER, FEW_STEPS)
        if self._lag(size) > STUCK:
            self._rescue(size)

    def _lag(self, size: int) -> float:
        """Return the best draft's shortfall, as a multiple of a good encoder's of that size."""
        shortfall = self.guide.lower - self.drafts[0].value if self.drafts else np.inf
        return shortfall / LN2 * size**2 / PACE

    def _rescue(self, size: int) -> None:
        """Judge one long climb by its policy alone.

        If a state lasts 1e8 steps, rounding keeps the climb from balancing the masses of the
        states, and it reports failure although its policy is invariant.
        """
        table, start = fresh(self.guide, size, self.rng)
        d = sqp.climb(self.channel._moves, table, start, BARRIER, -np.inf, STEPS)[1]
        if np.isfinite(d).all() and (encoder := accepted(self.channel, QGraph(table), d)):
            occupancy = encoder.stationary[:, :, None] * encoder.policy
            d = occupancy.transpose(1, 0, 2)[:, self.channel.allowed]
            self._admit(drafted(self.guide, encoder.rate * LN2, table, np.ascontiguousarray(d)))

    def _untried(self, size: int, anew: int) -> Iterator[Start]:
        """Yield them one by one, so that the other cores climb while this one sketches."""
        enough = len(self.tried) + BATCH
        for attempt in range(3 * BATCH):
            if attempt < anew or not self.drafts:
                table, start = fresh(self.guide, size, self.rng)
            else:
                rank = min(self.rng.geometric(0.5), len(self.drafts)) - 1
                table, start = redrawn(self.guide, self.drafts[rank], size, self.rng)
            if table.tobytes() not in self.tried:
                self.tried.add(table.tobytes())
                yield table, start
            if len(self.tried) == enough:
                break

    def _polish(self, starts: Iterable[Start], barrier: float, steps: int) -> None:
        cutoff = self.drafts[-1].value if len(self.drafts) == BEAM else -np.inf
        climb = partial(sqp.climb, self.channel._moves)
        climbs = [
            (table, self.threads.submit(climb, table, start, barrier, cutoff, steps))
            for table, start in starts
        ]
        for table, finished in climbs:
            value, d = finished.result()
            if value > cutoff:
                self._admit(drafted(self.guide, value, table, d))

    def _admit(self, draft: Draft) -> None:
        """Of drafts with the same rate, keep only the smallest."""
        equal = [abs(old.value - draft.value) < BETTER * LN2 for old in self.drafts]
        if all(len(draft.table) < len(old.table) for old in compress(self.drafts, equal)):
            rest = [old for old, same in zip(self.drafts, equal) if not same]
            self.drafts = sorted([*rest, draft], key=lambda old: -old.value)[:BEAM]
