"""`evalfdr associations`, from the options to the output files."""

import re
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np
import polars as pl

import evalfdr as ef
from evalfdr._cli import report, signals
from evalfdr._cli.families import TestedTable
from evalfdr._cli.second_pass import unused_names
from evalfdr._cli.study.matching import MatchedStudy, match_samples
from evalfdr._cli.study.sheet import read_variables
from evalfdr._input.labels import Labels
from evalfdr._input.parsed import ParsedArray, ParsedInput
from evalfdr._results import display
from evalfdr._tables.columns.names import listed
from evalfdr._tables.matrix import read_whole_table
from evalfdr._tables.storage.paths import InputPath, find_inputs
from evalfdr._tables.table import Table, errors_from
from evalfdr._tables.writing import output
from evalfdr._tables.writing.destinations import OutputFiles
from evalfdr._types import Mask


def run(options: Namespace) -> None:
    if options.seed < 0:
        raise ValueError(f"--seed must not be negative; got {options.seed}")
    output.check_name(options.output or "")
    if options.plot:
        report.check_figure(options.plot)
    with signals.raising(), ExitStack() as cleanup:
        _run(options, cleanup)


def _run(options: Namespace, cleanup: ExitStack) -> None:
    writes_to_file = options.output not in (None, "-")
    with OutputFiles(options.output, options.summary, options.plot) as outputs:
        matrix_paths = find_inputs([options.matrix])
        sheet_paths = find_inputs([options.samples])
        control_paths = find_inputs(list(filter(_is_file, options.controls)))
        outputs.protect_wholly([*matrix_paths, *sheet_paths, *control_paths])
        study, notes = _read_study(options, matrix_paths, sheet_paths, cleanup)
        result = _test(options, study)
        table = _result_table(study.features, result, options.only_rejected)
        result = replace(result, notes=(*notes, *study.features.notes, *result.notes))
        if options.summary:
            with outputs.open(options.summary) as file:
                report.write_summary(TestedTable(result, {}, [], study.warnings), file)
        if options.plot:
            with outputs.open(options.plot) as file:
                _write_figure(result, options.plot, file)
        if writes_to_file:
            with outputs.open(options.output) as file:
                output.write_table(table, options.output, file)
    print(display.as_text(result, study.warnings), file=sys.stderr)
    # The files are put in place first, since the reader of a pipe may close it at any time.
    if not writes_to_file:
        output.write_table(table, "", sys.stdout.buffer)


def _read_study(
    options: Namespace,
    matrix_paths: list[InputPath],
    sheet_paths: list[InputPath],
    cleanup: ExitStack,
) -> tuple[MatchedStudy, list[str]]:
    sheet = read_whole_table(sheet_paths, options.encoding, None, cleanup)
    matrix = read_whole_table(matrix_paths, options.encoding, options.sheet, cleanup)
    study = match_samples(options, matrix.blocks, sheet.as_one_block())
    n_samples, n_features = study.values.shape
    notes = [f"{n_features:,} features of {n_samples:,} samples were read."]
    study = study._replace(warnings=matrix.warnings + sheet.warnings + study.warnings)
    return study, notes + matrix.notes + sheet.notes


def _test(options: Namespace, study: MatchedStudy) -> ef.AssociationResult:
    with errors_from(f" (in {options.samples})"):
        variables = read_variables(options, study.sheet)
    names = study.features.frame[:, 0].cast(pl.String).fill_null("").str.strip_chars().to_list()
    # The labels let the notes and the errors name the samples and the features.
    labels = Labels("polars", study.sample_ids, names)
    # Each warning is also among the result's notes, and the report prints those.
    with warnings.catch_warnings(action="ignore", category=ef.DataWarning):
        return ef.associations(
            ParsedInput([ParsedArray(study.values)], labels),  # type: ignore[arg-type]
            alpha=options.alpha,
            statistic=options.statistic,
            alternative=options.alternative,
            controls=_read_controls(options.controls, names) if options.controls else None,
            permutations=options.permutations,
            confidence=options.confidence,
            nan_policy=options.nan_policy,
            rng=options.seed,
            threads=options.threads,
            **variables,
        )


def _is_file(name: str) -> bool:
    try:
        return Path(name).is_file()
    except OSError:
        # A long list of features is no valid name for a file.
        return False


def _read_controls(entries: list[str], feature_names: list[str]) -> Mask:
    """Each entry is a feature's name, several joined by commas, or a file with one on each line."""
    known = set(feature_names)
    names = []
    for entry in entries:
        if entry in known:
            names.append(entry)
        elif _is_file(entry):
            lines = [line.strip() for line in Path(entry).read_text("utf-8-sig").splitlines()]
            cells = [line if line in known else re.split("[,;\t]", line)[0] for line in lines]
            cells = [cell.strip('" ') for cell in cells if cell]
            has_header = len(cells) > 1 and cells[0] not in known
            names += cells[1:] if has_header else cells
        else:
            names += entry.split(",")
    if unknown := [name for name in names if name not in known]:
        raise ValueError(f"--controls: {listed(unknown)} name neither features nor a file")
    if not names:
        raise ValueError("--controls: the file names no feature")
    return np.isin(feature_names, names)


def _result_table(
    features: Table, result: ef.AssociationResult, only_rejected: bool
) -> output.OutputTable:
    """The features' own columns, and then those of the result."""
    results = result.to_frame().drop("label").fill_nan(None)
    new_names = unused_names(results.columns, features)
    frame = features.frame.hstack(results)
    table = replace(features, names=features.names + new_names, frame=frame)
    if only_rejected:
        table = table.filter(result.rejected)

    def read_blocks(_separator: str | None) -> Iterator[Table]:
        yield table

    p_position = frame.columns.index("pvalue")
    return output.OutputTable(table, table.frame.height, p_position, read_blocks)


def _write_figure(result: ef.AssociationResult, name: str, file: IO[bytes]) -> None:
    """Draws the volcano plot, and beside it the counts on which the decision rests."""
    from matplotlib.figure import Figure

    figure = Figure((12.8, 4.4), layout="constrained")
    left, right = figure.subplots(1, 2)
    # Three or more classes have no effect to draw.
    if np.isnan(result.effect).all():
        ef.plot.histogram(result.pvalues, result, ax=left)
    else:
        ef.plot.volcano(result, ax=left)
    ef.plot.permutations(result, ax=right)
    figure.savefig(file, format=report.figure_format(name), dpi=120)
