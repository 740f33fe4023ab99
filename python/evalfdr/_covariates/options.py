"""The options of `covariate`, checked and with their defaults filled in."""

from typing import Any, NamedTuple

import numpy as np

from evalfdr._input import options
from evalfdr._jobs import ParallelJobs, Rng, read_rng
from evalfdr._methods import table
from evalfdr._methods.table import Caller, Method, choose_method
from evalfdr._types import Data

_DEFAULT_FOLDS = 5
_DEFAULT_CROSSFIT_FOLDS = 2


class CovariateOptions(NamedTuple):
    """The checked options of one call."""

    method: Method
    basis: str
    #: A number of random folds, or one label for each p-value.
    folds: Data
    #: The rule by which "crossfit" weights its folds.
    weight_rule: str
    n_repeats: int
    rng: Rng
    jobs: ParallelJobs


def read_options(
    *,
    method: object,
    basis: Any,
    folds: Data,
    weights: object,
    repeats: Any,
    rng: Any,
    n_jobs: Any,
    progress: Any,
) -> CovariateOptions:
    """Checks the options as the user gave them, and refuses those that do not apply."""
    n_repeats = options.read_count(repeats, "repeats")
    # One repeat is the default, so it counts as an option that was not given.
    given_repeats = n_repeats if n_repeats > 1 else None
    chosen = choose_method(
        Caller.COVARIATE, method, weights=weights, repeats=given_repeats, folds=folds
    )
    is_crossfit = chosen is table.COVARIATE_CROSSFIT
    if basis is None:
        basis = "linear" if is_crossfit else "smooth"
    options.read_choice(basis, "basis", ("smooth", "linear", "given"))
    weight_rule = table.COVARIATE_CROSSFIT.read_weight_rule(weights)
    if weight_rule != "refit":
        options.refuse_options("without weights='refit'", n_jobs=n_jobs, progress=progress)
    if folds is None:
        folds = _DEFAULT_CROSSFIT_FOLDS if is_crossfit else _DEFAULT_FOLDS
    if np.isscalar(folds):
        folds = options.read_count(folds, "folds", 2)
    elif n_repeats > 1:
        raise ValueError(
            "repeats does not apply to fold labels, which give the same split each time"
        )
    return CovariateOptions(
        chosen, basis, folds, weight_rule, n_repeats, read_rng(rng), ParallelJobs(n_jobs, progress)
    )
