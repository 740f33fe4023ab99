"""The passes over the chunks: those that the search asks for, and those of the checks."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from evalfdr import _kernels
from evalfdr._input.parsed import spacing_of
from evalfdr._input.values import InputValues
from evalfdr._types import Array
from evalfdr.distributed._chunks import ChunkIndex, Chunks, chunk_borders

#: A reply that gathers more values than this is not cached for a second request.
_MAX_CACHED_VALUES = 1 << 18


@dataclass(frozen=True)
class Reply:
    """The answer of one or more chunks to a request. `_kernels.ChunkReply` explains the fields."""

    counts: Array
    low: float
    high: float
    candidates: Array
    mirrors: Array

    def __add__(self, other: Any) -> "Reply":
        if not isinstance(other, Reply):
            return NotImplemented
        return Reply(
            self.counts + other.counts,
            min(self.low, other.low),
            max(self.high, other.high),
            np.concatenate([self.candidates, other.candidates]),
            np.concatenate([self.mirrors, other.mirrors]),
        )


@dataclass(frozen=True)
class _ByChunk:
    """A small value from each chunk. Adding two of these merges them."""

    entries: dict[ChunkIndex, Any]

    def __add__(self, other: Any) -> "_ByChunk":
        if not isinstance(other, _ByChunk):
            return NotImplemented
        return _ByChunk(self.entries | other.entries)


@dataclass(frozen=True)
class _Count:
    """A number or an array of counts, wrapped so that NumPy adds it up as one object."""

    value: Any

    def __add__(self, other: Any) -> "_Count":
        if not isinstance(other, _Count):
            return NotImplemented
        return _Count(self.value + other.value)


class Passes:
    """Answers the requests of the threshold search, and is the `PValueSource` of the checks."""

    def __init__(self, chunks: Chunks, procedure: _kernels.Procedure) -> None:
        self._chunks = chunks
        self._procedure = procedure
        self._cached_replies: dict[_kernels.ChunkRequest, Reply] = {}
        dtype = chunks.data.dtype
        self.spacing = spacing_of([getattr(dtype, "numpy_dtype", dtype).type])

    def ask(self, request: _kernels.ChunkRequest) -> Reply:
        """The sum of all the chunks' replies to a request.

        Replies are cached, because BC searches for two thresholds and mostly asks the same twice.
        """
        if request in self._cached_replies:
            return self._cached_replies[request]
        reply: Reply = self._chunks.total(partial(_answer_request, self._procedure, request))
        if reply.candidates.size + reply.mirrors.size <= _MAX_CACHED_VALUES:
            self._cached_replies[request] = reply
        return reply

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of an array. It is empty for a series, whose length would take a pass."""
        return () if self._chunks.is_series else tuple(self._chunks.data.shape)

    def submatrix(self, step: int) -> Array:
        """Every `step`-th row and column of a matrix."""
        return self._chunks.reader(self._chunks.data[::step, ::step].compute()).array

    def sum_over_chunks(self, count: Callable[[Array], Any]) -> Any:
        """The sum of `count` over the flat values of each chunk."""
        return self._chunks.total(partial(_count_in_chunk, count)).value

    def sample(self, max_size: int) -> Array:
        """At most this many evenly spaced values: the same ones that are taken in memory."""
        lengths = self._chunks.lengths or self._measure_chunk_lengths()
        borders = tuple(map(chunk_borders, lengths))
        shape = tuple(int(axis_borders[-1]) for axis_borders in borders)
        size = math.prod(shape)
        positions = np.unravel_index(np.arange(0, size, size // max_size + 1), shape)
        samples = self._chunks.total(partial(_take_positions, borders, positions))
        return np.concatenate(list(samples.entries.values()))

    def _measure_chunk_lengths(self) -> list[list[int]]:
        """The lengths of the chunks along each axis. It takes a pass."""
        shapes = self._chunks.total(_chunk_shape).entries
        lengths = []
        for axis in range(self._chunks.data.ndim):
            length_by_number = {index[axis]: shape[axis] for index, shape in shapes.items()}
            lengths.append([length_by_number[number] for number in sorted(length_by_number)])
        return lengths


def _answer_request(
    procedure: _kernels.Procedure, request: _kernels.ChunkRequest, chunk: InputValues, _: ChunkIndex
) -> Reply:
    # The survey checks the range, and takes a value that was rounded to just above 1 as 1. A later
    # pass that reaches 1 must do the same.
    if request.name != "survey" and request.high >= 1:
        chunk.enforce_range()
    answer = _kernels.answer_request(chunk, procedure, request)
    if chunk.nan_policy == "raise":
        # Under this policy, asking for the mask raises the error that names a missing value.
        chunk.missing_mask(int(np.count_nonzero(np.isnan(chunk.flat))))
    return Reply(answer.counts, answer.low, answer.high, answer.candidates, answer.mirrors)


def _count_in_chunk(count: Callable[[Array], Any], chunk: InputValues, _: ChunkIndex) -> _Count:
    return _Count(count(chunk.flat))


def _chunk_shape(chunk: InputValues, chunk_index: ChunkIndex) -> _ByChunk:
    return _ByChunk({chunk_index: chunk.array.shape})


def _take_positions(
    borders: tuple[Array, ...],
    positions: tuple[Array, ...],
    chunk: InputValues,
    chunk_index: ChunkIndex,
) -> _ByChunk:
    """The chunk's values at those `positions` of the whole array that lie within it."""
    corner = [
        axis_borders[number] for axis_borders, number in zip(borders, chunk_index, strict=True)
    ]
    local_positions = np.array(positions).T - corner
    is_inside = ((local_positions >= 0) & (local_positions < chunk.array.shape)).all(axis=1)
    return _ByChunk({chunk_index: chunk.array[tuple(local_positions[is_inside].T)]})
