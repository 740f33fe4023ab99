"""Tables without a column of p-values, which are read whole: a matrix, or a sample sheet."""

from contextlib import ExitStack
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from evalfdr._tables.columns import cells
from evalfdr._tables.columns.header import HeaderOptions
from evalfdr._tables.inputs import InputFile, InputFiles
from evalfdr._tables.storage.paths import InputPath
from evalfdr._tables.table import RestartReading, Table, TableColumn, positional_names
from evalfdr._types import Floats


class WholeTable(NamedTuple):
    #: There is at least one. Each has the name of its file as its `origin`.
    blocks: list[Table]
    notes: list[str]
    warnings: list[str]

    def as_one_block(self) -> Table:
        first = self.blocks[0]
        names = positional_names(len(first.names))
        frames = [pl.DataFrame(dict(zip(names, b.frame, strict=True))) for b in self.blocks]
        line_numbers = pl.concat(block.line_numbers.cast(pl.Int64) for block in self.blocks)
        return first.with_rows(pl.concat(frames, how="vertical_relaxed"), line_numbers)


def read_whole_table(
    paths: list[InputPath], encoding: str | None, sheet: str | None, cleanup: ExitStack
) -> WholeTable:
    files = InputFiles(paths, HeaderOptions(has_p_values=False), encoding, sheet, cleanup)
    blocks = [block for file in files for block in _read_blocks(file, files)]
    if not blocks:
        raise ValueError(f"{files.first.display_name}: it has no rows")
    warnings = [warning for file in files for warning in file.reader.warnings()]
    return WholeTable(blocks, files.notes(), warnings)


def _read_blocks(file: InputFile, files: InputFiles) -> list[Table]:
    while True:
        blocks = []
        n_bytes = 0
        try:
            for block in file.read_blocks():
                if block.frame.height:
                    n_bytes += int(block.frame.estimated_size())
                    files.budget.check_block(n_bytes)
                    blocks.append(replace(block, origin=f" (in {file.display_name})"))
        except RestartReading:
            continue
        return blocks


def read_number_columns(block: Table, positions: list[int]) -> Floats:
    """These columns as a matrix of numbers, with NaN where one is missing."""
    n_rows = block.frame.height
    all_columns = block.frame.get_columns()
    for position in positions:
        if all_columns[position].name in block.uncomputed:
            # This raises the error that names the formula.
            block.column(position)
    text_positions = [position for position in positions if cells.is_text(all_columns[position])]

    def locate(index: int) -> tuple[str, str]:
        return block.locate_cell(index % n_rows, text_positions[index // n_rows])

    matrix = np.zeros((n_rows, len(positions)), order="F")
    is_text = np.isin(positions, text_positions)
    try:
        for index in np.flatnonzero(~is_text):
            matrix[:, index] = _stored_numbers(
                all_columns[positions[index]], block.names[positions[index]]
            )
        if text_positions:
            # Reading all the text as one column is far quicker, and gives it one decimal mark.
            text = pl.concat(all_columns[k].cast(pl.String) for k in text_positions).rechunk()
            span = cells.FileSpan(len(text), guess_decimal_comma(text, block.separator))
            numbers = cells.read_numbers(TableColumn("", text, locate), [span])
            matrix[:, is_text] = numbers.to_numpy().reshape(-1, n_rows).T
    except ValueError as error:
        raise ValueError(f"{error}{block.origin}") from None
    return matrix


def _stored_numbers(column: pl.Series, name: str) -> Floats:
    if not column.dtype.is_numeric() and column.dtype != pl.Boolean:
        raise ValueError(f"column {name!r} holds {column.dtype}, not numbers")
    return column.cast(pl.Float64).to_numpy()


def guess_decimal_comma(column: pl.Series, separator: str) -> bool:
    """Whether to read a number such as 1,234 as a decimal, if no other cell settles that."""
    return separator == ";" and column.dtype == pl.String and bool(column.str.contains(",").any())
