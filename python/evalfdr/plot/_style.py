"""What the figures share."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection

from evalfdr._types import Array, Floats, Mask

# These colours can be told apart with any kind of colour vision.
DISCOVERY_COLOUR = "#D55E00"
BACKGROUND_COLOUR = "#9DB4C8"
LINE_COLOUR = "#222222"

# A scatter plot is divided into cells of about a pixel, and draws one point of a colour in each.
_N_CELLS_ACROSS = 400
_N_CELLS_UP = 250


def prepare_axes(ax: Axes | None) -> Axes:
    """The given axes, or those of a new figure, without their top and right borders."""
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def as_text(label: Any, max_length: int = 30) -> str:
    """A user's label, shortened, and with no $ left to start a formula."""
    text = "(missing)" if label is None else str(label)
    if len(text) > max_length:
        text = text[: max_length - 1] + "…"
    return text.replace("$", r"\$")


def scatter(ax: Axes, x: Floats, y: Floats, rejected: Mask, verb: str) -> None:
    """Draws points in two colours, which the legend calls `verb` and "not `verb`".

    Of the many points that would cover the same spot, only one is drawn.
    """
    cells = _cell_numbers(x, _N_CELLS_ACROSS) * (_N_CELLS_UP + 1) + _cell_numbers(y, _N_CELLS_UP)
    # The more points there are, the smaller they are drawn.
    marker_area = float(np.clip(6000 / max(x.size, 1), 3, 16))

    def draw(is_included: Mask, colour: str, name: str) -> None:
        point_in_cell = np.full((_N_CELLS_ACROSS + 1) * (_N_CELLS_UP + 1), -1)
        point_in_cell[cells[is_included]] = np.flatnonzero(is_included)
        shown = point_in_cell[point_in_cell >= 0]
        label = f"{name} ({np.count_nonzero(is_included):,})"
        ax.scatter(
            x[shown], y[shown], s=marker_area, c=colour, linewidths=0, label=label, rasterized=True
        )

    draw(~rejected, BACKGROUND_COLOUR, f"not {verb}")
    draw(rejected, DISCOVERY_COLOUR, verb)


def _cell_numbers(values: Floats, n_cells: int) -> Array:
    """Maps the range of the values to the whole numbers from 0 to `n_cells`."""
    if values.size == 0:
        return np.zeros(0, np.int32)
    span = np.ptp(values) or 1
    return np.asarray((values - values.min()) * (n_cells / span)).astype(np.int32)


def legend_above(ax: Axes) -> None:
    """Puts the legend above the axes, where it can hide no data."""
    _, labels = ax.get_legend_handles_labels()
    n_columns = 3 if len(labels) == 3 else 2
    legend = ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=n_columns,
        frameon=False,
        fontsize="small",
        columnspacing=1,
    )
    for handle in legend.legend_handles:
        if isinstance(handle, PathCollection):
            handle.set_sizes([20])
