"""From rows of text to a table of data rows alone."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from evalfdr._tables import names
from evalfdr._tables.cells import MISSING
from evalfdr._tables.header import COMMENT, ERROR, Row, is_comment, is_number
from evalfdr._tables.limits import Budget
from evalfdr._tables.table import Table, positions

_BATCH_CELLS = 250_000


def from_rows(header: list[str], rows: Iterator[Row], unit: str, budget: Budget) -> Table:
    """A short row is padded, and listed. A long one may only have empty cells to spare."""
    width, short = len(header), []
    schema = pl.Schema({"line": pl.UInt32(), **dict.fromkeys(positions(width), pl.String())})

    def fitted(row: Row) -> list[int | str | None]:
        cells, comment = row.cells, is_comment(row) and not re.match(r"#\d", row.cells[0])
        if any(cell.strip() for cell in cells[width:]):
            if comment:
                return [row.line, *[None] * width]
            raise ValueError(
                f"{unit} {row.line} has {len(cells)} cells, but the header has {width}; "
                "a cell that holds the separator needs quotes"
            )
        if len(cells) < width and unit == "line" and any(map(str.strip, cells)) and not comment:
            short.append(row.line)
        return [row.line, *(cell or None for cell in cells[:width]), *[None] * (width - len(cells))]

    frames, size, height = [pl.DataFrame(schema=schema)], 0, 0
    while batch := list(map(fitted, itertools.islice(rows, max(_BATCH_CELLS // width, 100)))):
        frames.append(pl.DataFrame(batch, schema=schema, orient="row"))
        size, height = size + int(frames[-1].estimated_size()), height + len(batch)
        budget.check(size, height, width)
    frame = pl.concat(frames)
    return Table(header, frame.drop("line"), frame["line"], unit, short=short)


def likely_p(header: list[str], p: str | None) -> int:
    return next((k for k, name in enumerate(header) if names.is_p(name, p)), 0)


def tidied(table: Table, p: str | None) -> Table:
    """Without empty rows, comments, and repeats of the header."""
    if not any(name and not is_number(name) for name in table.names) and p is None:
        raise ValueError("it has no header; the first row must name the columns")
    frame, lines = table.frame, table.lines
    column = likely_p(table.names, p)
    # Only a row without a p-value can be one of these, which spares the rest a closer look.
    digit_first = (
        pl.nth(column).is_between(pl.lit("0"), pl.lit(":"), closed="left").fill_null(False)
    )
    suspects = frame.lazy().select(~digit_first).collect(engine="streaming").to_series().arg_true()
    if suspects.is_empty():
        return table
    cells = [pl.col(name).fill_null("").str.strip_chars() for name in frame.columns]
    empty = pl.all_horizontal(cell == "" for cell in cells)
    # A row that begins with # may still be a hypothesis, such as #12, or one whose p-value is NA.
    value = cells[column].str.to_uppercase()
    worded = cells[0].str.contains(r"^#+(\s|$)")
    tested = value.str.contains(r"^[<>≤=+−-]?\s*[.,]?\d") | (
        ~worded & (cells[0].str.contains(r"^#\d") | value.is_in(MISSING[1:]))
    )
    comment = cells[0].str.contains(COMMENT) & ~cells[0].str.contains(ERROR) & ~tested
    repeat = pl.all_horizontal(cell == name for cell, name in zip(cells, table.names, strict=True))
    dropped = suspects.filter(frame[suspects].select(empty | comment | repeat).to_series())
    if len(dropped):
        kept = pl.repeat(True, frame.height, eager=True).scatter(dropped, False)
        frame, lines = frame.filter(kept), lines.filter(kept)
    return replace(table, frame=frame, lines=lines)
