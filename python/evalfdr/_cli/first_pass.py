"""The first pass over the files, which keeps only the columns that the test needs."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
import polars as pl

from evalfdr._cli import progress, table_checks
from evalfdr._cli.where import RowFilter
from evalfdr._tables.columns import cells
from evalfdr._tables.columns.cells import FileSpan, PValueCells
from evalfdr._tables.inputs import InputFile, InputFiles
from evalfdr._tables.table import RestartReading, Table, errors_from
from evalfdr._types import Array, Mask


class Role(Enum):
    """What a column is read as. One column may have several roles."""

    LABELS = auto()
    NUMBERS = auto()
    #: It may name the terms of a model, and is dropped once it has too many values for that.
    MODEL_TERMS = auto()
    #: Its name says that it holds adjusted p-values, with which the raw ones are compared.
    ADJUSTED = auto()


class ColumnRequest(NamedTuple):
    p_position: int
    #: The positions of the other columns, for each role.
    positions: dict[Role, set[int]]


@dataclass
class GatheredColumns:
    """What the tested rows hold: those of one block, of one file, or of all the files."""

    #: A `bytearray` grows in place, whereas joining arrays would hold the p-values twice.
    p_bytes: bytearray = field(default_factory=bytearray)
    p_dtype: np.dtype[np.floating] | None = None
    #: The rows whose p-values are bounds, in pieces. See `PValueCells`.
    less_than_rows: list[Array] = field(default_factory=list)
    greater_than_rows: list[Array] = field(default_factory=list)
    decimal_comma: bool = False
    has_underflow: bool = False
    #: The other columns in pieces, under their role and position.
    pieces: dict[tuple[Role, int], list[pl.Series]] = field(default_factory=dict)
    #: The memory that those pieces take.
    n_bytes: int = 0
    #: All the rows that were read, whether or not they are tested.
    n_rows: int = 0
    #: With `--where`, a byte for each of those rows, which says whether it is tested.
    tested_bytes: bytearray = field(default_factory=bytearray)
    #: The positions of the columns that have no name, but do have content.
    unnamed_with_content: set[int] = field(default_factory=set)
    #: The tested rows of each file.
    file_spans: list[FileSpan] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def n_tested(self) -> int:
        return len(self.p_bytes) // np.dtype(self.p_dtype).itemsize

    def p_cells(self) -> PValueCells:
        no_rows = np.zeros(0, np.int64)
        return PValueCells(
            np.frombuffer(self.p_bytes, self.p_dtype),
            self.decimal_comma,
            np.concatenate([no_rows, *self.less_than_rows]),
            np.concatenate([no_rows, *self.greater_than_rows]),
            self.has_underflow,
        )

    def is_tested(self) -> Mask | None:
        """For every row, whether it is tested. It is None without `--where`."""
        return np.frombuffer(self.tested_bytes, np.bool_) if self.tested_bytes else None

    def positions(self, role: Role) -> list[int]:
        return sorted(position for piece_role, position in self.pieces if piece_role is role)

    def column(self, role: Role, position: int) -> pl.Series:
        frames = [piece.to_frame("values") for piece in self.pieces[role, position]]
        frames = [frame for frame in frames if frame.height] or frames[:1]
        # Files may store one column in different types.
        if len({frame.dtypes[0] for frame in frames}) > 1:
            frames = [frame.cast({pl.Categorical: pl.String}) for frame in frames]
        return pl.concat(frames, how="vertical_relaxed").to_series()

    def append(self, later: "GatheredColumns") -> None:
        if self.p_bytes and later.p_bytes and self.p_dtype != later.p_dtype:
            raise ValueError(
                f"the p-values are {later.p_dtype} here, but {self.p_dtype} before; the files of "
                "one family need one precision"
            )
        self.less_than_rows += [rows + self.n_tested for rows in later.less_than_rows]
        self.greater_than_rows += [rows + self.n_tested for rows in later.greater_than_rows]
        if self.p_bytes:
            self.p_bytes += later.p_bytes
        else:
            self.p_bytes = later.p_bytes
            self.p_dtype = later.p_dtype
        self.decimal_comma |= later.decimal_comma
        self.has_underflow |= later.has_underflow
        for key, pieces in later.pieces.items():
            self.pieces.setdefault(key, []).extend(pieces)
        self.n_bytes += later.n_bytes
        self.n_rows += later.n_rows
        self.tested_bytes += later.tested_bytes
        self.unnamed_with_content |= later.unnamed_with_content
        self.file_spans += later.file_spans
        self.warnings += later.warnings


def gather_columns(
    files: InputFiles, request: ColumnRequest, row_filter: RowFilter
) -> GatheredColumns:
    with progress.bar(files, "reading") as advance:
        return _FirstPass(files, request, row_filter, advance).read_files()


class _FirstPass:
    def __init__(
        self,
        files: InputFiles,
        request: ColumnRequest,
        row_filter: RowFilter,
        advance: Callable[[InputFile], None],
    ) -> None:
        self._files = files
        self._request = request
        self._row_filter = row_filter
        self._advance = advance
        self._unnamed = {position for position, name in enumerate(files.head.names) if not name}
        #: The columns of numbers that are kept as text, because how one cell reads depends on the
        #: others. Is 1,500 more than 2?
        self._kept_as_text: set[int] = set()
        #: The distinct values so far of each column that could still name a model's terms.
        self._terms: dict[int, set[str]] = {
            position: set() for position in request.positions[Role.MODEL_TERMS]
        }

    def read_files(self) -> GatheredColumns:
        while True:
            try:
                gathered = self._try_reading_files()
                break
            except _NeedsText:
                continue
        self._row_filter.check_all_matched()
        for position in self._request.positions[Role.MODEL_TERMS] - set(self._terms):
            gathered.pieces.pop((Role.MODEL_TERMS, position), None)
        return gathered

    def _try_reading_files(self) -> GatheredColumns:
        gathered = GatheredColumns()
        for file in self._files:
            file_columns = None
            while file_columns is None:
                try:
                    file_columns = self._read_file(file, gathered)
                except RestartReading:
                    continue
            with errors_from(self._origin(file)):
                gathered.append(file_columns)
        return gathered

    def _origin(self, file: InputFile) -> str:
        if not self._files.has_several:
            return ""
        return f" (in {file.display_name}){file.reader.head.origin}"

    def _read_file(self, file: InputFile, earlier: GatheredColumns) -> GatheredColumns:
        gathered = GatheredColumns()
        last_tested_block = None
        wanted = {self._request.p_position, *self._unnamed, *self._row_filter.positions}
        wanted = wanted.union(*self._request.positions.values())
        with closing(file.read_blocks(wanted)) as blocks:
            for block in blocks:
                with errors_from(self._origin(file)):
                    block_columns, tested_block = self._read_block(block)
                if block_columns.n_tested:
                    last_tested_block = tested_block
                gathered.append(block_columns)
                self._files.budget.check_family(
                    earlier.n_rows + gathered.n_rows, earlier.n_bytes + gathered.n_bytes
                )
                self._advance(file)

        warnings = list(file.reader.warnings())
        if last_tested_block is not None and not np.isnan(gathered.p_cells().values[-1]):
            warnings += table_checks.check_for_total(last_tested_block)
        prefix = f"In {file.display_name!r}: " if self._files.has_several else ""
        gathered.warnings = [prefix + warning for warning in warnings]
        gathered.file_spans = [FileSpan(gathered.n_tested, gathered.decimal_comma)]
        return gathered

    def _read_block(self, block: Table) -> tuple[GatheredColumns, Table]:
        """The block's columns, and the block without the rows that are not tested."""
        gathered = GatheredColumns(n_rows=block.frame.height)
        gathered.unnamed_with_content = {
            position for position in self._unnamed if block.frame[:, position].count()
        }
        if self._row_filter.positions:
            is_tested = self._row_filter.select(block)
            gathered.tested_bytes = bytearray(is_tested.data)
            block = block.filter(is_tested)

        p = cells.read_p_values(block.column(self._request.p_position))
        gathered.p_bytes = bytearray(p.values.data)
        gathered.p_dtype = p.values.dtype
        gathered.less_than_rows = [p.less_than_rows]
        gathered.greater_than_rows = [p.greater_than_rows]
        gathered.decimal_comma = p.decimal_comma
        gathered.has_underflow = p.has_underflow

        for role, positions in self._request.positions.items():
            for position in positions:
                column = self._read_column(block, role, position, p.decimal_comma)
                if column is not None:
                    gathered.pieces[role, position] = [column]
                    gathered.n_bytes += int(column.estimated_size())
        return gathered, block

    def _read_column(
        self, block: Table, role: Role, position: int, decimal_comma: bool
    ) -> pl.Series | None:
        match role:
            case Role.LABELS:
                return _compact(cells.read_labels(block.column(position)))
            case Role.NUMBERS:
                return self._read_numbers(block.column(position).cells, position, decimal_comma)
            case Role.MODEL_TERMS:
                return self._read_terms(block.frame[:, position], position)
            case Role.ADJUSTED:
                return cells.numbers_or_nulls(block.frame[:, position]).cast(pl.Float32)

    def _read_numbers(self, column: pl.Series, position: int, decimal_comma: bool) -> pl.Series:
        if position in self._kept_as_text:
            return column
        # Beside decimal commas a point may group thousands, so no number is plain there.
        numbers = None if decimal_comma else cells.plain_numbers(column)
        if numbers is None:
            self._kept_as_text.add(position)
            raise _NeedsText
        return numbers

    def _read_terms(self, column: pl.Series, position: int) -> pl.Series | None:
        if position not in self._terms:
            return None
        if not column.dtype.is_nested():
            column = column.cast(pl.String)
            terms = self._terms[position]
            terms.update(column.drop_nulls().unique().head(table_checks.MAX_TERMS + 1))
            if len(terms) <= table_checks.MAX_TERMS:
                return _compact(column)
        del self._terms[position]
        return None


class _NeedsText(Exception):
    """A column that was being read as numbers must be read again, and kept as text."""


def _compact(labels: pl.Series) -> pl.Series:
    """Text as categories, which take four bytes a row."""
    return labels.cast(pl.String).cast(pl.Categorical) if cells.is_text(labels) else labels
