"""A set of hypotheses or features, given as a mask, by their labels or by their positions."""

import math
from collections.abc import Set
from typing import Any

import numpy as np

from evalfdr._input.alignment import align
from evalfdr._input.containers import parse_input
from evalfdr._input.labels import Labels, as_python_value, list_names
from evalfdr._types import Array, Data, Mask


class SelectionReader:
    """Reads sets of the entries of one argument, the reference, which has this shape and labels."""

    def __init__(self, shape: tuple[int, ...], labels: Labels | None, reference_name: str) -> None:
        self._shape = shape
        self._labels = labels
        self._reference_name = reference_name
        self._entry_labels = labels.axes[0] if labels is not None and len(shape) == 1 else None
        self._positions_by_label: dict[Any, list[int]] | None = None

    def read(self, data: Data, name: str) -> tuple[Array, list[Any]]:
        """Returns the distinct flat positions in the set, and the labels that are not known.

        Integers are labels if the reference has integer labels, and otherwise positions.
        """
        if isinstance(data, str | bytes):
            data = [data]
        if isinstance(data, Set) or _is_list_of_labels(data):
            return self._look_up(list(data), name)
        parsed = parse_input(data, name)
        values = parsed.as_one_array().decoded()
        if _holds_booleans(values.values):
            values = align(parsed, name, self._labels, self._reference_name, self._shape)
            return self._read_mask(values.as_one_array().decoded(), name), []
        if values.values.ndim != 1:
            raise ValueError(
                f"{name} must be a mask of shape {self._shape}, or a list of labels; got an array "
                f"of {values.values.dtype} with shape {values.values.shape}"
            )
        present = values.values if values.missing is None else values.values[~values.missing]
        return self._look_up(present.tolist(), name)

    def _read_mask(self, mask: Any, name: str) -> Array:
        if mask.values.shape != self._shape:
            raise ValueError(
                f"{name} is a mask of shape {mask.values.shape}, but must have the shape "
                f"{self._shape} to match {self._reference_name}"
            )
        has_missing = mask.missing is not None and mask.missing.any()
        if has_missing or (mask.values.dtype == object and None in mask.values):
            raise ValueError(f"{name} is a mask with missing entries; fill them with True or False")
        return np.flatnonzero(mask.values)

    def _look_up(self, keys: list[Any], name: str) -> tuple[Array, list[Any]]:
        size = math.prod(self._shape)
        if len(keys) == size > 2 and set(keys) <= {0, 1}:
            raise ValueError(
                f"{name} holds a 0 or a 1 for each entry. If it is a mask, convert it to booleans"
            )
        positions_by_label = self._index()
        positions = []
        unknown = []
        for key in keys:
            if key in positions_by_label:
                positions += positions_by_label[key]
            elif self._takes_positions and _is_integer(key) and 0 <= key < size:
                positions.append(key)
            else:
                unknown.append(key)
        return np.unique(np.array(positions, np.intp)), list(dict.fromkeys(unknown))

    def _index(self) -> dict[Any, list[int]]:
        """The positions of each label. It is built once, since there may be many sets to read."""
        if self._positions_by_label is None:
            self._positions_by_label = {}
            labels = () if self._entry_labels is None else self._entry_labels
            for position, label in enumerate(map(as_python_value, labels)):
                self._positions_by_label.setdefault(label, []).append(position)
            self._takes_positions = not any(map(_is_integer, self._positions_by_label))
        return self._positions_by_label


def read_selection(
    data: Data, name: str, shape: tuple[int, ...], labels: Labels | None, reference_name: str
) -> Mask:
    """Reads one set as a mask. A label that the reference lacks is an error."""
    positions, unknown = SelectionReader(shape, labels, reference_name).read(data, name)
    if unknown:
        names = list_names(unknown, range(len(unknown)))
        raise ValueError(f"{name} holds {names}, which {reference_name} does not have")
    mask = np.zeros(shape, bool)
    mask.reshape(-1)[positions] = True
    return mask


def _is_list_of_labels(data: Data) -> bool:
    """Whether it is an empty list, or one that starts with a label. Those need no parsing."""
    if not isinstance(data, list | tuple):
        return False
    return not data or isinstance(data[0], str | tuple) or _is_integer(data[0])


def _is_integer(value: object) -> bool:
    return isinstance(value, int | np.integer) and not isinstance(value, bool)


def _holds_booleans(values: Array) -> bool:
    if values.dtype == object:
        return any(isinstance(value, bool | np.bool_) for value in values.flat)
    return bool(values.dtype == np.bool_)
