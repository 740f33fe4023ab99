"""The Rust extension. Only `_kernels` calls it, and documents what each function does."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

from evalfdr import _kernels
from evalfdr._kernels import Codes, KernelInput, Procedure
from evalfdr._types import Array, Floats, Ints, Mask

VERSION: str
TOLERANCE: float

class OutOfRange(ValueError):
    """Some value is not allowed. Python then finds it and names it."""

class BadQuote(ValueError):
    """A quoted cell is not properly closed."""

class FamilyCounts:
    """What a procedure found. A field that does not apply to the procedure is 0.

    Each field is a number if the call has one family, and otherwise an array with an entry for each
    family or group.
    """

    n_tests: Any
    n_missing: Any
    n_rejected: Any
    #: The number of p-values that are exactly 1.
    n_ones: Any
    threshold: Any
    #: The e-value of every rejection, where they share one.
    evalue: Any
    null_share: Any
    #: The paper's M and D. See `MirrorResult`.
    mirrors: Any
    leave_one_out: Any
    #: For `hybrid(method="auto")`: whether it chose BC, and how many discoveries it expected then.
    used_mirror_walk: Any
    n_expected: Any

    def map(self, function: Callable[[Array], Array]) -> FamilyCounts:
        """A copy with the function applied to each field."""

class Shortfall:
    """P-values that stop further below 1 than chance explains."""

    #: The number of the family or group, or None for all the p-values together.
    part: int | None
    #: The largest p-value below 1.
    largest: float
    #: How many p-values should lie above it.
    n_absent: float
    n_ones: int

class DataSummary:
    """What the first pass saw of the values, over all the families or groups of a call."""

    #: It is 0 if the call has only one family.
    n_families: int
    n_present: int
    n_missing: int
    n_zeros: int
    n_ones: int
    smallest_positive: float
    shortfalls: list[Shortfall]
    #: If the p-values pile up near 1: how many exceed 15/16, and how many would without the pile.
    n_in_pile: int
    n_without_pile: int
    #: It depends on every value and on its position.
    checksum: int

class Decision:
    counts: FamilyCounts
    data_summary: DataSummary

class PositiveEValues:
    """The e-values that are not 0, and their positions in the flat mask."""

    flat_positions: Ints
    evalues: Floats

def decide(input: KernelInput, mask: Mask, alpha: float, procedure: Procedure) -> Decision: ...
def weighted_bh(input: KernelInput, mask: Mask, alpha: float, weights: Floats) -> Decision: ...
def fbc(input: KernelInput, mask: Mask, alpha: float, scores: Floats) -> Decision: ...
def knockoff(input: KernelInput, mask: Mask, alpha: float, early_stop: bool) -> Decision: ...
def hybrid_auto(input: KernelInput, mask: Mask, alpha: float) -> Decision: ...
def hybrid_blend(
    input: KernelInput, mask: Mask, alpha: float, method: str
) -> tuple[Decision, PositiveEValues]: ...
def groupwise(
    input: KernelInput,
    mask: Mask,
    alpha: float,
    groups: Codes,
    method: str,
    weight_rule: str,
    has_evalue: Mask,
) -> Decision: ...
def hierarchical(
    input: KernelInput,
    mask: Mask,
    alpha: float,
    codes: Array,
    is_tested: Mask,
    within: str,
    group_p: Floats,
) -> Decision: ...
def group_evalues(walks: Sequence[_kernels.MirrorWalk], weight_rule: str) -> list[float]: ...
def adjust(
    input: KernelInput, adjusted: Floats, procedure: Procedure, scale: str, groups: Codes | None
) -> DataSummary: ...
def adjust_evalues(input: KernelInput, adjusted: Floats, n_tests: int | None) -> None: ...
def adjust_mirror_walk(
    input: KernelInput, adjusted: Floats, walk: str, scores: Floats | None
) -> None: ...
def adjust_groupwise(
    input: KernelInput, adjusted: Floats, groups: Codes, method: str, weight_rule: str
) -> None: ...
def checksum(input: KernelInput) -> int: ...
def summarise(input: KernelInput) -> DataSummary: ...
def fold(input: KernelInput, scores: Floats) -> None: ...
def prefers_masking(input: KernelInput, alpha: float) -> bool: ...

class ChunkReply:
    """One chunk's part of a pass. The fields that the pass does not ask for are empty."""

    #: Counts of the scores, which add up over the chunks.
    counts: Ints
    #: The least and the greatest of the values that the pass looked at.
    low: float
    high: float
    #: The scores that were gathered on each side of a mirror walk, as integers in the same order.
    candidates: Ints
    mirrors: Ints

def search_chunks(
    procedure: Procedure,
    size: int,
    alpha: float,
    ask: Callable[[str, float, float, int], _kernels.CombinedReply],
) -> Decision: ...
def answer_request(
    input: KernelInput, procedure: Procedure, request: _kernels.ChunkRequest
) -> ChunkReply: ...
def mark_rejections(
    input: KernelInput, mask: Mask, procedure: Procedure, threshold: float | None
) -> None: ...
def encode_labels(labels: Array, codes: Array, threads: int | None) -> Array: ...
def look_up(positions: dict[Any, int], labels: list[Any], found: Array) -> None: ...
def find_bins(values: Array, edges: Floats, codes: Array, threads: int | None) -> None: ...
def count_combinations(columns: list[Codes], counts: Ints, threads: int | None) -> None: ...
def shuffle(order: Array, n_unshuffled: int, random_words: Array) -> int: ...
def deal_folds(
    order: Array, stratum_sizes: Array, n_folds: int, codes: Array, threads: int | None
) -> None: ...

class FoldFit:
    """What the other folds say about one fold. The arrays have an entry for each cell."""

    #: The weights w, before they are divided by the estimated share of nulls.
    weights: Floats
    #: λ, above which the nulls are counted, or None if they are not counted.
    null_window: float | None
    #: τ, the curve below which p-values were censored, at its lowest.
    censoring_curve: Floats
    #: The shares of the mixture's components, flat, one cell after another.
    shares: Floats
    converged: bool

def fit_folds(
    counts: _kernels.CellCounts,
    basis: _kernels.CellBasis,
    mixture: _kernels.MixtureTables,
    alpha: float,
    threads: int | None,
) -> list[FoldFit]: ...
def weigh_p_values(
    input: KernelInput,
    folds: Array,
    cells: Array,
    weights_and_caps: Floats,
    n_cells: int,
    scores: Floats,
) -> None: ...

class LikelihoodDerivatives:
    log_likelihood: float
    gradient: Floats
    #: The information matrices, flat: of the data as seen, and of the complete data of EM.
    observed_information: Floats
    complete_information: Floats

def likelihood_derivatives(
    design: Floats, observations: _kernels.Observations, coefficients: Floats, threads: int | None
) -> LikelihoodDerivatives: ...
def count_p_values(input: KernelInput, grid: Floats, counts: Ints, smallest: Floats) -> int: ...

class TestedFeatures:
    """The tests of a slab of features. The floats are NaN where a feature has no test."""

    #: Welch's t, or else the partial correlation. For several columns it is the multiple one.
    statistic: Floats
    p_value: Floats
    #: The slope or difference in the feature's units, for one unit of the response as given.
    effect: Floats
    response_df: Floats
    residual_df: Floats
    n_present: Ints
    #: For each null response in turn, its p-values counted by the first point of the grid that they
    #: do not exceed.
    flat_counts: Ints
    #: Each null response's smallest p-value.
    smallest: Floats

def test_features(
    features: Array,
    is_tested: Mask,
    model: _kernels.LinearModel,
    observed: Floats | None,
    null: Floats,
    grid: Floats,
    threads: int | None,
) -> TestedFeatures: ...
def masked_log_odds(
    regression: _kernels.MaskedRegression, n_sweeps: int, seeds: list[int]
) -> Floats: ...

class Dialect:
    """How a text file writes its cells. A separator of None is any run of spaces and tabs."""

    def __init__(self, separator: str | None, quoting: str, padded: bool) -> None: ...

class RowRules:
    """What tells a table's rows from its comments and its repeated headers."""

    def __init__(
        self, names: list[str], p_column: int, missing_words: list[str], error_words: list[str]
    ) -> None: ...

class Record:
    """One of a file's first records. Its cells without quotes have lost their outer spaces."""

    cells: list[str]
    line: int
    next_line: int
    #: The offset in bytes at which the next record begins.
    end: int

class ArrowColumn(Protocol):
    def __arrow_c_array__(self, requested_schema: object = None) -> tuple[object, object]: ...

class TextBlock:
    """The rows in a block of text. See `Block` in the core's `text` module."""

    columns: list[ArrowColumn]
    lines: Ints
    short_lines: Array
    swallowing_line: int | None
    uses_quotes: bool
    consumed: int
    next_line: int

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
