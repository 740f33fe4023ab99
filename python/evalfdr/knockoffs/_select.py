"""Selection from X and y."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

from evalfdr._input import options
from evalfdr._jobs import Jobs, Rng, seeds
from evalfdr._procedures.knockoff_filter import knockoff_filter, read_inner_alpha
from evalfdr._results import guarantees
from evalfdr._results.result import KnockoffResult
from evalfdr._types import Data, Floats, Mask, NanPolicy
from evalfdr.knockoffs import _samplers
from evalfdr.knockoffs._data import Matrix, Response, read_like, read_matrix, read_response
from evalfdr.knockoffs._samplers import Method, Sampler
from evalfdr.knockoffs._statistics import (
    Statistic,
    call_with_rng,
    read_statistics,
    swapped_at_random,
)

HYBRID = ("lasso", "forest")


def select(
    X: Data,
    y: Data,
    alpha: float = 0.1,
    *,
    statistics: Any = HYBRID,
    draws: int = 1,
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
    Gaussian knockoffs, and their e-values are averaged. The FDR is controlled for any response if
    the rows of X are independent and Gaussian with the `covariance` given. With an estimated
    covariance the control is approximate, and has no proof.

    Args:
        X: A matrix or data frame with one row for each sample, and nothing missing.
        y: The response. Text, booleans, categoricals and two distinct numbers are classes.
        alpha: The FDR level.
        statistics: One statistic, or a list or dict of them. Each is "lasso" (cross-validated;
            logistic for classes), "forest", "lasso_path" (the default and only choice for
            fixed-X), a scikit-learn estimator with `coef_` or `feature_importances_`, or a function
            of `(X, knockoffs, y)` that returns W and changes its sign when a pair swaps.
        draws: How many draws of knockoffs to average over. More give a stabler selection.
        knockoffs: "gaussian", "fixed_x", a ready matrix, or a function of X that returns one.
        covariance: The true covariance of the rows, for "gaussian". None estimates it.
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
    alpha, draws = options.level(alpha), options.count(draws, "draws")
    early_stop, jobs = options.flag(early_stop, "early_stop"), Jobs(n_jobs, progress)
    kind = _kind(knockoffs, covariance, method, draws)
    whole = read_matrix(X)
    response, present = read_response(y, whole, nan_policy)
    x = whole if present.all() else Matrix(whole.values[present], whole.labels)
    fixed = kind == "fixed_x"
    if fixed and response.classes:
        raise ValueError(
            "fixed-X knockoffs need a linear model with Gaussian errors, but y holds classes"
        )
    named = read_statistics(
        "lasso_path" if fixed and statistics is HYBRID else statistics,
        fixed_x=fixed,
        centre=not fixed or _samplers.has_intercept(x),
    )
    read_inner_alpha(inner_alpha, alpha, draws * len(named))

    draw_seeds = seeds(rng, "knockoffs", draws)
    sources: list[Sampler | Floats]
    if kind == "supplied":
        sources = [_supplied(knockoffs, whole, seed)[present] for seed in draw_seeds]
    elif fixed:
        sources = [_samplers.fixed_x_sampler(x, method or "mvr")] * draws
    else:
        sources = [_samplers.gaussian_sampler(x, None, covariance, method or "mvr")] * draws
    tasks = {
        name if draws == 1 else f"{name}, draw {number}": (source, seed, statistic, own_seed)
        for number, (source, seed) in enumerate(zip(sources, draw_seeds, strict=True), 1)
        for (name, statistic), own_seed in zip(named.items(), seed.spawn(len(named)), strict=True)
    }
    # Jobs in threads of this process share the limit and the filter, which must outlast them all.
    with (
        threadpool_limits(1, "blas"),
        warnings.catch_warnings(action="ignore", category=ConvergenceWarning),
    ):
        rows = jobs.map(partial(_statistic, x.values, response), list(tasks.values()), "knockoffs")

    w = dict(zip(tasks, rows, strict=True))
    result = knockoff_filter(w, alpha, inner_alpha=inner_alpha, early_stop=early_stop)
    family = {"known": "Gaussian ", "estimated": "Gaussian ", "fixed_x": "fixed-X "}.get(kind, "")
    return replace(
        result,
        method=f"{family}knockoffs with {' and '.join(named)}" + f", {draws} draws" * (draws > 1),
        guarantee=guarantees.KNOCKOFFS[kind],
        notes=result.notes + _notes(kind, x, sources[0], present),
        _labels=x.labels and x.labels.along(1),
    )


def _kind(knockoffs: Any, covariance: Data, method: str | None, draws: int) -> str:
    """The key of the guarantee that these knockoffs give."""
    if not isinstance(knockoffs, str):
        options.refuse("to knockoffs of your own", covariance=covariance, method=method)
        if draws > 1 and not callable(knockoffs):
            raise ValueError(
                "draws does not apply to one ready matrix of knockoffs; pass a function"
            )
        return "supplied"
    if options.choice(knockoffs, "knockoffs", ("gaussian", "fixed_x")) == "gaussian":
        return "estimated" if covariance is None else "known"
    options.refuse("to fixed-X knockoffs", covariance=covariance)
    return "fixed_x"


def _supplied(knockoffs: Any, x: Matrix, seed: np.random.SeedSequence) -> Floats:
    if callable(knockoffs):
        own = x.values.copy()
        labels = x.labels and x.labels.of_frame
        knockoffs = call_with_rng(knockoffs, labels.wrap(own) if labels else own, seed=seed)
    return read_like(knockoffs, "knockoffs", x)


def _statistic(
    x: Floats,
    y: Response,
    task: tuple[Sampler | Floats, np.random.SeedSequence, Statistic, np.random.SeedSequence],
) -> Floats:
    source, draw_seed, statistic, own_seed = task
    # Rounding in BLAS depends on its threads, whose number would otherwise follow n_jobs.
    with threadpool_limits(1, "blas"):
        knockoffs = source.draw(draw_seed) if isinstance(source, Sampler) else source
        return swapped_at_random(statistic, x, knockoffs, y, own_seed)


def _notes(kind: str, x: Matrix, source: Sampler | Floats, present: Mask) -> tuple[str, ...]:
    said = list(source.notes) if isinstance(source, Sampler) else []
    if not present.all():
        said.append(
            f"{np.count_nonzero(~present):,} rows were left out, because y is missing there."
        )
    if kind == "fixed_x" and not _samplers.has_intercept(x):
        said.append("With exactly twice as many rows as columns, the model can have no intercept.")
    low, high = x.values.min(axis=0), x.values.max(axis=0)
    binary = np.count_nonzero(((x.values == low) | (x.values == high)).all(axis=0) & (low < high))
    if binary and kind in ("known", "estimated"):
        said.append(
            f"{binary:,} columns take only two values, so Gaussian knockoffs match only their "
            "means and covariances. Trees favour the continuous knockoffs and find little; "
            "statistics='lasso' or knockoffs='fixed_x' suits such data better."
        )
    return tuple(said)
