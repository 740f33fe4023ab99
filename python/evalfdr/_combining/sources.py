"""The sources of `aggregate` and `assemble`: results or e-values, with their labels."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from evalfdr._groups.result import HierarchicalResult
from evalfdr._input.alignment import align
from evalfdr._input.containers import parse_input
from evalfdr._input.labels import Labels, is_pandas
from evalfdr._input.numbers import read_numbers, require_all
from evalfdr._input.parsed import ParsedArray, ParsedInput
from evalfdr._input.values import InputValues
from evalfdr._knockoffs.result import KnockoffResult
from evalfdr._results.result import Result
from evalfdr._types import Data, Floats


class EValueSource(NamedTuple):
    """One source, read and checked."""

    #: Its key in a dict, its column's name in a table, or its position in a list.
    key: Any
    evalues: Floats
    labels: Labels | None
    #: The size of its family, which may exceed the number of its e-values.
    n_tests: int
    #: The result that it came from, or None for plain e-values.
    result: Result | None

    @property
    def name(self) -> str:
        """How messages refer to it."""
        return f"sources[{self.key!r}]"


def read_sources(sources: Data, nan_policy: str) -> list[EValueSource]:
    """Reads the `sources` argument, of which there must be at least one."""
    items: list[tuple[Any, Any]]
    if isinstance(sources, Mapping):
        items = list(sources.items())
    elif columns := _table_columns(sources):
        items = columns
    elif np.iterable(sources) and not isinstance(sources, str):
        items = list(enumerate(sources))
    else:
        raise TypeError(
            f"sources must be a list or dict of results or e-values; got a {type(sources).__name__}"
        )
    if not items:
        raise ValueError("sources is empty; it needs at least one result or array of e-values")
    return [_read_source(key, source, nan_policy) for key, source in items]


def _table_columns(sources: Data) -> list[tuple[Any, Any]]:
    """A table's columns under their names, or nothing for other input."""
    if not any(hasattr(type(sources), attribute) for attribute in ("columns", "data_vars")):
        return []
    parsed = parse_input(sources, "sources")
    if parsed.labels is None or parsed.labels.columns is None:
        return []
    labels = replace(parsed.labels, columns=None, name="")
    named_columns = zip(parsed.labels.columns, parsed.columns(), strict=True)
    return [(key, ParsedInput([column], labels)) for key, column in named_columns]


def _read_source(key: Any, source: Data, nan_policy: str) -> EValueSource:
    name = f"sources[{key!r}]"
    if isinstance(source, Result):
        _check_combinable(source, name)
        values = InputValues(source.evalues, name, kind="e", nan_policy=nan_policy)
        values.check()
        evalues = values.array.astype(np.float64, copy=False)
        return EValueSource(key, evalues, source._labels, source.n_tests, result=source)

    values = InputValues(source, name, kind="e", nan_policy=nan_policy)
    if values.array.ndim == 0:
        raise ValueError(
            f"{name} is a single number; each source is a result or an array of e-values"
        )
    is_missing = values.check()
    n_missing = 0 if is_missing is None else int(is_missing.sum())
    evalues = values.array.astype(np.float64, copy=False)
    return EValueSource(key, evalues, values.layout.labels, evalues.size - n_missing, result=None)


def _check_combinable(result: Result, name: str) -> None:
    """Refuses a result that lacks valid e-values for the hypotheses of one family."""
    if np.ndim(result.n_tests) > 0:
        raise ValueError(f"{name} holds several families (axis=); combine one family at a time")
    if isinstance(result, HierarchicalResult):
        raise ValueError(
            f"{name} is a result of hierarchical(), which has no e-values, because it does not "
            "control the FDR of all its discoveries pooled"
        )
    if result.evalues is None:
        raise ValueError(
            f"{name} was run with confidence=, which gives no valid e-values; run it without"
        )
    if isinstance(result, KnockoffResult) and result.groups:
        raise ValueError(
            f"{name} selects groups, and has no valid e-values for single columns; combine its "
            "groups['evalue'] instead"
        )


def read_source_weights(weights: Data, sources: list[EValueSource]) -> Floats:
    """Reads the `weights` of `aggregate`, in the order of the sources."""
    if weights is None:
        return np.full(len(sources), 1 / len(sources))
    if isinstance(weights, Mapping) or is_pandas(weights):
        keys = [source.key for source in sources]
        if set(weights.keys()) != set(keys):
            raise ValueError(f"weights has the keys {list(weights.keys())}, but sources has {keys}")
        weights = [weights[key] for key in keys]
    shares = read_numbers(weights, "weights").array
    if shares.shape != (len(sources),):
        raise ValueError(f"weights has length {shares.size}, but sources has length {len(sources)}")
    require_all(shares >= 0, shares, "weights", None, "weights are not negative")
    rounding_allowance = len(shares) * np.finfo(shares.dtype).eps
    if shares.sum() > 1 + rounding_allowance:
        raise ValueError(f"weights must sum to at most 1; they sum to {shares.sum()}")
    return shares.astype(np.float64)


def align_evalues(source: EValueSource, reference: EValueSource) -> Floats:
    """The e-values of `source`, in the order of the hypotheses of `reference`."""
    shape = reference.evalues.shape
    parsed = ParsedInput([ParsedArray(source.evalues)], source.labels)
    if source.evalues.size == reference.evalues.size:
        parsed = align(parsed, source.name, reference.labels, reference.name, shape)
    evalues = parsed.as_one_array().values
    if evalues.shape != shape:
        are_vectors = evalues.ndim == len(shape) == 1
        size = evalues.size if are_vectors else evalues.shape
        reference_size = shape[0] if are_vectors else shape
        raise ValueError(
            f"{source.name} has size {size}, but {reference.name} has size {reference_size}; "
            "for disjoint hypotheses, use assemble()"
        )
    return evalues


def concatenate_labels(sources: list[EValueSource]) -> Labels | None:
    """The sources' labels, end to end. If any repeats, each is paired with its source's key."""
    all_labels = []
    for source in sources:
        if source.labels is None or not source.labels.of_frame:
            return None
        all_labels.append(source.labels)
    if any(labels.library != "pandas" or labels.columns is not None for labels in all_labels):
        return Labels(all_labels[0].library)
    import pandas as pd

    indexes = [labels.index for labels in all_labels]
    index = indexes[0].append(indexes[1:])
    if not index.is_unique:
        keys = np.fromiter((source.key for source in sources), object)
        row_keys = np.repeat(keys, [len(source_index) for source_index in indexes])
        index = pd.MultiIndex.from_arrays(
            [row_keys, index.to_flat_index()], names=["source", index.name]
        )
    return Labels("pandas", index)
