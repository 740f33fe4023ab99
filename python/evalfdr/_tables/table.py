"""A block of a table's rows, and the interface of the readers that yield such blocks."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import NamedTuple

import polars as pl

from evalfdr._tables.prefetch import ClosableIterator
from evalfdr._types import Mask

#: A pattern for the text that `str` makes of a negative number.
NEGATIVE_NUMBER = r"^-\d+(\.\d+)?(e[+-]\d+)?$"
#: Takes a row's position in a column. Returns the cell's place, for a message, and its text.
Locate = Callable[[int], tuple[str, str]]


class TableFormat(Enum):
    """The formats that are read. Each value is what a message calls the format."""

    TEXT = "text"
    PARQUET = "Parquet"
    WORKBOOK = "a workbook"


class TableColumn(NamedTuple):
    """One column's cells, with the means to name any of them in an error."""

    name: str
    cells: pl.Series
    locate: Locate


@dataclass
class Table:
    """Some rows of a table, with what is known about the file that they come from."""

    #: The names of the columns, as the file has them. They may be empty or repeated.
    names: list[str]
    #: The cells. The frame's columns are named by position, since polars needs distinct names.
    frame: pl.DataFrame
    #: Each row's line or row number in the file.
    line_numbers: pl.Series
    #: What a message calls those numbers: "line" or "row".
    line_word: str = "line"
    #: The separator for text output, unless the output's name calls for another.
    separator: str = ","
    #: Whether every cell is held as text. It is false for Parquet, whose columns have types.
    has_text_cells: bool = True
    #: Whether the file was delimited text. In the other formats, a cell such as =1+1 is known to be
    #: text, so text output must keep a spreadsheet from taking it for a formula.
    is_from_text_file: bool = True
    decimal_comma: bool = False
    notes: list[str] = field(default_factory=list)
    #: For a workbook, the words that name the sheet at the end of an error message.
    origin: str = ""
    #: For a workbook, each column's first formula that has no stored value, as an address such as
    #: B3. The keys are the frame's column names.
    uncomputed: dict[str, str] = field(default_factory=dict)
    #: For a workbook, the rows in which a cell of text looks like a negative number. The keys are
    #: the frame's column names.
    negative_text: dict[str, list[int]] = field(default_factory=dict)
    #: False if the file has no header, so that the names are only the columns' numbers.
    has_header: bool = True
    #: Whether the frame has one column in place of all the file's. That column holds each row as a
    #: line of text, ready to be written out.
    is_joined: bool = False

    @classmethod
    def empty(cls, names: list[str], *, separator: str = ",", has_header: bool = True) -> "Table":
        """Returns a table with these columns of text, and no rows."""
        frame = pl.DataFrame(schema=dict.fromkeys(positional_names(len(names)), pl.String))
        line_numbers = pl.Series(dtype=pl.Int64)
        return cls(names, frame, line_numbers, separator=separator, has_header=has_header)

    def with_rows(self, frame: pl.DataFrame, line_numbers: pl.Series) -> "Table":
        """Returns a table like this one that holds other rows."""
        return replace(self, frame=frame, line_numbers=line_numbers)

    def filter(self, is_kept: Mask) -> "Table":
        """Returns the table with only the rows for which the mask is true."""
        mask = pl.Series(is_kept)
        return self.with_rows(self.frame.filter(mask), self.line_numbers.filter(mask))

    def locate_cell(self, row: int, column: int) -> tuple[str, str]:
        """Returns a cell's place in the file, for a message, and the cell's text."""
        name_or_number = self.names[column] or column + 1
        place = f"{self.line_word} {self.line_numbers[row]}, column {name_or_number!r}"
        return place, str(self.frame[row, column])

    def column(self, position: int) -> TableColumn:
        """Returns a column for use in the test. It must hold no formula that lacks its value."""
        name = self.names[position]
        cells = self.frame[:, position]
        if address := self.uncomputed.get(cells.name):
            raise ValueError(
                f"cell {address}, in column {name!r}, holds a formula with no stored value; open "
                "the workbook in a spreadsheet and save it"
            )
        return TableColumn(name, cells, lambda row: self.locate_cell(row, position))


class TableReader(ABC):
    """Reads the table in one file, any number of times.

    Attributes:
        format: The file's format.
        head: The table without its rows: the names, and what is known about the file.
        other_sheets: The titles of the sheets that writing over the file would delete. Only a
            workbook has any.
    """

    format: TableFormat
    head: Table
    other_sheets: Sequence[str] = ()

    @abstractmethod
    def read_blocks(
        self, positions: Collection[int] | None = None, *, join_with: str | None = None
    ) -> ClosableIterator[Table]:
        """Yields the rows from the start of the file, in at least one block.

        Args:
            positions: The columns that the caller needs, or None for all. The others may be left
                empty, except for the first.
            join_with: The output's separator, if the caller will only write the rows out as text.
                A reader may then save time by giving each row as one line; see `Table.is_joined`.

        Raises:
            RestartReading: If the blocks so far must be discarded, and the file read again.
        """

    def notes(self) -> list[str]:
        """Returns remarks on how the file was read, as far as it has been."""
        return self.head.notes

    def warnings(self) -> list[str]:
        """Returns the signs that the file was not read as its writer meant it."""
        return []


class RestartReading(Exception):
    """A later block showed that the earlier ones were misread, as with a wrong encoding.

    The reader has already corrected its settings, so the caller only has to start again.
    """


def positional_names(n_columns: int) -> list[str]:
    """Returns the names of a frame's columns: "0", "1" and so on."""
    return [str(position) for position in range(n_columns)]


@contextmanager
def errors_from(origin: str) -> Iterator[None]:
    """Appends `origin`, which names a file or a sheet, to any ValueError raised in the context."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{error}{origin}") from None
