"""Patterns that the counts of the first pass cannot show, found by reading the p-values again."""

from functools import partial

import numpy as np

from evalfdr._results.findings import Parts, Probe, Shortfall
from evalfdr._types import Array, Mask

_GRID_SAMPLE = 4096
#: The p-values below a gap are counted in cells, of which this many are as wide as the gap.
_CELLS_PER_GAP = 16
#: The last cell takes all the p-values further down.
_CELLS = 4 * _CELLS_PER_GAP
#: A larger matrix is judged by this many evenly spaced rows, and the same columns.
_MATRIX_ROWS = 512
#: P-values that differ by less than this share are the same but for rounding.
_SAME = 1e-4
#: P-values this small may be rounding error alone, as those from 1 − cdf are.
TINY = 1e-13


def grid_step(values: Probe) -> float:
    """The step of a decimal or permutation grid that a sample of the p-values lies on, or 0."""
    sample = values.sample(_GRID_SAMPLE)
    sample = np.unique(sample[(sample > 0) & (sample < 1)]).astype(np.float64)
    if sample.size == 0:
        return 0.0
    gap = max(np.diff(sample, prepend=0).min(), 1e-7)
    tolerance = 8 * values.spacing
    for steps in sorted([round(1 / gap), *(10**digits for digits in range(1, 13))]):
        scaled = sample * steps
        precise = steps * tolerance < 0.01
        if precise and np.allclose(scaled, np.rint(scaled), rtol=tolerance, atol=0):
            return float(1 / steps)
    return 0.0


def are_discrete(values: Probe, shortfalls: list[Shortfall], parts: Parts | None) -> Mask:
    """For each shortfall, whether it is just the last step of a discrete test.

    Such a test has steps as wide as the gap between its other values too, and it puts the p-values
    that the gap lacks at its largest value. The shortfalls are those of some of the `parts`, or
    else the one of all the p-values.
    """
    largest = np.array([shortfall.largest for shortfall in shortfalls])
    absent = np.array([shortfall.absent for shortfall in shortfalls])
    rows = None
    if parts is not None:
        row_of_part = np.full(parts.size, -1)
        row_of_part[np.array([shortfall.part for shortfall in shortfalls])] = np.arange(
            len(shortfalls)
        )
        rows = row_of_part[parts.codes()]
    counts = values.total(partial(_count_in_cells, largest, rows))

    cells, occupied = np.arange(_CELLS), counts > 0
    last_occupied = np.maximum.accumulate(np.where(occupied, cells, 0), axis=1)
    widest_step = np.diff(last_occupied, axis=1).max(axis=1)
    return np.asarray((widest_step >= _CELLS_PER_GAP) & (counts[:, 0] >= absent / 4))


def _count_in_cells(largest: Array, rows: Array | None, p: Array) -> Array:
    """Counts down from each of the `largest`. `rows` says which one a p-value is under, or -1."""
    kept = p < 1 if rows is None else (p < 1) & (rows >= 0)
    row = 0 if rows is None else rows[kept]
    depth = (largest[row] - p[kept]) / (1 - largest[row]) * _CELLS_PER_GAP
    cells = np.clip(np.rint(depth), 0, _CELLS - 1).astype(np.intp)
    return np.bincount(row * _CELLS + cells, minlength=largest.size * _CELLS).reshape(-1, _CELLS)


def symmetric_diagonal(values: Probe) -> Array | None:
    """The diagonal of a square matrix, or a part of it, if the matrix is symmetric. Else None."""
    matrix = values.submatrix(-(-values.shape[0] // _MATRIX_ROWS))
    # Nearly every other matrix fails in its first row.
    if not _mirror_each_other(matrix[0], matrix[:, 0]) or not _mirror_each_other(matrix, matrix.T):
        return None
    # A matrix of one or two values may well be symmetric by chance.
    pairs = np.triu(np.isclose(matrix, matrix.T, rtol=_SAME, atol=0), 1)
    return matrix.diagonal() if np.unique(matrix[pairs]).size >= 3 else None


def _mirror_each_other(first: Array, second: Array) -> bool:
    return np.allclose(first, second, rtol=_SAME, atol=TINY, equal_nan=True)
