"""A Dask array or series as chunks that can be visited where they lie."""

import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, TypeAlias

import dask.array as da
import numpy as np

from evalfdr._input.containers import parse_input
from evalfdr._input.labels import Labels
from evalfdr._input.values import InputValues
from evalfdr._types import Array, Data

#: A chunk's number along each axis.
ChunkIndex: TypeAlias = tuple[int, ...]
#: A function of one chunk, whose results can be added up with `+`.
ChunkTask: TypeAlias = Callable[[InputValues, ChunkIndex], Any]
#: A function that gives a value for each value of a chunk.
ChunkTransform: TypeAlias = Callable[[InputValues], Array]

#: A guess at the rows of a partition, where Dask does not know them. It affects only the speed.
_TYPICAL_PARTITION_ROWS = 1 << 20
_UNGUARDED_NOTE = (
    "The labels of this series may repeat, and with this version of Dask a pairing of the result "
    "with the wrong rows cannot be detected. If you persist, persist the whole table and not the "
    "column alone: table = table.persist(), and then run(table['p'])."
)


@dataclass(frozen=True)
class _ChunkFailure:
    """A chunk's error. It travels as a value, so that the first chunk's is the one raised."""

    chunk_index: ChunkIndex
    error: Exception

    def __add__(self, other: Any) -> "_ChunkFailure":
        if isinstance(other, _ChunkFailure) and other.chunk_index < self.chunk_index:
            return other
        return self

    __radd__ = __add__


@dataclass(frozen=True)
class _SumWithLabelSpans:
    """The sum of a task over some partitions of a series, and the range of labels in each."""

    value: Any
    #: The first and the last label of each, or None for one whose labels do not rise strictly.
    spans: tuple[tuple[Any, Any] | None, ...]

    def __add__(self, other: Any) -> "_SumWithLabelSpans":
        if not isinstance(other, _SumWithLabelSpans):
            return NotImplemented
        return _SumWithLabelSpans(self.value + other.value, self.spans + other.spans)

    def has_unique_labels(self) -> bool:
        """Whether the labels rise within each partition, and no two ranges overlap."""
        spans = [span for span in self.spans if span is not None]
        if len(spans) < len(self.spans):
            return False
        try:
            return all(before[1] < after[0] for before, after in pairwise(sorted(spans)))
        except TypeError:
            # The labels are of types that cannot be compared.
            return False


@dataclass(frozen=True)
class ChunkReader:
    """How a worker reads its chunk."""

    #: "p" for p-values or "e" for e-values.
    kind: str
    nan_policy: str

    def __call__(self, chunk: Data, ranges: tuple[range, ...] | None = None) -> InputValues:
        """Reads a chunk. Errors name a value by `ranges`, its positions in the whole array."""
        if ranges is not None:
            labels = Labels("dask", dims=tuple(range(len(ranges))), indexes=ranges)
            chunk = parse_input(chunk, self.kind)._replace(labels=labels)
        # The scheduler already keeps every core busy.
        return InputValues(chunk, self.kind, kind=self.kind, nan_policy=self.nan_policy, threads=1)


class Chunks:
    """The blocks of a Dask array, or the partitions of a Dask series.

    Attributes:
        data: The Dask collection, with at least one dimension.
        reader: How a worker reads its chunk.
        is_series: Whether it is a series.
        lengths: The lengths of the chunks along each axis, if Dask knows them.
        size: The number of values, or a guess at it if the lengths are not known.
        has_unique_labels: Whether the labels of a series are known not to repeat. It is None
            until the first pass finds that out.
    """

    def __init__(self, data: Data, reader: ChunkReader) -> None:
        # Arrays need no dask.dataframe, so it is not imported here.
        dask_dataframe = sys.modules.get("dask.dataframe")
        self.is_series = dask_dataframe is not None and isinstance(data, dask_dataframe.Series)
        if not self.is_series and not isinstance(data, da.Array):
            raise TypeError(
                f"p must be a Dask array or series; got a {type(data).__name__}. Take one column "
                "of a table, or the .data of an xarray. For values in memory, use hybrid() or bh()"
            )
        self.data = data if data.ndim else data[np.newaxis]
        self.reader = reader
        if self.data.dtype.kind not in "fiuO":
            raise TypeError(f"p must hold real numbers; got {self.data.dtype}")
        self.lengths = None if self.is_series or math.isnan(data.size) else self.data.chunks
        self.size = int(data.size) if self.lengths else data.npartitions * _TYPICAL_PARTITION_ROWS
        self.has_unique_labels: bool | None = None

    def total(self, task: ChunkTask) -> Any:
        """Makes one pass: the sum of `task` over the chunks, added up in a tree on the workers."""
        results = self._map_partitions(task) if self.is_series else self._map_blocks(task)
        total = results.sum(dtype=object, keepdims=True).compute().item()
        if isinstance(total, _ChunkFailure):
            where = total.chunk_index if len(total.chunk_index) > 1 else total.chunk_index[0]
            raise type(total.error)(f"in chunk {where}: {total.error}")
        if isinstance(total, _SumWithLabelSpans):
            self.has_unique_labels = total.has_unique_labels()
            return total.value
        return total

    def map_lazily(self, transform: ChunkTransform, name: str, dtype: type) -> Data:
        """`transform` of each chunk, as a lazy collection with the same chunks."""
        if not self.is_series:
            transform_block = partial(_transform_block, self.reader, transform)
            meta: Array = np.empty((0,) * self.data.ndim, dtype)
            return self.data.map_blocks(transform_block, dtype=dtype, meta=meta)
        transform_partition = partial(_transform_partition, self.reader, transform, name)
        series = self.data.map_partitions(transform_partition, meta=(name, dtype))
        if self.has_unique_labels:
            return series
        guard = _load_pairing_guard()
        return series if guard is None else guard(series)

    def notes_on_pairing(self) -> tuple[str, ...]:
        """Advice for a series that needs the guard against wrong rows, if that is unavailable."""
        needs_guard = self.is_series and not self.has_unique_labels
        if needs_guard and _load_pairing_guard() is None:
            return (_UNGUARDED_NOTE,)
        return ()

    def _map_partitions(self, task: ChunkTask) -> Data:
        """A Dask array of objects, with the task's result on each partition of a series."""
        if self.has_unique_labels is None:
            task = partial(_run_with_label_span, task)
        run = partial(_run_on_partition, self.reader, task)
        return self.data.map_partitions(run, meta=np.empty(0, object))

    def _map_blocks(self, task: ChunkTask) -> Data:
        """A Dask array of objects, with the task's result on each block of an array."""
        run = partial(_run_on_block, self.reader, task)
        if self.lengths:
            run = partial(run, borders=tuple(map(chunk_borders, self.lengths)))
        ndim = self.data.ndim
        meta = np.empty((0,) * ndim, object)
        return self.data.map_blocks(run, chunks=(1,) * ndim, dtype=object, meta=meta)


def chunk_borders(lengths: Sequence[int]) -> Array:
    """Where each chunk begins along an axis, and where the last ends."""
    return np.cumsum([0, *lengths])


def _load_pairing_guard() -> Callable[[Data], Data] | None:
    """The guard of `_alignment`, or None if Dask has moved the private classes that it needs."""
    try:
        from evalfdr.distributed._alignment import forbid_pairing_by_index
    except ImportError:
        return None
    return forbid_pairing_by_index


def _run_with_label_span(
    task: ChunkTask, chunk: InputValues, chunk_index: ChunkIndex
) -> _SumWithLabelSpans:
    value = task(chunk, chunk_index)
    labels: Any = chunk.layout.labels.index if chunk.layout.labels else ()
    if len(labels) == 0:
        return _SumWithLabelSpans(value, spans=())
    is_rising = labels.is_monotonic_increasing and labels.is_unique
    span = (labels[0], labels[-1]) if is_rising else None
    return _SumWithLabelSpans(value, spans=(span,))


def _run_task(
    reader: ChunkReader,
    task: ChunkTask,
    chunk: Data,
    chunk_index: ChunkIndex,
    ranges: tuple[range, ...] | None = None,
) -> Array:
    """The task's result or failure, as the one object in an array, so that Dask can sum it."""
    result = np.empty((1,) * len(chunk_index), object)
    try:
        result.flat[0] = task(reader(chunk, ranges), chunk_index)
    except (TypeError, ValueError) as error:
        error_type = TypeError if isinstance(error, TypeError) else ValueError
        result.flat[0] = _ChunkFailure(chunk_index, error_type(str(error)))
    return result


def _run_on_block(
    reader: ChunkReader,
    task: ChunkTask,
    block: Data,
    block_id: ChunkIndex = (),
    borders: tuple[Array, ...] | None = None,
) -> Array:
    """Dask fills in `block_id`, which it recognises by its name."""
    if borders is None:
        return _run_task(reader, task, block, block_id)
    ranges = tuple(
        range(axis_borders[number], axis_borders[number + 1])
        for axis_borders, number in zip(borders, block_id, strict=True)
    )
    return _run_task(reader, task, block, block_id, ranges)


def _run_on_partition(
    reader: ChunkReader, task: ChunkTask, partition: Data, partition_info: Any = None
) -> Array:
    """Dask fills in `partition_info`, which it recognises by its name."""
    return _run_task(reader, task, partition, (partition_info["number"],))


def _transform_block(reader: ChunkReader, transform: ChunkTransform, block: Data) -> Array:
    return transform(reader(block))


def _transform_partition(
    reader: ChunkReader, transform: ChunkTransform, name: str, partition: Data
) -> Data:
    import pandas as pd

    return pd.Series(transform(reader(partition)), index=partition.index, name=name, copy=False)
