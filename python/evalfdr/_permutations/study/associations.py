"""From a table of samples and features to the features that go with a response."""

from typing import Literal

import numpy as np

from evalfdr._input import options
from evalfdr._input.selections import read_selection
from evalfdr._jobs import ParallelJobs, Rng, spawn_seeds
from evalfdr._permutations.calibration import ErrorTarget
from evalfdr._permutations.result import AssociationResult
from evalfdr._permutations.study.design import StudyDesign, build_design
from evalfdr._permutations.study.feature_matrix import BadEntry, FeatureMatrix
from evalfdr._permutations.study.nuisance import check_differences
from evalfdr._permutations.study.null_responses import run_permutations
from evalfdr._permutations.study.response import StudyResponse
from evalfdr._permutations.study.result import build_result
from evalfdr._permutations.study.samples import read_samples
from evalfdr._permutations.study.sheet import StudyVariables, read_study
from evalfdr._permutations.study.subjects import reduce_subjects
from evalfdr._types import (
    AnnotatedMatrix,
    ColumnData,
    Mask,
    NanPolicy,
    NumericData,
    SparseMatrix,
    TableData,
)


def associations(
    X: NumericData | SparseMatrix | AnnotatedMatrix,
    y: ColumnData | str | None,
    alpha: float = 0.05,
    *,
    statistic: Literal["t", "rank", "welch"] = "t",
    alternative: Literal["two-sided", "greater", "less"] = "two-sided",
    samples: TableData | None = None,
    nuisance: TableData | str | None = None,
    strata: TableData | str | None = None,
    subjects: TableData | str | None = None,
    controls: ColumnData | None = None,
    permutations: int = 999,
    confidence: float | None = None,
    nan_policy: NanPolicy = "omit",
    rng: Rng = 0,
    threads: int | None = None,
    progress: bool | None = None,
) -> AssociationResult:
    """Finds the features that go with y, however the features are correlated.

    It tests each feature on its own in a linear model, and runs `permuted` on permutations of the
    samples. Without nuisance variables, the FDR is controlled if the null features, taken together,
    are independent of y within strata. Equal means are not enough: a feature that differs in spread
    is not null. The result's `guarantee` states what the options of your call assume.

    Args:
        X: A row for each sample and a column for each feature, as a matrix, a sparse matrix, a data
            frame or an AnnData. A memory map or a Dask array is read a slab of columns at a time.
            A feature with missing values is tested on the samples that it has, and a constant one
            is never rejected.
        y: Classes or numbers, or the name of a column of `samples`. Three or more classes get the F
            test. None says that X holds paired differences, whose signs are then flipped; the null
            features must be jointly symmetric about 0.
        alpha: The FDR level, strictly between 0 and 1.
        statistic: The test of each feature.

            - "t" is that of least squares: Student's with a pooled variance, the test of a slope,
              or F.
            - "rank" is the same on ranks, as in the tests of Wilcoxon, Spearman and Kruskal. It
              takes infinite values, so that the logarithm of 0 ranks lowest.
            - "welch" is Welch's test of two classes, which allows them to differ in spread. It
              takes no `nuisance` or `controls`.
        alternative: The effects to look for. One side needs a boolean, numeric or ordered y, and
            not three or more classes.

            - "two-sided" looks for any.
            - "greater" looks for features that rise with y.
            - "less" looks for features that fall with y.
        samples: A table with a row for each sample, whose columns `y`, `nuisance`, `strata` and
            `subjects` may name. A pandas table is aligned with X by its index. For an AnnData it
            is `obs` by default.
        nuisance: Variables to allow for, such as age and sex: a column, a table, or names of
            columns of `samples`. Text, booleans and categoricals are categories. A threshold must
            then pass against both permutations and random rotations. Never pass principal
            components of X, which carry the signals; use `controls`.
        strata: A label for each sample, such as its batch, or several columns of labels. Samples
            are centred, ranked and permuted within their stratum.
        subjects: A label for each row, if several rows come from one individual. Each subject is
            reduced to its means if y is constant within it, and otherwise to its slopes on y.
        controls: Features that are known to have no effect, such as spike-ins, as a mask or by
            their labels or positions. They are not tested. The hidden factors that they show join
            the nuisance variables, which adds power where the features are correlated.
        permutations: The number of permutations to draw, and of rotations if those are needed. If
            no more permutations than that exist, each is used once. At least 1/α are needed, or
            about 1/(1 − `confidence`).
        confidence: A probability, such as 0.9. If it is given, the share of false discoveries in
            this very list is at most `alpha` with that probability, and the result has no e-values.
            By default the mean of that share, which is the FDR, is controlled.
        nan_policy: What to do with missing values.

            - "omit" leaves out a sample whose y, nuisance variable or subject is missing, and tests
              each feature on the samples that it has.
            - "raise" refuses them, also in X.
        rng: An integer seed or a NumPy generator, for the permutations and rotations.
        threads: The number of threads. By default it follows `RAYON_NUM_THREADS`, then
            `OMP_NUM_THREADS`, then the cores available. The answer never depends on it.
        progress: Whether to show a bar. None shows one on a terminal, for a long run.

    Returns:
        The discoveries, with each feature's statistic, p-value, direction and effect.

    Raises:
        TypeError: If `X` does not hold real numbers.
        ValueError: If `X` has an infinite entry that cannot be ranked; if a variable does not match
            its rows, or names no column; if `y` is constant or is explained by the nuisance
            variables; if there are too few samples or permutations; or if an option is invalid or
            does not apply to the design.

    Warns:
        DataWarning: If the design shows a known cause of false discoveries, such as a small class
            with a larger spread.

    References:
        The procedure is this package's own. It builds on these works:

        Westfall and Young (1993), "Resampling-Based Multiple Testing".

        Meinshausen (2006), "False discovery control for multiple tests of association under
        general dependence".

        Hemerik, Solari and Goeman (2019), "Permutation-based simultaneous confidence bounds for
        the false discovery proportion".

        Gagnon-Bartsch and Speed (2012), "Using control genes to correct for unwanted variation in
        microarray data".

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
    options.read_choice(statistic, "statistic", ("t", "rank", "welch"))
    options.read_choice(alternative, "alternative", ("two-sided", "greater", "less"))
    options.read_choice(nan_policy, "nan_policy", ("omit", "raise"))
    threads = options.read_optional_count(threads, "threads")
    permutations = options.read_count(permutations, "permutations")
    target.check_n_permutations(permutations, "permutations")
    features, variables, sheet_notes = read_study(
        X, samples, StudyVariables(y, nuisance, strata, subjects)
    )
    if y is None:
        options.refuse_options(
            "to paired differences, whose signs are flipped one by one", strata=variables.strata
        )
    if statistic == "welch":
        options.refuse_options(
            "to statistic='welch'", nuisance=variables.nuisance, controls=controls
        )
    feature_labels = None if features.labels is None else features.labels.along(1)
    is_tested = np.ones(features.shape[1], bool)
    if controls is not None:
        is_tested = ~read_selection(controls, "controls", is_tested.shape, feature_labels, "X")
    generator = np.random.default_rng(spawn_seeds(rng, "permutations", 1)[0])

    try:
        design, design_notes = _read_design(
            features, variables, is_tested, statistic, alternative, nan_policy
        )
        run = run_permutations(
            features,
            design,
            is_tested,
            target,
            permutations=permutations,
            generator=generator,
            refuses_missing=nan_policy == "raise",
            threads=threads,
            progress=jobs.progress,
        )
    except BadEntry as bad_entry:
        raise features.explain(bad_entry) from None
    return build_result(
        features,
        design,
        run,
        alternative,
        has_strata=variables.strata is not None,
        notes=design_notes + run.warnings + sheet_notes,
    )


def _read_design(
    features: FeatureMatrix,
    variables: StudyVariables,
    is_tested: Mask,
    statistic: str,
    alternative: str,
    nan_policy: str,
) -> tuple[StudyDesign, list[str]]:
    samples, notes = read_samples(features, variables, nan_policy)
    _check_response_suits_test(samples.response, statistic, alternative)
    controls = None
    if not is_tested.all():
        controls = features.slab(np.flatnonzero(~is_tested))
        if statistic != "rank":
            controls.refuse(np.isinf(controls.floats), samples.rows)
    reduction = None
    if samples.subject_codes is not None:
        samples, reduction, subject_notes = reduce_subjects(samples, statistic)
        notes += subject_notes
        if reduction.y is not None:
            options.refuse_options(
                "where y varies within subjects, whose slopes are tested; test one contrast in "
                "each stratum, or leave it out",
                strata=variables.strata,
            )
    if variables.y is None:
        check_differences(samples.nuisance)
    if statistic == "welch" and np.bincount(samples.response.values).min() < 2:
        raise ValueError("statistic='welch' needs two or more samples in each class of y")
    design, design_notes = build_design(samples, reduction, controls, statistic, alternative)
    return design, notes + design_notes


def _check_response_suits_test(response: StudyResponse, statistic: str, alternative: str) -> None:
    if statistic == "welch" and response.n_classes != 2:
        raise ValueError("statistic='welch' compares two classes, but y does not hold exactly two")
    if alternative == "two-sided":
        return
    if response.n_classes > 2:
        raise ValueError(
            f"alternative={alternative!r} does not apply to the {response.n_classes} classes of y, "
            "whose F test has no direction; keep two, or pass a trend as numbers"
        )
    if not response.has_order:
        assert response.names is not None
        raise ValueError(
            f"alternative={alternative!r} needs a boolean, numeric or ordered y, since the labels "
            f"{response.names.tolist()} do not say which is higher; pass a comparison such as "
            "y == 'case', or an ordered categorical"
        )
