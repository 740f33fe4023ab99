"""The table of methods. The public functions, `adjust`, Dask and the command line all read it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cache
from typing import Any

from evalfdr._input import options
from evalfdr._methods import guarantees
from evalfdr._methods.assumptions import Assumptions
from evalfdr._methods.guarantees import Guarantee


class Caller(Enum):
    """The places at which a user chooses a method by name."""

    HYBRID = auto()
    GROUPWISE = auto()
    #: The argument `within` of `hierarchical`.
    HIERARCHICAL = auto()
    COVARIATE = auto()
    ADJUST = auto()
    DASK = auto()
    #: The command line, without groups or covariates.
    COMMAND = auto()

    # Enum's own hash is slow enough to show in a call on a few p-values.
    __hash__ = object.__hash__


@dataclass(frozen=True, eq=False)
class Method:
    #: What a result shows as its `method`. A function may add the variant that ran.
    label: str
    #: The public function that runs it, or None if only `adjust` has it.
    function: str | None
    guarantee: Guarantee
    #: These decide which checks are made on the p-values.
    assumptions: Assumptions = Assumptions.NONE
    #: Its name at each place where it can be chosen.
    names: Mapping[Caller, str] = field(default_factory=dict)
    #: Further names, in lower case, that it has at all those places. Most come from R's `p.adjust`
    #: and statsmodels' `multipletests`.
    aliases: tuple[str, ...] = ()
    #: Its name in the Rust core.
    kernel: str = ""
    #: The options that it takes, of those that not all of its function's methods take.
    options: tuple[str, ...] = ()
    #: If `weights=` chooses among rules: their names, with the default first.
    weight_rules: tuple[str, ...] = ()
    #: The guarantees of the variants that do not have the method's own.
    variant_guarantees: Mapping[str, Guarantee] = field(default_factory=dict)
    has_adjusted: bool = False

    @property
    def estimates_null_share(self) -> bool:
        return Assumptions.NULLS_FILL_WINDOW in self.assumptions

    def guarantee_of(self, variant: str) -> Guarantee:
        return self.variant_guarantees.get(variant, self.guarantee)

    def read_weight_rule(self, weights: object, name: str = "weights") -> str:
        """Checks the rule that `weights=` names. None gives the default."""
        rule = self.weight_rules[0] if weights is None else weights
        return options.read_choice(rule, name, self.weight_rules)

    def result_fields(self) -> dict[str, Any]:
        """The fields of a `Result` that say which method ran, and what it guarantees."""
        return {"method": self.label, **self.guarantee.result_fields()}


def _named(name: str, *callers: Caller) -> dict[Caller, str]:
    return dict.fromkeys(callers, name)


def _blend(name: str, guarantee: Guarantee) -> Method:
    """A form of Li and Zhang's Algorithm 2, which splits each e-value between BH and BC."""
    return Method(
        label=f"hybrid {name}",
        function="hybrid",
        guarantee=guarantee,
        assumptions=Assumptions.STEP_UP_AND_MIRROR_WALK,
        names=_named(name, Caller.HYBRID, Caller.COMMAND),
        kernel=name,
    )


def _adjustment(name: str, guarantee: Guarantee, *aliases: str) -> Method:
    """A method that is defined by its adjusted p-values, and has no function of its own."""
    return Method(
        label=name,
        function=None,
        guarantee=guarantee,
        assumptions=Assumptions.STEP_UP,
        names=_named(name, Caller.ADJUST, Caller.COMMAND),
        aliases=aliases,
        kernel=name,
        options=("n_tests",),
        has_adjusted=True,
    )


_EVERYWHERE = (Caller.ADJUST, Caller.DASK, Caller.COMMAND)

# Plain p-values and e-values.

BH = Method(
    label="bh",
    function="bh",
    guarantee=guarantees.BH,
    assumptions=Assumptions.STEP_UP,
    names=_named("bh", *_EVERYWHERE),
    aliases=("fdr", "fdr_bh", "fdr_i", "fdr_p", "fdri", "fdrp"),
    kernel="bh",
    options=("n_tests", "weights"),
    has_adjusted=True,
)
WEIGHTED_BH = Method(
    label="weighted bh",
    function="bh",
    guarantee=guarantees.WEIGHTED_BH,
    assumptions=Assumptions.STEP_UP,
    has_adjusted=True,
)
BY = Method(
    label="by",
    function="by",
    guarantee=guarantees.BY,
    assumptions=Assumptions.STEP_UP,
    names=_named("by", *_EVERYWHERE),
    aliases=("fdr_by", "fdr_c", "fdr_n", "fdrcorr", "fdrn"),
    kernel="by",
    options=("n_tests",),
    has_adjusted=True,
)
STOREY = Method(
    label="storey",
    function="storey",
    guarantee=guarantees.INDEPENDENT_NULLS,
    assumptions=Assumptions.STOREY,
    names=_named("storey", *_EVERYWHERE),
    kernel="storey",
    has_adjusted=True,
)
HYBRID_STEPUP = Method(
    label="hybrid stepup",
    function="hybrid",
    guarantee=guarantees.INDEPENDENT_NULLS,
    assumptions=Assumptions.ADAPTIVE_STEP_UP,
    names=_named("stepup", Caller.HYBRID, Caller.DASK, Caller.COMMAND) | {Caller.ADJUST: "hybrid"},
    aliases=("hybrid", "stepup"),
    kernel="hybrid",
    options=("n_tests",),
    has_adjusted=True,
)
#: It runs BH or BC, and has the checks of the one that it chose.
HYBRID_AUTO = Method(
    label="hybrid auto",
    function="hybrid",
    guarantee=guarantees.HYBRID_AUTO,
    assumptions=Assumptions.STEP_UP_AND_MIRROR_WALK,
    names=_named("auto", Caller.HYBRID, Caller.COMMAND),
)
HYBRID_EQUAL = _blend("equal", guarantees.HYBRID_BLEND)
HYBRID_ADAPTIVE = _blend("adaptive", guarantees.HYBRID_BLEND)
HYBRID_FAST = _blend("fast", guarantees.HYBRID_FAST)
BC = Method(
    label="bc",
    function="bc",
    guarantee=guarantees.BC,
    assumptions=Assumptions.MIRROR_WALK,
    names=_named("bc", Caller.DASK, Caller.COMMAND),
    kernel="bc",
    has_adjusted=True,
)
EBH = Method(
    label="ebh",
    function="ebh",
    guarantee=guarantees.EBH,
    names=_named("ebh", Caller.DASK),
    kernel="ebh",
    options=("n_tests",),
    has_adjusted=True,
)
FBH = Method(
    label="fbh",
    function="fbh",
    guarantee=guarantees.FBH,
    assumptions=Assumptions.STEP_UP,
    has_adjusted=True,
)
FBC = Method(
    label="fbc",
    function="fbc",
    guarantee=guarantees.FBC,
    assumptions=Assumptions.MIRROR_WALK,
    kernel="fbc",
    has_adjusted=True,
)
TWO_STAGE = _adjustment("two_stage", guarantees.TWO_STAGE)
HOLM = _adjustment("holm", guarantees.FAMILYWISE, "h")
HOCHBERG = _adjustment("hochberg", guarantees.FAMILYWISE_IF_POSITIVE, "simes-hochberg", "sh")
HOMMEL = _adjustment("hommel", guarantees.FAMILYWISE_IF_POSITIVE, "ho")
BONFERRONI = _adjustment("bonferroni", guarantees.FAMILYWISE, "bonf", "b")
SIDAK = _adjustment("sidak", guarantees.FAMILYWISE_IF_INDEPENDENT, "s")
HOLM_SIDAK = _adjustment("holm_sidak", guarantees.FAMILYWISE_IF_INDEPENDENT, "holm-sidak", "hs")
UNADJUSTED = _adjustment("none", guarantees.UNADJUSTED)
WITH_CONTROLS = Method(
    label="with_controls",
    function="with_controls",
    guarantee=guarantees.WITH_CONTROLS,
    has_adjusted=True,
)

# Groups.

GROUPWISE_STOREY = Method(
    label="groupwise storey",
    function="groupwise",
    guarantee=guarantees.GROUPS_STEP_UP,
    assumptions=Assumptions.STOREY,
    names=_named("storey", Caller.GROUPWISE),
    kernel="storey",
    weight_rules=("size", "equal"),
    has_adjusted=True,
)
GROUPWISE_BH = Method(
    label="groupwise bh",
    function="groupwise",
    guarantee=guarantees.GROUPS_STEP_UP,
    assumptions=Assumptions.STEP_UP,
    names=_named("bh", Caller.GROUPWISE),
    aliases=BH.aliases,
    kernel="bh",
    weight_rules=("size", "equal"),
    has_adjusted=True,
)
GROUPWISE_BC = Method(
    label="groupwise bc",
    function="groupwise",
    guarantee=guarantees.GROUPS_BC,
    assumptions=Assumptions.MIRROR_WALK,
    names=_named("bc", Caller.GROUPWISE),
    kernel="bc",
    weight_rules=("adaptive", "size", "equal"),
)
HIERARCHICAL_BH = Method(
    label="hierarchical bh",
    function="hierarchical",
    guarantee=guarantees.HIERARCHICAL_BH,
    assumptions=Assumptions.STEP_UP,
    names=_named("bh", Caller.HIERARCHICAL),
    aliases=BH.aliases,
    kernel="bh",
    has_adjusted=True,
)
HIERARCHICAL_HOLM = Method(
    label="hierarchical holm",
    function="hierarchical",
    guarantee=guarantees.HIERARCHICAL_HOLM,
    assumptions=Assumptions.STEP_UP,
    names=_named("holm", Caller.HIERARCHICAL),
    kernel="holm",
    has_adjusted=True,
)

# Covariates.

COVARIATE_STEPUP = Method(
    label="covariate stepup",
    function="covariate",
    guarantee=guarantees.COVARIATES_STEP_UP,
    assumptions=Assumptions.ADAPTIVE_STEP_UP,
    names=_named("stepup", Caller.COVARIATE),
    options=("folds",),
    has_adjusted=True,
)
#: It runs one of the next two, and has the checks of the one that it chose.
COVARIATE_AUTO = Method(
    label="covariate auto",
    function="covariate",
    guarantee=guarantees.COVARIATES_AUTO,
    names=_named("auto", Caller.COVARIATE),
)
COVARIATE_WEIGHTED = Method(
    label="covariate weighted",
    function="covariate",
    guarantee=guarantees.COVARIATES_STEP_UP,
    assumptions=Assumptions.STOREY,
    names=_named("weighted", Caller.COVARIATE),
    options=("folds",),
)
COVARIATE_MASKED = Method(
    label="covariate masked",
    function="covariate",
    guarantee=guarantees.COVARIATES_MIRROR_WALK,
    assumptions=Assumptions.MIRROR_WALK,
    names=_named("masked", Caller.COVARIATE),
    has_adjusted=True,
)
COVARIATE_CROSSFIT = Method(
    label="covariate crossfit",
    function="covariate",
    guarantee=guarantees.COVARIATES_MIRROR_WALK,
    assumptions=Assumptions.MIRROR_WALK,
    names=_named("crossfit", Caller.COVARIATE),
    options=("folds", "weights", "repeats"),
    weight_rules=("fast", "unit", "refit"),
    variant_guarantees={"fast": guarantees.CROSSFIT_FAST},
)

# Combining sources, knockoffs and permutations. Each has a function of its own.

AGGREGATE = Method(label="aggregate", function="aggregate", guarantee=guarantees.COMBINED)
ASSEMBLE = Method(
    label="assemble",
    function="assemble",
    guarantee=guarantees.COMBINED,
    weight_rules=("size", "equal", "adaptive"),
    variant_guarantees={"adaptive": guarantees.ASSEMBLED_MIRROR_WALKS},
)
KNOCKOFF_FILTER = Method(
    label="knockoff+",
    function="knockoff_filter",
    guarantee=guarantees.KNOCKOFF_FILTER,
    kernel="knockoff",
)
#: The variants are the kinds of knockoffs. The method's own guarantee is for a known covariance.
KNOCKOFF_SELECTION = Method(
    label="knockoffs",
    function="knockoffs.select",
    guarantee=guarantees.KNOWN_COVARIANCE,
    variant_guarantees={
        "estimated": guarantees.ESTIMATED_COVARIANCE,
        "fixed_x": guarantees.FIXED_X,
        "supplied": guarantees.SUPPLIED_KNOCKOFFS,
        "estimated, in sample groups": guarantees.ESTIMATED_COVARIANCE_AND_GROUPS,
        "supplied, in sample groups": guarantees.SUPPLIED_KNOCKOFFS_IN_SAMPLE_GROUPS,
    },
)
PERMUTED = Method(label="permuted", function="permuted", guarantee=guarantees.EXCHANGEABLE_P_VALUES)
ASSOCIATIONS = Method(
    label="associations",
    function="associations",
    guarantee=guarantees.PERMUTED_SAMPLES,
    variant_guarantees={
        "strata": guarantees.PERMUTED_IN_STRATA,
        "differences": guarantees.SYMMETRIC_DIFFERENCES,
    },
)

#: Every method above, in the order in which messages list them.
METHODS = tuple(value for value in list(globals().values()) if isinstance(value, Method))


@cache
def methods_of(caller: Caller) -> dict[str, Method]:
    """The methods that can be chosen there, by name. The first is the default."""
    methods = [method for method in METHODS if caller in method.names]
    if caller in (Caller.DASK, Caller.COMMAND):
        methods.sort(key=lambda method: method is not HYBRID_STEPUP)
    return {method.names[caller]: method for method in methods}


@cache
def _methods_by_any_name(caller: Caller) -> dict[str, Method]:
    methods = methods_of(caller)
    return {alias: method for method in methods.values() for alias in method.aliases} | methods


def find_method(caller: Caller, name: object) -> Method | None:
    """The method with this name or alias there, in any letter case."""
    if not isinstance(name, str):
        return None
    if name.lower() in ("fdr_tsbky", "fdr_2sbky", "fdr_twostage"):
        raise ValueError(
            f"method={name!r} is not offered. It is statsmodels' name for the two-stage procedure "
            "of Benjamini, Krieger and Yekutieli, but its adjusted values hold only at the α that "
            "they were computed for. Those of 'two_stage' are the same procedure's at every α, so "
            "they differ. Use 'two_stage' in adjust() or on the command line"
        )
    return _methods_by_any_name(caller).get(name.lower())


def choose_method(caller: Caller, name: object, **given_options: object) -> Method:
    """Looks a method up by name, and refuses each option that is not None unless it takes it."""
    methods = methods_of(caller)
    # `read_choice` raises the error for an unknown name.
    method = find_method(caller, name) or methods[options.read_choice(name, "method", methods)]
    for option, value in given_options.items():
        if value is None or option in method.options:
            continue
        if option == "n_tests":
            reason = "which needs the large p-values too"
        else:
            *others, last = (repr(key) for key in methods if option in methods[key].options)
            reason = f"only to {', '.join(others)} and {last}" if others else f"only to {last}"
        subject = "Storey's method" if method is STOREY else f"method={name!r}"
        raise ValueError(f"{option} does not apply to {subject}, {reason}")
    return method
