"""Finds where a text file's table begins, and how its cells are written."""

import re
from collections.abc import Iterator
from typing import Literal, NamedTuple

from evalfdr import _kernels
from evalfdr._tables.columns.header import Header, HeaderOptions, Row, check_header, find_header
from evalfdr._tables.columns.words import is_number
from evalfdr._tables.limits import MAX_LINE_BYTES, MemoryBudget

#: As a separator, this stands for any run of spaces and tabs.
WHITESPACE = None
#: The earlier separator wins a tie. A single space is for files whose cells may be empty.
_SEPARATORS = (",", "\t", ";", "|", WHITESPACE, " ")
#: Without a header ties are common, and a comma is the likeliest to be a part of a cell.
_SEPARATORS_WITHOUT_HEADER = ("\t", ";", "|", ",", WHITESPACE, " ")
#: The layout is judged by this many rows, or by fewer if they take more than this many bytes.
_SAMPLE_ROWS = 100
_SAMPLE_BYTES = 1 << 19
_MAX_COMMENT_LINES = 100_000


class TextLayout(NamedTuple):
    header: Header
    separator: str | None
    #: See `Quoting` in the Rust core.
    quoting: Literal["off", "strict", "lenient"]
    #: Whether spaces may stand outside a cell's quotes.
    padded: bool
    #: The offset in bytes and the line number at which the rows begin.
    body_start: int
    body_line: int
    warnings: list[str]


class _Reading(NamedTuple):
    """The start of a file, as it reads with one separator."""

    separator: str | None
    padded: bool
    records: list[_kernels.Record]
    header: Header


def find_layout(texts: Iterator[bytes], options: HeaderOptions, budget: MemoryBudget) -> TextLayout:
    """Tries each separator on the first of the `texts`, and takes the one that fits best."""
    sample, n_records = _read_sample(texts)
    readings = []
    excess_width = 0
    for separator, padded in _dialects(sample, options):
        dialect = _kernels.Dialect(separator, "lenient", padded)
        records = _kernels.first_records(sample, dialect, n_records)
        width = len(records[-1].cells) if records else 0
        if width > budget.max_columns:
            # Searching so many cells for a header would take seconds.
            excess_width = max(excess_width, width)
        elif header := find_header(_as_rows(records), options):
            readings.append(_Reading(separator, padded, records, header))
    readings = _plausible(readings)
    if not any(reading.header.p_column is not None for reading in readings):
        budget.check_width(excess_width)
    if not readings:
        raise ValueError("it is empty")
    best = max(
        readings, key=lambda reading: (reading.header.score, _suits_padding(reading, sample))
    )

    before_body = [record for record in best.records if record.line <= best.header.line]
    # Many programs write tabs and never quote. Unless the header shows that this one does, a
    # single stray quote must stop the reader, so that the file is read again without quoting.
    is_strict = best.separator == "\t" and not _has_quoted_names(best, sample)
    return TextLayout(
        header=best.header,
        separator=best.separator,
        quoting="strict" if is_strict else "lenient",
        padded=best.padded,
        body_start=before_body[-1].end if before_body else 0,
        body_line=before_body[-1].next_line if before_body else 1,
        warnings=check_header(best.header, _as_rows(best.records), options),
    )


def _read_sample(texts: Iterator[bytes]) -> tuple[bytes, int]:
    """The start of the file, and how many of its records to judge the layout by.

    The sample goes on beyond that many lines, since a record may take several.
    """
    lines = (line for text in texts for line in text.splitlines(keepends=True))
    sample = bytearray()
    n_lines = 0
    n_rows = 0
    row_bytes = 0
    for line in lines:
        n_lines += 1
        if len(line) >= MAX_LINE_BYTES:
            raise ValueError(f"line {n_lines} is longer than {MAX_LINE_BYTES:,} bytes")
        sample += line
        if line.strip(b" \t\r\n,;") and not line.startswith(b"#"):
            n_rows += 1
            row_bytes += len(line)
        has_enough = n_rows > _SAMPLE_ROWS or (n_rows > 2 and row_bytes > _SAMPLE_BYTES)
        if has_enough or n_lines > _MAX_COMMENT_LINES:
            break
    if b'"' in sample:
        size = len(sample) + _SAMPLE_BYTES
        while len(sample) < size and (line := next(lines, b"")):
            sample += line
    return bytes(sample), n_lines


def _dialects(sample: bytes, options: HeaderOptions) -> Iterator[tuple[str | None, bool]]:
    """Each separator to try, and whether to allow spaces outside quotes."""
    separators: tuple[str | None, ...]
    if declared := re.match(rb'"?sep=([\t !#-~])"?[\r\n]', sample):
        separators = (declared[1].decode(),)
    else:
        separators = _SEPARATORS if options.has_header else _SEPARATORS_WITHOUT_HEADER
    for separator in separators:
        yield separator, False
        if separator not in (WHITESPACE, " ") and (b' "' in sample or b'" ' in sample):
            yield separator, True


def _as_rows(records: list[_kernels.Record]) -> list[Row]:
    return [Row(record.line, record.cells) for record in records]


def _plausible(readings: list[_Reading]) -> list[_Reading]:
    """Drops the readings that split at spaces which are a part of cells, as in `NOM p-val`."""
    delimited = [reading for reading in readings if reading.separator not in (WHITESPACE, " ")]
    by_spaces = [
        reading
        for reading in readings
        if reading.separator is WHITESPACE
        or (reading.separator == " " and all(reading.header.names[1:]))
    ]
    regular = [reading for reading in delimited if reading.header.is_regular]
    if not regular:
        return delimited + by_spaces
    # A reading that finds no p-values may be regular by chance, so prefer those that find some.
    regular = [reading for reading in regular if reading.header.p_column is not None] or regular
    # Spaces may happen to be regular too. They are still text, unless they separate numbers.
    last_cells = (cell for reading in regular for cell in reading.records[-1].cells)
    if not any(sum(map(is_number, cell.split())) > 1 for cell in last_cells):
        return delimited
    return delimited + [reading for reading in by_spaces if reading.header.is_regular]


def _suits_padding(reading: _Reading, sample: bytes) -> bool:
    """Spaces before quotes are taken for padding if the header has one after each separator."""
    if reading.separator is WHITESPACE:
        return True
    header_text = _header_text(reading, sample)
    n_separators = header_text.count(reading.separator)
    return reading.padded == (0 < n_separators == header_text.count(f"{reading.separator} "))


def _has_quoted_names(reading: _Reading, sample: bytes) -> bool:
    quotes_in_names = sum(name.count('"') for name in reading.header.names)
    return _header_text(reading, sample).count('"') > quotes_in_names


def _header_text(reading: _Reading, sample: bytes) -> str:
    """The header as it stands in the file. For a table without one, it is the first row."""
    start = 0
    for record in reading.records:
        if record.line >= reading.header.line:
            return sample[start : record.end].decode()
        start = record.end
    return ""
