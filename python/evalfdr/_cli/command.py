"""`evalfdr test`, from the options to the files."""

import json
import math
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import evalfdr as ef
from evalfdr._cli import cells, names, output
from evalfdr._cli.source import read_table
from evalfdr._cli.table import Table

_PLAIN: dict[str, Callable[..., ef.Result]] = {
    "bh": ef.bh,
    "by": ef.by,
    "storey": ef.storey,
    "bc": ef.bc,
}
_HYBRID = ("stepup", "auto", "adaptive", "fast", "equal")
_SUMMARY = (
    "n_rejected",
    "n_tests",
    "n_missing",
    "alpha",
    "method",
    "threshold",
    "guarantee",
    "notes",
)


def run(options: Namespace) -> None:
    _check(options)
    with output.Outputs(options.output, options.summary, options.plot) as files:
        table = read_table(options.file, options.p, options.encoding, options.sheet)
        position = names.p_column(table, options.p)
        p = cells.p_values(table, position)
        with warnings.catch_warnings():
            # The summary below shows each of them.
            warnings.simplefilter("ignore", ef.DataWarning)
            result, x = _test(options, table, position, p)
        table = table.with_result(result)
        result = replace(result, notes=(*table.notes, *result.notes))
        if options.summary:
            with files.open(options.summary) as file:
                file.write(json.dumps(_summary(result), indent=2, allow_nan=False).encode() + b"\n")
        if options.plot:
            with files.open(options.plot) as file:
                _figure(p, x, result).savefig(file, format=_suffix(options.plot), dpi=120)
        if options.output not in (None, "-"):
            with files.open(options.output) as file:
                output.write_table(table, position, options.output, file)
    print(f"p-values: column {table.names[position]!r}\n{result}", file=sys.stderr)
    # The files are in place first, since a reader may close the pipe at any time.
    if options.output in (None, "-"):
        output.write_table(table, position, "", sys.stdout.buffer)


def _check(options: Namespace) -> None:
    """Refuses what it can before a large file is read."""
    covariates = options.covariate + options.category
    if options.group and covariates:
        raise ValueError(
            "--group and --covariate cannot be combined; --category takes labels as a covariate"
        )
    if not options.group and not covariates:
        if options.method not in (None, *_HYBRID, *_PLAIN):
            allowed = ", ".join((*_HYBRID, *_PLAIN))
            raise ValueError(
                f"without --group or --covariate, --method must be one of {allowed}; got "
                f"{options.method!r}"
            )
        if options.weights and options.method != "bh":
            raise ValueError(
                "--weights applies only with --group, --method crossfit or --method bh"
            )
    plain = not (options.group or covariates or options.weights)
    if options.n_tests is not None and not (
        plain and options.method in (None, "stepup", "bh", "by")
    ):
        raise ValueError(
            "--n-tests applies only to the methods stepup, bh and by, without groups, covariates "
            "or weights: the others need the whole table"
        )
    if options.seed < 0:
        raise ValueError(f"--seed must not be negative; got {options.seed}")
    nothing = np.zeros(0)
    _procedure(options, nothing, nothing, nothing, None)
    if options.plot:
        import evalfdr.plot  # noqa: F401

        if _suffix(options.plot) not in ("png", "pdf", "svg", "jpg", "jpeg", "eps", "tif", "tiff"):
            raise ValueError(
                "--plot needs a name that ends in .png, .pdf, .svg, .jpg, .eps or .tif; got "
                f"{options.plot!r}"
            )


def _test(
    options: Namespace, table: Table, position: int, p: Any
) -> tuple[ef.Result, pl.Series | None]:
    """The result, and the first covariate if there is one."""

    def find(name: str, flag: str) -> int:
        found = names.find(table, name, flag)
        if found == position:
            raise ValueError(
                f"{flag} {name} is the p-value column; side information must not depend on it"
            )
        return found

    groups = cells.labels(table, find(options.group, "--group")) if options.group else None
    columns = [cells.covariate(table, find(name, "--covariate")) for name in options.covariate]
    columns += [
        cells.labels(table, find(name, "--category")).cast(pl.String) for name in options.category
    ]
    x = pl.DataFrame({column.name: column for column in columns})
    weighs = options.weights and groups is None and not columns
    weights = cells.numbers(table, find(options.weights, "--weights")) if weighs else None
    return _procedure(options, p, groups, x, weights), columns[0] if columns else None


def _procedure(options: Namespace, p: Any, groups: Any, x: Any, weights: Any) -> ef.Result:
    shared: dict[str, Any] = {"alpha": options.alpha, "threads": options.threads}
    method = {"method": options.method} if options.method else {}
    if options.n_tests is not None:
        shared["n_tests"] = options.n_tests
    if options.group:
        return ef.groupwise(p, groups, weights=options.weights, **method, **shared)
    if options.covariate or options.category:
        shared["n_jobs"] = (options.threads or -1) if options.weights == "refit" else None
        return ef.covariate(p, x, weights=options.weights, rng=options.seed, **method, **shared)
    if weights is not None:
        return ef.bh(p, weights=weights, **shared)
    if options.method in _PLAIN:
        return _PLAIN[options.method](p, **shared)
    return ef.hybrid(p, **method, **shared)


def _summary(result: ef.Result) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        """JSON has no infinity, so "no threshold" is null."""
        return None if isinstance(value, float) and not math.isfinite(value) else value

    summary = {name: plain(getattr(result, name)) for name in _SUMMARY}
    if result.null_share is not None:
        summary["null_share"] = result.null_share
    if isinstance(result, ef.MirrorResult):
        summary |= {"mirrors": result.mirrors, "leave_one_out": result.leave_one_out}
    if isinstance(result, ef.GroupResult):
        summary["groups"] = {
            name: list(map(plain, own.tolist())) for name, own in result.groups.items()
        }
    return summary


def _figure(p: Any, x: pl.Series | None, result: ef.Result) -> Any:
    from matplotlib.figure import Figure

    panels = 2 if x is not None or isinstance(result, ef.GroupResult) else 1
    figure = Figure((6.4 * panels, 4.4), layout="constrained")
    axes = figure.subplots(1, panels, squeeze=False)[0]
    ef.plot.histogram(p, result, ax=axes[0])
    if x is not None:
        ef.plot.boundary(p, x, result, ax=axes[1])
    elif isinstance(result, ef.GroupResult):
        ef.plot.groups(result, ax=axes[1])
    return figure


def _suffix(name: str) -> str:
    return Path(name).suffix[1:].lower()
