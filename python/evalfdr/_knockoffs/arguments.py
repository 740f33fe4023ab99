"""The types of the knockoff functions' arguments."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, Protocol, TypeAlias

from evalfdr._types import ColumnData, NumericData, SparseMatrix, TableData


class ImportanceEstimator(Protocol):
    """A scikit-learn estimator that has `coef_` or `feature_importances_` once it is fitted."""

    def fit(self, X: Any, y: Any, /) -> object: ...


#: A function of `(X, knockoffs, y)` that returns W. It may also have a parameter named `rng`.
StatisticFunction: TypeAlias = Callable[..., NumericData]
StatisticOption: TypeAlias = (
    Literal["lasso", "forest", "mlr", "lasso_path"] | ImportanceEstimator | StatisticFunction
)
#: One statistic, several, or several under names of the user's choice.
StatisticsOption: TypeAlias = (
    StatisticOption | Sequence[StatisticOption] | Mapping[str, StatisticOption]
)

#: A matrix or table with one row for each sample.
MatrixData: TypeAlias = TableData | SparseMatrix
#: A function of X that returns its knockoffs. It may also have a parameter named `rng`.
KnockoffFunction: TypeAlias = Callable[..., MatrixData]
KnockoffsOption: TypeAlias = Literal["gaussian", "fixed_x"] | MatrixData | KnockoffFunction

#: "auto", a label for each column, or a dict from a column's name or position to its label.
GroupsOption: TypeAlias = Literal["auto"] | ColumnData | Mapping[Any, object]
#: The rule that chooses the diagonal matrix S.
DiagonalMethod: TypeAlias = Literal["mvr", "equicorrelated"]
#: Where knockoffs come from, which decides their guarantee. Gaussian knockoffs have a "known" or
#: an "estimated" covariance.
KnockoffOrigin: TypeAlias = Literal["known", "estimated", "fixed_x", "supplied"]
