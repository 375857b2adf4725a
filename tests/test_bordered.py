"""The bordered sparse factorisation, against NumPy's dense algebra."""

import numpy as np
import pytest

from fsclib.support.bordered import bordered_pattern, factor_bordered, take
from fsclib.support.cholesky import solve_sparse


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("least_eigenvalue", [0.1, -0.1])
def test_it_solves_positive_sums_and_refuses_the_others(seed, least_eigenvalue):
    rng = np.random.default_rng(seed)
    blocks, block, border = rng.integers(1, [25, 5, 4])
    size = blocks * block
    linked = rng.random((blocks, blocks)) < 0.06
    linked |= linked.T | np.eye(blocks, dtype=bool)
    pattern = bordered_pattern(linked.copy(), block, border)
    order = np.argsort(pattern.rank)
    assert sorted(pattern.rank) == list(range(blocks))

    sparse = rng.normal(size=(size, size))
    sparse = (sparse + sparse.T) * np.kron(linked[order][:, order], np.ones((block, block)))
    rows = rng.normal(size=(border, size))
    sparse += (least_eigenvalue - np.linalg.eigvalsh(sparse + rows.T @ rows)[0]) * np.eye(size)
    matrix = np.triu(np.block([[sparse, rows.T], [rows, -np.eye(border)]]))
    value = np.empty(len(pattern.row))
    take(pattern, matrix, value)
    assert factor_bordered(pattern, border, value, matrix) == (least_eigenvalue > 0)
    assert not matrix.any()
    if least_eigenvalue > 0:
        wanted = rng.normal(size=size)
        x = np.append((sparse + rows.T @ rows) @ wanted, np.zeros(border))
        solve_sparse(pattern, value, x)
        assert x[:size] == pytest.approx(wanted, abs=1e-7)


def test_a_star_is_ordered_without_fill():
    linked = np.eye(30, dtype=bool)
    linked[0], linked[:, 0] = True, True
    assert len(bordered_pattern(linked, 1, 0).row) == 30 + 29
