"""The guarantees: which error a method controls, and under which assumption."""

from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from typing import Any


class GuaranteeKind(Enum):
    #: The false share of the discoveries is at most α on average.
    FDR = auto()
    #: The chance of any false discovery is at most α.
    FAMILYWISE = auto()
    #: With a stated confidence, the false share of this very list is at most α.
    FALSE_SHARE = auto()
    NO_PROOF = auto()


@dataclass(frozen=True)
class Guarantee:
    """A guarantee in parts, from which its sentence is put together."""

    kind: GuaranteeKind
    #: The end of the sentence. It gives the assumption, or the reason why there is no proof. A
    #: reason may mention the bound that is not proved, as `{bound}`.
    condition: str
    #: What the error is counted over, if that is not simply all the hypotheses.
    scope: str = ""
    #: For `GuaranteeKind.FALSE_SHARE`.
    confidence: float | None = None
    #: Whether it holds in each of several families, and not over their union.
    is_per_family: bool = False

    @property
    def is_proved(self) -> bool:
        return self.kind is not GuaranteeKind.NO_PROOF

    @cached_property
    def statement(self) -> str:
        """The exact sentence that a result shows as its `guarantee`."""
        bound = f"{self._bound()} {self.scope}".strip()
        if self.is_proved:
            sentence = f"{bound} {self.condition}"
        else:
            sentence = f"No proof of FDR control: {self.condition.format(bound=bound)}"
        if self.is_per_family:
            return f"In each family, and not over their union: {sentence}"
        return sentence

    def result_fields(self) -> dict[str, Any]:
        """The two fields in which a `Result` holds it."""
        return {"guarantee": self.statement, "_guarantee": self}

    def _bound(self) -> str:
        match self.kind:
            case GuaranteeKind.FAMILYWISE:
                return "The chance of any false discovery is at most α"
            case GuaranteeKind.FALSE_SHARE:
                return (
                    f"With confidence {self.confidence:g}, the false share of this list is at "
                    "most α,"
                )
            case _:
                return "FDR ≤ α"


_VALID = "P(p ≤ t) ≤ t"
_MIRRORED = "no likelier at p than at 1 − p for p < ½"
_RISING_DENSITY = (
    "with a non-decreasing density such as the uniform (discrete ones are measured, not proved)"
)
_FIXED_SCORE = "for a score that does not depend on the p-values"
_POSITIVE_DEPENDENCE = "the p-values are independent or positively regression dependent"


def _fdr(condition: str, scope: str = "") -> Guarantee:
    return Guarantee(GuaranteeKind.FDR, condition, scope)


def _for_independent_nulls(distribution: str, given: str = "", scope: str = "") -> Guarantee:
    independent = "are independent of each other and of the non-nulls"
    if given:
        independent += f" given {given}"
    return _fdr(f"if the null p-values {independent}, {distribution}.", scope)


def _no_proof(reason: str) -> Guarantee:
    return Guarantee(GuaranteeKind.NO_PROOF, reason)


# Plain p-values and e-values.

BH = _fdr(f"if the null p-values have {_VALID} and {_POSITIVE_DEPENDENCE}.")
WEIGHTED_BH = _fdr(
    f"if the null p-values have {_VALID} and {_POSITIVE_DEPENDENCE}, for weights that do not "
    "depend on the p-values."
)
BY = _fdr(f"under any dependence, if the null p-values have {_VALID}.")
INDEPENDENT_NULLS = _for_independent_nulls(f"with {_VALID}")
TWO_STAGE = _fdr(f"if the p-values are independent, and the null p-values have {_VALID}.")
FBH = _for_independent_nulls(f"with {_VALID}, {_FIXED_SCORE}")
BC = _for_independent_nulls(f"and {_MIRRORED}")
FBC = _for_independent_nulls(f"and {_MIRRORED}, {_FIXED_SCORE}")
EBH = _fdr(
    "under any dependence, if the e-values are valid: their expectations sum to at most the "
    "number of tests over the true nulls."
)
HYBRID_AUTO = _for_independent_nulls(_RISING_DENSITY)
HYBRID_BLEND = _for_independent_nulls(f"with {_VALID}, and {_MIRRORED}")
HYBRID_FAST = _no_proof("these weights approximate those of method='adaptive', which has one.")
FAMILYWISE = Guarantee(
    GuaranteeKind.FAMILYWISE, f"under any dependence, if the null p-values have {_VALID}."
)
FAMILYWISE_IF_POSITIVE = Guarantee(
    GuaranteeKind.FAMILYWISE, f"if the null p-values have {_VALID}, and {_POSITIVE_DEPENDENCE}."
)

# Groups and covariates.

_IN_GROUPS = "overall and within every group"
GROUPS_STEP_UP = _for_independent_nulls(f"with {_VALID}", "the groups", _IN_GROUPS)
GROUPS_BC = _for_independent_nulls(f"and {_MIRRORED}", "the groups", _IN_GROUPS)
COVARIATES_STEP_UP = _for_independent_nulls(f"with {_VALID}", "the covariates")
COVARIATES_MIRROR_WALK = _for_independent_nulls(f"and {_MIRRORED}", "the covariates")
COVARIATES_AUTO = _for_independent_nulls(_RISING_DENSITY, "the covariates")
CROSSFIT_FAST = _no_proof("these weights approximate weights='refit', which has one.")

# Combining sources.

COMBINED = _fdr(
    "under any dependence between the sources, if each source's e-values are valid (for a result, "
    "if its own assumptions hold) and the weights do not depend on the data.",
    scope="overall",
)
ASSEMBLED_MIRROR_WALKS = _for_independent_nulls(
    f"and {_MIRRORED}", scope="overall and within every source"
)
UNPROVED_SOURCE = _no_proof("a source has none.")

# Knockoffs.

KNOCKOFF_FILTER = _fdr(
    "if, for each statistic, the signs of the null W are independent fair coins given all |W| and "
    "the other signs, as valid knockoffs make them."
)
KNOWN_COVARIANCE = _fdr(
    "for any response, if the rows of X are independent and Gaussian with the covariance given."
)
FIXED_X = _fdr("if y is linear in X, with independent Gaussian errors of equal variance.")
SUPPLIED_KNOCKOFFS = _fdr(
    "if the knockoffs supplied are valid: exchangeable with X, and independent of y given X."
)
ESTIMATED_COVARIANCE = _no_proof(
    "the covariance was estimated, so {bound} holds only as far as the rows of X are independent "
    "and Gaussian with that covariance."
)
ESTIMATED_COVARIANCE_AND_GROUPS = _no_proof(
    f"{ESTIMATED_COVARIANCE.condition} The groups were chosen from X too, which the proof does not "
    "allow."
)
SUPPLIED_KNOCKOFFS_IN_SAMPLE_GROUPS = _no_proof(
    "the groups were chosen from the sample correlation of X, so they can tell a column from its "
    "knockoff."
)


def over_groups_of_columns(guarantee: Guarantee) -> Guarantee:
    """A knockoff guarantee, for a selection of whole groups of columns."""
    return replace(guarantee, scope="over groups, not single columns,")


# Permutations.

_ANY_DEPENDENCE_IF = "under any dependence between the tests, if"
_INDEPENDENT_OF_Y = (
    f"{_ANY_DEPENDENCE_IF} the samples are independent and the null features, taken together, are "
    "independent of y"
)
_NOT_ONLY_MEANS = "Equal means are not enough: a feature that differs in spread is not null."
EXCHANGEABLE_P_VALUES = _fdr(
    f"{_ANY_DEPENDENCE_IF} the true nulls' p-values are jointly exchangeable with their permuted "
    "copies."
)
PERMUTED_SAMPLES = _fdr(f"{_INDEPENDENT_OF_Y}. {_NOT_ONLY_MEANS}")
PERMUTED_IN_STRATA = _fdr(f"{_INDEPENDENT_OF_Y} within strata. {_NOT_ONLY_MEANS}")
SYMMETRIC_DIFFERENCES = _fdr(
    f"{_ANY_DEPENDENCE_IF} the samples are independent and the null features are jointly symmetric "
    "about 0. A mean of 0 is not enough: a skewed difference is not null."
)


def with_confidence(guarantee: Guarantee, confidence: float | None) -> Guarantee:
    """A permutation method's guarantee, for a run that may have been given `confidence=`."""
    if confidence is None:
        return guarantee
    return replace(guarantee, kind=GuaranteeKind.FALSE_SHARE, confidence=confidence)
