"""Knockoff statistics: each variable's importance less that of its knockoff."""

import inspect
import threading
import warnings
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LassoCV, LogisticRegressionCV, lasso_path
from sklearn.model_selection import KFold, StratifiedKFold
from sklearn.pipeline import Pipeline

from evalfdr._input import options
from evalfdr._input.numbers import read_numbers, require_all
from evalfdr._input.samples import Response
from evalfdr._knockoffs.data import Pairs, standardised
from evalfdr._knockoffs.mlr import mlr
from evalfdr._types import Floats

#: From the pairs, the response and a seed, to each group's W.
Statistic = Callable[[Pairs, Response, int], Floats]
#: From the standardised columns of both, the response and a seed, to each column's importance.
_Importance = Callable[[Floats, Response, int], Floats]

_FOLDS = 5
_TREES = 300
#: liblinear and libsvm draw from one generator for the whole process.
_SHARED_GENERATOR = threading.Lock()


def read_statistics(statistics: Any, *, fixed_x: bool, centre: bool) -> dict[str, Statistic]:
    """Each statistic under a name of its own."""
    if not isinstance(statistics, Mapping):
        listed = statistics if isinstance(statistics, list | tuple) else [statistics]
        names = [
            one if isinstance(one, str) else getattr(one, "__name__", type(one).__name__)
            for one in listed
        ]
        counts = Counter(names)
        unique = [name if counts[name] == 1 else f"{name}_{k}" for k, name in enumerate(names, 1)]
        statistics = dict(zip(unique, listed, strict=True))
    if not statistics:
        raise ValueError("statistics is empty; it needs a name, an estimator or a function")
    return {str(name): _read(str(name), one, fixed_x, centre) for name, one in statistics.items()}


def call_with_rng(function: Callable[..., Any], *arguments: Any, seed: Any) -> Any:
    """Calls a user's function, and passes a generator if it has a parameter named `rng`."""
    try:
        seeded = "rng" in inspect.signature(function).parameters
    except ValueError:
        seeded = False
    return function(*arguments, **({"rng": np.random.default_rng(seed)} if seeded else {}))


def _read(name: str, statistic: Any, fixed_x: bool, centre: bool) -> Statistic:
    if isinstance(statistic, str):
        options.read_choice(
            statistic, "a name in statistics", ("lasso", "forest", "lasso_path", "mlr")
        )
        if statistic in ("lasso_path", "mlr"):
            return partial(mlr if statistic == "mlr" else _signed_maximum, centre)
    if fixed_x:
        raise ValueError(
            f"statistics: {name!r} is not valid with fixed-X knockoffs, which allow only what "
            "depends on the Gram matrix and Xᵀy. Cross-validation and trees read single rows, and "
            "other statistics cannot be checked. Use 'mlr' or 'lasso_path'"
        )
    if isinstance(statistic, str):
        return partial(_difference, _lasso if statistic == "lasso" else _forest)
    if hasattr(statistic, "fit"):
        return partial(_difference, partial(_fitted, clone(statistic)))
    if callable(statistic):
        return partial(_users, name, statistic)
    raise TypeError(f"statistics must hold names, estimators or functions; got {statistic!r}")


def _difference(importance: _Importance, pairs: Pairs, y: Response, seed: int) -> Floats:
    own, other = np.split(importance(standardised(np.hstack(pairs[:2]))[0], y, seed), 2)
    return pairs.groups.total(own - other)


def _users(name: str, function: Callable[..., Any], pairs: Pairs, y: Response, seed: int) -> Floats:
    # Copies, since the function may change its arguments and other statistics share them.
    x, knockoffs, groups = pairs.first.copy("K"), pairs.second.copy("K"), pairs.groups
    w = read_numbers(call_with_rng(function, x, knockoffs, y.values.copy(), seed=seed), name)[0]
    if w.shape not in (x.shape[1:], (groups.size,)):
        raise ValueError(
            f"the statistic {name!r} returned shape {w.shape}, but X has {x.shape[1]} columns"
            + f" in {groups.size} groups" * (groups.size < x.shape[1])
        )
    require_all(~np.isnan(w), w, f"W of {name!r}", None, "every variable needs a statistic")
    return groups.total(w) if w.size == x.shape[1] else w


def _lasso(z: Floats, y: Response, seed: int) -> Floats:
    with warnings.catch_warnings():
        # A fit that stops early is still a valid statistic.
        warnings.simplefilter("ignore", ConvergenceWarning)
        if y.classes:
            labels = np.unique(y.values)
            each = [
                _logistic(z, y.values == label, seed) for label in labels[int(labels.size == 2) :]
            ]
            total: Floats = np.sum(each, axis=0)
            return total
        folds = KFold(min(_FOLDS, len(z)), shuffle=True, random_state=seed)
        # With more columns than rows, the end of the path is slow and never chosen.
        lasso = LassoCV(
            eps=1e-3 if len(z) > 2 * z.shape[1] else 0.03, alphas=30, cv=folds, tol=1e-3
        )
        return _fitted(lasso, z, Response(standardised(y.values[:, None])[0][:, 0], False), seed)


def _logistic(z: Floats, member: Any, seed: int) -> Floats:
    fewest = min(member.sum(), (~member).sum())
    steepest = np.abs(z.T @ (member - member.mean())).max()
    if fewest < 2 or steepest == 0:
        return np.zeros(z.shape[1])
    logistic = LogisticRegressionCV(
        Cs=np.geomspace(1, 100, 12) / steepest,
        l1_ratios=(1.0,),
        cv=StratifiedKFold(min(_FOLDS, fewest), shuffle=True, random_state=seed),
        solver="liblinear",
        scoring="neg_log_loss",
        tol=1e-3,
        intercept_scaling=10,
        use_legacy_attributes=False,
    )
    return _fitted(logistic, z, Response(member, True), seed)


def _forest(z: Floats, y: Response, seed: int) -> Floats:
    forest = RandomForestClassifier if y.classes else RandomForestRegressor
    values = y.values if y.classes else standardised(y.values[:, None])[0][:, 0]
    leaf = int(np.clip(len(z) // 50, 1, 5))
    trees = forest(_TREES, max_features="sqrt", min_samples_leaf=leaf)
    return _fitted(trees, np.asfortranarray(z, np.float32), Response(values, y.classes), seed)


def _fitted(estimator: Any, z: Any, y: Response, seed: int) -> Floats:
    """The size of a fitted estimator's coefficients or importances."""
    fitted = clone(estimator)
    unseeded = [
        k for k, v in fitted.get_params().items() if k.endswith("random_state") and v is None
    ]
    with _SHARED_GENERATOR if _shares_a_generator(fitted) else nullcontext():
        fitted.set_params(**dict.fromkeys(unseeded, seed)).fit(z, y.values)
    while isinstance(fitted, Pipeline) or hasattr(fitted, "best_estimator_"):
        fitted = fitted[-1] if isinstance(fitted, Pipeline) else fitted.best_estimator_
    for attribute in ("coef_", "feature_importances_"):
        sizes = getattr(fitted, attribute, None)
        if sizes is not None and np.shape(sizes)[-1] == z.shape[1]:
            total: Floats = np.abs(np.atleast_2d(sizes)).sum(axis=0, dtype=np.float64)
            return total
    raise TypeError(
        f"statistics: {type(fitted).__name__} has no coef_ or feature_importances_ with an entry "
        "for each column; pass a function of (X, knockoffs, y) that returns W"
    )


def _shares_a_generator(estimator: Any) -> bool:
    parts = [estimator, *estimator.get_params().values()]
    return any(
        own == "liblinear"
        if isinstance(own, str)
        else type(own).__module__.startswith("sklearn.svm")
        for own in parts
    )


def _signed_maximum(centre: bool, pairs: Pairs, y: Response, seed: int) -> Floats:
    """The penalty at which the first of a pair enters the lasso path, negative for the knockoff."""
    z = np.asfortranarray(standardised(np.hstack(pairs[:2]), centre=centre)[0])
    response = standardised(y.values[:, None].astype(np.float64), centre=centre)[0][:, 0]
    products = z.T @ response
    largest = np.abs(products).max() / len(z)
    if largest == 0:
        return np.zeros(pairs.groups.size)
    grid = np.geomspace(largest, 1e-3 * largest, 150)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        # Its check of the input would run again at each penalty, and take longer than the fit.
        penalties, path, _ = lasso_path(
            z, response, alphas=grid, precompute=z.T @ z, Xy=products, check_input=False
        )
    step = np.argmax(path != 0, axis=1)
    # The first coefficient says how far above this step of the grid the column entered.
    size = np.abs(path[np.arange(len(path)), step])
    entries = np.where(size > 0, penalties[step] + size, 0.0)
    own, other = map(pairs.groups.largest, np.split(entries, 2))
    w: Floats = np.maximum(own, other) * np.sign(own - other)
    return w
