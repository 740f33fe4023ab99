"""Tests the features a slab of columns at a time, here or on Dask's workers.

The counts of the slabs add up, so the answer does not depend on how the columns are cut.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from evalfdr import _kernels
from evalfdr._permutations.study.design import Regression, StudyDesign, matrix_to_test
from evalfdr._permutations.study.feature_matrix import FeatureMatrix, Slab, is_dask_matrix
from evalfdr._permutations.study.spread import SpreadCheck
from evalfdr._types import Array, Floats, Ints, Mask

# These limits bound the memory of a slab, and the time between updates of the progress bar.
_MAX_SLAB_VALUES = 1 << 23
_MAX_SLAB_PRODUCTS = 1 << 34
#: The reduction of repeated measures makes several copies of a slab.
_COPIES_FOR_SUBJECTS = 8
#: A Dask task adds up the counts of this many slabs.
_SLABS_PER_MERGE = 8


class ObservedTests(NamedTuple):
    """Each feature's test against the observed y. The floats are NaN where there is none."""

    #: Welch's t, or else the partial or the multiple correlation.
    statistic: Floats
    p_value: Floats
    effect: Floats
    response_df: Floats
    residual_df: Floats
    n_present: Ints
    #: Whether the feature has values, but none in some class.
    lacks_a_class: Mask


class SlabCounts(NamedTuple):
    """What some slabs give for one block of null responses."""

    #: A row for each response, which counts its p-values by the first threshold that they pass.
    counts: Ints
    #: Each response's smallest p-value.
    smallest: Floats
    #: The tests of each slab in turn. Only the first block has them, and the scores of spread.
    observed: list[ObservedTests]
    spread_scores: Floats | float


@dataclass(frozen=True)
class SlabJob:
    """The work on one block of null responses."""

    design: StudyDesign
    #: The responses of each kind, with the axes response, column and sample.
    null_responses: list[Floats]
    is_first_block: bool
    grid: Floats
    #: For each feature of X, whether it is tested. The controls are not.
    is_tested: Mask
    spread_check: SpreadCheck | None
    refuses_missing: bool
    threads: int | None


def run_job(features: FeatureMatrix, job: SlabJob, advance: Callable[[int], object]) -> SlabCounts:
    """Tests all the features. `advance` is told the number of tests as they are done."""
    n_samples, n_features = features.shape
    n_responses = sum(len(responses) for responses in job.null_responses)
    max_values = min(_MAX_SLAB_VALUES, _MAX_SLAB_PRODUCTS // max(n_responses, 1))
    if job.design.reduction is not None:
        max_values //= _COPIES_FOR_SUBJECTS
    width = max(max_values // n_samples, 1)
    if is_dask_matrix(features.values) and n_features:
        total = _run_on_dask(features.values, job, width)
        advance(n_responses * n_features)
        return total

    def each_slab() -> Iterator[SlabCounts]:
        # A matrix without columns still has one slab, so that the result has its arrays.
        for start in range(0, max(n_features, 1), width):
            slab = features.slab(slice(start, start + width))
            yield _test_slab(slab, job)
            advance(n_responses * slab.columns.size)

    return _add_up(each_slab())


def _run_on_dask(matrix: Any, job: SlabJob, width: int) -> SlabCounts:
    from dask.delayed import delayed

    keeps_columns = max(matrix.chunks[1]) <= width
    matrix = matrix.rechunk((-1, matrix.chunks[1] if keeps_columns else width))
    ends = np.cumsum(matrix.chunks[1]).tolist()
    shared_job = delayed(job, traverse=False)
    tasks = [
        delayed(_test_chunk)(chunk, end, shared_job)
        for chunk, end in zip(matrix.to_delayed()[0], ends, strict=True)
    ]
    while len(tasks) > 1:
        starts = range(0, len(tasks), _SLABS_PER_MERGE)
        tasks = [delayed(_add_up)(tasks[start : start + _SLABS_PER_MERGE]) for start in starts]
    total: SlabCounts = tasks[0].compute()
    return total


def _test_chunk(chunk: Any, end: int, job: SlabJob) -> SlabCounts:
    return _test_slab(Slab.of_array(chunk, np.arange(end - chunk.shape[1], end)), job)


def _add_up(parts: Iterator[SlabCounts] | Sequence[SlabCounts]) -> SlabCounts:
    remaining = iter(parts)
    total = next(remaining)
    for part in remaining:
        total = SlabCounts(
            total.counts + part.counts,
            np.minimum(total.smallest, part.smallest),
            total.observed + part.observed,
            total.spread_scores + part.spread_scores,
        )
    return total


def _test_slab(slab: Slab, job: SlabJob) -> SlabCounts:
    design = job.design
    model = design.model
    rows_of_x = model.rows if design.reduction is None else design.reduction.rows
    if job.refuses_missing and job.is_first_block:
        slab.refuse(np.isnan(slab.floats), rows_of_x)
    values = matrix_to_test(slab, model.rows, model.stratum_sizes, design.reduction)
    is_tested = job.is_tested[slab.columns]

    # Kinds of responses with equally many columns share one reading of the features.
    batches = job.null_responses
    if len({responses.shape[1] for responses in batches}) == 1:
        batches = [np.concatenate(batches)]
    outputs: list[_kernels.TestedFeatures] = []
    for null in batches:
        observed = design.regression.observed if job.is_first_block and not outputs else None
        output = _kernels.test_features(
            values, is_tested, model, observed, null, job.grid, job.threads
        )
        if output is None:
            slab.refuse(np.isinf(slab.floats), rows_of_x)
            raise ValueError("X holds values so large that their means or slopes overflow")
        outputs.append(output)
    counts = np.concatenate([output.flat_counts for output in outputs]).reshape(-1, job.grid.size)
    smallest = np.concatenate([output.smallest for output in outputs])
    if not job.is_first_block:
        return SlabCounts(counts, smallest, [], 0)

    spread_scores: Floats | float = 0
    if job.spread_check is not None:
        is_read = is_tested & (slab.columns % job.spread_check.step == 0)
        spread_scores = job.spread_check.scores(values[:, is_read][model.rows].astype(np.float64))
    observed_tests = _observed_tests(values, is_tested, outputs[0], job)
    return SlabCounts(counts, smallest, [observed_tests], spread_scores)


def _observed_tests(
    values: Array, is_tested: Mask, output: _kernels.TestedFeatures, job: SlabJob
) -> ObservedTests:
    design = job.design
    if design.unranked_regression is None:
        effect = output.effect / design.regression.scale
    else:
        effect = _unranked_effects(values, is_tested, design.unranked_regression, job)
    lacks_a_class = np.zeros(is_tested.size, bool)
    is_incomplete = (output.n_present > 0) & (output.n_present < design.samples.rows.size)
    for code in range(design.samples.response.n_classes if is_incomplete.any() else 0):
        rows = design.samples.rows[design.samples.response.values == code]
        lacks_a_class |= is_incomplete & np.isnan(values[rows]).all(axis=0)
    # Only Welch's test ever reverses the response.
    statistic = -output.statistic if design.regression.scale < 0 else output.statistic
    return ObservedTests(
        statistic,
        output.p_value,
        effect,
        output.response_df,
        output.residual_df,
        output.n_present,
        lacks_a_class,
    )


def _unranked_effects(
    values: Array, is_tested: Mask, regression: Regression, job: SlabJob
) -> Floats:
    """The effects of least squares on the values themselves. An infinite value leaves none."""
    no_null = np.zeros((0, *regression.observed.shape))

    def fit(features: Mask) -> _kernels.TestedFeatures | None:
        # Without a grid, the core spends no time on p-values.
        return _kernels.test_features(
            values,
            features,
            regression.model,
            regression.observed,
            no_null,
            np.zeros(0),
            job.threads,
        )

    output = fit(is_tested) or fit(is_tested & ~np.isinf(values[regression.model.rows]).any(axis=0))
    assert output is not None
    return output.effect / regression.scale
