"""Finite Markov chains: closed classes, stationary laws and relative values."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from ..support.arrays import FloatArray, IntArray, normalised
from ..support.clock import Clock

DENSE_LIMIT = 600  # pairs up to which elimination takes a fraction of a second
STEPS = 3000  # of a larger chain, which is solved directly only if it has not settled by then
NEVER = 1e-150  # stands for a zero chance of leaving, which elimination divides by


def closed_classes(links: sparse.csr_array) -> list[IntArray]:
    """Return the strongly connected sets of a directed graph that no edge leaves."""
    _, label = connected_components(links, connection="strong")
    source, target = links.nonzero()
    closed = np.setdiff1d(label, label[source[label[source] != label[target]]])
    return sorted((np.flatnonzero(label == c) for c in closed), key=lambda members: members[0])


def reachable(table: IntArray, root: int) -> tuple[IntArray, IntArray]:
    """Return the nodes that `root` leads to, breadth first, and their table in that order."""
    rows, kept, number = table.tolist(), [int(root)], {int(root): 0}
    for q in kept:  # the list grows as we go
        for r in rows[q]:
            if r not in number:
                number[r] = len(kept)
                kept.append(r)
    return np.array(kept), np.array([[number[r] for r in rows[q]] for q in kept])


def stationary_law(chain: sparse.csr_array) -> FloatArray:
    """Return the stationary law of an irreducible chain."""
    size = chain.shape[0]
    if size <= DENSE_LIMIT:
        return eliminate(chain.toarray())
    law, back = np.full(size, 1 / size), chain.T.tocsr()
    for _ in range(STEPS):
        change = back @ law - law
        if abs(change).sum() < 1e-15:
            return normalised(law)
        law += 0.9 * change
    pinned = sparse.csr_array(([1.0], ([law.argmax()], [law.argmax()])), chain.shape)
    system = (sparse.eye_array(size) - back + pinned).tocsc()
    return normalised(Clock().wait_for(spsolve, system, pinned.sum(1)).clip(0))


def eliminate(chain: FloatArray) -> FloatArray:
    """Return the stationary law of chain[i, j, …], and leave the chain's factors in its place.

    Grassmann–Taksar–Heyman elimination never subtracts, so tiny chances keep their digits. Of
    several closed classes, it finds the last.
    """
    for k in range(len(chain) - 1, 0, -1):
        chain[k, k] = np.maximum(chain[k, :k].sum(0), NEVER)
        chain[:k, k] /= chain[k, k]
        chain[:k, :k] += chain[:k, k, None] * chain[k, :k]
    law = np.ones(chain.shape[1:])
    for k in range(1, len(chain)):
        law[k] = (law[:k] * chain[:k, k]).sum(0)
        law[: k + 1] /= law[: k + 1].sum(0)
    return law


def relative_values(factors: FloatArray, reward: FloatArray) -> FloatArray:
    """Solve h = reward + chain · h for a reward of mean zero, with the factors from `eliminate`."""
    h, free = reward.copy(), np.einsum("kk...->k...", factors) > NEVER**0.5
    for k in range(len(h) - 1, 0, -1):
        h[:k] += factors[:k, k] * (h[k] * free[k])
    h[0] = 0  # as is the first pair of each closed class
    for k in range(1, len(h)):
        h[k] = (h[k] + (factors[k, :k] * h[:k]).sum(0)) / factors[k, k] * free[k]
    return h
