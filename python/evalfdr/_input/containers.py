"""Parsing any container into a `ParsedInput`.

Every argument passes through `parse_input`, so missing values, labels and precision are
recognised in the same way everywhere.
"""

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

#: What a conversion to NumPy could lose, and the attributes that show that a container has it.
_METADATA_ATTRIBUTES = {
    "missing values": ("mask", "_mask", "get_mask", "isna", "is_null", "null_count", "validity"),
    "labels": ("index", "coords", "columns"),
    "categories": ("categories",),
}
_ARRAY_PROTOCOLS = ("__array__", "__array_interface__", "__array_struct__")
#: NumPy's limit on the number of axes. It also stops at a list that contains itself.
_MAX_AXES = 64


def parse_input(data: Data, name: str) -> ParsedInput:
    """Parses the argument called `name`, without copying its arrays where possible.

    Anything that is not a container is read as a single value.
    """
    if isinstance(data, ParsedInput):
        return data
    if isinstance(data, np.ndarray):
        return _from_array(data)
    for library, reader in libraries.READERS.items():
        if library in sys.modules:
            parsed = reader(sys.modules[library], data)
            if parsed is not None:
                return parsed
    refuse_test_result(data, name)
    if isinstance(data, list | tuple | range | deque | ValuesView):
        items = data if isinstance(data, list) else list(data)
        return ParsedInput([_from_sequence(items, name)])
    if isinstance(data, ComputedSeries) or hasattr(data, "__dask_graph__"):
        return _from_dask(data, name)
    return _from_unknown(data, name)


def refuse_test_result(item: Any, name: str) -> None:
    """Raises a TypeError if `item` is the result object of a statistical test.

    SciPy's results unpack as (statistic, p-value), so both numbers would pass for p-values.
    """
    if is_container(type(item)):
        return
    for field in ("pvalue", "pvalues"):
        if hasattr(item, field):
            raise TypeError(
                f"{name} must hold real numbers; got a {type(item).__name__}, which is the whole "
                f"result of a test. Pass its .{field}"
            )


def is_container(item_type: type) -> bool:
    """Whether an item of this type inside a list must be parsed, as it is no plain value."""
    protocols = (*_ARRAY_PROTOCOLS, "__arrow_c_stream__", "as_py")
    return not issubclass(item_type, np.generic) and any(
        hasattr(item_type, protocol) for protocol in protocols
    )


def _from_array(array: Any) -> ParsedInput:
    """Parses a NumPy array. The fields of a structured array become the columns of a table."""
    if array.dtype.names:
        columns = [_from_array(array[field]).as_one_array() for field in array.dtype.names]
        return as_table(columns, array.size, labels=None)
    # These attributes cover the masked arrays of NumPy and of other libraries, such as astropy.
    mask = getattr(array, "mask", False)
    values = np.asarray(getattr(array, "unmasked", array))
    missing = np.broadcast_to(mask, values.shape) if np.any(mask) else None
    return ParsedInput([ParsedArray(values, missing)])


def _from_dask(data: Data, name: str) -> ParsedInput:
    """Parses a Dask collection, and records whether its row order can change between runs."""
    if isinstance(data, ComputedSeries):
        parsed = parse_input(data.series, name)
        has_unstable_order = data.has_unstable_order
    else:
        parsed = parse_input(data.compute(), name)
        has_unstable_order = is_shuffled(data)
    if parsed.labels is None:
        if has_unstable_order:
            return parsed._replace(labels=Labels("dask", has_unstable_order=True))
        return parsed
    library = "dask" if len(parsed.shape) == 1 else parsed.labels.library
    return parsed._replace(
        labels=replace(parsed.labels, library=library, has_unstable_order=has_unstable_order)
    )


def _from_sequence(items: list[Any], name: str) -> ParsedArray:
    """Parses a list, which may hold plain values, nested lists or other containers."""
    # The leaves are the items at the deepest level of nesting.
    leaves = items
    leaf_types = set(map(type, items))
    for _ in range(_MAX_AXES):
        if not leaf_types or not leaf_types <= {list, tuple}:
            break
        leaves = list(chain.from_iterable(leaves))
        leaf_types = set(map(type, leaves))
    else:
        raise ValueError(f"{name} is nested more than {_MAX_AXES} lists deep")
    for leaf_type in leaf_types:
        refuse_test_result(next(leaf for leaf in leaves if type(leaf) is leaf_type), name)
    if any(map(is_container, leaf_types)):
        rows = [parse_input(item, name).as_one_array() for item in items]
        shapes = {row.values.shape for row in rows}
        if len(shapes) > 1:
            lengths = sorted(shape[0] if len(shape) == 1 else shape for shape in shapes if shape)
            raise ValueError(f"the rows of {name} have different lengths: {lengths}")
        return stack_arrays(rows)
    # With any other dtype, NumPy would turn booleans into numbers, or a NaN among strings into
    # text.
    try:
        objects = np.array(items, dtype=object)
    except ValueError as error:
        raise ValueError(f"the rows of {name} have different shapes") from error
    if (
        len(leaf_types) == 1
        and objects.size == len(leaves)
        and isinstance(leaves[0], float | np.floating)
    ):
        return ParsedArray(objects.astype(type(leaves[0])))
    return ParsedArray(objects, spacing=spacing_of(leaf_types))


def _from_unknown(data: Data, name: str) -> ParsedInput:
    """Parses a scalar or a container of another library, unless information could be lost."""
    if data is None or np.isscalar(data):
        return _from_array(np.asarray(data))
    type_name = f"{type(data).__module__.partition('.')[0]}.{type(data).__name__}"
    if hasattr(data, "toarray") or hasattr(data, "todense"):
        raise TypeError(
            f"{name} is a sparse {type_name}, whose empty cells could be zeros or missing. Pass "
            "its stored values, or a dense array"
        )
    converted = libraries.convert_to_supported(data)
    if converted is not None:
        return parse_input(converted, name)
    array = np.asanyarray(data)
    if type(array) is np.ndarray and (array.ndim or array.dtype.kind != "O"):
        _refuse_metadata(data, name, type_name)
    return _from_array(array)


def _refuse_metadata(data: Data, name: str, type_name: str) -> None:
    """Raises a TypeError if the container has information that a plain array would lose."""
    for metadata, attribute_names in _METADATA_ATTRIBUTES.items():
        for attribute_name in attribute_names:
            attribute = getattr(data, attribute_name, None)
            # The `index` of a sequence is a method, and holds no labels.
            if attribute is None or (metadata == "labels" and callable(attribute)):
                continue
            raise TypeError(
                f"{name} is a {type_name}, which is not read, since its {metadata} could be lost. "
                "Convert it to NumPy with NaN for missing values, or to pandas, polars or Arrow"
            )
