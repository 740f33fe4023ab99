"""What the result of `permuted` keeps of the p-values, in a form that takes little memory.

It is computed during the run, since `to_frame()` must not need the caller's p-values.
"""

from typing import NamedTuple

import numpy as np

from evalfdr._permutations.calibration import Calibration
from evalfdr._types import Array, Floats


class MostlyOnes(NamedTuple):
    """An array that is stored as its entries other than 1."""

    shape: tuple[int, ...]
    flat_positions: Array
    values: Floats

    def expand(self) -> Floats:
        array = np.ones(self.shape)
        array.reshape(-1)[self.flat_positions] = self.values
        return array


def compact_columns(p: Array, calibration: Calibration) -> tuple[MostlyOnes, MostlyOnes]:
    """Returns the p-values rounded up to the grid, and then the family-wise ones."""
    on_grid, small_p = _up_to(p, calibration.grid[-1])
    # A missing p-value is sorted last, and stays missing.
    rounded_up = np.append(calibration.grid, np.nan)[np.searchsorted(calibration.grid, small_p)]
    below_a_minimum, smallest_p = _up_to(p, calibration.kinds[0].sorted_minima()[-1])
    return (
        MostlyOnes(p.shape, on_grid, rounded_up),
        MostlyOnes(p.shape, below_a_minimum, calibration.familywise(smallest_p)),
    )


def adjusted_p_values(
    p_on_grid: MostlyOnes, observed_counts: Array, calibration: Calibration
) -> Floats:
    return p_on_grid._replace(
        values=calibration.adjusted(p_on_grid.values, observed_counts)
    ).expand()


def _up_to(p: Array, limit: np.float64) -> tuple[Array, Array]:
    """The flat positions and the values of the p-values that are missing or at most `limit`."""
    is_kept = ~(p > limit)
    return np.flatnonzero(is_kept), p[is_kept]
