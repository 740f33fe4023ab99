"""Turns the rows that Rust has read into data frames, for text and for workbooks alike."""

import itertools
from collections.abc import Iterator, Sequence

import polars as pl

from evalfdr import _kernels
from evalfdr._tables.columns.header import Header, Row
from evalfdr._tables.columns.words import MISSING_NUMBERS, SPREADSHEET_ERRORS
from evalfdr._tables.limits import MemoryBudget
from evalfdr._tables.table import positional_names

_CELLS_PER_BATCH = 250_000


def row_rules(header: Header) -> _kernels.RowRules:
    """The rules that skip empty rows, comments and repeats of the header."""
    p_column = header.p_column or 0
    return _kernels.RowRules(header.names, p_column, MISSING_NUMBERS, list(SPREADSHEET_ERRORS))


def frame_of(block: _kernels.TextBlock, columns_read: Sequence[int], width: int) -> pl.DataFrame:
    """A frame of `width` columns, in which those that were not read are empty."""
    columns = [pl.repeat(None, block.lines.size, dtype=pl.String, eager=True)] * width
    for position, column in zip(columns_read, block.columns, strict=True):
        columns[position] = pl.Series(column)
    return pl.DataFrame(dict(zip(positional_names(width), columns, strict=True)))


def collect_rows(
    header: Header, rows: Iterator[Row], budget: MemoryBudget
) -> tuple[pl.DataFrame, pl.Series]:
    """The rows of data among a workbook's rows, and the number of each."""
    width = len(header.names)
    rules = row_rules(header)
    batch_size = max(_CELLS_PER_BATCH // width, 100)
    frames = []
    row_numbers = []
    n_bytes = 0
    n_rows = 0
    while True:
        batch = list(itertools.islice(rows, batch_size))
        block = _kernels.read_split_rows(batch, rules)
        frames.append(frame_of(block, range(width), width))
        row_numbers.append(pl.Series(block.lines))
        n_bytes += int(frames[-1].estimated_size())
        n_rows += len(batch)
        budget.check_block(n_bytes, n_rows, width)
        if len(batch) < batch_size:
            return pl.concat(frames), pl.concat(row_numbers)
