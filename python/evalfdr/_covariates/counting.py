"""Counting the combinations of codes that occur, when there may be very many possible ones."""

import numpy as np

from evalfdr._types import Array

#: With more possible keys than this for each row, sorting is cheaper than a table of counts.
_MAX_KEYS_PER_ROW = 8


def count_keys(keys: Array) -> tuple[Array, Array]:
    """Returns the distinct keys in rising order, and their counts. No key may be negative."""
    if keys.size == 0 or keys.max() > _MAX_KEYS_PER_ROW * keys.size:
        return np.unique(keys, return_counts=True)
    counts = np.bincount(keys)
    distinct = np.flatnonzero(counts)
    return distinct, counts[distinct]
