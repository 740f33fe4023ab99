"""The results of the permutation methods."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from evalfdr._results.lazy import LazyField
from evalfdr._results.result import Result
from evalfdr._types import Array, Floats, Ints

if TYPE_CHECKING:
    from evalfdr._permutations.calibration import Calibration


@dataclass(frozen=True, kw_only=True, eq=False)
class Curves:
    """How many p-values lie at or below each threshold of a fixed grid.

    Attributes:
        thresholds: The grid.
        observed: The counts in the data.
        permuted: The counts in at most 200 evenly spaced permutations, a row for each.
        boundary: The count that each threshold needs. The largest threshold whose observed count
            reaches it is used.
    """

    thresholds: Floats
    observed: Array
    permuted: Array
    boundary: Floats


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PermutationResult(Result):
    """The result of `permuted`. A missing p-value counts as 1 here, and so is among `n_tests`.

    Attributes:
        confidence: The probability with which the false share is at most α, or None for the FDR.
        n_permutations: The number of permutations used, not counting the observed data.
        curves: The counts on which the decision rests. `plot.permutations` draws them.
        familywise: The max-T adjusted p-values of Westfall and Young. If you reject those within a
            level, the chance of any false discovery is at most that level, under the assumption of
            `guarantee`.
    """

    confidence: float | None
    n_permutations: int
    curves: Curves
    familywise: LazyField[Floats] = LazyField()
    _calibration: "Calibration"
    #: Builds the p-values, or values that lie between the same thresholds of the grid.
    _build_p_on_grid: Callable[[], Floats]
    _keeps_missing_in_family: ClassVar[bool] = True

    def _extra_columns(self) -> dict[str, Array]:
        return {"adjusted": self._require_adjusted(), "familywise": self.familywise}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AssociationResult(PermutationResult):
    """The result of `associations`. `to_frame()` gives these under the features' names.

    Attributes:
        statistic: Each feature's t, or its F for three or more classes. It is NaN for a control,
            and for a feature that has no test, as a constant one has none.
        pvalues: From the distribution of t or F. The guarantee does not rest on that.
        direction: The sign of t, or else 0. Nothing is promised of the signs.
        effect: The slope on y, or the difference between two classes or within pairs, in the units
            of X and allowing for the nuisance variables. With ranks it is still fitted to the
            values themselves. It is NaN for three or more classes.
        n_samples: The number of samples, or of subjects, on which each feature was tested. It is 0
            for a control.
        n_factors: The number of hidden factors that were estimated from the controls.
    """

    statistic: Floats
    pvalues: LazyField[Floats] = LazyField()
    direction: Array
    effect: Floats
    n_samples: Ints
    n_factors: int

    def _extra_columns(self) -> dict[str, Array]:
        return {
            "statistic": self.statistic,
            "pvalue": self.pvalues,
            "direction": self.direction,
            **super()._extra_columns(),
            "effect": self.effect,
            "n_samples": self.n_samples,
        }
