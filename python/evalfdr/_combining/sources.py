"""The sources of `aggregate` and `assemble`: results or e-values, with their labels."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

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
    key: Any
    evalues: Floats
    labels: Labels | None
    n_tests: int
    result: Result | None

    @property
    def name(self) -> str:
        return f"sources[{self.key!r}]"


def read_sources(sources: Data, nan_policy: str) -> list[EValueSource]:
    items: list[tuple[Any, Any]]
    if isinstance(sources, Mapping):
        items = list(sources.items())
    elif columns := _columns(sources):
        items = columns
    elif np.iterable(sources) and not isinstance(sources, str):
        items = list(enumerate(sources))
    else:
        raise TypeError(
            f"sources must be a list or dict of results or e-values; got a {type(sources).__name__}"
        )
    if not items:
        raise ValueError("sources is empty; it needs at least one result or array of e-values")
    return [_read_one(key, source, nan_policy) for key, source in items]


def _columns(sources: Data) -> list[tuple[Any, Any]]:
    """A table's columns under their names, or nothing for other input."""
    if not any(hasattr(type(sources), own) for own in ("columns", "data_vars")):
        return []
    held = parse_input(sources, "sources")
    if held.labels is None or held.labels.columns is None:
        return []
    labels = replace(held.labels, columns=None, name="")
    parts = zip(held.labels.columns, held.columns(), strict=True)
    return [(key, ParsedInput([part], labels)) for key, part in parts]


def _read_one(key: Any, source: Data, nan_policy: str) -> EValueSource:
    name, result = f"sources[{key!r}]", source if isinstance(source, Result) else None
    if result and np.ndim(result.n_tests):
        raise ValueError(f"{name} holds several families (axis=); combine one family at a time")
    if result and result.evalues is None:
        raise ValueError(
            f"{name} was run with confidence=, which gives no valid e-values; run it without"
        )
    if isinstance(result, KnockoffResult) and result.groups:
        raise ValueError(
            f"{name} selects groups, and has no valid e-values for single columns; combine its "
            "groups['evalue'] instead"
        )
    given = result.evalues if result else source
    values = InputValues(given, name, kind="e", nan_policy=nan_policy)
    if values.array.ndim == 0 and not result:
        raise ValueError(
            f"{name} is a single number; each source is a result or an array of e-values"
        )
    missing = values.check()
    present = values.array.size - (0 if missing is None else int(missing.sum()))
    labels, size = (result._labels, result.n_tests) if result else (values.layout.labels, present)
    return EValueSource(key, values.array.astype(np.float64, copy=False), labels, size, result)


def read_shares(weights: Data, sources: list[EValueSource]) -> Floats:
    if weights is None:
        return np.full(len(sources), 1 / len(sources))
    if isinstance(weights, Mapping) or is_pandas(weights):
        keys = [source.key for source in sources]
        if set(weights.keys()) != set(keys):
            raise ValueError(f"weights has the keys {list(weights.keys())}, but sources has {keys}")
        weights = [weights[key] for key in keys]
    shares = read_numbers(weights, "weights")[0]
    if shares.shape != (len(sources),):
        raise ValueError(f"weights has length {shares.size}, but sources has length {len(sources)}")
    require_all(shares >= 0, shares, "weights", None, "weights are not negative")
    if shares.sum() > 1 + len(shares) * np.finfo(shares.dtype).eps:
        raise ValueError(f"weights must sum to at most 1; they sum to {shares.sum()}")
    return shares.astype(np.float64)


def aligned(source: EValueSource, model: EValueSource) -> Floats:
    held, shape = ParsedInput([ParsedArray(source.evalues)], source.labels), model.evalues.shape
    if source.evalues.size == model.evalues.size:
        held = align(held, source.name, model.labels, model.name, shape)
    evalues = held.as_one_array().values
    if evalues.shape != shape:
        own, other = (
            (evalues.size, shape[0]) if evalues.ndim == len(shape) == 1 else (evalues.shape, shape)
        )
        raise ValueError(
            f"{source.name} has size {own}, but {model.name} has size {other}; "
            "for disjoint hypotheses, use assemble()"
        )
    return evalues


def joined_labels(sources: list[EValueSource]) -> Labels | None:
    """The sources' own labels, under each source's key where they repeat."""
    labels = [own.labels for own in sources if own.labels and own.labels.of_frame]
    if len(labels) < len(sources):
        return None
    if any(own.library != "pandas" or own.columns is not None for own in labels):
        return Labels(labels[0].library)
    import pandas as pd

    index = labels[0].index.append([own.index for own in labels[1:]])
    if not index.is_unique:
        keys = np.fromiter((source.key for source in sources), object)
        repeated = np.repeat(keys, [len(own.index) for own in labels])
        index = pd.MultiIndex.from_arrays(
            [repeated, index.to_flat_index()], names=["source", index.name]
        )
    return Labels("pandas", index)
