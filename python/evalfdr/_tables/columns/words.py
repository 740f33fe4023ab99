"""The texts that have a special meaning in a cell. The lists are in upper case."""

import re

#: Only these count as missing in a column of labels, where "None" or "-" may be a real label.
MISSING_LABELS = ["", "NA", "N/A", "#N/A", "<NA>", "NAN", "."]
MISSING_NUMBERS = [
    *MISSING_LABELS,
    *("N.A.", "#NA", "#NV", "-NAN", "NULL", "NONE", "\\N", "-", "–", "—"),
]
#: These begin with #, but a row that begins with one of them is not a comment.
SPREADSHEET_ERRORS = (
    *("#N/A", "#NA", "#NV", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!"),
    *("#SPILL!", "#CALC!"),
)

_NUMBER = re.compile(r"([pP]?\s*[<>≤≥]=?|[=+−-])?\s*(\d+([.,]\d*)?|[.,]\d+)([eEdD][+−-]?\d+)?\s*%?")


def is_number(cell: str) -> bool:
    """Whether the cell is a number or a bound, with either decimal mark."""
    return bool(_NUMBER.fullmatch(cell.strip()))
