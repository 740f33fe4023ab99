"""Dask collections, computed so that they share each shuffle."""

import re
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from evalfdr._input.labels import is_pandas
from evalfdr._types import Array, Data

#: The names of the tasks that move a table's rows between partitions.
_SHUFFLE = re.compile("(disk|task|simple|p2p)shuffle|hashjoin|broadcastjoin")
#: These give other rows, or another order, if Dask first fuses the partitions in another way.
_DEPENDS_ON_PARTITIONS = re.compile("merge|sample")


@dataclass(frozen=True)
class ComputedSeries:
    """The values of a Dask series. They are aligned by label, but results give their positions."""

    series: Any
    #: Whether another computation may give the rows in another order.
    has_unstable_order: bool

    @property
    def name(self) -> Any:
        return self.series.name

    def __len__(self) -> int:
        return len(self.series)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.series, dtype=dtype, copy=copy)


def unwrap_series(data: Data) -> Data:
    """Returns the pandas series inside a `ComputedSeries`, and anything else unchanged."""
    return data.series if isinstance(data, ComputedSeries) else data


def is_lazy(data: Data) -> bool:
    """Whether `data` is a Dask collection. This never imports Dask."""
    dask = sys.modules.get("dask")
    return dask is not None and dask.is_dask_collection(data)


def is_shuffled(collection: Data) -> bool:
    """Whether computing the collection moves rows between partitions."""
    return any(map(_SHUFFLE.search, _task_names(collection.__dask_graph__())))


def has_fixed_rows(collection: Data) -> bool:
    """Whether the rows are the same, and in the same order, however and whenever it is computed."""
    names = _task_names(collection.__dask_graph__())
    # The merges that give an array other chunks have nothing to do with merging tables.
    names = {name for name in names if not name.startswith("rechunk")}
    return not any(_SHUFFLE.search(name) or _DEPENDS_ON_PARTITIONS.search(name) for name in names)


def compute(
    collections: dict[str, Data], is_self_contained: bool
) -> tuple[dict[str, Data], dict[str, Any]]:
    """Returns the values by name, and the shuffles behind each one without a fixed row order.

    `is_self_contained` says that the collections are paired with nothing but each other.
    """
    dask = sys.modules["dask"]
    graphs = {name: dict(data.__dask_graph__()) for name, data in collections.items()}
    tasks = {name: _task_names(graph) for name, graph in graphs.items()}
    shuffles = {name: frozenset(filter(_SHUFFLE.search, tasks[name])) for name in tasks}
    all_tasks = set().union(*tasks.values())
    if any(shuffles.values()) or any(map(_DEPENDS_ON_PARTITIONS.search, all_tasks)):
        values = _compute_unoptimised(list(collections.values()), list(graphs.values()))
    else:
        values = dask.compute(*collections.values())

    results = {}
    unstable_shuffles = {}
    for name, value in zip(collections, values, strict=True):
        is_series = is_pandas(value) and value.ndim == 1
        results[name] = ComputedSeries(value, bool(shuffles[name])) if is_series else value
        if shuffles[name]:
            unstable_shuffles[name] = shuffles[name]
    if (
        is_self_contained
        and len(unstable_shuffles) == len(results)
        and len(set(unstable_shuffles.values())) == 1
    ):
        return results, {}
    return results, {
        name: unstable_shuffles[name] for name in unstable_shuffles if not _is_sorted(results[name])
    }


def _task_names(graph: dict[Any, Any]) -> set[str]:
    """Returns the names of the tasks in a graph, without their partition numbers."""
    return {str(key[0] if isinstance(key, tuple) else key) for key in graph}


def _compute_unoptimised(collections: list[Data], graphs: list[dict[Any, Any]]) -> list[Data]:
    """Runs the graphs as one, in which tasks of the same name run once.

    `dask.compute` optimises first, and may then give each column a shuffle of its own.
    """
    merged = {key: task for graph in graphs for key, task in graph.items()}
    scheduler = sys.modules["dask"].base.get_scheduler(collections=collections[:1])
    chunks = scheduler(merged, [data.__dask_keys__() for data in collections])
    values = []
    for data, collection_chunks in zip(collections, chunks, strict=True):
        concatenate, arguments = data.__dask_postcompute__()
        values.append(concatenate(collection_chunks, *arguments))
    return values


def _is_sorted(data: Data) -> bool:
    """Whether `set_index` on a column without repeats has settled the order of the rows."""
    data = unwrap_series(data)
    if not is_pandas(data) or data.index.name is None:
        return False
    return bool(data.index.is_monotonic_increasing and data.index.is_unique)
