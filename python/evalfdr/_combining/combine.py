"""Combining results or e-values from several sources."""

from collections.abc import Iterable, Iterator, Mapping, ValuesView
from dataclasses import replace
from functools import partial
from typing import Any, Literal, TypeAlias

import numpy as np

from evalfdr import _kernels
from evalfdr._checks.warnings import CheckNote
from evalfdr._combining.sources import (
    EValueSource,
    align_evalues,
    concatenate_labels,
    read_source_weights,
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
from evalfdr._types import Data, Floats, Ints, NanPolicy, NumericData

#: Results or arrays of e-values in a list or dict, or a table with a column for each source.
Sources: TypeAlias = (
    Iterable[Result | NumericData] | Mapping[Any, Result | NumericData] | NumericData
)


def aggregate(
    sources: Sources,
    alpha: float = 0.05,
    *,
    weights: NumericData | Mapping[Any, float] | None = None,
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
        alpha: The FDR level, strictly between 0 and 1.
        weights: One for each source, fixed in advance, with a sum of at most 1. They are equal by
            default. A dict or pandas Series is matched to the sources' keys.
        nan_policy: What to do with missing e-values.

            - "omit" counts one as 0, and leaves out a hypothesis that every source lacks.
            - "raise" refuses them.
        threads: The number of threads. By default it follows `RAYON_NUM_THREADS`, then
            `OMP_NUM_THREADS`, then the cores available. The answer never depends on it.

    Returns:
        The discoveries, with the averaged e-values. The warnings of each source are among its
            notes, and it has a proved guarantee only if every result among the sources does.

    Raises:
        TypeError: If `sources` is not a collection of results or real numbers.
        ValueError: If there is no source, an e-value is negative, a result has no valid e-values,
            the sources differ in their hypotheses, or `weights` or another option is invalid.

    References:
        Guanxun Li and Xianyang Zhang, "A General Framework for Multiple Testing via E-value
        Aggregation and Data-Dependent Weighting".

        Wang and Ramdas (2022), "False discovery rate control with e-values".

    Examples:
        >>> import evalfdr as ef
        >>> ef.aggregate([[90, 0, 2], [50, 1, 0]]).selected
        array([0])
    """
    alpha = options.read_level(alpha)
    inputs = read_sources(_compute_lazy_sources(sources), nan_policy)
    # A result's input was computed by a separate call, so its rows may be in a different order.
    result_labels = [source.labels for source in inputs if source.result is not None]
    if any(labels is not None and labels.has_unstable_order for labels in result_labels):
        require_fixed_order({source.name: source.labels for source in inputs})
    source_weights = read_source_weights(weights, inputs)
    reference = max(inputs, key=_label_richness)
    mean_evalues = average_evalues(
        [align_evalues(source, reference) for source in inputs], source_weights
    )

    n_tests = np.count_nonzero(~np.isnan(mean_evalues))
    for source in inputs:
        if source.n_tests > n_tests:
            raise ValueError(
                f"{source.name} comes from a family of {source.n_tests} tests, but the sources "
                f"hold only {n_tests} hypotheses, for which its e-values would be too large"
            )
    advice = (
        " Averaging dilutes e-values that only some sources hold; sources run at α/2 keep more."
    )
    fields = ebh_fields(InputValues(mean_evalues, kind="e", threads=threads), alpha, None, advice)
    fields["_labels"] = reference.labels
    fields["notes"] += _inherited_warnings(inputs)
    fields["_is_tuned_to_alpha"] = _has_results(inputs)
    guarantee = _combined_guarantee(inputs, table.AGGREGATE.guarantee)
    return Result(**fields, method="aggregate", **guarantee.result_fields())


def assemble(
    sources: Sources,
    alpha: float = 0.05,
    *,
    weights: Literal["size", "equal", "adaptive"] = "size",
    nan_policy: NanPolicy = "omit",
    threads: int | None = None,
) -> GroupResult:
    """e-BH on several sources' e-values for disjoint hypotheses, one source after another.

    Args:
        sources: A list or dict of results or arrays of e-values.
        alpha: The FDR level, strictly between 0 and 1.
        weights: How the sources share the level.

            - "size" shares it in proportion to their numbers of tests, under any dependence.
            - "equal" shares it in equal parts, under any dependence.
            - "adaptive" takes independent `bc` or `fbc` results that were run at `alpha`. It equals
              `groupwise(method="bc")` on the pooled p-values.
        nan_policy: What to do with missing values.

            - "omit" leaves them out of the family, and never rejects them.
            - "raise" refuses them.
        threads: The number of threads. By default it follows `RAYON_NUM_THREADS`, then
            `OMP_NUM_THREADS`, then the cores available. The answer never depends on it.

    Returns:
        The discoveries among all the hypotheses, with a row of `groups` for each source.

    Raises:
        TypeError: If `sources` is not a collection of results or real numbers.
        ValueError: If there is no source, an e-value is negative, a result has no valid e-values,
            a source does not suit "adaptive" weights, or an option is invalid.

    References:
        Guanxun Li and Xianyang Zhang, "A General Framework for Multiple Testing via E-value
        Aggregation and Data-Dependent Weighting".

        Wang and Ramdas (2022), "False discovery rate control with e-values".

    Examples:
        >>> import evalfdr as ef
        >>> sites = {"north": ef.bc([0.01] * 5, 0.2), "south": ef.bc([0.02] * 6 + [0.6], 0.2)}
        >>> ef.assemble(sites, 0.2, weights="adaptive").groups["n_rejected"]
        array([5, 6])
    """
    alpha = options.read_level(alpha)
    inputs = read_sources(sources, nan_policy)
    options.read_choice(weights, "weights", table.ASSEMBLE.weight_rules)
    family_sizes = np.array([source.n_tests for source in inputs])
    if weights == "adaptive":
        source_evalues = _adaptive_evalues(inputs, alpha)
        advice = ""
    else:
        scales = _equal_share_scales(family_sizes) if weights == "equal" else np.ones(len(inputs))
        source_evalues = [
            source.evalues * scale for source, scale in zip(inputs, scales, strict=True)
        ]
        advice = " For bc results, weights='adaptive' usually finds more."

    all_evalues = InputValues(np.concatenate(source_evalues, axis=None), kind="e", threads=threads)
    fields = ebh_fields(all_evalues, alpha, int(family_sizes.sum()), advice)
    fields["_labels"] = concatenate_labels(inputs)
    fields["notes"] += _inherited_warnings(inputs)
    fields["_is_tuned_to_alpha"] = _has_results(inputs)
    if weights == "adaptive":
        fields["_build_adjusted"] = None
    guarantee = _combined_guarantee(inputs, table.ASSEMBLE.guarantee_of(weights))
    lengths = [evalues.size for evalues in source_evalues]
    source_codes = np.repeat(np.arange(len(inputs), dtype=np.uint32), lengths)
    return GroupResult(
        **fields,
        method=f"assemble, {weights} weights",
        **guarantee.result_fields(),
        groups={
            "group": np.fromiter((source.key for source in inputs), object),
            "n_tests": family_sizes,
            "n_rejected": np.bincount(source_codes[fields["rejected"]], minlength=len(inputs)),
        },
        _group_codes=source_codes,
    )


def average_evalues(rows: list[Floats] | Floats, weights: Floats) -> Floats:
    """The weighted sum of rows of e-values. A missing one counts as 0, unless all rows lack it."""
    mean = np.zeros(rows[0].shape)
    is_missing_everywhere = np.ones(rows[0].shape, bool)
    for row, weight in zip(rows, weights, strict=True):
        is_missing_everywhere &= np.isnan(row)
        # A weight of 0 is skipped, since its product with an infinite e-value would be NaN.
        if weight > 0:
            mean += weight * np.fmax(row, 0.0)
    mean[is_missing_everywhere] = np.nan
    return mean


def _label_richness(source: EValueSource) -> int:
    """Ranks a source by how much its labels say. The first of the richest labels the result."""
    if source.labels is None:
        return 0
    if all(axis is None for axis in source.labels.axes):
        return 1
    if source.labels.index is None:
        return 2
    return 3


def _compute_lazy_sources(sources: Data) -> Data:
    """Computes all the sources' lazy e-values together, so that their rows share one order."""
    if isinstance(sources, Iterator | ValuesView):
        sources = list(sources)
    if not isinstance(sources, Mapping | list | tuple):
        return sources
    sources_by_key = dict(sources if isinstance(sources, Mapping) else enumerate(sources))
    evalues = {
        key: source.evalues if isinstance(source, Result) else source
        for key, source in sources_by_key.items()
    }
    (computed,) = computed_together(sources=evalues)
    for key, source in sources_by_key.items():
        was_lazy = computed[key] is not evalues[key]
        if not was_lazy:
            continue
        if isinstance(source, Result):
            sources_by_key[key] = replace(source, _build_evalues=partial(computed.get, key))
        else:
            sources_by_key[key] = computed[key]
    return sources_by_key


def _equal_share_scales(family_sizes: Ints) -> Floats:
    """The factors n/(L·nₗ) that give each of the L sources with any tests the same share."""
    n_sources = max(np.count_nonzero(family_sizes), 1)
    return np.asarray(int(family_sizes.sum()) / (n_sources * np.maximum(family_sizes, 1)))


def _adaptive_evalues(sources: list[EValueSource], alpha: float) -> list[Floats]:
    """Each source's e-values, with the data-dependent weights of `groupwise(method="bc")`."""
    walks = [_read_mirror_walk(source, alpha) for source in sources]
    rejection_evalues = _kernels.group_evalues(walks, "adaptive")
    # The sign is 1 for a rejection, NaN for a missing value, and 0 for the rest.
    return [
        np.sign(source.evalues) * evalue
        for source, evalue in zip(sources, rejection_evalues, strict=True)
    ]


def _read_mirror_walk(source: EValueSource, alpha: float) -> _kernels.MirrorWalk:
    """The counts of a source, which must be a result of BC or FBC at this level."""
    result = source.result
    if not isinstance(result, MirrorResult):
        description = "plain e-values" if result is None else f"a result of {result.method}"
        raise ValueError(
            f"weights='adaptive' needs results of bc() or fbc(); {source.name} is {description}"
        )
    if result.alpha != alpha:
        raise ValueError(
            f"weights='adaptive' needs every source run at alpha={alpha:g}; "
            f"{source.name} was run at {result.alpha:g}"
        )
    return _kernels.MirrorWalk(result.n_tests, result.mirrors, result.leave_one_out)


def _has_results(sources: list[EValueSource]) -> bool:
    """Whether any source is a procedure's result, whose e-values were made to pass at its level."""
    return any(source.result is not None for source in sources)


def _inherited_warnings(sources: list[EValueSource]) -> tuple[str, ...]:
    """The sources' warnings under their names, since these concern the combination too."""
    warnings = []
    for source in sources:
        if source.result is None:
            continue
        for note in source.result.notes:
            if isinstance(note, CheckNote) and note.is_warning:
                warnings.append(note.with_prefix(f"{source.name}: "))
    return tuple(warnings)


def _combined_guarantee(
    sources: list[EValueSource], guarantee: guarantees.Guarantee
) -> guarantees.Guarantee:
    """The method's guarantee, unless a source is a result that has no proof."""
    results = [source.result for source in sources if source.result is not None]
    if all(result._guarantee.is_proved for result in results):
        return guarantee
    return guarantees.UNPROVED_SOURCE
