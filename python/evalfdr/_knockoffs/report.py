"""What the result of `select` says beyond the knockoff filter's."""

from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np

from evalfdr._checks.warnings import CheckNote, Fault
from evalfdr._input.categories import Categories
from evalfdr._input.samples import notes_on_missing_responses
from evalfdr._knockoffs import samplers as _samplers
from evalfdr._knockoffs.data import Matrix
from evalfdr._knockoffs.result import KnockoffResult
from evalfdr._knockoffs.solve import Sampler
from evalfdr._methods import guarantees
from evalfdr._results import evalues
from evalfdr._types import Floats, Mask

_FAMILIES = {"known": "Gaussian ", "estimated": "Gaussian ", "fixed_x": "fixed-X ", "supplied": ""}

SAMPLE_GROUPS = CheckNote(
    Fault.GROUPS_FROM_SAMPLE,
    "groups='auto' clustered the sample correlation of X, which the knockoffs supplied do not "
    "share. The groups then tell the real columns from their knockoffs, and the FDR can be several "
    "times α. Give the groups that the knockoffs were built for, or the true covariance= to "
    "cluster, or use knockoffs='fixed_x'.",
)


def method(kind: str, names: list[str], draws: int, chosen: tuple[str, ...] | None) -> str:
    used = " and ".join(names)
    if chosen and len(names) > 1:
        counts = (name + f" in {own}" * (draws > 1) for name, own in Counter(chosen).items())
        used = f"the best statistic ({', '.join(counts)})"
    return f"{_FAMILIES[kind]}knockoffs with {used}" + f", {draws} draws" * (draws > 1)


def by_column(result: KnockoffResult, groups: Categories) -> KnockoffResult:
    """From a result with an entry for each group, to one with its group's entry for each column."""
    codes, sizes = groups.codes, np.bincount(groups.codes)
    rejected = result.rejected[codes]
    found = int(rejected.sum())
    counted = (
        f"{result.n_rejected:,} of {result.n_tests:,} groups were selected. That says of each "
        "that y depends on some column in it, and not on which."
    )
    return replace(
        result,
        rejected=rejected,
        n_rejected=found,
        n_tests=codes.size,
        method=f"{result.method}, in {sizes.size:,} groups",
        **guarantees.over_groups_of_columns(result._guarantee).result_fields(),
        notes=(counted,) * bool(found) + result.notes,
        w=result.w[:, codes],
        rejected_alone=result.rejected_alone[:, codes],
        groups={
            "group": groups.labels,
            "n_tests": sizes,
            "n_rejected": sizes * result.rejected,
            "rejected": result.rejected,
            "evalue": result.evalues,
        },
        _codes=codes,
        _build_evalues=partial(
            evalues.constant_on_mask, rejected, codes.size / (result.alpha * max(found, 1)), None
        ),
    )


def notes(kind: str, x: Matrix, source: Sampler | Floats, present: Mask) -> tuple[str, ...]:
    said = list(source.notes) if isinstance(source, Sampler) else []
    said += notes_on_missing_responses(present)
    if kind == "fixed_x" and not _samplers.has_intercept(x):
        said.append("With exactly twice as many rows as columns, the model can have no intercept.")
    low, high = x.values.min(axis=0), x.values.max(axis=0)
    binary = np.count_nonzero(((x.values == low) | (x.values == high)).all(axis=0) & (low < high))
    if categorical := [k for k, own in enumerate(x.levels) if own is not None]:
        names = x._replace(owners=None).names(categorical)
        said.append(f"Each tested as a whole, with an indicator for each level: columns {names}.")
    if binary and kind in ("known", "estimated"):
        said.append(
            f"{binary:,} columns take only two values, so Gaussian knockoffs match only their "
            "means and covariances. Trees favour the continuous knockoffs and find little; "
            "knockoffs='fixed_x' with statistics='mlr' suits such data better."
        )
    return tuple(said)
