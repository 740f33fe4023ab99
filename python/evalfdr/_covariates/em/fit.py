"""Fits the two-group model by accelerated EM on the penalised likelihood."""

from typing import NamedTuple

import numpy as np

from evalfdr import _kernels
from evalfdr._covariates.em.design import CovariateDesign
from evalfdr._kernels import Observations
from evalfdr._types import Floats

_MAX_ITERATIONS = 200
#: The fit has converged when a full step would gain less log-likelihood than this.
_TOLERANCE = 1e-5
#: The intercepts of logit π and logit κ at which fits start, and toward which the penalty pulls.
_PRIOR_INTERCEPTS = (2.0, 1.0)
#: A slight penalty, which keeps logit π finite when every hypothesis looks null.
_PI_INTERCEPT_PENALTY = 0.01
#: The first damping, for a fit from the prior and for one from an earlier fit.
_COLD_DAMPING = 0.1
_WARM_DAMPING = 0.001
_DAMPING_FACTOR = 4
_MIN_RATE = 1e-6


class RidgePenalty(NamedTuple):
    """Ridge weights λ, each costing λβ²/2. The first two are scaled by each column's factor."""

    pi: float
    kappa: float
    kappa_intercept: float

    def expand(self, design: CovariateDesign) -> tuple[Floats, Floats]:
        """Returns each coefficient's ridge weight, and the value toward which it is pulled."""
        for_pi = self.pi * design.penalty_factors
        for_kappa = self.kappa * design.penalty_factors
        weights = np.concatenate(
            [[_PI_INTERCEPT_PENALTY], for_pi, [self.kappa_intercept], for_kappa]
        )
        centre = np.zeros(weights.size)
        centre[[0, weights.size // 2]] = _PRIOR_INTERCEPTS
        return weights, centre


class EmFit(NamedTuple):
    """The outcome of one fit."""

    coefficients: Floats
    converged: bool
    #: The penalised log-likelihood at the start and after each step.
    history: list[float]


class _EmIterate(NamedTuple):
    """The penalised log-likelihood and its derivatives at some coefficients."""

    coefficients: Floats
    objective: float
    gradient: Floats
    observed_information: Floats
    complete_information: Floats


def fit_em(
    design: CovariateDesign,
    data: Observations,
    penalty: RidgePenalty,
    threads: int | None,
    start: Floats | None = None,
) -> EmFit:
    """Takes Newton M-steps, each stretched to where EM is heading (Louis 1982).

    Along each eigenvector of the observed information relative to the complete information, a
    plain EM step covers a known share of the remaining way, its rate. Dividing by the rate, or by
    `damping` if that is larger, accelerates it. A step that would lower the objective is not
    taken, and more damping turns the next into a plain or shortened EM step.

    The fit learns of the p-values through `data` and `start` alone. So `start` must not come from
    a fit that saw anything which this one may not see.
    """
    from scipy.linalg.lapack import dsygv

    weights, centre = penalty.expand(design)
    ridge = np.diag(weights)
    flat_matrix = design.matrix.reshape(-1)

    def evaluate(coefficients: Floats) -> _EmIterate:
        derivatives = _kernels.likelihood_derivatives(flat_matrix, data, coefficients, threads)
        pull = weights * (coefficients - centre)
        return _EmIterate(
            coefficients,
            objective=derivatives.log_likelihood - float(pull @ (coefficients - centre)) / 2,
            gradient=derivatives.gradient - pull,
            observed_information=derivatives.observed_information.reshape(ridge.shape) + ridge,
            complete_information=derivatives.complete_information.reshape(ridge.shape) + ridge,
        )

    current = evaluate(centre if start is None else start)
    damping = _COLD_DAMPING if start is None else _WARM_DAMPING
    history = [current.objective]
    for _ in range(_MAX_ITERATIONS):
        rates, directions, failed = dsygv(
            current.observed_information, current.complete_information
        )
        if failed:
            break
        em_step = current.gradient @ directions
        expected_gain = em_step @ (em_step / np.maximum(rates, _MIN_RATE)) / 2
        if expected_gain < _TOLERANCE:
            return EmFit(current.coefficients, converged=True, history=history)
        trial = evaluate(current.coefficients + directions @ (em_step / np.maximum(rates, damping)))
        if trial.objective >= current.objective:
            current = trial
            damping /= _DAMPING_FACTOR
            history.append(current.objective)
        else:
            damping = _DAMPING_FACTOR * max(damping, rates[0])
    return EmFit(current.coefficients, converged=False, history=history)
