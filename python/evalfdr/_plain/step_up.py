"""The step-up procedures on p-values: BH, BY and Storey's."""

from typing import Any, overload

from evalfdr import _kernels
from evalfdr._input import options
from evalfdr._input.lazy import computed_together
from evalfdr._input.values import InputValues
from evalfdr._input.weights import read_weights
from evalfdr._methods import table
from evalfdr._methods.table import Method
from evalfdr._plain import report
from evalfdr._results import adjusted
from evalfdr._results.rejections import Rejections
from evalfdr._results.result import Result
from evalfdr._types import Axis, Floats, Ints, NanPolicy, NumericData


@overload
def bh(
    p: NumericData,
    alpha: float = ...,
    *,
    weights: NumericData | None = ...,
    n_tests: int | None = ...,
    nan_policy: NanPolicy = ...,
    axis: None = ...,
    threads: int | None = ...,
) -> Result: ...
@overload
def bh(
    p: NumericData,
    alpha: float = ...,
    *,
    weights: NumericData | None = ...,
    n_tests: int | None = ...,
    nan_policy: NanPolicy = ...,
    axis: Axis,
    threads: int | None = ...,
) -> Result[Ints, Floats]: ...
def bh(
    p: NumericData,
    alpha: float = 0.05,
    *,
    weights: NumericData | None = None,
    n_tests: int | None = None,
    nan_policy: NanPolicy = "omit",
    axis: Axis | None = None,
    threads: int | None = None,
) -> Result[Any, Any]:
    """The Benjamini–Hochberg procedure (BH).

    It rejects the k smallest of n p-values, for the largest k at which the k-th is at most αk/n.
    That controls the FDR if the null p-values have P(p ≤ t) ≤ t, and the p-values are independent
    or positively regression dependent. Correlated two-sided tests need not meet that condition, and
    BH is known to exceed α slightly for some. `associations` and `by` hold for them.

    Args:
        p: P-values between 0 and 1, in an array of any shape, a list, or a column or table of
            pandas, polars, Arrow or xarray. NaN, None and masked entries are missing.
        alpha: The FDR level, strictly between 0 and 1.
        weights: Prior weights, which must be chosen without looking at `p`. They have the shape of
            `p`, or run along `axis`. They are rescaled to a mean of 1 in each family, and each
            p-value is divided by its weight. A hypothesis of weight 0 is never rejected.
        n_tests: The full size of the family, if `p` holds only its smallest p-values. The others
            count as 1. It cannot be combined with `weights`.
        nan_policy: What to do with missing values.

            - "omit" leaves them out of the family, and never rejects them.
            - "raise" refuses them.
        axis: Makes each slice along this axis a family of its own. For xarray, it may be the name
            of a dimension. By default, the whole input is one family.
        threads: The number of threads. By default it follows `RAYON_NUM_THREADS`, then
            `OMP_NUM_THREADS`, then the cores available. The answer never depends on it.

    Returns:
        The discoveries, with their guarantee and any notes on the data.

    Raises:
        TypeError: If `p` or `weights` does not hold real numbers.
        ValueError: If a p-value lies outside [0, 1], a weight is negative, the weights do not match
            `p`, or an option is invalid.

    Warns:
        DataWarning: If the p-values visibly break the method's assumption, as a cut table does.

    References:
        Benjamini and Hochberg (1995), "Controlling the false discovery rate: a practical and
        powerful approach to multiple testing".

        Benjamini and Yekutieli (2001), "The control of the false discovery rate in multiple testing
        under dependency".

    Examples:
        >>> import evalfdr as ef
        >>> ef.bh([0.001, 0.8, 0.02, 0.3]).selected
        array([0, 2])
    """
    alpha = options.read_level(alpha)
    if weights is None:
        values = InputValues(p, axis=axis, nan_policy=nan_policy, threads=threads)
        return run_step_up(values, alpha, table.BH, options.read_n_tests(n_tests))

    p, weights = computed_together(p=p, weights=weights)
    values = InputValues(p, axis=axis, nan_policy=nan_policy, threads=threads)
    options.refuse_options("with weights, whose mean needs the whole family", n_tests=n_tests)
    flat_weights = read_weights(weights, values)
    rejections = Rejections(_kernels.weighted_bh(values, alpha, flat_weights))
    return Result(
        **rejections.result_fields(threshold=None),
        **report.describe_step_up(rejections, table.WEIGHTED_BH),
        _build_adjusted=rejections.later(adjusted.of_weighted_bh, flat_weights),
        _count_comparisons=rejections.comparisons(),
    )


@overload
def by(
    p: NumericData,
    alpha: float = ...,
    *,
    n_tests: int | None = ...,
    nan_policy: NanPolicy = ...,
    axis: None = ...,
    threads: int | None = ...,
) -> Result: ...
@overload
def by(
    p: NumericData,
    alpha: float = ...,
    *,
    n_tests: int | None = ...,
    nan_policy: NanPolicy = ...,
    axis: Axis,
    threads: int | None = ...,
) -> Result[Ints, Floats]: ...
def by(
    p: NumericData,
    alpha: float = 0.05,
    *,
    n_tests: int | None = None,
    nan_policy: NanPolicy = "omit",
    axis: Axis | None = None,
    threads: int | None = None,
) -> Result[Any, Any]:
    """The Benjamini–Yekutieli procedure (BY), which is BH at α/(1 + 1/2 + … + 1/n).

    It controls the FDR under any dependence, if the null p-values have P(p ≤ t) ≤ t.

    Args:
        p: P-values between 0 and 1, in an array of any shape, a list, or a column or table of
            pandas, polars, Arrow or xarray. NaN, None and masked entries are missing.
        alpha: The FDR level, strictly between 0 and 1.
        n_tests: The full size of the family, if `p` holds only its smallest p-values. The others
            count as 1.
        nan_policy: What to do with missing values.

            - "omit" leaves them out of the family, and never rejects them.
            - "raise" refuses them.
        axis: Makes each slice along this axis a family of its own. For xarray, it may be the name
            of a dimension. By default, the whole input is one family.
        threads: The number of threads. By default it follows `RAYON_NUM_THREADS`, then
            `OMP_NUM_THREADS`, then the cores available. The answer never depends on it.

    Returns:
        The discoveries, with their guarantee and any notes on the data.

    Raises:
        TypeError: If `p` does not hold real numbers.
        ValueError: If a p-value lies outside [0, 1], or an option is invalid.

    Warns:
        DataWarning: If the p-values visibly break the method's assumption, as a cut table does.

    References:
        Benjamini and Yekutieli (2001), "The control of the false discovery rate in multiple testing
        under dependency".

    Examples:
        >>> import evalfdr as ef
        >>> ef.by([0.001, 0.8, 0.02, 0.3]).selected
        array([0])
    """
    alpha = options.read_level(alpha)
    n_tests = options.read_n_tests(n_tests)
    values = InputValues(p, axis=axis, nan_policy=nan_policy, threads=threads)
    return run_step_up(values, alpha, table.BY, n_tests)


@overload
def storey(
    p: NumericData,
    alpha: float = ...,
    *,
    lam: float = ...,
    nan_policy: NanPolicy = ...,
    axis: None = ...,
    threads: int | None = ...,
) -> Result: ...
@overload
def storey(
    p: NumericData,
    alpha: float = ...,
    *,
    lam: float = ...,
    nan_policy: NanPolicy = ...,
    axis: Axis,
    threads: int | None = ...,
) -> Result[Ints, Floats]: ...
def storey(
    p: NumericData,
    alpha: float = 0.05,
    *,
    lam: float = 0.5,
    nan_policy: NanPolicy = "omit",
    axis: Axis | None = None,
    threads: int | None = None,
) -> Result[Any, Any]:
    """Storey's procedure, which is BH at α divided by the estimated share of true nulls.

    The estimate is (1 + #{p > lam})/((1 − lam)n), and is not capped at 1. The procedure controls
    the FDR for independent nulls with P(p ≤ t) ≤ t. If all the tests are correlated with each
    other, its FDR can be twice α; use `associations` or `by` there.

    Args:
        p: P-values between 0 and 1, in an array of any shape, a list, or a column or table of
            pandas, polars, Arrow or xarray. NaN, None and masked entries are missing.
        alpha: The FDR level, strictly between 0 and 1.
        lam: The p-values above this are used to count the nulls, and are never rejected.
        nan_policy: What to do with missing values.

            - "omit" leaves them out of the family, and never rejects them.
            - "raise" refuses them.
        axis: Makes each slice along this axis a family of its own. For xarray, it may be the name
            of a dimension. By default, the whole input is one family.
        threads: The number of threads. By default it follows `RAYON_NUM_THREADS`, then
            `OMP_NUM_THREADS`, then the cores available. The answer never depends on it.

    Returns:
        The discoveries, with their guarantee, any notes on the data, and the estimate as
            `null_share`.

    Raises:
        TypeError: If `p` does not hold real numbers.
        ValueError: If a p-value lies outside [0, 1], or an option is invalid.

    Warns:
        DataWarning: If the p-values visibly break the method's assumption, as a cut table does.

    References:
        Storey, Taylor and Siegmund (2004), "Strong control, conservative point estimation and
        simultaneous conservative consistency of false discovery rates: a unified approach".

    Examples:
        >>> import evalfdr as ef
        >>> ef.storey([1e-30, 1e-9, 1e-4]).n_rejected
        3
    """
    alpha = options.read_level(alpha)
    lam = options.read_level(lam, "lam")
    values = InputValues(p, axis=axis, nan_policy=nan_policy, threads=threads)
    return run_step_up(values, alpha, table.STOREY, lam=lam)


def run_step_up(
    values: InputValues, alpha: float, method: Method, n_tests: int | None = None, lam: float = 0.5
) -> Result[Any, Any]:
    rejections = Rejections(_kernels.decide(values, alpha, method.kernel, n_tests, lam))
    return Result(
        **rejections.result_fields(),
        **report.describe_step_up(rejections, method, n_tests),
        _build_adjusted=rejections.later(adjusted.of_step_up, method.kernel, n_tests, lam),
        _count_comparisons=rejections.comparisons(n_tests),
    )
