"""Parquet files as one table, with the identifiers that are not among their stored columns."""

import itertools
import re
from pathlib import Path
from urllib.parse import unquote

import polars as pl

from evalfdr._tables.parquet.reader import UNNAMED_INDEX, ParquetReader
from evalfdr._tables.storage.paths import InputPath

_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"
_PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")


def reconcile(readers: list[ParquetReader], paths: list[InputPath]) -> None:
    """Gives the files their pandas index, their hive keys, and types that lose no value."""
    _add_range_indexes(readers)
    _add_hive_keys(readers, paths)
    _keep_conflicting_types_as_text(readers)


def _add_range_indexes(readers: list[ParquetReader]) -> None:
    """pandas' default index only counts the rows. It is added if another file has a real one."""
    indexes = {}
    for reader in readers:
        if reader.range_index is None:
            continue
        name, values = reader.range_index
        if len(values) == reader.height and name not in reader.schema:
            indexes[reader] = name, values
        elif not _is_default(name, values):
            reader.head.notes.append(
                f"The pandas index {name!r} was left out: it has {len(values):,} values, for "
                f"{reader.height:,} rows."
            )
    real_indexes = {name for name, values in indexes.values() if not _is_default(name, values)}
    stored_names = {name for reader in readers for name in reader.schema}
    for reader, (name, values) in indexes.items():
        if name in real_indexes or name in stored_names:
            reader.add_column(name, values)
    for reader, name in itertools.product(readers, sorted(real_indexes)):
        if name not in reader.head.names:
            reader.add_column(name, pl.Series([None], dtype=pl.Int64))


def _is_default(name: str, values: range) -> bool:
    """Whether this is the index that pandas gives a frame that has none."""
    return name == UNNAMED_INDEX and values == range(len(values))


def _add_hive_keys(readers: list[ParquetReader], paths: list[InputPath]) -> None:
    """A folder such as chr=7 holds the value of a column for all the files below it.

    It counts if it lies within a folder that the user named, or if it tells the files apart. Any
    other may just be the place where the files are kept.
    """
    keys = [_hive_keys(Path(path.name).absolute()) for path in paths]
    within_folders = {
        name
        for path in paths
        if path.folder
        for name in _hive_keys(Path(path.name).relative_to(path.folder))
    }
    for name in dict.fromkeys(name for file_keys in keys for name in file_keys):
        texts = [file_keys.get(name) for file_keys in keys]
        values = pl.Series(texts, dtype=pl.String)
        if all(text is None or _PLAIN_INTEGER.fullmatch(text) for text in texts):
            values = values.cast(pl.Int64)
        for k, reader in enumerate(readers):
            if name in reader.head.names:
                continue
            if name in within_folders or len(set(texts)) > 1:
                reader.add_column(name, values[k : k + 1])
            elif name in _hive_keys(Path(paths[k].name)):
                reader.head.notes.append(
                    f"The folder {name}={texts[k]} gave no column; to keep {name!r}, name the "
                    "folder above it as the input."
                )


def _hive_keys(file: Path) -> dict[str, str | None]:
    """Returns the names and values in the folders above a file that are named like chr=7."""
    keys = {}
    for folder in file.parent.parts:
        name, equals, value = folder.partition("=")
        if name and equals:
            keys[unquote(name)] = None if value == _HIVE_NULL else unquote(value)
    return keys


def _keep_conflicting_types_as_text(readers: list[ParquetReader]) -> None:
    """Joining an Int64 column to a Float64 one, for example, would round identifiers above 2⁵³."""
    head = readers[0].head
    for name in readers[0].schema:
        readers_with_column = [reader for reader in readers if name in reader.schema]
        if len({reader.head.arrow_types.get(name) for reader in readers_with_column}) > 1:
            head.arrow_types.pop(name, None)
        dtypes = list(dict.fromkeys(reader.schema[name] for reader in readers_with_column))
        if len(dtypes) == 1 or _joins_exactly(readers_with_column, name, dtypes):
            continue
        for reader in readers_with_column:
            reader.text_columns.add(name)
            if reader.schema[name].is_numeric():
                reader.head.numbers_as_text.add(name)
            reader.head.notes.append(
                f"Column {name!r} is kept as text, since none of its types "
                f"({', '.join(map(str, dtypes))}) holds all its values exactly."
            )


def _joins_exactly(readers: list[ParquetReader], name: str, dtypes: list[pl.DataType]) -> bool:
    """Whether every value survives the trip to the type that polars would choose, and back."""
    try:
        empty = [pl.DataFrame(schema={"values": dtype}) for dtype in dtypes]
        (common,) = pl.concat(empty, how="vertical_relaxed").dtypes
        if common == pl.String:
            return not any(dtype.is_nested() or dtype == pl.Binary for dtype in dtypes)
        for reader in readers:
            if reader.schema[name] in (common, pl.Null):
                continue
            position = reader.head.names.index(name)
            for block in reader.read_blocks({position}):
                column = block.frame[:, position]
                if not column.cast(common).cast(column.dtype).equals(column):
                    return False
    except pl.exceptions.PolarsError:
        return False
    return True
