"""The fitted working model: p has density π + (1 − π)(1 − κ)p^(−κ)."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from evalfdr._covariates.design import Design
from evalfdr._covariates.observations import depth
from evalfdr._types import Array, Floats, Mask

_LARGEST_LOGIT = 30.0
#: Keeps a logarithm finite at p = 0.
_TINY = 1e-300


def expit(logit: Floats) -> Floats:
    share: Floats = 1 / (1 + np.exp(-logit))
    return share


def _bounded(logit: Floats) -> Floats:
    return np.clip(logit, -_LARGEST_LOGIT, _LARGEST_LOGIT)


class Model(NamedTuple):
    """The logits of π and κ, for some hypotheses."""

    pi: Floats
    kappa: Floats

    @classmethod
    def of(cls, design: Design, coefficients: Floats, rows: Array | slice = slice(None)) -> "Model":
        return cls(*(_bounded(design.times(half, rows)) for half in np.split(coefficients, 2)))

    @classmethod
    def of_cells(cls, design: Design, coefficients: Floats, cells: Array) -> "Model":
        return cls(*(_bounded((design.table @ half)[cells]) for half in np.split(coefficients, 2)))

    def null_chances(self) -> Floats:
        return expit(self.pi)

    def strengths(self) -> Floats:
        return expit(self.kappa)

    def local_fdr(self, p: Array) -> Floats:
        return expit(-self.signal_log_odds(p))

    def signal_log_odds(self, p: Array | float) -> Floats:
        """−logit of the local FDR, which does not saturate as the local FDR does."""
        odds = np.exp(self.kappa)
        log_odds: Floats = odds / (1 + odds) * depth(p, _TINY) - (self.pi + np.log1p(odds))
        return log_odds

    def mirror_log_odds(self, s: Floats) -> Floats:
        """log of density(s)/density(1 − s)."""
        odds = np.exp(self.kappa)
        kappa, null = odds / (1 + odds), np.exp(self.pi) * (1 + odds)
        near, far = np.exp(kappa * depth(s, _TINY)), np.exp(-kappa * np.log1p(-s))
        log_odds: Floats = np.log1p((near - far) / (null + far))
        return log_odds


class Fitted(Protocol):
    """Each hypothesis's π, κ and local FDR."""

    def null_chances(self) -> Floats: ...

    def strengths(self) -> Floats: ...

    def local_fdr(self, p: Array) -> Floats: ...


class Shared(NamedTuple):
    """The rejections of a step-up, and the e-value that each of them has."""

    rejected: Mask
    evalue: float


class Found(NamedTuple):
    """What a method found among the p-values present. A function stands for what it builds."""

    evalues: Floats | Shared
    model: Fitted
    converged: bool
    weights: Floats | Callable[[], Floats] | None = None
    folds: Array | None = None
    adjusted: Floats | Callable[[], Floats] | None = None
