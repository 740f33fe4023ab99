"""The fitted working model: p has density π + (1 − π)(1 − κ)p^(−κ)."""

from typing import NamedTuple, Protocol

import numpy as np

from evalfdr._covariate.design import Design
from evalfdr._covariate.observations import depth
from evalfdr._types import Array, Floats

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

    def summary(self, p: Array) -> tuple[Floats, Floats, Floats]:
        return expit(self.pi), expit(self.kappa), expit(-self.signal_log_odds(p))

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
    def summary(self, p: Array) -> tuple[Floats, Floats, Floats]:
        """Each hypothesis's π, κ and local FDR."""


class Found(NamedTuple):
    """What a method found among the p-values present."""

    evalues: Floats
    model: Fitted
    converged: bool
    weights: Floats | None = None
    folds: Array | None = None
    adjusted: Floats | None = None
