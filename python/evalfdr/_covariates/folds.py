"""Splits the hypotheses into folds. A split never depends on the size of a p-value."""

from dataclasses import dataclass

import numpy as np

from evalfdr import _kernels
from evalfdr._covariates.options import CovariateOptions
from evalfdr._covariates.stepup.cells import CovariateCells
from evalfdr._input.categories import read_categories
from evalfdr._input.covariates import read_groups
from evalfdr._input.values import InputValues
from evalfdr._jobs import spawn_seeds
from evalfdr._types import Array, Mask


@dataclass(frozen=True)
class FoldSplitter:
    """Makes the folds that the options ask for, over the p-values that are not missing."""

    options: CovariateOptions
    #: All the p-values, missing ones included, with which fold labels are aligned.
    p: InputValues
    present_rows: Mask | slice
    n_present: int

    def split(self, cells: CovariateCells | None = None) -> list[Array]:
        """Returns each hypothesis's fold, for each repeat, as codes from 0 with none unused.

        If `cells` are given, random folds take equal parts of each cell.
        """
        n_folds = self.options.folds
        if not isinstance(n_folds, int):
            return [self._read_labels()]
        splits = []
        for seed in spawn_seeds(self.options.rng, "folds", self.options.n_repeats):
            rng = np.random.default_rng(seed)
            if cells is None:
                in_turn = (np.arange(self.n_present) % n_folds).astype(np.min_scalar_type(n_folds))
                splits.append(rng.permutation(in_turn))
            else:
                order = _kernels.permutation(self.n_present, rng)
                splits.append(
                    _kernels.deal_folds(order, cells.codes, cells.sizes, n_folds, self.p.threads)
                )
        return splits

    def _read_labels(self) -> Array:
        all_codes = read_groups(self.options.folds, "folds", self.p).codes.reshape(-1)
        # The labels are coded again, since a fold may hold only missing p-values.
        codes, labels, _ = read_categories(all_codes[self.present_rows], "folds", self.p.threads)
        if len(labels) == 1:
            raise ValueError("folds holds one label, but each fold is fitted on the others")
        return codes
