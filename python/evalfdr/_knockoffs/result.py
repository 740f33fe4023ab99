"""The result of the knockoff methods."""

from dataclasses import dataclass

import numpy as np

from evalfdr._results import frames
from evalfdr._results.result import Result
from evalfdr._types import Array, Data, Floats, Mask


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class KnockoffResult(Result):
    """The result of `knockoff_filter` or `knockoffs.select`.

    Attributes:
        w: The statistics, with one row for each statistic or draw.
        statistics: The name of each row.
        rejected_alone: For each row, what knockoff+ at `alpha` selects from it alone. Picking the
            row that selects the most has no guarantee.
        inner_alpha: The level at which the rows were run before averaging, or None for one row.
        chosen: With `combine="best"`, the statistic that was chosen in each draw.
        groups: With `groups=`, columns with one entry per group, ready for a data frame: `group`,
            `n_tests` and `n_rejected` (which count its columns), `rejected` and `evalue`. Each
            column then has its group's W, and is selected if its group is. The result's `evalues`
            give `rejected` again under e-BH, but are no evidence on single columns, so `aggregate`
            and `assemble` refuse the result.
    """

    w: Floats
    statistics: tuple[str, ...]
    rejected_alone: Mask
    inner_alpha: float | None
    chosen: tuple[str, ...] | None = None
    groups: dict[str, Array] | None = None
    #: With `groups=`, each column's position in the table of groups.
    _codes: Array | None = None
    #: With `combine="best"`, each statistic's W in the first draw.
    _candidates: dict[str, Floats] | None = None

    @property
    def selected_alone(self) -> dict[str, Data]:
        """`rejected_alone` as labels or positions, under each row's name."""
        rows = zip(self.statistics, self.rejected_alone, strict=True)
        return {name: frames.selected_labels(row, self._labels) for name, row in rows}

    def _extra_columns(self) -> dict[str, Array]:
        names = ["w"] if len(self.w) == 1 else [f"w_{name}" for name in self.statistics]
        columns = dict(zip(names, np.asarray(self.w), strict=True))
        if self.groups is not None:
            columns["group"] = self.groups["group"][self._codes]
        return columns
