//! The step-up procedures: BH, Benjamini–Yekutieli (BY), Storey, the hybrid, weighted BH and e-BH.

use super::{FamilyDecision, Procedure};
use crate::error::check_same_length;
use crate::number::at_most;
use crate::scan::{Interval, Position, TAIL_CUTOFFS, ValueCounts, zip_scores};
use crate::{Executor, Result, Value};

/// The step-up procedures on plain p-values. `n_tests` is the size of the full family, where only
/// its smallest p-values are given.
#[derive(Debug, Clone, Copy)]
pub enum StepUp {
    Bh {
        n_tests: Option<usize>,
    },
    By {
        n_tests: Option<usize>,
    },
    Storey {
        lambda: f64,
    },
    /// BH adapted to the share of nulls, which is estimated in five windows below 1.
    Hybrid {
        n_tests: Option<usize>,
    },
}

/// The boundary of a step-up. The score q of rank k passes if q ≤ αk/(n × `divisor`) and q ≤ `cap`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct StepUpLine {
    pub n: usize,
    /// It is 1 for BH, the harmonic sum for BY, and the estimated share of nulls otherwise.
    pub divisor: f64,
    pub cap: f64,
}

impl StepUpLine {
    pub fn bh(n: usize) -> Self {
        let divisor = 1.0;
        let cap = f64::INFINITY;
        Self { n, divisor, cap }
    }

    /// Returns the rule that tests whether the score q of rank k lies under the line at level
    /// `alpha`.
    pub fn rule(self, alpha: f64) -> impl Fn(f64, f64, f64) -> bool + Copy {
        let slope = alpha / (self.divisor * self.n as f64);
        move |q, k, _| q <= self.cap && at_most(q, slope * k)
    }
}

impl StepUp {
    /// The largest p-value that may be rejected.
    pub(crate) fn cap(self) -> f64 {
        match self {
            Self::Storey { lambda } => lambda,
            Self::Hybrid { .. } => 0.5,
            _ => f64::INFINITY,
        }
    }

    /// The interval whose p-values the first pass must count for this method, if there is one.
    pub(crate) fn counted_interval(self) -> Option<Interval> {
        match self {
            Self::Storey { lambda } => Some(Interval::above(lambda)),
            _ => None,
        }
    }

    /// π̂₀, or 1 for a method that estimates none.
    pub(super) fn null_share(self, line: StepUpLine) -> f64 {
        match self {
            Self::Storey { .. } | Self::Hybrid { .. } => line.divisor,
            _ => 1.0,
        }
    }

    /// Returns the method's boundary for p-values with these counts.
    pub(crate) fn line(self, value_counts: &ValueCounts) -> Result<StepUpLine> {
        let (n, divisor) = match self {
            Self::Bh { n_tests } => (value_counts.family_size(n_tests)?, 1.0),
            Self::By { n_tests } => {
                let n = value_counts.family_size(n_tests)?;
                (n, harmonic(n))
            }
            Self::Storey { lambda } => {
                let n_if_all_null = (1.0 - lambda) * value_counts.n_present.max(1) as f64;
                (value_counts.n_present, (1 + value_counts.n_in_interval) as f64 / n_if_all_null)
            }
            Self::Hybrid { n_tests } => {
                let n = value_counts.family_size(n_tests)?;
                (n, hybrid_null_share(value_counts, n))
            }
        };
        let cap = self.cap();
        Ok(StepUpLine { n, divisor, cap })
    }
}

/// BH on p/w. The weights must already have a mean of 1 over the p-values present.
pub fn weighted_bh<T: Value>(
    executor: &Executor,
    p: &[T],
    weights: &[f64],
    alpha: f64,
    rejected: &mut [bool],
) -> Result<FamilyDecision> {
    check_same_length(p.len(), weights.len())?;
    // A weight of 0 gives ∞ or NaN, and neither is ever rejected.
    let scores = zip_scores(p, weights, |p, w| p / w.abs());
    Procedure::BH.decide_on(executor, p, &scores, alpha, rejected)
}

/// Returns the rule of e-BH, e₍ₖ₎·k·α ≥ n, for scores that are the negated e-values.
pub(super) fn ebh_rule(n: usize, alpha: f64) -> impl Fn(f64, f64, f64) -> bool + Copy {
    move |score, k, _| at_most(n as f64, -score * k * alpha)
}

/// Returns the decision of a step-up on `n` hypotheses that stopped at `last`.
pub(super) fn step_up_decision(
    value_counts: &ValueCounts,
    n: usize,
    alpha: f64,
    last: Option<Position>,
) -> FamilyDecision {
    let mut decision = FamilyDecision::empty(value_counts);
    decision.n_tests = n;
    if let Some(Position { score, counts }) = last {
        decision.threshold = score;
        decision.n_rejected = counts.n_candidates;
        decision.evalue = n as f64 / (alpha * counts.n_candidates as f64);
    }
    decision
}

/// Estimates the share of nulls as the smallest of five Storey estimates, one for each cutoff λ.
///
/// Taking the smallest biases the estimate downward. The margin 4 + 1.25√(λM) on each count M, and
/// the factor 0.99, make up for that, so that the FDR guarantee holds.
fn hybrid_null_share(value_counts: &ValueCounts, n: usize) -> f64 {
    let [window_counts @ .., n_near_one] = value_counts.n_above;
    // If the large p-values were left out or cut off, the counts would suggest that there are no
    // nulls. The share is then not estimated.
    let is_complete = n_near_one > 0 && n == value_counts.n_present;
    let estimate = |(n_above, lambda): (usize, f64)| {
        let n_above = n_above as f64;
        (n_above + 4.0 + 1.25 * (lambda * n_above).sqrt()) / ((1.0 - lambda) * n as f64)
    };
    let estimates =
        window_counts.into_iter().zip(TAIL_CUTOFFS).filter(|_| is_complete).map(estimate);
    estimates.fold(1.0, f64::min) / 0.99
}

/// Returns 1 + 1/2 + … + 1/n. From n = 100 on it uses the asymptotic series, which is exact to the
/// last bit or two.
fn harmonic(n: usize) -> f64 {
    const EULER_GAMMA: f64 = 0.577_215_664_901_532_9;
    if n < 100 {
        return (1..=n).rev().map(|j| 1.0 / j as f64).sum();
    }
    let x = 1.0 / n as f64;
    let square = x * x;
    let tail = square * (1.0 / 12.0 - square * (1.0 / 120.0 - square / 252.0));
    (n as f64).ln() + (EULER_GAMMA + (x / 2.0 - tail))
}
