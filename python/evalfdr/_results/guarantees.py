"""What each method controls, and under which assumption."""

_INDEPENDENT = "are independent of each other and of the non-nulls"
_VALID = "P(p ≤ t) ≤ t"
_SYMMETRIC = "no likelier at p than at 1 − p for p < ½"
_NO_PROOF = "No proof of FDR control"


def _if_nulls(shape: str, scope: str = "", given: str = "") -> str:
    return f"FDR ≤ α{scope} if the null p-values {_INDEPENDENT}{given}, {shape}."


BH = (
    f"FDR ≤ α if the null p-values have {_VALID} and the p-values are independent or "
    "positively regression dependent."
)
BY = f"FDR ≤ α under any dependence, if the null p-values have {_VALID}."
STOREY = _if_nulls(f"with {_VALID}")
TWO_STAGE = f"FDR ≤ α if the p-values are independent, and the null p-values have {_VALID}."
_NONE_FALSE = "The chance of any false discovery is at most α"
FAMILYWISE = f"{_NONE_FALSE} under any dependence, if the null p-values have {_VALID}."
FAMILYWISE_IF_POSITIVE = (
    f"{_NONE_FALSE} if the null p-values have {_VALID}, and the p-values are independent or "
    "positively regression dependent."
)
WEIGHTED_BH = BH[:-1] + ", for weights that do not depend on the p-values."
FBH = _if_nulls(f"with {_VALID}, for a score that does not depend on the p-values")
BC = _if_nulls(f"and {_SYMMETRIC}")
FBC = _if_nulls(f"and {_SYMMETRIC}, for a score that does not depend on the p-values")
EBH = (
    "FDR ≤ α under any dependence, if the e-values are valid: their expectations sum to at most "
    "the number of tests over the true nulls."
)

_AUTO = "with a non-decreasing density such as the uniform (discrete ones are measured, not proved)"
_BLEND = _if_nulls(f"with {_VALID}, and {_SYMMETRIC}")
HYBRID = {
    "stepup": _if_nulls(f"with {_VALID}"),
    "auto": _if_nulls(_AUTO),
    "equal": _BLEND,
    "adaptive": _BLEND,
    "fast": f"{_NO_PROOF}: these weights approximate those of method='adaptive', which has one.",
}

_GROUPS = (" overall and within every group", " given the groups")
GROUPWISE = {
    "storey": _if_nulls(f"with {_VALID}", *_GROUPS),
    "bh": _if_nulls(f"with {_VALID}", *_GROUPS),
    "bc": _if_nulls(f"and {_SYMMETRIC}", *_GROUPS),
}

_GIVEN_X = ("", " given the covariates")
COVARIATE = {
    "stepup": _if_nulls(f"with {_VALID}", *_GIVEN_X),
    "auto": _if_nulls(_AUTO, *_GIVEN_X),
    "weighted": _if_nulls(f"with {_VALID}", *_GIVEN_X),
    "masked": _if_nulls(f"and {_SYMMETRIC}", *_GIVEN_X),
    "unit": _if_nulls(f"and {_SYMMETRIC}", *_GIVEN_X),
    "refit": _if_nulls(f"and {_SYMMETRIC}", *_GIVEN_X),
    "fast": f"{_NO_PROOF}: these weights approximate weights='refit', which has one.",
}

COMBINED = (
    "FDR ≤ α overall under any dependence between the sources, if each source's e-values are valid "
    "(for a result, if its own assumptions hold) and the weights do not depend on the data."
)
ASSEMBLED_WALKS = _if_nulls(f"and {_SYMMETRIC}", " overall and within every source")
COMBINED_UNPROVED = f"{_NO_PROOF}: a source has none."

KNOCKOFF_FILTER = (
    "FDR ≤ α if, for each statistic, the signs of the null W are independent fair coins given "
    "all |W| and the other signs, as valid knockoffs make them."
)
KNOCKOFFS = {
    "known": "FDR ≤ α for any response, if the rows of X are independent and Gaussian with the "
    "covariance given.",
    "estimated": f"{_NO_PROOF}: the covariance was estimated, so FDR ≤ α holds only as far as "
    "the rows of X are independent and Gaussian with that covariance.",
    "fixed_x": "FDR ≤ α if y is linear in X, with independent Gaussian errors of equal variance.",
    "supplied": "FDR ≤ α if the knockoffs supplied are valid: exchangeable with X, and "
    "independent of y given X.",
}
#: For the kinds of knockoffs that take X as random, when its sample correlation chose the groups.
KNOCKOFFS_IN_SAMPLE_GROUPS = {
    "estimated": f"{KNOCKOFFS['estimated']} The groups were chosen from X too, which the proof "
    "does not allow.",
    "supplied": f"{_NO_PROOF}: the groups were chosen from the sample correlation of X, so they "
    "can tell a column from its knockoff.",
}


_NOT_MEANS = "Equal means are not enough: a feature that differs in spread is not null."
_TOGETHER = (
    "the samples are independent and the null features, taken together, are independent of y"
)
_EXCHANGEABLE = {
    "permuted": "the true nulls' p-values are jointly exchangeable with their permuted copies.",
    "samples": f"{_TOGETHER}. {_NOT_MEANS}",
    "strata": f"{_TOGETHER} within strata. {_NOT_MEANS}",
    "differences": "the samples are independent and the null features are jointly symmetric about "
    "0. A mean of 0 is not enough: a skewed difference is not null.",
}


def by_permutation(assumption: str, confidence: float | None) -> str:
    bound = "FDR ≤ α"
    if confidence is not None:
        bound = f"With confidence {confidence:g}, the false share of this list is at most α,"
    return f"{bound} under any dependence between the tests, if {_EXCHANGEABLE[assumption]}"


def over_groups(guarantee: str) -> str:
    """A knockoff guarantee for groups of columns."""
    return guarantee.replace("FDR ≤ α", "FDR ≤ α over groups, not single columns,", 1)


def is_proved(guarantee: str) -> bool:
    return not guarantee.startswith(_NO_PROOF)
