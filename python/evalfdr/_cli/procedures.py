"""Chooses the procedure that the options ask for, and runs it on one family."""

import warnings
from argparse import Namespace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

import evalfdr as ef
from evalfdr._covariates import log_scale as covariates_log_scale
from evalfdr._groups import log_scale as groups_log_scale
from evalfdr._input import scales
from evalfdr._methods import table
from evalfdr._methods.table import Caller, Method, choose_method, find_method, methods_of
from evalfdr._plain.by_adjustment import run_by_adjustment
from evalfdr._tables.columns.p_values import PValues
from evalfdr._types import Array, Floats, Mask


class Family(NamedTuple):
    """The columns that a test reads. One that the options do not name is None."""

    p: PValues
    groups: pl.Series | None = None
    covariates: pl.DataFrame | None = None
    weights: pl.Series | None = None
    is_control: Mask | None = None

    def take(self, rows: Array) -> "Family":
        return Family(
            self.p._replace(values=self.p.values[rows]),
            None if self.groups is None else self.groups[rows],
            None if self.covariates is None else self.covariates[rows],
            None if self.weights is None else self.weights[rows],
            None if self.is_control is None else self.is_control[rows],
        )


class TestedFamily(NamedTuple):
    #: Its notes include the warnings.
    result: ef.Result
    #: The columns to write besides `rejected` and `evalue`. `adjusted` is on the scale of the
    #: input.
    extra_columns: dict[str, Array]


def check_options(options: Namespace) -> None:
    """Refuses what it can before a large file is read."""
    if options.group and (options.covariate or options.category):
        raise ValueError(
            "--group and --covariate cannot be combined; --category takes labels as a covariate"
        )
    _refuse_combinations(options)
    method = _chosen_method(options)
    is_plain = _caller(options) is Caller.COMMAND
    if is_plain and options.weights and "weights" not in method.options:
        raise ValueError("--weights applies only with --group, --method crossfit or --method bh")
    plain_methods = methods_of(Caller.COMMAND)
    if options.n_tests is not None and ("n_tests" not in method.options or options.weights):
        names = [name for name, other in plain_methods.items() if "n_tests" in other.options]
        raise ValueError(
            f"--n-tests applies only to the methods {', '.join(names)}, without groups, covariates "
            "or weights: the others need the whole table"
        )
    if options.adjusted and not method.has_adjusted:
        peers = methods_of(_caller(options))
        names = [name for name, other in peers.items() if other.has_adjusted]
        raise ValueError(
            f"--adjusted: the method {options.method} has no adjusted p-values, because its "
            f"choices depend on α. These have: {', '.join(names)}"
        )
    if options.seed < 0:
        raise ValueError(f"--seed must not be negative; got {options.seed}")
    # The procedure checks the other options itself, and needs no rows for that.
    no_rows = pl.Series("empty", dtype=pl.Float64)
    if options.known_null:
        run_test(options, Family(PValues(np.ones(1), "linear"), is_control=np.ones(1, bool)))
    else:
        run_test(options, Family(PValues(np.zeros(0), "linear"), no_rows, no_rows.to_frame()))


def _refuse_combinations(options: Namespace) -> None:
    """`--hierarchical` and `--known-null` each choose a procedure that takes few other options."""
    given = {
        "--known-null": options.known_null,
        "--hierarchical": options.hierarchical,
        "--group": options.group,
        "--covariate": options.covariate,
        "--category": options.category,
        "--weights": options.weights,
        "--method": options.method and options.known_null,
    }
    flags = [flag for flag, value in given.items() if value]
    if len(flags) > 1 and (options.known_null or options.hierarchical):
        raise ValueError(f"{flags[0]} and {flags[1]} cannot be combined")


def run_test(options: Namespace, family: Family) -> TestedFamily:
    method = _chosen_method(options)
    p = family.p
    # Each warning is also among the result's notes, and the report prints those.
    with warnings.catch_warnings(action="ignore", category=ef.DataWarning):
        if method.function is None:
            result, adjusted = run_by_adjustment(
                p.values, p.scale, method, options.alpha, options.n_tests, options.threads
            )
            return TestedFamily(result, {"adjusted": adjusted} if options.adjusted else {})
        result = _call_function(options, method, family)
        extra_columns: dict[str, Array] = {}
        if isinstance(result, ef.HierarchicalResult):
            extra_columns["group_rejected"] = result._is_group_rejected()
        if options.adjusted:
            extra_columns["adjusted"] = _adjusted(options, method, family, result)
        return TestedFamily(result, extra_columns)


def _caller(options: Namespace) -> Caller:
    if options.hierarchical:
        return Caller.HIERARCHICAL
    if options.group:
        return Caller.GROUPWISE
    return Caller.COVARIATE if options.covariate or options.category else Caller.COMMAND


def _chosen_method(options: Namespace) -> Method:
    if options.known_null:
        return table.WITH_CONTROLS
    caller = _caller(options)
    methods = methods_of(caller)
    name = options.method or next(iter(methods))
    if caller is Caller.COMMAND and find_method(caller, name) is None:
        raise ValueError(
            f"without --group or --covariate, --method must be one of {', '.join(methods)}; got "
            f"{name!r}"
        )
    return choose_method(caller, name)


def _call_function(options: Namespace, method: Method, family: Family) -> ef.Result:
    """Calls the method's public function, with those of the options that it takes."""
    columns: list[Any] = [family.p.linear()]
    keywords: dict[str, Any] = {"alpha": options.alpha, "threads": options.threads}
    if Caller.GROUPWISE in method.names:
        columns.append(family.groups)
        keywords |= {"method": method.names[Caller.GROUPWISE], "weights": options.weights}
    elif Caller.HIERARCHICAL in method.names:
        columns.append(family.groups)
        keywords["within"] = method.names[Caller.HIERARCHICAL]
    elif method is table.WITH_CONTROLS:
        columns.append(family.is_control)
    elif Caller.COVARIATE in method.names:
        columns.append(family.covariates)
        keywords |= {"method": method.names[Caller.COVARIATE], "weights": options.weights}
        keywords["rng"] = options.seed
        if options.weights == "refit":
            keywords["n_jobs"] = options.threads or -1
    elif Caller.HYBRID in method.names:
        keywords["method"] = method.names[Caller.HYBRID]
    elif method is table.BH:
        keywords["weights"] = family.weights
    if options.n_tests is not None:
        keywords["n_tests"] = options.n_tests
    result: ef.Result = getattr(ef, str(method.function))(*columns, **keywords)
    return result


def _adjusted(options: Namespace, method: Method, family: Family, result: ef.Result) -> Array:
    p = family.p
    if method is table.COVARIATE_STEPUP:
        assert isinstance(result, ef.CovariateResult)
        return covariates_log_scale.adjusted_on_scale(result, p.values, p.scale, options.threads)
    if isinstance(result, ef.GroupResult):

        def rerun(other_p: Floats) -> Any:
            return _call_function(options, method, family._replace(p=PValues(other_p, "linear")))

        return groups_log_scale.adjusted_on_scale(result, p.values, p.scale, rerun)
    if Caller.ADJUST not in method.names:
        # A mirror walk and `with_controls` give at least 1/n, so their values cannot underflow.
        assert result.adjusted is not None
        return scales.from_linear(result.adjusted, p.scale)
    adjusted: Array = ef.adjust(
        p.values,
        method.names[Caller.ADJUST],
        n_tests=options.n_tests,
        weights=family.weights,
        scale=p.scale,
        threads=options.threads,
    )
    return adjusted
