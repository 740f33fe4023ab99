"""The e-BH procedure, in which every method that combines e-values ends."""

from functools import partial
from typing import Any, overload

from evalfdr import _kernels
from evalfdr._input import options
from evalfdr._input.values import InputValues
from evalfdr._methods import table
from evalfdr._plain import report
from evalfdr._results import adjusted, evalues
from evalfdr._results.rejections import Rejections
from evalfdr._results.result import Result
from evalfdr._types import Axis, Floats, Ints, NanPolicy, NumericData


@overload
def ebh(
    e: NumericData,
    alpha: float = ...,
    *,
    n_tests: int | None = ...,
    nan_policy: NanPolicy = ...,
    axis: None = ...,
    threads: int | None = ...,
) -> Result: ...
@overload
def ebh(
    e: NumericData,
    alpha: float = ...,
    *,
    n_tests: int | None = ...,
    nan_policy: NanPolicy = ...,
    axis: Axis,
    threads: int | None = ...,
) -> Result[Ints, Floats]: ...
def ebh(
    e: NumericData,
    alpha: float = 0.05,
    *,
    n_tests: int | None = None,
    nan_policy: NanPolicy = "omit",
    axis: Axis | None = None,
    threads: int | None = None,
) -> Result[Any, Any]:
    """The e-BH procedure, which is BH for e-values.

    It rejects the k largest of n e-values, for the largest k at which each is at least n/(αk). That
    controls the FDR under any dependence, if the expectations of the null e-values sum to at most
    n.

    Args:
        e: E-values, in an array of any shape, a list, or a column or table of pandas, polars, Arrow
            or xarray. They are not negative, and may be infinite. NaN, None and masked entries are
            missing.
        alpha: The FDR level, strictly between 0 and 1.
        n_tests: The full size of the family, if `e` holds only its largest e-values. The others
            count as 0.
        nan_policy: What to do with missing values.

            - "omit" leaves them out of the family, and never rejects them.
            - "raise" refuses them.
        axis: Makes each slice along this axis a family of its own. For xarray, it may be the name
            of a dimension. By default, the whole input is one family.
        threads: The number of threads. By default it follows `RAYON_NUM_THREADS`, then
            `OMP_NUM_THREADS`, then the cores available. The answer never depends on it.

    Returns:
        The discoveries and their guarantee. Its `evalues` refer to `e` and do not copy it, so a
            later change to `e` shows there.

    Raises:
        TypeError: If `e` does not hold real numbers.
        ValueError: If an e-value is negative, or an option is invalid.

    References:
        Wang and Ramdas (2022), "False discovery rate control with e-values".

    Examples:
        >>> import evalfdr as ef
        >>> ef.ebh([45, 0, 50, 1]).selected
        array([0, 2])
    """
    alpha = options.read_level(alpha)
    n_tests = options.read_n_tests(n_tests)
    values = InputValues(e, "e", kind="e", axis=axis, nan_policy=nan_policy, threads=threads)
    return Result(**ebh_fields(values, alpha, n_tests), **table.EBH.result_fields())


def ebh_fields(
    values: InputValues, alpha: float, n_tests: int | None = None, advice: str = ""
) -> dict[str, Any]:
    """Runs e-BH, and returns all the fields of a result but its method and its guarantee.

    `advice` is added to the note that explains why nothing was found. A method whose e-values
    depend on α must replace `_build_adjusted` with None.
    """
    rejections = Rejections(_kernels.decide(values, alpha, table.EBH.kernel, n_tests))
    return rejections.result_fields(
        _build_evalues=partial(evalues.as_given, values.array),
        _build_adjusted=rejections.later(adjusted.of_ebh, n_tests),
        notes=report.why_ebh_found_nothing(rejections, advice),
    )
