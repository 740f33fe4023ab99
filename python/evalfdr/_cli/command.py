"""`evalfdr test`, from the options to the files."""

import os
import sys
from argparse import Namespace
from contextlib import ExitStack, suppress
from dataclasses import replace

from evalfdr._cli import families, methods, report, signals, where
from evalfdr._cli.columns import read_columns
from evalfdr._cli.results import with_results
from evalfdr._tables import output
from evalfdr._tables.content import Content
from evalfdr._tables.destinations import Outputs
from evalfdr._tables.header import HeaderOptions
from evalfdr._tables.names import listed
from evalfdr._tables.paths import InputPath, find_inputs
from evalfdr._tables.source import File, Files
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
        inputs = find_inputs(options.files or ["-"])
        outputs.protect(inputs, keeps_all_rows=not options.only_rejected)
        header = HeaderOptions(options.p, has_header=not options.no_header)
        files = Files(inputs, header, options.encoding, options.sheet, cleanup)
        if to_file:
            _protect_sheets(files.each[0], inputs[0], outputs, options.output, cleanup)
        with errors_from(files.head.origin):
            family, by, shape, alarms = read_columns(options, files)
            found, each = (
                families.test_each(options, family, by)
                if by.height
                else (methods.test(options, family), [])
            )
            sizes = zip(files.each, shape.file_spans, strict=True)
            alarms += families.check_each_file(
                options, family, {file.shown: span.n_rows for file, span in sizes}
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
        alarms += [alarm for alarm in found.alarms if alarm not in notes]
        if options.summary:
            with outputs.open(options.summary) as file:
                report.write_summary(result, alarms, each, file)
        if to_file:
            with outputs.open(options.output) as file:
                output.write_table(table, options.output, file)
    print(report.text(files.head.names[shape.p_position], result, alarms), file=sys.stderr)
    # The files are in place first, since a reader may close the pipe at any time.
    if not to_file:
        output.write_table(table, "", sys.stdout.buffer)


def _protect_sheets(
    file: File, path: InputPath, outputs: Outputs, name: str, cleanup: ExitStack
) -> None:
    """Refuses to write the table over its own workbook, if that has other sheets."""
    other_sheets = getattr(file.source, "other_sheets", None)
    if other_sheets and (outputs.replaces(path) or _is_piped_from(name, file.content, cleanup)):
        raise ValueError(
            f"-o {name} is also the input, whose other sheets ({listed(other_sheets)}) would be "
            "deleted; write to another file"
        )


def _is_piped_from(name: str, content: Content, cleanup: ExitStack) -> bool:
    """A pipe does not say which file it came from, but its bytes do."""
    if content.size is not None or not os.path.isfile(name):
        return False
    with suppress(OSError, ValueError):
        pairs = zip(content.pieces(), Content(name, cleanup).pieces(), strict=True)
        return all(piped == stored for piped, stored in pairs)
    return False
