"""`groupwise`, which controls the FDR within every group and overall."""

from functools import partial
from typing import Literal

from evalfdr import _kernels
from evalfdr._checks.access import LabelledPartition
from evalfdr._groups.notes import notes_on_groups
from evalfdr._groups.result import GroupResult
from evalfdr._input import options
from evalfdr._input.covariates import read_groups
from evalfdr._input.lazy import computed_together
from evalfdr._input.values import InputValues
from evalfdr._methods import table
from evalfdr._methods.table import Caller, Method, choose_method
from evalfdr._results import evalues
from evalfdr._results.rejections import Rejections, sum_over_families
from evalfdr._types import Array, Floats, NanPolicy, NumericData, TableData


def groupwise(
    p: NumericData,
    groups: TableData,
    alpha: float = 0.05,
    *,
    method: Literal["storey", "bh", "bc"] = "storey",
    weights: Literal["size", "equal", "adaptive"] | None = None,
    nan_policy: NanPolicy = "omit",
    threads: int | None = None,
) -> GroupResult:
    """Controls the FDR within every group and overall, both at `alpha`.

    The nulls must be independent, given the groups. If all the tests are correlated with each
    other, "storey" and adaptive "bc" can reach twice α. "bh" held in our simulations of that, but
    has no proof there.

    Args:
        p: P-values between 0 and 1, in an array of any shape, a list, or a column or table of
            pandas, polars, Arrow or xarray. NaN, None and masked entries are missing.
        groups: A label for each p-value, or several columns whose combinations are the groups. The
            rows with a missing label form a group of their own.
        alpha: The FDR level, strictly between 0 and 1.
        method: The procedure within the groups.

            - "storey" rejects the largest set that passes a step-up both in each group and overall,
              after estimating each group's share of nulls.
            - "bh" does the same without that estimate.
            - "bc" is the paper's Algorithm 1, in which a group gives at least 1/α discoveries or
              none.
        weights: How the groups share the overall level.

            - "size" shares it in proportion to their sizes. It is the default, except for "bc",
              where it is the paper's eBH_1.
            - "equal" shares it equally, which favours small groups. For "bc" it is eBH_2.
            - "adaptive" learns the shares from the data. It is only for "bc", where it is the
              default and the paper's eBH_Ada.
        nan_policy: What to do with missing values.

            - "omit" leaves them out of the family, and never rejects them.
            - "raise" refuses them.
        threads: The number of threads. By default it follows `RAYON_NUM_THREADS`, then
            `OMP_NUM_THREADS`, then the cores available. The answer never depends on it.

    Returns:
        The discoveries, with their guarantee, any notes on the data, and a table of the groups.

    Raises:
        TypeError: If `p` does not hold real numbers, or `groups` does not hold labels.
        ValueError: If a p-value lies outside [0, 1], `groups` does not match `p`, or an option is
            invalid.

    Warns:
        DataWarning: If the p-values visibly break the method's assumption, as a cut table does.

    References:
        Guanxun Li and Xianyang Zhang, "A General Framework for Multiple Testing via E-value
        Aggregation and Data-Dependent Weighting".

    Examples:
        >>> import evalfdr as ef
        >>> result = ef.groupwise([0.001, 0.002, 0.4, 0.7], ["a", "a", "b", "b"])
        >>> result.groups["n_rejected"]
        array([2, 0])
    """
    alpha = options.read_level(alpha)
    chosen = choose_method(Caller.GROUPWISE, method)
    weight_rule = chosen.read_weight_rule(weights, f"weights for method={method!r}")
    p, groups = computed_together(p=p, groups=groups)
    values = InputValues(p, nan_policy=nan_policy, threads=threads)
    categories = read_groups(groups, "groups", values)
    flat_codes = _kernels.Codes(values.layout.flatten(categories.codes), len(categories.labels))

    output, has_evalue = _kernels.groupwise(values, alpha, flat_codes, chosen.kernel, weight_rule)
    rejections = Rejections(output)
    rejections.partition = LabelledPartition(flat_codes.codes, categories.labels)
    counts = rejections.counts
    build_adjusted = rejections.later(_adjusted, flat_codes, chosen.kernel, weight_rule)
    return GroupResult(
        rejected=rejections.mask,
        n_rejected=sum_over_families(counts.n_rejected),
        n_tests=sum_over_families(counts.n_tests),
        n_missing=sum_over_families(counts.n_missing),
        alpha=alpha,
        method=f"{chosen.label}, {weight_rule} weights",
        threshold=None,
        **chosen.guarantee.result_fields(),
        notes=notes_on_groups(rejections, chosen, weight_rule, categories.has_missing),
        groups=_group_table(categories.labels, counts, chosen),
        _group_codes=categories.codes,
        _labels=values.layout.labels,
        _build_evalues=partial(
            evalues.constant_by_group,
            values.layout.restore(has_evalue),
            categories.codes,
            counts.evalue,
            rejections.is_missing,
        ),
        _build_adjusted=build_adjusted if chosen.has_adjusted else None,
        _count_comparisons=rejections.comparisons(),
    )


def _adjusted(p: InputValues, groups: _kernels.Codes, name: str, weight_rule: str) -> Floats:
    return p.layout.restore(_kernels.adjust_groupwise(p, groups, name, weight_rule))


def _group_table(labels: Array, counts: _kernels.FamilyCounts, method: Method) -> dict[str, Array]:
    names = ["n_tests", "n_rejected", "threshold", "evalue"]
    names += ["mirrors", "leave_one_out"] if method is table.GROUPWISE_BC else ["null_share"]
    # The columns are copies, since the user may change them and the e-values are built later.
    return {"group": labels} | {name: getattr(counts, name).copy() for name in names}
