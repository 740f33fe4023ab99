"""`evalfdr test`, from the options to the files."""

import sys
from argparse import Namespace
from contextlib import ExitStack
from dataclasses import replace

from evalfdr._cli import families, methods, report, signals, where
from evalfdr._cli.columns import read_columns
from evalfdr._cli.results import with_results
from evalfdr._tables import output
from evalfdr._tables.destinations import Outputs
from evalfdr._tables.source import Files
from evalfdr._tables.table import errors_from


def run(options: Namespace) -> None:
    methods.check(options)
    where.conditions(options.where)
    output.check_name(options.output or "")
    if options.plot:
        report.check_figure(options.plot)
    with signals.raising(), ExitStack() as cleanup:
        _run(options, cleanup)


def _run(options: Namespace, cleanup: ExitStack) -> None:
    to_file = options.output not in (None, "-")
    with Outputs(options.output, options.summary, options.plot) as outputs:
        files = Files(options.files or ["-"], options.p, options.encoding, options.sheet, cleanup)
        with errors_from(files.head.origin):
            family, by, shape, alarms = read_columns(options, files)
            found, each = (
                families.test_each(options, family, by)
                if by.height
                else (methods.test(options, family), [])
            )
        if options.plot:
            with outputs.open(options.plot) as file:
                report.write_figure(family, found.result, options.plot, file)
        unit = family.p.unit
        # The e-values take the place of the p-values in memory.
        del family, by
        shown = to_file or not sys.stdout.isatty()
        table = with_results(files, shape, found, unit, options.only_rejected, shown)
        notes = (*files.notes(), *files.head.notes, *found.result.notes)
        result = replace(found.result, notes=notes)
        alarms += [own for own in found.alarms if own not in notes]
        if options.summary:
            with outputs.open(options.summary) as file:
                report.write_summary(result, alarms, each, file)
        if to_file:
            with outputs.open(options.output) as file:
                output.write_table(table, options.output, file)
    print(report.text(files.head.names[shape.p], result, alarms), file=sys.stderr)
    # The files are in place first, since a reader may close the pipe at any time.
    if not to_file:
        output.write_table(table, "", sys.stdout.buffer)
