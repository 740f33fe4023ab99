"""Parquet files as one table, with the identifiers that are not among their stored columns."""

import itertools
import re
from pathlib import Path
from urllib.parse import unquote

import polars as pl

from evalfdr._tables.parquet import UNNAMED_INDEX, ParquetReader
from evalfdr._tables.paths import InputPath

_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"
_PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")


def reconcile(sources: list[ParquetReader], paths: list[InputPath]) -> None:
    """Gives the files their pandas index, their hive keys, and types that lose no value."""
    _add_range_indexes(sources)
    _add_hive_keys(sources, paths)
    _keep_conflicting_types_as_text(sources)


def _add_range_indexes(sources: list[ParquetReader]) -> None:
    """pandas' default index only counts the rows. It is added if another file has a real one."""
    indexes = {}
    for source in sources:
        if source.range_index is None:
            continue
        name, values = source.range_index
        if len(values) == source.height and name not in source.schema:
            indexes[source] = name, values
        elif not _is_default(name, values):
            source.head.notes.append(
                f"The pandas index {name!r} was left out: it has {len(values):,} values, for "
                f"{source.height:,} rows."
            )
    kept = {name for name, values in indexes.values() if not _is_default(name, values)}
    stored = {name for source in sources for name in source.schema}
    for source, (name, values) in indexes.items():
        if name in kept or name in stored:
            source.add_column(name, values)
    for source, name in itertools.product(sources, sorted(kept)):
        if name not in source.head.names:
            source.add_column(name, pl.Series([None], dtype=pl.Int64))


def _is_default(name: str, values: range) -> bool:
    return name == UNNAMED_INDEX and values == range(len(values))


def _add_hive_keys(sources: list[ParquetReader], paths: list[InputPath]) -> None:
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
        for k, source in enumerate(sources):
            if name in source.head.names:
                continue
            if name in within_folders or len(set(texts)) > 1:
                source.add_column(name, values[k : k + 1])
            elif name in _hive_keys(Path(paths[k].name)):
                source.head.notes.append(
                    f"The folder {name}={texts[k]} gave no column; to keep {name!r}, name the "
                    "folder above it as the input."
                )


def _hive_keys(file: Path) -> dict[str, str | None]:
    keys = {}
    for folder in file.parent.parts:
        name, equals, value = folder.partition("=")
        if name and equals:
            keys[unquote(name)] = None if value == _HIVE_NULL else unquote(value)
    return keys


def _keep_conflicting_types_as_text(sources: list[ParquetReader]) -> None:
    """Joining an Int64 column to a Float64 one, for example, would round identifiers above 2⁵³."""
    head = sources[0].head
    for name in sources[0].schema:
        holders = [source for source in sources if name in source.schema]
        if len({source.head.arrow_types.get(name) for source in holders}) > 1:
            head.arrow_types.pop(name, None)
        dtypes = list(dict.fromkeys(source.schema[name] for source in holders))
        if len(dtypes) == 1 or _joins_exactly(holders, name, dtypes):
            continue
        for source in holders:
            source.text_columns.add(name)
            if source.schema[name].is_numeric():
                source.head.numbers_as_text.add(name)
            source.head.notes.append(
                f"Column {name!r} is kept as text, since none of its types "
                f"({', '.join(map(str, dtypes))}) holds all its values exactly."
            )


def _joins_exactly(sources: list[ParquetReader], name: str, dtypes: list[pl.DataType]) -> bool:
    """Whether every value survives the trip to the type that polars would choose, and back."""
    try:
        empty = [pl.DataFrame(schema={"values": dtype}) for dtype in dtypes]
        (common,) = pl.concat(empty, how="vertical_relaxed").dtypes
        if common == pl.String:
            return not any(dtype.is_nested() or dtype == pl.Binary for dtype in dtypes)
        for source in sources:
            if source.schema[name] in (common, pl.Null):
                continue
            position = source.head.names.index(name)
            for block in source.blocks({position}):
                column = block.frame[:, position]
                if not column.cast(common).cast(column.dtype).equals(column):
                    return False
    except pl.exceptions.PolarsError:
        return False
    return True
