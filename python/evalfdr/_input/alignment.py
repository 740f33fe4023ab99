"""Putting one argument in the order of another, the reference, by their labels.

Labels that do not match raise an error, because pairing such arguments by position would give a
wrong answer without any sign of it.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from evalfdr._input.labels import Labels, as_python_value
from evalfdr._input.parsed import ParsedInput
from evalfdr._types import Array

_PAIRING_ADVICE = "To pair them by position, pass one as an array with .to_numpy()"


def align(
    parsed: ParsedInput,
    name: str,
    labels: Labels | None,
    reference_name: str,
    shape: tuple[int, ...],
) -> ParsedInput:
    """Returns `parsed` in the order of `labels`, along each axis on which both have labels.

    `labels` and `shape` belong to the reference. The two names are used in error messages.
    """
    if labels is None or parsed.labels is None:
        return parsed
    if labels.dims is not None and parsed.labels.dims is not None:
        parsed = _align_dimensions(parsed, name, labels.dims, reference_name, shape)
    for axis in range(min(len(shape), len(parsed.shape), len(labels.axes))):
        order = aligning_order(parsed.labels, axis, name, labels, reference_name)
        if order is not None:
            parsed = parsed.take(order, axis)
    return parsed


def aligning_order(
    labels: Labels | None, axis: int, name: str, reference: Labels, reference_name: str
) -> Array | None:
    """Returns the positions along `axis` that put `labels` in the order of `reference`.

    None means that the order stays, because the labels already agree or cannot be compared.
    """
    if labels is None or axis >= len(labels.axes):
        return None
    index = labels.axes[axis]
    reference_index = reference.axes[axis]
    if index is None or reference_index is None:
        return None
    if len(index) != len(reference_index):
        raise ValueError(
            f"{name} has length {len(index)}, "
            f"but {reference_name} has length {len(reference_index)}"
        )
    if _are_equal(index, reference_index):
        return None
    order = _find_positions(index, reference_index)
    if order is None:
        raise ValueError(
            f"{name} and {reference_name} have different indexes with repeated labels, "
            f"so they cannot be aligned. {_PAIRING_ADVICE}"
        )
    if (order >= 0).all():
        return order
    # Outside pandas a table cannot be without column names, and a copy such as X's knockoffs gets
    # new ones. Names with nothing in common then say nothing of the order.
    are_column_names = (
        isinstance(index, list)
        or isinstance(reference_index, list)
        or labels.library != reference.library
    )
    if are_column_names and (order < 0).all():
        return None
    absent_label = as_python_value(reference_index[int(np.argmax(order < 0))])
    raise ValueError(
        f"{name} and {reference_name} have different indexes: the label {absent_label!r} "
        f"of {reference_name} is not in {name}. {_PAIRING_ADVICE}"
    )


def _are_equal(index: Any, reference_index: Any) -> bool:
    """Whether two indexes have the same labels in the same order."""
    if hasattr(index, "equals") and hasattr(reference_index, "equals"):
        return bool(index.equals(reference_index))
    return list(index) == list(reference_index)


def _find_positions(index: Any, reference_index: Any) -> Array | None:
    """Returns the position in `index` of each reference label, or -1 where it is absent.

    The result is None if either index repeats a label.
    """
    if hasattr(index, "get_indexer") and hasattr(reference_index, "get_indexer"):
        if not (index.is_unique and reference_index.is_unique):
            return None
        positions: Array = index.get_indexer(reference_index)
        return positions
    position_of = {label: position for position, label in enumerate(index)}
    if min(len(position_of), len(set(reference_index))) < len(index):
        return None
    return np.array([position_of.get(label, -1) for label in reference_index], np.intp)


def _align_dimensions(
    parsed: ParsedInput,
    name: str,
    dims: tuple[Any, ...],
    reference_name: str,
    shape: tuple[int, ...],
) -> ParsedInput:
    """Transposes an xarray input so that the reference's dimensions, `dims`, come first.

    The values are repeated along each of those dimensions that the input lacks.
    """
    labels = parsed.labels
    assert labels is not None
    input_dims = labels.dims or ()
    if not set(input_dims) & set(dims):
        raise ValueError(
            f"{name} has the dimensions {input_dims}, "
            f"but {reference_name} has {dims}. {_PAIRING_ADVICE}"
        )
    extra_dims = tuple(dim for dim in input_dims if dim not in dims)
    axis_order = [input_dims.index(dim) for dim in dims + extra_dims if dim in input_dims]
    lacking_axes = tuple(axis for axis, dim in enumerate(dims) if dim not in input_dims)

    def transpose_and_repeat(array: Array) -> Array:
        array = np.expand_dims(array.transpose(axis_order), lacking_axes)
        sizes = (
            shape[axis] if axis in lacking_axes else size for axis, size in enumerate(array.shape)
        )
        return np.broadcast_to(array, tuple(sizes))

    index_of = dict(zip(input_dims, labels.indexes, strict=True))
    new_dims = dims + extra_dims
    new_indexes = tuple(index_of.get(dim) for dim in new_dims)
    new_labels = replace(labels, dims=new_dims, indexes=new_indexes)
    return parsed.rearranged(transpose_and_repeat)._replace(labels=new_labels)
