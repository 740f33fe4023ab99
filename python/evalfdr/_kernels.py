"""The one door to the Rust core.

Each large output is allocated here, so that a lack of memory is a `MemoryError` and not an abort.
Rust reads the named tuples of this module by their fields' names. The classes that it returns are
described in `_core.pyi`.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, Generic, NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np

from evalfdr import _core
from evalfdr._types import Array, Floats, Ints, Mask, Scale

VERSION = _core.VERSION
#: 2⁻⁴⁸. The larger side of a comparison with a threshold is multiplied by 1 plus this, so that an
#: equality on paper still holds after rounding.
TOLERANCE = _core.TOLERANCE

BadQuote = _core.BadQuote
ChunkReply: TypeAlias = _core.ChunkReply
DataSummary: TypeAlias = _core.DataSummary
Dialect: TypeAlias = _core.Dialect
FamilyCounts: TypeAlias = _core.FamilyCounts
FoldFit: TypeAlias = _core.FoldFit
LikelihoodDerivatives: TypeAlias = _core.LikelihoodDerivatives
PositiveEValues: TypeAlias = _core.PositiveEValues
Record: TypeAlias = _core.Record
RowRules: TypeAlias = _core.RowRules
Shortfall: TypeAlias = _core.Shortfall
TestedFeatures: TypeAlias = _core.TestedFeatures
TextBlock: TypeAlias = _core.TextBlock
first_records = _core.first_records
read_split_rows = _core.read_split_rows
read_text_block = _core.read_text_block


class KernelInput(Protocol):
    """The values that a kernel reads. `InputValues` has these attributes."""

    name: str
    #: Aligned and contiguous, as float64 or float32.
    flat: Array
    #: The number, length and stride of the families, or None if all the values are one family.
    families: tuple[int, int, int] | None
    threads: int | None
    #: The gap just below 1 between the numbers of the type in which the values were stored.
    spacing: float

    def enforce_range(self) -> None:
        """Clips values that rounding has put out of range, and raises an error for any others."""


Input = TypeVar("Input", bound=KernelInput)
Returned = TypeVar("Returned")


class KernelOutput(NamedTuple, Generic[Input]):
    """A procedure's decision, with the input and the level that it was made for."""

    values: Input
    alpha: float
    flat_mask: Mask
    counts: FamilyCounts
    data_summary: DataSummary


class Codes(NamedTuple):
    """A label for each row, as a number from 0 to `n_levels` − 1."""

    #: Flat and contiguous, as uint32.
    codes: Array
    n_levels: int


# Procedures on values in memory.


class Procedure(NamedTuple):
    """A procedure that reads one value for each hypothesis, and ends in one threshold."""

    #: A `Method.kernel`, such as "bh" or "bc".
    name: str
    n_tests: int | None = None
    #: Storey's λ.
    lam: float = 0.5


def decide(
    values: Input, alpha: float, name: str, n_tests: int | None = None, lam: float = 0.5
) -> KernelOutput[Input]:
    """Runs the `Procedure` with these fields."""
    return _decide(_core.decide, values, alpha, Procedure(name, n_tests, lam))


def weighted_bh(p: Input, alpha: float, weights: Floats) -> KernelOutput[Input]:
    return _decide(_core.weighted_bh, p, alpha, weights)


def fbc(p: Input, alpha: float, scores: Floats) -> KernelOutput[Input]:
    return _decide(_core.fbc, p, alpha, scores)


def knockoff(w: Input, alpha: float, *, early_stop: bool) -> KernelOutput[Input]:
    return _decide(_core.knockoff, w, alpha, early_stop)


def hybrid_auto(p: Input, alpha: float) -> KernelOutput[Input]:
    return _decide(_core.hybrid_auto, p, alpha)


def hybrid_blend(p: Input, alpha: float, name: str) -> tuple[KernelOutput[Input], PositiveEValues]:
    mask = _uninitialised_mask(p)
    decision, evalues = _call(_core.hybrid_blend, p, mask, alpha, name)
    return KernelOutput(p, alpha, mask, decision.counts, decision.data_summary), evalues


def groupwise(
    p: Input, alpha: float, groups: Codes, name: str, weight_rule: str
) -> tuple[KernelOutput[Input], Mask]:
    """Also returns a flat mask of the rows that have their group's e-value.

    With BC, those are the discoveries within the groups, which e-BH may then not reject.
    """
    is_bc = name == "bc"
    has_evalue = np.zeros(p.flat.size if is_bc else 0, np.bool_)
    output = _decide(_core.groupwise, p, alpha, groups, name, weight_rule, has_evalue)
    return output, has_evalue if is_bc else output.flat_mask


def hierarchical(
    p: Input, alpha: float, groups: Codes, is_tested: Mask, within: str
) -> tuple[KernelOutput[Input], Floats]:
    """Also returns each group's p-value, which is NaN if the group is empty or is not tested."""
    group_p = np.zeros(groups.n_levels)
    return _decide(_core.hierarchical, p, alpha, groups.codes, is_tested, within, group_p), group_p


class MirrorWalk(NamedTuple):
    """All that the other groups or sites need to know of one group's run of BC."""

    n_tests: int
    mirrors: int
    leave_one_out: int


def group_evalues(walks: Sequence[MirrorWalk], weight_rule: str) -> list[float]:
    """The e-value of a rejection in each of several mirror walks."""
    return _core.group_evalues(walks, weight_rule)


def adjust(
    p: KernelInput,
    name: str,
    scale: Scale = "linear",
    n_tests: int | None = None,
    groups: Codes | None = None,
    lam: float = 0.5,
) -> tuple[Floats, DataSummary]:
    """Returns the flat adjusted p-values, and what the pass saw of the input."""
    adjusted = np.zeros(p.flat.size)
    return adjusted, _call(_core.adjust, p, adjusted, Procedure(name, n_tests, lam), scale, groups)


def adjust_evalues(e: KernelInput, n_tests: int | None) -> Floats:
    """The flat adjusted values of e-BH. The range of the e-values must have been checked."""
    adjusted = np.zeros(e.flat.size)
    _core.adjust_evalues(e, adjusted, n_tests)
    return adjusted


def adjust_mirror_walk(values: KernelInput, name: str, scores: Floats | None = None) -> Floats:
    """The flat adjusted values of "bc", "knockoff" or, with its `scores`, "fbc".

    The range of the values must have been checked.
    """
    adjusted = np.zeros(values.flat.size)
    _core.adjust_mirror_walk(values, adjusted, name, scores)
    return adjusted


def adjust_groupwise(p: KernelInput, groups: Codes, name: str, weight_rule: str) -> Floats:
    """The flat adjusted values of a step-up in groups. The range must have been checked."""
    adjusted = np.zeros(p.flat.size)
    _core.adjust_groupwise(p, adjusted, groups, name, weight_rule)
    return adjusted


def checksum(values: KernelInput) -> int:
    """Equals `DataSummary.checksum` of a run on these values, unless they have changed since."""
    return _core.checksum(values)


def summarise(p: KernelInput, scale: Scale = "linear", groups: Codes | None = None) -> DataSummary:
    """Checks the range of p-values that Python will read, and counts what the checks need."""
    if scale == "linear" and groups is None:
        return _call(_core.summarise, p)
    # Only the adjustments read logarithms and groups, and "none" is the quickest of them.
    return adjust(p, "none", scale, None, groups)[1]


def folded(p: KernelInput) -> Floats:
    """The flat scores of a mirror walk: min(p, 1 − p), with each mirror moved down by one gap."""
    scores = np.zeros(p.flat.size)
    _call(_core.fold, p, scores)
    return scores


# Procedures on values in chunks.


class ChunkRequest(NamedTuple):
    """A pass that the search asks every chunk to make."""

    #: "survey", "count", "extent" or "gather". Only a survey checks the values' range.
    name: str
    #: The interval of scores that the pass is about.
    low: float
    high: float
    #: The number of cells to count into, for the first two kinds of pass.
    n_cells: int


class CombinedReply(Protocol):
    """The sum of the chunks' replies. See `ChunkReply` for its fields."""

    @property
    def counts(self) -> Ints: ...
    @property
    def low(self) -> float: ...
    @property
    def high(self) -> float: ...
    @property
    def candidates(self) -> Ints: ...
    @property
    def mirrors(self) -> Ints: ...


def search_chunks(
    procedure: Procedure, size: int, alpha: float, ask: Callable[[ChunkRequest], CombinedReply]
) -> _core.Decision:
    """Finds the threshold for about `size` values, by asking for passes over all the chunks."""
    return _core.search_chunks(procedure, size, alpha, lambda *fields: ask(ChunkRequest(*fields)))


def answer_request(chunk: KernelInput, procedure: Procedure, request: ChunkRequest) -> ChunkReply:
    return _call(_core.answer_request, chunk, procedure, request)


def mark_rejections(chunk: KernelInput, procedure: Procedure, threshold: float | None) -> Mask:
    mask = np.zeros(chunk.flat.size, np.bool_)
    _call(_core.mark_rejections, chunk, mask, procedure, threshold)
    return mask


# Codes of rows.


def encode_labels(labels: Array, threads: int | None) -> tuple[Array, Array]:
    """Returns each integer's rank among the distinct ones, as flat codes, and those integers."""
    flat = _contiguous(labels, np.uint32 if labels.dtype == np.uint32 else np.int64)
    codes = np.zeros(flat.size, np.uint32)
    return codes, _core.encode_labels(flat, codes, threads)


def look_up(positions: dict[Any, int], labels: list[Any]) -> Array:
    """Returns each label's position, or −1 if it has none.

    The loop is in Rust because it takes about 1.5 times as long in Python.
    """
    found = np.empty(len(labels), np.intp)
    _core.look_up(positions, labels, found)
    return found


def find_bins(values: Array, edges: Floats, threads: int | None) -> Array:
    """The same as `np.searchsorted(edges, values)`, but faster and as uint32."""
    flat = _contiguous(values, np.float32 if values.dtype == np.float32 else np.float64)
    codes = np.zeros(flat.size, np.uint32)
    _core.find_bins(flat, _contiguous(edges, np.float64), codes, threads)
    return codes


def count_combinations(columns: Sequence[Codes], threads: int | None) -> Ints:
    """The number of rows with each combination of codes, with an axis for each column."""
    shape = [column.n_levels for column in columns]
    counts = np.zeros(math.prod(shape), np.int64)
    contiguous = [Codes(_contiguous(codes, np.uint32), n_levels) for codes, n_levels in columns]
    _core.count_combinations(contiguous, counts, threads)
    return counts.reshape(shape)


def permutation(n: int, rng: "np.random.Generator") -> Array:
    """The same as `rng.permutation(n)` on a fresh generator, but several times as fast."""
    if n >= 2**32:
        return rng.permutation(n)
    order = np.arange(n, dtype=np.int64)
    n_unshuffled = n
    while n_unshuffled > 1:
        random_words = rng.bit_generator.random_raw(min(n_unshuffled, 1 << 16))
        n_unshuffled = _core.shuffle(order, n_unshuffled, random_words)
    return order


def deal_folds(
    order: Array, strata: Array, stratum_sizes: Array, n_folds: int, threads: int | None
) -> Array:
    """Each row's fold. They are dealt in turn, a stratum at a time, and within one in `order`."""
    codes = strata.astype(np.uint32)
    sizes = _contiguous(stratum_sizes, np.int64)
    _core.deal_folds(_contiguous(order, np.int64), sizes, min(n_folds, order.size), codes, threads)
    return codes


# The default covariate method.


class CellCounts(NamedTuple):
    """The combinations of a cell, a band of p-values and a fold that occur, and their sizes."""

    cells: Array
    bands: Array
    folds: Array
    counts: Floats


class CellBasis(NamedTuple):
    """The model's basis, with a row for each cell."""

    #: The columns that model how frequent signals are, and those that model how strong.
    frequency: Floats
    strength: Floats
    #: The block of each column, first for the frequency and then for the strength, as uint32.
    blocks: Array
    #: The prior variance of the coefficients in each block.
    variances: Floats


class MixtureTables(NamedTuple):
    """The fixed densities that the model mixes, and the prior on their shares."""

    #: The edges of the bands, falling from 1.
    edges: Floats
    #: Each component's distribution function and density, with a row for each edge.
    cdf: Floats
    density: Floats
    #: The direction in the log shares that makes all the signals stronger.
    strength: list[float]
    #: The mean and the precision matrix of the prior on the log shares.
    prior_mean: list[float]
    prior_precision: list[list[float]]


def fit_folds(
    counts: CellCounts, basis: CellBasis, mixture: MixtureTables, alpha: float, threads: int | None
) -> list[FoldFit]:
    """Fits the model for each fold, on the censored p-values of the other folds."""
    return _core.fit_folds(counts, basis, mixture, alpha, threads)


def weigh_p_values(
    p: KernelInput, folds: Array, cells: Array, weights: Floats, caps: Floats
) -> Floats:
    """min(p/w, 1) for a p-value within its cap, and 1 for any other.

    `weights` and `caps` have a row for each fold and a column for each cell.
    """
    scores = np.zeros(p.flat.size)
    weights_and_caps = np.stack([weights, caps], axis=-1).reshape(-1)
    folds = _contiguous(folds, np.uint32)
    cells = _contiguous(cells, np.uint32)
    _call(_core.weigh_p_values, p, folds, cells, weights_and_caps, weights.shape[1], scores)
    return scores


# The paper's covariate methods.


class Observations(NamedTuple):
    """What an EM fit sees of the p-values. Each entry stands for `counts` equal observations."""

    #: The row of the design matrix, as uint32.
    rows: Array
    #: −log p; for a masked p-value −log min(p, 1 − p), and for a censored one −log of its bound.
    near: Floats
    #: The same as `near` for a p-value that is seen, −log max(p, 1 − p) for a masked one, and NaN
    #: for a censored one.
    far: Floats
    counts: Floats


def likelihood_derivatives(
    flat_design: Floats, observations: Observations, coefficients: Floats, threads: int | None
) -> LikelihoodDerivatives:
    return _core.likelihood_derivatives(flat_design, observations, coefficients, threads)


def prefers_masking(p: KernelInput, alpha: float) -> bool:
    """The choice of `covariate(method="auto")`, which reads only min(p, 1 − p)."""
    return _call(_core.prefers_masking, p, alpha)


# Permutations.


class PValueCounts(NamedTuple):
    #: A row for each family, which counts its p-values by the first point of the grid that they do
    #: not exceed.
    by_grid_point: Ints
    #: Each family's smallest p-value, or 1 if all are missing.
    smallest: Floats
    #: How many p-values are missing in all.
    n_missing: int


def count_p_values(rows: KernelInput, grid: Floats) -> PValueCounts:
    n_families = rows.families[0] if rows.families else 1
    counts = np.zeros((n_families, grid.size), np.int64)
    smallest = np.ones(n_families)
    n_missing = _call(_core.count_p_values, rows, grid, counts.reshape(-1), smallest)
    return PValueCounts(counts, smallest, n_missing)


class LinearModel(NamedTuple):
    """The test of each feature, and what it allows for."""

    #: The rows of the matrix to use, one stratum after another.
    rows: Array
    #: It is empty for paired differences, which are not centred.
    stratum_sizes: Array
    #: Orthonormal rows, each centred within the strata.
    nuisance: Floats
    #: As `associations` takes them.
    statistic: str
    alternative: str


def test_features(
    features: Array,
    is_tested: Mask,
    model: LinearModel,
    observed: Floats | None,
    null: Floats,
    grid: Floats,
    threads: int | None,
) -> TestedFeatures | None:
    """Tests each feature against the observed response, if it is given, and against the null ones.

    A response has a row for each of its columns. Without nuisance variables, a single column must
    be centred within the strata and have unit length; for Welch's test it holds zeros and ones. The
    result is None if a feature has an infinite value and is not ranked.
    """
    model = model._replace(
        rows=_contiguous(model.rows, np.uintp),
        stratum_sizes=_contiguous(model.stratum_sizes, np.uintp),
        nuisance=np.ascontiguousarray(model.nuisance),
    )
    try:
        return _core.test_features(features, is_tested, model, observed, null, grid, threads)
    except _core.OutOfRange:
        return None


# Knockoffs.


class MaskedRegression(NamedTuple):
    """A regression in which it is not known which side of each group of columns is the real one."""

    #: A row for each column of one side, and then for each of the other.
    columns: Array
    #: Where each group's columns end, within a side.
    group_ends: Array
    #: The basis that each column of a side comes from, such as slopes or curves.
    basis_numbers: Array
    response: Array
    #: Those of a numeric response. It is None for two classes, which are given as −1 and 1.
    degrees_of_freedom: float | None


def masked_log_odds(regression: MaskedRegression, n_sweeps: int, seeds: list[int]) -> Floats:
    """Each group's log odds that its first side is real, from a Gibbs chain for each seed."""
    contiguous = regression._replace(
        columns=_contiguous(regression.columns, np.float32),
        group_ends=_contiguous(regression.group_ends, np.uintp),
        basis_numbers=_contiguous(regression.basis_numbers, np.uint8),
        response=_contiguous(regression.response, np.float32),
    )
    return _core.masked_log_odds(contiguous, n_sweeps, seeds)


def _decide(
    kernel: Callable[..., _core.Decision], values: Input, alpha: float, *options: Any
) -> KernelOutput[Input]:
    mask = _uninitialised_mask(values)
    decision = _call(kernel, values, mask, alpha, *options)
    return KernelOutput(values, alpha, mask, decision.counts, decision.data_summary)


def _uninitialised_mask(values: KernelInput) -> Mask:
    """Every kernel writes all of its mask and reads none. Zeroing it would slow `bh` by a tenth."""
    return np.empty(values.flat.size, np.bool_)


def _call(kernel: Callable[..., Returned], values: KernelInput, *arguments: Any) -> Returned:
    """Rust checks the range as it reads. Only if that fails does Python look for the culprit."""
    for _ in range(2):
        try:
            return kernel(values, *arguments)
        except _core.OutOfRange:
            pass
        values.enforce_range()
    raise RuntimeError(f"{values.name} changed while it was being read")


def _contiguous(array: Array, dtype: type) -> Array:
    """The array as Rust can borrow it: flat, aligned and of this type."""
    return np.require(array, dtype, ("C", "A")).reshape(-1)
