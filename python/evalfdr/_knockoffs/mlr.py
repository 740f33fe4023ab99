"""The masked likelihood ratio, as a statistic and as a judge of other statistics.

All of it reads the columns after their random swap, so none of it can know which side is real.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.special import expit

from evalfdr import _kernels
from evalfdr._input.samples import Response
from evalfdr._knockoffs.data import Pairs, standardised
from evalfdr._types import Array, Floats

_CHAINS, _SWEEPS = 4, 400
#: A judge needs only rough chances.
_JUDGING_CHAINS, _JUDGING_SWEEPS = 2, 150
#: A column is clipped at this many standard deviations before it is squared.
_FARTHEST = 3


class _Columns(NamedTuple):
    """The regression's columns as the sampler takes them: in float32, each group's together."""

    #: A row for each column of one side, and then for each of the other.
    rows: Array
    ends: Array
    #: The basis that each column of a side comes from.
    kinds: Array


def mlr(centre: bool, pairs: Pairs, y: Response, seed: int) -> Floats:
    if y.classes and y.values.max() > 1:
        raise ValueError(
            f"statistics: 'mlr' needs numbers or two classes, but y holds {y.values.max() + 1} "
            "classes; use 'lasso' or 'forest'"
        )
    z = standardised(np.hstack(pairs[:2]), centre=centre)[0]
    # Latent responses make a probit chain slower to forget its state.
    sweeps = _SWEEPS * (1 + y.classes)
    return _log_odds(_columns([z], pairs.groups.codes), y, centre, (_CHAINS, sweeps), seed)


def best(
    w: Mapping[str, Floats], pairs: Pairs, y: Response, level: float, fixed: bool | None, seed: int
) -> str:
    """The statistic that should select the most, by the judge's chances that its signs are right.

    `fixed` is None unless the knockoffs are fixed-X, and then says whether there is an intercept.
    """
    if len(w) == 1 or not any(own.any() for own in w.values()):
        return next(iter(w))
    odds = _judge(pairs, y, fixed, seed)

    def promise(name: str) -> tuple[float, float]:
        order = np.argsort(-np.abs(w[name]))[: np.count_nonzero(w[name])]
        right = np.cumsum(expit(np.sign(w[name]) * odds)[order])
        margins = level * right - (np.arange(1, order.size + 1) - right)
        return right.max(where=margins >= 1, initial=0), margins.max(initial=-np.inf)

    return max(w, key=promise)


def _judge(pairs: Pairs, y: Response, fixed: bool | None, seed: int) -> Floats:
    """Log odds from a slope and a curve in each column, for the mean of y and for its spread.

    Interactions show in the spread. Fixed-X allows only the slopes, and only for the mean.
    """
    centre, effort = fixed is not False, (_JUDGING_CHAINS, _JUDGING_SWEEPS)
    z = standardised(np.hstack(pairs[:2]), centre=centre)[0]
    bases, targets = [z], [y.values]
    if fixed is None:
        curves = standardised(np.clip(z, -_FARTHEST, _FARTHEST) ** 2)[0]
        curves -= z * np.mean(z * curves, axis=0)
        # Of a column with two values, only rounding is left.
        bases.append(standardised(curves * (curves.std(axis=0) > 1e-6))[0])
        if y.classes:
            targets = [
                y.values == own for own in range(int(y.values.max() == 1), y.values.max() + 1)
            ]
        else:
            targets.append(np.abs(y.values / 2 - np.median(y.values) / 2))
    columns = _columns(bases, pairs.groups.codes)
    each = (_log_odds(columns, Response(own, False), centre, effort, seed) for own in targets)
    return np.asarray(sum(each))


def _columns(bases: list[Floats], codes: Array) -> _Columns:
    """Each basis has the standardised columns of one side, and then those of the other."""
    n, p = len(bases[0]), codes.size
    order = np.argsort(np.tile(codes, len(bases)), kind="stable")
    columns = np.zeros((2, order.size, n), np.float32)
    for basis, places in zip(bases, np.argsort(order).reshape(-1, p), strict=True):
        columns[:, places] = basis.T.reshape(2, p, n) / np.sqrt(n)
    return _Columns(columns.reshape(-1, n), len(bases) * np.cumsum(np.bincount(codes)), order // p)


def _log_odds(
    columns: _Columns, y: Response, centre: bool, effort: tuple[int, int], seed: int
) -> Floats:
    n, rows, (chains, sweeps) = len(y.values), columns.rows, effort
    if y.classes:
        response, freedom = 2.0 * y.values - 1, None
    else:
        response, freedom = (
            standardised(y.values[:, None].astype(np.float64), centre=centre)[0][:, 0],
            n - centre,
        )
        if n > 2 * (len(rows) + 1):
            # A rotation into fewer rows keeps every inner product.
            rotated = linalg.qr(np.vstack([rows, response]).T, mode="r")[0][: len(rows) + 1].T
            rows, response = rotated[:-1], rotated[-1]
    starts = np.random.SeedSequence(seed).generate_state(chains, np.uint64).tolist()
    regression = _kernels.MaskedRegression(rows, columns.ends, columns.kinds, response, freedom)
    return _kernels.masked_log_odds(regression, sweeps, starts)
