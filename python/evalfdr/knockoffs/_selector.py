"""`select` as a scikit-learn transformer."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from evalfdr._input.labels import as_narwhals, is_pandas
from evalfdr._jobs import Rng
from evalfdr._types import Data, Mask, NanPolicy
from evalfdr.knockoffs._samplers import Method
from evalfdr.knockoffs._select import HYBRID, select


class KnockoffSelector(SelectorMixin, BaseEstimator):  # type: ignore[misc]
    """Keeps the features that `select` picks, whose arguments and guarantee it shares.

    As scikit-learn expects, a missing response is refused by default.

    Attributes:
        result_: The `KnockoffResult` of the last fit.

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
        statistics: Any = HYBRID,
        draws: int = 1,
        knockoffs: Any = "gaussian",
        covariance: Data = None,
        method: Method | None = None,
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
        self.knockoffs = knockoffs
        self.covariance = covariance
        self.method = method
        self.inner_alpha = inner_alpha
        self.early_stop = early_stop
        self.nan_policy = nan_policy
        self.rng = rng
        self.n_jobs = n_jobs
        self.progress = progress

    def fit(self, X: Data, y: Data) -> Self:
        """Runs `select`, and returns this selector."""
        if y is None:
            raise ValueError("KnockoffSelector requires y to be passed, but the target y is None")
        checked = validate_data(self, X, ensure_min_samples=2)
        # A frame goes on as it is, so that its labels are aligned and reach the result.
        labelled = is_pandas(X) or as_narwhals(X) is not None
        settings = self.get_params(deep=False)
        # Cloning copies the default, which select() knows by identity.
        if isinstance(self.statistics, tuple) and self.statistics == HYBRID:
            del settings["statistics"]
        response = y if hasattr(y, "__len__") else np.asarray(y)
        self.result_ = select(X if labelled else checked, response, **settings)
        return self

    def _get_support_mask(self) -> Mask:
        check_is_fitted(self)
        return self.result_.rejected.copy()

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags
