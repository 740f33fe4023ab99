"""Cross-weighted BH: each fold's weights are learnt from the other folds' censored p-values."""

import numpy as np

from evalfdr import _kernels
from evalfdr._covariates import em, observations
from evalfdr._covariates.design import Design
from evalfdr._covariates.model import Found, Model, expit
from evalfdr._input.values import InputValues
from evalfdr._results.rejections import Rejections
from evalfdr._types import Array, Floats

PENALTY = em.Penalty(10, 1000, 30)
#: τ. The fits do not see how far below it a p-value lies, and nothing above it is rejected.
CENSORED_AT = 0.1
_LOG_C_RANGE = (-40.0, 40.0)


def weighted(p: InputValues, design: Design, alpha: float, folds: Array) -> Found:
    weights, model, converged = (
        np.zeros(design.n),
        Model(np.zeros(design.n), np.zeros(design.n)),
        True,
    )
    for fold in range(folds.max() + 1):
        own, others = np.flatnonzero(folds == fold), np.flatnonzero(folds != fold)
        data = observations.censored(design, others, p.flat[others], CENSORED_AT)
        fit = em.fit(design, data, PENALTY, p.threads)
        converged &= fit.converged
        part = Model.of(design, fit.coefficients, own)
        model.pi[own], model.kappa[own] = part

        logs = _log_thresholds(part, _log_c(design, own, fit.coefficients, alpha))
        shares = np.exp(logs - logs.max())
        # Dividing by the fold's estimated null weight makes a rescaling to mean 1 redundant.
        weights[own] = shares * (own.size / 2) / (1 + shares[p.flat[own] > 0.5].sum())
    usable = np.where(p.flat.astype(np.float64, copy=False) <= CENSORED_AT, weights, 0.0)
    return Found(
        Rejections(_kernels.weighted_bh(p, alpha, usable)).evalues(),
        model,
        converged,
        weights,
        folds,
    )


def _log_thresholds(model: Model, log_c: float) -> Floats:
    """The p at which each hypothesis's odds of being a signal are c, but at most τ."""
    return np.minimum(
        (model.signal_log_odds(1.0) - log_c) / expit(model.kappa), np.log(CENSORED_AT)
    )


def _log_c(design: Design, own: Array, coefficients: Floats, alpha: float) -> float:
    """Where the model's own FDR over the fold is α. It reads none of the fold's p-values."""
    from scipy.optimize import brentq

    counts = np.bincount(design.cells[own])
    cells = np.flatnonzero(counts)
    model = Model.of_cells(design, coefficients, cells)
    pi, kappa = expit(model.pi), expit(model.kappa)

    def excess(log_c: float) -> float:
        false = _log_thresholds(model, log_c)
        true = (1 - kappa) * false
        # Both sums are scaled by one factor, so that they cannot both underflow.
        false, true = pi * np.exp(false - true.max()), (1 - pi) * np.exp(true - true.max())
        return float(
            np.average(false, weights=counts[cells])
            / np.average(false + true, weights=counts[cells])
            - alpha
        )

    low, high = _LOG_C_RANGE
    if excess(low) <= 0:
        return low
    return high if excess(high) >= 0 else float(brentq(excess, low, high, xtol=1e-3))
