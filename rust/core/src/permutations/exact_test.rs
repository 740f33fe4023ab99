//! One feature's test against one response, in double precision, and its p-value.

use statrs::function::beta::checked_beta_reg;

use super::Tail;

/// A bound on the rounding error of the unexplained share.
const ROUNDING: f64 = 2e-14;

#[derive(Debug, Clone, Copy)]
pub(super) struct ExactTest {
    /// Welch's t, or else the partial correlation. With several columns, that is the multiple
    /// correlation, which is never negative.
    pub statistic: f64,
    /// The slope or the difference in the feature's units, for one unit of the response as given.
    pub effect: f64,
    /// 1 − R², the share of the feature's variance that the response leaves unexplained. For
    /// Welch's test it is the value that gives the same t.
    pub unexplained: f64,
    /// The degrees of freedom of the response, and of the residuals.
    pub response_df: f64,
    pub residual_df: f64,
}

impl ExactTest {
    /// The test of least squares, or `None` if no test is left. `n_free` is the number of
    /// samples less the rank of the model without the response.
    pub fn of_correlation(r: f64, effect: f64, rank: usize, n_free: usize) -> Option<Self> {
        (rank > 0 && n_free > rank).then(|| Self {
            statistic: r,
            effect,
            unexplained: (1.0 - r) * (1.0 + r),
            response_df: rank as f64,
            residual_df: (n_free - rank) as f64,
        })
    }

    pub fn of_t(t: f64, effect: f64, df: f64) -> Self {
        let unexplained = df / (df + t * t);
        Self { statistic: t, effect, unexplained, response_df: 1.0, residual_df: df }
    }

    /// The p-value of the F test, or of the t-test in this tail.
    pub fn p_value(self, tail: Tail) -> f64 {
        let share = self.unexplained.clamp(0.0, 1.0);
        let two_sided =
            checked_beta_reg(self.residual_df / 2.0, self.response_df / 2.0, share).unwrap_or(1.0);
        match tail {
            Tail::Both => two_sided,
            _ if (self.statistic > 0.0) == (tail == Tail::Upper) => two_sided / 2.0,
            _ => 1.0 - two_sided / 2.0,
        }
    }

    /// The p-value, lowered by as much as rounding can have raised it. Two tests that tie on paper
    /// may differ greatly in their p-values if the fit is nearly perfect.
    pub fn lowest_p_value(self, tail: Tail) -> f64 {
        Self { unexplained: self.unexplained - ROUNDING, ..self }.p_value(tail)
    }
}
