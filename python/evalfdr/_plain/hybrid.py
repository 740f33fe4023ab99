"""The hybrids of BH with Storey's procedure or with BC."""

from functools import partial
from typing import Any, Literal, overload

import numpy as np

from evalfdr import _kernels
from evalfdr._input import options
from evalfdr._input.values import InputValues
from evalfdr._methods import table
from evalfdr._methods.table import Caller, Method, choose_method
from evalfdr._plain import report
from evalfdr._plain.step_up import run_step_up
from evalfdr._results import evalues
from evalfdr._results.notes import Notes, nothing_found
from evalfdr._results.rejections import Rejections
from evalfdr._results.result import Result
from evalfdr._types import Axis, Floats, Ints, NanPolicy, NumericData

HybridMethod = Literal["stepup", "auto", "adaptive", "fast", "equal"]


@overload
def hybrid(
    p: NumericData,
    alpha: float = ...,
    *,
    method: HybridMethod = ...,
    n_tests: int | None = ...,
    nan_policy: NanPolicy = ...,
    axis: None = ...,
    threads: int | None = ...,
) -> Result: ...
@overload
def hybrid(
    p: NumericData,
    alpha: float = ...,
    *,
    method: HybridMethod = ...,
    n_tests: int | None = ...,
    nan_policy: NanPolicy = ...,
    axis: Axis,
    threads: int | None = ...,
) -> Result[Ints, Floats]: ...
def hybrid(
    p: NumericData,
    alpha: float = 0.05,
    *,
    method: HybridMethod = "stepup",
    n_tests: int | None = None,
    nan_policy: NanPolicy = "omit",
    axis: Axis | None = None,
    threads: int | None = None,
) -> Result[Any, Any]:
    """Finds what BH finds where signals are few, and more where they are many.

    The default controls the FDR for any independent nulls with P(p ≤ t) ≤ t, discrete ones
    included. For α ≤ ½, it finds everything that BH finds at 0.99α. With strongly correlated tests,
    each of these methods can exceed α, up to several times; use `associations` or `by` there.

    Args:
        p: P-values between 0 and 1, in an array of any shape, a list, or a column or table of
            pandas, polars, Arrow or xarray. NaN, None and masked entries are missing.
        alpha: The FDR level, strictly between 0 and 1.
        method: Which hybrid to run. The last three are the paper's Algorithm 2, which splits each
            e-value between BH and BC, and usually finds less.

            - "stepup" is BH at α divided by the least of five estimates of the share of nulls.
            - "auto" chooses BH or BC by looking only at min(p, 1 − p), and runs it at the full
              level. It needs nulls with a non-decreasing density, such as the uniform.
            - "adaptive" is the paper's eBH_Ada.
            - "fast" is its fast_eBH_Ada, which has no proof.
            - "equal" is its eBH_Ave.
        n_tests: The full size of the family, if `p` holds only its smallest p-values. Only "stepup"
            takes it. The nulls cannot be counted then, so the method is BH at 0.99α.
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
        Guanxun Li and Xianyang Zhang, "A General Framework for Multiple Testing via E-value
        Aggregation and Data-Dependent Weighting".

        Blanchard and Roquain (2009), "Adaptive false discovery rate control under independence and
        dependence".

    Examples:
        >>> import evalfdr as ef
        >>> result = ef.hybrid([0.001, 0.8, 0.02, 0.3])
        >>> result.method, result.n_rejected
        ('hybrid stepup', 2)
    """
    alpha = options.read_level(alpha)
    n_tests = options.read_n_tests(n_tests)
    chosen = choose_method(Caller.HYBRID, method, n_tests=n_tests)
    values = InputValues(p, axis=axis, nan_policy=nan_policy, threads=threads)
    if chosen is table.HYBRID_STEPUP:
        return run_step_up(values, alpha, chosen, n_tests)
    if chosen is table.HYBRID_AUTO:
        return _run_auto(values, alpha)
    return _run_blend(values, alpha, chosen)


def _run_blend(values: InputValues, alpha: float, method: Method) -> Result[Any, Any]:
    """The paper's Algorithm 2, in which the rejections may have different e-values."""
    output, positive = _kernels.hybrid_blend(values, alpha, method.kernel)
    rejections = Rejections(output)
    build_evalues = partial(
        evalues.at_positions,
        values.layout,
        positive.flat_positions,
        positive.evalues,
        rejections.is_missing,
    )
    if positive.evalues.size == 0:
        reason = "Neither BH nor BC found anything at the inner level."
    else:
        reason = "This method splits each e-value between BH and BC, which can leave too little."
    notes = nothing_found(rejections, f"{reason} method='stepup' runs at the full level.")
    return Result(
        **rejections.result_fields(_build_evalues=build_evalues),
        **method.result_fields(),
        notes=notes + rejections.check_data(method.assumptions),
        _count_comparisons=rejections.comparisons(),
    )


def _run_auto(values: InputValues, alpha: float) -> Result[Any, Any]:
    method = table.HYBRID_AUTO
    rejections = Rejections(_kernels.hybrid_auto(values, alpha))
    n_families = np.size(rejections.counts.used_mirror_walk)
    n_by_bc = np.count_nonzero(rejections.counts.used_mirror_walk)
    if n_by_bc == 0:
        choice = "bh"
        notes = report.why_step_up_found_nothing(rejections, table.BH)
        notes += rejections.check_data(table.BH.assumptions)
    elif n_by_bc == n_families:
        choice = "bc"
        notes = report.why_mirror_walk_found_nothing(rejections, advice="")
        notes += rejections.check_data(table.BC.assumptions)
    else:
        choice = f"bc in {n_by_bc:,} families, bh in {n_families - n_by_bc:,}"
        notes = report.why_step_up_found_nothing(rejections, table.BH)
        notes += rejections.check_data(method.assumptions)
    return Result(
        **rejections.result_fields(),
        **method.guarantee.result_fields(),
        _count_comparisons=rejections.comparisons(),
        method=f"{method.label}: {choice}",
        notes=notes + _misled_by_pile(rejections),
    )


def _misled_by_pile(rejections: Rejections) -> Notes:
    """A note for when BC was chosen because a pile near 1 looked like signals near 0.

    Real signals would have given BC about as many discoveries as min(p, 1 − p) led it to expect.
    """
    counts = rejections.counts
    n_misled = np.count_nonzero(3 * counts.n_rejected < counts.n_expected)
    if not n_misled:
        return ()
    where = f" in {n_misled:,} families" if rejections.is_by_axis else ""
    return (
        f"BC was chosen{where} and found far less than min(p, 1 − p) promised. The choice cannot "
        "tell signals near 0 from a pile near 1, as one-sided tests give when effects point the "
        "other way. The guarantee holds, but for such tests method='stepup' is the better plan.",
    )
