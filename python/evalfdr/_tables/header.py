"""Finding the header among the first rows, below any title or comments."""

import re
from collections import Counter
from typing import NamedTuple

from evalfdr._tables import names
from evalfdr._tables.cells import MISSING

_NUMBER = re.compile(r"[<>≤=+−-]?\s*(\d+[.,]?\d*|[.,]\d+)([eEdD][+−-]?\d+)?\s*%?")
#: A first cell that begins with #, and is not a spreadsheet's error.
COMMENT = r"^\s*#"
ERROR = r"(?i)^\s*#(N/?A|NV|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|SPILL!|CALC!)"


class Row(NamedTuple):
    #: The number of the row's last line.
    line: int
    cells: list[str]


class Header(NamedTuple):
    line: int
    #: With an empty name in front if the rows begin with R's row names.
    names: list[str]
    #: How well the rows below fit. The best of several separators wins.
    merit: tuple[float, ...]
    #: Whether it has several names, and every row below has as many cells.
    regular: bool


def find_header(rows: list[Row], p: str | None) -> Header | None:
    """The row that names the p-values and has them below it, or else the likeliest row of names."""
    rows = [row for row in rows if any(cell.strip() for cell in row.cells)]
    found = []
    for at, row in enumerate(rows):
        if any(names.is_p(cell, p) for cell in row.cells):
            found.append(_judge(rows, at, p))
        elif found and _is_data(row, found[-1], p):
            # Taking a later header would drop this row without a word.
            break
    if found:
        return max(found, key=lambda header: header.merit)
    plain = [at for at, row in enumerate(rows) if not is_comment(row) or _is_plink(row)]
    return max(
        (_judge(rows, at, p) for at in plain[:20]), key=lambda header: header.merit, default=None
    )


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.strip()))


def _judge(rows: list[Row], at: int, p: str | None) -> Header:
    own, below = rows[at], [row.cells for row in rows[at + 1 :] if not is_comment(row)]
    cells = [cell.strip() for cell in own.cells]
    width = Counter(map(len, below)).most_common(1)[0][0] if below else len(cells)
    # One cell more in each row is R's row names, unless it is only a trailing separator.
    row_names = width == len(cells) + 1 and any(
        row[-1].strip() for row in below if len(row) == width
    )
    cells = [""] * row_names + cells
    column = next((k for k, cell in enumerate(cells) if names.is_p(cell, p)), None)

    def fits(row: list[str]) -> float:
        if any(cell.strip() for cell in row[len(cells) :]):
            return 0
        value = row[column].strip() if column is not None and column < len(row) else ""
        readable = is_number(value) or value.upper() in MISSING
        return (1 if len(row) >= len(cells) else 0.5) * (1 if readable else 0.25)

    fit = sum(map(fits, below)) / len(below) if below else 1
    worded = sum(bool(cell) and not is_number(cell) for cell in cells)
    regular = sum(map(bool, cells)) > 1 and all(len(row) == len(cells) for row in below)
    if column is None:
        return Header(own.line, cells, (0, worded > 1, round(fit, 1), worded), regular)
    pure = not any(map(is_number, cells))
    merit = (1, round(fit, 1), pure, not is_comment(own), not row_names, fit, worded)
    return Header(own.line, cells, merit, regular)


def _is_data(row: Row, header: Header, p: str | None) -> bool:
    pairs = zip(header.names, row.cells, strict=False)
    return not is_comment(row) and any(
        names.is_p(name, p) and is_number(cell) for name, cell in pairs
    )


def is_comment(row: Row) -> bool:
    return bool(row.cells and re.match(COMMENT, row.cells[0]) and not re.match(ERROR, row.cells[0]))


def _is_plink(row: Row) -> bool:
    """PLINK's header begins with a name such as #CHROM."""
    return bool(re.match(r"#\w+$", row.cells[0]))
