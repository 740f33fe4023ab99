"""Runs the chosen method on p-values of which none is missing."""

import numpy as np

from evalfdr import _kernels
from evalfdr._covariates.columns import MAX_LEVELS, prepare_covariates
from evalfdr._covariates.em.crossfit import run_crossfit
from evalfdr._covariates.em.design import CovariateDesign
from evalfdr._covariates.em.masked import run_masked
from evalfdr._covariates.em.model import TwoGroupModel
from evalfdr._covariates.em.weighted import run_weighted
from evalfdr._covariates.folds import FoldSplitter
from evalfdr._covariates.options import CovariateOptions
from evalfdr._covariates.output import MethodOutput
from evalfdr._covariates.stepup.cells import make_cells, max_cell_levels
from evalfdr._covariates.stepup.procedure import run_stepup
from evalfdr._input.covariates import Covariate
from evalfdr._input.values import InputValues
from evalfdr._methods import table
from evalfdr._methods.table import Method


def resolve_auto(method: Method, p: InputValues, alpha: float) -> Method:
    """Returns the method that is to run, which for "auto" is "masked" or "weighted".

    The choice reads only min(p, 1 − p), so it shows "masked" nothing that it may not see. Setting a
    p-value to 0 can only move the choice toward "masked", as the proof for "weighted" needs.
    """
    if method is not table.COVARIATE_AUTO:
        return method
    if _kernels.prefers_masking(p, alpha):
        return table.COVARIATE_MASKED
    return table.COVARIATE_WEIGHTED


def run_method(
    method: Method,
    p: InputValues,
    covariates: list[Covariate],
    alpha: float,
    options: CovariateOptions,
    splitter: FoldSplitter,
) -> tuple[MethodOutput, list[str]]:
    """Returns the method's output, and notes on how the model took the covariates."""
    n = p.flat.size
    if n == 0:
        # Bad fold labels are an error even when there is nothing to test.
        splitter.split()
        return _empty_output(method), []

    is_stepup = method is table.COVARIATE_STEPUP
    max_levels = max_cell_levels(covariates) if is_stepup else MAX_LEVELS
    covariates, notes = prepare_covariates(covariates, n, options.basis, max_levels, p.threads)
    if is_stepup:
        cells = make_cells(covariates, options.basis, n, p.threads)
        return run_stepup(p, cells, alpha, splitter.split(cells)[0]), notes

    design = CovariateDesign(covariates, options.basis, n, p.threads)
    if method is table.COVARIATE_MASKED:
        return run_masked(p, design, alpha), notes
    splits = splitter.split()
    if method is table.COVARIATE_WEIGHTED:
        return run_weighted(p, design, alpha, splits[0]), notes
    return run_crossfit(p, design, alpha, splits, options.weight_rule, options.jobs), notes


def _empty_output(method: Method) -> MethodOutput:
    empty = np.zeros(0)
    output = MethodOutput(empty, TwoGroupModel.zeros(0), converged=True, adjusted=empty.copy)
    if method is table.COVARIATE_STEPUP:
        return output._replace(weights=empty, folds=empty)
    return output
