"""Writing tables, and putting files in place all at once or not at all."""

import contextlib
import csv
import gzip
import io
import os
import secrets
import shutil
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, Self

import polars as pl

from evalfdr._cli.cells import MISSING
from evalfdr._cli.table import Table

_INTEGER = r"^(0|-?[1-9]\d{0,14})$"
#: What reads back as typed, so not 007, 1.10 or 2310009E13.
_PLAIN_NUMBER = r"^(-?(0|[1-9]\d{0,14})(\.0|\.\d*[1-9])?|-?[1-9](\.\d+)?[eE][+-]\d+)$"


class Outputs:
    """Files are written beside their destinations, and renamed once all of them are whole."""

    def __init__(self, *names: str | None) -> None:
        self._names = [name for name in names if name not in (None, "-") and name]
        self._staged: dict[str, tuple[Path, Path]] = {}

    def __enter__(self) -> Self:
        # A device or a pipe cannot be replaced, and is written directly.
        files = [name for name in self._names if Path(name).is_file() or not Path(name).exists()]
        if len({Path(name).resolve() for name in files}) < len(files):
            raise ValueError("-o, --summary and --plot must name different files")
        for name in self._names:
            target = Path(name).resolve()
            if target.is_dir():
                raise ValueError(f"{name} is a folder; name a file")
            if name in files:
                if not os.access(target.parent, os.W_OK) or not target.parent.is_dir():
                    raise ValueError(f"{name}: its folder does not exist or cannot be written to")
                self._staged[name] = (
                    target.with_name(f".evalfdr-{secrets.token_hex(8)}.tmp"),
                    target,
                )
        return self

    @contextlib.contextmanager
    def open(self, name: str) -> Iterator[IO[bytes]]:
        if name == "-":
            raise ValueError("only the table can go to standard output; name a file")
        partial, target = self._staged.get(name, (Path(name), None))
        with partial.open("xb" if target else "wb") as file:
            if target and target.exists():
                shutil.copymode(target, partial)
            yield file

    def __exit__(self, failure: Any, *_: Any) -> None:
        try:
            for partial, target in self._staged.values() if failure is None else ():
                partial.replace(target)
        finally:
            for partial, _target in self._staged.values():
                partial.unlink(missing_ok=True)


def write_table(table: Table, p: int, name: str, file: IO[bytes]) -> None:
    """The format follows `name`. Text keeps the input's separator where the name allows it."""
    suffix = Path(name).suffix.lower()
    if suffix == ".gz":
        with gzip.GzipFile("", "wb", 6, file, mtime=0) as packed:
            write_table(table, p, Path(name).stem, packed)  # type: ignore[arg-type]
    elif suffix == ".xlsx":
        from evalfdr._cli import workbook

        if table.frame.height > workbook.MOST_ROWS:
            raise ValueError(
                f"a workbook holds {workbook.MOST_ROWS:,} rows, but there are "
                f"{table.frame.height:,}; write CSV or Parquet"
            )
        workbook.write_workbook(table.names, _typed(table, p), file)
    elif suffix in (".parquet", ".pq"):
        frame, counts = _typed(table, p), Counter(table.names)
        unique = (own if counts[own] == 1 else f"{own}_{k}" for k, own in enumerate(table.names, 1))
        frame.rename(dict(zip(frame.columns, unique, strict=True))).write_parquet(file)
    else:
        own = table.separator
        _write_text(
            table, {".tsv": "\t", ".csv": own if own == ";" else ","}.get(suffix, own), file
        )


def _write_text(table: Table, separator: str, file: IO[bytes]) -> None:
    header = io.StringIO()
    csv.writer(header, delimiter=separator, lineterminator="\n").writerow(table.names)
    file.write(header.getvalue().encode())
    file.flush()
    try:
        target: Any = _Writer(file) if isinstance(file, gzip.GzipFile) else file
        table.frame.write_csv(
            target, include_header=False, separator=separator, decimal_comma=table.decimal_comma
        )
    except OSError as error:
        # polars reports the system's error as text alone.
        if "Broken pipe" in str(error):
            raise BrokenPipeError from None
        raise


class _Writer(io.RawIOBase):
    """Hides the file beneath a gzip stream, which polars would otherwise write to directly."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def write(self, data: Any) -> int:
        return int(self._stream.write(data))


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
