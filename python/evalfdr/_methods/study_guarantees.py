"""The guarantee of `associations`, which is put together from the design of the study."""

from dataclasses import replace
from typing import NamedTuple

from evalfdr._methods import table
from evalfdr._methods.guarantees import ANY_DEPENDENCE_IF, Guarantee


class StudyFacts(NamedTuple):
    """What the guarantee of a run depends on."""

    #: Whether signs are flipped, as they are for paired differences and for slopes.
    is_paired: bool
    has_strata: bool
    has_subjects: bool
    has_slopes: bool
    has_nuisance: bool
    has_factors: bool
    has_missing: bool
    uses_ranks: bool
    is_one_sided: bool


def guarantee_of_study(facts: StudyFacts) -> Guarantee:
    variant = "differences" if facts.is_paired else "strata" if facts.has_strata else "samples"
    guarantee = table.ASSOCIATIONS.guarantee_of(variant)
    if facts.has_subjects or facts.has_nuisance or facts.has_factors:
        guarantee = replace(
            guarantee, condition=_condition(facts), plain_condition=_plain_condition(facts)
        )
    condition = " ".join([guarantee.condition, *_caveats(facts)])
    plain_condition = guarantee.plain_condition
    if facts.has_missing:
        plain_condition += ", and y does not affect which values are missing"
    return replace(guarantee, condition=condition, plain_condition=plain_condition)


def _rotations_apply(facts: StudyFacts) -> bool:
    """Whether the rotations give a second condition under which the guarantee holds."""
    has_rotations = facts.has_nuisance or facts.has_factors
    return has_rotations and not facts.uses_ranks and not facts.has_missing


def _condition(facts: StudyFacts) -> str:
    units = "subjects" if facts.has_subjects else "samples"
    nulls = "the null features"
    if facts.has_subjects:
        nulls += "' slopes on y" if facts.has_slopes else "' means"
    if facts.has_factors:
        nulls += " (the controls among them)"

    if facts.is_paired:
        others = " and the nuisance variables" if facts.has_nuisance else ""
        by_permutation = f"{nulls}{others} are jointly symmetric about 0"
    elif facts.has_nuisance:
        by_permutation = (
            f"within each block of strata and categories, y is independent of {nulls} and the "
            "other nuisance variables, taken together"
        )
    else:
        within = " within strata" if facts.has_strata else ""
        by_permutation = f"{nulls}, taken together, are independent of y{within}"
    if not _rotations_apply(facts):
        return f"{ANY_DEPENDENCE_IF} the {units} are independent and {by_permutation}."
    shape = "linear in the nuisance variables, with" if facts.has_nuisance else "made of"
    return (
        f"{ANY_DEPENDENCE_IF} the {units} are independent and either (1) {by_permutation}, or (2) "
        f"{nulls} are {shape} Gaussian errors that have the same covariance in all the {units}."
    )


def _caveats(facts: StudyFacts) -> list[str]:
    caveats = []
    if facts.has_nuisance and not facts.is_paired and _rotations_apply(facts):
        caveats.append(
            "If neither holds, because y is confounded with a number and the features are curved "
            "in it or change their spread with it, the FDR can be far above α."
        )
    elif facts.has_nuisance and not facts.is_paired:
        cause = "ranks" if facts.uses_ranks else "missing values"
        caveats.append(
            f"With {cause} there is no proof if y is confounded with a number, and the FDR can "
            "then be far above α."
        )
    if facts.has_subjects or facts.has_nuisance or facts.has_factors:
        caveats.append(
            "A mean of 0 is not enough: a skewed difference or slope is not null."
            if facts.is_paired
            else "Equal means are not enough: a feature that differs in spread is not null."
        )
    if facts.has_subjects and not facts.is_paired:
        caveats.append("A subject's number of rows must not depend on y.")
    if facts.has_factors:
        caveats.append("The controls promise nothing against a hidden factor that goes with y.")
    if facts.has_missing:
        caveats.append("Which values of a null feature are missing must not depend on y.")
    if facts.is_one_sided:
        caveats.append(
            "Only a feature with no effect is null, and not one with the opposite effect."
        )
    return caveats


def _plain_condition(facts: StudyFacts) -> str:
    independent = (
        f"provided that the {'subjects' if facts.has_subjects else 'samples'} are independent"
    )
    if facts.is_paired:
        changes = "slopes" if facts.has_slopes else "differences"
        return f"{independent} and {changes} with no effect behind them are symmetric about 0"
    if not facts.has_nuisance:
        return f"{independent}, however the features are correlated"
    randomised = "y is as good as randomised within the nuisance categories"
    if not _rotations_apply(facts):
        return f"{independent} and {randomised}"
    return f"{independent}, and either {randomised} or a linear model with Gaussian errors holds"
