"""Knockoff statistics W, which are positive where a pair's first side matters more for y."""

import inspect
import warnings
from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import lasso_path

from evalfdr._input import options
from evalfdr._input.numbers import read_numbers, require_all
from evalfdr._input.samples import Response
from evalfdr._knockoffs import importances
from evalfdr._knockoffs.arguments import StatisticFunction, StatisticsOption
from evalfdr._knockoffs.matrix import standardise_response
from evalfdr._knockoffs.mlr import masked_likelihood_ratio
from evalfdr._knockoffs.report import count_groups
from evalfdr._knockoffs.swap import SwappedPairs
from evalfdr._types import Floats

#: A function of the pairs, the response and a seed that returns each group's W.
KnockoffStatistic = Callable[[SwappedPairs, Response, int], Floats]
#: A function of both sides' standardised columns, the response and a seed that returns each
#: column's importance.
_ImportanceFunction = Callable[[Floats, Response, int], Floats]

_BUILT_IN_NAMES = ("lasso", "forest", "lasso_path", "mlr")
#: The lasso path has this many penalties, from the largest that matters down to a share of it.
_N_PENALTIES = 150
_MIN_PENALTY_RATIO = 1e-3


def read_statistics(
    statistics: StatisticsOption, *, is_fixed_x: bool, centre: bool
) -> dict[str, KnockoffStatistic]:
    """Reads `statistics=`, and returns each statistic under a distinct name."""
    by_name = statistics if isinstance(statistics, Mapping) else _name_statistics(statistics)
    if not by_name:
        raise ValueError("statistics is empty; it needs a name, an estimator or a function")
    return {
        str(name): _read_statistic(str(name), statistic, is_fixed_x=is_fixed_x, centre=centre)
        for name, statistic in by_name.items()
    }


def _name_statistics(statistics: object) -> dict[str, object]:
    """Names each statistic after itself. A repeated name gets its place in the list appended."""
    listed = statistics if isinstance(statistics, list | tuple) else [statistics]
    names = [_default_name(statistic) for statistic in listed]
    counts = Counter(names)
    distinct_names = [
        name if counts[name] == 1 else f"{name}_{place}"
        for place, name in enumerate(names, start=1)
    ]
    return dict(zip(distinct_names, listed, strict=True))


def _default_name(statistic: object) -> str:
    if isinstance(statistic, str):
        return statistic
    return getattr(statistic, "__name__", type(statistic).__name__)


def _read_statistic(
    name: str, statistic: object, *, is_fixed_x: bool, centre: bool
) -> KnockoffStatistic:
    built_in = None
    if isinstance(statistic, str):
        built_in = options.read_choice(statistic, "a name in statistics", _BUILT_IN_NAMES)
    if built_in == "mlr":
        return partial(masked_likelihood_ratio, centre=centre)
    if built_in == "lasso_path":
        return partial(_lasso_signed_maximum, centre=centre)
    if is_fixed_x:
        raise ValueError(
            f"statistics: {name!r} is not valid with fixed-X knockoffs, which allow only what "
            "depends on the Gram matrix and Xᵀy. Cross-validation and trees read single rows, and "
            "other statistics cannot be checked. Use 'mlr' or 'lasso_path'"
        )
    if built_in == "lasso":
        return partial(_importance_difference, importances.lasso_importances)
    if built_in == "forest":
        return partial(_importance_difference, importances.forest_importances)
    if hasattr(statistic, "fit"):
        importance = partial(importances.estimator_importances, clone(statistic))
        return partial(_importance_difference, importance)
    if callable(statistic):
        return partial(_call_user_statistic, name, statistic)
    raise TypeError(f"statistics must hold names, estimators or functions; got {statistic!r}")


def call_with_rng(
    function: Callable[..., Any], *arguments: Any, seed: int | np.random.SeedSequence
) -> Any:
    """Calls a user's function, and passes a generator if it has a parameter named `rng`."""
    try:
        takes_rng = "rng" in inspect.signature(function).parameters
    except ValueError:
        # Some compiled functions have no signature.
        takes_rng = False
    if takes_rng:
        return function(*arguments, rng=np.random.default_rng(seed))
    return function(*arguments)


def _importance_difference(
    importance: _ImportanceFunction, pairs: SwappedPairs, y: Response, seed: int
) -> Floats:
    """Returns the importance of each group's first side, less that of its second."""
    first, second = np.split(importance(pairs.standardised(), y, seed), 2)
    return pairs.groups.sum_by_group(first - second)


def _call_user_statistic(
    name: str, function: StatisticFunction, pairs: SwappedPairs, y: Response, seed: int
) -> Floats:
    """Calls a function that returns a W for each group, or one for each column to be summed."""
    # The function gets copies, since it may change its arguments and other statistics share them.
    first = pairs.first.copy(order="K")
    second = pairs.second.copy(order="K")
    returned = call_with_rng(function, first, second, y.values.copy(), seed=seed)
    w, _, _ = read_numbers(returned, name)
    n_columns = first.shape[1]
    n_groups = pairs.groups.n_groups
    if w.shape not in ((n_columns,), (n_groups,)):
        message = f"the statistic {name!r} returned shape {w.shape}, but X has {n_columns} columns"
        if n_groups < n_columns:
            message += f" in {count_groups(n_groups)}"
        raise ValueError(message)
    require_all(~np.isnan(w), w, f"W of {name!r}", None, "every variable needs a statistic")
    return pairs.groups.sum_by_group(w) if w.size == n_columns else w


def _lasso_signed_maximum(pairs: SwappedPairs, y: Response, seed: int, *, centre: bool) -> Floats:
    """Returns the penalty at which either side of a group first enters the lasso path.

    It is negative if the second side enters first. Nothing here is random, so `seed` is unused.
    """
    z = np.asfortranarray(pairs.standardised(centre=centre))
    response = standardise_response(y.values.astype(np.float64), centre=centre)
    products = z.T @ response
    max_penalty = np.abs(products).max() / len(z)
    if max_penalty == 0:
        return np.zeros(pairs.groups.n_groups)
    grid = np.geomspace(max_penalty, _MIN_PENALTY_RATIO * max_penalty, _N_PENALTIES)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        # The check of the input would run again at each penalty, and take longer than the fit.
        penalties, coefficients, _ = lasso_path(
            z, response, alphas=grid, precompute=z.T @ z, Xy=products, check_input=False
        )
    entry_steps = np.argmax(coefficients != 0, axis=1)
    # A column's first nonzero coefficient says how far above that step of the grid it entered.
    entry_sizes = np.abs(coefficients[np.arange(len(coefficients)), entry_steps])
    entry_penalties = np.where(entry_sizes > 0, penalties[entry_steps] + entry_sizes, 0.0)
    first, second = (pairs.groups.max_by_group(side) for side in np.split(entry_penalties, 2))
    w: Floats = np.maximum(first, second) * np.sign(first - second)
    return w
