"""Delimited and whitespace-separated text. Every cell stays the text that was typed."""

import csv
import io
import re
from collections.abc import Iterator

import numpy as np
import polars as pl

from evalfdr._tables.header import Header, Row, find_header, is_number
from evalfdr._tables.limits import LONGEST_LINE, Budget
from evalfdr._tables.rows import from_rows, tidied
from evalfdr._tables.table import Table, positions

#: Runs of spaces or tabs.
_WHITESPACE = ""
#: In the order that breaks ties. A single space is for files whose cells may be empty.
_SEPARATORS = (",", "\t", ";", "|", _WHITESPACE, " ")
_WORD = r'"(?:[^"\\]|\\.|"")*"|[^ \t\r\n]+'
_SAMPLE_ROWS, _SAMPLE_BYTES = 100, 1 << 19
#: polars takes bytes that begin so for zlib, though they can be text, such as x^2.
_MISTAKEN = (b"x\x01", b"x^")

csv.field_size_limit(2**31 - 1)


def read_text(data: bytes, p: str | None, budget: Budget) -> Table:
    head = _head(data)
    declared = re.match(r'"?sep=(.)"?\r?\n', head[0] if head else "")
    found = []
    for separator in declared.groups() if declared else _SEPARATORS:
        header = find_header(list(_head_rows(head, separator)), p)
        if header and (separator != " " or all(header.names[1:])):
            found.append((header, separator))
    if not found:
        raise ValueError("it is empty")
    header, separator = max(_plausible(found, head), key=lambda own: own[0].merit)
    start = sum(len(line.encode()) for line in head[: header.line])
    # Splitting at spaces holds the text as lines, as lists of words, and as columns.
    copies = 3 if separator == _WHITESPACE else 1
    budget.check(copies * len(data), copies * (count_of(data, start, "\n") + 1), len(header.names))

    if separator == _WHITESPACE:
        table = _read_words(data[start:], header)
    else:
        table = _read_quickly(data, start, header, separator) or _read_carefully(
            data[start:], header, separator, budget
        )
    table.separator = separator.strip(" ") or "\t"
    return tidied(table, p)


def _plausible(found: list[tuple[Header, str]], head: list[str]) -> list[tuple[Header, str]]:
    """Drops the readings by spaces where those are only part of the cells, as in NOM p-val."""
    regular = {separator for header, separator in found if header.regular and separator.strip(" ")}
    if not regular:
        return found
    # Even spaces that happen to be regular are text, unless they part numbers.
    cells = (cell.split() for separator in regular for cell in head[-1].split(separator))
    parting = any(sum(map(is_number, own)) > 1 for own in cells)
    return [own for own in found if own[1].strip(" ") or (own[0].regular and parting)]


def _head(data: bytes) -> list[str]:
    """The first lines, however many comments come before the table."""
    lines: list[str] = []
    plain, size, stream = 0, 0, io.BytesIO(data)
    while line := stream.readline(LONGEST_LINE):
        if len(line) == LONGEST_LINE:
            raise ValueError(f"line {len(lines) + 1} is longer than {LONGEST_LINE:,} bytes")
        lines.append(line.decode())
        if line.strip(b" \t\r\n,;") and not line.startswith(b"#"):
            plain, size = plain + 1, size + len(line)
        enough = plain > _SAMPLE_ROWS or (plain > 2 and size > _SAMPLE_BYTES)
        if enough or len(lines) > 1000 * _SAMPLE_ROWS:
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
    width, padded = len(header.names), data.startswith(_MISTAKEN)
    if start == len(data):
        return None
    try:
        frame = pl.read_csv(
            b"\n" + data if padded else data,
            has_header=False,
            separator=separator,
            skip_lines=header.line + padded,
            schema=dict.fromkeys(positions(width), pl.String),
        )
    except pl.exceptions.PolarsError:
        return None
    quoted = data.find(b'"', start) >= 0
    if quoted and (
        count_of(data, start, "\n") + (data[-1:] != b"\n") != frame.height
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
        if count_of(data, start, separator) - inside not in (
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


def count_of(data: bytes, start: int, character: str) -> int:
    piece, values = 1 << 18, np.frombuffer(data, np.uint8)
    pieces = (values[at : at + piece] for at in range(start, len(data), piece))
    return sum(int(np.count_nonzero(own == ord(character))) for own in pieces)


def _read_carefully(body: bytes, header: Header, separator: str, budget: Budget) -> Table:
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
        return from_rows(header.names, rows(True), "line", budget)
    except csv.Error as error:
        # Many programs write tab-separated text without any quoting.
        if separator == "\t":
            return from_rows(header.names, rows(False), "line", budget)
        raise ValueError(error) from None


def _read_words(body: bytes, header: Header) -> Table:
    width, line = len(header.names), pl.col("line")
    lines = pl.Series("line", [body.decode()]).str.split("\n").explode().to_frame()
    lines = lines.with_row_index("number", header.line + 1).filter(
        line.str.contains(r"\S") & ~line.str.contains(r"^\s*#+(\s|$)")
    )
    words = lines.select(line.str.extract_all(_WORD)).to_series()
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
    return Table(header.names, frame, lines["number"])
