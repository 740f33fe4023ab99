from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeAlias

from evalfdr._types import Array, Floats, Mask

_Input: TypeAlias = tuple[Array, tuple[int, int, int] | None, int | None, float]
_Method: TypeAlias = tuple[str, float, int | None]
_Fields: TypeAlias = tuple[Any, ...]

VERSION: str

class OutOfRange(ValueError): ...

def decide(input: _Input, mask: Mask, alpha: float, method: _Method) -> _Fields: ...
def weighted_bh(input: _Input, mask: Mask, alpha: float, weights: Floats) -> _Fields: ...
def fbc(input: _Input, mask: Mask, alpha: float, scores: Floats) -> _Fields: ...
def knockoff(input: _Input, mask: Mask, alpha: float, early_stop: bool) -> _Fields: ...
def hybrid_auto(input: _Input, mask: Mask, alpha: float) -> _Fields: ...
def hybrid_blend(
    input: _Input, mask: Mask, alpha: float, method: str
) -> tuple[_Fields, Array, Floats]: ...
def groupwise(
    input: _Input,
    mask: Mask,
    alpha: float,
    groups: tuple[Array, int],
    method: str,
    weights: str,
    supported: Mask,
) -> _Fields: ...
def adjust(
    input: _Input,
    out: Floats,
    method: str,
    scale: str,
    n_tests: int | None,
    groups: tuple[Array, int] | None,
) -> _Fields: ...
def inspect(input: _Input) -> _Fields: ...
def fold(input: _Input, out: Floats) -> None: ...
def prefers_masking(input: _Input, alpha: float) -> bool: ...
def group_evalues(walks: list[tuple[int, int, int]], weights: str) -> list[float]: ...
def encode_labels(labels: Array, codes: Array, threads: int | None) -> Array: ...
def search(
    method: _Method, size: int, alpha: float, ask: Callable[[_Fields], _Fields]
) -> _Fields: ...
def answer(input: _Input, method: _Method, request: _Fields) -> _Fields: ...
def mark(input: _Input, mask: Mask, method: _Method, threshold: float | None) -> None: ...
def bin(input: _Input, edges: Floats, codes: Array) -> None: ...
def count_combinations(
    columns: list[tuple[Array, int]], counts: Array, threads: int | None
) -> None: ...
def shuffle(order: Array, left: int, words: Array) -> int: ...
def deal(order: Array, sizes: Array, folds: int, codes: Array, threads: int | None) -> None: ...
def weigh(
    input: _Input, places: tuple[Array, Array], table: Floats, cells: int, scores: Floats
) -> None: ...

class BadQuote(ValueError): ...

class Dialect:
    def __init__(self, separator: str | None, quoting: str, padded: bool) -> None: ...

class RowRules:
    def __init__(
        self, names: list[str], p_column: int, missing_words: list[str], error_words: list[str]
    ) -> None: ...

class Record:
    cells: list[str]
    line: int
    next_line: int
    end: int

class TextBlock:
    columns: list[ArrowArrayExportable]
    lines: Array
    short_lines: Array
    swallowing_line: int | None
    uses_quotes: bool
    consumed: int
    next_line: int

class ArrowArrayExportable(Protocol):
    def __arrow_c_array__(self, requested_schema: object = None) -> tuple[object, object]: ...

def first_records(text: bytes, dialect: Dialect, max_records: int) -> list[Record]: ...
def read_text_block(
    text: bytes,
    first_line: int,
    is_last: bool,
    dialect: Dialect,
    rules: RowRules,
    selection: str | list[int],
) -> TextBlock: ...
def read_split_rows(rows: Sequence[tuple[int, list[str]]], rules: RowRules) -> TextBlock: ...
def count_p_values(input: _Input, grid: Floats, counts: Array) -> int: ...
def count_correlations(
    table: Array,
    samples: tuple[Array, Array, bool],
    responses: Floats,
    edges: Floats,
    counts: Array,
    first: Floats,
    threads: int | None,
) -> None: ...
def masked_log_odds(
    columns: Array,
    ends: Array,
    kinds: Array,
    response: Array,
    freedom: float | None,
    sweeps: int,
    seeds: list[int],
) -> Floats: ...
def learn_weights(
    tally: tuple[Array, ...],
    basis: tuple[Floats, Floats, Array, Floats],
    mixture: tuple[Any, ...],
    alpha: float,
    threads: int | None,
) -> list[_Fields]: ...
def likelihood(
    design: Floats,
    observations: tuple[Array, Floats, Floats, Floats],
    coefficients: Floats,
    threads: int | None,
) -> tuple[float, list[Floats]]: ...
