"""The one reader. It decides the missing values, labels and precision of every argument."""

import sys
from collections import deque
from collections.abc import ValuesView
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from evalfdr._input import libraries
from evalfdr._input.labels import Labels
from evalfdr._input.lazy_dask import ComputedSeries, is_shuffled
from evalfdr._input.parsed import ParsedArray, ParsedInput, as_table, spacing_of, stack_arrays
from evalfdr._types import Data

#: An unknown container with one of these knows something that an array of it would not.
_KNOWLEDGE = {
    "missing values": ("mask", "_mask", "get_mask", "isna", "is_null", "null_count", "validity"),
    "labels": ("index", "coords", "columns"),
    "categories": ("categories",),
}
_ARRAY_PROTOCOLS = ("__array__", "__array_interface__", "__array_struct__")
_MOST_AXES = 64


def parse_input(data: Data, name: str) -> ParsedInput:
    """Arrays stay views of `data` where they can. A thing that is no container is one value."""
    if isinstance(data, ParsedInput):
        return data
    if isinstance(data, np.ndarray):
        return _from_array(data)
    for library, reader in libraries.READERS.items():
        if library in sys.modules and (held := reader(sys.modules[library], data)) is not None:
            return held
    refuse_test_result(data, name)
    if isinstance(data, list | tuple | range | deque | ValuesView):
        return ParsedInput([_from_sequence(data if isinstance(data, list) else list(data), name)])
    if isinstance(data, ComputedSeries) or hasattr(data, "__dask_graph__"):
        return _from_dask(data, name)
    return _from_unknown(data, name)


def refuse_test_result(item: Any, name: str) -> None:
    """SciPy's results unpack as (statistic, p-value), so both would pass for p-values."""
    if is_container(type(item)):
        return
    for field in ("pvalue", "pvalues"):
        if hasattr(item, field):
            raise TypeError(
                f"{name} must hold real numbers; got a {type(item).__name__}, which is the whole "
                f"result of a test. Pass its .{field}"
            )


def is_container(kind: type) -> bool:
    """Whether its instances, met inside a list, are for `read` rather than plain values."""
    protocols = (*_ARRAY_PROTOCOLS, "__arrow_c_stream__", "as_py")
    return not issubclass(kind, np.generic) and any(hasattr(kind, own) for own in protocols)


def _from_array(array: Any) -> ParsedInput:
    if array.dtype.names:
        parts = [_from_array(array[field]).as_one_array() for field in array.dtype.names]
        return as_table(parts, array.size, None)
    # NumPy's masked arrays, and those of others such as astropy.
    mask = getattr(array, "mask", False)
    values = np.asarray(getattr(array, "unmasked", array))
    return ParsedInput(
        [ParsedArray(values, np.broadcast_to(mask, values.shape) if np.any(mask) else None)]
    )


def _from_dask(data: Data, name: str) -> ParsedInput:
    if isinstance(data, ComputedSeries):
        held, has_unstable_order = parse_input(data.series, name), data.has_unstable_order
    else:
        held, has_unstable_order = parse_input(data.compute(), name), is_shuffled(data)
    if held.labels is None:
        return (
            held._replace(labels=Labels("dask", has_unstable_order=True))
            if has_unstable_order
            else held
        )
    library = "dask" if len(held.shape) == 1 else held.labels.library
    return held._replace(
        labels=replace(held.labels, library=library, has_unstable_order=has_unstable_order)
    )


def _from_sequence(items: list[Any], name: str) -> ParsedArray:
    leaves, kinds = items, set(map(type, items))
    for _ in range(_MOST_AXES):
        if not kinds or not kinds <= {list, tuple}:
            break
        leaves = list(chain.from_iterable(leaves))
        kinds = set(map(type, leaves))
    else:
        raise ValueError(f"{name} is nested more than {_MOST_AXES} lists deep")
    for kind in kinds:
        refuse_test_result(next(leaf for leaf in leaves if type(leaf) is kind), name)
    if any(map(is_container, kinds)):
        parts = [parse_input(item, name).as_one_array() for item in items]
        if len(shapes := {part.values.shape for part in parts}) > 1:
            lengths = sorted(shape[0] if len(shape) == 1 else shape for shape in shapes if shape)
            raise ValueError(f"the rows of {name} have different lengths: {lengths}")
        return stack_arrays(parts)
    # As objects, so that NumPy cannot make numbers of booleans, or text of a NaN among strings.
    try:
        objects = np.array(items, dtype=object)
    except ValueError as error:
        raise ValueError(f"the rows of {name} have different shapes") from error
    if (
        len(kinds) == 1
        and objects.size == len(leaves)
        and isinstance(leaves[0], float | np.floating)
    ):
        return ParsedArray(objects.astype(type(leaves[0])))
    return ParsedArray(objects, spacing=spacing_of(kinds))


def _from_unknown(data: Data, name: str) -> ParsedInput:
    if data is None or np.isscalar(data):
        return _from_array(np.asarray(data))
    kind = f"{type(data).__module__.partition('.')[0]}.{type(data).__name__}"
    if hasattr(data, "toarray") or hasattr(data, "todense"):
        raise TypeError(
            f"{name} is a sparse {kind}, whose empty cells could be zeros or missing. Pass "
            "its stored values, or a dense array"
        )
    if (frame := libraries.as_known(data)) is not None:
        return parse_input(frame, name)
    array = np.asanyarray(data)
    if type(array) is np.ndarray and (array.ndim or array.dtype.kind != "O"):
        for what, fields in _KNOWLEDGE.items():
            # A sequence's `index` is a method, and no labels.
            found = (getattr(data, own, None) for own in fields)
            if any(own is not None and not (what == "labels" and callable(own)) for own in found):
                raise TypeError(
                    f"{name} is a {kind}, which is not read, since its {what} could be lost. "
                    "Convert it to NumPy with NaN for missing values, or to pandas, polars or Arrow"
                )
    return _from_array(array)
