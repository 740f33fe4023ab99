"""Adjusted p-values."""

from typing import Any, Literal, Protocol, TypeAlias, TypeVar, overload

from evalfdr import _kernels
from evalfdr._checks import symmetry
from evalfdr._checks.access import AxisPartition, LabelledPartition, Partition
from evalfdr._checks.p_values import check_p_values
from evalfdr._input import options, scales
from evalfdr._input.covariates import read_groups
from evalfdr._input.lazy import computed_together
from evalfdr._input.values import InputValues
from evalfdr._input.weights import read_weights
from evalfdr._kernels import Codes, DataSummary
from evalfdr._methods.assumptions import Assumptions
from evalfdr._methods.table import UNADJUSTED, Caller, Method, choose_method
from evalfdr._types import Array, Axis, Floats, NanPolicy, NumericData, Scale, TableData

#: Other strings are allowed too, since a method may be named as in R or statsmodels.
AdjustMethod: TypeAlias = (
    Literal["bh", "by", "storey", "hybrid", "two_stage", "none"]
    | Literal["holm", "hochberg", "hommel", "bonferroni", "sidak", "holm_sidak"]
    | str
)
#: The check on zeros needs a level, which adjusted p-values do not have.
_USUAL_LEVEL = 0.05


class _LabelledData(Protocol):
    """A column or table of pandas, polars or xarray. These can be renamed, and arrays cannot."""

    def __array__(self) -> Array: ...

    @property
    def rename(self) -> Any: ...


Labelled = TypeVar("Labelled", bound=_LabelledData)


@overload
def adjust(
    p: Labelled,
    method: AdjustMethod = ...,
    *,
    n_tests: int | None = ...,
    weights: NumericData | None = ...,
    groups: TableData | None = ...,
    scale: Scale = ...,
    nan_policy: NanPolicy = ...,
    axis: Axis | None = ...,
    threads: int | None = ...,
) -> Labelled: ...
@overload
def adjust(
    p: NumericData,
    method: AdjustMethod = ...,
    *,
    n_tests: int | None = ...,
    weights: NumericData | None = ...,
    groups: TableData | None = ...,
    scale: Scale = ...,
    nan_policy: NanPolicy = ...,
    axis: Axis | None = ...,
    threads: int | None = ...,
) -> Floats: ...
def adjust(
    p: NumericData,
    method: AdjustMethod = "bh",
    *,
    n_tests: int | None = None,
    weights: NumericData | None = None,
    groups: TableData | None = None,
    scale: Scale = "linear",
    nan_policy: NanPolicy = "omit",
    axis: Axis | None = None,
    threads: int | None = None,
) -> Any:
    """Adjusted p-values: for each hypothesis, the smallest α at which it is rejected, at most 1.

    Every method needs P(p ≤ t) ≤ t for the null p-values.

    Args:
        p: P-values on the given `scale`, in an array of any shape, a list, or a column or table of
            pandas, polars, Arrow or xarray. NaN, None and masked entries are missing.
        method: The first five control the FDR. The next six control the family-wise error, which is
            the chance of any false discovery. Their names in R's `p.adjust` and statsmodels'
            `multipletests` work too, such as "BH" and "fdr_bh", in any letter case.

            - "bh" is the method of `bh`, for independent or positively dependent tests.
            - "by" is that of `by`, for any dependence.
            - "storey" is that of `storey` with lam = ½, for independent tests. It gives 1 for a
              p-value above ½.
            - "hybrid" is the default of `hybrid`, for independent tests. It also gives 1 above ½.
              "stepup" is another name for it.
            - "two_stage" is Benjamini, Krieger and Yekutieli's, for independent tests.
            - "holm" and "bonferroni" hold under any dependence.
            - "hochberg" and "hommel" hold for independent or positively dependent tests.
            - "sidak" and "holm_sidak" hold for independent tests.
            - "none" returns the p-values as they are.
        n_tests: The full size of each family, if `p` holds only its smallest p-values. The others
            count as 1. It cannot be combined with "storey" or `weights`, which need them all.
        weights: Prior weights for "bh", which must be chosen without looking at `p`. They have the
            shape of `p`, or run along `axis`. They are rescaled to a mean of 1 in each family, and
            each p-value is divided by its weight.
        groups: A label for each p-value, such as its cluster or contrast, or several columns of
            labels. Each group is adjusted as a family of its own, and nothing is controlled over
            their union. It cannot be combined with `axis`.
        scale: The scale of the input and of the output. On a logarithmic one, the calculation stays
            in logarithms, so that p = 10⁻⁹⁰⁰ keeps its value.

            - "linear" is for the p-values themselves.
            - "neglog10" is for −log₁₀ p.
            - "ln" is for their natural logarithms.
        nan_policy: What to do with missing values.

            - "omit" leaves them out of the family, and gives NaN for them.
            - "raise" refuses them.
        axis: Makes each slice along this axis a family of its own. For xarray, it may be the name
            of a dimension. By default, the whole input is one family.
        threads: The number of threads. By default it follows `RAYON_NUM_THREADS`, then
            `OMP_NUM_THREADS`, then the cores available. The answer never depends on it.

    Returns:
        Floats in the shape and order of `p`. A pandas, polars or xarray input gives the same kind
            of object, with its labels.

    Raises:
        TypeError: If `p` or `weights` does not hold real numbers.
        ValueError: If a value lies outside its scale's range, `weights` or `groups` does not match
            `p`, or an option is invalid or does not apply to the method.

    Warns:
        DataWarning: If the p-values visibly break the method's assumption, as a cut table does.

    References:
        Benjamini and Hochberg (1995), "Controlling the false discovery rate: a practical and
        powerful approach to multiple testing".

        Benjamini, Krieger and Yekutieli (2006), "Adaptive linear step-up procedures that control
        the false discovery rate".

        Holm (1979), "A simple sequentially rejective multiple test procedure".

        Hochberg (1988), "A sharper Bonferroni procedure for multiple tests of significance".

        Hommel (1988), "A stagewise rejective multiple test procedure based on a modified Bonferroni
        test".

        Šidák (1967), "Rectangular confidence regions for the means of multivariate normal
        distributions".

    Examples:
        >>> import evalfdr as ef
        >>> ef.adjust([0.01, None, 0.04])
        array([0.02,  nan, 0.04])
        >>> ef.adjust([900] + [0] * 9, "holm", scale="neglog10")[:2]
        array([899.,   0.])
    """
    chosen = choose_method(Caller.ADJUST, method, n_tests=n_tests, weights=weights)
    if weights is not None:
        options.refuse_options("with weights, whose mean needs the whole family", n_tests=n_tests)
    if groups is not None:
        options.refuse_options("with groups, which say what the families are", axis=axis)
    n_tests = options.read_n_tests(n_tests)
    options.read_choice(scale, "scale", scales.SCALES)
    if weights is not None or groups is not None:
        p, weights, groups = computed_together(p=p, weights=weights, groups=groups)
    values = read_on_scale(p, scale, axis=axis, nan_policy=nan_policy, threads=threads)
    adjusted, _ = adjust_values(values, chosen, scale, n_tests, weights, groups)
    labels = values.layout.labels
    return adjusted if labels is None else labels.wrap(adjusted)


def read_on_scale(p: NumericData, scale: Scale, **reading_options: Any) -> InputValues:
    return InputValues(p, kind="p" if scale == "linear" else scale, **reading_options)


def adjust_values(
    values: InputValues,
    method: Method,
    scale: Scale,
    n_tests: int | None,
    weights: NumericData | None = None,
    groups: TableData | None = None,
) -> tuple[Floats, tuple[str, ...]]:
    """Returns the adjusted p-values in the input's shape, and the notes of the checks."""
    layout = values.layout
    partition: Partition | None = None if layout.axis is None else AxisPartition(layout)
    group_codes = flat_codes = None
    if groups is not None:
        categories = read_groups(groups, "groups", values)
        group_codes = categories.codes
        flat_codes = Codes(layout.flatten(group_codes), len(categories.labels))
        partition = LabelledPartition(flat_codes.codes, categories.labels)

    if weights is None:
        flat, summary = _kernels.adjust(values, method.kernel, scale, n_tests, flat_codes)
    else:
        # The checks must see the p-values as they were given, before the weights.
        summary = _kernels.summarise(values, scale, flat_codes)
        flat_weights = read_weights(weights, values, group_codes)
        divided = values.with_flat_values(
            scales.divide_by_weights(values.flat, flat_weights, scale)
        )
        flat, _ = _kernels.adjust(divided, method.kernel, scale, n_tests, flat_codes)
    # This applies `nan_policy`.
    values.missing_mask(summary.n_missing)
    return layout.restore(flat), _check(values, summary, method, scale, n_tests, partition)


def _check(
    values: InputValues,
    summary: DataSummary,
    method: Method,
    scale: Scale,
    n_tests: int | None,
    partition: Partition | None,
) -> tuple[str, ...]:
    if method is UNADJUSTED:
        # It promises nothing, so the data cannot break an assumption.
        return ()
    assumptions = method.assumptions
    if scale != "linear":
        # A logarithm cannot have been rounded to p = 0, so its zeros need no check.
        assumptions &= ~Assumptions.ZEROS_ARE_SIGNALS
        # Only these two checks read the p-values again, so only they need them converted.
        if summary.shortfalls or symmetry.is_square(values.shape):
            values = values.with_flat_values(scales.to_linear(values.flat, scale))
    return check_p_values(values, summary, assumptions, _USUAL_LEVEL, n_tests, partition)
