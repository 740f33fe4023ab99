"""`evalfdr test`, from the options to the files."""

import sys
from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from evalfdr._cli import cautions, families, methods, report, signals
from evalfdr._cli.methods import Family, Found
from evalfdr._tables import cells, names, output
from evalfdr._tables.destinations import Outputs
from evalfdr._tables.p_values import read_p_values
from evalfdr._tables.source import read_table
from evalfdr._tables.table import Table, errors_from
from evalfdr._types import Array


def run(options: Namespace) -> None:
    methods.check(options)
    where, to_file = families.conditions(options.where), options.output not in (None, "-")
    output.check_name(options.output or "")
    if options.plot:
        report.check_figure(options.plot)
    with Outputs(options.output, options.summary, options.plot) as files:
        table = read_table(options.file, options.p, options.encoding, options.sheet)
        with errors_from(table.origin):
            position = names.p_column(table, options.p)
            allowed = families.allowed_values(table, where)
            rows = families.chosen_rows(table, allowed) if allowed else None
            tested = table if rows is None else table.rows(rows)
            family, by, alarms = _read(options, tested, position, set(allowed))
            found, each = (
                families.test_each(options, family, by)
                if by.height
                else (methods.test(options, family), [])
            )
        table.decimal_comma = tested.decimal_comma
        table = _with_results(table, rows, found, family.p.unit)
        result = replace(found.result, notes=(*table.notes, *found.result.notes))
        alarms += [own for own in found.alarms if own not in result.notes]
        with signals.raising():
            if options.summary:
                with files.open(options.summary) as file:
                    report.write_summary(result, alarms, each, file)
            if options.plot:
                with files.open(options.plot) as file:
                    report.write_figure(family, result, options.plot, file)
            if to_file:
                with files.open(options.output) as file:
                    output.write_table(table, position, options.output, file)
    print(report.text(table.names[position], result, alarms), file=sys.stderr)
    # The files are in place first, since a reader may close the pipe at any time.
    if not to_file:
        output.write_table(table, position, "", sys.stdout.buffer)


def _read(
    options: Namespace, table: Table, position: int, where: set[int]
) -> tuple[Family, pl.DataFrame, list[str]]:
    """The columns of the test, those that part its families, and warnings about them."""

    def find(flag: str, *wanted: str | None) -> list[int]:
        found = [names.find(table, name, flag) for name in wanted if name]
        if position in found:
            raise ValueError(
                f"{flag} {wanted[found.index(position)]} is the p-value column; side information "
                "must not depend on it"
            )
        return found

    def frame(columns: list[pl.Series]) -> Any:
        return pl.DataFrame({column.name: column for column in columns})

    p = read_p_values(table, position, options.scale)
    by, group = find("--by", *options.by), find("--group", options.group)
    numeric, labelled = (
        find("--covariate", *options.covariate),
        find("--category", *options.category),
    )
    weights = [] if group or numeric or labelled else find("--weights", options.weights)
    x = [cells.covariate(table, column) for column in numeric]
    x += [cells.labels(table, column).cast(pl.String) for column in labelled]
    family = Family(
        p,
        cells.labels(table, *group) if group else None,
        frame(x) if x else None,
        cells.numbers(table, *weights) if weights else None,
    )
    alarms = cautions.model_terms(table, {*by, *group, *where})
    alarms += cautions.outcomes(table, numeric + weights) + cautions.totals(table, p)
    return family, frame([cells.labels(table, column) for column in by]), alarms


def _with_results(table: Table, rows: Array | None, found: Found, unit: float) -> Table:
    """`rows` are those tested, if not all were."""

    def spread(part: Array, blank: Any) -> Array:
        if rows is None:
            return part
        whole = np.full(table.frame.height, blank)
        whole[rows] = part
        return whole

    if rows is not None:
        untested = table.frame.height - rows.size
        table.notes.append(f"--where left {untested:,} rows untested; they are written back.")
    result = found.result
    columns = {"rejected": spread(result.rejected, False), "evalue": spread(result.evalues, np.nan)}
    table = table.with_columns(columns)
    if found.adjusted is None:
        return table
    # Adding 0 turns −0 into 0.
    return table.with_columns({"adjusted": spread(found.adjusted * unit + 0.0, np.nan)})
