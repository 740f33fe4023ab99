"""Adjusted p-values."""

from typing import Literal

import numpy as np

from evalfdr import _core
from evalfdr._input import options
from evalfdr._input.values import Values
from evalfdr._procedures.step_up import rescaled
from evalfdr._results import checks
from evalfdr._types import Data, NanPolicy

_TRUST = {
    "bh": checks.STEP_UP,
    "by": checks.STEP_UP,
    "storey": checks.STOREY,
    "hybrid": checks.ADAPTIVE,
}
#: The level by which zeros are judged, since adjusted p-values have none.
_USUAL_LEVEL = 0.05


def adjust(
    p: Data,
    method: Literal["bh", "by", "storey", "hybrid"] = "bh",
    *,
    n_tests: int | None = None,
    weights: Data = None,
    nan_policy: NanPolicy = "omit",
    axis: int | None = None,
    threads: int | None = None,
) -> Data:
    """Adjusted p-values: the smallest α at which `method` rejects each hypothesis, capped at 1.

    "hybrid" is the default method of `hybrid`. It and "storey", which uses lam = ½, give 1 for a
    p-value above ½. `weights` are for "bh" alone. The other arguments and the assumptions are those
    of `bh`, `by`, `storey` and `hybrid`.

    Returns:
        Floats in the shape and order of `p`, with NaN where it is missing. A pandas or polars
            input gives the same kind of object, with its labels.

    Examples:
        >>> import evalfdr as ef
        >>> ef.adjust([0.01, None, 0.04])
        array([0.02,  nan, 0.04])
    """
    if options.choice(method, "method", _TRUST) == "storey":
        options.refuse("to Storey's method, which needs the large p-values too", n_tests=n_tests)
    if method != "bh":
        options.refuse(f"to method={method!r}, only to 'bh'", weights=weights)
    size = options.optional_count(n_tests, "n_tests", 0)
    values = Values(p, axis=axis, nan_policy=nan_policy, threads=threads)
    flat = np.zeros(values.flat.size)
    if weights is None:
        returned = values.call(_core.adjust, flat, method, 0.5, size)
    else:
        options.refuse("with weights, whose mean needs the whole family", n_tests=n_tests)
        returned = values.call(_core.weighted_adjust, flat, rescaled(weights, values))
    findings = checks.Findings._make(returned)
    values.missing(findings.missing)
    checks.inspect(values, findings, _TRUST[method], _USUAL_LEVEL, size)
    adjusted, labels = values.layout.restore(flat), values.layout.labels
    return adjusted if labels is None else labels.wrap(adjusted)
