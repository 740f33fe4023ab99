"""A set of hypotheses or features, given as a mask, by their labels or by their positions."""

import math
import sys
from collections import defaultdict
from collections.abc import Set
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from evalfdr import _kernels
from evalfdr._input.alignment import align
from evalfdr._input.containers import parse_input
from evalfdr._input.labels import Labels, list_names
from evalfdr._input.parsed import ParsedArray
from evalfdr._types import Array, Data, Mask


class _LabelIndex(NamedTuple):
    #: One position of each label.
    positions: dict[Any, int]
    #: For a label that is repeated, its other positions under that one.
    repeats: dict[int, list[int]]
    #: Whether some label is an integer, so that an integer cannot stand for a position.
    has_integers: bool


class SelectionReader:
    """Reads sets of the entries of one argument, the reference, which has this shape and labels."""

    def __init__(self, shape: tuple[int, ...], labels: Labels | None, reference_name: str) -> None:
        self._shape = shape
        self._size = math.prod(shape)
        self._labels = labels
        self._reference_name = reference_name

    def read(self, data: Data, name: str) -> tuple[Array, list[Any]]:
        """Returns the set's flat positions, which may repeat, and the labels that are not known.

        Integers are labels if the reference has integer labels, and otherwise positions.
        """
        # There may be thousands of sets, so the usual kinds are read without being parsed.
        if isinstance(data, str | bytes):
            return self._look_up([data], name)
        if isinstance(data, Set) or (isinstance(data, list | tuple) and _starts_with_label(data)):
            return self._look_up(data if isinstance(data, list) else list(data), name)
        if _is_vector_or_index(data) and _starts_with_label(data):
            return self._read_labels(np.asarray(data), name)
        parsed = parse_input(data, name)
        array = parsed.as_one_array().decoded()
        if _holds_booleans(array.values):
            aligned = align(parsed, name, self._labels, self._reference_name, self._shape)
            return self._read_mask(aligned.as_one_array().decoded(), name), []
        values = array.values
        if values.ndim != 1:
            raise ValueError(
                f"{name} must be a mask of shape {self._shape}, or a list of labels; got an array "
                f"of {values.dtype} with shape {values.shape}"
            )
        return self._read_labels(values if array.missing is None else values[~array.missing], name)

    def _read_labels(self, labels: Array, name: str) -> tuple[Array, list[Any]]:
        if labels.dtype.kind in "iu" and not self._index.has_integers:
            return self._check_positions(labels, name)
        return self._look_up(_as_keys(labels), name)

    def _read_mask(self, mask: ParsedArray, name: str) -> Array:
        if mask.values.shape != self._shape:
            raise ValueError(
                f"{name} is a mask of shape {mask.values.shape}, but must have the shape "
                f"{self._shape} to match {self._reference_name}"
            )
        has_missing = mask.missing is not None and mask.missing.any()
        if has_missing or (
            mask.values.dtype == object and not all(map(_is_boolean, mask.values.flat))
        ):
            raise ValueError(f"{name} is a mask with missing entries; fill them with True or False")
        return np.flatnonzero(mask.values)

    def _look_up(self, keys: list[Any], name: str) -> tuple[Array, list[Any]]:
        index = self._index
        if not index.has_integers and _are_integers(keys):
            return self._check_positions(np.array(keys, np.int64), name)
        if len(keys) == self._size:
            self._refuse_zeros_and_ones(keys, name)
        positions = _kernels.look_up(index.positions, keys)
        unknown = []
        if positions.min(initial=0) < 0:
            unknown = [keys[k] for k in np.flatnonzero(positions < 0)]
            positions = positions[positions >= 0]
        if index.repeats:
            repeats = [k for first in positions.tolist() for k in index.repeats.get(first, ())]
            positions = np.append(positions, np.array(repeats, np.intp))
        return positions, unknown

    def _check_positions(self, positions: Array, name: str) -> tuple[Array, list[Any]]:
        if positions.size == self._size:
            self._refuse_zeros_and_ones(positions.tolist(), name)
        # A negative position becomes a huge one, so that one comparison finds both kinds of fault.
        is_known = positions.astype(np.uint64) < self._size
        return positions[is_known].astype(np.intp, copy=False), positions[~is_known].tolist()

    def _refuse_zeros_and_ones(self, keys: list[Any], name: str) -> None:
        if len(keys) > 2 and set(keys) <= {0, 1}:
            raise ValueError(
                f"{name} holds a 0 or a 1 for each entry. If it is a mask, convert it to booleans"
            )

    @cached_property
    def _index(self) -> _LabelIndex:
        """It is built once, since there may be many sets to read."""
        has_labels = self._labels is not None and len(self._shape) == 1
        entry_labels = self._labels.axes[0] if self._labels and has_labels else None
        keys = [] if entry_labels is None else _as_keys(entry_labels)
        positions = {key: position for position, key in enumerate(keys)}
        repeats = defaultdict(list)
        if len(positions) < len(keys):
            for position, key in enumerate(keys):
                if positions[key] != position:
                    repeats[positions[key]].append(position)
        return _LabelIndex(
            positions, dict(repeats), any(map(_is_integer_type, set(map(type, positions))))
        )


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


def _is_vector_or_index(data: Data) -> bool:
    if type(data) is np.ndarray:
        return data.ndim == 1
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(data, pandas.Index)


def _starts_with_label(items: Any) -> bool:
    """Whether there are no items, or the first is a label or a position and not a boolean."""
    if len(items) == 0:
        return True
    first = items[0]
    return isinstance(first, str | tuple) or _is_integer_type(type(first))


def _are_integers(items: list[Any]) -> bool:
    # The first item usually settles it, which spares a pass over the others.
    if items and not _is_integer_type(type(items[0])):
        return False
    return all(map(_is_integer_type, set(map(type, items))))


def _is_integer_type(value_type: type) -> bool:
    return issubclass(value_type, int | np.integer) and value_type is not bool


def _is_boolean(value: object) -> bool:
    return isinstance(value, bool | np.bool_)


def _holds_booleans(values: Array) -> bool:
    if values.dtype == object:
        return any(map(_is_boolean, values.flat))
    return bool(values.dtype == np.bool_)


def _as_keys(labels: Any) -> list[Any]:
    """The labels as Python values. Dates stay NumPy's, since `tolist` makes integers of some."""
    if isinstance(labels, list):
        return labels
    array = np.asarray(labels)
    keys: list[Any] = list(array) if array.dtype.kind in "mM" else array.tolist()
    return keys
