"""Linear dependence among the columns of X: their correlation, and which can be tested at all."""

import numpy as np
from scipy import linalg

from evalfdr._knockoffs.matrix import DesignMatrix, read_moment
from evalfdr._types import Array, Data, Floats, Mask

#: A column is determined by others if they leave less than this share of its variance unexplained.
MIN_RESIDUAL_VARIANCE = 1e-10
#: On the scale of a correlation, anything smaller than this is taken for rounding error.
_ROUNDING_TOLERANCE = 1e-6


def read_correlation(covariance: Data, x: DesignMatrix) -> tuple[Floats, Floats]:
    """Reads the user's covariance, and returns its correlation matrix and standard deviations.

    A matrix that is not symmetric and positive semidefinite, up to rounding, is refused.
    """
    matrix = read_moment(covariance, "covariance", x, ndim=2)
    variances = np.diag(matrix)
    if (variances < 0).any():
        column = x.list_columns([np.argmin(variances)])
        raise ValueError(f"covariance has a negative variance for column {column}")
    scales = np.sqrt(variances)
    divisors = np.where(scales > 0, scales, 1.0)
    correlation = matrix / np.outer(divisors, divisors)
    _refuse_excess(np.abs(correlation - correlation.T), "is not symmetric", x)
    _refuse_excess(
        np.abs(correlation) - 1, "is not positive semidefinite: it has a correlation beyond ±1", x
    )
    correlation = (correlation + correlation.T) / 2
    _, cholesky_failed = linalg.lapack.dpotrf(
        correlation + _ROUNDING_TOLERANCE * np.eye(len(scales))
    )
    if cholesky_failed:
        smallest = linalg.eigvalsh(correlation, subset_by_index=(0, 0))[0]
        raise ValueError(
            f"covariance is not positive semidefinite: it has a scaled eigenvalue of {smallest:.3g}"
        )
    return correlation, scales


def _refuse_excess(excess: Floats, fault: str, x: DesignMatrix) -> None:
    """Names the pair of columns with the largest excess, if it is more than rounding error."""
    if excess.max() > _ROUNDING_TOLERANCE:
        worst_pair = divmod(excess.argmax(), len(excess))
        raise ValueError(f"covariance {fault} at columns {x.list_columns(worst_pair)}")


def find_twins(z: Floats) -> tuple[Mask, Mask]:
    """Finds the standardised columns that are equal up to their sign.

    The first mask marks every column that has a twin, and the second those with an earlier twin.
    """
    are_equal = np.abs(z.T @ z) > len(z) * (1 - MIN_RESIDUAL_VARIANCE / 2)
    has_twin = are_equal.sum(axis=0) > 1
    has_earlier_twin = np.triu(are_equal, k=1).sum(axis=0) > 0
    return has_twin, has_earlier_twin


def find_basis(correlation: Floats) -> tuple[Array, Mask]:
    """Returns columns that span all the others, and a mask of those that the rest determine."""
    factor, pivots, rank, _ = linalg.lapack.dpstrf(correlation, tol=MIN_RESIDUAL_VARIANCE)
    # LAPACK counts from 1.
    basis = pivots[:rank] - 1
    # Each column outside the basis is a combination of basis columns, with these coefficients.
    # A basis column that takes part in such a combination is determined by the others too.
    coefficients = linalg.solve_triangular(factor[:rank, :rank], factor[:rank, rank:])
    is_determined = np.ones(len(correlation), bool)
    is_determined[basis] = (np.abs(coefficients) > _ROUNDING_TOLERANCE).any(axis=1)
    return np.sort(basis), is_determined
