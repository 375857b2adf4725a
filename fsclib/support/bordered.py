"""Factor A + Uᵀ·U inside kernels, where A is sparse in blocks and U has a few full rows.

The sum is dense, so U stays apart as the border of [[A, Uᵀ], [U, −I]]. That matrix has one negative
pivot for each row of U exactly when the sum is positive definite. Entries are addressed in the
upper triangle of a square array, and only those of the pattern are ever read.
"""

import numpy as np

from .arrays import BoolArray, FloatArray, kernel
from .cholesky import Pattern


@kernel
def bordered_pattern(linked: BoolArray, block: int, border: int) -> Pattern:
    """Order the blocks by minimum degree: block q becomes number rank[q]. `linked` is used up."""
    blocks = len(linked)
    rank, degree = np.full(blocks, -1), np.zeros(blocks, np.int64)
    order, near = np.empty(blocks, np.int64), np.empty(blocks, np.int64)
    for q in range(blocks):
        linked[q, q] = True
        for r in range(blocks):
            degree[q] += linked[q, r]
    entries = (border + 1) * border // 2
    for step in range(blocks):
        q = order[step] = int(degree.argmin())
        count = 0
        for r in range(blocks):
            if linked[q, r] and rank[r] < 0:
                near[count], count = r, count + 1
        for i in range(count):
            degree[near[i]] -= 1
            for j in range(count):
                degree[near[i]] += not linked[near[i], near[j]]
                linked[near[i], near[j]] = True
        rank[q], degree[q] = step, 2 * blocks
        entries += block * (count * block + border) - block * (block - 1) // 2

    size = blocks * block + border
    start, row, at = np.zeros(size + 1, np.int64), np.empty(entries, np.int64), 0
    for j in range(size):
        if j % block == 0 and j < blocks * block:
            for step in range(j // block, blocks + 1):
                if step == blocks or linked[order[j // block], order[step]]:
                    for i in range(step * block, size if step == blocks else (step + 1) * block):
                        row[at], at = i, at + 1
        else:  # the rows of the column before, less its diagonal
            for a in range(start[j - 1] + 1, start[j]):
                row[at], at = row[a], at + 1
        start[j + 1] = at
    return Pattern(rank, start, row)


@kernel
def take(pattern: Pattern, matrix: FloatArray, value: FloatArray) -> None:
    """Move the entries of the pattern from `matrix` to `value`, leaving zeros."""
    start, row = pattern.start, pattern.row
    for j in range(len(matrix)):
        for a in range(np.uint64(start[j]), np.uint64(start[j + 1])):
            value[a], matrix[j, np.uint64(row[a])] = matrix[j, np.uint64(row[a])], 0.0


@kernel
def factor_bordered(pattern: Pattern, border: int, value: FloatArray, work: FloatArray) -> bool:
    """Factor `value` in place for `solve_sparse`; return False if the sum is not positive definite.

    The square array `work` must be zero on the pattern, and is left so.
    """
    start, row, negatives = pattern.start, pattern.row, 0
    for j in range(len(work)):
        first, end = np.uint64(start[j]), np.uint64(start[j + 1])
        for a in range(first, end):
            value[a] -= work[j, np.uint64(row[a])]
            work[j, np.uint64(row[a])] = 0.0
        negatives += 1 if value[first] < 0 else 0 if value[first] > 0 else border + 1
        if negatives > border:
            take(pattern, work, value)
            return False
        inverse = value[first] = 1 / value[first]
        for a in range(np.uint64(first + 1), end):
            share, i = value[a] * inverse, np.uint64(row[a])
            for b in range(a, end):
                work[i, np.uint64(row[b])] += share * value[b]
            value[a] = share
    return negatives == border
