"""The adjusted and the family-wise p-values of the permutation methods."""

from typing import NamedTuple

import numpy as np

from evalfdr._types import Array, Floats

#: A permutation's smallest p-value counts as tied with a p-value within this factor. The negated
#: response gives the observed p-values again, but only up to rounding.
_TIE_FACTOR = 1 + 1e-9


def adjusted_from_grid(scores: Array, grid: Floats, grid_levels: Floats) -> Floats:
    """The level of the first grid point at or above each score, or 1 beyond the grid."""
    levels = np.append(grid_levels, 1.0)[np.searchsorted(grid, scores)]
    return np.where(np.isnan(scores), np.nan, levels)


def familywise_from_minima(p: Array, null_minima: Floats) -> Floats:
    """Westfall and Young's single-step max-T adjustment, given each permutation's least p-value."""
    n_as_small = np.searchsorted(np.sort(null_minima) / _TIE_FACTOR, p, side="right")
    return np.where(np.isnan(p), np.nan, (1 + n_as_small) / (1 + null_minima.size))


class MostlyOnes(NamedTuple):
    """An array that is stored as its entries other than 1."""

    shape: tuple[int, ...]
    flat_positions: Array
    values: Floats

    def expand(self) -> Floats:
        array = np.ones(self.shape)
        array.reshape(-1)[self.flat_positions] = self.values
        return array


def compact_columns(
    p: Array, grid: Floats, grid_levels: Floats, null_minima: Floats
) -> tuple[MostlyOnes, MostlyOnes]:
    """The adjusted and the family-wise p-values, in a form that need not keep `p` or copy it."""
    on_grid, small_p = _up_to(p, grid[-1])
    below_a_minimum, smallest_p = _up_to(p, null_minima.max())
    return (
        MostlyOnes(p.shape, on_grid, adjusted_from_grid(small_p, grid, grid_levels)),
        MostlyOnes(p.shape, below_a_minimum, familywise_from_minima(smallest_p, null_minima)),
    )


def _up_to(p: Array, limit: np.float64) -> tuple[Array, Array]:
    """The flat positions and the values of the p-values that are missing or at most `limit`."""
    is_kept = ~(p > limit)
    return np.flatnonzero(is_kept), p[is_kept]
