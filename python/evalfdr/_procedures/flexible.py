"""BH and BC in an order of the caller's choosing."""

from collections.abc import Callable

import numpy as np

from evalfdr import _kernels
from evalfdr._input import options
from evalfdr._input.labels import is_pandas
from evalfdr._input.numbers import read_numbers, require
from evalfdr._input.values import Values
from evalfdr._results import checks, guarantees, notes, plain
from evalfdr._results.outcome import Decision
from evalfdr._results.result import MirrorResult, Result
from evalfdr._types import Data, Floats, Mask, NanPolicy

Function = Callable[[Floats], Data]


def fbh(
    p: Data,
    score: Function,
    alpha: float = 0.05,
    *,
    null_cdf: Function,
    nan_policy: NanPolicy = "omit",
    threads: int | None = None,
) -> Result:
    """Flexible BH: the step-up on `null_cdf(score(p))`.

    It controls the FDR for independent nulls with P(p ≤ t) ≤ t, if the score was chosen without
    looking at `p` (Li and Zhang). The other arguments are those of `bh`.

    Args:
        p: P-values.
        score: Takes an array in the shape of `p` and returns one score for each entry, rising in
            that entry's p-value. A missing entry is passed as ½, and its score is ignored.
        alpha: The FDR level.
        null_cdf: Takes an array of scores t and returns, for each, the chance that a uniform
            p-value scores at most t, averaged over the hypotheses present.

    Examples:
        >>> import evalfdr as ef, numpy as np
        >>> w = np.array([1.8, 0.2])
        >>> pooled = lambda t: np.minimum(np.outer(t, w), 1).mean(axis=1)
        >>> ef.fbh([0.04, 0.04], lambda p: p / w, null_cdf=pooled).selected
        array([0])
    """
    alpha = options.level(alpha)
    values = Values(p, nan_policy=nan_policy, threads=threads)
    findings = checks.Findings._make(_kernels.inspect(values))
    missing = values.missing(findings.missing)
    scores = _evaluate(score, "score(p)", values.array.astype(np.float64), values, missing)
    pooled = _evaluate(null_cdf, "null_cdf(score(p))", scores, values, missing)
    require(
        ~(pooled < 0), pooled, "null_cdf(score(p))", values.layout.labels, "it is a probability"
    )
    # Nothing at 1 or above can be rejected, so a bound on the probability serves as well.
    found = Decision(_kernels.decide(Values(np.minimum(pooled, 1), threads=threads), alpha, "bh"))
    return Result(
        **found.fields(threshold=None, _labels=values.layout.labels),
        method="fbh",
        guarantee=guarantees.FBH,
        notes=notes.step_up(found, "Here the p-values are null_cdf(score(p)).")
        + checks.inspect(values, findings, checks.STEP_UP, alpha),
    )


def fbc(
    p: Data,
    score: Function,
    alpha: float = 0.05,
    *,
    nan_policy: NanPolicy = "omit",
    threads: int | None = None,
) -> MirrorResult:
    """Flexible BC: the mirror walk in the order of `score(min(p, 1 − p))`.

    It has the assumptions of `bc`, and the score must be chosen without looking at `p` (Li and
    Zhang). `score` is as in `fbh`, and the other arguments are those of `bh`.

    Examples:
        >>> import evalfdr as ef, numpy as np
        >>> w = np.array([9, 9, 9, 9, 1])
        >>> ef.fbc([0.02, 0.1, 0.2, 0.4, 0.9], lambda p: p / w, 0.25).n_rejected
        4
    """
    alpha = options.level(alpha)
    values = Values(p, nan_policy=nan_policy, threads=threads)
    folded = _kernels.folded(values)
    missing = values.missing(int(np.count_nonzero(np.isnan(folded))))
    scores = _evaluate(score, "score(p)", values.layout.restore(folded), values, missing)
    found = Decision(_kernels.fbc(values, alpha, values.layout.flatten(scores)))
    return MirrorResult(
        **found.fields(threshold=None),
        **plain.walked(found),
        method="fbc",
        guarantee=guarantees.FBC,
    )


def _evaluate(
    function: Function, name: str, at: Floats, values: Values, missing: Mask | None
) -> Floats:
    """A caller's function on an array of ours, with NaN exactly where the p-value is missing."""
    if not callable(function):
        raise TypeError(f"{name} needs a function; got a {type(function).__name__}")
    if missing is not None:
        at[missing] = 0.5
    returned, labels = function(at), values.layout.labels
    index = labels.index if labels else None
    if index is not None and is_pandas(returned) and not returned.index.equals(index):
        raise ValueError(
            f"{name} has another index than p. The function gets a plain array in the order "
            "of p, so reindex the data that it uses to that order"
        )
    scores = read_numbers(returned, name)[0].astype(np.float64)
    if scores.ndim == 0 < at.ndim:
        raise ValueError(
            f"{name} must return one value for each entry of its argument, not a single number; "
            "numpy.vectorize adapts a function of one number"
        )
    values.require_shape(scores.shape, name)
    absent = np.zeros(scores.shape, bool) if missing is None else missing
    require(absent | ~np.isnan(scores), scores, name, labels, "the p-value there is present")
    scores[absent] = np.nan
    return scores
