"""Writing a table in the format that its name promises."""

import io
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, NamedTuple

import polars as pl

from evalfdr._tables.compression import CODECS
from evalfdr._tables.parquet_output import write_parquet
from evalfdr._tables.prefetch import Stream, prefetched
from evalfdr._tables.table import NEGATIVE_NUMBER, Table, positions
from evalfdr._tables.typed import TypedTable, writable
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
    """Refuses a name whose suffix promises a format that is not written."""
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
    suffix = _suffix(name)
    if suffix in CODECS:
        with CODECS[suffix].writer(file) as packed:
            write_table(output, Path(name).stem, packed)
    elif suffix == ".xlsx":
        _write_workbook(output, file)
    elif suffix == ".parquet":
        _write_parquet(output, file)
    else:
        with prefetched(_texts(output, _separator(suffix, output.head.separator))) as texts:
            for text in texts:
                file.write(text)
        file.flush()


def _write_workbook(output: Output, file: IO[bytes]) -> None:
    from evalfdr._tables import workbook

    workbook.check_size(output.height, len(output.head.names))
    types = Types(output.head, output.p)
    frames = [_writable_frame(types.learn(block)) for block in output.blocks(None)]
    whole = pl.concat(frames, how="vertical_relaxed")
    workbook.write_workbook(output.head.names, types.cast(whole.lazy()).collect(), file)


def _write_parquet(output: Output, file: IO[bytes]) -> None:
    head = output.head
    # Parquet needs distinct names, so one that is repeated gets its column's number.
    counts = Counter(head.names)
    distinct = [
        name if counts[name] == 1 else f"{name}_{k}" for k, name in enumerate(head.names, 1)
    ]
    names = dict(zip(positions(len(distinct)), distinct, strict=True))
    types = Types(head, output.p)
    frames = map(types.learn, output.blocks(None))
    arrow_types = head.arrow_types if isinstance(head, TypedTable) else {}
    write_parquet(frames, lambda frame: types.cast(frame).rename(names), arrow_types, file)


def _writable_frame(frame: pl.DataFrame) -> pl.DataFrame:
    return pl.DataFrame([writable(column) for column in frame])


def _separator(suffix: str, input_separator: str) -> str:
    if suffix == ".tsv":
        return "\t"
    if suffix == ".csv" and input_separator != ";":
        return ","
    return input_separator


def _suffix(name: str) -> str:
    suffix = Path(name).suffix.lower()
    return _ALIASES.get(suffix, suffix)


def _texts(output: Output, separator: str) -> Stream[bytes]:
    """The table as delimited text, in pieces.

    polars only writes to memory here. Given a file, it would bypass a compressing stream, or go on
    writing after that was closed.
    """
    head = output.head
    # Joined rows are written without quoting, which a decimal comma between commas would need.
    can_join = not (head.decimal_comma and separator == ",")

    def as_text(frame: pl.DataFrame, is_joined: bool = False) -> bytes:
        text = io.BytesIO()
        frame.write_csv(
            text,
            include_header=False,
            separator=separator,
            decimal_comma=head.decimal_comma,
            quote_style="never" if is_joined else "necessary",
        )
        return text.getvalue()

    for number, block in enumerate(output.blocks(separator if can_join else None)):
        # The header waits for the first block, so that a file that cannot be read writes nothing.
        if number == 0:
            yield as_text(_header_row(head))
        frame = block.frame if head.from_text else _without_formulas(block)
        for rows in frame.iter_slices(max(_CELLS // frame.width, 256)):
            yield as_text(rows, block.is_joined)


def _header_row(head: Table) -> pl.DataFrame:
    cells = head.names
    if not head.from_text:
        formula_starts = tuple(_FORMULA_STARTS)
        cells = [f"'{name}" if name.startswith(formula_starts) else name for name in cells]
    schema = dict.fromkeys(positions(len(cells)), pl.String)
    return pl.DataFrame([[cell or None for cell in cells]], schema=schema, orient="row")


def _without_formulas(table: Table) -> pl.DataFrame:
    """Gives every cell a form that text can hold, and that a spreadsheet will not compute.

    Text that would be taken for a formula gets an apostrophe before it.
    """
    numeric = set()
    if isinstance(table, TypedTable):
        pairs = zip(table.frame.columns, table.names, strict=False)
        numeric = {position for position, name in pairs if name in table.numbers_as_text}

    def guarded(column: pl.Series) -> pl.Series:
        if column.dtype not in (pl.String, pl.Categorical, pl.Enum):
            return column
        text = column.cast(pl.String)
        risky = text.str.head(1).is_in(list(_FORMULA_STARTS)).fill_null(False)
        if column.name in numeric:
            risky &= text.cast(pl.Float64, strict=False).is_null()
        if table.as_typed:
            # A workbook's numbers are held as text too.
            was_text = table.lines.is_in(table.negative_text.get(column.name, []))
            risky &= was_text | ~text.str.contains(NEGATIVE_NUMBER)
        return ("'" + text).zip_with(risky, text).alias(column.name)

    return pl.DataFrame([guarded(column) for column in _writable_frame(table.frame)])
