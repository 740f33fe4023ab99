"""Writing a table in the format that its name promises."""

import csv
import io
from collections import Counter
from pathlib import Path
from typing import IO

import polars as pl

from evalfdr._tables.cells import MISSING
from evalfdr._tables.compression import CODECS
from evalfdr._tables.table import NEGATIVE_NUMBER, Table

_INTEGER = r"^(0|-?[1-9]\d{0,14})$"
#: What reads back as typed, so not 007, 1.10 or 2310009E13.
_PLAIN_NUMBER = r"^(-?(0|[1-9]\d{0,14})(\.0|\.\d*[1-9])?|-?[1-9](\.\d+)?[eE][+-]\d+)$"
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


def write_table(table: Table, p: int, name: str, file: IO[bytes]) -> None:
    """The format follows `name`. Text keeps the input's separator where the name allows it."""
    suffix = _suffix(name)
    if suffix in CODECS:
        with CODECS[suffix].open(file, "wb") as packed:
            write_table(table, p, Path(name).stem, packed)
    elif suffix == ".xlsx":
        from evalfdr._tables import workbook

        workbook.check_size(table)
        workbook.write_workbook(table.names, _typed(table, p), file)
    elif suffix == ".parquet":
        frame, counts = _typed(table, p), Counter(table.names)
        unique = (own if counts[own] == 1 else f"{own}_{k}" for k, own in enumerate(table.names, 1))
        frame.rename(dict(zip(frame.columns, unique, strict=True))).write_parquet(
            held := io.BytesIO()
        )
        file.write(held.getbuffer())
    else:
        own = table.separator
        _write_text(
            table, {".tsv": "\t", ".csv": own if own == ";" else ","}.get(suffix, own), file
        )


def _suffix(name: str) -> str:
    suffix = Path(name).suffix.lower()
    return _ALIASES.get(suffix, suffix)


def _write_text(table: Table, separator: str, file: IO[bytes]) -> None:
    """polars writes to memory alone: it would bypass a compressing stream, or outlive it."""
    names, frame = (table.names, table.frame) if table.from_text else _without_formulas(table)
    header = io.StringIO()
    csv.writer(header, delimiter=separator, lineterminator="\n").writerow(names)
    file.write(header.getvalue().encode())
    for rows in frame.iter_slices(max(_CELLS // frame.width, 256)):
        rows.write_csv(
            held := io.BytesIO(),
            include_header=False,
            separator=separator,
            decimal_comma=table.decimal_comma,
        )
        file.write(held.getbuffer())
    file.flush()


def _without_formulas(table: Table) -> tuple[list[str], pl.DataFrame]:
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

    names = ["'" * name.startswith(tuple(_FORMULA_STARTS)) + name for name in table.names]
    return names, pl.DataFrame([guarded(column) for column in table.frame])


def _typed(table: Table, p: int) -> pl.DataFrame:
    """For formats with types: a column of text becomes numbers only if nothing is lost."""
    if not table.as_typed:
        return table.frame
    return pl.DataFrame(
        [_as_numbers(own, k == p, table.decimal_comma) for k, own in enumerate(table.frame)]
    )


def _as_numbers(own: pl.Series, known: bool, decimal_comma: bool) -> pl.Series:
    if own.dtype != pl.String:
        return own
    text = own.str.replace(",", ".") if decimal_comma else own
    present = text.filter(~text.str.to_uppercase().is_in(MISSING))
    values = present.cast(pl.Float64, strict=False)
    underflows = (values == 0) & present.str.contains(r"^[^eE]*[1-9]")
    if present.is_empty() or values.has_nulls() or underflows.any() or values.is_infinite().any():
        return own
    if not known and present.str.contains(_INTEGER).all():
        return text.cast(pl.Int64, strict=False)
    return (
        text.cast(pl.Float64, strict=False)
        if known or present.str.contains(_PLAIN_NUMBER).all()
        else own
    )
