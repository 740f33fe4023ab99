"""Adjusted p-values."""

from typing import Literal

import numpy as np

from evalfdr import _core
from evalfdr._input import options
from evalfdr._input.values import Values
from evalfdr._types import Data, NanPolicy


def adjust(
    p: Data,
    method: Literal["bh", "by", "storey"] = "bh",
    *,
    n_tests: int | None = None,
    nan_policy: NanPolicy = "omit",
    axis: int | None = None,
    threads: int | None = None,
) -> Data:
    """Adjusted p-values: the smallest α at which `method` rejects each hypothesis, capped at 1.

    Storey's method uses lam = ½, and gives 1 for a p-value above that. The other arguments and the
    assumptions are those of `bh`, `by` and `storey`.

    Returns:
        Floats in the shape and order of `p`, with NaN where it is missing. A pandas or polars
            input gives the same kind of object, with its labels.

    Examples:
        >>> import evalfdr as ef
        >>> ef.adjust([0.01, None, 0.04])
        array([0.02,  nan, 0.04])
    """
    if options.choice(method, "method", ("bh", "by", "storey")) == "storey":
        options.refuse("to Storey's method, which needs the large p-values too", n_tests=n_tests)
    size = options.optional_count(n_tests, "n_tests", 0)
    values = Values(p, axis=axis, nan_policy=nan_policy, threads=threads)
    flat = np.zeros(values.flat.size)
    values.missing(values.call(_core.adjust, flat, method, 0.5, size))
    adjusted, labels = values.layout.restore(flat), values.layout.labels
    return adjusted if labels is None else labels.wrap(adjusted)
