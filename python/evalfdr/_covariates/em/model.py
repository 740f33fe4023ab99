"""The two-group working model, in which p has the density π + (1 − π)(1 − κ)p^(−κ).

Both logit π and logit κ are linear in the design matrix. A vector of coefficients holds those for
π and then those for κ.
"""

from typing import NamedTuple

import numpy as np

from evalfdr._covariates.em.design import CovariateDesign
from evalfdr._covariates.em.observations import neg_log
from evalfdr._types import Array, Floats

_MAX_LOGIT = 30.0
#: Keeps a logarithm finite at p = 0.
_MIN_P = 1e-300


def _expit(logit: Floats) -> Floats:
    probability: Floats = 1 / (1 + np.exp(-logit))
    return probability


def _clip(logit: Floats) -> Floats:
    return np.clip(logit, -_MAX_LOGIT, _MAX_LOGIT)


class TwoGroupModel(NamedTuple):
    """The model's parameters at some hypotheses or cells."""

    logit_pi: Floats
    logit_kappa: Floats

    @classmethod
    def zeros(cls, n: int) -> "TwoGroupModel":
        """Returns a model that is to be filled in fold by fold, with `set_rows`."""
        return cls(np.zeros(n), np.zeros(n))

    @classmethod
    def at_rows(
        cls, design: CovariateDesign, coefficients: Floats, rows: Array | slice = slice(None)
    ) -> "TwoGroupModel":
        """Evaluates the model at the exact covariates of some hypotheses."""
        for_pi, for_kappa = np.split(coefficients, 2)
        return cls(_clip(design.predict(for_pi, rows)), _clip(design.predict(for_kappa, rows)))

    @classmethod
    def at_cells(
        cls, design: CovariateDesign, coefficients: Floats, cells: Array
    ) -> "TwoGroupModel":
        """Evaluates the model at the mean covariates of some cells."""
        for_pi, for_kappa = np.split(coefficients, 2)
        return cls(_clip(design.matrix @ for_pi)[cells], _clip(design.matrix @ for_kappa)[cells])

    def set_rows(self, rows: Array, model: "TwoGroupModel") -> None:
        self.logit_pi[rows] = model.logit_pi
        self.logit_kappa[rows] = model.logit_kappa

    def null_probabilities(self) -> Floats:
        return _expit(self.logit_pi)

    def signal_strengths(self) -> Floats:
        return _expit(self.logit_kappa)

    def local_fdr(self, p: Array) -> Floats:
        return _expit(-self.signal_log_odds(p))

    def signal_log_odds(self, p: Array | float) -> Floats:
        """Returns −logit of the local FDR, which does not saturate as the local FDR does."""
        kappa_odds = np.exp(self.logit_kappa)
        kappa = kappa_odds / (1 + kappa_odds)
        log_odds: Floats = kappa * neg_log(p, _MIN_P) - (self.logit_pi + np.log1p(kappa_odds))
        return log_odds

    def mirror_log_odds(self, s: Floats) -> Floats:
        """Returns the log odds that a p-value is s rather than its mirror image 1 − s."""
        kappa_odds = np.exp(self.logit_kappa)
        kappa = kappa_odds / (1 + kappa_odds)
        # These three parts of the density are each divided by (1 − π)(1 − κ).
        null = np.exp(self.logit_pi) * (1 + kappa_odds)
        signal_at_s = np.exp(kappa * neg_log(s, _MIN_P))
        signal_at_mirror = np.exp(-kappa * np.log1p(-s))
        log_odds: Floats = np.log1p((signal_at_s - signal_at_mirror) / (null + signal_at_mirror))
        return log_odds
