"""The result of the methods whose hypotheses come in groups."""

from dataclasses import dataclass

import numpy as np

from evalfdr._results.result import Result
from evalfdr._types import Array, Mask


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class GroupResult(Result):
    """The result of `groupwise` or `assemble`.

    Attributes:
        groups: Columns with one entry for each group or source, ready for a data frame: `group`,
            `n_tests` and `n_rejected`. `groupwise` adds `threshold` and `evalue`, and then
            `null_share`, or for BC `mirrors` and `leave_one_out`.
    """

    groups: dict[str, Array]
    #: Each hypothesis's position in the columns of `groups`.
    _group_codes: Array

    def _extra_columns(self) -> dict[str, Array]:
        return {"group": self.groups["group"][self._group_codes]}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class HierarchicalResult(GroupResult):
    """The result of `hierarchical`. A row without a group counts as missing.

    Its `evalues` are None, since the FDR of all the discoveries pooled is not promised.

    Attributes:
        groups: Columns with one entry for each group, ready for a data frame: `group`, `n_tests`,
            `n_rejected`, the group's own `pvalue`, whether it is `rejected`, and its `adjusted`
            p-value among the groups.
    """

    def _extra_columns(self) -> dict[str, Array]:
        labels = self.groups["group"]
        # The code of a row without a group lies one past the end of the table.
        if self._group_codes.size and self._group_codes.max() == len(labels):
            labels = np.append(labels, np.array(None))
        return {"group": labels[self._group_codes], "group_rejected": self._is_group_rejected()}

    def _is_group_rejected(self) -> Mask:
        """For each hypothesis, whether its group was selected."""
        return np.append(self.groups["rejected"], False)[self._group_codes]

    def _count_in_words(self) -> str:
        n_selected = np.count_nonzero(self.groups["rejected"])
        n_groups = np.count_nonzero(self.groups["n_tests"])
        return f"{super()._count_in_words()} in {n_selected:,} of {n_groups:,} groups"
