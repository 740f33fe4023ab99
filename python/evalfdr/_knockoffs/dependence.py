"""Which columns can be tested at all, and the correlation of those that the knockoffs rest on."""

import numpy as np
from scipy import linalg

from evalfdr._knockoffs.data import Matrix
from evalfdr._types import Array, Floats, Mask

#: A column is determined by others if they leave less than this share of its variance.
RESIDUAL = 1e-10


def correlation_of(covariance: Floats, x: Matrix) -> tuple[Floats, Floats]:
    """A given covariance as a correlation matrix and scales, if it is a possible one."""
    variances = np.diag(covariance)
    if (variances < 0).any():
        raise ValueError(
            f"covariance has a negative variance for column {x.names([np.argmin(variances)])}"
        )
    scales = np.sqrt(variances)
    units = np.where(scales > 0, scales, 1.0)
    correlation = covariance / np.outer(units, units)
    for excess, fault in (
        (np.abs(correlation - correlation.T), "is not symmetric"),
        (np.abs(correlation) - 1, "is not positive semidefinite: it has a correlation beyond ±1"),
    ):
        if excess.max() > 1e-6:
            raise ValueError(
                f"covariance {fault} at columns {x.names(divmod(excess.argmax(), len(excess)))}"
            )
    correlation = (correlation + correlation.T) / 2
    if linalg.lapack.dpotrf(correlation + 1e-6 * np.eye(len(scales)))[1]:
        least = linalg.eigvalsh(correlation, subset_by_index=(0, 0))[0]
        raise ValueError(
            f"covariance is not positive semidefinite: it has a scaled eigenvalue of {least:.3g}"
        )
    return correlation, scales


def twins(z: Floats) -> tuple[Mask, Mask]:
    """The standardised columns that equal another up to sign, and all but the first of each set."""
    same = np.abs(z.T @ z) > len(z) * (1 - RESIDUAL / 2)
    return same.sum(axis=0) > 1, np.triu(same, 1).sum(axis=0) > 0


def independent_columns(correlation: Floats) -> tuple[Array, Mask]:
    """Columns that determine all the others, and every column that the rest determine."""
    factor, pivots, rank, _ = linalg.lapack.dpstrf(correlation, tol=RESIDUAL)
    basis, determined = pivots[:rank] - 1, np.ones(len(correlation), bool)
    weights = linalg.solve_triangular(factor[:rank, :rank], factor[:rank, rank:])
    determined[basis] = (np.abs(weights) > 1e-6).any(axis=1)
    return np.sort(basis), determined
