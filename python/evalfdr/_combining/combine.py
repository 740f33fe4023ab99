"""Combining results or e-values from several sources."""

from collections.abc import Iterator, Mapping, ValuesView
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np

from evalfdr import _kernels
from evalfdr._checks.warnings import CheckNote
from evalfdr._combining.sources import (
    EValueSource,
    aligned,
    joined_labels,
    read_shares,
    read_sources,
)
from evalfdr._groups.result import GroupResult
from evalfdr._input import options
from evalfdr._input.lazy import computed_together, require_fixed_order
from evalfdr._input.values import InputValues
from evalfdr._methods import guarantees, table
from evalfdr._plain.ebh import ebh_fields
from evalfdr._plain.result import MirrorResult
from evalfdr._results.result import Result
from evalfdr._types import Data, Floats, NanPolicy


def aggregate(
    sources: Data,
    alpha: float = 0.05,
    *,
    weights: Data = None,
    nan_policy: NanPolicy = "omit",
    threads: int | None = None,
) -> Result:
    """e-BH on the average of several sources' e-values for the same hypotheses.

    It is valid under any dependence between the sources (Li and Zhang). A result's e-values only
    just pass at its own level, so run the sources at a stricter one, such as α/2. A hypothesis
    that only some sources lack has an e-value of 0 in those.

    Args:
        sources: A list or dict of results or arrays of e-values, or a table with one column for
            each source. Labels are aligned.
        alpha: The FDR level.
        weights: One for each source, fixed in advance, with a sum of at most 1. They are equal by
            default. A dict or pandas Series is matched to the sources' keys.
        nan_policy: As in `bh`.
        threads: As in `bh`.

    Examples:
        >>> import evalfdr as ef
        >>> ef.aggregate([[90, 0, 2], [50, 1, 0]]).selected
        array([0])
    """
    alpha = options.read_level(alpha)
    read = read_sources(_in_one_row_order(sources), nan_policy)
    # A result's input was computed by its own call, apart from every other source.
    if any(source.result and source.labels and source.labels.has_unstable_order for source in read):
        require_fixed_order({source.name: source.labels for source in read})
    shares = read_shares(weights, read)
    labelled = [source for source in read if source.labels is not None]
    named = [s for s in labelled if s.labels and any(own is not None for own in s.labels.axes)]
    model = next(
        (s for s in named if s.labels and s.labels.index is not None),
        (named or labelled or read)[0],
    )
    rows = [aligned(source, model) for source in read]
    mean = average(rows, shares)
    n = np.count_nonzero(~np.isnan(mean))
    for source in read:
        if source.n_tests > n:
            raise ValueError(
                f"{source.name} comes from a family of {source.n_tests} tests, but the sources "
                f"hold only {n} hypotheses, for which its e-values would be too large"
            )
    advice = (
        " Averaging dilutes e-values that only some sources hold; sources run at α/2 keep more."
    )
    fields = ebh_fields(InputValues(mean, kind="e", threads=threads), alpha, None, advice)
    fields.update(_labels=model.labels, notes=fields["notes"] + _alarms(read))
    return Result(
        **fields,
        method="aggregate",
        **_guarantee(read, table.AGGREGATE.guarantee).result_fields(),
    )


def assemble(
    sources: Data,
    alpha: float = 0.05,
    *,
    weights: Literal["size", "equal", "adaptive"] = "size",
    nan_policy: NanPolicy = "omit",
    threads: int | None = None,
) -> GroupResult:
    """e-BH on several sources' e-values for disjoint hypotheses, one source after another.

    Args:
        sources: A list or dict of results or arrays of e-values.
        alpha: The FDR level.
        weights: How the sources share the level: by "size" or in "equal" parts, under any
            dependence (Li and Zhang). "adaptive" takes independent `bc` or `fbc` results run at
            `alpha`, and equals `groupwise(method="bc")` on the pooled p-values.
        nan_policy: As in `bh`.
        threads: As in `bh`.

    Examples:
        >>> import evalfdr as ef
        >>> sites = {"north": ef.bc([0.01] * 5, 0.2), "south": ef.bc([0.02] * 6 + [0.6], 0.2)}
        >>> ef.assemble(sites, 0.2, weights="adaptive").groups["n_rejected"]
        array([5, 6])
    """
    alpha, read = options.read_level(alpha), read_sources(sources, nan_policy)
    options.read_choice(weights, "weights", table.ASSEMBLE.weight_rules)
    sizes = np.array([source.n_tests for source in read])
    n = int(sizes.sum())
    if weights == "adaptive":
        walks = [_walk(source, alpha) for source in read]
        shared = zip(read, _kernels.group_evalues(walks, weights), strict=True)
        parts = [np.sign(source.evalues) * evalue for source, evalue in shared]
    else:
        equal = n / (max(np.count_nonzero(sizes), 1) * np.maximum(sizes, 1))
        scales = equal if weights == "equal" else np.ones(len(read))
        parts = [source.evalues * scale for source, scale in zip(read, scales, strict=True)]
    codes = np.repeat(np.arange(len(read), dtype=np.uint32), [part.size for part in parts])
    advice = " For bc results, weights='adaptive' usually finds more." * (weights != "adaptive")
    joined = InputValues(np.concatenate(parts, axis=None), kind="e", threads=threads)
    fields = ebh_fields(joined, alpha, n, advice)
    proved = table.ASSEMBLE.guarantee_of(weights)
    fields.update(_labels=joined_labels(read), notes=fields["notes"] + _alarms(read))
    return GroupResult(
        **fields,
        method=f"assemble, {weights} weights",
        **_guarantee(read, proved).result_fields(),
        groups={
            "group": np.fromiter((source.key for source in read), object),
            "n_tests": sizes,
            "n_rejected": np.bincount(codes[fields["rejected"]], minlength=len(read)),
        },
        _group_codes=codes,
    )


def average(rows: Any, shares: Floats) -> Floats:
    """The weighted sum of e-values, missing only where every row is."""
    mean, absent = np.zeros(rows[0].shape), np.ones(rows[0].shape, bool)
    for row, share in zip(rows, shares, strict=True):
        absent &= np.isnan(row)
        if share > 0:
            mean += share * np.fmax(row, 0.0)
    mean[absent] = np.nan
    return mean


def _in_one_row_order(sources: Data) -> Data:
    """The sources, with all their lazy e-values computed together."""
    if isinstance(sources, Iterator | ValuesView):
        sources = list(sources)
    if not isinstance(sources, Mapping | list | tuple):
        return sources
    given = dict(sources if isinstance(sources, Mapping) else enumerate(sources))
    evalues = {
        key: source.evalues if isinstance(source, Result) else source
        for key, source in given.items()
    }
    (computed,) = computed_together(sources=evalues)
    for key, source in given.items():
        if computed[key] is evalues[key]:
            continue
        if isinstance(source, Result):
            given[key] = replace(source, _build_evalues=partial(computed.get, key))
        else:
            given[key] = computed[key]
    return given


def _walk(source: EValueSource, alpha: float) -> _kernels.MirrorWalk:
    result = source.result
    if not isinstance(result, MirrorResult):
        got = f"a result of {result.method}" if result else "plain e-values"
        raise ValueError(
            f"weights='adaptive' needs results of bc() or fbc(); {source.name} is {got}"
        )
    if result.alpha != alpha:
        raise ValueError(
            f"weights='adaptive' needs every source run at alpha={alpha:g}; "
            f"{source.name} was run at {result.alpha:g}"
        )
    return _kernels.MirrorWalk(result.n_tests, result.mirrors, result.leave_one_out)


def _alarms(sources: list[EValueSource]) -> tuple[str, ...]:
    """What was warned of in a source concerns the combination too."""
    notes = ((own.name, note) for own in sources if own.result for note in own.result.notes)
    return tuple(
        note.with_prefix(f"{name}: ")
        for name, note in notes
        if isinstance(note, CheckNote) and note.is_warning
    )


def _guarantee(sources: list[EValueSource], proved: guarantees.Guarantee) -> guarantees.Guarantee:
    results = [source.result for source in sources if source.result]
    sound = all(result._guarantee.is_proved for result in results)
    return proved if sound else guarantees.UNPROVED_SOURCE
