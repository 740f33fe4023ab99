"""Adjusted p-values."""

from typing import Literal

import numpy as np

from evalfdr import _kernels
from evalfdr._input import options
from evalfdr._input.covariates import read_groups
from evalfdr._input.lazy import computed_together
from evalfdr._input.values import Values
from evalfdr._input.weights import read_weights
from evalfdr._results import checks
from evalfdr._results.findings import Groups, Parts, Slices
from evalfdr._types import Data, Floats, NanPolicy

_TRUST = {
    "bh": checks.STEP_UP,
    "by": checks.STEP_UP,
    "storey": checks.STOREY,
    "hybrid": checks.ADAPTIVE,
    **dict.fromkeys(("two_stage", "holm", "hochberg", "hommel", "bonferroni"), checks.STEP_UP),
}
#: The level by which zeros are judged, since adjusted p-values have none.
_USUAL_LEVEL = 0.05
#: What a value on each logarithmic scale is multiplied by to give ln p.
_TO_LN = {"ln": 1.0, "neglog10": -np.log(10)}


def adjust(
    p: Data,
    method: Literal[
        "bh", "by", "storey", "hybrid", "two_stage", "holm", "hochberg", "hommel", "bonferroni"
    ] = "bh",
    *,
    n_tests: int | None = None,
    weights: Data = None,
    groups: Data = None,
    scale: Literal["linear", "neglog10", "ln"] = "linear",
    nan_policy: NanPolicy = "omit",
    axis: int | None = None,
    threads: int | None = None,
) -> Data:
    """Adjusted p-values: the smallest α at which `method` rejects each hypothesis, capped at 1.

    Every method needs P(p ≤ t) ≤ t under the null. The other arguments are those of `bh`.

    Args:
        p: P-values, on `scale`.
        method: For the FDR: "bh", "by", "storey" (with lam = ½) and "hybrid" are those functions'
            methods, and the last two give 1 for a p-value above ½. "two_stage" is the method of
            Benjamini, Krieger and Yekutieli (2006), for independent tests. For the family-wise
            error: "holm" and "bonferroni" hold under any dependence; "hochberg" and "hommel" need
            independence or positive regression dependence.
        n_tests: Each family's full size, when only its smallest p-values were kept. The rest count
            as 1. "storey" and `weights` need them, and refuse it.
        weights: For "bh": as in `bh`.
        groups: As in `groupwise`, but each group is a family of its own, such as a cluster or a
            contrast. Nothing is controlled over their union.
        scale: "neglog10" or "ln" reads and returns logarithms, and never leaves them, so that
            p = 10⁻⁹⁰⁰ keeps its value.

    Returns:
        Floats in the shape and order of `p`, with NaN where it is missing. A pandas, polars or
            xarray input gives the same kind of object, with its labels.

    Examples:
        >>> import evalfdr as ef
        >>> ef.adjust([0.01, None, 0.04])
        array([0.02,  nan, 0.04])
        >>> ef.adjust([900] + [0] * 9, "holm", scale="neglog10")[:2]
        array([899.,   0.])
    """
    if options.choice(method, "method", _TRUST) == "storey":
        options.refuse("to Storey's method, which needs the large p-values too", n_tests=n_tests)
    if method != "bh":
        options.refuse(f"to method={method!r}, only to 'bh'", weights=weights)
    if weights is not None:
        options.refuse("with weights, whose mean needs the whole family", n_tests=n_tests)
    if groups is not None:
        options.refuse("with groups, which say what the families are", axis=axis)
    size = options.optional_count(n_tests, "n_tests", 0)
    kind = "p" if options.choice(scale, "scale", ("linear", *_TO_LN)) == "linear" else scale
    if weights is not None or groups is not None:
        p, weights, groups = computed_together(p=p, weights=weights, groups=groups)
    values = Values(p, kind=kind, axis=axis, nan_policy=nan_policy, threads=threads)
    layout, codes, coded = values.layout, None, None
    parts: Parts | None = None if layout.axis is None else Slices(layout)
    if groups is not None:
        codes, labels, _ = read_groups(groups, "groups", values)
        coded = (layout.flatten(codes), len(labels))
        parts = Groups(coded[0], labels)

    if weights is None:
        flat, seen = _kernels.adjust(values, method, scale, size, coded)
    else:
        seen = _findings(values, coded)
        divided = _divided(values, read_weights(weights, values, codes))
        flat, _ = _kernels.adjust(divided, method, scale, size, coded)
    findings = checks.Findings._make(seen)
    values.missing(findings.missing)
    if scale != "linear":
        # A logarithm does not round to p = 0.
        findings = findings._replace(zeros=0)
        if findings.shortfalls or checks.is_square(layout.shape):
            values = _linear(values)
    checks.inspect(values, findings, _TRUST[method], _USUAL_LEVEL, size, parts)
    adjusted = layout.restore(flat)
    return adjusted if layout.labels is None else layout.labels.wrap(adjusted)


def _findings(values: Values, groups: _kernels.Coded | None) -> _kernels.Fields:
    """The findings on the p-values as they were given, before any weights."""
    if values.kind == "p" and groups is None:
        return _kernels.inspect(values)
    # Only the adjustment reads logarithms and groups, and Bonferroni's is the quickest.
    scale = "linear" if values.kind == "p" else values.kind
    return _kernels.adjust(values, "bonferroni", scale, None, groups)[1]


def _linear(logarithms: Values) -> Values:
    ln = np.multiply(logarithms.flat, _TO_LN[logarithms.kind], dtype=np.float64)
    return logarithms.like(np.exp(ln))


def _divided(values: Values, weights: Floats) -> Values:
    """p/w on the scale of p, capped at 1. A weight of 0 gives 1."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        if values.kind == "p":
            divided = np.fmin(np.abs(values.flat / weights), 1)
        else:
            moved = values.flat - np.log(weights) / _TO_LN[values.kind]
            divided = np.fmin(moved, 0) if values.kind == "ln" else np.fmax(moved, 0)
    return values.like(np.where(np.isnan(values.flat), np.nan, divided))
