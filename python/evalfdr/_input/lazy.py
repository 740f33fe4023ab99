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
    if not any(map(_holds_lazy, arguments.values())):
        return tuple(arguments.values())
    columns: dict[str, Data] = {}
    for name, data in arguments.items():
        _map_columns(columns.setdefault, name, data)
    columns = {name: data for name, data in columns.items() if not _is_option(data)}
    if len(columns) < 2:
        return tuple(arguments.values())

    computed = dict(columns)
    # The columns without a fixed row order, and for each the step that decided its order.
    orders: dict[str, Any] = {}
    for library in (lazy_dask, lazy_polars):
        lazy = {name: data for name, data in columns.items() if library.is_lazy(data)}
        if lazy:
            results, steps = library.compute(lazy, alone=len(lazy) == len(columns))
            computed |= results
            orders |= steps
    _require_pairing(computed, orders)
    return tuple(_map_columns(computed.get, name, data) for name, data in arguments.items())


def _is_lazy(data: Data) -> bool:
    return lazy_dask.is_lazy(data) or lazy_polars.is_lazy(data)


def _is_option(data: Data) -> bool:
    """Whether it has no rows, as an absent argument, a number of folds or a function."""
    return data is None or np.isscalar(data) or callable(data)


def _holds_lazy(data: Data) -> bool:
    if data is None or type(data) is np.ndarray:
        return False
    if "dask" not in sys.modules and "polars" not in sys.modules:
        return False
    if isinstance(data, Mapping):
        return any(map(_holds_lazy, data.values()))
    if isinstance(data, list | tuple):
        # A list that starts with a value is no list of columns, and may be very long.
        return bool(data) and not _is_option(data[0]) and any(map(_is_lazy, data))
    return _is_lazy(data)


def _map_columns(replace: Callable[[str, Data], Data], name: str, data: Data) -> Data:
    """`data` with each column replaced. A list or dict is opened only if it holds a lazy one."""
    if isinstance(data, Mapping) and _holds_lazy(data):
        return {key: _map_columns(replace, f"{name}[{key!r}]", item) for key, item in data.items()}
    if isinstance(data, list | tuple) and _holds_lazy(data):
        return [replace(f"{name}[{k}]", item) for k, item in enumerate(data)]
    return replace(name, data)


def _require_pairing(columns: dict[str, Data], orders: dict[str, Any]) -> None:
    """Rows without a fixed order can be paired with those of the same run, or else by label."""
    for name, order in orders.items():
        for other, data in columns.items():
            if orders.get(other) == order:
                continue
            if _has_row_names(columns[name]) and _has_row_names(data, numbered=other not in orders):
                continue
            raise _unpaired(name, other)


def require_fixed_order(labels_by_name: dict[str, Labels | None]) -> None:
    """Refuses to pair inputs that were computed apart, if one had no fixed order and no names."""
    for name, labels in labels_by_name.items():
        if labels is None or not labels.has_unstable_order:
            continue
        for other, its_labels in labels_by_name.items():
            by_label = _names_rows(labels.index) and its_labels and its_labels.index is not None
            if other != name and not by_label:
                raise _unpaired(name, other)


def _unpaired(name: str, other: str) -> ValueError:
    return ValueError(
        f"{name} comes from a lazy table whose row order can change each time it is computed, as "
        f"after a join, a shuffle or a grouping, so it cannot be paired with {other}. Compute the "
        "table once, with table = table.compute() or table.collect(), and take every argument "
        "from that"
    )


def _has_row_names(data: Data, *, numbered: bool = False) -> bool:
    data = lazy_dask.unwrapped(data)
    return is_pandas(data) and _names_rows(data.index, numbered=numbered)


def _names_rows(index: Any, *, numbered: bool = False) -> bool:
    """Whether a pandas index identifies each row. Mere row numbers count only with `numbered`."""
    if index is None or not index.is_unique:
        return False
    are_row_numbers = index.name is None and np.array_equal(index, np.arange(len(index)))
    return numbered or not are_row_numbers
