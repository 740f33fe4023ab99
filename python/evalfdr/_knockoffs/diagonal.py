"""The diagonal S, which sets how far each knockoff is from its variable."""

import numpy as np
from scipy import linalg

from evalfdr._types import Floats

_MOST_STEPS = 60
#: Newton's method stops when it would change no sⱼ by more than this share.
_TOLERANCE = 1e-2


def inverse(matrix: Floats) -> Floats | None:
    """The inverse of a symmetric matrix, or None unless it is positive definite."""
    factor, failed = linalg.lapack.dpotrf(matrix, lower=True)
    if failed:
        return None
    lower: Floats = linalg.lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
    return lower + np.tril(lower, -1).T


def equicorrelated(covariance: Floats, precision: Floats) -> Floats:
    """The largest equal sⱼ up to 1, short of making [X, knockoffs] singular."""
    least = linalg.eigvalsh(covariance, subset_by_index=(0, 0))[0]
    return np.full(len(precision), min(1.0, 1.999 * least))


def mvr(covariance: Floats, precision: Floats) -> Floats:
    """Minimises tr S⁻¹ + tr (2Σ − S)⁻¹, so that no variable is easy to rebuild from the rest.

    This is the minimum variance-based reconstructability of Spector and Janson (2022), solved by
    Newton's method in log s. Every iterate is feasible, so stopping early costs power alone.
    """

    def evaluate(s: Floats) -> tuple[float, Floats]:
        rest = inverse(2 * covariance - np.diag(s))
        return (np.inf, s) if rest is None else (float(np.sum(1 / s) + np.trace(rest)), rest)

    # Each variable's variance given the others, divided by a bound that keeps 2Σ − S definite.
    root = np.diag(precision) ** -0.5
    s = root**2 / linalg.eigvalsh(
        precision * np.outer(root, root), subset_by_index=[len(root) - 1] * 2
    )
    loss, rest = evaluate(s)
    for _ in range(_MOST_STEPS):
        curvature = rest @ rest.T
        rising, falling = s * np.diag(curvature), 1 / s
        curvature *= rest
        curvature *= 2 * np.outer(s, s)
        curvature[np.diag_indices_from(curvature)] += rising + falling
        step = linalg.cho_solve(linalg.cho_factor(curvature, overwrite_a=True), falling - rising)
        if np.abs(step).max() < _TOLERANCE:
            break
        for length in 0.5 ** np.arange(10):
            trial_loss, trial_rest = evaluate(s * np.exp(length * step))
            # Near twins make the loss huge, and its rounding would hide the other variables' gain.
            if trial_loss <= loss * (1 + 1e-6):
                s, loss, rest = s * np.exp(length * step), trial_loss, trial_rest
                break
        else:
            break
    solved: Floats = s
    return solved


METHODS = {"mvr": mvr, "equicorrelated": equicorrelated}
