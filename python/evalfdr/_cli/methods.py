"""From the options and one family to its result."""

import warnings
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import evalfdr as ef
from evalfdr._input.options import level
from evalfdr._results import guarantees
from evalfdr._tables.p_values import PValues
from evalfdr._types import Array

_PLAIN: dict[str, Callable[..., ef.Result]] = {
    "bh": ef.bh,
    "by": ef.by,
    "storey": ef.storey,
    "bc": ef.bc,
}
_HYBRID = ("stepup", "auto", "adaptive", "fast", "equal")
#: The methods that only `adjust` has, with their guarantees.
_BY_ADJUSTMENT = {
    "two_stage": guarantees.TWO_STAGE,
    "holm": guarantees.FAMILYWISE,
    "hochberg": guarantees.FAMILYWISE_IF_POSITIVE,
    "hommel": guarantees.FAMILYWISE_IF_POSITIVE,
    "bonferroni": guarantees.FAMILYWISE,
}
_ADJUSTABLE = ("stepup", "bh", "by", "storey", *_BY_ADJUSTMENT)


class Family(NamedTuple):
    """The columns that a test reads. One that the options do not name is None."""

    p: PValues
    groups: Any = None
    x: Any = None
    weights: Any = None

    def rows(self, chosen: Array) -> "Family":
        others = (None if own is None else own[chosen] for own in self[1:])
        return Family(self.p._replace(values=self.p.values[chosen]), *others)


class Found(NamedTuple):
    result: ef.Result
    #: On the scale of the p-values, if the options ask for them.
    adjusted: Array | None
    #: The text of each `DataWarning`.
    alarms: list[str]


def check(options: Namespace) -> None:
    """Refuses what it can before a large file is read."""
    covariates, method = options.covariate + options.category, options.method or "stepup"
    if options.group and covariates:
        raise ValueError(
            "--group and --covariate cannot be combined; --category takes labels as a covariate"
        )
    plain = not options.group and not covariates
    if plain and method not in (allowed := (*_HYBRID, *_PLAIN, *_BY_ADJUSTMENT)):
        raise ValueError(
            f"without --group or --covariate, --method must be one of {', '.join(allowed)}; got "
            f"{method!r}"
        )
    if plain and options.weights and method != "bh":
        raise ValueError("--weights applies only with --group, --method crossfit or --method bh")
    sized = [own for own in _ADJUSTABLE if own != "storey"]
    if options.n_tests is not None and not (plain and method in sized and not options.weights):
        raise ValueError(
            f"--n-tests applies only to the methods {', '.join(sized)}, without groups, covariates "
            "or weights: the others need the whole table"
        )
    if options.adjusted and method not in (
        _ADJUSTABLE if plain else ("stepup",) * bool(covariates)
    ):
        raise ValueError(
            f"--adjusted: {'--group' if options.group else f'the method {method}'} has no adjusted "
            f"p-values. These have: {', '.join(_ADJUSTABLE)}; and with --covariate, stepup"
        )
    if options.seed < 0:
        raise ValueError(f"--seed must not be negative; got {options.seed}")
    nothing = np.zeros(0)
    test(options, Family(PValues(nothing, "linear"), nothing, nothing))


def test(options: Namespace, family: Family) -> Found:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ef.DataWarning)
        if options.method in _BY_ADJUSTMENT and not (
            options.group or options.covariate or options.category
        ):
            adjusted = _adjusted(options, family)
            result = _from_adjusted(options, family.p, adjusted)
            return Found(result, adjusted if options.adjusted else None, _texts(caught))
        result = _procedure(options, family)
        alarms = _texts(caught)
        if not options.adjusted:
            return Found(result, None, alarms)
        if isinstance(result, ef.CovariateResult):
            return Found(result, _on_scale(result, family.p, options.threads), alarms)
        return Found(result, _adjusted(options, family), alarms)


def _texts(caught: list[warnings.WarningMessage]) -> list[str]:
    return [str(own.message) for own in caught if own.category is ef.DataWarning]


def _procedure(options: Namespace, family: Family) -> ef.Result:
    p, shared = family.p.linear(), {"alpha": options.alpha, "threads": options.threads}
    method = {"method": options.method} if options.method else {}
    if options.group:
        return ef.groupwise(p, family.groups, weights=options.weights, **method, **shared)
    if options.covariate or options.category:
        shared["n_jobs"] = (options.threads or -1) if options.weights == "refit" else None
        return ef.covariate(
            p, family.x, weights=options.weights, rng=options.seed, **method, **shared
        )
    if family.weights is not None:
        return ef.bh(p, weights=family.weights, **shared)
    if options.n_tests is not None:
        shared["n_tests"] = options.n_tests
    if options.method in _PLAIN:
        return _PLAIN[options.method](p, **shared)
    return ef.hybrid(p, **method, **shared)


def _adjusted(options: Namespace, family: Family) -> Array:
    adjusted: Array = ef.adjust(
        family.p.values,
        "hybrid" if options.method in (None, "stepup") else options.method,
        n_tests=options.n_tests,
        weights=family.weights,
        scale=family.p.scale,
        threads=options.threads,
    )
    return adjusted


def _from_adjusted(options: Namespace, p: PValues, adjusted: Array) -> ef.Result:
    """Any method that keeps the FDR has the e-values n/(αk), which give its rejections again."""
    alpha, present = level(options.alpha), ~np.isnan(adjusted)
    rejected = p._replace(values=adjusted).linear() <= alpha * (1 + 2**-48)
    n = options.n_tests or np.count_nonzero(present)
    evalues = np.where(present, rejected * (n / (alpha * max(rejected.sum(), 1))), np.nan)
    return replace(
        ef.ebh(evalues, alpha, n_tests=options.n_tests, threads=options.threads),
        method=options.method,
        threshold=float(p.linear().max(where=rejected, initial=-np.inf)),
        guarantee=_BY_ADJUSTMENT[options.method],
        notes=() if rejected.any() else ("Nothing was found: no adjusted p-value is within α.",),
    )


def _on_scale(result: ef.CovariateResult, p: PValues, threads: int | None) -> Array:
    """The result's adjusted p-values, made again from logarithms so that none underflows."""
    assert result.adjusted is not None
    assert result.model.weights is not None
    if p.scale == "linear":
        return result.adjusted
    logs = np.log(result.model.weights) / (-1 if p.scale == "ln" else np.log(10))
    divided = np.where(result.adjusted == 1, 0, p.values + logs)
    divided = np.minimum(divided, 0) if p.scale == "ln" else np.maximum(divided, 0)
    adjusted: Array = ef.adjust(divided, scale=p.scale, threads=threads)
    return adjusted
