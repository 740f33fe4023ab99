"""The step-up's working model: the fixed densities that it mixes, and the bands that it counts in.

In order they are a conservative null, the uniform null, a weak signal whose density barely rises
near 0, and five one-sided z-tests. The weak one lets a cell have many moderate p-values without a
promise of tiny ones.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from evalfdr._kernels import MixtureTables
from evalfdr._types import Array, Floats

#: The means of the z statistics. The weak signal is Beta(*`_WEAK`); its mean only orders it.
_MEANS = np.array([-1.5, 0, 0.7, 1.2, 1.9, 2.7, 3.7, 5.5])
_WEAK_AT, _WEAK = 2, (0.9, 4)
COMPONENTS, _NULLS = _MEANS.size, 2
#: A tilt along this shifts the signals' means by a common factor.
_STRENGTH = np.append(np.zeros(_NULLS), np.log(_MEANS[_NULLS:] / 2.5))
#: Rust relies on these first edges. None of them may depend on the p-values.
_UPPER_EDGES = [1, 15 / 16, 0.9, 0.8, 0.7, 0.6]
_ROWS_AT_ONCE = 1 << 14


def band_edges(n: int, alpha: float) -> Floats:
    """Falling, from 1 to well below the lowest threshold of BH."""
    halvings = min(int(np.log2(n) - np.log2(alpha)) + 3, 60)
    return np.append(_UPPER_EDGES, 0.5 ** np.arange(1, halvings, 0.5))


def tables(edges: Floats) -> MixtureTables:
    """Rust's `Mixture`."""
    from scipy.special import betainc, ndtr, ndtri

    cdf = ndtr(ndtri(edges)[:, None] + _MEANS)
    cdf[:, _WEAK_AT] = betainc(*_WEAK, edges)
    density = np.column_stack(list(_densities(edges)))
    # The prior: few signals, whose log means are about normal around 2.5, with room to differ.
    centre = np.append([-4, -2], -1.5 * _STRENGTH[_NULLS:] ** 2)
    covariance = np.diag(np.append([4, 9], np.full(COMPONENTS - _NULLS, 0.3)))
    covariance += 4 * np.outer(_STRENGTH, _STRENGTH) + np.outer(_STRENGTH**2, _STRENGTH**2)
    precision = np.linalg.inv(covariance)
    return MixtureTables(
        edges, cdf, density, _STRENGTH.tolist(), centre.tolist(), precision.tolist()
    )


class Mixture(NamedTuple):
    """The fitted shares: hypothesis i has `shares[folds[i], cells[i]]`."""

    shares: Floats
    folds: Array
    cells: Array

    def null_chances(self) -> Floats:
        return np.asarray(np.minimum(self.shares[..., :_NULLS].sum(-1), 1)[self.folds, self.cells])

    def strengths(self) -> Floats:
        """The κ whose density has the signals' mean of −log p."""
        signals = self.shares[..., _NULLS:]
        kappa = 1 - signals.sum(axis=-1) / (signals * _depths()).sum(axis=-1)
        return np.asarray(kappa[self.folds, self.cells])

    def local_fdr(self, p: Array) -> Floats:
        local_fdr = np.zeros(p.size)
        for start in range(0, p.size, _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            parts = self.shares[self.folds[rows], self.cells[rows]].T * list(
                _densities(p[rows].astype(np.float64))
            )
            local_fdr[rows] = sum(parts[:_NULLS]) / sum(parts)
        return local_fdr


def _densities(p: Floats) -> Iterator[Floats]:
    from scipy.special import beta, ndtri

    p = np.clip(p, 1e-300, 1 - 1e-16)
    z, (a, b) = -ndtri(p), _WEAK
    for component, mean in enumerate(_MEANS):
        if component == _WEAK_AT:
            yield p ** (a - 1) * (1 - p) ** (b - 1) / beta(a, b)
        else:
            yield np.exp(mean * (z - mean / 2))


@cache
def _depths() -> Floats:
    """Each signal's mean of −log p."""
    from scipy.special import digamma, log_ndtr, ndtri

    noise = ndtri((np.arange(2000) + 0.5) / 2000)
    depths: Floats = -log_ndtr(noise[:, None] - _MEANS).mean(axis=0)
    depths[_WEAK_AT] = digamma(sum(_WEAK)) - digamma(_WEAK[0])
    return depths[_NULLS:]
