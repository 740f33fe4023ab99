"""From a table of samples and features to the features that go with a response."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from evalfdr import _kernels
from evalfdr._input import options
from evalfdr._input.labels import list_names
from evalfdr._input.lazy import computed_together
from evalfdr._input.values import InputValues
from evalfdr._jobs import ParallelJobs, Rng, progress_bar, spawn_seeds
from evalfdr._methods import table
from evalfdr._permutations import report
from evalfdr._permutations.adjusted import adjusted_from_grid, familywise_from_minima
from evalfdr._permutations.calibration import Calibration, ErrorTarget
from evalfdr._permutations.design import StudyDesign, read_design
from evalfdr._permutations.feature_matrix import FeatureMatrix
from evalfdr._permutations.result import AssociationResult
from evalfdr._results.lazy import Lazy
from evalfdr._results.summary import CountColumns, count_comparisons
from evalfdr._types import (
    Array,
    ColumnData,
    Floats,
    Mask,
    NanPolicy,
    NumericData,
    SparseMatrix,
    TableData,
)

# The work is cut into blocks of permuted responses and slabs of adjacent features. These limits
# bound the memory of a block and of a slab, and the time between updates of the progress bar.
_MIN_BLOCK_SIZE = 16
_MAX_BLOCK_SIZE = 1024
_MAX_BLOCK_VALUES = 1 << 22
_MAX_SLAB_VALUES = 1 << 23
_MAX_SLAB_PRODUCTS = 1 << 34
#: A bound on the rounding error of a correlation in double precision.
_CORRELATION_ROUNDING = 1e-14


class _ObservedStatistics(NamedTuple):
    """What the unpermuted response gives."""

    #: The number of p-values at or below each threshold of the grid.
    counts: Array
    #: Each feature's correlation with the response, or NaN if the feature is constant.
    correlations: Floats


def associations(
    X: NumericData | SparseMatrix,
    y: ColumnData | None,
    alpha: float = 0.05,
    *,
    statistic: Literal["t", "rank"] = "t",
    permutations: int = 999,
    strata: TableData | None = None,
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
        alpha: The FDR level, strictly between 0 and 1.
        statistic: The test of each feature.

            - "t" is Student's, with a pooled variance. For a numeric y, it tests the slope.
            - "rank" is the same on ranks, which orders the features as Wilcoxon's or Spearman's
              test does.
        permutations: The number of permutations to draw. If no more than that exist, each is used
            once. At least 1/α are needed, or about 1/(1 − `confidence`).
        strata: A label for each sample, such as its batch, or several columns of labels. Samples
            are centred, ranked and permuted within their stratum.
        confidence: A probability, such as 0.9. If it is given, the share of false discoveries in
            this very list is at most `alpha` with that probability, and the result has no e-values.
            By default the mean of that share, which is the FDR, is controlled.
        nan_policy: What to do where y is missing.

            - "omit" leaves out those samples.
            - "raise" refuses them.
        rng: An integer seed or a NumPy generator, for the permutations.
        threads: The number of threads. By default it follows `RAYON_NUM_THREADS`, then
            `OMP_NUM_THREADS`, then the cores available. The answer never depends on it.
        progress: Whether to show a bar. None shows one on a terminal, for a long run.

    Returns:
        The discoveries, with each feature's statistic, p-value and direction.

    Raises:
        TypeError: If `X` does not hold real numbers.
        ValueError: If `X` has an entry that is not finite; if `y` or `strata` does not match its
            rows; if `y` is constant or has more than two classes; if there are too few samples or
            permutations; or if an option is invalid.

    References:
        The procedure is this package's own. It builds on these works:

        Westfall and Young (1993), "Resampling-Based Multiple Testing".

        Meinshausen (2006), "False discovery control for multiple tests of association under
        general dependence".

        Hemerik, Solari and Goeman (2019), "Permutation-based simultaneous confidence bounds for
        the false discovery proportion".

    Examples:
        >>> import evalfdr as ef, numpy as np
        >>> X, y = np.random.default_rng(0).standard_normal((40, 1000)), np.arange(40) % 2
        >>> X[y == 1, :100] += 3
        >>> result = ef.associations(X, y)
        >>> bool(result.rejected[:100].all()), int(result.direction[0])
        (True, 1)
    """
    target = ErrorTarget.read(alpha, confidence)
    jobs = ParallelJobs(None, progress)
    use_ranks = options.read_choice(statistic, "statistic", ("t", "rank")) == "rank"
    threads = options.read_optional_count(threads, "threads")
    permutations = options.read_count(permutations, "permutations")
    target.check_n_permutations(permutations, "permutations")
    X, y, strata = computed_together(X=X, y=y, strata=strata)
    features = FeatureMatrix(X)
    generator = np.random.default_rng(spawn_seeds(rng, "permutations", 1)[0])
    design = read_design(features, y, strata, use_ranks, nan_policy)
    n_permutations = int(min(permutations, design.arrangements.n_distinct - 1))

    calibration = Calibration(features.shape[1], target)
    cutoffs = _correlation_cutoffs(calibration.grid, design.degrees_of_freedom)
    observed, null_maxima = _run_permutations(
        features,
        design,
        calibration,
        cutoffs,
        n_permutations=n_permutations,
        generator=generator,
        use_ranks=use_ranks,
        threads=threads,
        progress=jobs.progress,
    )
    threshold_index, curves = calibration.choose_threshold(observed.counts)
    cutoff = np.inf if threshold_index is None else cutoffs[threshold_index]
    rejected = np.abs(observed.correlations) >= cutoff

    t = _t_statistics(observed.correlations, design.degrees_of_freedom)
    # It has a copy, since the user may change `statistic`.
    build_p_values = partial(_p_values, t.copy(), design.degrees_of_freedom)
    is_constant = np.isnan(observed.correlations)
    if y is None:
        guarantee = table.ASSOCIATIONS.guarantee_of("differences")
    elif strata is None:
        guarantee = table.ASSOCIATIONS.guarantee_of("samples")
    else:
        guarantee = table.ASSOCIATIONS.guarantee_of("strata")
    rearrangements = "sign flips" if y is None else "permutations"
    return AssociationResult(
        **report.result_fields(
            rejected,
            _p_values(t[rejected], design.degrees_of_freedom),
            is_constant,
            calibration,
            curves,
            guarantee,
        ),
        method=f"associations {statistic}, {n_permutations:,} {rearrangements}",
        notes=(
            *_notes_on_power(design, calibration, found_nothing=threshold_index is None),
            *_notes_on_constant_features(features, design, is_constant),
            *design.notes,
        ),
        statistic=t,
        pvalues=Lazy(build_p_values),
        familywise=Lazy(_familywise, build_p_values, null_maxima, design.degrees_of_freedom),
        direction=np.sign(np.nan_to_num(observed.correlations)).astype(np.int8),
        _labels=None if features.labels is None else features.labels.along(1),
        _build_adjusted=partial(
            _adjusted, observed.correlations, cutoffs, calibration.grid_levels(observed.counts)
        ),
        _count_comparisons=partial(_count_comparisons, build_p_values),
    )


def _adjusted(correlations: Floats, cutoffs: Floats, grid_levels: Floats) -> Floats:
    return adjusted_from_grid(-np.abs(correlations), -cutoffs, grid_levels)


def _familywise(
    build_p_values: Callable[[], Floats], null_maxima: Floats, degrees_of_freedom: int
) -> Floats:
    # Near r = 1, a rounding error in r is a large one in p. It must not break a tie.
    rounded_up = np.minimum(null_maxima + _CORRELATION_ROUNDING, 1)
    null_minima = _p_values(_t_statistics(rounded_up, degrees_of_freedom), degrees_of_freedom)
    return familywise_from_minima(build_p_values(), null_minima)


def _count_comparisons(
    build_p_values: Callable[[], Floats], levels: Sequence[float]
) -> CountColumns:
    return count_comparisons(InputValues(build_p_values()), None, levels)


def _correlation_cutoffs(thresholds: Floats, degrees_of_freedom: int) -> Floats:
    """The absolute correlations whose two-sided p-values are `thresholds`.

    Comparing correlations with these saves computing a p-value for every permuted test.
    """
    from scipy.special import stdtrit

    t = stdtrit(degrees_of_freedom, thresholds / 2)
    return np.asarray(1 / np.hypot(np.sqrt(degrees_of_freedom) / t, 1))


def _t_statistics(r: Floats, degrees_of_freedom: int) -> Floats:
    """Student's t for the correlations r. It is infinite for a perfect correlation."""
    unexplained_share = np.maximum((1 - r) * (1 + r), 0)
    with np.errstate(divide="ignore"):
        return np.asarray(r * np.sqrt(degrees_of_freedom / unexplained_share))


def _p_values(t: Floats, degrees_of_freedom: int) -> Floats:
    from scipy.special import stdtr

    return np.asarray(2 * stdtr(degrees_of_freedom, -np.abs(t)))


def _run_permutations(
    features: FeatureMatrix,
    design: StudyDesign,
    calibration: Calibration,
    cutoffs: Floats,
    *,
    n_permutations: int,
    generator: np.random.Generator,
    use_ranks: bool,
    threads: int | None,
    progress: bool | None,
) -> tuple[_ObservedStatistics, Floats]:
    """Tests every feature against the observed response and against each permuted one.

    The counts of the permutations are added to `calibration`. The largest absolute correlation of
    each permutation is returned beside the observed statistics.
    """
    n_samples, n_features = features.shape
    block_size = int(np.clip(_MAX_BLOCK_VALUES // n_samples, _MIN_BLOCK_SIZE, _MAX_BLOCK_SIZE))
    max_width = min(_MAX_SLAB_VALUES // n_samples, _MAX_SLAB_PRODUCTS // (n_samples * block_size))
    slab_width = max(max_width, 1)
    samples = _kernels.SampleSelection(design.rows, design.stratum_sizes, use_ranks)
    blocks = design.arrangements.blocks(n_permutations, block_size, generator)

    observed = _ObservedStatistics(np.zeros(cutoffs.size, np.int64), np.zeros(n_features))
    maxima_by_block = []
    n_tests = (n_permutations + 1) * n_features
    with progress_bar("permuting", n_tests, progress, " tests") as advance:
        for block_number, responses in enumerate(blocks):
            starts_with_observed = block_number == 0
            counts = np.zeros((len(responses), cutoffs.size), np.int64)
            maxima = np.zeros(len(responses))
            for start in range(0, n_features, slab_width):
                end = start + slab_width
                slab = features.slab(start, end, design.rows, design.stratum_sizes)
                # The cutoffs fall, but the core takes them rising and counts between neighbours.
                tally = _kernels.count_correlations(
                    slab, samples, responses, cutoffs[::-1], threads
                )
                if tally is None:
                    features.refuse_non_finite(slab, start, design.rows)
                counts += tally.by_edge[:, ::-1].cumsum(axis=1)
                maxima = np.maximum(maxima, tally.largest)
                if starts_with_observed:
                    observed.correlations[start:end] = tally.first_correlations
                advance(len(responses) * tally.first_correlations.size)
            if starts_with_observed:
                observed.counts[:] = counts[0]
                counts = counts[1:]
            calibration.add(counts)
            maxima_by_block.append(maxima)
    return observed, np.concatenate(maxima_by_block)[1:]


def _notes_on_power(
    design: StudyDesign, calibration: Calibration, *, found_nothing: bool
) -> list[str]:
    """Says if the samples allow few permutations, or else why nothing was found."""
    target = calibration.target
    n_distinct = design.arrangements.n_distinct
    # A two-sided test cannot tell the observed response from its negation.
    n_indistinguishable = 2 if design.arrangements.includes_negation else 1
    n_needed = n_indistinguishable / target.tail_probability
    n_ample = report.AMPLE_FACTOR * n_needed
    n_used = calibration.n_permutations + 1
    if n_distinct > max(n_used, n_ample):
        return [report.why_nothing_was_found(calibration)] if found_nothing else []

    note = "Nothing was found. " if found_nothing else ""
    note += f"These samples allow only {n_distinct:,} distinct permutations"
    note += ", and each was used once." if n_distinct == n_used else "."
    if n_distinct < n_ample:
        note += (
            f" That limits the power: at {target}, a discovery needs at least {n_needed:.4g} of "
            "them. More permutations cannot help, but more samples can."
        )
    return [note]


def _notes_on_constant_features(
    features: FeatureMatrix, design: StudyDesign, is_constant: Mask
) -> list[str]:
    if not is_constant.any():
        return []
    within = " within strata" if design.stratum_sizes.size > 1 else ""
    feature_labels = None if features.labels is None else features.labels.axes[1]
    names = list_names(feature_labels, np.flatnonzero(is_constant))
    return [f"Never rejected, because they are constant{within}: features {names}."]
