"""The Barber–Candès procedure, which is the plainest mirror walk."""

from typing import Any, overload

from evalfdr import _kernels
from evalfdr._input import options
from evalfdr._input.values import InputValues
from evalfdr._methods import table
from evalfdr._plain import report
from evalfdr._plain.result import MirrorResult
from evalfdr._results import adjusted
from evalfdr._results.rejections import Rejections
from evalfdr._types import Axis, Floats, Ints, NanPolicy, NumericData


@overload
def bc(
    p: NumericData,
    alpha: float = ...,
    *,
    nan_policy: NanPolicy = ...,
    axis: None = ...,
    threads: int | None = ...,
) -> MirrorResult: ...
@overload
def bc(
    p: NumericData,
    alpha: float = ...,
    *,
    nan_policy: NanPolicy = ...,
    axis: Axis,
    threads: int | None = ...,
) -> MirrorResult[Ints, Floats]: ...
def bc(
    p: NumericData,
    alpha: float = 0.05,
    *,
    nan_policy: NanPolicy = "omit",
    axis: Axis | None = None,
    threads: int | None = None,
) -> MirrorResult[Any, Any]:
    """The Barber–Candès procedure (BC), which counts p-values near 1 to estimate false discoveries.

    It rejects p ≤ t for the largest t with 1 + #{p ≥ 1 − t} ≤ α·#{p ≤ t}, so it makes at least 1/α
    discoveries or none. It controls the FDR for independent nulls that are no likelier at p than
    at 1 − p, for p < ½. With strongly correlated tests, in blocks or throughout, its FDR can be
    several times α; use `associations` or `by` there.

    Args:
        p: P-values between 0 and 1, in an array of any shape, a list, or a column or table of
            pandas, polars, Arrow or xarray. NaN, None and masked entries are missing.
        alpha: The FDR level, strictly between 0 and 1.
        nan_policy: What to do with missing values.

            - "omit" leaves them out of the family, and never rejects them.
            - "raise" refuses them.
        axis: Makes each slice along this axis a family of its own. For xarray, it may be the name
            of a dimension. By default, the whole input is one family.
        threads: The number of threads. By default it follows `RAYON_NUM_THREADS`, then
            `OMP_NUM_THREADS`, then the cores available. The answer never depends on it.

    Returns:
        The discoveries, with their guarantee, any notes on the data, and the counts near 1.

    Raises:
        TypeError: If `p` does not hold real numbers.
        ValueError: If a p-value lies outside [0, 1], or an option is invalid.

    Warns:
        DataWarning: If the p-values visibly break the method's assumption, as a cut table does.

    References:
        Barber and Candès (2015), "Controlling the false discovery rate via knockoffs".

    Examples:
        >>> import evalfdr as ef
        >>> ef.bc([0.02, 0.1, 0.2, 0.4], 0.25).n_rejected
        4
    """
    alpha = options.read_level(alpha)
    values = InputValues(p, axis=axis, nan_policy=nan_policy, threads=threads)
    rejections = Rejections(_kernels.decide(values, alpha, table.BC.kernel))
    return MirrorResult(
        **rejections.result_fields(),
        **report.describe_mirror_walk(rejections, table.BC),
        _build_adjusted=rejections.later(adjusted.of_mirror_walk, table.BC.kernel),
        _count_comparisons=rejections.comparisons(),
    )
