"""An order for labels of any kind that depends on the labels alone.

A fit breaks ties between equally common levels by their order. If that order followed the rows,
a table sorted by p would leak its p-values into the fit, and the FDR would not hold.
"""

import datetime
import hashlib
import re
from decimal import Decimal
from enum import Enum
from itertools import chain
from numbers import Real
from typing import Any

import numpy as np

from evalfdr._input.numbers import missing_types
from evalfdr._types import Array

#: A memory address in the text of an object, which differs from run to run.
_ADDRESS = re.compile(r"0x[0-9a-fA-F]{6,}")
#: An object's attributes are followed this far, since they may refer back to it.
_MAX_ATTRIBUTE_DEPTH = 2
_INTEGER_TYPES = {
    int,
    bool,
    np.bool_,
    *(np.dtype(code).type for code in np.typecodes["AllInteger"]),
}


def sorting_order(labels: Array) -> Array:
    """Returns the positions that sort distinct labels.

    They are sorted by `<` if that orders them all, and otherwise by type and then by content.
    """
    if labels.dtype.kind != "O":
        return np.argsort(labels, kind="stable")
    # With several types, whether a sort succeeds may depend on which pairs it compares.
    if len(set(map(type, labels))) == 1:
        order = _natural_order(labels)
        if order is not None:
            return order
    missing = missing_types()
    keys = [(_sort_key(label, missing), _scrambled_hash(label)) for label in labels]
    key_order = np.array(sorted(range(len(keys)), key=keys.__getitem__), np.intp)
    order = _natural_order(labels[key_order])
    return key_order if order is None else key_order[order]


def choose_representatives(rows: Array, codes: Array, first_seen: Array) -> Array:
    """Chooses one label for each code from the equal labels in `rows`.

    Labels such as 1, 1.0 and True are equal, and `first_seen` holds whichever came first. The
    one with the shortest text is chosen instead, so that the order of the rows has no effect.

    A missing value inside a tuple becomes None, so some of the labels returned may be equal.
    """
    missing = missing_types()
    label_types = set(map(type, rows.flat)) - missing
    if _has_one_spelling(label_types):
        return first_seen
    if label_types == {tuple}:
        # Looking at the types of the items is much quicker than writing each tuple as text.
        tuples = (label for label in rows.flat if type(label) is tuple)
        item_types = set(map(type, chain.from_iterable(tuples))) - {type(None)}
        if _has_one_spelling(item_types):
            return first_seen
    if label_types - {str, bytes, datetime.date} == {float}:
        # Adding zero turns -0.0 into 0.0.
        return np.fromiter(
            (label + 0.0 if type(label) is float else label for label in first_seen), object
        )
    spellings = zip(codes.tolist(), map(repr, rows.flat), strict=True)
    label_of_spelling = dict(zip(spellings, rows.flat, strict=True))
    representatives = first_seen.copy()
    # The last one written stays, and that is the one with the shortest text.
    for code, text in sorted(
        label_of_spelling, key=lambda pair: (len(pair[1]), pair[1]), reverse=True
    ):
        representatives[code] = _with_none_for_missing(label_of_spelling[code, text], missing)
    return representatives


def _has_one_spelling(types: set[type]) -> bool:
    """Whether any two equal values of these types are sure to have the same type and text."""
    text_types = types & {str, np.str_}
    integer_types = types & _INTEGER_TYPES
    other_types = types - text_types - integer_types - {bytes, datetime.date}
    return len(text_types) <= 1 and len(integer_types) <= 1 and not other_types


def _is_missing(label: Any, missing: set[type]) -> bool:
    """Whether the label is a marker such as None, or is unequal to itself, as NaN is."""
    return type(label) in missing or bool(label != label)


def _with_none_for_missing(label: Any, missing: set[type]) -> Any:
    """Replaces each missing value by None, also inside nested tuples."""
    if _is_missing(label, missing):
        return None
    if not isinstance(label, tuple):
        return label
    items = tuple(_with_none_for_missing(item, missing) for item in label)
    is_unchanged = all(new is old for new, old in zip(items, label, strict=True))
    return label if is_unchanged else items


def _natural_order(labels: Array) -> Array | None:
    """The order by `<`, or None if that leaves any pair undecided."""
    try:
        order = np.argsort(labels, kind="stable")
        ordered = labels[order]
        # A partial order, such as that of sets, sorts without an error but forms no chain.
        return order if (ordered[:-1] < ordered[1:]).all() else None
    except (TypeError, ValueError, ArithmeticError):
        return None


def _sort_key(label: Any, missing: set[type], depth: int = _MAX_ATTRIBUTE_DEPTH) -> tuple[Any, ...]:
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
    """Returns the names and values of an object's attributes, sorted by name."""
    names = {*getattr(label, "__dict__", ()), *getattr(type(label), "__slots__", ())}
    return [(name, getattr(label, name, None)) for name in sorted(names)]


def _scrambled_hash(label: Any) -> bytes:
    """The last resort, for objects that differ only in identity.

    Their hash is their address, which follows the order in which they were made, and so may
    follow the rows. Scrambling removes that link.
    """
    return hashlib.blake2b(str(hash(label)).encode(), digest_size=8).digest()
