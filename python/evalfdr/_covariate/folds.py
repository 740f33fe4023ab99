"""Splits of the hypotheses, as codes from 0 with no fold empty."""

import numpy as np

from evalfdr._input import options
from evalfdr._input.categories import read_categories
from evalfdr._input.values import Values
from evalfdr._jobs import Rng, seeds
from evalfdr._types import Array, Data


def read_folds(folds: Data, p: Values, present: Array, repeats: int, rng: Rng) -> list[Array]:
    """One split of the `present` rows for each repeat."""
    if np.isscalar(folds):
        even = np.arange(present.size) % options.count(folds, "folds", 2)
        even = even.astype(np.min_scalar_type(even.max(initial=0) + 1))
        return [
            np.random.default_rng(seed).permutation(even) for seed in seeds(rng, "folds", repeats)
        ]
    if repeats > 1:
        raise ValueError(
            "repeats does not apply to fold labels, which give the same split each time"
        )
    codes = read_categories(p.aligned(folds, "folds"), "folds", p.threads).codes
    p.require_shape(codes.shape, "folds")
    codes, labels, _ = read_categories(codes.reshape(-1)[present], "folds", p.threads)
    if len(labels) == 1:
        raise ValueError(
            "folds holds one label, but each fold is fitted on the others, so it needs two"
        )
    return [codes]
