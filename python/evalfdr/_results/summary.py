"""The table of `Result.summary()`: the discoveries at the usual levels, beside simpler rules."""

from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from evalfdr import _kernels
from evalfdr._input.values import InputValues
from evalfdr._methods import table
from evalfdr._results.kept_input import InputNotKept

if TYPE_CHECKING:
    from evalfdr._results.result import Result

USUAL_LEVELS = (0.01, 0.05, 0.1)
#: Columns of counts by their names, with one count for each level.
CountColumns = dict[str, list[int]]


def summary_columns(result: "Result[Any, Any]") -> dict[str, list[Any]]:
    levels = sorted({*USUAL_LEVELS, result.alpha})
    adjusted = None
    comparisons: CountColumns = {}
    # A pickled result, or one on Dask, can still report its own level.
    with suppress(InputNotKept):
        adjusted = result.adjusted
    with suppress(InputNotKept):
        if result._count_comparisons is not None:
            comparisons = result._count_comparisons(levels)

    counts: list[int | None] = []
    notes = []
    for level in levels:
        if level == result.alpha:
            counts.append(int(np.sum(result.n_rejected)))
            notes.append("this run")
        elif adjusted is None:
            counts.append(None)
            notes.append("rerun at this level to get a count")
        else:
            counts.append(int(np.count_nonzero(adjusted <= level)))
            notes.append("a rerun at this level may find more" if result._is_tuned_to_alpha else "")
    return {"alpha": levels, "discoveries": counts, **comparisons, "note": notes}


def count_comparisons(p: InputValues, n_tests: int | None, levels: Sequence[float]) -> CountColumns:
    """What BH finds at each level, and how many p-values are within it, over all the families."""
    bh_runs = (_kernels.decide(p, level, table.BH.kernel, n_tests) for level in levels)
    return {
        "bh": [int(np.sum(run.counts.n_rejected)) for run in bh_runs],
        # A NumPy float keeps the comparison in double precision.
        "unadjusted": [int(np.count_nonzero(p.flat <= np.float64(level))) for level in levels],
    }
