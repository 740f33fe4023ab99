"""The result of the methods whose hypotheses come in groups."""

from dataclasses import dataclass

from evalfdr._results.result import Result
from evalfdr._types import Array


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
