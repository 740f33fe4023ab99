"""Builds the result of `associations` from the tests and the counts."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from evalfdr._checks.warnings import emit_warnings
from evalfdr._input.values import InputValues
from evalfdr._methods.study_guarantees import StudyFacts, guarantee_of_study
from evalfdr._permutations import report
from evalfdr._permutations.calibration import Calibration
from evalfdr._permutations.result import AssociationResult
from evalfdr._permutations.study import notes as study_notes
from evalfdr._permutations.study.design import StudyDesign
from evalfdr._permutations.study.feature_matrix import FeatureMatrix
from evalfdr._permutations.study.null_responses import PermutationRun
from evalfdr._permutations.study.response import ResponseKind
from evalfdr._permutations.study.statistics import ReportedTests
from evalfdr._results.lazy import Lazy
from evalfdr._results.summary import CountColumns, count_comparisons


def build_result(
    features: FeatureMatrix,
    design: StudyDesign,
    run: PermutationRun,
    alternative: str,
    *,
    has_strata: bool,
    notes: list[str],
) -> AssociationResult:
    """Chooses the threshold and describes the run. It also raises the warnings among the notes."""
    is_tested, observed, calibration, _ = run
    # The decisions rest on the core's p-values, which it computes as it does for the permutations.
    # The reported ones are SciPy's, which are the same up to rounding.
    p = observed.p_value
    observed_counts = np.searchsorted(np.sort(p), calibration.grid, side="right")
    threshold_index, curves = calibration.choose_threshold(observed_counts)
    rejected = p <= (-1 if threshold_index is None else calibration.grid[threshold_index])
    tests = ReportedTests.of(observed, design, alternative)

    model = design.model
    is_paired = design.samples.response.kind is ResponseKind.DIFFERENCES
    facts = StudyFacts(
        is_paired=is_paired,
        has_strata=has_strata,
        has_subjects=design.reduction is not None,
        has_slopes=design.reduction is not None and design.reduction.y is not None,
        has_nuisance=bool(design.samples.nuisance) and bool(design.n_rotated_columns),
        has_factors=design.n_factors > 0,
        has_missing=bool((is_tested & (observed.n_present < model.rows.size)).any()),
        uses_ranks=model.statistic == "rank",
        is_one_sided=alternative != "two-sided",
    )
    notes = [
        *study_notes.notes_on_power(design, calibration, found_nothing=threshold_index is None),
        *study_notes.notes_on_features(features, design, observed, is_tested),
        *study_notes.notes_on_controls(design, is_tested),
        *notes,
    ]
    return AssociationResult(
        **report.result_fields(
            rejected,
            tests.p_values(rejected),
            np.isnan(p) & is_tested,
            calibration,
            curves,
            guarantee_of_study(facts),
            is_control=None if is_tested.all() else ~is_tested,
        ),
        method=_describe_method(design, calibration, alternative),
        notes=emit_warnings(notes),
        # This is a copy, since the p-values are built from the statistics later.
        statistic=tests.statistic.copy(),
        pvalues=Lazy(tests.p_values),
        direction=tests.directions(),
        effect=observed.effect,
        n_samples=observed.n_present,
        n_factors=design.n_factors,
        familywise=Lazy(calibration.familywise, p),
        _labels=None if features.labels is None else features.labels.along(1),
        _build_p_on_grid=p.view,
        _build_adjusted=partial(calibration.adjusted, p, observed_counts),
        _count_comparisons=partial(_count_comparisons, tests),
    )


def _describe_method(design: StudyDesign, calibration: Calibration, alternative: str) -> str:
    response = design.samples.response
    test = design.model.statistic
    if response.n_classes > 2:
        test = "F" if test == "t" else "rank F"
    if alternative != "two-sided":
        test += f", {alternative}"
    rearrangements = "sign flips" if response.kind is ResponseKind.DIFFERENCES else "permutations"
    description = f"associations {test}, {calibration.n_permutations:,} {rearrangements}"
    if design.n_rotated_columns:
        description += f" and {calibration.kinds[1].n_rows:,} rotations"
    if design.reduction is not None:
        description += f", of {response.values.size:,} subjects"
    return description


def _count_comparisons(tests: ReportedTests, levels: Sequence[float]) -> CountColumns:
    return count_comparisons(InputValues(tests.p_values()), None, levels)
