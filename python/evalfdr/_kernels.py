"""The one door to Rust. It allocates each large output, so that a lack of memory is an error."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np

from evalfdr import _core
from evalfdr._types import Array, Floats, Mask

VERSION = _core.VERSION
Fields: TypeAlias = tuple[Any, ...]
#: "bh", "by", "storey", "hybrid", "bc" or "ebh"; Storey's λ; and `n_tests`.
Method: TypeAlias = tuple[str, float, int | None]
#: Codes as uint32, and how many there may be.
Coded: TypeAlias = tuple[Array, int]


class Input(Protocol):
    name: str
    flat: Array

    def given(self) -> Any:
        """The tuple that opens a kernel's arguments."""

    def mend_range(self) -> None:
        """Brings the values into range, or raises an error that names one."""


V = TypeVar("V", bound=Input)
R = TypeVar("R")
#: The input, the level, the flat mask, and the fields of Rust's `Outcome` and `Findings`.
Decided: TypeAlias = tuple[V, float, Mask, Fields]


def decide(
    values: V, alpha: float, method: str, n_tests: int | None = None, lam: float = 0.5
) -> Decided[V]:
    return _decide(_core.decide, values, alpha, (method, lam, n_tests))


def weighted_bh(p: V, alpha: float, weights: Floats) -> Decided[V]:
    return _decide(_core.weighted_bh, p, alpha, weights)


def fbc(p: V, alpha: float, scores: Floats) -> Decided[V]:
    return _decide(_core.fbc, p, alpha, scores)


def knockoff(w: V, alpha: float, early_stop: bool) -> Decided[V]:
    return _decide(_core.knockoff, w, alpha, early_stop)


def hybrid_auto(p: V, alpha: float) -> Decided[V]:
    return _decide(_core.hybrid_auto, p, alpha)


def hybrid_blend(p: V, alpha: float, method: str) -> tuple[Decided[V], Array, Floats]:
    """Also returns the places in the mask that have a positive e-value, and those e-values."""
    _, _, mask, (fields, places, evalues) = _decide(_core.hybrid_blend, p, alpha, method)
    return (p, alpha, mask, fields), places, evalues


def groupwise(
    p: V, alpha: float, groups: Coded, method: str, weights: str
) -> tuple[Decided[V], Mask]:
    """Also returns the rows that hold their group's e-value."""
    supported = np.zeros(p.flat.size if method == "bc" else 0, np.bool_)
    decided = _decide(_core.groupwise, p, alpha, groups, method, weights, supported)
    return decided, supported if method == "bc" else decided[2]


def group_evalues(walks: list[tuple[int, int, int]], weights: str) -> list[float]:
    """The e-value of a rejection in each of several mirror walks, given as (size, M, D)."""
    return _core.group_evalues(walks, weights)


def adjust(
    p: Input,
    method: str,
    scale: str = "linear",
    n_tests: int | None = None,
    groups: Coded | None = None,
) -> tuple[Floats, Fields]:
    """The flat adjusted p-values, and the findings."""
    adjusted = np.zeros(p.flat.size)
    return adjusted, _call(_core.adjust, p, adjusted, method, scale, n_tests, groups)


def inspect(p: Input) -> Fields:
    """Checks p-values that Python is about to read, and returns the findings."""
    return _call(_core.inspect, p)


def folded(p: Input) -> Floats:
    """Flat scores for a mirror walk: min(p, 1 − p), with a mirror's shift."""
    scores = np.zeros(p.flat.size)
    _call(_core.fold, p, scores)
    return scores


def prefers_masking(p: Input, alpha: float) -> bool:
    return _call(_core.prefers_masking, p, alpha)


def search(method: Method, size: int, alpha: float, ask: Callable[[Fields], Fields]) -> Fields:
    """Decides on about `size` values in chunks. `ask` joins the chunks' answers to a request."""
    return _core.search(method, size, alpha, ask)


def answer(chunk: Input, method: Method, request: Fields) -> Fields:
    return _call(_core.answer, chunk, method, request)


def mark(chunk: Input, method: Method, threshold: float | None) -> Mask:
    mask = np.zeros(chunk.flat.size, np.bool_)
    _call(_core.mark, chunk, mask, method, threshold)
    return mask


def encode_labels(labels: Array, threads: int | None) -> tuple[Array, Array]:
    """Each integer's rank among the distinct ones, flat; and those."""
    flat = _readable(labels, np.uint32 if labels.dtype == np.uint32 else np.int64)
    codes = np.zeros(flat.size, np.uint32)
    return codes, _core.encode_labels(flat, codes, threads)


def bins(values: Array, edges: Floats, threads: int | None) -> Array:
    """`np.searchsorted(edges, values)`, as uint32."""
    flat = _readable(values, np.float32 if values.dtype == np.float32 else np.float64)
    codes = np.zeros(flat.size, np.uint32)
    _core.bin((flat, None, threads, 0.0), _readable(edges, np.float64), codes)
    return codes


def count_combinations(columns: Sequence[Coded], threads: int | None) -> Array:
    """The rows with each combination of codes, with an axis for each column."""
    shape = [size for _, size in columns]
    counts = np.zeros(math.prod(shape), np.int64)
    coded = [(_readable(codes, np.uint32), size) for codes, size in columns]
    _core.count_combinations(coded, counts, threads)
    return counts.reshape(shape)


def permutation(n: int, rng: "np.random.Generator") -> Array:
    """What a fresh `rng.permutation(n)` gives, several times as fast."""
    if n >= 2**32:
        return rng.permutation(n)
    order, left = np.arange(n, dtype=np.int64), n
    while left > 1:
        left = _core.shuffle(order, left, rng.bit_generator.random_raw(min(left, 1 << 16)))
    return order


def deal(order: Array, strata: Array, sizes: Array, folds: int, threads: int | None) -> Array:
    """Each row's fold, dealt in turn: one stratum after another, and within each in `order`."""
    codes, folds = strata.astype(np.uint32), min(folds, order.size)
    _core.deal(_readable(order, np.int64), _readable(sizes, np.int64), folds, codes, threads)
    return codes


def weigh(p: Input, folds: Array, cells: Array, weights: Floats, caps: Floats) -> Floats:
    """min(p/w, 1) within the cap, and 1 beyond. Both tables have a row for each fold."""
    scores, table = np.zeros(p.flat.size), np.stack([weights, caps], axis=-1).reshape(-1)
    places = _readable(folds, np.uint32), _readable(cells, np.uint32)
    _call(_core.weigh, p, places, table, weights.shape[1], scores)
    return scores


def count_p_values(rows: Input, grid: Floats) -> tuple[Array, int]:
    """Each family's p-values by the first point that they do not exceed; and the missing ones."""
    families = rows.given()[1]
    counts = np.zeros((families[0] if families else 1, grid.size), np.int64)
    return counts, _call(_core.count_p_values, rows, grid, counts.reshape(-1))


def count_correlations(
    table: Array,
    samples: tuple[Array, Array, bool],
    responses: Floats,
    edges: Floats,
    threads: int | None,
) -> tuple[Array, Floats] | None:
    """Each response's features by the last edge that they reach, and the first's correlations.

    `samples` are the rows to use, the strata's sizes, and whether to rank. It returns None if a
    value is not finite.
    """
    counts, first = np.zeros((len(responses), edges.size), np.int64), np.zeros(table.shape[1])
    given = _readable(samples[0], np.uintp), _readable(samples[1], np.uintp), samples[2]
    responses, edges = np.ascontiguousarray(responses), _readable(edges, np.float64)
    try:
        _core.count_correlations(table, given, responses, edges, counts.reshape(-1), first, threads)
    except _core.OutOfRange:
        return None
    return counts, first


def masked_log_odds(
    columns: Array,
    ends: Array,
    kinds: Array,
    response: Array,
    freedom: float | None,
    sweeps: int,
    seeds: list[int],
) -> Floats:
    """For each group, that its first side is real. `columns` has a row for each column."""
    groups = _readable(ends, np.uintp), _readable(kinds, np.uint8)
    narrow = _readable(columns, np.float32), _readable(response, np.float32)
    return _core.masked_log_odds(narrow[0], *groups, narrow[1], freedom, sweeps, seeds)


BadQuote = _core.BadQuote
Dialect: TypeAlias = _core.Dialect
Record: TypeAlias = _core.Record
RowRules: TypeAlias = _core.RowRules
TextBlock: TypeAlias = _core.TextBlock
first_records = _core.first_records
read_split_rows = _core.read_split_rows
read_text_block = _core.read_text_block
learn_weights = _core.learn_weights
likelihood = _core.likelihood


def _decide(kernel: Callable[..., Fields], values: V, alpha: float, *options: Any) -> Decided[V]:
    # Every kernel writes all of its mask, and reads none. Zeroing it would add a tenth to `bh`.
    mask = np.empty(values.flat.size, np.bool_)
    return values, alpha, mask, _call(kernel, values, mask, alpha, *options)


def _call(kernel: Callable[..., R], values: Input, *arguments: Any) -> R:
    """Rust checks the range as it reads, and Python looks closer only if that fails."""
    for _ in range(2):
        try:
            return kernel(values.given(), *arguments)
        except _core.OutOfRange:
            pass
        values.mend_range()
    raise RuntimeError(f"{values.name} changed while it was being read")


def _readable(array: Array, dtype: type) -> Array:
    return np.require(array, dtype, ("C", "A")).reshape(-1)
