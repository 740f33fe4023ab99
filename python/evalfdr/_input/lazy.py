"""Lazy arguments that are paired row by row, computed in one row order.

A lazy table that was shuffled, joined or grouped may give its rows in another order each time.
Two of its columns match only if they come from one run of that step.
"""

import sys
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from evalfdr._input import lazy_dask, lazy_polars
from evalfdr._input.labels import Labels, is_pandas
from evalfdr._types import Data


def computed_together(**arguments: Data) -> tuple[Data, ...]:
    """The arguments in their order, with the lazy ones computed, also inside a list or dict.

    Raises:
        ValueError: If the rows of one cannot be matched with those of the others.
    """
    if not any(map(_contains_lazy, arguments.values())):
        return tuple(arguments.values())
    columns: dict[str, Data] = {}
    for name, data in arguments.items():
        # This visit only records each column under its name.
        _map_columns(columns.setdefault, name, data)
    columns = {name: data for name, data in columns.items() if not _has_no_rows(data)}
    if len(columns) < 2:
        return tuple(arguments.values())

    computed = dict(columns)
    # The columns without a fixed row order, each with a token for the steps that decided its
    # order. Columns with equal tokens are in the same order.
    order_tokens: dict[str, Any] = {}
    for library in (lazy_dask, lazy_polars):
        lazy = {name: data for name, data in columns.items() if library.is_lazy(data)}
        if lazy:
            results, library_tokens = library.compute(
                lazy, is_self_contained=len(lazy) == len(columns)
            )
            computed |= results
            order_tokens |= library_tokens
    _require_pairing(computed, order_tokens)
    return tuple(_map_columns(computed.get, name, data) for name, data in arguments.items())


def _is_lazy(data: Data) -> bool:
    return lazy_dask.is_lazy(data) or lazy_polars.is_lazy(data)


def _has_no_rows(data: Data) -> bool:
    """Whether the argument is None or an option, such as a number of folds or a function."""
    return data is None or np.isscalar(data) or callable(data)


def _contains_lazy(data: Data) -> bool:
    """Whether the argument is lazy, or is a list or dict with a lazy column."""
    if data is None or type(data) is np.ndarray:
        return False
    if "dask" not in sys.modules and "polars" not in sys.modules:
        return False
    if isinstance(data, Mapping):
        return any(map(_contains_lazy, data.values()))
    if isinstance(data, list | tuple):
        # A list that starts with a value is no list of columns, and may be very long.
        return bool(data) and not _has_no_rows(data[0]) and any(map(_is_lazy, data))
    return _is_lazy(data)


def _map_columns(replace: Callable[[str, Data], Data], name: str, data: Data) -> Data:
    """`data` with each column replaced. A list or dict is opened only if it holds a lazy one."""
    if isinstance(data, Mapping) and _contains_lazy(data):
        return {key: _map_columns(replace, f"{name}[{key!r}]", item) for key, item in data.items()}
    if isinstance(data, list | tuple) and _contains_lazy(data):
        return [replace(f"{name}[{k}]", item) for k, item in enumerate(data)]
    return replace(name, data)


def _require_pairing(columns: dict[str, Data], order_tokens: dict[str, Any]) -> None:
    """Raises a ValueError unless each column without a fixed order can be paired with the rest.

    Such a column can be paired with one from the same run, or else by the labels of its rows.
    """
    for name, token in order_tokens.items():
        for other_name, data in columns.items():
            if order_tokens.get(other_name) == token:
                continue
            # Row numbers identify the rows only of a column whose order is fixed.
            has_fixed_order = other_name not in order_tokens
            other_has_names = _has_row_names(data, accept_row_numbers=has_fixed_order)
            if other_has_names and _has_row_names(columns[name]):
                continue
            raise _pairing_error(name, other_name)


def require_fixed_order(labels_by_name: dict[str, Labels | None]) -> None:
    """Raises a ValueError if inputs that were computed separately cannot be paired.

    An input whose row order can change needs labels that identify its rows.
    """
    for name, labels in labels_by_name.items():
        if labels is None or not labels.has_unstable_order:
            continue
        for other_name, other_labels in labels_by_name.items():
            other_has_index = other_labels is not None and other_labels.index is not None
            can_align = _identifies_rows(labels.index) and other_has_index
            if other_name != name and not can_align:
                raise _pairing_error(name, other_name)


def _pairing_error(name: str, other: str) -> ValueError:
    return ValueError(
        f"{name} comes from a lazy table whose row order can change each time it is computed, as "
        f"after a join, a shuffle or a grouping, so it cannot be paired with {other}. Compute the "
        "table once, with table = table.compute() or table.collect(), and take every argument "
        "from that"
    )


def _has_row_names(data: Data, *, accept_row_numbers: bool = False) -> bool:
    """Whether `data` is a pandas object whose index identifies its rows."""
    data = lazy_dask.unwrap_series(data)
    return is_pandas(data) and _identifies_rows(data.index, accept_row_numbers=accept_row_numbers)


def _identifies_rows(index: Any, *, accept_row_numbers: bool = False) -> bool:
    """Whether a pandas index identifies each row.

    The default index 0, 1, 2, ... counts only with `accept_row_numbers`.
    """
    if index is None or not index.is_unique:
        return False
    are_row_numbers = index.name is None and np.array_equal(index, np.arange(len(index)))
    return accept_row_numbers or not are_row_numbers
