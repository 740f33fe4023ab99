"""A table as it was read."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import polars as pl

from evalfdr._types import Array

#: What `str` makes of a negative number.
NEGATIVE_NUMBER = r"^-\d+(\.\d+)?(e[+-]\d+)?$"


@dataclass
class Table:
    """The frame's columns go by position, since the file's names may be empty or repeated."""

    names: list[str]
    frame: pl.DataFrame
    #: Each row's line or row number in the file.
    lines: pl.Series
    #: What the file calls those: "line" or "row".
    unit: str = "line"
    separator: str = ","
    #: Whether the cells are text as typed, rather than values with types of their own.
    as_typed: bool = True
    #: Whether the file was text. Any other tells text from formulas, and so must its output.
    from_text: bool = True
    decimal_comma: bool = False
    notes: list[str] = field(default_factory=list)
    #: For a workbook: which sheet this is, for the end of a message.
    origin: str = ""
    #: For a workbook, under the frame's column names: the first formula with no stored value,
    uncomputed: dict[str, str] = field(default_factory=dict)
    #: and the lines at which text looks like a negative number.
    negative_text: dict[str, list[int]] = field(default_factory=dict)

    def place(self, row: int, column: int) -> str:
        return f"{self.unit} {self.lines[row]}, column {self.names[column] or column + 1!r}"

    def rows(self, chosen: Array) -> "Table":
        """Some of the rows. It shares its notes with this table."""
        return replace(self, frame=self.frame[chosen], lines=self.lines[chosen])

    def with_columns(self, columns: dict[str, Array]) -> "Table":
        """Appends them, under a common suffix if any of their names is taken."""
        suffixes = ("", *(f"_{k}" for k in range(2, len(self.names) + 3)))
        choices = ([name + suffix for name in columns] for suffix in suffixes)
        added = next(own for own in choices if not set(own) & set(self.names))
        notes = self.notes
        if added != list(columns):
            notes = [*notes, f"The usual names are taken, so the new columns are {added}."]
        pairs = zip(added, columns.values(), strict=True)
        frame = self.frame.hstack([pl.Series(name, own, nan_to_null=True) for name, own in pairs])
        return replace(self, names=self.names + added, frame=frame, notes=notes)


def positions(count: int) -> list[str]:
    return [str(k) for k in range(count)]


@contextmanager
def errors_from(origin: str) -> Iterator[None]:
    """Adds a table's `origin` to the errors within."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{error}{origin}") from None
