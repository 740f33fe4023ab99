"""An order for labels of any kind that depends on the labels alone.

A fit breaks ties between equally common levels by their order. If that order followed the rows,
a table sorted by p would leak its p-values into the fit, and the FDR would not hold.
"""

import datetime
import hashlib
import re
from decimal import Decimal
from enum import Enum
from numbers import Real
from typing import Any

import numpy as np

from evalfdr._input.numbers import missing_types
from evalfdr._types import Array

_ADDRESS = re.compile(r"0x[0-9a-fA-F]{6,}")
#: An object's attributes are followed this far, since they may refer back to it.
_ATTRIBUTE_DEPTH = 2


def sorting_order(labels: Array) -> Array:
    """The positions that sort distinct labels: by `<` if that orders them all, else by kind."""
    if labels.dtype.kind != "O":
        return np.argsort(labels, kind="stable")
    # With several types, whether a sort succeeds may depend on which pairs it compares.
    if len(set(map(type, labels))) == 1 and (order := _natural_order(labels)) is not None:
        return order
    missing = missing_types()
    keys = [(_sort_key(label, missing), _scrambled_hash(label)) for label in labels]
    by_kind = np.array(sorted(range(len(keys)), key=keys.__getitem__), np.intp)
    order = _natural_order(labels[by_kind])
    return by_kind if order is None else by_kind[order]


def representatives(rows: Array, codes: Array, first_seen: Array) -> Array:
    """For each code, one of its equal labels, such as 1, 1.0 and True, chosen by its text.

    A missing value inside a tuple becomes None, so some of the labels returned may be equal.
    """
    missing = missing_types()
    other_types = set(map(type, rows.flat)) - missing - {str, bytes, datetime.date}
    if other_types in (set(), {int}, {bool}):
        return first_seen
    if other_types == {float}:
        # Adding zero turns -0.0 into 0.0.
        return np.fromiter((x + 0.0 if type(x) is float else x for x in first_seen), object)
    spellings = zip(codes.tolist(), map(repr, rows.flat), strict=True)
    variants = dict(zip(spellings, rows.flat, strict=True))
    chosen = first_seen.copy()
    # The last one written stays, and that is the one with the shortest text.
    for code, text in sorted(variants, key=lambda pair: (len(pair[1]), pair[1]), reverse=True):
        chosen[code] = _with_none_for_missing(variants[code, text], missing)
    return chosen


def _is_missing(label: Any, missing: set[type]) -> bool:
    return type(label) in missing or bool(label != label)


def _with_none_for_missing(label: Any, missing: set[type]) -> Any:
    if _is_missing(label, missing):
        return None
    if not isinstance(label, tuple):
        return label
    items = tuple(_with_none_for_missing(item, missing) for item in label)
    unchanged = all(new is old for new, old in zip(items, label, strict=True))
    return label if unchanged else items


def _natural_order(labels: Array) -> Array | None:
    """The order by `<`, or None if that leaves any pair undecided."""
    try:
        order = np.argsort(labels, kind="stable")
        ordered = labels[order]
        # A partial order, such as that of sets, sorts without an error but forms no chain.
        return order if (ordered[:-1] < ordered[1:]).all() else None
    except (TypeError, ValueError, ArithmeticError):
        return None


def _sort_key(label: Any, missing: set[type], depth: int = _ATTRIBUTE_DEPTH) -> tuple[Any, ...]:
    """A key that compares with that of any other label: its kind, and then its content."""
    if type(label) in missing:
        return ("~missing",)
    if isinstance(label, np.number | np.bool_) and not isinstance(label, np.timedelta64):
        label = label.item()
    if isinstance(label, Real | Decimal) and not isinstance(label, np.timedelta64):
        return ("number", label) if label == label else ("~missing",)
    if isinstance(label, str):
        return ("text", label)
    if isinstance(label, tuple | list):
        return ("tuple", [_sort_key(item, missing, depth) for item in label])
    if isinstance(label, frozenset | set):
        return ("set", sorted(_sort_key(item, missing, depth) for item in label))
    if isinstance(label, datetime.date | datetime.time):
        return ("time", label.isoformat())
    attributes = [] if depth == 0 or isinstance(label, Enum) else _attributes(label)
    contents = [(name, _sort_key(value, missing, depth - 1)) for name, value in attributes]
    return ("object", type(label).__qualname__, _ADDRESS.sub("", repr(label)), contents)


def _attributes(label: Any) -> list[tuple[str, Any]]:
    names = {*getattr(label, "__dict__", ()), *getattr(type(label), "__slots__", ())}
    return [(name, getattr(label, name, None)) for name in sorted(names)]


def _scrambled_hash(label: Any) -> bytes:
    """The last resort, for objects that differ only in identity.

    Their hash is their address, which follows the order in which they were made, and so may
    follow the rows. Scrambling removes that link.
    """
    return hashlib.blake2b(str(hash(label)).encode(), digest_size=8).digest()
