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

from evalfdr._tables.limits import MemoryBudget
from evalfdr._tables.parquet.typed import TypedTable, writable
from evalfdr._tables.prefetch import ClosableIterator
from evalfdr._tables.storage.content import PIECE_BYTES, FileContent
from evalfdr._tables.table import Table, TableFormat, TableReader, positional_names

#: The first slice has this many rows, and each later one at most this many times the last one's.
_FIRST_ROWS = 1024
_MAX_GROWTH = 16
_BYTES_PER_CELL = 16
#: The memory that one slice should take.
_SLICE_BYTES = 4 * PIECE_BYTES
#: A file with a row group of more bytes than this is read by pyarrow.
_LARGE_ROW_GROUP = 4 * _SLICE_BYTES
_MAX_POLARS_DIGITS = 38
#: polars has a named time zone for each whole hour from -12:00 to +14:00, and for no other offset.
_UNNAMED_OFFSET = re.compile(r"(?!([+-](0\d|1[0-2])|\+1[34]):?00)[+-]\d\d:?\d\d")
#: The name under which pandas stores an index that has none.
UNNAMED_INDEX = "__index_level_0__"


class ParquetReader(TableReader):
    """Reads one Parquet file.

    Attributes:
        schema: The types of the stored columns, as polars holds them.
        range_index: The name and the values of a pandas index that is stored only as a range.
        text_columns: The columns to give as text, because the files disagree on their type.
    """

    format = TableFormat.PARQUET
    head: TypedTable

    def __init__(self, content: FileContent, budget: MemoryBudget) -> None:
        self._content = content
        self._budget = budget
        self._path_or_bytes: str | bytes = (
            os.path.abspath(content.name) if content.is_plain_file else content.read_all(budget)
        )
        self._added_columns: list[pl.Series | range] = []
        self.text_columns: set[str] = set()
        self.head = TypedTable(
            names=[],
            frame=pl.DataFrame(),
            line_numbers=pl.Series(dtype=pl.Int64),
            line_word="row",
            has_text_cells=False,
            is_from_text_file=False,
        )
        self._needs_pyarrow = False
        self.range_index: tuple[str, range] | None = None
        self._read_metadata()
        budget.check_family(self.height)
        self._set_names(self.schema.names())

    def add_column(self, name: str, values: pl.Series | range) -> None:
        """Appends a column that is not stored: one value for all the rows, or a range."""
        self._added_columns.append(values)
        self._set_names([*self.head.names, name])

    def read_blocks(
        self, positions: Collection[int] | None = None, *, join_with: str | None = None
    ) -> ClosableIterator[Table]:
        names = [
            name
            for position, name in enumerate(self.schema.names())
            if positions is None or position == 0 or position in positions
        ]
        slices = self._pyarrow_slices(names) if self._needs_pyarrow else self._polars_slices(names)
        start = 0
        for frame in slices:
            self._content.check_unchanged()
            self._budget.check_block(int(frame.estimated_size()))
            end = start + frame.height
            # The libraries read the file themselves, so the progress is estimated from the rows.
            self._content.n_bytes_read = (self._content.size or 0) * end // max(self.height, 1)
            row_numbers = pl.int_range(start + 1, end + 1, eager=True)
            yield self.head.with_rows(self._with_all_columns(frame, start), row_numbers)
            start = end

    def _set_names(self, names: list[str]) -> None:
        self.head.names = names
        self.head.frame = Table.empty(names).frame

    def _read_metadata(self) -> None:
        """Sets the schema and the height, and decides which library reads the file."""
        try:
            file = self._open()
        except (pa.ArrowException, OSError):
            # pyarrow cannot open a file with polars' Int128. If it is damaged, polars says so.
            pass
        else:
            with file:
                self._inspect(file)
        if not self._needs_pyarrow:
            scan = pl.scan_parquet(self._path_or_bytes, glob=False)
            self.schema = scan.collect_schema()
            self._budget.check_width(len(self.schema))
            self.height: int = scan.select(pl.len()).collect().item()

    def _inspect(self, file: Any) -> None:
        schema = file.schema_arrow
        self._budget.check_width(len(schema))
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
        if isinstance(self._path_or_bytes, str):
            file = pa.OSFile(self._path_or_bytes)
        else:
            file = pa.BufferReader(self._path_or_bytes)
        return pq.ParquetFile(file, buffer_size=1 << 16, pre_buffer=False)

    def _polars_slices(self, names: list[str]) -> Iterator[pl.DataFrame]:
        # Columns are chosen by position, since polars takes a name such as ^a$ for a pattern.
        chosen = set(names)
        positions = [k for k, name in enumerate(self.schema) if name in chosen]
        scan = pl.scan_parquet(self._path_or_bytes, glob=False).select(pl.nth(positions))
        n_rows_read = 0
        length = _FIRST_ROWS
        while True:
            frame = scan.slice(n_rows_read, length).collect()
            yield frame
            n_rows_read += frame.height
            if n_rows_read >= self.height or frame.is_empty():
                return
            # The metadata do not say how far text expands, so the slices grow by what was seen.
            length = min(_MAX_GROWTH * length, _rows_per_slice(frame))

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

    def _with_all_columns(self, frame: pl.DataFrame, first_row: int) -> pl.DataFrame:
        """Gives a slice all the table's columns, named by position. The unread ones are empty."""
        columns_read = {column.name: column for column in frame}
        for name in self.text_columns & columns_read.keys():
            columns_read[name] = writable(columns_read[name]).cast(pl.String)
        blank = pl.repeat(None, frame.height, eager=True)
        columns = [columns_read.get(name, blank) for name in self.schema]
        for values in self._added_columns:
            if isinstance(values, range):
                numbers = values[first_row : first_row + frame.height]
                columns.append(pl.int_range(numbers.start, numbers.stop, numbers.step, eager=True))
            else:
                columns.append(values.new_from_index(0, frame.height))
        return pl.DataFrame(dict(zip(positional_names(len(columns)), columns, strict=True)))


def _rows_per_slice(sample: pl.DataFrame) -> int:
    size = int(sample.estimated_size()) + _BYTES_PER_CELL * sample.height
    return max(_SLICE_BYTES * sample.height // size, 1)


def _is_large(row_group: Any) -> bool:
    cells = row_group.num_rows * row_group.num_columns
    return bool(max(row_group.total_byte_size, _BYTES_PER_CELL * cells) > _LARGE_ROW_GROUP)


def _range_index(schema: Any) -> tuple[str, range] | None:
    """Returns the name and values of an index that pandas stored only as a range, if any."""
    try:
        (index,) = json.loads(schema.metadata[b"pandas"])["index_columns"]
        values = range(index["start"], index["stop"], index["step"])
        name = index["name"]
    except (LookupError, TypeError, ValueError):
        # pandas did not write the file, or it stored the index as a column.
        return None
    if name is None or str(name) in schema.names:
        return UNNAMED_INDEX, values
    return str(name), values


def _to_polars(table: Any) -> pl.DataFrame:
    fields = [field.with_type(_stand_in(field.type)) for field in table.schema]
    # The names are set afterwards, since polars would rename a column whose name is empty.
    table = table.cast(pa.schema(fields))
    frame = pl.DataFrame(table.rename_columns(positional_names(len(fields))))
    frame.columns = table.column_names
    return frame


def _stand_in(arrow_type: Any) -> Any:
    """Returns a type that polars has, and that holds every value of this one exactly."""

    def field_stand_in(field: Any) -> Any:
        return field.with_type(_stand_in(field.type))

    if pa.types.is_decimal256(arrow_type):
        if arrow_type.precision > _MAX_POLARS_DIGITS:
            return pa.large_string()
        return pa.decimal128(arrow_type.precision, arrow_type.scale)
    if pa.types.is_timestamp(arrow_type) and _UNNAMED_OFFSET.fullmatch(arrow_type.tz or ""):
        return pa.timestamp(arrow_type.unit, "UTC")
    if pa.types.is_struct(arrow_type):
        return pa.struct([field_stand_in(field) for field in arrow_type])
    if pa.types.is_map(arrow_type):
        key = field_stand_in(arrow_type.key_field)
        item = field_stand_in(arrow_type.item_field)
        return pa.map_(key, item, arrow_type.keys_sorted)
    if pa.types.is_list(arrow_type):
        return pa.list_(field_stand_in(arrow_type.value_field))
    if pa.types.is_large_list(arrow_type):
        return pa.large_list(field_stand_in(arrow_type.value_field))
    if pa.types.is_fixed_size_list(arrow_type):
        return pa.list_(field_stand_in(arrow_type.value_field), arrow_type.list_size)
    return arrow_type
