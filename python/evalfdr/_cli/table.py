"""A table as it was read."""

from dataclasses import dataclass, field, replace

import polars as pl

import evalfdr as ef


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
    decimal_comma: bool = False
    notes: list[str] = field(default_factory=list)

    def place(self, row: int, column: int) -> str:
        return f"{self.unit} {self.lines[row]}, column {self.names[column] or column + 1!r}"

    def with_result(self, result: ef.Result) -> "Table":
        """Adds `rejected` and `evalue`. Columns that already have those names are kept."""
        suffixes = ("", *(f"_{k}" for k in range(2, len(self.names) + 3)))
        pairs = ([f"rejected{suffix}", f"evalue{suffix}"] for suffix in suffixes)
        added = next(pair for pair in pairs if not set(pair) & set(self.names))
        notes = self.notes
        if added[0] != "rejected":
            notes = [*notes, f"The usual names are taken, so the new columns are {added}."]
        columns = [
            pl.Series(added[0], result.rejected),
            pl.Series(added[1], result.evalues, nan_to_null=True),
        ]
        return replace(
            self, names=self.names + added, frame=self.frame.hstack(columns), notes=notes
        )


def positions(count: int) -> list[str]:
    return [str(k) for k in range(count)]
