"""The diagonal matrix S, which sets how far each knockoff is from its variable.

A variable and its knockoff have the correlation 1 − sⱼ. Any S is valid if both S and 2Σ − S are
positive semidefinite, so the choice affects only the power.
"""

import numpy as np
from scipy import linalg

from evalfdr._types import Floats

_MAX_NEWTON_STEPS = 60
#: Newton's method stops when it would change no sⱼ by more than this share.
_STEP_TOLERANCE = 1e-2
#: The shares of a Newton step that the line search tries in turn.
_STEP_LENGTHS = 0.5 ** np.arange(10)
#: A step may raise the loss by this share. Near twins make the loss huge, and its rounding error
#: would otherwise hide what the other variables gain.
_LOSS_TOLERANCE = 1e-6


def inverse(matrix: Floats) -> Floats | None:
    """Returns the inverse of a symmetric matrix, or None if it is not positive definite."""
    factor, cholesky_failed = linalg.lapack.dpotrf(matrix, lower=True)
    if cholesky_failed:
        return None
    lower_triangle: Floats = linalg.lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
    return lower_triangle + np.tril(lower_triangle, k=-1).T


def equicorrelated(covariance: Floats, precision: Floats) -> Floats:
    """Returns the largest equal sⱼ, up to 1, that keep X and its knockoffs of full rank."""
    smallest_eigenvalue = linalg.eigvalsh(covariance, subset_by_index=(0, 0))[0]
    # At exactly twice that eigenvalue, 2Σ − S would be singular.
    return np.full(len(precision), min(1.0, 1.999 * smallest_eigenvalue))


def mvr(covariance: Floats, precision: Floats) -> Floats:
    """Minimises tr S⁻¹ + tr (2Σ − S)⁻¹, so that no variable is easy to rebuild from the rest.

    This is the minimum variance-based reconstructability of Spector and Janson (2022), solved by
    Newton's method in log s. Every iterate is feasible, so stopping early costs power alone.
    """
    s = _feasible_start(precision)
    loss, slack_inverse = _mvr_loss(covariance, s)
    for _ in range(_MAX_NEWTON_STEPS):
        step = _newton_step(s, slack_inverse)
        if np.abs(step).max() < _STEP_TOLERANCE:
            break
        for length in _STEP_LENGTHS:
            trial = s * np.exp(length * step)
            trial_loss, trial_inverse = _mvr_loss(covariance, trial)
            if trial_loss <= loss * (1 + _LOSS_TOLERANCE):
                break
        else:
            # No step in this direction lowers the loss.
            return s
        s = trial
        loss = trial_loss
        slack_inverse = trial_inverse
    return s


def _feasible_start(precision: Floats) -> Floats:
    """Returns each variable's variance given the others, shrunk to keep 2Σ − S definite."""
    residual_scales = np.diag(precision) ** -0.5
    scaled_precision = precision * np.outer(residual_scales, residual_scales)
    last = len(precision) - 1
    largest_eigenvalue = linalg.eigvalsh(scaled_precision, subset_by_index=(last, last))
    s: Floats = residual_scales**2 / largest_eigenvalue
    return s


def _mvr_loss(covariance: Floats, s: Floats) -> tuple[float, Floats]:
    """Returns the loss and (2Σ − S)⁻¹. An infeasible s has an infinite loss and an empty matrix."""
    slack_inverse = inverse(2 * covariance - np.diag(s))
    if slack_inverse is None:
        return np.inf, np.empty((0, 0))
    return float(np.sum(1 / s) + np.trace(slack_inverse)), slack_inverse


def _newton_step(s: Floats, slack_inverse: Floats) -> Floats:
    """Returns Newton's step in log s, given (2Σ − S)⁻¹."""
    squared_inverse = slack_inverse @ slack_inverse.T
    # As log sⱼ grows, tr (2Σ − S)⁻¹ rises and tr S⁻¹ falls at these rates.
    rise = s * np.diag(squared_inverse)
    fall = 1 / s
    # The Hessian is built in place, since it is a large matrix.
    hessian = squared_inverse
    hessian *= slack_inverse
    hessian *= 2 * np.outer(s, s)
    hessian[np.diag_indices_from(hessian)] += rise + fall
    step: Floats = linalg.cho_solve(linalg.cho_factor(hessian, overwrite_a=True), fall - rise)
    return step


METHODS = {"mvr": mvr, "equicorrelated": equicorrelated}
