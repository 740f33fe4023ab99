"""What the result of `select` says beyond the knockoff filter's: its method, notes and groups."""

from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np

from evalfdr._checks.warnings import CheckNote, Fault
from evalfdr._input.categories import Categories
from evalfdr._input.labels import list_names
from evalfdr._knockoffs.arguments import KnockoffOrigin
from evalfdr._knockoffs.matrix import DesignMatrix
from evalfdr._knockoffs.result import KnockoffResult
from evalfdr._knockoffs.samplers import has_room_for_intercept
from evalfdr._methods import guarantees
from evalfdr._results import evalues

_KNOCKOFF_NAMES = {
    "known": "Gaussian knockoffs",
    "estimated": "Gaussian knockoffs",
    "fixed_x": "fixed-X knockoffs",
    "supplied": "knockoffs",
}

SAMPLE_GROUPS_WARNING = CheckNote(
    Fault.GROUPS_FROM_SAMPLE,
    "groups='auto' clustered the sample correlation of X, which the knockoffs supplied do not "
    "share. The groups then tell the real columns from their knockoffs, and the FDR can be several "
    "times α. Give the groups that the knockoffs were built for, or the true covariance= to "
    "cluster, or use knockoffs='fixed_x'.",
)


def count_groups(n_groups: int) -> str:
    """Returns "1 group", "2 groups" and so on."""
    return "1 group" if n_groups == 1 else f"{n_groups:,} groups"


def describe_method(
    origin: KnockoffOrigin, statistic_names: list[str], n_draws: int, chosen: tuple[str, ...] | None
) -> str:
    """Returns the result's `method`, such as "Gaussian knockoffs with lasso and forest"."""
    if chosen is None or len(statistic_names) == 1:
        statistics = " and ".join(statistic_names)
    elif n_draws == 1:
        statistics = f"the best statistic ({chosen[0]})"
    else:
        wins = ", ".join(f"{name} in {n_wins}" for name, n_wins in Counter(chosen).items())
        statistics = f"the best statistic ({wins})"
    description = f"{_KNOCKOFF_NAMES[origin]} with {statistics}"
    if n_draws > 1:
        description += f", {n_draws} draws"
    return description


def expand_to_columns(result: KnockoffResult, groups: Categories) -> KnockoffResult:
    """Turns a result with an entry for each group into one with an entry for each column."""
    codes = groups.codes
    group_sizes = np.bincount(codes)
    n_groups = group_sizes.size
    rejected = result.rejected[codes]
    n_rejected = int(rejected.sum())
    notes = result.notes
    if n_rejected:
        verb = "was" if n_groups == 1 else "were"
        note = (
            f"{result.n_rejected:,} of {count_groups(n_groups)} {verb} selected. That says of each "
            "that y depends on some column in it, and not on which."
        )
        notes = (note, *notes)
    # This is the least e-value at which e-BH selects exactly these columns again.
    column_evalue = codes.size / (result.alpha * max(n_rejected, 1))
    return replace(
        result,
        rejected=rejected,
        n_rejected=n_rejected,
        n_tests=codes.size,
        method=f"{result.method}, in {count_groups(n_groups)}",
        **guarantees.over_groups_of_columns(result._guarantee).result_fields(),
        notes=notes,
        w=result.w[:, codes],
        rejected_alone=result.rejected_alone[:, codes],
        groups={
            "group": groups.labels,
            "n_tests": group_sizes,
            "n_rejected": group_sizes * result.rejected,
            "rejected": result.rejected,
            "evalue": result.evalues,
        },
        _codes=codes,
        _build_evalues=partial(evalues.constant_on_mask, rejected, column_evalue, None),
        _build_adjusted=None if result.adjusted is None else result.adjusted[codes].copy,
    )


def notes_on_design(x: DesignMatrix, origin: KnockoffOrigin) -> list[str]:
    """Returns notes on a missing intercept, and on categorical and binary columns."""
    notes = []
    if origin == "fixed_x" and not has_room_for_intercept(x):
        notes.append("With exactly twice as many rows as columns, the model can have no intercept.")
    categorical = [position for position, levels in enumerate(x.levels) if levels is not None]
    if categorical:
        names = list_names(x.column_names, categorical)
        notes.append(f"Each tested as a whole, with an indicator for each level: columns {names}.")
    n_binary = _count_binary_columns(x)
    if n_binary and origin in ("known", "estimated"):
        notes.append(
            f"{n_binary:,} columns take only two values, so Gaussian knockoffs match only their "
            "means and covariances. Trees favour the continuous knockoffs and find little; "
            "knockoffs='fixed_x' with statistics='mlr' suits such data better."
        )
    return notes


def _count_binary_columns(x: DesignMatrix) -> int:
    minima = x.values.min(axis=0)
    maxima = x.values.max(axis=0)
    is_extreme = (x.values == minima) | (x.values == maxima)
    return int(np.count_nonzero(is_extreme.all(axis=0) & (minima < maxima)))
