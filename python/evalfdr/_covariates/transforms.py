"""Ranks and standard scores of a numeric covariate, from which both models build their bases.

These read x alone, and never the position of a row. Tables often arrive sorted by p, so breaking
ties by position would show the p-values to the model and void the guarantee.
"""

from typing import NamedTuple

import numpy as np

from evalfdr import _kernels
from evalfdr._types import Array, Floats

#: Keeps the logarithms of the end curves finite.
_END_OFFSET = 0.002
#: A column that keeps its scale is penalised as if its standard deviation lay in this range.
_SCALE_RANGE = (1e-4, 1e2)


class RankBins(NamedTuple):
    """A numeric covariate, cut into bins by rank. Tied values share a bin."""

    #: Each row's bin. Missing values have the code after the last bin.
    codes: Array
    #: The number of rows in each bin.
    counts: Array
    #: Each bin's mid-rank, as a share of the values that are not missing.
    quantiles: Floats


def sort_present(x: Floats) -> Floats:
    """Returns the values that are not missing, in rising order."""
    sorted_x = np.sort(x)
    return sorted_x[: np.searchsorted(sorted_x, np.nan)]


def cut_at(x: Floats, sorted_x: Floats, edges: Floats, threads: int | None) -> RankBins:
    """Cuts x into the bins that end at `edges`."""
    ends = np.searchsorted(sorted_x, edges, side="right")
    counts = np.diff(ends, prepend=0)
    quantiles = (ends - counts / 2) / max(sorted_x.size, 1)
    return RankBins(_kernels.find_bins(x, edges, threads), counts, quantiles)


def end_curves(quantiles: Floats) -> Floats:
    """Returns the log distance from each end of the ranks, where signals often gather."""
    logs: Floats = np.log(np.column_stack([quantiles, 1 - quantiles]) + _END_OFFSET)
    return logs


def standardise(x: Floats, *, keep_scale: bool) -> tuple[Floats, float]:
    """Returns x with mean 0 and variance 1, and the factor for its ridge penalty.

    A missing value becomes 0, and an infinite one the most extreme finite value. A fit always runs
    on the standardised column. With `keep_scale`, the factor makes that equal to a fit on x itself.
    """
    scores = np.zeros(x.size)
    finite = x[np.isfinite(x)]
    if finite.size == 0:
        return scores, 1.0
    low, high = finite.min(), finite.max()
    if low == high:
        return scores, 1.0
    is_present = ~np.isnan(x)
    # Dividing by the largest magnitude keeps the variance from overflowing.
    magnitude = max(-low, high)
    scaled = np.clip(x[is_present], low, high) / magnitude
    scores[is_present] = (scaled - scaled.mean()) / scaled.std()
    if keep_scale:
        return scores, np.clip(magnitude * scaled.std(), *_SCALE_RANGE) ** -2
    return scores, 1.0
