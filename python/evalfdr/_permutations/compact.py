"""The adjusted and family-wise p-values of `permuted`, in a form that takes little memory.

They are computed during the run, since `to_frame()` must not need the caller's p-values.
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


def compact_columns(
    p: Array, observed_counts: Array, calibration: Calibration
) -> tuple[MostlyOnes, MostlyOnes]:
    """Returns the adjusted p-values, and then the family-wise ones."""
    on_grid, small_p = _up_to(p, calibration.grid[-1])
    below_a_minimum, smallest_p = _up_to(p, calibration.kinds[0].sorted_minima()[-1])
    return (
        MostlyOnes(p.shape, on_grid, calibration.adjusted(small_p, observed_counts)),
        MostlyOnes(p.shape, below_a_minimum, calibration.familywise(smallest_p)),
    )


def _up_to(p: Array, limit: np.float64) -> tuple[Array, Array]:
    """The flat positions and the values of the p-values that are missing or at most `limit`."""
    is_kept = ~(p > limit)
    return np.flatnonzero(is_kept), p[is_kept]
