"""From a plan to what its method finds."""

from collections.abc import Callable

import numpy as np

from evalfdr import _kernels
from evalfdr._covariates import cells, terms
from evalfdr._covariates.crossfit import crossfit
from evalfdr._covariates.design import Design, usable
from evalfdr._covariates.masked import masked
from evalfdr._covariates.model import Found, Model
from evalfdr._covariates.plan import Plan
from evalfdr._covariates.stepup import stepup
from evalfdr._covariates.weighted import weighted
from evalfdr._input.covariates import Covariate
from evalfdr._input.values import InputValues
from evalfdr._types import Array


def run(
    plan: Plan,
    p: InputValues,
    columns: list[Covariate],
    alpha: float,
    splits: Callable[[cells.Cells | None], list[Array]],
) -> tuple[str, Found, list[str]]:
    """The method that ran, what it found, and notes on the covariates. No p-value is missing."""
    method, n = plan.method, p.flat.size
    most_levels = cells.most_levels(columns) if method == "stepup" else terms.MOST_LEVELS
    columns, notes = usable(columns, n, plan.basis, most_levels, p.threads)
    if method == "auto":
        method = "masked" if _kernels.prefers_masking(p, alpha) else "weighted"
    if n == 0:
        splits(None)
        nothing = np.zeros(0)
        found = Found(nothing, Model(nothing, nothing), True)
        if method == "stepup":
            found = found._replace(weights=nothing, folds=nothing, adjusted=nothing)
    elif method == "stepup":
        grid = cells.Cells(columns, plan.basis, n, p.threads)
        found = stepup(p, grid, alpha, splits(grid)[0])
    elif method == "masked":
        found = masked(p, Design(columns, plan.basis, n, p.threads), alpha)
    elif method == "weighted":
        found = weighted(p, Design(columns, plan.basis, n, p.threads), alpha, splits(None)[0])
    else:
        design = Design(columns, plan.basis, n, p.threads)
        found = crossfit(p, design, alpha, splits(None), plan.weights, plan.jobs)
    return method, found, notes
