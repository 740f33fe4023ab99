"""A block of delimited or whitespace-separated text. Every cell stays the text that was typed."""

import csv
import io
from collections.abc import Collection, Iterator

import numpy as np
import polars as pl

from evalfdr import _kernels
from evalfdr._tables.header import Row
from evalfdr._tables.layout import WHITESPACE, WORD, Layout
from evalfdr._tables.limits import Budget
from evalfdr._tables.rows import from_rows
from evalfdr._tables.table import Table, positions

#: polars takes bytes that begin so for zlib, though they can be text, such as x^2.
_MISTAKEN = (b"x\x01", b"x^", b"x\xda")


class QuoteError(ValueError):
    def __init__(self, line: int, at_end: bool) -> None:
        super().__init__(f"line {line} has a quote that is not closed at the end of its cell")
        #: Whether the text ended within the quote, so that more of it may close that.
        self.at_end = at_end


def read_block(
    text: bytes, layout: Layout, before: int, lines: int, quoting: bool, budget: Budget
) -> Table:
    """`text` has this many `lines`, and that many come `before` it."""
    if layout.separator == WHITESPACE:
        return _read_words(text, layout.header.names, before)
    quoted = quoting and b'"' in text
    # polars would keep a space before a quote, and is not sure to notice one that stays open.
    unsure = quoted and (layout.spaced or text[text.rfind(b"\n", 0, -1) + 1 :].count(b'"') % 2)
    table = None if unsure else _read_quickly(text, layout, before, lines, quoted)
    return table or _read_carefully(text, layout, before, quoting, budget)


def read_plain(
    text: bytes, layout: Layout, before: int, p: int, others: Collection[int]
) -> Table | None:
    """Column `p`, the `others` and the last row's first cell, if each line is plainly a row."""
    names, separator = layout.header.names, layout.separator
    wanted = sorted({p, *others})
    flags = np.isin(np.arange(len(names)), wanted).tolist()
    found = len(separator.encode()) == 1 and _kernels.cut_lines(text, separator, flags)
    if not found:
        return None
    lines, cells = found
    # With a first line of its own, polars can neither skip empty ones nor see a compression mark.
    narrow = _read_csv(
        separator.join("0" * len(wanted)).encode() + b"\n" + cells, len(wanted), separator, False
    )[1:]
    name, own = names[p], narrow[:, wanted.index(p)]
    repeats_header = name.encode() in cells and own.str.contains(name, literal=True).any()
    if repeats_header or narrow.height != lines:
        return None
    columns = [pl.repeat(None, lines, dtype=pl.String, eager=True)] * len(names)
    first = text[text.rfind(b"\n", 0, -1) + 1 :].decode().split(separator)[0].strip('"')
    columns[0] = columns[0].head(-1).append(pl.Series([first or None], dtype=pl.String))
    for position, column in zip(wanted, narrow, strict=True):
        columns[position] = column
    frame = pl.DataFrame(dict(zip(positions(len(names)), columns, strict=True)))
    return Table(names, frame, _numbered(before, lines))


def as_lines(text: bytes, before: int, lines: int) -> Table:
    """A block that `read_plain` has taken before, to be written back."""
    numbers = pl.int_range(lines, dtype=pl.UInt32, eager=True).to_frame("0")
    return Table([], numbers, _numbered(before, lines), text=text)


def count_of(data: bytes, character: str) -> int:
    piece, values = 1 << 18, np.frombuffer(data, np.uint8)
    pieces = (values[at : at + piece] for at in range(0, len(data), piece))
    return sum(int(np.count_nonzero(own == ord(character))) for own in pieces)


def _read_csv(text: bytes, width: int, separator: str, quoted: bool) -> pl.DataFrame:
    padded = text.startswith(_MISTAKEN)
    return pl.read_csv(
        b"\n" + text if padded else text,
        has_header=False,
        separator=separator,
        quote_char='"' if quoted else None,
        skip_lines=int(padded),
        schema=dict.fromkeys(positions(width), pl.String),
    )


def _numbered(before: int, lines: int) -> pl.Series:
    return pl.int_range(before + 1, before + 1 + lines, eager=True)


def _read_quickly(
    text: bytes, layout: Layout, before: int, lines: int, quoted: bool
) -> Table | None:
    """polars' reader, or None unless each line is sure to have become one whole row."""
    width, separator = len(layout.header.names), layout.separator
    try:
        frame = _read_csv(text, width, separator, quoted)
    except pl.exceptions.PolarsError:
        return None
    if frame.height != lines:
        return None
    # polars pads a short row with nulls, so only a count of the separators shows one.
    if frame[:, -1].has_nulls():
        filled = frame.height - frame.select(pl.all_horizontal(pl.all().is_null()).sum()).item()
        inside = (
            frame.select(
                pl.sum_horizontal(pl.all().str.count_matches(separator, literal=True).sum())
            ).item()
            if quoted
            else 0
        )
        if count_of(text, separator) - inside not in (lines * (width - 1), filled * (width - 1)):
            return None
    return Table(layout.header.names, frame, _numbered(before, lines))


def _read_carefully(
    text: bytes, layout: Layout, before: int, quoting: bool, budget: Budget
) -> Table:
    """Python's reader, which copes with ragged rows and stray quotes, and knows its line."""
    reader = csv.reader(
        io.TextIOWrapper(io.BytesIO(text), "utf-8", newline=""),
        delimiter=layout.separator,
        strict=True,
        skipinitialspace=layout.spaced,
        quoting=csv.QUOTE_MINIMAL if quoting else csv.QUOTE_NONE,
    )

    def rows() -> Iterator[Row]:
        line = before + 1
        try:
            for cells in reader:
                yield Row(line, cells)
                line = before + reader.line_num + 1
        except csv.Error as error:
            raise QuoteError(line, "end of data" in str(error)) from None

    return from_rows(layout.header.names, rows(), "line", budget)


def _read_words(body: bytes, names: list[str], before: int) -> Table:
    width, line = len(names), pl.col("line")
    lines = pl.Series("line", [body.decode()]).str.split("\n").explode().to_frame()
    lines = lines.with_row_index("number", before + 1).filter(
        line.str.contains(r"\S") & ~line.str.contains(r"^\s*#+(\s|$)")
    )
    words = lines.select(line.str.extract_all(WORD)).to_series()
    kept = (words.list.len() == width) | ~lines["line"].str.contains(r"^\s*#\D")
    lines, words = lines.filter(kept), words.filter(kept)
    wrong = (words.list.len() != width).arg_true()
    if len(wrong):
        raise ValueError(
            f"line {lines['number'][wrong[0]]} has {len(words[wrong[0]])} cells, but the header "
            "has "
            f"{width}; between spaces, an empty cell needs NA and text with spaces needs quotes"
        )
    frame = words.to_frame().select(
        line.list.get(k).alias(name) for k, name in enumerate(positions(width))
    )
    if b'"' in body:
        inner = pl.all().str.slice(1).str.head(-1).str.replace_all(r'\\"|""', '"')
        frame = frame.select(
            pl.when(pl.all().str.contains('^".*"$')).then(inner).otherwise(pl.all())
        )
    return Table(names, frame, lines["number"])
