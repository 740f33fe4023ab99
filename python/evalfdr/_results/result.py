"""`Result`, which every procedure returns. Each family of methods adds fields in a subclass."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeVar

import numpy as np

from evalfdr._input.labels import Labels
from evalfdr._methods.guarantees import Guarantee
from evalfdr._results import display, frames
from evalfdr._results.adjusted import align_with_rejections
from evalfdr._results.summary import CountColumns, summary_columns
from evalfdr._types import Array, DataFrame, Floats, Mask

# A result's counts and thresholds are plain numbers, or arrays if `axis=` made several families.
# Type checkers know the defaults of type variables, which Python itself has only from 3.13 on.
if TYPE_CHECKING:
    import typing_extensions

    Count = typing_extensions.TypeVar("Count", default=int, covariant=True)
    Real = typing_extensions.TypeVar("Real", default=float, covariant=True)
else:
    Count = TypeVar("Count", covariant=True)
    Real = TypeVar("Real", covariant=True)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Generic[Count, Real]):
    """The discoveries of a procedure, and what can be said of them.

    With `axis=`, the counts, the threshold and the share of nulls are arrays with one entry for
    each family.

    Attributes:
        rejected: Read-only booleans in the shape and order of the input.
        n_rejected: The number of discoveries.
        n_tests: The size of the family. Missing values do not count.
        n_missing: The number of missing values.
        alpha: The FDR level.
        method: The method that ran, including what a default chose.
        threshold: The rejections are exactly the p-values at or below it, or the e-values or
            knockoff statistics at or above it. If nothing is rejected, it is an infinity that no
            value passes. It is None if the procedure has no single threshold.
        guarantee: What is controlled and under which assumption, or that there is no proof.
        notes: Remarks on this run, such as why nothing was found, and the text of each
            `DataWarning`.
        null_share: The estimated share of true nulls, by which `storey` and the default of `hybrid`
            divide α. It leans high, and may exceed 1. It is None for the other methods.
    """

    rejected: Mask
    n_rejected: Count
    n_tests: Count
    n_missing: Count
    alpha: float
    method: str
    threshold: Real | None
    guarantee: str
    notes: tuple[str, ...]
    null_share: Real | None = None
    _guarantee: Guarantee
    _labels: Labels | None
    _build_evalues: Callable[[], Floats]
    #: It is None if the method has no adjusted p-values. It must return a new array.
    _build_adjusted: Callable[[], Floats] | None = None
    #: Builds the columns that `summary()` compares with, if there are p-values.
    _count_comparisons: Callable[[Sequence[float]], CountColumns] | None = None
    #: Whether α shaped the adjusted values, so that a run at another level would have other ones.
    _is_tuned_to_alpha: bool = False
    #: Whether a missing value counts in `n_tests`, as it does in the permutation methods.
    _keeps_missing_in_family: ClassVar[bool] = False

    def __post_init__(self) -> None:
        # The e-values are built from this mask later, so it must not change.
        _make_read_only(self.rejected)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Unpickled arrays are writable. The e-values are dropped, to be built read-only again.
        self.__dict__.update({name: state[name] for name in state.keys() - {"evalues"}})
        self.__post_init__()

    @cached_property
    def evalues(self) -> Floats:
        """Read-only e-values, on which `ebh` gives `rejected` again.

        They are NaN where the input is missing, except that the permutation methods keep such a
        hypothesis in the family and give it 0. They are None after a run with `confidence`,
        and for `hierarchical`.
        """
        evalues = self._build_evalues()
        _make_read_only(evalues)
        return evalues

    @cached_property
    def adjusted(self) -> Floats | None:
        """Adjusted p-values: the lowest level at which each hypothesis is rejected, at most 1.

        `adjusted <= alpha` is exactly `rejected`. Any other level that was fixed in advance may be
        read from them too, under the same guarantee. They are NaN where the input is missing. They
        are None for a method whose lists at different levels are not nested.

        They are computed from the input when they are first read. That raises a `RuntimeError` if
        the input has been changed since the run, or if the result has been pickled or is on Dask.
        """
        if self._build_adjusted is None:
            return None
        adjusted = self._build_adjusted()
        align_with_rejections(adjusted, self.rejected, self.alpha)
        return adjusted

    @property
    def selected(self) -> Array:
        """The labels of the discoveries, as a pandas index, or else their positions.

        For an input of several dimensions, each discovery's position is a row of a matrix.
        """
        return frames.selected_labels(self.rejected, self._labels)

    def summary(self) -> DataFrame:
        """Counts the discoveries at the levels 0.01, 0.05 and 0.1, and at the run's own.

        The guarantee holds at a level that was chosen in advance, and not at one that is picked
        from this table for its count.

        Returns:
            A data frame of the input's library, or else of pandas, with a row for each level. It
                has the columns `alpha` and `discoveries`. Where there are p-values, `bh` is BH's
                count and `unadjusted` is the number of p-values within the level. `note` says if a
                rerun at the level may find more, or is needed to get a count at all.

        Raises:
            ImportError: If neither pandas nor polars is installed.
            RuntimeError: If the input has been changed since the run.
        """
        return frames.build_small_frame(summary_columns(self), self._labels)

    def to_frame(self, *, adjusted: bool = False) -> DataFrame:
        """Makes a table with one row for each hypothesis.

        Args:
            adjusted: Whether to add the column `adjusted`, where it is not there already.

        Returns:
            A data frame of the input's library, or else of pandas, under the input's labels. It has
                the columns `rejected` and `evalue`, and those that the method adds.

        Raises:
            ImportError: If neither pandas nor polars is installed.
            ValueError: If `adjusted` is asked for, and the method has no adjusted p-values.
            RuntimeError: If `adjusted` is asked for, and the input has been changed or is gone.
        """
        columns = {"rejected": self.rejected, "evalue": self.evalues, **self._extra_columns()}
        if adjusted:
            columns["adjusted"] = self._require_adjusted()
        columns = {name: column for name, column in columns.items() if column is not None}
        return frames.build_frame(columns, self.rejected.shape, self._labels)

    def _without_input(self) -> Self:
        """A copy that does not keep the input alive, and so cannot build `adjusted` any more."""
        return replace(self, _build_adjusted=None, _count_comparisons=None)

    def _require_adjusted(self) -> Floats:
        if self.adjusted is None:
            raise ValueError(
                f"adjusted=True: the method {self.method!r} has no adjusted p-values, because its "
                "choices depend on α. Run it at each level that you need"
            )
        return self.adjusted

    def _extra_columns(self) -> dict[str, Array]:
        """The columns that a subclass adds to `to_frame()`."""
        return {}

    def _count_in_words(self) -> str:
        """The opening words of the printed result."""
        n_rejected = np.sum(self.n_rejected)  # type: ignore[call-overload]
        return "1 discovery" if n_rejected == 1 else f"{n_rejected:,} discoveries"

    def __repr__(self) -> str:
        return display.as_text(self)

    def _repr_html_(self) -> str:
        return display.as_html(self, self.selected)


def _make_read_only(array: object) -> None:
    """Leaves anything but a NumPy array alone, such as the lazy mask of a Dask result."""
    if isinstance(array, np.ndarray):
        array.setflags(write=False)
