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
    #: The gist of `condition` in everyday words. It ends the sentence that a result prints first.
    plain_condition: str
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

    def in_plain_words(self, alpha: float) -> str:
        """A sentence on the false discoveries, to follow the count of the discoveries.

        Only a guarantee with a confidence says anything about the list at hand.
        """
        level = _percent(alpha)
        scope = f" {self.scope.removesuffix(',')}" if self.scope else ""
        match self.kind:
            case GuaranteeKind.NO_PROOF:
                return f"No bound on the false ones is proved, because {self.plain_condition}."
            case GuaranteeKind.FAMILYWISE:
                claim = f"Lists made this way have at most a {level} chance of holding a false one"
            case GuaranteeKind.FALSE_SHARE:
                assert self.confidence is not None
                confidence = _percent(self.confidence)
                claim = f"With {confidence} confidence, at most {level} of this list is false"
            case GuaranteeKind.FDR:
                claim = f"Lists made this way hold at most {level} false ones on average{scope}"
        if self.is_per_family:
            claim += ", in each family on its own"
        return f"{claim}, {self.plain_condition}."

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


def _percent(share: float) -> str:
    return f"{100 * share:.10g}%"


_VALID = "P(p ≤ t) ≤ t"
_MIRRORED = "no likelier at p than at 1 − p for p < ½"
_RISING_DENSITY = (
    "with a non-decreasing density such as the uniform (discrete ones are measured, not proved)"
)
_FIXED_SCORE = "for a score that does not depend on the p-values"
_POSITIVE_DEPENDENCE = "the p-values are independent or positively regression dependent"

_IF_INDEPENDENT = "provided that the tests are independent"
_IF_POSITIVE = "provided that the tests are independent or positively dependent"
_IF_VALID = "provided that each p-value is valid, however the tests depend on each other"
_IF_EVENLY_SPREAD = f"{_IF_INDEPENDENT} and p-values with no effect behind them spread evenly"
_APPROXIMATE_WEIGHTS = "this method only approximates one that has a proof"


def _fdr(condition: str, plain_condition: str, scope: str = "") -> Guarantee:
    return Guarantee(GuaranteeKind.FDR, condition, plain_condition, scope)


def _for_independent_nulls(
    distribution: str, plain_condition: str, given: str = "", scope: str = ""
) -> Guarantee:
    independent = "are independent of each other and of the non-nulls"
    if given:
        independent += f" given {given}"
    return _fdr(f"if the null p-values {independent}, {distribution}.", plain_condition, scope)


def _familywise(condition: str, plain_condition: str) -> Guarantee:
    return Guarantee(GuaranteeKind.FAMILYWISE, condition, plain_condition)


def _no_proof(reason: str, plain_reason: str) -> Guarantee:
    return Guarantee(GuaranteeKind.NO_PROOF, reason, plain_reason)


# Plain p-values and e-values.

_UNDER_ANY_DEPENDENCE = f"under any dependence, if the null p-values have {_VALID}."
_UNDER_INDEPENDENCE = f"if the p-values are independent, and the null p-values have {_VALID}."
_AND_CHOSEN_BLIND = "chosen without looking at the p-values"
BH = _fdr(f"if the null p-values have {_VALID} and {_POSITIVE_DEPENDENCE}.", _IF_POSITIVE)
WEIGHTED_BH = _fdr(
    f"if the null p-values have {_VALID} and {_POSITIVE_DEPENDENCE}, for weights that do not "
    "depend on the p-values.",
    f"{_IF_POSITIVE}, and the weights were {_AND_CHOSEN_BLIND}",
)
BY = _fdr(_UNDER_ANY_DEPENDENCE, _IF_VALID)
INDEPENDENT_NULLS = _for_independent_nulls(f"with {_VALID}", _IF_INDEPENDENT)
TWO_STAGE = _fdr(_UNDER_INDEPENDENCE, _IF_INDEPENDENT)
FBH = _for_independent_nulls(
    f"with {_VALID}, {_FIXED_SCORE}", f"{_IF_INDEPENDENT} and the score was {_AND_CHOSEN_BLIND}"
)
BC = _for_independent_nulls(f"and {_MIRRORED}", _IF_EVENLY_SPREAD)
FBC = _for_independent_nulls(
    f"and {_MIRRORED}, {_FIXED_SCORE}", f"{_IF_EVENLY_SPREAD}, for a score {_AND_CHOSEN_BLIND}"
)
EBH = _fdr(
    "under any dependence, if the e-values are valid: their expectations sum to at most the "
    "number of tests over the true nulls.",
    "provided that the e-values are valid, however the tests depend on each other",
)
HYBRID_AUTO = _for_independent_nulls(_RISING_DENSITY, _IF_EVENLY_SPREAD)
HYBRID_BLEND = _for_independent_nulls(f"with {_VALID}, and {_MIRRORED}", _IF_EVENLY_SPREAD)
HYBRID_FAST = _no_proof(
    "these weights approximate those of method='adaptive', which has one.", _APPROXIMATE_WEIGHTS
)
FAMILYWISE = _familywise(_UNDER_ANY_DEPENDENCE, _IF_VALID)
FAMILYWISE_IF_POSITIVE = _familywise(
    f"if the null p-values have {_VALID}, and {_POSITIVE_DEPENDENCE}.", _IF_POSITIVE
)
FAMILYWISE_IF_INDEPENDENT = _familywise(_UNDER_INDEPENDENCE, _IF_INDEPENDENT)
WITH_CONTROLS = _fdr(
    "if the scores of the controls and of the true nulls are exchangeable, given the other scores.",
    "provided that the controls behave like a random sample of the tests with no effect",
)
UNADJUSTED = _no_proof(
    "the p-values are not adjusted.", "nothing was done to allow for the number of tests"
)

# Groups and covariates.

_IN_GROUPS = "overall and within every group"
_IF_COVARIATES_ARE_NEUTRAL = (
    f"{_IF_INDEPENDENT} and, where there is no effect, their p-values are unrelated to the "
    "covariates"
)
_IF_EVEN_AT_EVERY_COVARIATE = f"{_IF_EVENLY_SPREAD} at every value of the covariates"
GROUPS_STEP_UP = _for_independent_nulls(f"with {_VALID}", _IF_INDEPENDENT, "the groups", _IN_GROUPS)
GROUPS_BC = _for_independent_nulls(f"and {_MIRRORED}", _IF_EVENLY_SPREAD, "the groups", _IN_GROUPS)
_AMONG_GROUPS = "among the selected groups"
_NOT_POOLED = "The FDR of all the discoveries pooled is not promised."
HIERARCHICAL_BH = _fdr(
    f"if the groups are independent, the null p-values have {_VALID}, and within each group "
    f"{_POSITIVE_DEPENDENCE}. The mean false share within the selected groups is then at most "
    f"α too, in expectation. {_NOT_POOLED}",
    "provided that the groups are independent, and each group's tests are independent or "
    "positively dependent",
    _AMONG_GROUPS,
)
HIERARCHICAL_HOLM = _fdr(
    f"if the groups are independent and the null p-values have {_VALID}, under any dependence "
    "within a group. The share of the selected groups that hold any false discovery is then at "
    f"most α too, in expectation. {_NOT_POOLED}",
    "provided that the groups are independent",
    _AMONG_GROUPS,
)
COVARIATES_STEP_UP = _for_independent_nulls(
    f"with {_VALID}", _IF_COVARIATES_ARE_NEUTRAL, "the covariates"
)
COVARIATES_MIRROR_WALK = _for_independent_nulls(
    f"and {_MIRRORED}", _IF_EVEN_AT_EVERY_COVARIATE, "the covariates"
)
COVARIATES_AUTO = _for_independent_nulls(
    _RISING_DENSITY, _IF_EVEN_AT_EVERY_COVARIATE, "the covariates"
)
CROSSFIT_FAST = _no_proof(
    "these weights approximate weights='refit', which has one.", _APPROXIMATE_WEIGHTS
)

# Combining sources.

COMBINED = _fdr(
    "under any dependence between the sources, if each source's e-values are valid (for a result, "
    "if its own assumptions hold) and the weights do not depend on the data.",
    "provided that each source is valid and the weights were fixed in advance",
    scope="overall",
)
ASSEMBLED_MIRROR_WALKS = _for_independent_nulls(
    f"and {_MIRRORED}", _IF_EVENLY_SPREAD, scope="overall and within every source"
)
UNPROVED_SOURCE = _no_proof("a source has none.", "one of the sources has no proof")

# Knockoffs.

_IF_VALID_KNOCKOFFS = "provided that the knockoffs are valid"
_GROUPS_FROM_THE_DATA = "the groups were chosen from the same data"
KNOCKOFF_FILTER = _fdr(
    "if, for each statistic, the signs of the null W are independent fair coins given all |W| and "
    "the other signs, as valid knockoffs make them.",
    _IF_VALID_KNOCKOFFS,
)
KNOWN_COVARIANCE = _fdr(
    "for any response, if the rows of X are independent and Gaussian with the covariance given.",
    "provided that the samples are independent and the features are Gaussian with the covariance "
    "given",
)
FIXED_X = _fdr(
    "if y is linear in X, with independent Gaussian errors of equal variance.",
    "provided that the response follows a linear model with independent Gaussian errors",
)
SUPPLIED_KNOCKOFFS = _fdr(
    "if the knockoffs supplied are valid: exchangeable with X, and independent of y given X.",
    _IF_VALID_KNOCKOFFS,
)
ESTIMATED_COVARIANCE = _no_proof(
    "the covariance was estimated, so {bound} holds only as far as the rows of X are independent "
    "and Gaussian with that covariance.",
    "the covariance of the features was estimated",
)
ESTIMATED_COVARIANCE_AND_GROUPS = _no_proof(
    f"{ESTIMATED_COVARIANCE.condition} The groups were chosen from X too, which the proof does not "
    "allow.",
    f"{ESTIMATED_COVARIANCE.plain_condition} and {_GROUPS_FROM_THE_DATA}",
)
SUPPLIED_KNOCKOFFS_IN_SAMPLE_GROUPS = _no_proof(
    "the groups were chosen from the sample correlation of X, so they can tell a column from its "
    "knockoff.",
    _GROUPS_FROM_THE_DATA,
)


def over_groups_of_columns(guarantee: Guarantee) -> Guarantee:
    """A knockoff guarantee, for a selection of whole groups of columns."""
    return replace(guarantee, scope="over groups, not single columns,")


# Permutations.

ANY_DEPENDENCE_IF = "under any dependence between the tests, if"
_INDEPENDENT_OF_Y = (
    f"{ANY_DEPENDENCE_IF} the samples are independent and the null features, taken together, are "
    "independent of y"
)
_NOT_ONLY_MEANS = "Equal means are not enough: a feature that differs in spread is not null."
_IF_INDEPENDENT_SAMPLES = (
    "provided that the samples are independent, however the features are correlated"
)
EXCHANGEABLE_P_VALUES = _fdr(
    f"{ANY_DEPENDENCE_IF} the true nulls' p-values are jointly exchangeable with their permuted "
    "copies.",
    "provided that the permuted analyses mimic the real one wherever there is no effect",
)
PERMUTED_SAMPLES = _fdr(f"{_INDEPENDENT_OF_Y}. {_NOT_ONLY_MEANS}", _IF_INDEPENDENT_SAMPLES)
PERMUTED_IN_STRATA = _fdr(
    f"{_INDEPENDENT_OF_Y} within strata. {_NOT_ONLY_MEANS}", _IF_INDEPENDENT_SAMPLES
)
SYMMETRIC_DIFFERENCES = _fdr(
    f"{ANY_DEPENDENCE_IF} the samples are independent and the null features are jointly symmetric "
    "about 0. A mean of 0 is not enough: a skewed difference is not null.",
    "provided that the samples are independent and differences with no effect behind them are "
    "symmetric about 0",
)


def with_confidence(guarantee: Guarantee, confidence: float | None) -> Guarantee:
    """A permutation method's guarantee, for a run that may have been given `confidence=`."""
    if confidence is None:
        return guarantee
    return replace(guarantee, kind=GuaranteeKind.FALSE_SHARE, confidence=confidence)
