"""The "weighted" method: BH with weights that are learnt across folds.

What a fit may see: the fit for a fold reads x and the other folds' p-values, censored at τ. The
fold's weights then read its p-values only to see which exceed ½.

Why that controls the FDR: only a p-value at or below τ can be rejected, and setting it to 0 changes
no weight. The proof for cross-weighted, censored BH (Ignatiadis and Huber 2021) then applies.
"""

import numpy as np

from evalfdr import _kernels
from evalfdr._covariates.em import observations
from evalfdr._covariates.em.design import CovariateDesign
from evalfdr._covariates.em.fit import RidgePenalty, fit_em
from evalfdr._covariates.em.model import TwoGroupModel
from evalfdr._covariates.output import MethodOutput
from evalfdr._input.values import InputValues
from evalfdr._results.rejections import Rejections
from evalfdr._types import Array, Floats

#: Censoring leaves little information on κ, so κ needs strong shrinkage.
_PENALTY = RidgePenalty(pi=10, kappa=1000, kappa_intercept=30)
#: τ. The fits do not see how far below it a p-value lies, and nothing above it is rejected.
_CENSORING_BOUND = 0.1
_LOG_CUTOFF_RANGE = (-40.0, 40.0)


def run_weighted(
    p: InputValues, design: CovariateDesign, alpha: float, folds: Array
) -> MethodOutput:
    """Weights each hypothesis by the model's best threshold for it, and runs weighted BH."""
    weights = np.zeros(design.n)
    model = TwoGroupModel.zeros(design.n)
    converged = True
    for fold in range(folds.max() + 1):
        rows = np.flatnonzero(folds == fold)
        other_rows = np.flatnonzero(folds != fold)
        data = observations.censored(design, other_rows, p.flat[other_rows], _CENSORING_BOUND)
        fit = fit_em(design, data, _PENALTY, p.threads)
        converged &= fit.converged
        fold_model = TwoGroupModel.at_rows(design, fit.coefficients, rows)
        model.set_rows(rows, fold_model)

        log_cutoff = _solve_log_cutoff(design, rows, fit.coefficients, alpha)
        log_thresholds = _log_thresholds(fold_model, log_cutoff)
        raw = np.exp(log_thresholds - log_thresholds.max())
        # This divides by Storey's estimate of the fold's null weight, where the 1 is the largest
        # raw weight. That makes a rescaling to mean 1 redundant.
        weights[rows] = raw * (rows.size / 2) / (1 + raw[p.flat[rows] > 0.5].sum())

    was_censored = p.flat.astype(np.float64, copy=False) <= _CENSORING_BOUND
    rejections = Rejections(_kernels.weighted_bh(p, alpha, np.where(was_censored, weights, 0.0)))
    return MethodOutput(rejections.evalues(), model, converged, weights=weights, folds=folds)


def _log_thresholds(model: TwoGroupModel, log_cutoff: float) -> Floats:
    """Returns the log p at which the log odds of being a signal reach the cutoff, capped at τ."""
    log_p = (model.signal_log_odds(1.0) - log_cutoff) / model.signal_strengths()
    return np.minimum(log_p, np.log(_CENSORING_BOUND))


def _solve_log_cutoff(
    design: CovariateDesign, rows: Array, coefficients: Floats, alpha: float
) -> float:
    """Finds the cutoff at which the model expects an FDR of α in `rows`. It reads no p-value."""
    from scipy.optimize import brentq

    counts = np.bincount(design.cells[rows])
    cells = np.flatnonzero(counts)
    model = TwoGroupModel.at_cells(design, coefficients, cells)
    pi = model.null_probabilities()
    kappa = model.signal_strengths()

    def excess_fdr(log_cutoff: float) -> float:
        log_size = _log_thresholds(model, log_cutoff)
        log_power = (1 - kappa) * log_size
        # Both sums are scaled by one factor, so that they cannot both underflow.
        false_discoveries = pi * np.exp(log_size - log_power.max())
        true_discoveries = (1 - pi) * np.exp(log_power - log_power.max())
        mean_false = np.average(false_discoveries, weights=counts[cells])
        mean_total = np.average(false_discoveries + true_discoveries, weights=counts[cells])
        return float(mean_false / mean_total - alpha)

    low, high = _LOG_CUTOFF_RANGE
    if excess_fdr(low) <= 0:
        return low
    if excess_fdr(high) >= 0:
        return high
    return float(brentq(excess_fdr, low, high, xtol=1e-3))
