"""Labels of any kind as consecutive integer codes."""

import itertools
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from evalfdr import _kernels
from evalfdr._input.containers import parse_input
from evalfdr._input.label_order import choose_representatives, sorting_order
from evalfdr._input.numbers import missing_types
from evalfdr._input.parsed import ParsedArray
from evalfdr._types import Array, Data

#: `example_rows` reads at least this many rows before it checks whether it can stop.
_MIN_CHUNK_ROWS = 1 << 17


class Categories(NamedTuple):
    """A categorical variable, in which entry i has the label `labels[codes[i]]`."""

    #: The code of each entry, as uint32 in the shape of the input.
    codes: Array
    #: The labels in use, in an order that does not depend on the order of the rows. If any
    #: entries are missing, they form the last category, whose label is None.
    labels: Array
    has_missing: bool


def read_categories(data: Data, name: str, threads: int | None = None) -> Categories:
    """Parses the argument called `name` and encodes its values as categories."""
    return as_categories(parse_input(data, name).as_one_array(), name, threads)


def as_categories(parsed: ParsedArray, name: str, threads: int | None) -> Categories:
    """Encodes parsed values as categories. All missing values share one category."""
    array = parsed.values
    missing = parsed.missing
    if missing is not None and missing.any():
        present = as_categories(
            parsed._replace(values=array[~missing], missing=None), name, threads
        )
        labels = present.labels[:-1] if present.has_missing else present.labels
        codes: Array = np.full(array.shape, len(labels), np.uint32)
        codes[~missing] = present.codes
        return Categories(codes, _append_none(labels), has_missing=True)
    if parsed.levels is not None:
        codes, used_levels, _ = _from_integers(array, threads)
        levels = as_categories(ParsedArray(parsed.levels[used_levels]), name, threads)
        return levels._replace(codes=np.asarray(levels.codes[codes]))
    if array.dtype.kind in "iub":
        return _from_integers(array, threads)
    if array.dtype.kind in "OT":
        return _from_objects(array.astype(object, copy=False), name)
    labels, codes = np.unique(array, return_inverse=True)
    if labels.dtype.kind == "f":
        # Either of 0.0 and -0.0 may have come first, and the label must not depend on that.
        labels[labels == 0] = 0
    return _sort_categories(codes.reshape(array.shape), labels, name)


def combine_categories(columns: list[Categories], threads: int | None) -> Categories:
    """Returns one category for each combination that occurs, labelled by a tuple."""
    if len(columns) == 1:
        return columns[0]
    codes = cross_codes([(column.codes, len(column.labels)) for column in columns], threads)
    rows = example_rows(codes)
    labels_by_column = []
    for column in columns:
        labels = column.labels[column.codes.reshape(-1)[rows]]
        # `tolist` gives Python values, but it would turn dates and durations into integers.
        is_time = labels.dtype.kind in "mM"
        labels_by_column.append(list(labels) if is_time else labels.tolist())
    combinations = np.fromiter(zip(*labels_by_column, strict=True), object, rows.size)
    return Categories(codes, combinations, has_missing=False)


def cross_codes(columns: list[tuple[Array, int]], threads: int | None) -> Array:
    """Returns consecutive codes for the combinations that occur in several columns.

    Each column is a pair of its codes and its number of categories.
    """
    codes, combinations, _ = _from_integers(columns[0][0], threads)
    for column_codes, n_categories in columns[1:]:
        code_type = np.uint32 if max(combinations.size, 1) * n_categories < 2**32 else np.int64
        codes, combinations, _ = _from_integers(
            codes * code_type(n_categories) + column_codes, threads
        )
    return codes


def example_rows(codes: Array) -> Array:
    """Returns, for each code, the flat position of one row that has it."""
    flat_codes = codes.reshape(-1)
    n_codes = int(codes.max()) + 1 if codes.size else 0
    row_of_code = np.full(n_codes, -1)
    chunk_size = max(row_of_code.size, _MIN_CHUNK_ROWS)
    for start in range(0, flat_codes.size, chunk_size):
        chunk = flat_codes[start : start + chunk_size]
        row_of_code[chunk] = np.arange(start, start + chunk.size)
        if row_of_code.min() >= 0:
            break
    return row_of_code


def _from_integers(array: Array, threads: int | None) -> Categories:
    """Encodes integers or booleans in Rust, with the labels in increasing order."""
    codes, labels = _kernels.encode_labels(array, threads)
    labels = labels.astype(array.dtype.newbyteorder("="))
    return Categories(codes.reshape(array.shape), labels, has_missing=False)


def _from_objects(array: Array, name: str) -> Categories:
    """Encodes Python objects, such as strings or tuples."""
    codes, labels = _encode_objects(array, name)
    if any(issubclass(label_type, tuple) for label_type in set(map(type, labels))):
        # Tuples that differed only in how they marked a missing value have become equal.
        merged_codes, labels = _encode_objects(labels, name)
        codes = merged_codes[codes]
    return _sort_categories(codes.reshape(array.shape), labels, name)


def _encode_objects(array: Array, name: str) -> tuple[Array, Array]:
    """Returns flat codes in the order of first appearance, and the label of each code."""
    # A new label gets the next code when it is looked up, so each row is hashed only once.
    code_of: defaultdict[object, int] = defaultdict(itertools.count().__next__)
    try:
        codes = np.fromiter(map(code_of.__getitem__, array.flat), np.int64, array.size)
    except TypeError as error:
        raise TypeError(f"{name} must hold labels such as strings or integers: {error}") from None
    return codes, choose_representatives(array, codes, np.fromiter(code_of, object))


def _sort_categories(codes: Array, labels: Array, name: str) -> Categories:
    """Renumbers the codes in the order of their labels, and merges the missing labels."""
    if labels.dtype.kind == "c":
        raise TypeError(f"{name} must hold labels such as strings or integers; got complex numbers")
    # NaN and NaT are the values that do not equal themselves.
    if labels.dtype.kind == "O":
        missing = missing_types()
        is_present = np.fromiter(
            (type(label) not in missing and label == label for label in labels), bool
        )
    else:
        is_present = labels == labels
    order = np.flatnonzero(is_present)
    order = order[sorting_order(labels[order])]
    new_code_of = np.full(len(labels), len(order), np.uint32)
    new_code_of[order] = np.arange(len(order))
    has_missing = len(order) < len(labels)
    labels = _append_none(labels[order]) if has_missing else labels[order]
    return Categories(np.asarray(new_code_of[codes]), labels, has_missing)


def _append_none(labels: Array) -> Array:
    """Returns the labels as objects, followed by None for the missing category."""
    # `tolist` would turn dates in nanoseconds into integers.
    values = list(labels) if labels.dtype == "M8[ns]" else labels.tolist()
    return np.fromiter([*values, None], object)
