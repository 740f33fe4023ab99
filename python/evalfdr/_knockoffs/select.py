"""`select`, which goes from X and y to a selection of columns."""

import copy
import warnings
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from evalfdr._checks.warnings import emit_warnings
from evalfdr._input import options
from evalfdr._input.categories import Categories
from evalfdr._input.lazy import computed_together
from evalfdr._input.samples import notes_on_missing_responses, read_response
from evalfdr._jobs import ParallelJobs, Rng, spawn_seeds
from evalfdr._knockoffs import draw, report, samplers
from evalfdr._knockoffs.arguments import (
    DiagonalMethod,
    GroupsOption,
    KnockoffOrigin,
    KnockoffsOption,
    MatrixData,
    StatisticsOption,
)
from evalfdr._knockoffs.design import read_design, read_knockoff_matrix
from evalfdr._knockoffs.distribution import KnockoffSampler
from evalfdr._knockoffs.draw import DrawStatistics, DrawTask, SelectionProblem
from evalfdr._knockoffs.filter import knockoff_filter, read_inner_alpha
from evalfdr._knockoffs.groups import read_column_groups
from evalfdr._knockoffs.matrix import DesignMatrix
from evalfdr._knockoffs.result import KnockoffResult
from evalfdr._knockoffs.statistics import KnockoffStatistic, call_with_rng, read_statistics
from evalfdr._knockoffs.swap import SwapGroups
from evalfdr._methods import table
from evalfdr._types import ColumnData, Data, Floats, NanPolicy, NumericData

#: The paper's hybrid. It is recognised by identity, since fixed-X knockoffs replace the default
#: but refuse these statistics if the user asks for them.
DEFAULT_STATISTICS: StatisticsOption = ("lasso", "forest")


def select(
    X: MatrixData,
    y: ColumnData,
    alpha: float = 0.1,
    *,
    statistics: StatisticsOption = DEFAULT_STATISTICS,
    draws: int = 1,
    combine: Literal["average", "best"] = "average",
    groups: GroupsOption | None = None,
    knockoffs: KnockoffsOption = "gaussian",
    covariance: NumericData | None = None,
    method: DiagonalMethod | None = None,
    inner_alpha: float | None = None,
    early_stop: bool = True,
    nan_policy: NanPolicy = "omit",
    rng: Rng = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> KnockoffResult:
    """Selects the columns of X that y depends on, given all the other columns.

    The default is Li and Zhang's hybrid: the lasso and a random forest each judge one draw of
    Gaussian knockoffs, and their e-values are averaged. `combine="best"` usually finds more, and
    so does `statistics="mlr"` if y is about linear. The FDR is controlled for any response if the
    rows of X are independent and Gaussian with the `covariance` given. With an estimated
    covariance the control is approximate, and has no proof.

    Args:
        X: A matrix or data frame with one row for each sample, and nothing missing. A frame's
            categorical or text column is tested as a whole, through an indicator for each level.
        y: The response. Text, booleans, categoricals and two distinct numbers are classes.
        alpha: The FDR level, strictly between 0 and 1.
        statistics: One statistic, or a list or dict of them. Fixed-X knockoffs allow only "mlr"
            and "lasso_path". Their default is "lasso_path", or both with `combine="best"`.

            - "lasso" compares cross-validated lasso coefficients, which are logistic for classes.
            - "forest" compares the importances in a random forest.
            - "mlr" is the masked likelihood ratio, for numbers or two classes.
            - "lasso_path" compares the penalties at which columns enter the lasso path.
            - A scikit-learn estimator must have `coef_` or `feature_importances_` once fitted.
            - A function of `(X, knockoffs, y)` must return a W that changes sign when a pair swaps.
        draws: How many draws of knockoffs to average over. More give a stabler selection.
        combine: How several statistics become one selection.

            - "average" runs each at an inner level, and averages their e-values.
            - "best" chooses one in each draw, before it is known which member of a pair is real,
              and runs it at the full level.
        groups: The columns that are selected together. The FDR is then over groups. "auto" has a
            proof only with `covariance` or fixed-X knockoffs.

            - A list, array or series holds a label for each column.
            - A dict maps a column's name, or its position from 0, to its label. If any key is a
              name, all must be. A column that is left out, or has a missing label, stands alone.
            - "auto" clusters the columns that are correlated by about 0.7 or more.
        knockoffs: Where the knockoffs come from.

            - "gaussian" draws model-X knockoffs for independent Gaussian rows.
            - "fixed_x" needs no model for X. It needs at least twice as many rows as columns, and
              a y that is linear in X with Gaussian errors.
            - A matrix in the shape of X is used as it is, for a single draw.
            - A function of X that returns such a matrix is called for each draw.
        covariance: The true covariance of the rows, for "gaussian". None estimates it. With
            knockoffs that you supply, it serves only to form `groups="auto"`.
        method: How "gaussian" and "fixed_x" knockoffs are made unlike their variables.

            - "mvr", the default, makes each variable as hard as possible to rebuild from the other
              variables and the knockoffs (minimum variance-based reconstructability).
            - "equicorrelated" gives every variable the same correlation with its knockoff.
        inner_alpha: The level at which each statistic and draw runs, when the e-values of several
            are averaged. The default is `alpha / 2`.
        early_stop: Whether, among several statistics or draws, one that selects nothing still
            lends the evidence of its few largest W.
        nan_policy: What to do where y is missing.

            - "omit" leaves those rows out.
            - "raise" refuses them.
        rng: An integer seed or a NumPy generator. A function of yours gets a generator derived
            from it, if it has a parameter named `rng`.
        n_jobs: The number of parallel jobs, with -1 for all cores. None is one job, unless
            `joblib.parallel_config` says otherwise. The selection does not depend on it.
        progress: Whether to show a progress bar. None shows one on a terminal.

    Returns:
        The selected columns, with their statistics, the guarantee and any notes on the data.

    Raises:
        TypeError: If the data are of the wrong type, or a statistic is not a name, an estimator
            with importances or a function.
        ValueError: If X has a missing or infinite entry, another argument does not match X, the
            knockoffs do not allow y or a statistic, or an option is invalid or does not apply.

    Warns:
        DataWarning: If `groups="auto"` clusters the sample for knockoffs that you supply.

    References:
        Guanxun Li and Xianyang Zhang, "A General Framework for Multiple Testing via E-value
        Aggregation and Data-Dependent Weighting".

        Rina Foygel Barber and Emmanuel Candès (2015), "Controlling the false discovery rate via
        knockoffs".

        Emmanuel Candès, Yingying Fan, Lucas Janson and Jinchi Lv (2018), "Panning for gold:
        'model-X' knockoffs for high dimensional controlled variable selection".

        Zhimei Ren and Rina Foygel Barber (2024), "Derandomised knockoffs: leveraging e-values for
        false discovery rate control".

        Ran Dai and Rina Foygel Barber (2016), "The knockoff filter for FDR control in group-sparse
        and multitask regression".

    Examples:
        >>> import evalfdr as ef, numpy as np
        >>> rng = np.random.default_rng(0)
        >>> X = rng.standard_normal((300, 30))
        >>> y = X[:, :12].sum(axis=1) + rng.standard_normal(300)
        >>> result = ef.knockoffs.select(X, y, 0.2, statistics="lasso", covariance=np.eye(30))
        >>> bool(result.rejected[:12].all())
        True
    """
    alpha = options.read_level(alpha)
    n_draws = options.read_count(draws, "draws")
    early_stop = options.read_flag(early_stop, "early_stop")
    jobs = ParallelJobs(n_jobs, progress)
    has_auto_groups = isinstance(groups, str)
    origin = _read_origin(knockoffs, covariance, method, n_draws, has_auto_groups)
    is_fixed_x = origin == "fixed_x"
    chooses_best = options.read_choice(combine, "combine", ("average", "best")) == "best"

    # Read the data, and leave out the rows without a response.
    X, y, knockoffs = computed_together(X=X, y=y, knockoffs=knockoffs)
    full_x = read_design(X)
    response, has_y = read_response(y, len(full_x.values), full_x.labels_along(0), nan_policy)
    x = full_x if has_y.all() else full_x._replace(values=full_x.values[has_y])
    if is_fixed_x and response.classes:
        raise ValueError(
            "fixed-X knockoffs need a linear model with Gaussian errors, but y holds classes"
        )
    has_intercept = not is_fixed_x or samplers.has_room_for_intercept(x)

    # In each draw, each batch of statistics gives one row of W.
    if is_fixed_x and statistics is DEFAULT_STATISTICS:
        statistics = ("lasso_path", "mlr") if chooses_best else "lasso_path"
    named_statistics = read_statistics(statistics, is_fixed_x=is_fixed_x, centre=has_intercept)
    batches = _batch_statistics(named_statistics, chooses_best)
    row_level = read_inner_alpha(inner_alpha, alpha, n_rows=n_draws * len(batches)) or alpha
    column_groups = None if groups is None else read_column_groups(groups, x, covariance)
    swap_groups = _swap_groups(x, column_groups)

    # Get each draw's knockoffs, or the sampler that its tasks will draw them from.
    seeds = spawn_seeds(rng, "knockoffs", n_draws)
    sources: list[KnockoffSampler | Floats]
    if origin == "supplied":
        sources = [_supplied_knockoffs(knockoffs, X, full_x, seed)[has_y] for seed in seeds]
        sampler_notes: tuple[str, ...] = ()
    else:
        sampler = _build_sampler(x, origin, swap_groups, covariance, method or "mvr")
        sources = [sampler] * n_draws
        sampler_notes = sampler.notes

    problem = SelectionProblem(
        x.values, response, swap_groups, row_level, is_fixed_x, has_intercept
    )
    outputs = _run_draws(problem, sources, seeds, batches, jobs)
    w_rows = _name_rows(outputs, n_draws)
    result = knockoff_filter(w_rows, alpha, inner_alpha=inner_alpha, early_stop=early_stop)

    chosen = tuple(output.chosen for output in outputs) if chooses_best else None
    result = replace(
        result,
        method=report.describe_method(origin, list(named_statistics), n_draws, chosen),
        notes=(
            *result.notes,
            *sampler_notes,
            *notes_on_missing_responses(has_y),
            *report.notes_on_design(x, origin),
        ),
        chosen=chosen,
        _candidates=outputs[0].w_by_name if chooses_best else None,
        _labels=x.labels_along(1),
        # They cost little beside the statistics, and so need not be lost if the result is pickled.
        _build_adjusted=None if result.adjusted is None else result.adjusted.copy,
    )
    result = _with_guarantee(result, origin, clusters_sample=has_auto_groups and covariance is None)
    return result if column_groups is None else report.expand_to_columns(result, column_groups)


def _read_origin(
    knockoffs: object, covariance: Data, method: str | None, n_draws: int, has_auto_groups: bool
) -> KnockoffOrigin:
    """Says where the knockoffs come from, and refuses the options that do not apply to them."""
    if not isinstance(knockoffs, str):
        unused_covariance = None if has_auto_groups else covariance
        options.refuse_options(
            "to knockoffs of your own", covariance=unused_covariance, method=method
        )
        if n_draws > 1 and not callable(knockoffs):
            raise ValueError(
                "draws does not apply to one ready matrix of knockoffs; pass a function"
            )
        return "supplied"
    if options.read_choice(knockoffs, "knockoffs", ("gaussian", "fixed_x")) == "gaussian":
        return "estimated" if covariance is None else "known"
    options.refuse_options("to fixed-X knockoffs", covariance=covariance)
    return "fixed_x"


def _batch_statistics(
    statistics: dict[str, KnockoffStatistic], chooses_best: bool
) -> list[dict[str, KnockoffStatistic]]:
    """Puts statistics that compete in one batch, and those that are averaged in one each."""
    if chooses_best:
        return [statistics]
    return [{name: statistic} for name, statistic in statistics.items()]


def _swap_groups(x: DesignMatrix, column_groups: Categories | None) -> SwapGroups:
    """Groups the numeric columns. The indicators of a categorical column always swap together."""
    codes = np.arange(x.n_user_columns) if column_groups is None else column_groups.codes
    return SwapGroups(codes if x.source_columns is None else codes[x.source_columns])


def _build_sampler(
    x: DesignMatrix, origin: KnockoffOrigin, groups: SwapGroups, covariance: Data, method: str
) -> KnockoffSampler:
    # If every group is a single column, ordinary knockoffs serve.
    blocks = groups if groups.n_groups < groups.codes.size else None
    if origin == "fixed_x":
        return samplers.fixed_x_sampler(x, method, blocks)
    return samplers.gaussian_sampler(x, method, blocks, mean=None, covariance=covariance)


def _supplied_knockoffs(
    knockoffs: Data, user_x: Data, x: DesignMatrix, seed: np.random.SeedSequence
) -> Floats:
    """Reads the user's matrix of knockoffs, or calls the user's function on a copy of X."""
    if not callable(knockoffs):
        return read_knockoff_matrix(knockoffs, x)
    if x.source_columns is not None:
        # The function gets the categorical columns themselves, and not their indicators.
        x_copy = copy.deepcopy(user_x)
    elif x.labels is not None and x.labels.of_frame is not None:
        x_copy = x.labels.wrap(x.values.copy())
    else:
        x_copy = x.values.copy()
    return read_knockoff_matrix(call_with_rng(knockoffs, x_copy, seed=seed), x)


def _run_draws(
    problem: SelectionProblem,
    sources: list[KnockoffSampler | Floats],
    seeds: list[np.random.SeedSequence],
    batches: list[dict[str, KnockoffStatistic]],
    jobs: ParallelJobs,
) -> list[DrawStatistics]:
    """Runs every batch of statistics on every draw. The outputs are ordered by draw."""
    tasks = []
    for source, knockoff_seed in zip(sources, seeds, strict=True):
        for batch, fit_seed in zip(batches, knockoff_seed.spawn(len(batches)), strict=True):
            tasks.append(DrawTask(source, knockoff_seed, batch, fit_seed))
    # Jobs that run as threads share this process's BLAS limit and warning filters, so both are set
    # here, where they outlast every job.
    with (
        draw.one_blas_thread(),
        warnings.catch_warnings(action="ignore", category=ConvergenceWarning),
    ):
        return jobs.map(partial(draw.run_task, problem), tasks, "knockoffs")


def _name_rows(outputs: list[DrawStatistics], n_draws: int) -> dict[str, Floats]:
    """Returns each task's chosen W, named for its statistic and, among several, its draw."""
    n_batches = len(outputs) // n_draws
    rows = {}
    for index, output in enumerate(outputs):
        name = output.chosen
        if n_draws > 1:
            name += f", draw {index // n_batches + 1}"
        rows[name] = output.w_by_name[output.chosen]
    return rows


def _with_guarantee(
    result: KnockoffResult, origin: KnockoffOrigin, *, clusters_sample: bool
) -> KnockoffResult:
    """States the guarantee, which is lost if the groups were clustered from a random X itself."""
    variant: str = origin
    notes = result.notes
    # Fixed-X knockoffs share the Gram matrix of X, so its clusters favour neither side.
    if clusters_sample and origin != "fixed_x":
        variant = f"{origin}, in sample groups"
        if origin == "supplied":
            notes += emit_warnings([report.SAMPLE_GROUPS_WARNING])
    guarantee = table.KNOCKOFF_SELECTION.guarantee_of(variant)
    return replace(result, **guarantee.result_fields(), notes=notes)
