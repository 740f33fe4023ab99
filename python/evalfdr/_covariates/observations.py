"""What a fit is allowed to see of the p-values. Every guarantee rests on it seeing no more."""

import numpy as np

from evalfdr._covariates.design import Design, count_keys
from evalfdr._kernels import Observations as Observations
from evalfdr._types import Array, Floats

#: Binned fits round √(−log p) to steps of 1 over this.
_STEPS = 16
#: Fits see no p-value as smaller than this, so that a few extreme ones cannot dominate.
_FLOOR = 1e-15
_SEEN, _MASKED, _CENSORED = range(3)


def depth(p: Array | float, floor: float = _FLOOR) -> Floats:
    """−log p, for p no smaller than `floor`."""
    return -np.log(np.maximum(p, floor, dtype=np.float64))


def seen(design: Design, rows: Array, p: Array) -> Observations:
    return _observe(design, rows, depth(p), np.full(rows.size, _SEEN, np.uint8))


def censored(design: Design, rows: Array, p: Array, bound: float) -> Observations:
    """Of a p-value at or below `bound`, only that fact."""
    kinds = np.where(p <= np.float64(bound), np.uint8(_CENSORED), np.uint8(_SEEN))
    return _observe(design, rows, depth(p, bound), kinds)


def masked(design: Design, rows: Array, s: Floats) -> Observations:
    """Only s = min(p, 1 − p)."""
    return _observe(design, rows, depth(s), np.full(rows.size, _MASKED, np.uint8))


def joined(parts: list[Observations]) -> Observations:
    order = np.argsort(np.concatenate([part.rows for part in parts]), kind="stable")
    return Observations._make(np.concatenate(field)[order] for field in zip(*parts, strict=True))


def _observe(design: Design, rows: Array, depths: Floats, kinds: Array) -> Observations:
    cells, counts = design.cells[rows], np.ones(rows.size)
    if design.binned:
        bound = depths[np.argmax(kinds == _CENSORED)] if cells.size else 0.0
        steps = (np.sqrt(depths) * _STEPS).astype(np.int64)
        size = int(steps.max(initial=0)) + 1
        keys, counts = count_keys((cells * np.int64(size) + steps) * 3 + kinds)
        cells, steps, kinds = keys // (3 * size), keys // 3 % size, keys % 3
        depths = np.where(kinds == _CENSORED, bound, ((steps + 0.5) / _STEPS) ** 2)
    far, hidden = np.where(kinds == _CENSORED, np.nan, depths), kinds == _MASKED
    far[hidden] = -np.log1p(-np.exp(-depths[hidden]))
    return Observations(cells.astype(np.uint32), depths, far, counts.astype(np.float64))
