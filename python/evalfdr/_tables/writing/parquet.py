"""Writing Parquet, with memory for one block of rows at a time."""

import io
import itertools
import shutil
import tempfile
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import IO, Any

import polars as pl

from evalfdr._tables.limits import temporary_space


def write_parquet(
    frames: Iterable[pl.DataFrame],
    finish: Callable[[pl.LazyFrame], pl.LazyFrame],
    arrow_types: dict[str, Any],
    file: IO[bytes],
) -> None:
    """Writes the frames as one table, in which the named columns get these Arrow types.

    `finish` is called once all the frames have been seen, so it may depend on them.
    """
    frames = iter(frames)
    first_two = list(itertools.islice(frames, 2))
    # A table of one block needs no temporary files.
    if len(first_two) == 1:
        buffer = io.BytesIO()
        finish(first_two[0].lazy()).collect().write_parquet(buffer)
        buffer.seek(0)
        _copy(buffer, arrow_types, file)
        return
    with tempfile.TemporaryDirectory(prefix="evalfdr-") as folder:
        joined = Path(folder, "joined")
        with temporary_space():
            _sink(finish(_spill(itertools.chain(first_two, frames), folder)), joined)
        with joined.open("rb") as written:
            _copy(written, arrow_types, file)


def _spill(frames: Iterable[pl.DataFrame], folder: str) -> pl.LazyFrame:
    """Stores the frames in the folder, and returns a query that joins them."""
    spilled: list[tuple[pl.Schema, Path]] = []
    for number, frame in enumerate(frames):
        path = Path(folder, f"{number}.arrow")
        buffer = io.BytesIO()
        frame.write_ipc(buffer, compression="lz4")
        path.write_bytes(buffer.getvalue())
        spilled.append((frame.schema, path))
    # Without glob=False, brackets in the folder's name would be read as a pattern.
    scans = [
        pl.scan_ipc([path for _, path in same_schema], glob=False)
        for _, same_schema in itertools.groupby(
            spilled, key=lambda schema_and_path: schema_and_path[0]
        )
    ]
    return pl.concat(scans, how="vertical_relaxed")


def _sink(frame: pl.LazyFrame, path: Path) -> None:
    """Writes on another thread, so that this one can answer a signal and stop the writing."""
    stop = threading.Event()

    def unless_stopped(batch: pl.DataFrame) -> pl.DataFrame:
        if stop.is_set():
            raise InterruptedError
        return batch

    query = frame.map_batches(unless_stopped, streamable=True)
    with ThreadPoolExecutor(1) as thread:
        try:
            thread.submit(query.sink_parquet, path).result()
        finally:
            stop.set()


def _copy(written: IO[bytes], arrow_types: dict[str, Any], file: IO[bytes]) -> None:
    """Copies what polars wrote, and restores the types that it could not hold."""
    if not arrow_types:
        shutil.copyfileobj(written, file)
        return
    import pyarrow as pa
    import pyarrow.parquet as pq

    source = pq.ParquetFile(written)
    fields = source.schema_arrow
    schema = pa.schema(field.with_type(arrow_types.get(field.name, field.type)) for field in fields)
    with pq.ParquetWriter(file, schema, compression="zstd") as writer:
        for group in range(source.num_row_groups):
            writer.write_table(source.read_row_group(group, use_threads=False).cast(schema))
