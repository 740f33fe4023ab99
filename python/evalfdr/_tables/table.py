"""A table as it is read, a block of rows at a time."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import polars as pl

from evalfdr._tables.prefetch import Stream
from evalfdr._types import Mask

#: What `str` makes of a negative number.
NEGATIVE_NUMBER = r"^-\d+(\.\d+)?(e[+-]\d+)?$"
#: Takes a row's position in a column. Returns the cell's place, for a message, and its text.
Locate = Callable[[int], tuple[str, str]]


class TableColumn(NamedTuple):
    name: str
    cells: pl.Series
    locate: Locate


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
    #: False if the file has no header, so that the names are only the columns' numbers.
    has_header: bool = True
    #: Whether the frame has one column in place of all the file's. That column holds each row as a
    #: line of text, ready to be written out.
    is_joined: bool = False

    @classmethod
    def empty(cls, names: list[str], **kind: Any) -> "Table":
        frame = pl.DataFrame(schema=dict.fromkeys(positions(len(names)), pl.String))
        return cls(names, frame, pl.Series(dtype=pl.Int64), **kind)

    def holding(self, frame: pl.DataFrame, lines: pl.Series) -> "Table":
        return replace(self, frame=frame, lines=lines)

    def rows(self, chosen: Mask) -> "Table":
        kept = pl.Series(chosen)
        return self.holding(self.frame.filter(kept), self.lines.filter(kept))

    def cell(self, row: int, column: int) -> tuple[str, str]:
        """Where it is, for a message, and its text."""
        place = f"{self.unit} {self.lines[row]}, column {self.names[column] or column + 1!r}"
        return place, str(self.frame[row, column])

    def column(self, position: int) -> TableColumn:
        """A column whose values will be used, and so must all have been computed."""
        name = self.names[position]
        cells = self.frame[:, position]
        if cell := self.uncomputed.get(cells.name):
            raise ValueError(
                f"cell {cell}, in column {name!r}, holds a formula with no stored value; open the "
                "workbook in a spreadsheet and save it"
            )
        return TableColumn(name, cells, lambda row: self.cell(row, position))


class TableReader(ABC):
    """One file's table, which can be read again and again.

    Attributes:
        head: Its names and kind, without rows.
    """

    kind: str
    head: Table

    @abstractmethod
    def blocks(self, wanted: Collection[int] | None, joined: str | None = None) -> Stream[Table]:
        """At least one block. Columns that are not `wanted` may be left empty, but for the
        first.

        A caller that will only write the rows out gives its separator as `joined`.
        """

    def notes(self) -> list[str]:
        return self.head.notes

    def warnings(self) -> list[str]:
        """Signs that the file was not read as its writer meant it."""
        return []


class Reread(Exception):
    """A later block showed that the earlier ones must be read otherwise, as they now will be."""


def positions(count: int) -> list[str]:
    return [str(k) for k in range(count)]


@contextmanager
def errors_from(origin: str) -> Iterator[None]:
    """Adds a table's `origin` to the errors within."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{error}{origin}") from None
