"""Parquet, in and out, a slice of rows at a time."""

import io
import itertools
import os
import shutil
import tempfile
import threading
from collections.abc import Callable, Collection, Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import IO

import polars as pl

from evalfdr._tables.ahead import Stream
from evalfdr._tables.content import PIECE, Content
from evalfdr._tables.limits import Budget
from evalfdr._tables.table import Source, Table, positions

_FIRST_ROWS, _GROWTH = 1024, 16


class ParquetSource(Source):
    kind = "Parquet"

    def __init__(self, content: Content, budget: Budget) -> None:
        self._content, self._budget = content, budget
        stored = os.path.abspath(content.name) if content.is_plain_file else content.whole(budget)
        self._scan = pl.scan_parquet(stored, glob=False)
        names = self._scan.collect_schema().names()
        budget.check(0, 0, len(names))
        self._rows = self._scan.select(pl.len()).collect().item()
        budget.check_family(self._rows)
        self.head = Table.empty(names, unit="row", as_typed=False, from_text=False)

    def blocks(self, wanted: Collection[int] | None, _: str | None = None) -> Stream[Table]:
        columns = (
            (pl.nth(k) if wanted is None or k == 0 or k in wanted else pl.lit(None)).alias(name)
            for k, name in enumerate(positions(len(self.head.names)))
        )
        scan, done, length = self._scan.select(columns), 0, _FIRST_ROWS
        while True:
            frame = scan.slice(done, length).collect()
            self._content.check_unchanged()
            size, end = int(frame.estimated_size()), done + frame.height
            self._budget.check(size)
            self._content.done = (self._content.size or 0) * end // max(self._rows, 1)
            yield self.head.holding(frame, pl.int_range(done + 1, end + 1, eager=True))
            if end >= self._rows or end == done:
                return
            # The counts say nothing of how far text expands, so the slices grow by what was seen.
            fitting = 4 * PIECE * frame.height // (size + 16 * frame.height)
            done, length = end, max(min(_GROWTH * length, fitting), 1)


def write_parquet(
    frames: Iterable[pl.DataFrame], finish: Callable[[pl.LazyFrame], pl.LazyFrame], file: IO[bytes]
) -> None:
    """`finish` is called once all the frames have been seen, so it may depend on them."""
    frames = iter(frames)
    first = list(itertools.islice(frames, 2))
    if len(first) == 1:
        finish(first[0].lazy()).collect().write_parquet(held := io.BytesIO())
        file.write(held.getbuffer())
        return
    with tempfile.TemporaryDirectory(prefix="evalfdr-") as folder:
        parts: list[tuple[pl.Schema, Path]] = []
        for frame in itertools.chain(first, frames):
            parts.append((frame.schema, Path(folder, f"{len(parts)}.arrow")))
            frame.write_ipc(parts[-1][1], compression="lz4")
        alike = itertools.groupby(parts, key=lambda part: part[0])
        scans = [pl.scan_ipc([path for _, path in own]) for _, own in alike]
        _sink(finish(pl.concat(scans, how="vertical_relaxed")), whole := Path(folder, "whole"))
        with whole.open("rb") as written:
            shutil.copyfileobj(written, file)


def _sink(frame: pl.LazyFrame, path: Path) -> None:
    """On another thread, so that this one can answer a signal, and stop it at its next batch."""
    stop = threading.Event()

    def unless_stopped(batch: pl.DataFrame) -> pl.DataFrame:
        if stop.is_set():
            raise InterruptedError
        return batch

    with ThreadPoolExecutor(1) as thread:
        try:
            thread.submit(
                frame.map_batches(unless_stopped, streamable=True).sink_parquet, path
            ).result()
        finally:
            stop.set()
