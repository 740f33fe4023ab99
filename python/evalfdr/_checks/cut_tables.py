"""The check for a cut table on its own, for parts of a table that no procedure sees apart."""

import numpy as np

from evalfdr import _kernels
from evalfdr._checks.access import LabelledPartition
from evalfdr._checks.shortfalls import check_shortfalls
from evalfdr._checks.warnings import CheckNote
from evalfdr._input.values import InputValues
from evalfdr._methods.assumptions import Assumptions
from evalfdr._types import Array


def check_for_cut(p: Array) -> CheckNote | None:
    values = InputValues(p)
    return check_shortfalls(values, _kernels.summarise(values), Assumptions.NONE, None, None)


def check_files_for_cut(p: Array, file_sizes: dict[str, int]) -> CheckNote | None:
    """Checks the p-values of each file apart. They lie in `p` one file after another."""
    sizes = list(file_sizes.values())
    if not any(map(check_for_cut, np.split(p, np.cumsum(sizes)[:-1]))):
        return None
    # Checking all the files in one call takes more memory, but allows for how many there are.
    values = InputValues(p)
    codes = np.repeat(np.arange(len(sizes), dtype=np.uint32), sizes)
    summary = _kernels.summarise(values, "linear", _kernels.Codes(codes, len(sizes)))
    files = LabelledPartition(codes, np.array(list(file_sizes), object), plural="files")
    return check_shortfalls(values, summary, Assumptions.NONE, None, files)
