"""A correction to the odds of "masked", learnt only from p-values that have been revealed.

The working model's density can only fall, so it reads a pile near 1 as signal. The revealed
p-values show which side really prevails. A normal statistic with mean μ has log odds 2μz of lying
on the small side, at z = Φ⁻¹(1 − s), so the correction is z times a curve in the covariates. That
curve is the tilt.
"""

import numpy as np

from evalfdr._covariates.em import observations
from evalfdr._covariates.em.design import CovariateDesign
from evalfdr._covariates.em.model import TwoGroupModel
from evalfdr._kernels import Observations
from evalfdr._types import Floats

_INTERCEPT_PENALTY = 30.0
_CURVE_PENALTY = 60.0
#: Each round counts this much of the next, since the latest are the most like those still masked.
_DISCOUNT = 0.75
#: These two keep the normal scores and the odds finite.
_MIN_S = 1e-15
_MAX_LOG_ODDS = 300
_MAX_STEPS = 30
_TOLERANCE = 1e-3


def normal_score(s: Floats) -> Floats:
    """Returns z = Φ⁻¹(1 − s)."""
    from scipy.special import ndtri

    z: Floats = -ndtri(np.maximum(s, _MIN_S))
    return z


def fit_tilt(
    design: CovariateDesign, rounds: list[Observations], coefficients: Floats, start: Floats
) -> Floats:
    """Fits a ridge logistic regression of the side, with the model's log odds as the offset."""
    discounted = [
        batch._replace(counts=batch.counts * _DISCOUNT**age)
        for age, batch in enumerate(reversed(rounds))
    ]
    revealed = observations.concatenate(discounted)
    counts = revealed.counts
    p = np.exp(-revealed.near)
    s = np.minimum(p, 1 - p)
    side = np.sign(0.5 - p)
    offsets = side * TwoGroupModel.at_cells(design, coefficients, revealed.rows).mirror_log_odds(s)
    features = design.matrix[revealed.rows] * (side * normal_score(s))[:, None]
    ridge = np.append(_INTERCEPT_PENALTY, _CURVE_PENALTY * design.penalty_factors)

    def evaluate(tilt: Floats) -> tuple[float, Floats]:
        """Returns the loss, and each p-value's probability of having been on the other side."""
        odds = np.exp(np.minimum(-offsets - features @ tilt, _MAX_LOG_ODDS))
        return float(counts @ np.log1p(odds) + ridge @ tilt**2 / 2), odds / (1 + odds)

    tilt = start
    step_size = 1.0
    loss, residuals = evaluate(tilt)
    for _ in range(_MAX_STEPS):
        gradient = (counts * residuals) @ features - ridge * tilt
        curvature = (features.T * (counts * residuals * (1 - residuals))) @ features
        newton_step = np.linalg.solve(curvature + np.diag(ridge), gradient)
        if gradient @ newton_step < _TOLERANCE:
            break
        trial = tilt + step_size * newton_step
        trial_loss, trial_residuals = evaluate(trial)
        if trial_loss <= loss:
            tilt = trial
            loss = trial_loss
            residuals = trial_residuals
            step_size = 1.0
        else:
            step_size /= 4
    return tilt
