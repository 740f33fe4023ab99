"""Delimited and whitespace-separated text. Every cell stays the text that was typed."""

import csv
import io
import re
from collections.abc import Iterator

import numpy as np
import polars as pl

from evalfdr._cli import limits
from evalfdr._cli.header import Header, Row, find_header
from evalfdr._cli.rows import from_rows, tidied
from evalfdr._cli.table import Table, positions

#: Runs of spaces or tabs.
_WHITESPACE = ""
#: In the order that breaks ties. A single space is for files whose cells may be empty.
_SEPARATORS = (",", "\t", ";", "|", _WHITESPACE, " ")
_WORD = r'"(?:[^"\\]|\\.|"")*"|[^ \t\r\n]+'
_SAMPLE_ROWS = 100

csv.field_size_limit(2**31 - 1)


def read_text(data: bytes, p: str | None) -> Table:
    head = _head(data)
    declared = re.match(r'"?sep=(.)"?\r?\n', head[0] if head else "")
    found = []
    for separator in declared.groups() if declared else _SEPARATORS:
        header = find_header(list(_head_rows(head, separator)), p)
        if header and (separator != " " or all(header.names[1:])):
            found.append((header, separator))
    if not found:
        raise ValueError("it is empty")
    header, separator = max(found, key=lambda own: own[0].merit)
    start = sum(len(line.encode()) for line in head[: header.line])
    sampled = sum(map(len, head[header.line :]))
    limits.check(
        len(data), len(data) * (len(head) - header.line) // max(sampled, 1), len(header.names)
    )

    if separator == _WHITESPACE:
        table = _read_words(data[start:], header)
    else:
        table = _read_quickly(data, start, header, separator) or _read_carefully(
            data[start:], header, separator
        )
    table.separator = separator.strip(" ") or "\t"
    return tidied(table, p)


def _head(data: bytes) -> list[str]:
    """The first lines, however many comments come before the table."""
    lines, plain = [], 0
    for line in io.BytesIO(data):
        lines.append(line.decode())
        plain += bool(line.strip(b" \t\r\n,;")) and not line.startswith(b"#")
        if plain > _SAMPLE_ROWS or len(lines) > 1000 * _SAMPLE_ROWS:
            break
    return lines


def _head_rows(head: list[str], separator: str) -> Iterator[Row]:
    """Each line on its own, so that a stray quote in a title cannot swallow the header."""
    for number, line in enumerate(head, 1):
        if separator == _WHITESPACE:
            yield Row(number, [word.strip('"') for word in re.findall(_WORD, line)])
        else:
            cells = csv.reader(
                [line.rstrip("\r\n").replace("\r", " ")],
                delimiter=separator,
                skipinitialspace=separator != " ",
            )
            yield Row(number, next(cells, []))


def _read_quickly(data: bytes, start: int, header: Header, separator: str) -> Table | None:
    """polars' reader, or None unless each line is sure to have become one whole row."""
    width = len(header.names)
    if start == len(data):
        return None
    try:
        frame = pl.read_csv(
            data,
            has_header=False,
            separator=separator,
            skip_lines=header.line,
            schema=dict.fromkeys(positions(width), pl.String),
        )
    except pl.exceptions.PolarsError:
        return None
    quoted = data.find(b'"', start) >= 0
    if quoted and (
        _count(data, start, "\n") + (data[-1:] != b"\n") != frame.height
        or _has_loose_quote(data, start, separator)
    ):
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
        if _count(data, start, separator) - inside not in (
            frame.height * (width - 1),
            filled * (width - 1),
        ):
            return None
    lines = pl.int_range(
        header.line + 1, header.line + 1 + frame.height, dtype=pl.UInt32, eager=True
    )
    return Table(header.names, frame, lines)


def _has_loose_quote(data: bytes, start: int, separator: str) -> bool:
    """Whether the first rows have a space between a separator and a quote, which polars keeps."""
    return separator != " " and f'{separator} "'.encode() in data[start : start + (1 << 16)]


def _count(data: bytes, start: int, character: str) -> int:
    piece, values = 1 << 18, np.frombuffer(data, np.uint8)
    pieces = (values[at : at + piece] for at in range(start, len(data), piece))
    return sum(int(np.count_nonzero(own == ord(character))) for own in pieces)


def _read_carefully(body: bytes, header: Header, separator: str) -> Table:
    """Python's reader, which copes with ragged rows and stray quotes, and knows its line."""

    def rows(quoting: bool) -> Iterator[Row]:
        lines = io.TextIOWrapper(io.BytesIO(body), "utf-8", newline="")
        spaced = _has_loose_quote(body, 0, separator)
        reader = csv.reader(
            lines,
            delimiter=separator,
            strict=True,
            skipinitialspace=spaced,
            quoting=csv.QUOTE_MINIMAL if quoting else csv.QUOTE_NONE,
        )
        while True:
            line = header.line + reader.line_num + 1
            try:
                yield Row(line, next(reader))
            except StopIteration:
                return
            except csv.Error:
                raise csv.Error(
                    f"line {line} has a quote that is not closed at the end of its cell"
                ) from None

    try:
        return from_rows(header.names, rows(True), "line")
    except csv.Error as error:
        # Many programs write tab-separated text without any quoting.
        if separator == "\t":
            return from_rows(header.names, rows(False), "line")
        raise ValueError(error) from None


def _read_words(body: bytes, header: Header) -> Table:
    width, line = len(header.names), pl.col("line")
    lines = pl.Series("line", [body.decode()]).str.split("\n").explode().to_frame()
    lines = lines.with_row_index("number", header.line + 1).filter(
        line.str.contains(r"\S") & ~line.str.contains(r"^\s*#+(\s|$)")
    )
    words = lines.select(line.str.extract_all(_WORD)).to_series()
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
    return Table(header.names, frame, lines["number"])
