"""The options of `covariate`, checked and with their defaults, and the folds that they ask for."""

from typing import Any, NamedTuple

import numpy as np

from evalfdr import _kernels
from evalfdr._covariates.cells import Cells
from evalfdr._input import options
from evalfdr._input.categories import read_categories
from evalfdr._input.covariates import read_groups
from evalfdr._input.values import InputValues
from evalfdr._jobs import ParallelJobs, Rng, read_rng, spawn_seeds
from evalfdr._methods import table
from evalfdr._methods.table import Caller, choose_method
from evalfdr._types import Array, Data, Mask


class Plan(NamedTuple):
    method: str
    basis: str
    #: A count, or one label for each p-value.
    folds: Data
    weights: str
    repeats: int
    rng: Rng
    jobs: ParallelJobs

    def splits(self, p: InputValues, present: Mask | slice, strata: Cells | None) -> list[Array]:
        """For each repeat, the folds of the `present` rows: codes from 0, with none unused.

        Random folds take equal parts of each of the `strata`.
        """
        if isinstance(self.folds, int):
            n = p.flat.size if isinstance(present, slice) else int(np.count_nonzero(present))
            rngs = map(np.random.default_rng, spawn_seeds(self.rng, "folds", self.repeats))
            if strata is None:
                even = (np.arange(n) % self.folds).astype(np.min_scalar_type(self.folds))
                return [rng.permutation(even) for rng in rngs]
            orders = (_kernels.permutation(n, rng) for rng in rngs)
            codes, sizes = strata.codes, strata.sizes
            return [_kernels.deal_folds(own, codes, sizes, self.folds, p.threads) for own in orders]
        given = read_groups(self.folds, "folds", p).codes
        codes, labels, _ = read_categories(given.reshape(-1)[present], "folds", p.threads)
        if len(labels) == 1:
            raise ValueError("folds holds one label, but each fold is fitted on the others")
        return [codes]


def read_plan(
    method: Any,
    basis: Any,
    folds: Data,
    weights: Any,
    repeats: Any,
    rng: Any,
    n_jobs: Any,
    progress: Any,
) -> Plan:
    repeats = options.read_count(repeats, "repeats")
    chosen = choose_method(
        Caller.COVARIATE, method, weights=weights, repeats=repeats > 1 or None, folds=folds
    )
    crossfit = chosen is table.COVARIATE_CROSSFIT
    if basis is None:
        basis = "linear" if crossfit else "smooth"
    options.read_choice(basis, "basis", ("smooth", "linear", "given"))
    weights = table.COVARIATE_CROSSFIT.read_weight_rule(weights)
    if weights != "refit":
        options.refuse_options("without weights='refit'", n_jobs=n_jobs, progress=progress)
    if folds is None:
        folds = 2 if crossfit else 5
    if np.isscalar(folds):
        folds = options.read_count(folds, "folds", 2)
    elif repeats > 1:
        raise ValueError(
            "repeats does not apply to fold labels, which give the same split each time"
        )
    return Plan(
        method, basis, folds, weights, repeats, read_rng(rng), ParallelJobs(n_jobs, progress)
    )
