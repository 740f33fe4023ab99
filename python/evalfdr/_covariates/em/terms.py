"""Each covariate's columns of the design matrix. They read x alone, so every fit may use them."""

from typing import NamedTuple

import numpy as np

from evalfdr._covariates import transforms
from evalfdr._covariates.transforms import RankBins
from evalfdr._types import Array, Floats

#: A smooth term resolves the ranks into this many bins.
_SMOOTH_BINS = 4096
_MAX_DEGREE = 4
#: Factors for the ridge penalty. That of a polynomial is the square of its degree.
_END_CURVE_PENALTY = 3.0
_LEVEL_PENALTY = 0.5
_MISSING_PENALTY = 0.25


class BasisTerm(NamedTuple):
    """One covariate's columns, stored by bin or level: hypothesis i has `table[codes[i]]`."""

    codes: Array
    table: Floats
    #: The factor for each column's ridge penalty.
    penalty_factors: Floats
    #: The mid-rank over n of each row of the table, or None for categories.
    quantiles: Floats | None
    #: For a linear term, the first column at each hypothesis. The table has only its bins' means.
    exact_values: Floats | None = None

    def expand(self) -> Floats:
        """Returns the columns with one row for each hypothesis."""
        matrix: Floats = self.table[self.codes]
        if self.exact_values is not None:
            matrix[:, 0] = self.exact_values
        return matrix

    def predict(self, coefficients: Floats, rows: Array | slice) -> Floats:
        """Returns this term's part of a linear predictor.

        Equal covariates give exactly equal values, which a matrix product would not promise.
        """
        first = 0 if self.exact_values is None else 1
        value_of_code = (self.table[:, first:] * coefficients[first:]).sum(axis=1)
        values: Floats = value_of_code[self.codes[rows]]
        if self.exact_values is not None:
            values += self.exact_values[rows] * coefficients[0]
        return values


def smooth_term(x: Floats, threads: int | None) -> BasisTerm:
    """Returns polynomials in the mid-ranks, and a curve for each end."""
    bins = _equal_bins(x, _SMOOTH_BINS, threads)
    polynomials = _orthonormal_polynomials(bins)
    ends = transforms.end_curves(bins.quantiles)
    centred_ends = ends - bins.counts @ ends / max(bins.counts.sum(), 1)
    degrees = np.arange(1, polynomials.shape[1] + 1)
    penalties = np.append(degrees**2.0, [_END_CURVE_PENALTY, _END_CURVE_PENALTY])
    table = np.column_stack([polynomials, centred_ends])
    return _add_missing_level(BasisTerm(bins.codes, table, penalties, bins.quantiles), bins)


def linear_term(x: Floats, threads: int | None, *, keep_scale: bool, n_bins: int) -> BasisTerm:
    """Returns the standardised column itself. Its bins serve only to form cells."""
    bins = _equal_bins(x, n_bins, threads)
    scores, penalty = transforms.standardise(x, keep_scale=keep_scale)
    means = np.bincount(bins.codes, scores)[: bins.counts.size] / bins.counts
    term = BasisTerm(bins.codes, means[:, None], np.array([penalty]), bins.quantiles, scores)
    return _add_missing_level(term, bins)


def categorical_term(codes: Array) -> BasisTerm:
    """Returns a centred indicator for each level. The rare levels must be pooled already."""
    shares = np.bincount(codes) / codes.size
    penalties = np.full(shares.size, _LEVEL_PENALTY)
    return BasisTerm(codes, np.eye(shares.size) - shares, penalties, quantiles=None)


def _equal_bins(x: Floats, max_bins: int, threads: int | None) -> RankBins:
    """Cuts x into bins that are as equal in size as its ties allow."""
    sorted_x = transforms.sort_present(x)
    n_bins = min(max_bins, sorted_x.size)
    last_ranks = np.arange(1, n_bins + 1) * sorted_x.size // max(n_bins, 1) - 1
    return transforms.cut_at(x, sorted_x, np.unique(sorted_x[last_ranks]), threads)


def _orthonormal_polynomials(bins: RankBins) -> Floats:
    """Returns polynomials that are orthonormal over the hypotheses, as many as the bins allow."""
    degree = min(_MAX_DEGREE, bins.counts.size - 1)
    if degree < 1:
        return np.zeros((bins.counts.size, 0))
    root_shares = np.sqrt(bins.counts / bins.counts.sum())[:, None]
    powers = np.vander(2 * bins.quantiles - 1, degree + 1, increasing=True)
    orthonormal, _ = np.linalg.qr(root_shares * powers)
    polynomials: Floats = orthonormal / root_shares
    return polynomials[:, 1:]


def _add_missing_level(term: BasisTerm, bins: RankBins) -> BasisTerm:
    """Adds a row of the table and a centred indicator for the missing values, if there are any."""
    missing_share = 1 - bins.counts.sum() / bins.codes.size
    if missing_share == 0:
        return term
    table = np.pad(term.table, (0, 1))
    table[:, -1] = -missing_share
    table[-1, -1] += 1
    return term._replace(
        table=table,
        penalty_factors=np.append(term.penalty_factors, _MISSING_PENALTY),
        quantiles=np.append(bins.quantiles, 1),
    )
