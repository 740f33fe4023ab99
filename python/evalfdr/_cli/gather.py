"""The first pass over the files, which keeps only the columns that the test needs."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import polars as pl

from evalfdr._cli import cautions, progress
from evalfdr._cli.where import Where
from evalfdr._tables import cells
from evalfdr._tables.source import File, Files
from evalfdr._tables.table import Reread, Table, errors_from
from evalfdr._types import Array, Mask


class Wanted(NamedTuple):
    """Positions of columns."""

    p: int
    labels: set[int]
    numbers: set[int]
    #: Those that may show a row for each term of a model.
    terms: set[int]


@dataclass
class Gathered:
    """What the tested rows of one file hold, or of all."""

    #: A `bytearray` grows in place, where joining arrays would hold the values twice.
    p_bytes: bytearray = field(default_factory=bytearray)
    precision: np.dtype[np.floating] | None = None
    #: With `--where`, a byte for every row: whether it is tested.
    chosen_bytes: bytearray = field(default_factory=bytearray)
    #: Each column in pieces, under its role and position.
    pieces: dict[tuple[str, int], list[pl.Series]] = field(default_factory=dict)
    #: The columns without a name that have any content.
    filled: set[int] = field(default_factory=set)
    alarms: list[str] = field(default_factory=list)
    decimal_comma: bool = False
    rows: int = 0
    size: int = 0

    @property
    def p(self) -> Array:
        return np.frombuffer(self.p_bytes, self.precision)

    @property
    def chosen(self) -> Mask | None:
        return np.frombuffer(self.chosen_bytes, np.bool_) if self.chosen_bytes else None

    def column(self, role: str, position: int) -> pl.Series:
        frames = [own.to_frame("values") for own in self.pieces[role, position]]
        filled = [own for own in frames if own.height] or frames[:1]
        if len({own.dtypes[0] for own in filled}) > 1:
            filled = [own.cast({pl.Categorical: pl.String}) for own in filled]
        return pl.concat(filled, how="vertical_relaxed").to_series()

    def extend(self, other: "Gathered") -> None:
        if self.p_bytes and other.p_bytes and self.precision != other.precision:
            raise ValueError(
                f"the p-values are {other.precision} here, but {self.precision} before; the "
                "files of one family need one precision"
            )
        if self.p_bytes:
            self.p_bytes += other.p_bytes
        else:
            self.p_bytes, self.precision = other.p_bytes, other.precision
        self.chosen_bytes += other.chosen_bytes
        for key, own in other.pieces.items():
            self.pieces.setdefault(key, []).extend(own)
        self.filled |= other.filled
        self.alarms += other.alarms
        self.decimal_comma |= other.decimal_comma
        self.rows, self.size = self.rows + other.rows, self.size + other.size


class _NeedsText(Exception):
    """A column can be read as numbers only once all of its cells are known."""


def gather(files: Files, wanted: Wanted, where: Where) -> Gathered:
    with progress.bar(files, "reading") as advance:
        reader = _Reader(files, wanted, where, advance)
        while True:
            try:
                return reader.all()
            except _NeedsText:
                continue


class _Reader:
    def __init__(
        self, files: Files, wanted: Wanted, where: Where, advance: Callable[[File], None]
    ) -> None:
        self._files, self._wanted, self._where, self._advance = files, wanted, where, advance
        self._unnamed = {k for k, name in enumerate(files.head.names) if not name}
        self._as_text: set[int] = set()
        #: The distinct values of each column that could still hold terms.
        self._terms: dict[int, set[str]] = {column: set() for column in wanted.terms}

    def all(self) -> Gathered:
        whole = Gathered()
        for file in self._files.each:
            part = None
            while part is None:
                try:
                    part = self._file(file, whole)
                except Reread:
                    continue
            with errors_from(self._origin(file)):
                whole.extend(part)
        self._where.require_met()
        for column in self._wanted.terms - set(self._terms):
            whole.pieces.pop(("terms", column), None)
        return whole

    def _origin(self, file: File) -> str:
        return f" (in {file.shown}){file.source.head.origin}" * self._files.several

    def _file(self, file: File, before: Gathered) -> Gathered:
        wanted, part, last = self._wanted, Gathered(), None
        columns = {wanted.p, *wanted.labels, *wanted.numbers, *wanted.terms}
        with closing(file.blocks(columns | self._unnamed | set(self._where.allowed))) as blocks:
            for block in blocks:
                with errors_from(self._origin(file)):
                    own, tested = self._block(block)
                if own.p.size:
                    last = None if np.isnan(own.p[-1]) else tested
                part.extend(own)
                self._files.budget.check_family(before.rows + part.rows, before.size + part.size)
                self._advance(file)
        if last is not None:
            part.alarms += cautions.totals(last, f" of {file.shown}" * self._files.several)
        return part

    def _block(self, block: Table) -> tuple[Gathered, Table]:
        own, wanted = Gathered(rows=block.frame.height), self._wanted
        own.filled = {k for k in self._unnamed if block.frame[:, k].null_count() < own.rows}
        if self._where.allowed:
            chosen = self._where.chosen(block)
            own.chosen_bytes, block = bytearray(chosen.data), block.rows(chosen)
        p = cells.numbers(block, wanted.p, probabilities=True).to_numpy()
        own.p_bytes, own.precision, own.decimal_comma = (
            bytearray(p.data),
            p.dtype,
            block.decimal_comma,
        )
        columns = {("labels", k): _coded(cells.labels(block, k)) for k in wanted.labels}
        for k in wanted.numbers:
            columns["numbers", k] = self._numbers(block, k)
        for k, seen in list(self._terms.items()):
            column = block.frame[:, k]
            if not column.dtype.is_nested():
                column = column.cast(pl.String)
                seen.update(column.drop_nulls().unique().head(cautions.MOST_TERMS + 1))
            if column.dtype.is_nested() or len(seen) > cautions.MOST_TERMS:
                del self._terms[k]
            else:
                columns["terms", k] = _coded(column)
        own.pieces = {key: [column] for key, column in columns.items()}
        own.size = sum(int(column.estimated_size()) for column in columns.values())
        return own, block

    def _numbers(self, block: Table, column: int) -> pl.Series:
        """Beside decimal commas a point may group thousands, so no cell is plain then."""
        values = cells.compact(block, column)
        if column in self._as_text:
            return block.frame[:, column]
        if values is None or block.decimal_comma:
            self._as_text.add(column)
            raise _NeedsText
        return values


def _coded(column: pl.Series) -> pl.Series:
    """Text as four bytes a row."""
    return column.cast(pl.String).cast(pl.Categorical) if cells.is_text(column) else column
