"""What the figures share."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection

from evalfdr._types import Floats, Mask

#: Told apart with any kind of colour vision.
FOUND, OTHER, LINE = "#D55E00", "#9DB4C8", "#222222"
_GRID = (400, 250)


def axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def as_text(label: Any, longest: int = 30) -> str:
    """A user's label, shortened, and with no $ left to start a formula."""
    text = "(missing)" if label is None else str(label)
    return (text if len(text) <= longest else text[: longest - 1] + "…").replace("$", r"\$")


def scatter(ax: Axes, x: Floats, y: Floats, found: Mask, names: tuple[str, str]) -> None:
    """Points in two colours. Of the many that would cover the same spot, only one is drawn."""
    cells = np.zeros(x.size, np.int32)
    for values, steps in zip((x, y), _GRID, strict=True):
        low, span = (values.min(), np.ptp(values)) if values.size else (0, 0)
        cells = cells * (steps + 1) + ((values - low) * (steps / (span or 1))).astype(np.int32)
    size = float(np.clip(6000 / max(x.size, 1), 3, 16))
    for rows, colour, name in zip((~found, found), (OTHER, FOUND), names, strict=True):
        holder = np.full((_GRID[0] + 1) * (_GRID[1] + 1), -1)
        holder[cells[rows]] = np.flatnonzero(rows)
        shown, label = holder[holder >= 0], f"{name} ({np.count_nonzero(rows):,})"
        ax.scatter(x[shown], y[shown], s=size, c=colour, linewidths=0, label=label, rasterized=True)


def legend_above(ax: Axes) -> None:
    """Outside the data, where it can hide nothing."""
    columns = 3 if len(ax.get_legend_handles_labels()[1]) == 3 else 2
    legend = ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        frameon=False,
        fontsize="small",
        columnspacing=1,
    )
    for handle in legend.legend_handles:
        if isinstance(handle, PathCollection):
            handle.set_sizes([20])
