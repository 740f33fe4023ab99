"""`select` as a scikit-learn transformer."""

from typing import Any, Literal, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from evalfdr._checks.warnings import CheckNote, Fault, emit_warnings
from evalfdr._input.alignment import aligning_order
from evalfdr._input.containers import parse_input
from evalfdr._input.lazy import computed_together
from evalfdr._input.parsed import ParsedInput
from evalfdr._jobs import Rng
from evalfdr._knockoffs.data import categorical
from evalfdr._knockoffs.samplers import Method
from evalfdr._knockoffs.select import HYBRID, select
from evalfdr._types import Data, Mask, NanPolicy


class KnockoffSelector(SelectorMixin, BaseEstimator):  # type: ignore[misc]
    """Keeps the features that `select` picks, whose arguments and guarantee it shares.

    As scikit-learn expects, a missing response is refused by default, and rows are paired by
    position. If y has the labels of X in another order, they are aligned, with a `DataWarning`.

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
        combine: Literal["average", "best"] = "average",
        groups: Data = None,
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

    def fit(self, X: Data, y: Data) -> Self:
        """Runs `select`, and returns this selector."""
        if y is None:
            raise ValueError("KnockoffSelector requires y to be passed, but the target y is None")
        X, y = computed_together(X=X, y=y)
        mixed = hasattr(X, "columns") and any(categorical(parse_input(X, "X")))
        checked = validate_data(self, X, ensure_min_samples=2, skip_check_array=mixed)
        # An array of plain numbers is taken as scikit-learn made it. Any other input goes on as it
        # is, so that its labels and missing values count.
        x = (
            parse_input(X, "X")
            if hasattr(X, "columns") or hasattr(X, "mask")
            else parse_input(checked, "X")
        )
        settings = self.get_params(deep=False)
        # Cloning copies the default, which select() knows by identity.
        if isinstance(self.statistics, tuple) and self.statistics == HYBRID:
            del settings["statistics"]
        response = parse_input(y if hasattr(y, "__len__") else np.asarray(y), "y")
        self.result_ = select(x, _paired(response, x), **settings)
        return self

    def _get_support_mask(self) -> Mask:
        check_is_fitted(self)
        return self.result_.rejected.copy()

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags


def _paired(y: ParsedInput, x: ParsedInput) -> ParsedInput:
    """y without labels, unless they are those of X."""
    try:
        order = aligning_order(y.labels, 0, "y", x.labels, "X") if x.labels else None
    except ValueError:
        return y._replace(labels=None)
    if order is not None:
        emit_warnings(
            [
                CheckNote(
                    Fault.REORDERED_RESPONSE,
                    "y has the labels of X in another order, and was aligned by label. The rest of "
                    "scikit-learn pairs rows by position; to do so here, pass y.to_numpy().",
                )
            ]
        )
    return y
