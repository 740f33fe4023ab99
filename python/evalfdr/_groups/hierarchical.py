"""Finds the groups that hold a signal, and then the signals within them."""

from typing import Literal

import numpy as np

from evalfdr import _kernels
from evalfdr._checks.p_values import check_p_values
from evalfdr._groups.result import HierarchicalResult
from evalfdr._input import options
from evalfdr._input.categories import Categories
from evalfdr._input.covariates import read_groups
from evalfdr._input.lazy import computed_together
from evalfdr._input.values import InputValues
from evalfdr._methods import table
from evalfdr._methods.table import Caller, find_method, methods_of
from evalfdr._results import adjusted, evalues
from evalfdr._results.notes import NOTHING_TO_TEST
from evalfdr._results.rejections import Rejections
from evalfdr._types import Array, Floats, Mask, NanPolicy, NumericData, TableData


def hierarchical(
    p: NumericData,
    groups: TableData,
    alpha: float = 0.05,
    *,
    within: Literal["bh", "holm"] = "bh",
    nan_policy: NanPolicy = "omit",
    threads: int | None = None,
) -> HierarchicalResult:
    """Selects the groups that hold a signal, such as genes, and then finds the hits within each.

    Running BH on all the p-values and reporting the groups with a hit does not control the FDR of
    those groups. This does, if the groups are independent. It also controls the mean false share
    within the selected groups. The FDR of all the hits pooled is not promised.

    Args:
        p: P-values between 0 and 1, in an array of any shape, a list, or a column or table of
            pandas, polars, Arrow or xarray. NaN, None and masked entries are missing.
        groups: A label for each p-value, or several columns whose combinations are the groups. A
            row with a missing label is left out.
        alpha: The level, strictly between 0 and 1.
        within: The method within a group. A group's own p-value is its smallest adjusted one.

            - "bh" controls the false share. A group's tests must be independent or positively
              dependent.
            - "holm" controls the chance of any false hit, under any dependence within a group.
        nan_policy: What to do with missing p-values.

            - "omit" leaves them out of their group, and never rejects them.
            - "raise" refuses them.
        threads: The number of threads. By default it follows `RAYON_NUM_THREADS`, then
            `OMP_NUM_THREADS`, then the cores available. The answer never depends on it.

    Returns:
        The hits, and in `groups` the decision on each group. It has no e-values.

    Raises:
        TypeError: If `p` does not hold real numbers, or `groups` does not hold labels.
        ValueError: If a p-value lies outside [0, 1], `groups` does not match `p`, or an option is
            invalid.

    Warns:
        DataWarning: If the p-values visibly break the method's assumption, as a cut table does.

    References:
        Benjamini and Bogomolov (2014), "Selective inference on multiple families of hypotheses".

    Examples:
        >>> import evalfdr as ef
        >>> result = ef.hierarchical([0.001, 0.3, 0.04, 0.7], ["a", "a", "b", "b"])
        >>> result.groups["rejected"], result.selected
        (array([ True, False]), array([0]))
    """
    alpha = options.read_level(alpha)
    methods = methods_of(Caller.HIERARCHICAL)
    method = (
        find_method(Caller.HIERARCHICAL, within)
        or methods[options.read_choice(within, "within", methods)]
    )
    p, groups = computed_together(p=p, groups=groups)
    values = InputValues(p, nan_policy=nan_policy, threads=threads)
    categories = read_groups(groups, "groups", values)
    flat_codes = _kernels.Codes(values.layout.flatten(categories.codes), len(categories.labels))
    is_labelled = _has_label(categories)

    output, group_p = _kernels.hierarchical(values, alpha, flat_codes, is_labelled, method.kernel)
    rejections = Rejections(output)
    counts = rejections.counts
    is_selected = counts.n_rejected > 0
    group_adjusted = adjusted.of_step_up(InputValues(group_p, threads=threads), table.BH.kernel)
    adjusted.align_with_rejections(group_adjusted, is_selected, alpha)
    group_table: dict[str, Array] = {
        "group": categories.labels,
        "n_tests": counts.n_tests,
        "n_rejected": counts.n_rejected,
        "pvalue": group_p,
        "rejected": is_selected,
        "adjusted": group_adjusted,
    }
    n_tests = int(counts.n_tests.sum())
    notes = _describe_run(rejections, n_tests, is_selected)
    notes += check_p_values(values, rejections.data_summary, method.assumptions, alpha)
    # The rows without a label are in no row of the table. Their code is one past its end.
    table_rows = np.where(is_labelled, np.cumsum(is_labelled) - 1, np.count_nonzero(is_labelled))
    return HierarchicalResult(
        rejected=rejections.mask,
        n_rejected=int(counts.n_rejected.sum()),
        n_tests=n_tests,
        n_missing=values.flat.size - n_tests,
        alpha=alpha,
        threshold=None,
        **method.result_fields(),
        notes=notes,
        groups={name: column[is_labelled] for name, column in group_table.items()},
        _group_codes=categories.codes if is_labelled.all() else table_rows[categories.codes],
        _labels=values.layout.labels,
        _build_evalues=evalues.unavailable,  # type: ignore[arg-type]
        _build_adjusted=rejections.later(_adjusted, method.kernel, flat_codes, group_adjusted),
        _count_comparisons=rejections.comparisons(),
    )


def _has_label(categories: Categories) -> Mask:
    """For each group, whether it has a label. With several columns, it must have one in each."""
    if categories.labels.dtype != object:
        return np.ones(len(categories.labels), bool)
    is_missing = (
        label is None or (isinstance(label, tuple) and any(part is None for part in label))
        for label in categories.labels
    )
    return ~np.fromiter(is_missing, bool, len(categories.labels))


def _describe_run(rejections: Rejections, n_tests: int, is_selected: Mask) -> tuple[str, ...]:
    n_groups = np.count_nonzero(rejections.counts.n_tests)
    notes = []
    if n_groups == 0:
        notes.append(NOTHING_TO_TEST)
    elif not is_selected.any():
        notes.append(
            f"Nothing was found. BH selects none of the {n_groups:,} groups; one alone needs a "
            f"p-value near {rejections.alpha / n_groups:.2g} divided by its number of tests."
        )
    if n_unlabelled := rejections.data_summary.n_present - n_tests:
        notes.append(f"{n_unlabelled:,} p-values were left out, because they have no group.")
    return tuple(notes)


def _adjusted(
    p: InputValues, within: str, groups: _kernels.Codes, group_adjusted: Floats
) -> Floats:
    """The least over k of max(A₍ₖ₎, G·a/k).

    Here a is the value adjusted within its group, and A₍ₖ₎ is the k-th smallest of the G groups'
    adjusted values.
    """
    adjusted_within, _ = _kernels.adjust(p, within, groups=groups)
    adjusted_within[np.isnan(group_adjusted)[groups.codes]] = np.nan
    group_levels = np.sort(group_adjusted[~np.isnan(group_adjusted)])
    n_groups = group_levels.size
    # The first term rises with k and the second falls, so the least is where they cross.
    crossings = group_levels * np.arange(1, n_groups + 1) / n_groups
    n_before_crossing = np.searchsorted(crossings, adjusted_within)
    with np.errstate(divide="ignore", invalid="ignore"):
        before = adjusted_within * (n_groups / n_before_crossing)
    levels = np.fmin(
        adjusted.without_rounding_excess(before), np.append(group_levels, 1)[n_before_crossing]
    )
    return p.layout.restore(np.where(np.isnan(adjusted_within), np.nan, levels))
