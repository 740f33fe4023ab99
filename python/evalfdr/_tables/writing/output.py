"""Writing a table in the format that the output's name promises."""

from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, NamedTuple

import polars as pl

from evalfdr._tables.parquet.typed import TypedTable, writable_frame
from evalfdr._tables.storage.compression import CODECS
from evalfdr._tables.table import Table, positional_names
from evalfdr._tables.writing.column_types import ColumnTypes
from evalfdr._tables.writing.parquet import write_parquet
from evalfdr._tables.writing.text import can_join_rows, write_text

#: Suffixes of formats that are not written. Any other unknown one, such as .assoc, gets text.
_REFUSED_SUFFIXES = """
    7z arrow avro bgz br bz db dbf doc docx dta duckdb feather fst h5 h5ad hdf hdf5 htm html ipc
    joblib jpeg jpg json jsonl loom lz lz4 lzma mat md msgpack nc ndjson npy npz numbers ods orc
    pdf pickle pkl png qs rar rda rdata rds rtf sas7bdat sav snappy sql sqlite sqlite3 svg tar tbz2
    tex tgz toml txz vcf xls xlsb xlsm xltx xml xpt yaml yml z zarr zip
"""
_ALIASES = {".gzip": ".gz", ".zstd": ".zst", ".pq": ".parquet", ".parq": ".parquet", ".tab": ".tsv"}


class OutputTable(NamedTuple):
    """A table to write, whose rows are read only as they are needed."""

    #: The table without its rows.
    head: Table
    n_rows: int
    #: The position of the column of p-values.
    p_position: int
    #: Yields the rows. Its argument is the `join_with` of `TableReader.read_blocks`.
    read_blocks: Callable[[str | None], Iterator[Table]]

    def read_unjoined_blocks(self) -> Iterator[Table]:
        """Yields the rows, with a column of the frame for each column of the table."""
        return self.read_blocks(None)


def check_name(name: str) -> None:
    """Refuses a name whose suffix promises a format that is not written."""
    suffix = _suffix(name)
    if suffix in CODECS:
        check_name(Path(name).stem)
    elif suffix.removeprefix(".") in _REFUSED_SUFFIXES.split():
        raise ValueError(
            f"-o: {suffix} files are not written; use .csv, .tsv, .parquet or .xlsx, and "
            f"optionally one of {', '.join(CODECS)}"
        )


def write_table(table: OutputTable, name: str, file: IO[bytes]) -> None:
    """Writes the table to an open file, in the format and compression that `name` ends in."""
    suffix = _suffix(name)
    if suffix in CODECS:
        with CODECS[suffix].writer(file) as compressing_file:
            write_table(table, Path(name).stem, compressing_file)
    elif suffix == ".xlsx":
        _write_as_workbook(table, file)
    elif suffix == ".parquet":
        _write_as_parquet(table, file)
    else:
        _write_as_text(table, suffix, file)


def _write_as_text(table: OutputTable, suffix: str, file: IO[bytes]) -> None:
    separator = _choose_separator(suffix, table.head.separator)
    join_with = separator if can_join_rows(table.head, separator) else None
    write_text(table.head, table.read_blocks(join_with), separator, file)


def _write_as_workbook(table: OutputTable, file: IO[bytes]) -> None:
    # This is imported late, since openpyxl loads slowly.
    from evalfdr._tables.writing.workbook import check_size, write_workbook

    check_size(table.n_rows, len(table.head.names))
    types = ColumnTypes(table.head, table.p_position)
    frames = [writable_frame(types.observe(block)) for block in table.read_unjoined_blocks()]
    all_rows = pl.concat(frames, how="vertical_relaxed")
    write_workbook(table.head.names, types.cast(all_rows.lazy()).collect(), file)


def _write_as_parquet(table: OutputTable, file: IO[bytes]) -> None:
    head = table.head
    names = _distinct_names(head.names)
    renaming = dict(zip(positional_names(len(names)), names, strict=True))
    types = ColumnTypes(head, table.p_position)
    frames = map(types.observe, table.read_unjoined_blocks())
    arrow_types = head.arrow_types if isinstance(head, TypedTable) else {}
    write_parquet(frames, lambda frame: types.cast(frame).rename(renaming), arrow_types, file)


def _distinct_names(names: list[str]) -> list[str]:
    """Parquet needs distinct names, so one that is repeated gets its column's number."""
    counts = Counter(names)
    return [
        name if counts[name] == 1 else f"{name}_{number}"
        for number, name in enumerate(names, start=1)
    ]


def _choose_separator(suffix: str, input_separator: str) -> str:
    """Keeps the input's separator where the suffix allows it. A .csv file may have semicolons."""
    if suffix == ".tsv":
        return "\t"
    if suffix == ".csv" and input_separator != ";":
        return ","
    return input_separator


def _suffix(name: str) -> str:
    """Returns the name's last suffix, in lower case and in its usual spelling."""
    suffix = Path(name).suffix.lower()
    return _ALIASES.get(suffix, suffix)
