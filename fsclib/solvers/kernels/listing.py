"""List a chunk of a pool. fsclib/model/pool.py defines candidates and their ranks."""

import math

import numpy as np

from ...support.arrays import BoolArray, IntArray
from .compiler import kernel


@kernel
def fill(kept: IntArray, ways: IntArray, first: int, halt: BoolArray) -> int:
    """Write the graphs among len(kept) candidates, from rank `first` on; return their number."""
    size, nodes, outputs = kept.shape
    scratch, count = np.empty((3, nodes), np.int64), 0
    for rank in range(first, first + size):
        table, named = kept[count], 1
        for q in range(nodes):
            for y in range(outputs):
                each, node = ways[q * outputs + y + 1, named], 0
                while node < named and rank >= each:
                    rank -= each
                    node += 1
                table[q, y] = node
                named = max(named, node + 1)
        count += _is_kept(table, scratch)
        if halt[0]:
            break
    return count


@kernel
def _is_kept(table: IntArray, scratch: IntArray) -> bool:
    """Whether a candidate is strongly connected, aperiodic, and the least over all roots."""
    nodes, outputs = table.shape
    label, order, depth = scratch[0], scratch[1], scratch[2]
    period = 0
    for root in range(nodes - 1, -1, -1):
        label[:] = -1
        label[root], order[0], depth[0] = 0, root, 0
        named, tied = 1, True
        for q in range(nodes):
            if q == named:
                return False
            for y in range(outputs):
                target = table[order[q], y]
                if label[target] < 0:
                    label[target], order[named], depth[named] = named, target, depth[q] + 1
                    named += 1
                if tied and label[target] < table[q, y]:
                    return False
                tied = tied and label[target] == table[q, y]
                if root == 0:
                    period = math.gcd(period, depth[q] + 1 - depth[label[target]])
    return period == 1
