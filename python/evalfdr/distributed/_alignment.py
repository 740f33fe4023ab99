"""A guard against Dask pairing a result's rows with the wrong rows of a table.

Dask pairs a series with a table partition by partition only if it can trace both to one source.
Otherwise, as after `persist()` on the column alone, it pairs them by their index. If labels repeat,
as row numbers do from one file to the next, that gives wrong rows and no error.
"""

from typing import Any

from dask._collections import new_collection
from dask.dataframe.dask_expr._expr import Elemwise, MaybeAlignPartitions
from dask.dataframe.dask_expr._merge import Merge
from dask.dataframe.dask_expr._shuffle import BaseSetIndexSortValues, ShuffleBase

from evalfdr._types import Data

_REORDERING = (Merge, BaseSetIndexSortValues, ShuffleBase)


def guarded(series: Data) -> Data:
    """The same series, on which a pairing by index raises an error."""
    return new_collection(NoPairingByIndex(series.expr))  # type: ignore[no-untyped-call]


class NoPairingByIndex(Elemwise):
    """A step that changes nothing, but which Dask consults when it plans a query."""

    _parameters = ["frame"]  # noqa: RUF012

    @staticmethod
    def operation(part: Data) -> Data:
        return part

    def _simplify_up(self, parent: Any, dependents: Any) -> None:
        # The series may be used as it is, or within an expression such as `~rejected`.
        users = [parent]
        while users:
            user = users.pop()
            if isinstance(user, MaybeAlignPartitions):
                _require_same_rows(user)
            elif isinstance(user, Elemwise):
                users.extend(reference() for reference in dependents.get(user._name, ()))


def _require_same_rows(pairing: Any) -> None:
    operands = pairing.dependencies()
    known = all(operand.known_divisions for operand in operands)
    undivided = all(operand.npartitions == 1 for operand in operands)
    if (known or undivided) and not any(isinstance(step, _REORDERING) for step in pairing.walk()):
        return
    raise ValueError(
        "The result is not from a column of this very table, so Dask would pair their rows by an "
        "index that may repeat, and give wrong rows. Do not persist the column alone: use "
        "table = table.persist(), and then run(table['p'])"
    )
