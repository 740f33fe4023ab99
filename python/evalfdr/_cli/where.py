"""`--where` and `--known-null`, which choose rows by the values in their columns."""

import contextlib

import numpy as np
import polars as pl

from evalfdr._tables.columns import cells, names
from evalfdr._tables.columns.words import MISSING_LABELS
from evalfdr._tables.table import Table
from evalfdr._types import Mask

#: An error lists this many of a column's values.
_MAX_EXAMPLES = 30


def conditions(arguments: list[str], flag: str = "--where") -> list[tuple[str, str]]:
    """Each use of the option as a column's name and a value."""
    pairs = []
    for argument in arguments:
        name, equals_sign, value = argument.partition("=")
        if not equals_sign or not name.strip():
            raise ValueError(f"{flag} needs COLUMN=VALUE, such as TEST=ADD; got {argument!r}")
        pairs.append((name.strip(), value.strip()))
    return pairs


class RowFilter:
    """Selects the rows that have one of the allowed values in each of the named columns."""

    def __init__(self, head: Table, arguments: list[str]) -> None:
        self._names = head.names
        self._allowed: dict[int, list[str]] = {}
        for name, value in conditions(arguments):
            self._allowed.setdefault(names.find_column(head, name, "--where"), []).append(value)
        #: For each column, the allowed values that no row has had so far.
        self._unmatched = {position: set(values) for position, values in self._allowed.items()}
        #: For each column, some of the values that it does have, as the keys of an ordered dict.
        self._examples: dict[int, dict[str, None]] = {position: {} for position in self._allowed}

    @property
    def positions(self) -> set[int]:
        return set(self._allowed)

    def select(self, block: Table) -> Mask:
        selected = np.ones(block.frame.height, bool)
        for position, values in self._allowed.items():
            labels = cells.read_labels(block.column(position))
            matches = {value: _matches(labels, value) for value in values}
            selected &= np.any(list(matches.values()), axis=0)
            self._unmatched[position] -= {value for value, rows in matches.items() if rows.any()}
            if self._unmatched[position] and len(self._examples[position]) <= _MAX_EXAMPLES:
                distinct = labels.cast(pl.String).drop_nulls().unique(maintain_order=True)
                self._examples[position] |= dict.fromkeys(distinct.head(_MAX_EXAMPLES + 1))
        return selected

    def check_all_matched(self) -> None:
        """Refuses a value that no row has, since it is probably mistyped."""
        for position, unmatched in self._unmatched.items():
            if not unmatched:
                continue
            value = min(unmatched, key=self._allowed[position].index)
            examples = list(self._examples[position])
            content = names.listed(examples[:_MAX_EXAMPLES]) or "nothing"
            if len(examples) > _MAX_EXAMPLES:
                content += " and more"
            raise ValueError(
                f"--where: no row has {value!r} in column {self._names[position]!r}, which holds "
                f"{content}"
            )


def known_nulls(conditions: list[tuple[pl.Series, str]]) -> Mask:
    """The rows that meet any of the conditions, each a column of labels and one of its values."""
    masks = []
    for labels, value in conditions:
        masks.append(_matches(labels, value))
        if not masks[-1].any():
            examples = labels.cast(pl.String).drop_nulls().unique(maintain_order=True)
            raise ValueError(
                f"--known-null: no tested row has {value!r} in column {labels.name!r}, which holds "
                f"{names.listed(examples.head(_MAX_EXAMPLES).to_list()) or 'nothing'}"
            )
    return np.asarray(np.any(masks, axis=0))


def _matches(labels: pl.Series, value: str) -> Mask:
    if value.upper() in MISSING_LABELS:
        return np.asarray(labels.is_null().to_numpy())
    is_equal = labels.cast(pl.String) == (value.lower() if labels.dtype == pl.Boolean else value)
    if labels.dtype.is_float():
        with contextlib.suppress(ValueError):
            is_equal |= labels == float(value)
    return np.asarray(is_equal.fill_null(False).to_numpy())
