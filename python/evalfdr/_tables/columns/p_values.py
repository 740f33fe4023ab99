"""The column of p-values, on whichever scale it is."""

from typing import NamedTuple

import numpy as np

from evalfdr._input import ranges, scales
from evalfdr._tables.columns import names
from evalfdr._tables.columns.cells import PValueCells
from evalfdr._tables.table import Locate
from evalfdr._types import Array, Scale

#: From here on, a lower bound such as `>0.999` is as good as the p-value itself.
_NEAR_ONE = 0.99


class PValues(NamedTuple):
    values: Array
    scale: Scale
    #: The column holds `values` times this. It is −1 for log₁₀ p without its minus sign.
    unit: float = 1.0
    #: Whether the file had a p-value such as 1e-400, which became 0 here.
    has_underflow: bool = False

    def linear(self) -> Array:
        return scales.to_linear(self.values, self.scale)


def interpret_p_values(
    cells: PValueCells, name: str, scale: Scale | None, locate: Locate
) -> tuple[PValues, list[str]]:
    """Checks a column's numbers as p-values, and returns them with notes on how they were read.

    Without a `scale`, the column's `name` decides it.
    """
    notes = []
    if scale is None:
        p = on_named_scale(cells.values, name)
        if p.scale != "linear":
            notes.append(_scale_note(name, p))
    else:
        p = _on_scale(cells.values, scale)
    p = _within_range(p, locate)._replace(has_underflow=cells.has_underflow)
    if cells.less_than_rows.size or cells.greater_than_rows.size:
        p, note = _at_bounds(p, cells, locate)
        notes.append(note)
    return p, notes


def on_named_scale(values: Array, name: str) -> PValues:
    """A column's values, on the scale that a name such as LOG10P shows."""
    base = names.log_base(name)
    if base is None:
        return PValues(values, "linear")
    if not base:
        raise ValueError(
            f"column {name!r} is named as a logarithm, but not of which base; say what it holds "
            "with --scale neglog10, ln or linear"
        )
    # Names such as LOG10P leave out the minus sign, so the values must tell it.
    is_negated = np.count_nonzero(values > 0) >= np.count_nonzero(values < 0)
    if base == "10":
        return _on_scale(values, "neglog10", 1.0 if is_negated else -1.0)
    unit = 1 / np.log(2) if base == "2" else 1.0
    return _on_scale(values, "ln", -unit if is_negated else unit)


def _on_scale(values: Array, scale: Scale, unit: float = 1.0) -> PValues:
    if scale != "linear":
        values = values.astype(np.float64) / unit
    return PValues(values, scale, unit)


def _rises_with_p(p: PValues) -> bool:
    """Whether a larger number in the column stands for a larger p-value."""
    return (p.scale == "neglog10") == (p.unit < 0)


def _scale_note(name: str, p: PValues) -> str:
    sign = "" if _rises_with_p(p) else "-"
    logarithm = {"10": "log10", "2": "log2", "e": "ln"}[str(names.log_base(name))]
    return (
        f"{name!r} was read as {sign}{logarithm} of the p-values, by its name; --scale overrides "
        "that."
    )


def _within_range(p: PValues, locate: Locate) -> PValues:
    """Takes rounding just above p = 1 as 1, and refuses any other value that is out of range."""
    range_name = "p" if p.scale == "linear" else p.scale
    if not ranges.any_outside(p.values, range_name):
        return p
    is_invalid = ranges.beyond_rounding(p.values, range_name)
    if not is_invalid.any():
        return p._replace(values=ranges.clipped(p.values, range_name))
    place, text = locate(int(is_invalid.argmax()))
    if p.scale != "linear":
        raise ValueError(
            f"{place}: {text} has the wrong sign for this column's logarithm of a p-value"
        )
    message = f"{place}: {text} is not a p-value, which lies between 0 and 1"
    if np.count_nonzero(p.values > 1) >= max(2, 0.02 * p.values.size):
        message += "; many exceed 1, so they may be test statistics, or need --scale neglog10"
    elif not (p.values > 0).any():
        message += "; none is positive, so they may need --scale ln"
    raise ValueError(message)


def _at_bounds(p: PValues, cells: PValueCells, locate: Locate) -> tuple[PValues, str]:
    """Gives each bound a value that cannot overstate its evidence, and says so in a note.

    An upper bound on p is tested as it stands. A lower bound such as `>0.05` could hide any larger
    p-value, so it is tested as 1.
    """
    if _rises_with_p(p):
        upper_rows, lower_rows = cells.less_than_rows, cells.greater_than_rows
    else:
        upper_rows, lower_rows = cells.greater_than_rows, cells.less_than_rows
    is_zero = p._replace(values=p.values[upper_rows]).linear() == 0
    if is_zero.any():
        place, text = locate(int(upper_rows[is_zero.argmax()]))
        # A bound such as <1e-400 is 0 only by underflow.
        if not any(digit in text for digit in "123456789"):
            raise ValueError(
                f"{place}: {text!r} is a bound of 0, below which no p-value lies; give the bound "
                "that it was rounded from, such as <0.001"
            )

    loose_rows = lower_rows[p._replace(values=p.values[lower_rows]).linear() < _NEAR_ONE]
    sentences = []
    if n_at_bound := upper_rows.size + lower_rows.size - loose_rows.size:
        sentences.append(
            f"{n_at_bound:,} p-values are given only as bounds, such as <0.001. Each was tested at "
            "its bound, which is conservative; exact values may find more."
        )
    if loose_rows.size:
        values = p.values.copy()
        values[loose_rows] = 1 if p.scale == "linear" else 0
        p = p._replace(values=values)
        sentences.append(
            f"{loose_rows.size:,} p-values are known only to exceed a bound, such as >0.05. Each "
            "was tested as 1, which is conservative."
        )
    return p, " ".join(sentences)
