"""BH and BC with the hypotheses in an order of the caller's choosing."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from evalfdr import _kernels
from evalfdr._checks.p_values import check_p_values
from evalfdr._input import options
from evalfdr._input.labels import is_pandas
from evalfdr._input.numbers import read_numbers, require_all
from evalfdr._input.values import InputValues
from evalfdr._methods import table
from evalfdr._plain import report
from evalfdr._plain.result import MirrorResult
from evalfdr._results import adjusted
from evalfdr._results.kept_input import CallOnInput
from evalfdr._results.rejections import Rejections
from evalfdr._results.result import Result
from evalfdr._results.summary import count_comparisons
from evalfdr._types import Data, Floats, Mask, NanPolicy, NumericData

ElementwiseFunction: TypeAlias = Callable[[Floats], NumericData]


def fbh(
    p: NumericData,
    score: ElementwiseFunction,
    alpha: float = 0.05,
    *,
    null_cdf: ElementwiseFunction,
    nan_policy: NanPolicy = "omit",
    threads: int | None = None,
) -> Result:
    """Flexible BH, which runs BH on `null_cdf(score(p))`.

    It controls the FDR for independent nulls with P(p ≤ t) ≤ t, if the score was chosen without
    looking at `p`.

    Args:
        p: P-values between 0 and 1, in an array of any shape, a list, or a column or table of
            pandas, polars, Arrow or xarray. NaN, None and masked entries are missing.
        score: A function that takes an array in the shape of `p`, and returns a score for each
            entry. Each score must rise with that entry's p-value. A missing entry is passed as ½,
            and its score is ignored.
        alpha: The FDR level, strictly between 0 and 1.
        null_cdf: A function that takes an array of scores. For each score t, it returns the chance
            that a uniform p-value scores at most t, averaged over the hypotheses present.
        nan_policy: What to do with missing values.

            - "omit" leaves them out of the family, and never rejects them.
            - "raise" refuses them.
        threads: The number of threads. By default it follows `RAYON_NUM_THREADS`, then
            `OMP_NUM_THREADS`, then the cores available. The answer never depends on it.

    Returns:
        The discoveries, with their guarantee and any notes on the data.

    Raises:
        TypeError: If `p` does not hold real numbers, or `score` or `null_cdf` is no function.
        ValueError: If a p-value lies outside [0, 1], a function returns the wrong shape or a
            missing value, or an option is invalid.

    Warns:
        DataWarning: If the p-values visibly break the method's assumption, as a cut table does.

    References:
        Guanxun Li and Xianyang Zhang, "A General Framework for Multiple Testing via E-value
        Aggregation and Data-Dependent Weighting".

    Examples:
        >>> import evalfdr as ef, numpy as np
        >>> w = np.array([1.8, 0.2])
        >>> pooled = lambda t: np.minimum(np.outer(t, w), 1).mean(axis=1)
        >>> ef.fbh([0.04, 0.04], lambda p: p / w, null_cdf=pooled).selected
        array([0])
    """
    alpha = options.read_level(alpha)
    values = InputValues(p, nan_policy=nan_policy, threads=threads)
    labels = values.layout.labels
    data_summary = _kernels.summarise(values)
    is_missing = values.missing_mask(data_summary.n_missing)
    scores = _evaluate(score, "score(p)", values.array.astype(np.float64), values, is_missing)
    chances = _evaluate(null_cdf, "null_cdf(score(p))", scores, values, is_missing)
    require_all(~(chances < 0), chances, "null_cdf(score(p))", labels, "it is a probability")

    # Nothing at 1 or above can be rejected, so `null_cdf` may return an upper bound that exceeds 1.
    transformed = InputValues(np.minimum(chances, 1), threads=threads)
    rejections = Rejections(_kernels.decide(transformed, alpha, table.BH.kernel))
    notes = report.why_step_up_found_nothing(rejections, table.FBH)
    notes += check_p_values(values, data_summary, table.FBH.assumptions, alpha)
    return Result(
        **rejections.result_fields(threshold=None, _labels=labels),
        **table.FBH.result_fields(),
        notes=notes,
        _build_adjusted=rejections.later(adjusted.of_step_up, table.BH.kernel),
        _count_comparisons=CallOnInput(count_comparisons, values, data_summary.checksum, None),
    )


def fbc(
    p: NumericData,
    score: ElementwiseFunction,
    alpha: float = 0.05,
    *,
    nan_policy: NanPolicy = "omit",
    threads: int | None = None,
) -> MirrorResult:
    """Flexible BC, which takes the hypotheses in the order of `score(min(p, 1 − p))`.

    It controls the FDR for independent nulls that are no likelier at p than at 1 − p, for p < ½, if
    the score was chosen without looking at `p`.

    Args:
        p: P-values between 0 and 1, in an array of any shape, a list, or a column or table of
            pandas, polars, Arrow or xarray. NaN, None and masked entries are missing.
        score: A function that takes the array of min(p, 1 − p), and returns a score for each entry.
            Each score must rise with that entry's value. A missing entry is passed as ½, and its
            score is ignored.
        alpha: The FDR level, strictly between 0 and 1.
        nan_policy: What to do with missing values.

            - "omit" leaves them out of the family, and never rejects them.
            - "raise" refuses them.
        threads: The number of threads. By default it follows `RAYON_NUM_THREADS`, then
            `OMP_NUM_THREADS`, then the cores available. The answer never depends on it.

    Returns:
        The discoveries, with their guarantee, any notes on the data, and the counts near 1.

    Raises:
        TypeError: If `p` does not hold real numbers, or `score` is no function.
        ValueError: If a p-value lies outside [0, 1], `score` returns the wrong shape or a missing
            value, or an option is invalid.

    Warns:
        DataWarning: If the p-values visibly break the method's assumption, as a cut table does.

    References:
        Guanxun Li and Xianyang Zhang, "A General Framework for Multiple Testing via E-value
        Aggregation and Data-Dependent Weighting".

    Examples:
        >>> import evalfdr as ef, numpy as np
        >>> w = np.array([9, 9, 9, 9, 1])
        >>> ef.fbc([0.02, 0.1, 0.2, 0.4, 0.9], lambda p: p / w, 0.25).n_rejected
        4
    """
    alpha = options.read_level(alpha)
    values = InputValues(p, nan_policy=nan_policy, threads=threads)
    folded = _kernels.folded(values)
    is_missing = values.missing_mask(int(np.count_nonzero(np.isnan(folded))))
    scores = _evaluate(score, "score(p)", values.layout.restore(folded), values, is_missing)
    flat_scores = values.layout.flatten(scores)
    rejections = Rejections(_kernels.fbc(values, alpha, flat_scores))
    return MirrorResult(
        **rejections.result_fields(threshold=None),
        **report.describe_mirror_walk(rejections, table.FBC),
        _build_adjusted=rejections.later(adjusted.of_mirror_walk, table.FBC.kernel, flat_scores),
        _count_comparisons=rejections.comparisons(),
    )


def _evaluate(
    function: ElementwiseFunction,
    name: str,
    argument: Floats,
    p: InputValues,
    is_missing: Mask | None,
) -> Floats:
    """Calls the user's function, and checks what it returns. That is NaN where p is missing.

    The `argument` must be an array that no one else holds, since its missing entries are replaced.
    """
    if not callable(function):
        raise TypeError(f"{name} needs a function; got a {type(function).__name__}")
    if is_missing is None:
        is_missing = np.zeros(argument.shape, bool)
    argument[is_missing] = 0.5
    returned = function(argument)
    _require_same_index(returned, name, p)
    scores = read_numbers(returned, name).array.astype(np.float64)
    if scores.ndim == 0 and argument.ndim > 0:
        raise ValueError(
            f"{name} must return one value for each entry of its argument, not a single number; "
            "numpy.vectorize adapts a function of one number"
        )
    p.require_shape(scores.shape, name)
    is_valid = is_missing | ~np.isnan(scores)
    require_all(is_valid, scores, name, p.layout.labels, "the p-value there is present")
    scores[is_missing] = np.nan
    return scores


def _require_same_index(returned: Data, name: str, p: InputValues) -> None:
    """A pandas result in another order shows that the function paired its own data by position."""
    labels = p.layout.labels
    if labels is None or labels.index is None or not is_pandas(returned):
        return
    if not returned.index.equals(labels.index):
        raise ValueError(
            f"{name} has another index than p. The function gets a plain array in the order "
            "of p, so reindex the data that it uses to that order"
        )
