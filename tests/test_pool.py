"""Markov graphs, and pools of all graphs of one size."""

import itertools

import numpy as np
import pytest

import fsclib as fsc


def test_a_markov_node_is_the_last_outputs():
    graph, q = fsc.markov_graph(3, outputs=3), 5
    for y in (1, 2, 0, 2):
        q = graph.table[q, y]
    assert q == int("202", 3)


@pytest.mark.parametrize(
    ("nodes", "outputs", "count"),
    [(n, 2, count) for n, count in enumerate([1, 5, 50, 866, 21126, 655424], 1)]
    + [(n, 3, count) for n, count in enumerate([1, 27, 2297, 463548], 1)],
)
def test_pools_have_the_counts_of_table_1(nodes, outputs, count):
    assert len(fsc.graph_pool(nodes, outputs)) == count


@pytest.mark.parametrize(("nodes", "outputs"), [(3, 2), (2, 3)])
def test_a_pool_holds_each_valid_graph_once(nodes, outputs):
    def canonical(table):
        renamings = map(np.array, itertools.permutations(range(nodes)))
        return min(tuple(new[table[new.argsort()]].flat) for new in renamings)

    tables = np.array(list(itertools.product(range(nodes), repeat=nodes * outputs)))
    tables = tables.reshape(-1, nodes, outputs)
    primitive = np.linalg.matrix_power(np.eye(nodes)[tables].sum(2), 10).all((1, 2))
    listed = [canonical(graph.table) for graph in fsc.graph_pool(nodes, outputs)]
    assert sorted(listed) == sorted(set(map(canonical, tables[primitive])))


def test_indexing_agrees_with_iteration():
    pool = fsc.graph_pool(5)
    listed = list(pool)
    assert [pool[i] for i in (0, 9999, -1)] == [listed[i] for i in (0, 9999, -1)]
    assert pool[20000::500] == listed[20000::500]
    with pytest.raises(IndexError):
        pool[len(pool)]
