"""`select` as a scikit-learn transformer."""

from typing import Literal, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from evalfdr._checks.warnings import CheckNote, Fault, emit_warnings
from evalfdr._input.alignment import aligning_order
from evalfdr._input.containers import parse_input
from evalfdr._input.lazy import computed_together
from evalfdr._input.parsed import ParsedInput
from evalfdr._jobs import Rng
from evalfdr._knockoffs.arguments import (
    DiagonalMethod,
    GroupsOption,
    KnockoffsOption,
    MatrixData,
    StatisticsOption,
)
from evalfdr._knockoffs.matrix import categorical_flags
from evalfdr._knockoffs.select import DEFAULT_STATISTICS, select
from evalfdr._types import ColumnData, Mask, NanPolicy, NumericData

_REORDERED_RESPONSE_WARNING = CheckNote(
    Fault.REORDERED_RESPONSE,
    "y has the labels of X in another order, and was aligned by label. The rest of "
    "scikit-learn pairs rows by position; to do so here, pass y.to_numpy().",
)


class KnockoffSelector(SelectorMixin, BaseEstimator):  # type: ignore[misc]
    """A scikit-learn transformer that keeps the features that `select` picks, with its guarantee.

    As scikit-learn expects, a missing response is refused by default, and rows are paired by
    position. If y has the labels of X in another order, they are aligned, with a `DataWarning`.

    Args:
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

    Attributes:
        result_: The `KnockoffResult` of the last fit.

    References:
        Guanxun Li and Xianyang Zhang, "A General Framework for Multiple Testing via E-value
        Aggregation and Data-Dependent Weighting".

        Rina Foygel Barber and Emmanuel Candès (2015), "Controlling the false discovery rate via
        knockoffs".

        Emmanuel Candès, Yingying Fan, Lucas Janson and Jinchi Lv (2018), "Panning for gold:
        'model-X' knockoffs for high dimensional controlled variable selection".

    Examples:
        >>> import evalfdr as ef, numpy as np
        >>> X = np.random.default_rng(0).standard_normal((300, 30))
        >>> selector = ef.knockoffs.KnockoffSelector(0.2, statistics="lasso")
        >>> bool(selector.fit(X, X[:, :12].sum(axis=1)).get_support()[:12].all())
        True
    """

    def __init__(
        self,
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
        nan_policy: NanPolicy = "raise",
        rng: Rng = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> None:
        self.alpha = alpha
        self.statistics = statistics
        self.draws = draws
        self.combine = combine
        self.groups = groups
        self.knockoffs = knockoffs
        self.covariance = covariance
        self.method = method
        self.inner_alpha = inner_alpha
        self.early_stop = early_stop
        self.nan_policy = nan_policy
        self.rng = rng
        self.n_jobs = n_jobs
        self.progress = progress

    def fit(self, X: MatrixData, y: ColumnData) -> Self:
        """Selects the features, and keeps the result in `result_`.

        Args:
            X: A matrix or data frame with one row for each sample, and nothing missing. A frame's
                categorical or text column is tested as a whole.
            y: The response. Text, booleans, categoricals and two distinct numbers are classes.

        Returns:
            This selector.

        Raises:
            TypeError: If the data or a statistic is of the wrong type.
            ValueError: If X has a missing or infinite entry, y or a parameter does not match X, or
                a parameter is invalid or does not apply.

        Warns:
            DataWarning: If y has the labels of X in another order, or `groups="auto"` clusters the
                sample for knockoffs that you supply.
        """
        if y is None:
            raise ValueError("KnockoffSelector requires y to be passed, but the target y is None")
        X, y = computed_together(X=X, y=y)
        is_frame = hasattr(X, "columns")
        has_categories = is_frame and any(categorical_flags(parse_input(X, "X")))
        validated = validate_data(self, X, ensure_min_samples=2, skip_check_array=has_categories)
        # An array of plain numbers is taken as scikit-learn made it. A frame or a masked array goes
        # on as it is, so that its labels and missing values count.
        x = parse_input(X if is_frame or hasattr(X, "mask") else validated, "X")
        settings = self.get_params(deep=False)
        # Cloning copies the default, which select() knows by identity.
        if isinstance(self.statistics, tuple) and self.statistics == DEFAULT_STATISTICS:
            del settings["statistics"]
        response = parse_input(y if hasattr(y, "__len__") else np.asarray(y), "y")
        self.result_ = select(x, _drop_unrelated_labels(response, x), **settings)
        return self

    def _get_support_mask(self) -> Mask:
        check_is_fitted(self)
        return self.result_.rejected.copy()

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags


def _drop_unrelated_labels(y: ParsedInput, x: ParsedInput) -> ParsedInput:
    """Drops the labels of y unless they are those of X, so that the rows pair by position."""
    if x.labels is None:
        return y
    try:
        order = aligning_order(y.labels, 0, "y", x.labels, "X")
    except ValueError:
        return y._replace(labels=None)
    if order is not None:
        emit_warnings([_REORDERED_RESPONSE_WARNING])
    return y
