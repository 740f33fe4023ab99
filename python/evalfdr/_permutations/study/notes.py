"""What the result of `associations` says about its power, and about features without a test."""

import numpy as np

from evalfdr._permutations import report
from evalfdr._permutations.calibration import Calibration
from evalfdr._permutations.study.design import StudyDesign
from evalfdr._permutations.study.feature_matrix import FeatureMatrix
from evalfdr._permutations.study.slabs import ObservedTests
from evalfdr._types import Mask


def notes_on_power(
    design: StudyDesign, calibration: Calibration, *, found_nothing: bool
) -> list[str]:
    """Says if the samples allow few permutations, or else why nothing was found."""
    target = calibration.target
    n_distinct = design.arrangements.n_distinct
    n_needed = _count_equivalent_arrangements(design) / target.tail_probability
    n_ample = report.AMPLE_FACTOR * n_needed
    n_used = calibration.n_permutations + 1
    if n_distinct > max(n_used, n_ample):
        return [report.why_nothing_was_found(calibration)] if found_nothing else []

    is_hopeless = found_nothing and (
        n_distinct < round(n_needed, 9) or calibration.n_permutations < target.min_permutations
    )
    note = "Nothing was found. " if found_nothing else ""
    if is_hopeless:
        note = "Nothing was found, and nothing can be found, however strong the effects are. "
    note += f"These samples allow only {n_distinct:,} distinct permutations"
    note += ", and each was used once." if n_distinct == n_used else "."
    if n_distinct < n_ample:
        note += (
            f" That limits the power: at {target}, a discovery needs at least {n_needed:.4g} of "
            "them. More permutations cannot help, but more samples can."
        )
    if is_hopeless:
        note += (
            " With so few, use a test that assumes a distribution, such as that of limma or "
            "DESeq2, and pass its p-values to bh() or by()."
        )
    return [note]


def _count_equivalent_arrangements(design: StudyDesign) -> int:
    """How many arrangements give the same tests as the observed one, at the least."""
    n_classes = design.samples.response.n_classes
    if n_classes > 2:
        return design.arrangements.count_relabellings()
    # A two-sided test cannot tell the observed response from its negation.
    is_two_sided = design.model.alternative == "two-sided"
    if design.model.statistic == "welch":
        return design.arrangements.count_relabellings() if is_two_sided else 1
    return 2 if is_two_sided and design.arrangements.includes_negation else 1


def notes_on_features(
    features: FeatureMatrix, design: StudyDesign, observed: ObservedTests, is_tested: Mask
) -> list[str]:
    """Names the features that could not be tested, and says how many have missing values."""
    model = design.model
    is_incomplete = is_tested & (observed.n_present < model.rows.size)
    has_no_test = is_tested & np.isnan(observed.p_value)
    notes = []
    if (has_no_test & ~is_incomplete).any():
        reason = "constant within strata" if model.stratum_sizes.size > 1 else "constant"
        if model.nuisance.size:
            reason += ", or wholly explained by the nuisance variables"
        names = features.name_features(has_no_test & ~is_incomplete)
        notes.append(f"Never rejected, because they are {reason}: features {names}.")
    if is_incomplete.any():
        notes.append(
            f"{np.count_nonzero(is_incomplete):,} features have missing values, and each was "
            "tested on the samples that it has."
        )
    if observed.lacks_a_class.any():
        notes.append(
            "Wholly missing from a class, so that it cannot be compared with the others: features "
            f"{features.name_features(observed.lacks_a_class)}. If a missing value means too low "
            "to measure, set it to -inf and use statistic='rank'."
        )
    is_too_sparse = has_no_test & is_incomplete & ~observed.lacks_a_class
    if is_too_sparse.any():
        names = features.name_features(is_too_sparse)
        notes.append(f"Never rejected, because their values leave no test: features {names}.")
    return notes


def notes_on_controls(design: StudyDesign, is_tested: Mask) -> list[str]:
    n_controls = np.count_nonzero(~is_tested)
    if not n_controls:
        return []
    factors = "1 hidden factor" if design.n_factors == 1 else f"{design.n_factors} hidden factors"
    return [f"{n_controls:,} controls were not tested. Every test allows for their {factors}."]
