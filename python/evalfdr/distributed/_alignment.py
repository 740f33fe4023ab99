"""A guard against Dask pairing a result's rows with the wrong rows of a table.

Dask pairs a series with a table partition by partition only if it can trace both to one source.
Otherwise, as after `persist()` on the column alone, it pairs them by their index. If labels repeat,
as row numbers do from one file to the next, that gives wrong rows and no error.

The guard subclasses private classes of Dask, because no public hook will do. The pairing happens in
the user's later expression, such as `table[result.rejected]`, where a Dask operand is never asked
for its consent, and functions given to `map_partitions` see only their input. Only a node of the
query plan is shown the steps that use it. If Dask moves these classes, importing this module fails,
and `Chunks` goes on without the guard and leaves a note.
"""

from typing import Any

from dask.dataframe.dask_expr._expr import Elemwise, MaybeAlignPartitions
from dask.dataframe.dask_expr._merge import Merge
from dask.dataframe.dask_expr._shuffle import BaseSetIndexSortValues, ShuffleBase

from evalfdr._types import Data

#: The steps of a query after which the order of rows within a partition is not defined.
_REORDERING_STEPS = (Merge, BaseSetIndexSortValues, ShuffleBase)


def forbid_pairing_by_index(series: Data) -> Data:
    """The same series, on which a pairing by index raises an error."""
    return type(series)(NoPairingByIndex(series.expr))  # type: ignore[no-untyped-call]


class NoPairingByIndex(Elemwise):
    """A step that changes nothing, but which Dask consults when it plans a query."""

    _parameters = ["frame"]  # noqa: RUF012

    @staticmethod
    def operation(partition: Data) -> Data:
        return partition

    def _simplify_up(self, parent: Any, dependents: Any) -> None:
        """Dask's optimiser calls this with each step that uses the series."""
        # The series may be used as it is, or within an expression such as `~rejected`.
        pending_steps = [parent]
        while pending_steps:
            step = pending_steps.pop()
            if isinstance(step, MaybeAlignPartitions):
                _require_same_rows(step)
            elif isinstance(step, Elemwise):
                # Dask lists the users of a step as weak references.
                pending_steps.extend(reference() for reference in dependents.get(step._name, ()))


def _require_same_rows(pairing: Any) -> None:
    """Refuses a pairing unless its operands are sure to hold their rows in the same places."""
    operands = pairing.dependencies()
    have_known_divisions = all(operand.known_divisions for operand in operands)
    have_one_partition = all(operand.npartitions == 1 for operand in operands)
    is_reordered = any(isinstance(step, _REORDERING_STEPS) for step in pairing.walk())
    if (have_known_divisions or have_one_partition) and not is_reordered:
        return
    raise ValueError(
        "The result is not from a column of this very table, so Dask would pair their rows by an "
        "index that may repeat, and give wrong rows. Do not persist the column alone: use "
        "table = table.persist(), and then run(table['p'])"
    )
