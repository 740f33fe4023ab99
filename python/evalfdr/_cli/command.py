"""`evalfdr test`, from the options to the output files."""

import os
import sys
from argparse import Namespace
from contextlib import ExitStack, suppress
from dataclasses import replace

from evalfdr._checks.cut_tables import check_files_for_cut
from evalfdr._cli import procedures, report, signals, where
from evalfdr._cli.columns import TableOutline, read_columns
from evalfdr._cli.families import TestedTable, run_on_table
from evalfdr._cli.second_pass import with_results
from evalfdr._tables.columns.header import HeaderOptions
from evalfdr._tables.columns.names import listed
from evalfdr._tables.inputs import InputFile, InputFiles
from evalfdr._tables.storage.content import FileContent
from evalfdr._tables.storage.paths import InputPath, find_inputs
from evalfdr._tables.table import errors_from
from evalfdr._tables.writing import output
from evalfdr._tables.writing.destinations import OutputFiles


def run(options: Namespace) -> None:
    procedures.check_options(options)
    where.conditions(options.where)
    where.conditions(options.known_null, "--known-null")
    output.check_name(options.output or "")
    if options.plot:
        report.check_figure(options.plot)
    with signals.raising(), ExitStack() as cleanup:
        _run(options, cleanup)


def _run(options: Namespace, cleanup: ExitStack) -> None:
    writes_to_file = options.output not in (None, "-")
    with OutputFiles(options.output, options.summary, options.plot) as outputs:
        inputs = find_inputs(options.files or ["-"])
        outputs.protect(inputs, keeps_all_rows=not options.only_rejected)
        header = HeaderOptions(options.p, has_header=not options.no_header)
        files = InputFiles(inputs, header, options.encoding, options.sheet, cleanup)
        if writes_to_file:
            _protect_sheets(files.first, inputs[0], outputs, options.output, cleanup)

        outline, tested = _read_and_test(options, files, outputs)
        # A progress bar would garble a table that is printed on the same terminal.
        shows_progress = writes_to_file or not sys.stdout.isatty()
        table = with_results(files, outline, tested, options.only_rejected, shows_progress)
        notes = (*files.notes(), *files.head.notes, *tested.result.notes)
        tested = tested._replace(result=replace(tested.result, notes=notes))
        if options.summary:
            with outputs.open(options.summary) as file:
                report.write_summary(tested, file)
        if writes_to_file:
            with outputs.open(options.output) as file:
                output.write_table(table, options.output, file)
    print(report.as_text(files.head.names[outline.p_position], tested), file=sys.stderr)
    # The files are put in place first, since the reader of a pipe may close it at any time.
    if not writes_to_file:
        output.write_table(table, "", sys.stdout.buffer)


def _read_and_test(
    options: Namespace, files: InputFiles, outputs: OutputFiles
) -> tuple[TableOutline, TestedTable]:
    """Does all that needs the p-values. Their memory is free for the e-values once it returns."""
    with errors_from(files.head.origin):
        columns, by, outline, warnings = read_columns(options, files)
        tested = run_on_table(options, columns, by)
    warnings += tested.warnings
    if files.has_several and options.n_tests is None:
        spans = zip(files, outline.file_spans, strict=True)
        file_sizes = {file.display_name: span.n_rows for file, span in spans}
        if cut := check_files_for_cut(columns.p.linear(), file_sizes):
            warnings.append(cut)
    if options.plot:
        with outputs.open(options.plot) as file:
            report.write_figure(columns, tested.result, options.plot, file)
    return outline, tested._replace(result=tested.result._without_input(), warnings=warnings)


def _protect_sheets(
    file: InputFile, path: InputPath, outputs: OutputFiles, name: str, cleanup: ExitStack
) -> None:
    """Refuses to write the table over its own workbook, if that has other sheets."""
    other_sheets = file.reader.other_sheets
    if other_sheets and (outputs.replaces(path) or _is_piped_from(name, file.content, cleanup)):
        raise ValueError(
            f"-o {name} is also the input, whose other sheets ({listed(other_sheets)}) would be "
            "deleted; write to another file"
        )


def _is_piped_from(name: str, content: FileContent, cleanup: ExitStack) -> bool:
    """A pipe does not say which file it came from, but its bytes do."""
    if not content.is_pipe or not os.path.isfile(name):
        return False
    with suppress(OSError, ValueError):
        pairs = zip(content.pieces(), FileContent(name, cleanup).pieces(), strict=True)
        return all(piped == stored for piped, stored in pairs)
    return False
