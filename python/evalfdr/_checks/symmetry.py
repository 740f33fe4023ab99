"""The check for a symmetric matrix of p-values, in which each pair of variables counts twice."""

import math

import numpy as np

from evalfdr._checks.access import PValueSource
from evalfdr._checks.warnings import CheckNote, Fault
from evalfdr._checks.zeros import TINY_P
from evalfdr._types import Array

#: A larger matrix is judged by this many evenly spaced rows, and the same columns.
_MAX_ROWS = 512
#: P-values that differ by less than this share are the same but for rounding.
_ROUNDING = 1e-4
#: A matrix with fewer distinct values than this may well be symmetric by chance.
_MIN_DISTINCT = 3


def is_square(shape: tuple[int, ...]) -> bool:
    """Whether it is a square matrix that is large enough for its symmetry to mean something."""
    return len(shape) == 2 and shape[0] == shape[1] >= 3


def check_symmetry(source: PValueSource, *, by_axis: bool = False) -> CheckNote | None:
    """`by_axis` says that each row or column of the matrix is a family of its own."""
    if not is_square(source.shape):
        return None
    matrix = source.submatrix(math.ceil(source.shape[0] / _MAX_ROWS))
    if not _is_symmetric(matrix):
        return None
    # A row holds each of its pairs only once, so only its entry on the diagonal can do harm.
    if by_axis and not (matrix.diagonal() < 1).any():
        return None
    return CheckNote(
        Fault.SYMMETRIC_MATRIX,
        "The p-values form a symmetric matrix, as tests of all pairs do. Each pair counts twice, "
        "and a small value on the diagonal counts as a discovery, so the FDR over the pairs may "
        "exceed α. Test one triangle: np.asarray(p)[np.triu_indices(len(p), k=1)]",
    )


def _is_symmetric(matrix: Array) -> bool:
    # Nearly every other matrix already fails in its first row.
    if not (_are_equal(matrix[0], matrix[:, 0]) and _are_equal(matrix, matrix.T)):
        return False
    equal_pairs = np.triu(np.isclose(matrix, matrix.T, rtol=_ROUNDING, atol=0), k=1)
    return np.unique(matrix[equal_pairs]).size >= _MIN_DISTINCT


def _are_equal(first: Array, second: Array) -> bool:
    return np.allclose(first, second, rtol=_ROUNDING, atol=TINY_P, equal_nan=True)
