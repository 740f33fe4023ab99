"""Reading Parquet, a slice of rows at a time.

polars reads most files, and is the faster. pyarrow reads those that polars cannot: it refuses a
decimal of more than 38 digits, panics at a time zone such as +05:30, and decodes a row group from
its start for every slice, which makes the time for one large row group quadratic.
"""

import json
import os
import re
from collections.abc import Collection, Iterator
from typing import Any

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from evalfdr._tables.content import PIECE, Content
from evalfdr._tables.limits import Budget
from evalfdr._tables.prefetch import Stream
from evalfdr._tables.table import Table, TableReader, positions
from evalfdr._tables.typed import TypedTable, writable

_FIRST_ROWS = 1024
_GROWTH = 16
_BYTES_PER_CELL = 16
_SLICE_BYTES = 4 * PIECE
_LARGE_ROW_GROUP = 4 * _SLICE_BYTES
_MOST_POLARS_DIGITS = 38
#: polars has a named time zone for each whole hour from -12:00 to +14:00, and for no other offset.
_UNNAMED_OFFSET = re.compile(r"(?!([+-](0\d|1[0-2])|\+1[34]):?00)[+-]\d\d:?\d\d")
#: The name under which pandas stores an index that has none.
UNNAMED_INDEX = "__index_level_0__"


class ParquetReader(TableReader):
    """One Parquet file.

    Attributes:
        schema: The types of the stored columns, as polars holds them.
        range_index: The name and the values of a pandas index that is stored only as a range.
        text_columns: The columns to give as text, because the files disagree on their type.
    """

    kind = "Parquet"
    head: TypedTable

    def __init__(self, content: Content, budget: Budget) -> None:
        self._content = content
        self._budget = budget
        self._stored: str | bytes = (
            os.path.abspath(content.name) if content.is_plain_file else content.whole(budget)
        )
        self._added: list[pl.Series | range] = []
        self.text_columns: set[str] = set()
        self.head = TypedTable([], pl.DataFrame(), pl.Series(dtype=pl.Int64), "row")
        self.head.as_typed = self.head.from_text = False
        self._needs_pyarrow = False
        self.range_index: tuple[str, range] | None = None
        self._read_metadata()
        budget.check_family(self.height)
        self._set_names(self.schema.names())

    def add_column(self, name: str, values: pl.Series | range) -> None:
        """Appends a column that is not stored: one value for all the rows, or a range."""
        self._added.append(values)
        self._set_names([*self.head.names, name])

    def blocks(self, wanted: Collection[int] | None, _: str | None = None) -> Stream[Table]:
        names = self.schema.names()
        read = [name for k, name in enumerate(names) if wanted is None or k == 0 or k in wanted]
        done = 0
        for frame in self._pyarrow_slices(read) if self._needs_pyarrow else self._slices(read):
            self._content.check_unchanged()
            self._budget.check(int(frame.estimated_size()))
            end = done + frame.height
            self._content.done = (self._content.size or 0) * end // max(self.height, 1)
            lines = pl.int_range(done + 1, end + 1, eager=True)
            yield self.head.holding(self._completed(frame, done), lines)
            done = end

    def _set_names(self, names: list[str]) -> None:
        self.head.names = names
        self.head.frame = Table.empty(names).frame

    def _read_metadata(self) -> None:
        try:
            file = self._open()
        except (pa.ArrowException, OSError):
            # pyarrow cannot open a file with polars' Int128. If it is damaged, polars says so.
            pass
        else:
            with file:
                self._inspect(file)
        if not self._needs_pyarrow:
            scan = pl.scan_parquet(self._stored, glob=False)
            self.schema = scan.collect_schema()
            self._budget.check(0, 0, len(self.schema))
            self.height: int = scan.select(pl.len()).collect().item()

    def _inspect(self, file: Any) -> None:
        schema = file.schema_arrow
        self._budget.check(0, 0, len(schema))
        self.range_index = _range_index(schema)
        for field in schema:
            if _stand_in(field.type) != field.type:
                self.head.arrow_types[field.name] = field.type
                if pa.types.is_decimal(field.type):
                    self.head.numbers_as_text.add(field.name)
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        self._needs_pyarrow = bool(self.head.arrow_types) or any(map(_is_large, groups))
        if self._needs_pyarrow:
            self.schema = _to_polars(pa.Table.from_batches([], schema)).schema
            self.height = file.metadata.num_rows

    def _open(self) -> Any:
        stored = self._stored
        file = pa.OSFile(stored) if isinstance(stored, str) else pa.BufferReader(stored)
        return pq.ParquetFile(file, buffer_size=1 << 16, pre_buffer=False)

    def _slices(self, names: list[str]) -> Iterator[pl.DataFrame]:
        # Columns are chosen by position, since polars takes a name such as ^a$ for a pattern.
        chosen = set(names)
        places = [k for k, name in enumerate(self.schema) if name in chosen]
        scan = pl.scan_parquet(self._stored, glob=False).select(pl.nth(places))
        done = 0
        length = _FIRST_ROWS
        while True:
            frame = scan.slice(done, length).collect()
            yield frame
            done += frame.height
            if done >= self.height or frame.is_empty():
                return
            # The metadata do not say how far text expands, so the slices grow by what was seen.
            length = min(_GROWTH * length, _rows_per_slice(frame))

    def _pyarrow_slices(self, names: list[str]) -> Iterator[pl.DataFrame]:
        if not self.height:
            yield pl.DataFrame(schema=self.schema)
            return
        with self._open() as file:
            sample = next(file.iter_batches(_FIRST_ROWS, columns=names, use_threads=False))
            length = _rows_per_slice(_to_polars(pa.table(sample)))
            # pyarrow cannot join two row groups' dictionaries within a nested column.
            for group in range(file.num_row_groups):
                for batch in file.iter_batches(length, [group], names, use_threads=False):
                    yield _to_polars(pa.table(batch))

    def _completed(self, frame: pl.DataFrame, first_row: int) -> pl.DataFrame:
        """Gives a slice all the table's columns, named by position. The unread ones are empty."""
        read = {column.name: column for column in frame}
        for name in self.text_columns & read.keys():
            read[name] = writable(read[name]).cast(pl.String)
        blank = pl.repeat(None, frame.height, eager=True)
        columns = [read.get(name, blank) for name in self.schema]
        for values in self._added:
            if isinstance(values, range):
                part = values[first_row : first_row + frame.height]
                columns.append(pl.int_range(part.start, part.stop, part.step, eager=True))
            else:
                columns.append(values.new_from_index(0, frame.height))
        return pl.DataFrame(dict(zip(positions(len(columns)), columns, strict=True)))


def _rows_per_slice(sample: pl.DataFrame) -> int:
    size = int(sample.estimated_size()) + _BYTES_PER_CELL * sample.height
    return max(_SLICE_BYTES * sample.height // size, 1)


def _is_large(row_group: Any) -> bool:
    cells = row_group.num_rows * row_group.num_columns
    return bool(max(row_group.total_byte_size, _BYTES_PER_CELL * cells) > _LARGE_ROW_GROUP)


def _range_index(schema: Any) -> tuple[str, range] | None:
    try:
        (index,) = json.loads(schema.metadata[b"pandas"])["index_columns"]
        values = range(index["start"], index["stop"], index["step"])
        name = index["name"]
    except (LookupError, TypeError, ValueError):
        # pandas did not write the file, or it stored the index as a column.
        return None
    return UNNAMED_INDEX if name is None or str(name) in schema.names else str(name), values


def _to_polars(table: Any) -> pl.DataFrame:
    fields = [field.with_type(_stand_in(field.type)) for field in table.schema]
    # The names are set afterwards, since polars would rename a column whose name is empty.
    table = table.cast(pa.schema(fields))
    frame = pl.DataFrame(table.rename_columns(positions(len(fields))))
    frame.columns = table.column_names
    return frame


def _stand_in(arrow_type: Any) -> Any:
    """Returns a type that polars has, and that holds every value of this one exactly."""

    def inner(field: Any) -> Any:
        return field.with_type(_stand_in(field.type))

    if pa.types.is_decimal256(arrow_type):
        if arrow_type.precision > _MOST_POLARS_DIGITS:
            return pa.large_string()
        return pa.decimal128(arrow_type.precision, arrow_type.scale)
    if pa.types.is_timestamp(arrow_type) and _UNNAMED_OFFSET.fullmatch(arrow_type.tz or ""):
        return pa.timestamp(arrow_type.unit, "UTC")
    if pa.types.is_struct(arrow_type):
        return pa.struct([inner(field) for field in arrow_type])
    if pa.types.is_map(arrow_type):
        key, item = inner(arrow_type.key_field), inner(arrow_type.item_field)
        return pa.map_(key, item, arrow_type.keys_sorted)
    if pa.types.is_list(arrow_type):
        return pa.list_(inner(arrow_type.value_field))
    if pa.types.is_large_list(arrow_type):
        return pa.large_list(inner(arrow_type.value_field))
    if pa.types.is_fixed_size_list(arrow_type):
        return pa.list_(inner(arrow_type.value_field), arrow_type.list_size)
    return arrow_type
