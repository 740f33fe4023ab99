"""Where a text file's table begins, and what parts its cells."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from evalfdr._tables.header import Header, Row, find_header, is_number
from evalfdr._tables.limits import LONGEST_LINE

#: Runs of spaces or tabs.
WHITESPACE = ""
#: In the order that breaks ties. A single space is for files whose cells may be empty.
_SEPARATORS = (",", "\t", ";", "|", WHITESPACE, " ")
WORD = r'"(?:[^"\\]|\\.|"")*"|[^ \t\r\n]+'
_SAMPLE_ROWS, _SAMPLE_BYTES = 100, 1 << 19

csv.field_size_limit(2**31 - 1)


class Layout(NamedTuple):
    header: Header
    separator: str
    #: The bytes before the first row.
    start: int
    #: Whether the first rows have a space between a separator and a quote.
    spaced: bool


def find_layout(lines: Iterator[bytes], p: str | None) -> Layout:
    head = _head(lines)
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
    spaced = separator != " " and any(f'{separator} "' in line for line in head[header.line :])
    return Layout(header, separator, start, spaced)


def _plausible(found: list[tuple[Header, str]], head: list[str]) -> list[tuple[Header, str]]:
    """Drops the readings by spaces where those are only part of the cells, as in NOM p-val."""
    regular = {separator for header, separator in found if header.regular and separator.strip(" ")}
    if not regular:
        return found
    # Even spaces that happen to be regular are text, unless they part numbers.
    cells = (cell.split() for separator in regular for cell in head[-1].split(separator))
    parting = any(sum(map(is_number, own)) > 1 for own in cells)
    return [own for own in found if own[1].strip(" ") or (own[0].regular and parting)]


def _head(stream: Iterator[bytes]) -> list[str]:
    """The first lines, however many comments come before the table."""
    lines: list[str] = []
    plain, size = 0, 0
    for line in stream:
        if len(line) >= LONGEST_LINE:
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
        if separator == WHITESPACE:
            yield Row(number, [word.strip('"') for word in re.findall(WORD, line)])
        else:
            cells = csv.reader(
                [line.rstrip("\r\n").replace("\r", " ")],
                delimiter=separator,
                skipinitialspace=separator != " ",
            )
            yield Row(number, next(cells, []))
