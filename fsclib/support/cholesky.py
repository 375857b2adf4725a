"""Cholesky factorisation of small matrices inside kernels, where LAPACK costs too much to call.

Each version computes L·D·Lᵀ and keeps 1/D on the diagonal. Larger ones are in bordered.py and
iterative.py.
"""

from typing import NamedTuple

import numpy as np

from .arrays import FloatArray, IntArray, kernel


class Pattern(NamedTuple):
    """Where a lower triangle is nonzero. Unknown i is eliminated at step rank[i]."""

    rank: IntArray
    start: IntArray  # column j holds the entries start[j]:start[j + 1], its diagonal first
    row: IntArray


def full_pattern(size: int) -> Pattern:
    """Return the pattern that fits every matrix."""
    start = np.concatenate([[0], np.cumsum(np.arange(size, 0, -1))])
    return Pattern(np.arange(size), start, np.triu_indices(size)[1].copy())


@kernel
def locate(pattern: Pattern, i: int, j: int) -> int:
    """Return where the entry that links steps i and j is stored."""
    i, j = max(i, j), min(i, j)
    low, high = pattern.start[j], pattern.start[j + 1] - 1
    if high - low == len(pattern.rank) - 1 - j:
        return low + i - j
    return low + np.searchsorted(pattern.row[low : high + 1], i)


@kernel
def inverse_pivot(pivot: float, original: float) -> float:
    """Return 0 for a pivot lost in rounding, which drops its equation as redundant."""
    return 1 / pivot if pivot > 1e-15 * original + 1e-300 else 0.0


@kernel
def factor_packed(pattern: Pattern, value: FloatArray) -> None:
    """Factor in place a positive semidefinite matrix that has the full pattern."""
    start, row = pattern.start, pattern.row
    original = value[start[:-1]]
    for j in range(len(original)):
        end = start[j + 1]
        inverse = value[start[j]] = inverse_pivot(value[start[j]], original[j])
        for a in range(start[j] + 1, end):
            share, at = value[a] * inverse, start[row[a]]
            for b in range(end - a):
                value[np.uint64(at + b)] -= share * value[np.uint64(a + b)]
            value[a] = share


@kernel
def solve_sparse(pattern: Pattern, value: FloatArray, x: FloatArray) -> None:
    """Overwrite the right-hand side x with the solution."""
    start, row = pattern.start, pattern.row
    for j in range(len(x)):
        known = x[j]
        for a in range(np.uint64(start[j] + 1), np.uint64(start[j + 1])):
            x[np.uint64(row[a])] -= value[a] * known
    for j in range(len(x) - 1, -1, -1):
        total = x[j] * value[start[j]]
        for a in range(np.uint64(start[j] + 1), np.uint64(start[j + 1])):
            total -= value[a] * x[np.uint64(row[a])]
        x[j] = total


@kernel
def factor_dense(matrix: FloatArray) -> bool:
    """Factor the upper triangle in place; return False if it is not positive definite."""
    size = np.uint64(len(matrix))  # unsigned indices let the inner loop vectorise
    for j in range(size):
        if not matrix[j, j] > 0:
            return False
        inverse = matrix[j, j] = 1 / matrix[j, j]
        for i in range(np.uint64(j + 1), size):
            if matrix[j, i] != 0:
                share = matrix[j, i] * inverse
                for k in range(i, size):
                    matrix[i, k] -= share * matrix[j, k]
                matrix[j, i] = share
    return True


@kernel
def solve_dense(matrix: FloatArray, x: FloatArray) -> None:
    """Overwrite the right-hand side x with the solution."""
    size = len(x)
    for j in range(size):
        known = x[j]
        for i in range(np.uint64(j + 1), np.uint64(size)):
            x[i] -= matrix[j, i] * known
    for j in range(size - 1, -1, -1):
        total = x[j] * matrix[j, j]
        for i in range(np.uint64(j + 1), np.uint64(size)):
            total -= matrix[j, i] * x[i]
        x[j] = total
