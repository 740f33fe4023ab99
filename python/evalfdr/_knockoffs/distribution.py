"""The distribution of the knockoffs given X, from the standardised columns' correlation."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from evalfdr._input import options
from evalfdr._knockoffs import dependence, diagonal
from evalfdr._knockoffs.matrix import DesignMatrix
from evalfdr._types import Array, Floats, Mask


class KnockoffSampler(NamedTuple):
    """Knockoffs as `mean + noise @ covariance_root`. It is solved once, and drawn many times."""

    #: The expected knockoffs, given X.
    mean: Floats
    covariance_root: Floats
    #: The columns that get noise. Every other column is its own knockoff.
    testable_columns: Array
    #: Orthonormal columns that the noise must be orthogonal to.
    excluded_directions: Floats
    #: Fixed-X knockoffs need orthonormal noise, and the others need Gaussian noise.
    is_fixed_x: bool
    notes: tuple[str, ...]

    def draw(self, seed: np.random.SeedSequence) -> Floats:
        """Draws one matrix of knockoffs."""
        n = len(self.mean)
        noise = np.random.default_rng(seed).standard_normal((n, len(self.covariance_root)))
        noise -= self.excluded_directions @ (self.excluded_directions.T @ noise)
        if self.is_fixed_x:
            noise = np.sqrt(n) * np.linalg.qr(noise)[0]
        knockoffs = self.mean.copy()
        knockoffs[:, self.testable_columns] += noise @ self.covariance_root
        return knockoffs


class StandardisedColumns(NamedTuple):
    """The columns of X that the knockoffs are built from, in standard units."""

    #: The positions in X of the columns that `z` and `correlation` describe.
    positions: Array
    z: Floats
    correlation: Floats
    #: These two have an entry for every column of X.
    scales: Floats
    has_twin: Mask


def build_sampler(
    x: DesignMatrix,
    columns: StandardisedColumns,
    method: str,
    excluded_directions: Floats,
    *,
    is_fixed_x: bool,
) -> KnockoffSampler:
    """Solves for S. Given Z, the knockoffs have the mean Z − ZΣ⁻¹S and covariance 2S − SΣ⁻¹S."""
    solve_diagonal = diagonal.METHODS[options.read_choice(method, "method", diagonal.METHODS)]

    is_determined = columns.has_twin.copy()
    basis = np.zeros(0, int)
    if columns.positions.size:
        basis, is_collinear = dependence.find_basis(columns.correlation)
        is_determined[columns.positions] |= is_collinear
    basis_positions = columns.positions[basis]
    is_testable = ~is_determined[basis_positions]
    testable = basis_positions[is_testable]

    mean = x.values.copy()
    covariance_root = np.zeros((0, 0))
    if testable.size:
        correlation = columns.correlation[np.ix_(basis, basis)]
        precision_columns = _invert(correlation)[:, is_testable]
        precision = precision_columns[is_testable]
        # The untestable columns are held fixed, so S is solved for the others given them.
        conditional_covariance = correlation if is_testable.all() else _invert(precision)
        s = solve_diagonal(conditional_covariance, precision)
        scales = columns.scales[testable]
        mean[:, testable] -= columns.z[:, basis] @ precision_columns * (s * scales)
        covariance_root = _square_root(2 * np.diag(s) - precision * np.outer(s, s)) * scales

    notes = _notes_on_untestable(x, columns.positions, is_determined)
    return KnockoffSampler(mean, covariance_root, testable, excluded_directions, is_fixed_x, notes)


def _notes_on_untestable(x: DesignMatrix, used: Array, is_determined: Mask) -> tuple[str, ...]:
    constant = np.setdiff1d(np.flatnonzero(~is_determined), used)
    determined = np.flatnonzero(is_determined)
    columns_by_cause = {
        "are constant": constant,
        "are exact twins or combinations that no test can tell apart": determined,
    }
    return tuple(
        f"Never selected, because they {cause}: columns {x.list_columns(columns)}."
        for cause, columns in columns_by_cause.items()
        if columns.size
    )


def _invert(matrix: Floats) -> Floats:
    inverse = diagonal.inverse(matrix)
    if inverse is None:
        raise ValueError(
            "the columns of X are too nearly collinear for knockoffs; drop or merge some"
        )
    return inverse


def _square_root(matrix: Floats) -> Floats:
    """Returns C with CᵀC equal to a matrix that rounding may have left slightly indefinite."""
    root: Floats
    root, cholesky_failed = linalg.lapack.dpotrf(matrix)
    if cholesky_failed:
        eigenvalues, eigenvectors = linalg.eigh(matrix)
        root = (eigenvectors * np.sqrt(np.maximum(eigenvalues, 0))).T
    return root
