"""Putting one argument in the order of another. Unlike labels are never paired in silence."""

from dataclasses import replace
from typing import Any

import numpy as np

from evalfdr._input.labels import Labels, as_python_value
from evalfdr._input.parsed import ParsedInput
from evalfdr._types import Array

_ADVICE = "To pair them by position, pass one as an array with .to_numpy()"


def align(
    held: ParsedInput, name: str, labels: Labels | None, owner: str, shape: tuple[int, ...]
) -> ParsedInput:
    """`held` in the order of `labels`, along each axis that both label. `shape` is the owner's."""
    if labels is None or held.labels is None:
        return held
    if labels.dims is not None and held.labels.dims is not None:
        held = _by_dimension(held, name, labels.dims, owner, shape)
    for axis in range(min(len(shape), len(held.shape), len(labels.axes))):
        order = aligning_order(held.labels, axis, name, labels, owner)
        held = held if order is None else held.take(order, axis)
    return held


def aligning_order(
    own: Labels | None, axis: int, name: str, wanted: Labels, owner: str
) -> Array | None:
    """The positions along `axis` that give the `wanted` labels, or None to change nothing."""
    if own is None or axis >= len(own.axes):
        return None
    ours, theirs = own.axes[axis], wanted.axes[axis]
    if ours is None or theirs is None:
        return None
    if len(ours) != len(theirs):
        raise ValueError(f"{name} has length {len(ours)}, but {owner} has length {len(theirs)}")
    if _equal(ours, theirs):
        return None
    order = _positions(ours, theirs)
    if order is None:
        raise ValueError(
            f"{name} and {owner} have different indexes with repeated labels, "
            f"so they cannot be aligned. {_ADVICE}"
        )
    if (order >= 0).all():
        return order
    # Outside pandas a table cannot be without column names, and a copy such as X's knockoffs gets
    # new ones. Names with nothing in common then say nothing of the order.
    names_only = isinstance(ours, list) or isinstance(theirs, list) or own.library != wanted.library
    if names_only and (order < 0).all():
        return None
    absent = as_python_value(theirs[int(np.argmax(order < 0))])
    raise ValueError(
        f"{name} and {owner} have different indexes: the label {absent!r} of {owner} "
        f"is not in {name}. {_ADVICE}"
    )


def _equal(ours: Any, theirs: Any) -> bool:
    both_pandas = hasattr(ours, "equals") and hasattr(theirs, "equals")
    return bool(ours.equals(theirs)) if both_pandas else list(ours) == list(theirs)


def _positions(ours: Any, theirs: Any) -> Array | None:
    """Where each of their labels is among ours, or -1. None if either has repeats."""
    if hasattr(ours, "get_indexer") and hasattr(theirs, "get_indexer"):
        return ours.get_indexer(theirs) if ours.is_unique and theirs.is_unique else None
    places = {label: place for place, label in enumerate(ours)}
    if min(len(places), len(set(theirs))) < len(ours):
        return None
    return np.array([places.get(label, -1) for label in theirs], np.intp)


def _by_dimension(
    held: ParsedInput, name: str, dims: tuple[Any, ...], owner: str, shape: tuple[int, ...]
) -> ParsedInput:
    """With the owner's dimensions first, repeated along those that it lacks."""
    labels = held.labels
    assert labels is not None
    own = labels.dims or ()
    if not set(own) & set(dims):
        raise ValueError(f"{name} has the dimensions {own}, but {owner} has {dims}. {_ADVICE}")
    extra = tuple(dim for dim in own if dim not in dims)
    order = [own.index(dim) for dim in dims + extra if dim in own]
    lacking = tuple(axis for axis, dim in enumerate(dims) if dim not in own)

    def move(array: Array) -> Array:
        array = np.expand_dims(array.transpose(order), lacking)
        sizes = (shape[axis] if axis in lacking else size for axis, size in enumerate(array.shape))
        return np.broadcast_to(array, tuple(sizes))

    indexes = tuple(map(dict(zip(own, labels.indexes, strict=True)).get, dims + extra))
    return held.rearranged(move)._replace(
        labels=replace(labels, dims=dims + extra, indexes=indexes)
    )
