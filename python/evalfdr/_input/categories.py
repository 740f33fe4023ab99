"""Labels of any kind as consecutive integer codes."""

from typing import NamedTuple

import numpy as np

from evalfdr import _kernels
from evalfdr._input.containers import parse_input
from evalfdr._input.label_order import representatives, sorting_order
from evalfdr._input.numbers import missing_types
from evalfdr._input.parsed import ParsedArray
from evalfdr._types import Array, Data

_ROWS_AT_ONCE = 1 << 17


class Categories(NamedTuple):
    #: uint32, in the shape of the input.
    codes: Array
    #: The labels in use, in an order that no row affects. If any are missing, the last is None.
    labels: Array
    has_missing: bool


def read_categories(data: Data, name: str, threads: int | None = None) -> Categories:
    return as_categories(parse_input(data, name).as_one_array(), name, threads)


def as_categories(part: ParsedArray, name: str, threads: int | None) -> Categories:
    array, missing = part.values, part.missing
    if missing is not None and missing.any():
        present = as_categories(part._replace(values=array[~missing], missing=None), name, threads)
        labels = present.labels[: len(present.labels) - present.has_missing]
        codes: Array = np.full(array.shape, len(labels), np.uint32)
        codes[~missing] = present.codes
        return Categories(codes, _with_none(labels), True)
    if part.levels is not None:
        codes, used, _ = _from_integers(array, threads)
        levels = as_categories(ParsedArray(part.levels[used]), name, threads)
        return levels._replace(codes=np.asarray(levels.codes[codes]))
    if array.dtype.kind in "iub":
        return _from_integers(array, threads)
    if array.dtype.kind in "OT":
        return _from_objects(array.astype(object, copy=False), name)
    labels, codes = np.unique(array, return_inverse=True)
    if labels.dtype.kind == "f":
        # Either of 0.0 and -0.0 may have come first.
        labels[labels == 0] = 0
    return _relabelled(codes.reshape(array.shape), labels, name)


def combine_categories(columns: list[Categories], threads: int | None) -> Categories:
    """One category for each combination in use, labelled by a tuple."""
    if len(columns) == 1:
        return columns[0]
    codes = cross_codes([(own.codes, len(own.labels)) for own in columns], threads)
    member = example_rows(codes)
    picked = (own.labels[own.codes.reshape(-1)[member]] for own in columns)
    # As Python values, but for dates, which would become integers.
    values = (list(own) if own.dtype.kind in "mM" else own.tolist() for own in picked)
    return Categories(codes, np.fromiter(zip(*values, strict=True), object, member.size), False)


def cross_codes(columns: list[tuple[Array, int]], threads: int | None) -> Array:
    """Codes for the combinations of several codes, each given with how many there may be."""
    codes, used, _ = _from_integers(columns[0][0], threads)
    for own, count in columns[1:]:
        kind = np.uint32 if max(used.size, 1) * count < 2**32 else np.int64
        codes, used, _ = _from_integers(codes * kind(count) + own, threads)
    return codes


def example_rows(codes: Array) -> Array:
    """For each code, the flat position of one row that has it."""
    flat, member = codes.reshape(-1), np.full(int(codes.max()) + 1 if codes.size else 0, -1)
    step = max(member.size, _ROWS_AT_ONCE)
    for start in range(0, flat.size, step):
        rows = flat[start : start + step]
        member[rows] = np.arange(start, start + rows.size)
        if member.min() >= 0:
            break
    return member


def _from_integers(array: Array, threads: int | None) -> Categories:
    codes, labels = _kernels.encode_labels(array, threads)
    labels = labels.astype(array.dtype.newbyteorder("="))
    return Categories(codes.reshape(array.shape), labels, False)


def _from_objects(array: Array, name: str) -> Categories:
    codes, labels = _distinct_objects(array, name)
    if any(issubclass(kind, tuple) for kind in set(map(type, labels))):
        # Tuples that differed only in how they marked a missing value have become equal.
        merged_codes, labels = _distinct_objects(labels, name)
        codes = merged_codes[codes]
    return _relabelled(codes.reshape(array.shape), labels, name)


def _distinct_objects(array: Array, name: str) -> tuple[Array, Array]:
    """Flat codes in the order of first appearance, and the label of each."""
    try:
        code_of = {label: code for code, label in enumerate(dict.fromkeys(array.flat))}
    except TypeError as error:
        raise TypeError(f"{name} must hold labels such as strings or integers: {error}") from None
    codes = np.fromiter(map(code_of.__getitem__, array.flat), np.int64, array.size)
    return codes, representatives(array, codes, np.fromiter(code_of, object))


def _relabelled(codes: Array, labels: Array, name: str) -> Categories:
    """Sorts the labels and merges the missing ones."""
    if labels.dtype.kind == "c":
        raise TypeError(f"{name} must hold labels such as strings or integers; got complex numbers")
    if labels.dtype.kind == "O":
        missing = missing_types()
        known = np.fromiter((type(x) not in missing and x == x for x in labels), bool)
    else:
        known = labels == labels
    order = np.flatnonzero(known)
    order = order[sorting_order(labels[order])]
    table = np.full(len(labels), len(order), np.uint32)
    table[order] = np.arange(len(order))
    has_missing = len(order) < len(labels)
    labels = _with_none(labels[order]) if has_missing else labels[order]
    return Categories(np.asarray(table[codes]), labels, has_missing)


def _with_none(labels: Array) -> Array:
    values = list(labels) if labels.dtype == "M8[ns]" else labels.tolist()
    return np.fromiter([*values, None], object)
