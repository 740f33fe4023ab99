"""From a table of samples and features to the features that go with a response."""

from typing import Literal

import numpy as np

from evalfdr import _kernels
from evalfdr._input import options
from evalfdr._input.labels import list_names
from evalfdr._input.lazy import computed_together
from evalfdr._jobs import ParallelJobs, Rng, progress_bar, spawn_seeds
from evalfdr._methods import table
from evalfdr._permutations import fields
from evalfdr._permutations.calibration import Calibration, ErrorTarget
from evalfdr._permutations.design import StudyDesign, read_design
from evalfdr._permutations.result import AssociationResult
from evalfdr._permutations.table import FeatureMatrix
from evalfdr._results.lazy import Lazy
from evalfdr._types import Array, Data, Floats, NanPolicy

#: A block holds at most this many responses and values; a slab this many values and products.
_BLOCK, _BLOCK_VALUES = 1024, 1 << 22
_SLAB_VALUES, _SLAB_PRODUCTS = 1 << 23, 1 << 34


def associations(
    X: Data,
    y: Data,
    alpha: float = 0.05,
    *,
    statistic: Literal["t", "rank"] = "t",
    permutations: int = 999,
    strata: Data = None,
    confidence: float | None = None,
    nan_policy: NanPolicy = "omit",
    rng: Rng = 0,
    threads: int | None = None,
    progress: bool | None = None,
) -> AssociationResult:
    """Finds the features that go with y, however the features are correlated.

    It tests each feature on its own, two-sided, and runs `permuted` on permutations of the samples.
    The FDR is controlled if the null features, taken together, are independent of y within strata.
    Equal means are not enough: a feature that differs in spread is not null.

    Args:
        X: A matrix, sparse matrix or data frame with a row for each independent sample and a
            column for each feature. Nothing may be missing. A constant feature is never rejected.
        y: Two classes, or numbers. None says that X holds paired differences, whose signs are then
            flipped; the null features must be jointly symmetric about 0.
        alpha: The FDR level.
        statistic: "t" is Student's, with a pooled variance; for a number, that of its slope. "rank"
            is the same on ranks, which orders the features as Wilcoxon's or Spearman's test does.
        permutations: How many to draw. If no more than that exist, each is used once.
        strata: A label for each sample, such as its batch, or several columns of labels. Samples
            are centred, ranked and permuted within their stratum.
        confidence: As in `permuted`.
        nan_policy: "omit" leaves out the rows where y is missing, and "raise" refuses them.
        rng: An integer or a NumPy generator, for the permutations.
        threads: As in `bh`.
        progress: Whether to show a bar. None shows one on a terminal, for a long run.

    Examples:
        >>> import evalfdr as ef, numpy as np
        >>> X, y = np.random.default_rng(0).standard_normal((40, 1000)), np.arange(40) % 2
        >>> X[y == 1, :100] += 3
        >>> result = ef.associations(X, y)
        >>> bool(result.rejected[:100].all()), int(result.direction[0])
        (True, 1)
    """
    from scipy.special import stdtrit

    aim, jobs = ErrorTarget.read(alpha, confidence), ParallelJobs(None, progress)
    ranked = options.read_choice(statistic, "statistic", ("t", "rank")) == "rank"
    threads = options.read_optional_count(threads, "threads")
    aim.require(permutations := options.read_count(permutations, "permutations"), "permutations")
    X, y, strata = computed_together(X=X, y=y, strata=strata)
    x, generator = FeatureMatrix(X), np.random.default_rng(spawn_seeds(rng, "permutations", 1)[0])
    design = read_design(x, y, strata, ranked, nan_policy)
    (m, n), freedom = x.shape, design.freedom
    count = int(min(permutations, design.arrangements.distinct - 1))

    calibration = Calibration(n, aim)
    # The correlations whose two-sided p-values are the grid, so that no other need be computed.
    edges = 1 / np.hypot(np.sqrt(freedom) / stdtrit(freedom, calibration.grid / 2), 1)
    length = int(np.clip(_BLOCK_VALUES // m, 16, _BLOCK))
    width = max(min(_SLAB_VALUES // m, _SLAB_PRODUCTS // (m * length)), 1)
    observed, r = None, np.zeros(n)
    with progress_bar("permuting", (count + 1) * n, jobs.progress, " tests") as advance:
        for responses in design.arrangements.blocks(count, length, generator):
            counts = np.zeros((len(responses), edges.size), np.int64)
            for start in range(0, n, width):
                part, first = _count(x, start, width, design, ranked, responses, edges, threads)
                counts += part
                if observed is None:
                    r[start : start + width] = first
                advance(len(responses) * first.size)
            calibration.add(counts if observed is not None else counts[1:])
            observed = counts[0] if observed is None else observed
    assert observed is not None

    last, curves = calibration.decide(observed)
    rejected = np.abs(r) >= (np.inf if last is None else edges[last])
    with np.errstate(divide="ignore"):
        t = r * np.sqrt(freedom / np.maximum((1 - r) * (1 + r), 0))
    kind = "differences" if y is None else "strata" if strata is not None else "samples"
    moves = "sign flips" if y is None else "permutations"
    return AssociationResult(
        **fields.fields(
            rejected,
            _p_values(t[rejected], freedom),
            np.isnan(r),
            calibration,
            curves,
            table.ASSOCIATIONS.guarantee_of(kind),
        ),
        method=f"associations {statistic}, {count:,} {moves}",
        notes=(*_notes(x, design, calibration, last is None, np.isnan(r)), *design.notes),
        statistic=t,
        pvalues=Lazy(_p_values, t.copy(), freedom),
        direction=np.sign(np.nan_to_num(r)).astype(np.int8),
        _labels=x.labels and x.labels.along(1),
    )


def _p_values(t: Floats, freedom: int) -> Floats:
    from scipy.special import stdtr

    return np.asarray(2 * stdtr(freedom, -np.abs(t)))


def _count(
    x: FeatureMatrix,
    start: int,
    width: int,
    design: StudyDesign,
    ranked: bool,
    responses: Floats,
    edges: Floats,
    threads: int | None,
) -> tuple[Array, Floats]:
    """A slab's features at or beyond each of the falling edges, and their first correlations."""
    slab = x.slab(start, start + width, design.rows, design.strata)
    samples = _kernels.SampleSelection(design.rows, design.strata, ranked)
    found = _kernels.count_correlations(slab, samples, responses, edges[::-1], threads)
    if found is None:
        x.refuse(slab, start, design.rows)
    return found[0][:, ::-1].cumsum(axis=1), found[1]


def _notes(
    x: FeatureMatrix, design: StudyDesign, calibration: Calibration, empty: bool, flat: Array
) -> list[str]:
    arrangements, aim, said = design.arrangements, calibration.aim, []
    distinct = arrangements.distinct
    # A two-sided test cannot tell the observed response from its mirror image.
    needed = (1 + arrangements.mirrored) / aim.chance
    if distinct <= max(calibration.permutations + 1, 10 * needed):
        used = ", and each was used once" * (distinct == calibration.permutations + 1)
        few = f"These samples allow only {distinct:,} distinct permutations{used}."
        if distinct < 10 * needed:
            few += (
                f" That limits the power: at {aim}, a discovery needs at least {needed:.4g} of "
                "them. More permutations cannot help, but more samples can."
            )
        said.append("Nothing was found. " * empty + few)
    elif empty:
        said.append(fields.nothing_found(calibration))
    if flat.any():
        within = " within strata" * (design.strata.size > 1)
        names = list_names(x.labels and x.labels.axes[1], np.flatnonzero(flat))
        said.append(f"Never rejected, because they are constant{within}: features {names}.")
    return said
