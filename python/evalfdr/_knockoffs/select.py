"""Selection from X and y."""

import copy
import warnings
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from evalfdr._checks.warnings import emit_warnings
from evalfdr._input import options
from evalfdr._input.lazy import computed_together
from evalfdr._input.samples import read_response
from evalfdr._jobs import ParallelJobs, Rng, spawn_seeds
from evalfdr._knockoffs import draw as _draw
from evalfdr._knockoffs import report as _report
from evalfdr._knockoffs import samplers as _samplers
from evalfdr._knockoffs.data import Groups, Matrix
from evalfdr._knockoffs.design import read_design, read_like
from evalfdr._knockoffs.filter import knockoff_filter, read_inner_alpha
from evalfdr._knockoffs.groups import read_groups
from evalfdr._knockoffs.result import KnockoffResult
from evalfdr._knockoffs.samplers import Method
from evalfdr._knockoffs.solve import Sampler
from evalfdr._knockoffs.statistics import call_with_rng, read_statistics
from evalfdr._methods import table
from evalfdr._types import Data, Floats, NanPolicy

HYBRID = ("lasso", "forest")


def select(
    X: Data,
    y: Data,
    alpha: float = 0.1,
    *,
    statistics: Any = HYBRID,
    draws: int = 1,
    combine: Literal["average", "best"] = "average",
    groups: Data = None,
    knockoffs: Any = "gaussian",
    covariance: Data = None,
    method: Method | None = None,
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
        alpha: The FDR level.
        statistics: One statistic, or a list or dict of them. Each is "lasso" (cross-validated;
            logistic for classes), "forest", "mlr" (the masked likelihood ratio, for numbers or two
            classes), "lasso_path", a scikit-learn estimator with `coef_` or `feature_importances_`,
            or a function of `(X, knockoffs, y)` that returns W and changes its sign when a pair
            swaps. Fixed-X allows "mlr", and "lasso_path", which is its default; "best" takes both.
        draws: How many draws of knockoffs to average over. More give a stabler selection.
        combine: How several statistics become one selection. "average" runs each at an inner level
            and averages their e-values. "best" chooses one in each draw, before it is known which
            member of a pair is real, and runs it at the full level.
        groups: A label for each column, or "auto", which clusters those that are correlated by
            about 0.7 or more. Each group is selected as a whole, and the FDR is over groups.
            "auto" has a proof only with `covariance` or fixed-X knockoffs.
        knockoffs: "gaussian", "fixed_x", a ready matrix, or a function of X that returns one.
        covariance: The true covariance of the rows, for "gaussian". None estimates it. With
            knockoffs of your own, it serves only to form `groups="auto"`.
        method: As in `gaussian`, for "gaussian" and "fixed_x". The default is "mvr".
        inner_alpha: As in `knockoff_filter`.
        early_stop: As in `knockoff_filter`.
        nan_policy: "omit" leaves out the rows where y is missing, and "raise" refuses them.
        rng: An integer or a NumPy generator. A function of yours gets a generator derived from it,
            if it has a parameter named `rng`.
        n_jobs: Parallel jobs, as in joblib. The selection does not depend on it.
        progress: Whether to show a bar. None shows one on a terminal.

    Examples:
        >>> import evalfdr as ef, numpy as np
        >>> rng = np.random.default_rng(0)
        >>> X = rng.standard_normal((300, 30))
        >>> y = X[:, :12].sum(axis=1) + rng.standard_normal(300)
        >>> result = ef.knockoffs.select(X, y, 0.2, statistics="lasso", covariance=np.eye(30))
        >>> bool(result.rejected[:12].all())
        True
    """
    alpha, draws = options.read_level(alpha), options.read_count(draws, "draws")
    early_stop, jobs = options.read_flag(early_stop, "early_stop"), ParallelJobs(n_jobs, progress)
    auto_groups = isinstance(groups, str)
    kind = _kind(knockoffs, covariance, method, draws, auto_groups)
    chooses = options.read_choice(combine, "combine", ("average", "best")) == "best"
    X, y, knockoffs = computed_together(X=X, y=y, knockoffs=knockoffs)
    whole = read_design(X)
    rows = whole.labels and whole.labels.along(0)
    response, present = read_response(y, len(whole.values), rows, nan_policy)
    x = whole if present.all() else whole._replace(values=whole.values[present])
    fixed = kind == "fixed_x"
    if fixed and response.classes:
        raise ValueError(
            "fixed-X knockoffs need a linear model with Gaussian errors, but y holds classes"
        )
    centre = not fixed or _samplers.has_intercept(x)
    if fixed and statistics is HYBRID:
        statistics = ("lasso_path", "mlr") if chooses else "lasso_path"
    named = read_statistics(statistics, fixed_x=fixed, centre=centre)
    batches = [named] if chooses else [{name: own} for name, own in named.items()]
    level = read_inner_alpha(inner_alpha, alpha, draws * len(batches)) or alpha
    labelled = None if groups is None else read_groups(groups, x, covariance)
    codes = np.arange(x.width) if labelled is None else labelled.codes
    swapping = Groups(codes if x.owners is None else codes[x.owners])
    blocks = swapping if swapping.size < swapping.codes.size else None

    draw_seeds = spawn_seeds(rng, "knockoffs", draws)
    sources: list[Sampler | Floats]
    if kind == "supplied":
        sources = [_supplied(knockoffs, X, whole, seed)[present] for seed in draw_seeds]
    elif fixed:
        sources = [_samplers.fixed_x_sampler(x, method or "mvr", blocks)] * draws
    else:
        sources = [_samplers.gaussian_sampler(x, None, covariance, method or "mvr", blocks)] * draws
    tasks = [
        _draw.Task(source, seed, batch, own_seed)
        for source, seed in zip(sources, draw_seeds, strict=True)
        for batch, own_seed in zip(batches, seed.spawn(len(batches)), strict=True)
    ]
    study = _draw.Study(x.values, response, swapping, level, centre if fixed else None)
    # Jobs in threads of this process share the limit and the filter, which must outlast them all.
    with (
        _draw.one_thread(),
        warnings.catch_warnings(action="ignore", category=ConvergenceWarning),
    ):
        done = jobs.map(partial(_draw.run, study), tasks, "knockoffs")

    w = {
        name + f", draw {k // len(batches) + 1}" * (draws > 1): each[name]
        for k, (name, each) in enumerate(done)
    }
    result = knockoff_filter(w, alpha, inner_alpha=inner_alpha, early_stop=early_stop)
    chosen = tuple(name for name, _ in done) if chooses else None
    guarantee = table.KNOCKOFF_SELECTION.guarantee_of(kind)
    notes = result.notes + _report.notes(kind, x, sources[0], present)
    # Fixed-X knockoffs share the Gram matrix of X, so its clusters favour neither side.
    if auto_groups and covariance is None and not fixed:
        guarantee = table.KNOCKOFF_SELECTION.guarantee_of(f"{kind}, in sample groups")
        if kind == "supplied":
            notes += emit_warnings([_report.SAMPLE_GROUPS])
    result = replace(
        result,
        method=_report.method(kind, list(named), draws, chosen),
        **guarantee.result_fields(),
        notes=notes,
        chosen=chosen,
        _candidates=done[0][1] if chooses else None,
        _labels=x.labels and x.labels.along(1),
    )
    return result if labelled is None else _report.by_column(result, labelled)


def _kind(
    knockoffs: Any, covariance: Data, method: str | None, draws: int, auto_groups: bool
) -> str:
    """The key of the guarantee that these knockoffs give."""
    if not isinstance(knockoffs, str):
        unused_covariance = None if auto_groups else covariance
        options.refuse_options(
            "to knockoffs of your own", covariance=unused_covariance, method=method
        )
        if draws > 1 and not callable(knockoffs):
            raise ValueError(
                "draws does not apply to one ready matrix of knockoffs; pass a function"
            )
        return "supplied"
    if options.read_choice(knockoffs, "knockoffs", ("gaussian", "fixed_x")) == "gaussian":
        return "estimated" if covariance is None else "known"
    options.refuse_options("to fixed-X knockoffs", covariance=covariance)
    return "fixed_x"


def _supplied(knockoffs: Any, given: Data, x: Matrix, seed: np.random.SeedSequence) -> Floats:
    if callable(knockoffs):
        if x.owners is None:
            own, labels = x.values.copy(), x.labels and x.labels.of_frame
            given = labels.wrap(own) if labels else own
        else:
            given = copy.deepcopy(given)
        knockoffs = call_with_rng(knockoffs, given, seed=seed)
    return read_like(knockoffs, "knockoffs", x)
