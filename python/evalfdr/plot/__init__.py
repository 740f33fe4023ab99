"""Figures of p-values and results. Each takes `ax=` and returns it. Needs the `plot` extra."""

from evalfdr import _extras

_extras.require("plot", "matplotlib")

from evalfdr.plot._p_values import boundary, histogram
from evalfdr.plot._results import discoveries, groups, knockoffs, permutations, volcano

__all__ = ["boundary", "discoveries", "groups", "histogram", "knockoffs", "permutations", "volcano"]
