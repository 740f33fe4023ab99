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
from evalfdr.distributed._chunks import Chunks, Place, starts_of

#: A reply with more keys than this is not kept for a second request.
_MOST_KEPT = 1 << 18


@dataclass(frozen=True)
class Reply:
    """Rust's `Reply`."""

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
class _ByPlace:
    """Something small from each chunk."""

    parts: dict[Place, Any]

    def __add__(self, other: Any) -> "_ByPlace":
        return _ByPlace(self.parts | other.parts) if isinstance(other, _ByPlace) else NotImplemented


@dataclass(frozen=True)
class _Count:
    """A number or an array of counts, which NumPy must add up as one object."""

    value: Any

    def __add__(self, other: Any) -> "_Count":
        return _Count(self.value + other.value) if isinstance(other, _Count) else NotImplemented


class Passes:
    def __init__(self, chunks: Chunks, method: _kernels.Procedure) -> None:
        self._chunks, self._method = chunks, method
        self._replies: dict[_kernels.ChunkRequest, Reply] = {}
        dtype = chunks.data.dtype
        self.spacing = spacing_of([getattr(dtype, "numpy_dtype", dtype).type])

    def ask(self, request: _kernels.ChunkRequest) -> Reply:
        """BC searches for two rules, which mostly ask the same."""
        reply = self._replies.get(request) or self._chunks.total(
            partial(_answer, self._method, request)
        )
        if reply.candidates.size + reply.mirrors.size <= _MOST_KEPT:
            self._replies[request] = reply
        return reply

    @property
    def shape(self) -> tuple[int, ...]:
        # The length of a series would take a pass.
        return () if self._chunks.is_series else tuple(self._chunks.data.shape)

    def submatrix(self, step: int) -> Array:
        return self._chunks.reader(self._chunks.data[::step, ::step].compute()).array

    def sum_over_chunks(self, count: Callable[[Array], Any]) -> Any:
        return self._chunks.total(partial(_count, count)).value

    def sample(self, most: int) -> Array:
        """The values that `Values.sample` takes of the whole."""
        starts = tuple(map(starts_of, self._chunks.lengths or self._lengths()))
        shape = tuple(int(own[-1]) for own in starts)
        size = math.prod(shape)
        positions = np.unravel_index(np.arange(0, size, size // most + 1), shape)
        taken = self._chunks.total(partial(_take, starts, positions))
        return np.concatenate(list(taken.parts.values()))

    def _lengths(self) -> list[list[int]]:
        shapes = self._chunks.total(_shape).parts
        along = (
            {place[axis]: shape[axis] for place, shape in shapes.items()}
            for axis in range(self._chunks.data.ndim)
        )
        return [[own[at] for at in range(len(own))] for own in along]


def _answer(
    method: _kernels.Procedure, request: _kernels.ChunkRequest, chunk: InputValues, _: Place
) -> Reply:
    # Only the first pass checks the range, so the later ones must round as it did.
    if request.name != "survey" and request.high >= 1:
        chunk.enforce_range()
    answer = _kernels.answer_request(chunk, method, request)
    reply = Reply(answer.counts, answer.low, answer.high, answer.candidates, answer.mirrors)
    if chunk.nan_policy == "raise":
        chunk.missing_mask(int(np.count_nonzero(np.isnan(chunk.flat))))
    return reply


def _count(count: Callable[[Array], Any], chunk: InputValues, _: Place) -> _Count:
    return _Count(count(chunk.flat))


def _shape(chunk: InputValues, place: Place) -> _ByPlace:
    return _ByPlace({place: chunk.array.shape})


def _take(starts: Any, positions: Any, chunk: InputValues, place: Place) -> _ByPlace:
    corner = [own[at] for own, at in zip(starts, place, strict=True)]
    local = np.array(positions).T - corner
    inside = ((local >= 0) & (local < chunk.array.shape)).all(axis=1)
    return _ByPlace({place: chunk.array[tuple(local[inside].T)]})
