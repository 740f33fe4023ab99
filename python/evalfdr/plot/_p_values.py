"""Figures of the p-values themselves."""

import warnings
from typing import Any

import numpy as np
from matplotlib.axes import Axes

import evalfdr as ef
from evalfdr import Result
from evalfdr._input import options
from evalfdr._input.covariates import read_covariates, read_groups
from evalfdr._input.lazy import computed_together
from evalfdr._input.values import InputValues
from evalfdr._types import Array, ColumnData, Data, Floats, Mask, NumericData
from evalfdr.plot._style import (
    BACKGROUND_COLOUR,
    DISCOVERY_COLOUR,
    LINE_COLOUR,
    as_text,
    legend_above,
    prepare_axes,
    scatter,
)

_MAX_CATEGORY_TICKS = 20
_MAX_NUMERIC_TICKS = 6
#: A numeric covariate is ranked among this many quantiles of a sample of at most this size.
_MAX_QUANTILES = 400
_MAX_SAMPLE_SIZE = 50_000
#: Ranks run from 0 to 1 along the axis, and missing values are drawn beyond them.
_MISSING_POSITION = 1.08
#: Smaller p-values are drawn as this one, since 0 has no logarithm.
_MIN_P = 1e-300


def histogram(
    p: NumericData, result: Result | None = None, *, bins: int = 50, ax: Axes | None = None
) -> Axes:
    """The histogram of p-values, with the mirror image of its right half laid over the left.

    Nulls should be flat, so the mirror image shows how many of the small p-values are null. A
    hump or a rise toward 1 shows tests that are conservative or miscalibrated. A dotted line shows
    the height that the estimated share of nulls would fill: that of `result`, if it has one, and
    otherwise that of `hybrid`.

    Args:
        p: P-values between 0 and 1, in an array, a list or a column. Missing ones are left out.
        result: A result on `p`, whose discoveries and threshold are marked.
        bins: The number of bars, at least 2.
        ax: The axes to draw on. None makes a new figure.

    Returns:
        The axes that were drawn on.

    Raises:
        TypeError: If `p` does not hold real numbers.
        ValueError: If a p-value lies outside [0, 1], `result` does not match `p`, or `bins` is
            below 2.

    References:
        Storey and Tibshirani (2003), "Statistical significance for genomewide studies".

        Barber and Candès (2015), "Controlling the false discovery rate via knockoffs".
    """
    bins = options.read_count(bins, "bins", 2)
    p, rejected = computed_together(p=p, result=None if result is None else result.rejected)
    values = _read_p_values(p, rejected)
    counts, edges = np.histogram(values.array, bins, range=(0, 1))
    ax = prepare_axes(ax)
    ax.stairs(
        counts, edges, fill=True, color=BACKGROUND_COLOUR, label=f"p-values ({counts.sum():,})"
    )
    if result is not None:
        rejected_counts, _ = np.histogram(values.array[np.asarray(rejected)], bins, range=(0, 1))
        label = f"rejected ({rejected_counts.sum():,})"
        ax.stairs(rejected_counts, edges, fill=True, color=DISCOVERY_COLOUR, label=label)
    half = bins // 2
    ax.stairs(
        counts[::-1][:half],
        edges[: half + 1],
        baseline=None,
        color=LINE_COLOUR,
        label="mirror image, 1 − p",
    )
    if result is not None and isinstance(result.threshold, float) and 0 <= result.threshold <= 1:
        ax.axvline(
            result.threshold,
            color=LINE_COLOUR,
            linestyle="--",
            linewidth=1,
            label=f"threshold {result.threshold:.3g}",
        )
    null_share = _null_share(values, result)
    ax.axhline(
        null_share * counts.sum() / bins,
        color=LINE_COLOUR,
        linestyle=":",
        linewidth=1,
        label=f"estimated nulls, {null_share:.0%}",
    )
    # A tall first bar would flatten the nulls, whose shape is the point of the figure.
    top = 4 * max(np.median(counts), counts[1:].max() / 3, 1)
    if counts[0] > top:
        ax.set_ylim(0, top)
        ax.annotate(
            f"↑ {counts[0]:,}", xy=(edges[1], top), xytext=(14, -12), textcoords="offset points"
        )
    ax.set(xlim=(-0.01, 1.01), xlabel="p-value", ylabel="hypotheses")
    legend_above(ax)
    return ax


def boundary(p: NumericData, x: ColumnData, result: Result, *, ax: Axes | None = None) -> Axes:
    """P-values against a covariate's ranks, with the largest rejected p-value along the way.

    A dashed line shows the threshold of BH at the same level, which takes no notice of `x`.

    Args:
        p: P-values between 0 and 1, in an array, a list or a column. Missing ones are left out.
        x: One covariate: numbers or labels. Missing values are drawn at the far right.
        result: A result on `p`, usually of `covariate`.
        ax: The axes to draw on. None makes a new figure.

    Returns:
        The axes that were drawn on.

    Raises:
        TypeError: If `p` does not hold real numbers.
        ValueError: If a p-value lies outside [0, 1], `x` or `result` does not match `p`, or `x`
            has several columns.

    References:
        Lei and Fithian (2018), "AdaPT: an interactive procedure for multiple testing with side
        information".

        Guanxun Li and Xianyang Zhang, "A General Framework for Multiple Testing via E-value
        Aggregation and Data-Dependent Weighting".
    """
    p, x, rejected = computed_together(p=p, x=x, result=result.rejected)
    rejected = np.asarray(rejected)
    values = _read_p_values(p, rejected)
    columns = read_covariates(x, values)
    if len(columns) > 1:
        raise ValueError(f"x has {len(columns)} columns, but a figure shows one; pass that column")
    ax = prepare_axes(ax)
    covariate = columns[0]
    name = as_text(getattr(x, "name", None) or "covariate")
    if covariate.categorical:
        categories = read_groups(x, "x", values).labels
        n_steps = len(categories)
        positions = _place_by_category(ax, covariate.values, categories)
        ax.set_xlabel(name)
    else:
        # Each step of the boundary rests on about 40 rejections.
        n_steps = int(np.clip(rejected.sum() // 40, 5, 60))
        positions = _place_by_rank(ax, covariate.values)
        ax.set_xlabel(f"{name}, spaced by rank")

    flat_p = values.array.reshape(-1)
    is_present = ~np.isnan(flat_p)
    positions = positions[is_present]
    rejected = rejected.reshape(-1)[is_present]
    heights = -np.log10(np.maximum(flat_p[is_present], _MIN_P, dtype=np.float64))
    # Extreme p-values are drawn at the top edge, so that the boundary has room.
    top = max(4.0, 1.5 * heights[~rejected].max(initial=0))
    if rejected.any():
        top = max(top, 2 * heights[rejected].min())
    bh_threshold, bh_label = _bh_line(values, result)
    bh_height = -np.log10(max(bh_threshold, _MIN_P))
    top = max(top, 1.1 * bh_height)
    scatter(ax, positions, np.minimum(heights, top), rejected, "rejected")
    lowest_heights = _lowest_in_each_step(positions[rejected], heights[rejected], n_steps)
    ax.stairs(
        np.minimum(lowest_heights, top),
        np.linspace(0, 1, n_steps + 1),
        baseline=None,
        color=LINE_COLOUR,
        linewidth=1.3,
        label="largest rejected p",
    )
    ax.axhline(bh_height, color=LINE_COLOUR, linestyle="--", linewidth=1, label=bh_label)
    ax.set(ylim=(0, 1.02 * top), ylabel=f"−log₁₀ p, capped at {top:.2g}")
    legend_above(ax)
    return ax


def _read_p_values(p: Data, rejected: Mask | None) -> InputValues:
    """Reads and checks the p-values, which must have the shape of the rejections."""
    values = InputValues(p)
    values.check()
    if rejected is not None:
        values.require_shape(np.shape(rejected), "result")
    return values


def _null_share(p: InputValues, result: Result | None) -> float:
    if result is not None and isinstance(result.null_share, float):
        return result.null_share
    with warnings.catch_warnings(action="ignore", category=ef.DataWarning):
        estimate = ef.hybrid(p.array).null_share
    assert estimate is not None
    return estimate


def _bh_line(p: InputValues, result: Result) -> tuple[float, str]:
    """BH's threshold and its label. If BH finds nothing, it is what one discovery would need."""
    # The result's family is larger than p if it was run with `n_tests`.
    n_tests = int(np.sum(result.n_tests))
    family_size = n_tests if n_tests > p.flat.size else None
    with warnings.catch_warnings(action="ignore", category=ef.DataWarning):
        bh = ef.bh(p.array, result.alpha, n_tests=family_size)
    label = f"BH threshold ({bh.n_rejected:,} rejected)"
    if bh.threshold is None or bh.n_rejected == 0:
        return result.alpha / max(bh.n_tests, 1), label
    return bh.threshold, label


def _lowest_in_each_step(positions: Floats, heights: Floats, n_steps: int) -> Floats:
    """The lowest height in each of `n_steps` equal parts of [0, 1], or NaN where there is none."""
    has_covariate = positions <= 1
    steps = np.minimum((positions[has_covariate] * n_steps).astype(int), n_steps - 1)
    lowest = np.full(n_steps, np.inf)
    np.minimum.at(lowest, steps, heights[has_covariate])
    return np.where(np.isfinite(lowest), lowest, np.nan)


def _place_by_category(ax: Axes, codes: Array, categories: Any) -> Floats:
    """Scatters the points across their category's band of [0, 1], and labels the axis."""
    n_categories = len(categories)
    ticks = np.arange(0, n_categories, n_categories // _MAX_CATEGORY_TICKS + 1)
    tick_labels = [as_text(categories[k], max_length=14) for k in ticks]
    ax.set_xticks((ticks + 0.5) / n_categories, tick_labels, rotation=30, ha="right")
    jitter = np.random.default_rng(0).uniform(0.15, 0.85, codes.size)
    return np.asarray((codes + jitter) / n_categories)


def _place_by_rank(ax: Axes, x: Floats) -> Floats:
    """Gives each value its approximate rank, from 0 to 1, and labels the axis with values."""
    is_missing = np.isnan(x)
    present = x[~is_missing]
    sample = np.sort(present[:: present.size // _MAX_SAMPLE_SIZE + 1])
    quantiles = _take_evenly(sample, _MAX_QUANTILES)
    distinct, first_ranks, n_ties = np.unique(quantiles, return_index=True, return_counts=True)
    mid_ranks = (first_ranks + n_ties / 2) / max(quantiles.size, 1)

    ticks = np.unique(np.searchsorted(distinct, _take_evenly(quantiles, _MAX_NUMERIC_TICKS)))
    tick_positions = list(mid_ranks[ticks])
    tick_labels = [f"{value:.3g}" for value in distinct[ticks]]
    if is_missing.any():
        tick_positions.append(_MISSING_POSITION)
        tick_labels.append("NA")
    ax.set_xticks(tick_positions, tick_labels)

    positions = np.full(x.shape, _MISSING_POSITION)
    positions[~is_missing] = mid_ranks[np.searchsorted(distinct[:-1], present)]
    return positions


def _take_evenly(values: Floats, max_size: int) -> Floats:
    """At most `max_size` evenly spaced entries, with the first and the last among them."""
    indexes = np.linspace(0, values.size - 1, min(values.size, max_size)).astype(int)
    return np.take(values, indexes)
