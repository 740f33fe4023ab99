"""Figures of the p-values themselves."""

import numpy as np
from matplotlib.axes import Axes

from evalfdr import Result
from evalfdr._input import options
from evalfdr._input.covariates import read_covariates, read_groups
from evalfdr._input.lazy import computed_together
from evalfdr._input.values import InputValues
from evalfdr._types import Data, Floats, Mask
from evalfdr.plot._style import FOUND, LINE, OTHER, as_text, axes, legend_above, scatter

_MOST_TICKS = 20


def histogram(
    p: Data, result: Result | None = None, *, bins: int = 50, ax: Axes | None = None
) -> Axes:
    """The histogram of p-values, with the mirror image of its right half laid over the left.

    Nulls should be flat, so the mirror image shows how many of the small p-values are null. A
    hump or a rise toward 1 shows tests that are conservative or miscalibrated.

    Args:
        p: P-values.
        result: A result on `p`, whose discoveries and threshold are marked.
        bins: The number of bars.
        ax: The axes to draw on. None makes a new figure.
    """
    bins = options.read_count(bins, "bins", 2)
    p, rejected = computed_together(p=p, result=None if result is None else result.rejected)
    values = _read(p, rejected)
    counts, edges = np.histogram(values.array, bins, (0, 1))
    ax = axes(ax)
    ax.stairs(counts, edges, fill=True, color=OTHER, label=f"p-values ({counts.sum():,})")
    if result is not None:
        found = np.histogram(values.array[np.asarray(rejected)], bins, (0, 1))[0]
        ax.stairs(found, edges, fill=True, color=FOUND, label=f"rejected ({found.sum():,})")
    half = bins // 2
    ax.stairs(
        counts[::-1][:half],
        edges[: half + 1],
        baseline=None,
        color=LINE,
        label="mirror image, 1 − p",
    )
    if result is not None and isinstance(result.threshold, float) and 0 <= result.threshold <= 1:
        ax.axvline(
            result.threshold,
            color=LINE,
            linestyle="--",
            linewidth=1,
            label=f"threshold {result.threshold:.3g}",
        )
    # A tall first bar would flatten the nulls, whose shape is the point of the figure.
    top = 4 * max(np.median(counts), counts[1:].max() / 3, 1)
    if counts[0] > top:
        ax.set_ylim(0, top)
        ax.annotate(f"↑ {counts[0]:,}", (edges[1], top), (14, -12), textcoords="offset points")
    ax.set(xlim=(-0.01, 1.01), xlabel="p-value", ylabel="hypotheses")
    legend_above(ax)
    return ax


def boundary(p: Data, x: Data, result: Result, *, ax: Axes | None = None) -> Axes:
    """P-values against a covariate's ranks, with the largest rejected p-value along the way.

    Args:
        p: P-values.
        x: One covariate: numbers or labels. Missing values are drawn at the far right.
        result: A result on `p`, usually of `covariate`.
        ax: The axes to draw on. None makes a new figure.
    """
    p, x, rejected = computed_together(p=p, x=x, result=result.rejected)
    rejected = np.asarray(rejected)
    values = _read(p, rejected)
    columns = read_covariates(x, values)
    if len(columns) > 1:
        raise ValueError(f"x has {len(columns)} columns, but a figure shows one; pass that column")
    ax, column, name = axes(ax), columns[0], as_text(getattr(x, "name", None) or "covariate")
    if column.categorical:
        labels = read_groups(x, "x", values).labels
        steps, ticks = len(labels), np.arange(0, len(labels), len(labels) // _MOST_TICKS + 1)
        jitter = np.random.default_rng(0).uniform(0.15, 0.85, column.values.size)
        places = (column.values + jitter) / steps
        ax.set_xticks(
            (ticks + 0.5) / steps, [as_text(labels[k], 14) for k in ticks], rotation=30, ha="right"
        )
        ax.set_xlabel(name)
    else:
        steps, places = (
            int(np.clip(rejected.sum() // 40, 5, 60)),
            _rank_axis(ax, column.values),
        )
        ax.set_xlabel(f"{name}, spaced by rank")

    flat, rejected = values.array.reshape(-1), rejected.reshape(-1)
    present = ~np.isnan(flat)
    places, rejected = places[present], rejected[present]
    heights = -np.log10(np.maximum(flat[present], 1e-300, dtype=np.float64))
    # The extremes are drawn at the top edge, so that the boundary has room.
    top = max(
        4.0,
        1.5 * heights[~rejected].max(initial=0),
        2 * heights[rejected].min(initial=300) * rejected.any(),
    )
    scatter(ax, places, np.minimum(heights, top), rejected, ("not rejected", "rejected"))
    lowest, ranked = np.full(steps, np.inf), rejected & (places <= 1)
    np.minimum.at(
        lowest, np.minimum((places[ranked] * steps).astype(int), steps - 1), heights[ranked]
    )
    line = np.where(np.isfinite(lowest), np.minimum(lowest, top), np.nan)
    ax.stairs(
        line,
        np.linspace(0, 1, steps + 1),
        baseline=None,
        color=LINE,
        linewidth=1.3,
        label="largest rejected p",
    )
    ax.set(ylim=(0, 1.02 * top), ylabel=f"−log₁₀ p, capped at {top:.2g}")
    legend_above(ax)
    return ax


def _read(p: Data, rejected: Mask | None) -> InputValues:
    values = InputValues(p)
    values.check()
    if rejected is not None:
        values.require_shape(np.shape(rejected), "result")
    return values


def _rank_axis(ax: Axes, x: Floats) -> Floats:
    """Each value's place from 0 to 1 among a sample of them, with the axis labelled by value."""
    missing = np.isnan(x)
    known = x[~missing]
    marks = np.sort(known[:: known.size // 50_000 + 1])
    marks = marks[np.linspace(0, marks.size - 1, min(marks.size, 400)).astype(int)]
    distinct, starts, counts = np.unique(marks, return_index=True, return_counts=True)
    centres = np.append((starts + counts / 2) / max(marks.size, 1), 1.08)
    places = centres[np.where(missing, distinct.size, np.searchsorted(distinct[:-1], x))]
    ticks = np.unique(
        np.searchsorted(
            distinct, marks[np.linspace(0, marks.size - 1, min(marks.size, 6)).astype(int)]
        )
    )
    names = [f"{value:.3g}" for value in distinct[ticks]]
    ax.set_xticks(
        [*centres[ticks], *[1.08] * missing.any().item()], names + ["NA"] * missing.any().item()
    )
    return places
