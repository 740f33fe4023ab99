"""Histograms of the p-values that lie below a shortfall, made with little memory."""

from collections.abc import Callable

import numpy as np

from evalfdr._checks.access import Partition, PValueSource
from evalfdr._kernels import Shortfall
from evalfdr._types import Array

#: The p-values are binned in blocks of at least this size.
_BLOCK_SIZE = 1 << 15


def count_in_bins(
    source: PValueSource,
    shortfalls: list[Shortfall],
    partition: Partition | None,
    find_bins: Callable[[Array, Array], Array],
    n_bins: int,
) -> Array:
    """A row of counts for each shortfall, of the p-values below 1 in its family or group.

    `find_bins` takes some p-values and the largest p-value of each one's shortfall, and returns
    their bins. Without a `partition` there is one shortfall, which is that of all the p-values.
    With one, the p-values are in memory, so their only chunk lines up with the partition's codes.
    """
    largest = np.array([shortfall.largest for shortfall in shortfalls])
    n_counts = len(shortfalls) * n_bins
    block_size = max(_BLOCK_SIZE, n_counts)
    rows = None if partition is None else _rows_of_p_values(shortfalls, partition)

    def count_chunk(p: Array) -> Array:
        counts = np.zeros(n_counts, np.int64)
        for start in range(0, p.size, block_size):
            block = slice(start, start + block_size)
            is_counted = p[block] < 1
            row: int | Array = 0
            if rows is not None:
                is_counted &= rows[block] >= 0
                row = rows[block][is_counted]
            bins = find_bins(p[block][is_counted], largest[row])
            counts += np.bincount(row * n_bins + bins, minlength=n_counts)
        return counts

    return np.asarray(source.sum_over_chunks(count_chunk)).reshape(-1, n_bins)


def _rows_of_p_values(shortfalls: list[Shortfall], partition: Partition) -> Array:
    """For each p-value, the position in the list of its group's shortfall, or −1."""
    row_of_part = np.full(partition.size, -1)
    parts = np.array([shortfall.part for shortfall in shortfalls])
    row_of_part[parts] = np.arange(len(shortfalls))
    return np.asarray(row_of_part[partition.codes()])
