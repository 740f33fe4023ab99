"""The statistics and p-values that a result reports, from the tests that the core returns."""

from typing import NamedTuple

import numpy as np

from evalfdr._permutations.study.design import StudyDesign
from evalfdr._permutations.study.slabs import ObservedTests
from evalfdr._types import Floats, Mask


class ReportedTests(NamedTuple):
    #: Each feature's t or F.
    statistic: Floats
    #: The degrees of freedom of F's numerator, or None for t.
    response_df: Floats | None
    residual_df: Floats
    alternative: str

    @classmethod
    def of(cls, observed: ObservedTests, design: StudyDesign, alternative: str) -> "ReportedTests":
        if design.model.statistic == "welch":
            return cls(observed.statistic, None, observed.residual_df, alternative)
        r = observed.statistic
        unexplained_share = np.maximum((1 - r) * (1 + r), 0)
        # A perfect correlation gives an infinite statistic.
        with np.errstate(divide="ignore"):
            t = r * np.sqrt(observed.residual_df / unexplained_share)
        if design.samples.response.n_classes <= 2:
            return cls(t, None, observed.residual_df, alternative)
        f = t**2 / observed.response_df
        return cls(f, observed.response_df, observed.residual_df, alternative)

    def p_values(self, features: Mask | slice = slice(None)) -> Floats:
        from scipy.special import fdtrc, stdtr

        statistic = self.statistic[features]
        df = self.residual_df[features]
        if self.response_df is not None:
            return np.asarray(fdtrc(self.response_df[features], df, statistic))
        if self.alternative == "two-sided":
            return np.asarray(2 * stdtr(df, -np.abs(statistic)))
        return np.asarray(stdtr(df, statistic if self.alternative == "less" else -statistic))

    def directions(self) -> np.ndarray:
        """The sign of each t. It is 0 for F, and where there is no test."""
        if self.response_df is not None:
            return np.zeros(self.statistic.size, np.int8)
        return np.sign(np.nan_to_num(self.statistic)).astype(np.int8)
