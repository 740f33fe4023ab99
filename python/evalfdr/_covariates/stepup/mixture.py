"""The step-up's working model: a mixture of fixed densities, fitted to counts of p in bands.

In order, the components are a conservative null, the uniform null, a weak signal whose density
barely rises near 0, and five one-sided z-tests. The weak signal lets a cell have many moderate
p-values without a promise of tiny ones.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from evalfdr._kernels import MixtureTables
from evalfdr._types import Array, Floats

#: The mean of each component's z statistic. That of the weak signal serves only to order it.
_MEANS = np.array([-1.5, 0, 0.7, 1.2, 1.9, 2.7, 3.7, 5.5])
N_COMPONENTS = _MEANS.size
_N_NULLS = 2
_WEAK_COMPONENT = 2
#: The weak signal is a beta distribution with these parameters.
_WEAK_SHAPE = (0.9, 4)
#: Adding a multiple of this to the components' log shares scales the signals' means by one factor.
_STRENGTH = np.append(np.zeros(_N_NULLS), np.log(_MEANS[_N_NULLS:] / 2.5))
#: Rust relies on these first edges.
_UPPER_EDGES = [1, 15 / 16, 0.9, 0.8, 0.7, 0.6]
_MAX_HALVINGS = 60
_CHUNK_SIZE = 1 << 14


def band_edges(n: int, alpha: float) -> Floats:
    """Returns the bands' edges, which fall from 1 to well below the lowest threshold of BH.

    No edge may depend on the p-values, or the fits would learn of censored p-values through it.
    """
    n_halvings = min(int(np.log2(n) - np.log2(alpha)) + 3, _MAX_HALVINGS)
    return np.append(_UPPER_EDGES, 0.5 ** np.arange(1, n_halvings, 0.5))


def build_tables(edges: Floats) -> MixtureTables:
    """Returns the components' distributions at the edges, and the prior on their log shares."""
    from scipy.special import betainc, ndtr, ndtri

    cdf = ndtr(ndtri(edges)[:, None] + _MEANS)
    cdf[:, _WEAK_COMPONENT] = betainc(*_WEAK_SHAPE, edges)
    density = np.column_stack(_component_densities(edges))
    # The prior expects few signals, with means that are about log-normal around 2.5. Its
    # covariance leaves room for another centre and another spread.
    prior_mean = np.append([-4, -2], -1.5 * _STRENGTH[_N_NULLS:] ** 2)
    covariance = np.diag(np.append([4, 9], np.full(N_COMPONENTS - _N_NULLS, 0.3)))
    covariance += 4 * np.outer(_STRENGTH, _STRENGTH) + np.outer(_STRENGTH**2, _STRENGTH**2)
    precision = np.linalg.inv(covariance)
    return MixtureTables(
        edges, cdf, density, _STRENGTH.tolist(), prior_mean.tolist(), precision.tolist()
    )


class CellMixtureModel(NamedTuple):
    """The fitted mixture, in which hypothesis i has the shares `shares[folds[i], cells[i]]`."""

    shares: Floats
    folds: Array
    cells: Array

    def null_probabilities(self) -> Floats:
        """Returns π, the total share of the null components."""
        pi = np.minimum(self.shares[..., :_N_NULLS].sum(axis=-1), 1)
        return np.asarray(pi[self.folds, self.cells])

    def signal_strengths(self) -> Floats:
        """Returns the κ at which the density (1 − κ)p^(−κ) has the signals' mean of −log p."""
        signals = self.shares[..., _N_NULLS:]
        kappa = 1 - signals.sum(axis=-1) / (signals * _mean_neg_log_p()).sum(axis=-1)
        return np.asarray(kappa[self.folds, self.cells])

    def local_fdr(self, p: Array) -> Floats:
        """Returns the nulls' share of the density at each p-value."""
        local_fdr = np.zeros(p.size)
        for start in range(0, p.size, _CHUNK_SIZE):
            rows = slice(start, start + _CHUNK_SIZE)
            shares = self.shares[self.folds[rows], self.cells[rows]].T
            densities = shares * _component_densities(p[rows].astype(np.float64))
            local_fdr[rows] = sum(densities[:_N_NULLS]) / sum(densities)
        return local_fdr


def _component_densities(p: Floats) -> list[Floats]:
    from scipy.special import beta, ndtri

    # The normal scores of 0 and 1 would be infinite.
    p = np.clip(p, 1e-300, 1 - 1e-16)
    z = -ndtri(p)
    a, b = _WEAK_SHAPE
    densities = []
    for component, mean in enumerate(_MEANS):
        if component == _WEAK_COMPONENT:
            densities.append(p ** (a - 1) * (1 - p) ** (b - 1) / beta(a, b))
        else:
            densities.append(np.exp(mean * (z - mean / 2)))
    return densities


@cache
def _mean_neg_log_p() -> Floats:
    """Returns each signal component's mean of −log p."""
    from scipy.special import digamma, log_ndtr, ndtri

    n_points = 2000
    normal_quantiles = ndtri((np.arange(n_points) + 0.5) / n_points)
    means: Floats = -log_ndtr(normal_quantiles[:, None] - _MEANS).mean(axis=0)
    means[_WEAK_COMPONENT] = digamma(sum(_WEAK_SHAPE)) - digamma(_WEAK_SHAPE[0])
    return means[_N_NULLS:]
