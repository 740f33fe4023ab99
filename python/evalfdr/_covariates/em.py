"""The working model's fit: EM on the penalised likelihood."""

from typing import NamedTuple

import numpy as np

from evalfdr import _kernels
from evalfdr._covariates.design import Design
from evalfdr._covariates.observations import Observations
from evalfdr._types import Floats

_MOST_PASSES = 200
#: The fit has converged when a full step would gain less log-likelihood than this.
_TOLERANCE = 1e-5
#: The intercepts of logit π and logit κ: where fits start, and what the penalty pulls toward.
_CENTRE = (2.0, 1.0)
#: A slight pull, which keeps logit π finite when every hypothesis looks null.
_PI_INTERCEPT = 0.01


class Penalty(NamedTuple):
    """Ridge weights λ, each costing λβ²/2. The first two are scaled by a column's stiffness."""

    pi: float
    kappa: float
    kappa_intercept: float

    def terms(self, design: Design) -> tuple[Floats, Floats]:
        """Each coefficient's weight and centre."""
        of_pi, of_kappa = self.pi * design.stiffness, self.kappa * design.stiffness
        weights = np.concatenate([[_PI_INTERCEPT], of_pi, [self.kappa_intercept], of_kappa])
        centre = np.zeros(weights.size)
        centre[:: weights.size // 2] = _CENTRE
        return weights, centre


class Fit(NamedTuple):
    coefficients: Floats
    converged: bool
    #: The penalised log-likelihood at the start and after each step.
    history: list[float]


class _Point(NamedTuple):
    coefficients: Floats
    objective: float
    gradient: Floats
    observed: Floats
    complete: Floats


def fit(
    design: Design,
    data: Observations,
    penalty: Penalty,
    threads: int | None,
    start: Floats | None = None,
) -> Fit:
    """Takes Newton M-steps, each stretched to where EM is heading (Louis 1982).

    Along each of its own directions, plain EM covers a known share of the remaining way. Dividing
    by that share accelerates it; `damping` is the least share believed. A step that would lower
    the objective is not taken, and more damping turns the next into a plain or shortened EM step.
    """
    from scipy.linalg.lapack import dsygv

    weights, centre = penalty.terms(design)
    ridge, table = np.diag(weights), design.table.reshape(-1)

    def evaluate(coefficients: Floats) -> _Point:
        derivatives = _kernels.likelihood_derivatives(table, data, coefficients, threads)
        value, gradient = derivatives.log_likelihood, derivatives.gradient
        information = derivatives.observed_information, derivatives.complete_information
        pull = weights * (coefficients - centre)
        observed, complete = (matrix.reshape(ridge.shape) + ridge for matrix in information)
        objective = value - float(pull @ (coefficients - centre)) / 2
        return _Point(coefficients, objective, gradient - pull, observed, complete)

    point, damping = evaluate(centre if start is None else start), 0.1 if start is None else 0.001
    history = [point.objective]
    for _ in range(_MOST_PASSES):
        shares, directions, failed = dsygv(point.observed, point.complete)
        if failed:
            break
        em_step = point.gradient @ directions
        if em_step @ (em_step / np.maximum(shares, 1e-6)) < 2 * _TOLERANCE:
            return Fit(point.coefficients, True, history)
        trial = evaluate(point.coefficients + directions @ (em_step / np.maximum(shares, damping)))
        if trial.objective >= point.objective:
            point, damping = trial, damping / 4
            history.append(point.objective)
        else:
            damping = 4 * max(damping, shares[0])
    return Fit(point.coefficients, False, history)
