"""Each column's importance in a fitted model: the lasso, a forest, or the user's estimator."""

import threading
import warnings
from contextlib import nullcontext
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LassoCV, LogisticRegressionCV
from sklearn.model_selection import KFold, StratifiedKFold
from sklearn.pipeline import Pipeline

from evalfdr._input.samples import Response
from evalfdr._knockoffs.matrix import standardise_response
from evalfdr._knockoffs.mlr import class_indicators
from evalfdr._types import Array, Floats

_N_FOLDS = 5
_N_TREES = 300
#: liblinear and libsvm draw from one generator for the whole process, so their fits take turns.
_SHARED_GENERATOR_LOCK = threading.Lock()


def lasso_importances(z: Floats, y: Response, seed: int) -> Floats:
    """Returns the absolute coefficients of a cross-validated lasso.

    For classes, they are summed over a logistic lasso of each class against the rest.
    """
    with warnings.catch_warnings():
        # A fit that stops early is still a valid statistic.
        warnings.simplefilter("ignore", ConvergenceWarning)
        if y.classes:
            by_class = [
                _logistic_importances(z, is_member, seed)
                for is_member in class_indicators(y.values)
            ]
            total: Floats = np.sum(by_class, axis=0)
            return total
        n_rows, n_columns = z.shape
        folds = KFold(min(_N_FOLDS, n_rows), shuffle=True, random_state=seed)
        # With few rows for each column, the end of the path is slow and never chosen.
        min_penalty_ratio = 1e-3 if n_rows > 2 * n_columns else 0.03
        lasso = LassoCV(eps=min_penalty_ratio, alphas=30, cv=folds, tol=1e-3)
        response = Response(standardise_response(y.values), classes=False)
        return estimator_importances(lasso, z, response, seed)


def _logistic_importances(z: Floats, is_member: Array, seed: int) -> Floats:
    n_in_smaller_class = min(is_member.sum(), (~is_member).sum())
    # The first column enters the model when C reaches the inverse of this gradient.
    max_gradient = np.abs(z.T @ (is_member - is_member.mean())).max()
    if n_in_smaller_class < 2 or max_gradient == 0:
        return np.zeros(z.shape[1])
    logistic = LogisticRegressionCV(
        Cs=np.geomspace(1, 100, 12) / max_gradient,
        l1_ratios=(1.0,),
        cv=StratifiedKFold(min(_N_FOLDS, n_in_smaller_class), shuffle=True, random_state=seed),
        solver="liblinear",
        scoring="neg_log_loss",
        tol=1e-3,
        # liblinear penalises the intercept too, and this weakens that penalty.
        intercept_scaling=10,
        use_legacy_attributes=False,
    )
    return estimator_importances(logistic, z, Response(is_member, classes=True), seed)


def forest_importances(z: Floats, y: Response, seed: int) -> Floats:
    """Returns the impurity importances of a random forest."""
    if y.classes:
        forest_type = RandomForestClassifier
    else:
        forest_type = RandomForestRegressor
        y = Response(standardise_response(y.values), classes=False)
    # A leaf holds at least five rows, or fewer in a sample of under 250.
    min_leaf_size = int(np.clip(len(z) // 50, 1, 5))
    forest = forest_type(_N_TREES, max_features="sqrt", min_samples_leaf=min_leaf_size)
    return estimator_importances(forest, np.asfortranarray(z, np.float32), y, seed)


def estimator_importances(estimator: Any, z: Array, y: Response, seed: int) -> Floats:
    """Fits a copy of the estimator, and returns its absolute coefficients or its importances."""
    model = clone(estimator)
    missing_seeds = {
        parameter: seed
        for parameter, value in model.get_params().items()
        if parameter.endswith("random_state") and value is None
    }
    with _SHARED_GENERATOR_LOCK if _uses_shared_generator(model) else nullcontext():
        model.set_params(**missing_seeds).fit(z, y.values)
    # The importances are in the last step of a pipeline, and in the winner of a parameter search.
    while isinstance(model, Pipeline) or hasattr(model, "best_estimator_"):
        model = model[-1] if isinstance(model, Pipeline) else model.best_estimator_
    for attribute in ("coef_", "feature_importances_"):
        importances = getattr(model, attribute, None)
        if importances is not None and np.shape(importances)[-1] == z.shape[1]:
            total: Floats = np.abs(np.atleast_2d(importances)).sum(axis=0, dtype=np.float64)
            return total
    raise TypeError(
        f"statistics: {type(model).__name__} has no coef_ or feature_importances_ with an entry "
        "for each column; pass a function of (X, knockoffs, y) that returns W"
    )


def _uses_shared_generator(estimator: Any) -> bool:
    """Says whether the estimator, or one nested in it, runs liblinear or libsvm."""
    for setting in [estimator, *estimator.get_params().values()]:
        if isinstance(setting, str) and setting == "liblinear":
            return True
        if type(setting).__module__.startswith("sklearn.svm"):
            return True
    return False
