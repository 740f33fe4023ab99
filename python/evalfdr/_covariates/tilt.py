"""A correction to the masked model's odds, learnt from the sides of the revealed p-values.

The working model's density can only fall, so it reads a pile near 1 as signal. The revealed
p-values show which side really prevails. A normal statistic with mean μ has log odds 2μz of lying
on the small side, at z = Φ⁻¹(1 − s), so the correction is z times a curve in the covariates.
"""

import numpy as np

from evalfdr._covariates.design import Design
from evalfdr._covariates.model import Model
from evalfdr._covariates.observations import Observations, joined
from evalfdr._types import Floats

#: Ridge weights of the intercept, and of each other column over its stiffness.
_INTERCEPT, _CURVE = 30.0, 60.0
#: Each older round counts this much, since the latest are the most like those still masked.
_MEMORY = 0.75
_SMALLEST_S = 1e-15
_MOST_STEPS, _TOLERANCE = 30, 1e-3


def normal_score(s: Floats) -> Floats:
    from scipy.special import ndtri

    z: Floats = -ndtri(np.maximum(s, _SMALLEST_S))
    return z


def fit_tilt(
    design: Design, rounds: list[Observations], coefficients: Floats, start: Floats
) -> Floats:
    """A ridge logistic regression of the side, with the model's own log odds as the offset."""
    ages = enumerate(reversed(rounds))
    revealed = joined([own._replace(counts=own.counts * _MEMORY**age) for age, own in ages])
    p = np.exp(-revealed.near)
    s, side = np.minimum(p, 1 - p), np.sign(0.5 - p)
    offsets = side * Model.of_cells(design, coefficients, revealed.rows).mirror_log_odds(s)
    features = design.table[revealed.rows] * (side * normal_score(s))[:, None]
    ridge = np.append(_INTERCEPT, _CURVE * design.stiffness)

    def evaluate(tilt: Floats) -> tuple[float, Floats]:
        """The loss, and each p-value's chance of having been on the other side."""
        odds = np.exp(np.minimum(-offsets - features @ tilt, 300))
        return float(revealed.counts @ np.log1p(odds) + ridge @ tilt**2 / 2), odds / (1 + odds)

    tilt, length = start, 1.0
    loss, other = evaluate(tilt)
    for _ in range(_MOST_STEPS):
        gradient = (revealed.counts * other) @ features - ridge * tilt
        curvature = (features.T * (revealed.counts * other * (1 - other))) @ features
        step = np.linalg.solve(curvature + np.diag(ridge), gradient)
        if gradient @ step < _TOLERANCE:
            break
        trial = evaluate(tilt + length * step)
        if trial[0] <= loss:
            tilt, (loss, other), length = tilt + length * step, trial, 1.0
        else:
            length /= 4
    return tilt
