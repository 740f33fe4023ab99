"""The second pass over the files, which puts the results beside each block of rows."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from evalfdr._cli import progress
from evalfdr._cli.columns import TableOutline
from evalfdr._cli.families import TestedTable
from evalfdr._tables.inputs import InputFiles
from evalfdr._tables.table import Table
from evalfdr._tables.writing.output import OutputTable
from evalfdr._types import Array, Mask


def with_results(
    files: InputFiles,
    outline: TableOutline,
    tested: TestedTable,
    only_rejected: bool,
    shows_progress: bool,
) -> OutputTable:
    """The table to write. The notes on it are added to those of `files.head`."""
    head = files.head
    result = tested.result
    results: dict[str, Array] = {"rejected": result.rejected}
    if result.evalues is not None:
        results["evalue"] = result.evalues
    results |= tested.extra_columns
    if outline.is_tested is not None:
        fate = "" if only_rejected else "; they are written back"
        n_untested = outline.n_rows - result.rejected.size
        head.notes.append(f"--where left {n_untested:,} rows untested{fate}.")
    new_names = unused_names(list(results), head)
    keeps_all_columns = len(outline.kept_positions) == len(head.names)

    def with_new_columns(block: Table, is_tested: Mask, first_test: int) -> Table:
        tests = slice(first_test, first_test + np.count_nonzero(is_tested))
        columns = {
            name: _for_all_rows(values[tests], is_tested) for name, values in results.items()
        }
        if "adjusted" in columns:
            # Adding 0 turns −0 into 0.
            columns["adjusted"] = columns["adjusted"] * outline.p_unit + 0.0
        new_columns = [
            pl.Series(name, values, nan_to_null=True)
            for name, values in zip(new_names, columns.values(), strict=True)
        ]
        frame = block.frame if keeps_all_columns else block.frame[:, outline.kept_positions]
        block = block.with_rows(frame.hstack(new_columns), block.line_numbers)
        return block.filter(columns["rejected"]) if only_rejected else block

    def blocks(separator: str | None) -> Iterator[Table]:
        n_rows = n_tests = 0
        with progress.bar(files, "writing", shows_progress) as advance:
            for file, span in zip(files, outline.file_spans, strict=True):
                for block in file.read_blocks(join_with=separator if keeps_all_columns else None):
                    if outline.is_tested is None:
                        is_tested = np.ones(block.frame.height, bool)
                    else:
                        is_tested = outline.is_tested[n_rows : n_rows + block.frame.height]
                    block = replace(block, decimal_comma=span.decimal_comma)
                    yield with_new_columns(block, is_tested, n_tests)
                    n_rows += is_tested.size
                    n_tests += int(np.count_nonzero(is_tested))
                    advance(file)
        if n_rows != outline.n_rows:
            raise ValueError("the input changed while it was being read")

    output_head = replace(
        head,
        names=[head.names[position] for position in outline.kept_positions] + new_names,
        decimal_comma=_writes_decimal_commas(outline, head),
    )
    height = result.n_rejected if only_rejected else outline.n_rows
    return OutputTable(
        output_head, height, outline.kept_positions.index(outline.p_position), blocks
    )


def _for_all_rows(values: Array, is_tested: Mask) -> Array:
    """The tested rows' values, with False or NaN in the rows between them."""
    if values.size == is_tested.size:
        return values
    padded = np.full(is_tested.size, False if values.dtype == np.bool_ else np.nan)
    padded[is_tested] = values
    return padded


def unused_names(wanted: list[str], head: Table) -> list[str]:
    """The new columns' names. If the table has any of them already, they all get a suffix."""
    new_names = wanted
    suffix = 1
    while not set(new_names).isdisjoint(head.names):
        suffix += 1
        new_names = [f"{name}_{suffix}" for name in wanted]
    if new_names != wanted:
        head.notes.append(f"The usual names are taken, so the new columns are {new_names}.")
    return new_names


def _writes_decimal_commas(outline: TableOutline, head: Table) -> bool:
    """The new columns take the decimal mark of the first file that has tested rows."""
    marks = [span.decimal_comma for span in outline.file_spans if span.n_rows]
    if len(set(marks)) > 1:
        head.notes.append(
            "Only some of the files have decimal commas. Each was read with its own mark, and its "
            "cells keep that mark in text output."
        )
    return bool(marks) and marks[0]
