"""Writing a table in the format that its name promises."""

import csv
import io
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, NamedTuple

import polars as pl

from evalfdr import _kernels
from evalfdr._tables.ahead import Stream, ahead
from evalfdr._tables.compression import CODECS
from evalfdr._tables.parquet import write_parquet
from evalfdr._tables.table import NEGATIVE_NUMBER, Table, positions
from evalfdr._tables.types import Types

#: A spreadsheet takes text that begins so for a formula.
_FORMULA_STARTS = "=+-@\t\r"
#: Suffixes of formats that are not written. Any other unknown one, such as .assoc, gets text.
_UNWRITTEN = """
    7z arrow avro bgz br bz db dbf doc docx dta duckdb feather fst h5 h5ad hdf hdf5 htm html ipc
    joblib jpeg jpg json jsonl loom lz lz4 lzma mat md msgpack nc ndjson npy npz numbers ods orc
    pdf pickle pkl png qs rar rda rdata rds rtf sas7bdat sav snappy sql sqlite sqlite3 svg tar tbz2
    tex tgz toml txz vcf xls xlsb xlsm xltx xml xpt yaml yml z zarr zip
"""
_ALIASES = {".gzip": ".gz", ".zstd": ".zst", ".pq": ".parquet", ".parq": ".parquet", ".tab": ".tsv"}
#: Cells written at a time, so that a signal is answered between them.
_CELLS = 1 << 20


def check_name(name: str) -> None:
    suffix = _suffix(name)
    if suffix in CODECS:
        check_name(Path(name).stem)
    elif suffix[1:] in _UNWRITTEN.split():
        raise ValueError(
            f"-o: {suffix} files are not written; use .csv, .tsv, .parquet or .xlsx, and "
            f"optionally one of {', '.join(CODECS)}"
        )


class Output(NamedTuple):
    #: The names and kind of the table, without rows.
    head: Table
    height: int
    #: The column of the p-values.
    p: int
    #: Reads the rows, given what `Source.blocks` takes as `joined`.
    blocks: Callable[[str | None], Iterator[Table]]


def write_table(output: Output, name: str, file: IO[bytes]) -> None:
    """The format follows `name`. Text keeps the input's separator where the name allows it."""
    suffix, head = _suffix(name), output.head
    if suffix in CODECS:
        with CODECS[suffix].open(file, "wb") as packed:
            write_table(output, Path(name).stem, packed)
    elif suffix == ".xlsx":
        from evalfdr._tables import workbook

        workbook.check_size(output.height, len(head.names))
        types = Types(head, output.p)
        whole = pl.concat(map(types.seen, output.blocks(None)), how="vertical_relaxed")
        workbook.write_workbook(head.names, types.cast(whole.lazy()).collect(), file)
    elif suffix == ".parquet":
        types, counts = Types(head, output.p), Counter(head.names)
        unique = (own if counts[own] == 1 else f"{own}_{k}" for k, own in enumerate(head.names, 1))
        names = dict(zip(positions(len(head.names)), unique, strict=True))
        frames = map(types.seen, output.blocks(None))
        write_parquet(frames, lambda frame: types.cast(frame).rename(names), file)
    else:
        own = head.separator
        separator = {".tsv": "\t", ".csv": own if own == ";" else ","}.get(suffix, own)
        with ahead(_texts(output, separator)) as texts:
            for text in texts:
                file.write(text)
        file.flush()


def _suffix(name: str) -> str:
    suffix = Path(name).suffix.lower()
    return _ALIASES.get(suffix, suffix)


def _texts(output: Output, separator: str) -> Stream[bytes | memoryview]:
    """polars writes to memory alone: it would bypass a compressing stream, or outlive it."""
    head, header = output.head, io.StringIO()
    starts = () if head.from_text else tuple(_FORMULA_STARTS)
    names = ("'" * name.startswith(starts) + name for name in head.names)
    csv.writer(header, delimiter=separator, lineterminator="\n").writerow(names)
    needs_quotes = head.decimal_comma and separator == ","

    def text_of(frame: pl.DataFrame) -> bytes:
        held, comma = io.BytesIO(), head.decimal_comma
        frame.write_csv(held, include_header=False, separator=separator, decimal_comma=comma)
        return held.getvalue()

    for number, block in enumerate(output.blocks(None if needs_quotes else separator)):
        if number == 0:
            yield header.getvalue().encode()
        frame = block.frame if head.from_text else _without_formulas(block)
        if block.text is not None:
            numbers, more = frame[:, 0].to_numpy(), text_of(frame[:, 1:])
            yield _kernels.extend_lines(block.text, numbers, separator, more)
            continue
        for rows in frame.iter_slices(max(_CELLS // frame.width, 256)):
            yield text_of(rows)


def _without_formulas(table: Table) -> pl.DataFrame:
    """With an apostrophe before each text that a spreadsheet would otherwise compute."""

    def guarded(column: pl.Series) -> pl.Series:
        if column.dtype not in (pl.String, pl.Categorical, pl.Enum):
            return column
        text = column.cast(pl.String)
        risky = text.str.head(1).is_in(list(_FORMULA_STARTS)).fill_null(False)
        if table.as_typed:
            # A workbook's numbers are held as text too.
            was_text = table.lines.is_in(table.negative_text.get(column.name, []))
            risky &= was_text | ~text.str.contains(NEGATIVE_NUMBER)
        return ("'" + text).zip_with(risky, text).alias(column.name)

    return pl.DataFrame([guarded(column) for column in table.frame])
