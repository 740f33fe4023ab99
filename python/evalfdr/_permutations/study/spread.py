"""The check for a smaller class with a larger spread, on which Student's t finds features easily.

Those features do differ between the classes, so the guarantee holds. But users take a discovery for
a difference in the mean.
"""

from typing import NamedTuple

import numpy as np

from evalfdr._checks.warnings import CheckNote, Fault
from evalfdr._permutations.study.design import StudyDesign
from evalfdr._types import Array, Floats

#: About this many evenly spaced features are read.
_N_FEATURES_READ = 400
_MIN_CLASS_SIZE = 4
_MIN_SIZE_RATIO = 1.5
#: A warning needs the variances to differ by this factor, and by this many standard errors.
_MIN_VARIANCE_RATIO = 1.5
_MIN_T = 4.5


class SpreadCheck(NamedTuple):
    """Compares the samples' distances from their classes, so the features may be correlated."""

    is_in_smaller_class: Array
    #: Each sample's combination of class and stratum, numbered from 0.
    cell_codes: Array
    #: The features whose position is a multiple of this are read.
    step: int

    @classmethod
    def for_design(cls, design: StudyDesign, n_features: int) -> "SpreadCheck | None":
        """The check, or None if the classes are balanced or Welch's test would be no remedy."""
        model = design.model
        response = design.samples.response
        if response.n_classes != 2 or model.statistic == "welch" or model.nuisance.size:
            return None
        sizes = np.bincount(response.values)
        if sizes.min() < _MIN_CLASS_SIZE or sizes.max() < _MIN_SIZE_RATIO * sizes.min():
            return None
        cells = 2 * design.samples.stratum_codes.astype(np.int64) + response.values
        _, cell_codes = np.unique(cells, return_inverse=True)
        step = n_features // _N_FEATURES_READ + 1
        return cls(response.values == sizes.argmin(), cell_codes, step)

    def scores(self, values: Floats) -> Floats:
        """Two rows that add up over features: each sample's squared residuals, and their number."""
        is_present = np.isfinite(values)
        values = np.where(is_present, values, 0)
        values = values / np.maximum(np.abs(values).max(axis=0, initial=0), np.finfo(float).tiny)
        sizes = self._sums_in_cells(is_present.astype(np.float64))
        is_used = is_present & (sizes > 1)
        residuals = values - self._sums_in_cells(values) / np.maximum(sizes, 1)
        # A residual from the mean of m values has (m − 1)/m of their variance.
        squares = is_used * residuals**2 * sizes / np.maximum(sizes - 1, 1)
        variances = squares.sum(axis=0) / np.maximum(is_used.sum(axis=0), 1)
        varies = variances > 1e-24
        relative_squares = squares[:, varies] / variances[varies]
        return np.array([relative_squares.sum(axis=1), is_used[:, varies].sum(axis=1)])

    def warnings(self, scores: Floats) -> list[str]:
        totals, counts = scores
        is_scored = totals > 0
        log_spreads = np.log(totals[is_scored] / counts[is_scored])
        smaller = log_spreads[self.is_in_smaller_class[is_scored]]
        larger = log_spreads[~self.is_in_smaller_class[is_scored]]
        if min(smaller.size, larger.size) < _MIN_CLASS_SIZE:
            return []
        difference = smaller.mean() - larger.mean()
        squares = smaller.var() * smaller.size + larger.var() * larger.size
        variance = squares / (log_spreads.size - 2) * (1 / smaller.size + 1 / larger.size)
        if difference <= max(np.log(_MIN_VARIANCE_RATIO), _MIN_T * np.sqrt(variance)):
            return []
        return [
            CheckNote(
                Fault.UNEQUAL_SPREAD,
                f"The smaller class has about {np.exp(difference / 2):.2g} times the spread of the "
                "larger one. Many features may be found for that alone, with equal means. To test "
                "the means, use statistic='welch'.",
            )
        ]

    def _sums_in_cells(self, values: Floats) -> Floats:
        """For each sample, the sum over its cell."""
        sums = np.zeros((self.cell_codes.max() + 1, values.shape[1]))
        np.add.at(sums, self.cell_codes, values)
        return sums[self.cell_codes]
