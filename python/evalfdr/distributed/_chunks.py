"""A Dask array or series as chunks that can be visited where they lie."""

import math
import sys
from collections.abc import Callable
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
Place: TypeAlias = tuple[int, ...]
#: The rows of a partition, where Dask does not know them. It decides speed alone.
_USUAL_ROWS = 1 << 20


@dataclass(frozen=True)
class Refusal:
    """A chunk's error. It travels as a value, so that the first chunk's is the one raised."""

    place: Place
    error: Exception

    def __add__(self, other: Any) -> "Refusal":
        return other if isinstance(other, Refusal) and other.place < self.place else self

    __radd__ = __add__


@dataclass(frozen=True)
class _Labelled:
    """What some partitions of a series returned, and the range of the labels of each."""

    value: Any
    #: The first and the last label of each, or None for one whose labels do not rise strictly.
    spans: tuple[tuple[Any, Any] | None, ...]

    def __add__(self, other: Any) -> "_Labelled":
        if not isinstance(other, _Labelled):
            return NotImplemented
        return _Labelled(self.value + other.value, self.spans + other.spans)

    def are_unique(self) -> bool:
        spans = [span for span in self.spans if span is not None]
        if len(spans) < len(self.spans):
            return False
        try:
            return all(before[1] < after[0] for before, after in pairwise(sorted(spans)))
        except TypeError:
            return False


@dataclass(frozen=True)
class Reader:
    """How a worker reads its chunk."""

    kind: str
    nan_policy: str

    def __call__(self, chunk: Data, ranges: tuple[range, ...] | None = None) -> InputValues:
        """`ranges` are the chunk's positions in the whole, by which errors then name a value."""
        if ranges is not None:
            labels = Labels("dask", dims=tuple(range(len(ranges))), indexes=ranges)
            chunk = parse_input(chunk, self.kind)._replace(labels=labels)
        # The scheduler already keeps every core busy.
        return InputValues(chunk, self.kind, kind=self.kind, nan_policy=self.nan_policy, threads=1)


class Chunks:
    def __init__(self, data: Data, reader: Reader) -> None:
        frames = sys.modules.get("dask.dataframe")
        self.is_series = frames is not None and isinstance(data, frames.Series)
        if not self.is_series and not isinstance(data, da.Array):
            raise TypeError(
                f"p must be a Dask array or series; got a {type(data).__name__}. Take one column "
                "of a table, or the .data of an xarray. For values in memory, use hybrid() or bh()"
            )
        self.data, self.reader = data if data.ndim else data[None], reader
        if self.data.dtype.kind not in "fiuO":
            raise TypeError(f"p must hold real numbers; got {self.data.dtype}")
        #: The lengths of the chunks along each axis, if Dask knows them.
        self.lengths = None if self.is_series or math.isnan(data.size) else self.data.chunks
        self.size = int(data.size) if self.lengths else data.npartitions * _USUAL_ROWS
        #: Whether the labels of a series are known not to repeat. The first pass finds that out.
        self.has_unique_labels: bool | None = None

    def total(self, work: Callable[[InputValues, Place], Any]) -> Any:
        """The sum of `work` over the chunks, added up in a tree on the workers."""
        if self.is_series:
            if self.has_unique_labels is None:
                work = partial(_with_labels, work)
            visit = partial(_visit_partition, self.reader, work)
            each = self.data.map_partitions(visit, meta=np.empty(0, object))
        else:
            visit, ndim = partial(_visit_block, self.reader, work), self.data.ndim
            if self.lengths:
                visit = partial(visit, starts=tuple(map(starts_of, self.lengths)))
            meta = np.empty((0,) * ndim, object)
            each = self.data.map_blocks(visit, chunks=(1,) * ndim, dtype=object, meta=meta)
        total = each.sum(dtype=object, keepdims=True).compute().item()
        if isinstance(total, Refusal):
            place = total.place if len(total.place) > 1 else total.place[0]
            raise type(total.error)(f"in chunk {place}: {total.error}")
        if isinstance(total, _Labelled):
            self.has_unique_labels = total.are_unique()
            return total.value
        return total

    def lazy(self, work: Callable[[InputValues], Array], name: str, dtype: type) -> Data:
        """`work` on each chunk, as a collection with the same chunks."""
        if self.is_series:
            # Arrays need no dask.dataframe, which this imports.
            from evalfdr.distributed._alignment import guarded

            convert = partial(_as_series, self.reader, work, name)
            series = self.data.map_partitions(convert, meta=(name, dtype))
            return series if self.has_unique_labels else guarded(series)
        meta: Array = np.empty((0,) * self.data.ndim, dtype)
        return self.data.map_blocks(partial(_as_block, self.reader, work), dtype=dtype, meta=meta)


def starts_of(lengths: Any) -> Array:
    """Where each chunk begins along an axis, and where the last ends."""
    return np.cumsum([0, *lengths])


def _with_labels(
    work: Callable[[InputValues, Place], Any], chunk: InputValues, place: Place
) -> _Labelled:
    index: Any = chunk.layout.labels.index if chunk.layout.labels else ()
    if len(index) == 0:
        return _Labelled(work(chunk, place), ())
    rising = index.is_monotonic_increasing and index.is_unique
    return _Labelled(work(chunk, place), ((index[0], index[-1]) if rising else None,))


def _visit(
    reader: Reader, work: Any, chunk: Data, place: Place, ranges: tuple[range, ...] | None = None
) -> Array:
    box = np.empty((1,) * len(place), object)
    try:
        box.flat[0] = work(reader(chunk, ranges), place)
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        box.flat[0] = Refusal(place, kind(str(error)))
    return box


def _visit_block(
    reader: Reader, work: Any, block: Data, block_id: Place = (), starts: Any = None
) -> Array:
    if starts is None:
        return _visit(reader, work, block, block_id)
    ranges = tuple(range(*own[at : at + 2]) for own, at in zip(starts, block_id, strict=True))
    return _visit(reader, work, block, block_id, ranges)


def _visit_partition(reader: Reader, work: Any, part: Data, partition_info: Any = None) -> Array:
    return _visit(reader, work, part, (partition_info["number"],))


def _as_block(reader: Reader, work: Callable[[InputValues], Array], block: Data) -> Array:
    return work(reader(block))


def _as_series(reader: Reader, work: Callable[[InputValues], Array], name: str, part: Data) -> Data:
    import pandas as pd

    return pd.Series(work(reader(part)), index=part.index, name=name, copy=False)
