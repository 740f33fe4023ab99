"""The column of p-values, on whichever scale it is."""

from typing import Literal, NamedTuple

import numpy as np

from evalfdr._input import ranges
from evalfdr._tables import names
from evalfdr._tables.table import Table
from evalfdr._types import Array

Scale = Literal["linear", "neglog10", "ln"]
_RULES = {
    "linear": "is not a p-value, which lies between 0 and 1",
    "neglog10": "has the wrong sign for this column's logarithm of a p-value",
    "ln": "has the wrong sign for this column's logarithm of a p-value",
}


class PValues(NamedTuple):
    values: Array
    scale: Scale
    #: The column holds `values` times this, as for log₁₀ p without its minus sign.
    unit: float = 1.0

    def linear(self) -> Array:
        if self.scale == "linear":
            return self.values
        logs = self.values * (1 if self.scale == "ln" else -np.log(10))
        # Only a true 0 may become one.
        return np.where(np.isinf(logs), 0, np.maximum(np.exp(logs), 5e-324))


def on_scale(values: Array, table: Table, column: int, scale: Scale | None) -> PValues:
    """The `values` that were read from a column. Without a `scale`, its name decides it."""
    unit = 1.0
    if scale is None:
        scale, unit = _named_scale(table, column, values)
    if scale != "linear":
        values = values.astype(np.float64) / unit
    kind = "p" if scale == "linear" else scale
    if ranges.any_outside(values, kind):
        if (bad := ranges.beyond_rounding(values, kind)).any():
            place, cell = table.cell(int(bad.argmax()), column)
            raise ValueError(
                f"{place}: {cell} {_RULES[scale]}" + _hint(values) * (scale == "linear")
            )
        values = ranges.clipped(values, kind)
    return PValues(values, scale, unit)


def _named_scale(table: Table, column: int, values: Array) -> tuple[Scale, float]:
    name = table.names[column]
    base = names.log_base(name)
    if base is None:
        return "linear", 1.0
    if not base:
        raise ValueError(
            f"column {name!r} is named as a logarithm, but not of which base; say what it holds "
            "with --scale neglog10, ln or linear"
        )
    # Names such as LOG10P leave out the minus sign, so the values must tell it.
    negated = bool(np.count_nonzero(values > 0) >= np.count_nonzero(values < 0))
    logarithm = {"10": "log10", "2": "log2", "e": "ln"}[base]
    table.notes.append(
        f"{name!r} was read as {'-' * negated}{logarithm} of the p-values, by its name; --scale "
        "overrides that."
    )
    if base == "10":
        return "neglog10", 1.0 if negated else -1.0
    return "ln", (-1.0 if negated else 1.0) / (np.log(2) if base == "2" else 1)


def _hint(values: Array) -> str:
    if np.count_nonzero(values > 1) >= max(2, 0.02 * values.size):
        return "; many exceed 1, so they may be test statistics, or need --scale neglog10"
    return "; none is positive, so they may need --scale ln" * (not (values > 0).any())
