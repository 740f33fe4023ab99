"""Writing a table as delimited text, in which no cell of text becomes a formula."""

import itertools
from collections.abc import Iterator
from typing import IO, cast

import polars as pl

from evalfdr._tables.parquet.typed import TypedTable, writable_frame
from evalfdr._tables.prefetch import ClosableIterator, prefetched
from evalfdr._tables.table import NEGATIVE_NUMBER, Table, positional_names

#: A spreadsheet takes text that begins with one of these characters for a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
#: A block is written in slices of about this size, so that a signal is answered between them.
_CELLS_PER_SLICE = 1 << 20
_MIN_ROWS_PER_SLICE = 256


class _Pieces(list[bytes]):
    """A file in memory that lists the pieces written to it. `io.BytesIO` would copy them twice."""

    def write(self, piece: bytes) -> int:
        self.append(bytes(piece))
        return len(piece)

    def flush(self) -> None:
        """There is no buffer to empty."""


def can_join_rows(head: Table, separator: str) -> bool:
    """Whether the blocks may hold each row as one line of text; see `Table.is_joined`.

    Such blocks are written without quoting, which a decimal comma between commas would need.
    """
    return not (head.decimal_comma and separator == ",")


def write_text(head: Table, blocks: Iterator[Table], separator: str, file: IO[bytes]) -> None:
    """Writes the names in `head`, and then the rows of the blocks."""
    with prefetched(_format_table(head, blocks, separator)) as texts:
        for piece in itertools.chain.from_iterable(texts):
            file.write(piece)
    file.flush()


def _format_table(
    head: Table, blocks: Iterator[Table], separator: str
) -> ClosableIterator[_Pieces]:
    """Yields the table as delimited text, in pieces.

    polars only writes to memory here. Given a file, it would bypass a compressing stream, or go on
    writing after that was closed.
    """

    def format_rows(frame: pl.DataFrame, *, is_joined: bool = False) -> _Pieces:
        text = _Pieces()
        frame.write_csv(
            cast(IO[bytes], text),
            include_header=False,
            separator=separator,
            decimal_comma=head.decimal_comma,
            quote_style="never" if is_joined else "necessary",
        )
        return text

    for number, block in enumerate(blocks):
        # The header waits for the first block, so that a file that cannot be read writes nothing.
        if number == 0:
            yield format_rows(_header_row(head))
        frame = block.frame if head.is_from_text_file else _without_formulas(block)
        rows_per_slice = max(_CELLS_PER_SLICE // frame.width, _MIN_ROWS_PER_SLICE)
        for rows in frame.iter_slices(rows_per_slice):
            yield format_rows(rows, is_joined=block.is_joined)


def _header_row(head: Table) -> pl.DataFrame:
    """Returns the names as a frame of one row, since they may be empty or repeated."""
    names = head.names
    if not head.is_from_text_file:
        names = [f"'{name}" if name.startswith(_FORMULA_STARTS) else name for name in names]
    # polars writes a null as nothing, but an empty string as two quotes.
    cells = [name or None for name in names]
    schema = dict.fromkeys(positional_names(len(cells)), pl.String)
    return pl.DataFrame([cells], schema=schema, orient="row")


def _without_formulas(table: Table) -> pl.DataFrame:
    """Gives every cell a form that text can hold, and that a spreadsheet will not compute.

    Text that would be taken for a formula gets an apostrophe before it. A negative number does not.
    """
    number_columns = set()
    if isinstance(table, TypedTable):
        pairs = zip(table.frame.columns, table.names, strict=False)
        number_columns = {position for position, name in pairs if name in table.numbers_as_text}

    def escape_formulas(column: pl.Series) -> pl.Series:
        if column.dtype not in (pl.String, pl.Categorical, pl.Enum):
            return column
        text = column.cast(pl.String)
        needs_escape = text.str.head(1).is_in(list(_FORMULA_STARTS)).fill_null(False)
        if column.name in number_columns:
            needs_escape &= text.cast(pl.Float64, strict=False).is_null()
        if table.has_text_cells:
            # A workbook's numbers are held as text too, so the reader recorded which were text.
            was_text = table.line_numbers.is_in(table.negative_text.get(column.name, []))
            needs_escape &= was_text | ~text.str.contains(NEGATIVE_NUMBER)
        return ("'" + text).zip_with(needs_escape, text).alias(column.name)

    return pl.DataFrame([escape_formulas(column) for column in writable_frame(table.frame)])
