//! The step-up: BH, BY, Storey, the hybrid, weighted BH and e-BH.

use super::{Outcome, Procedure};
use crate::error::same_length;
use crate::number::at_most;
use crate::scan::{Census, Interval, LANDMARKS, Position, pairs};
use crate::{Result, Run, Value};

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
    /// The share of nulls is the least of five counts in wide windows.
    Hybrid {
        n_tests: Option<usize>,
    },
}

/// The boundary q ≤ αk/(n × `divisor`), for q of at most `cap`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Line {
    pub n: usize,
    pub divisor: f64,
    pub cap: f64,
}

impl Line {
    pub fn bh(n: usize) -> Self {
        let (divisor, cap) = (1.0, f64::INFINITY);
        Self { n, divisor, cap }
    }

    /// Whether the score of rank `k` lies under the line at level `alpha`.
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

    /// The p-values that a census must count apart.
    pub(crate) fn tally(self) -> Option<Interval> {
        match self {
            Self::Storey { lambda } => Some(Interval::above(lambda)),
            _ => None,
        }
    }

    /// π̂₀, or 1 for a method that estimates none.
    pub(super) fn null_share(self, line: Line) -> f64 {
        match self {
            Self::Storey { .. } | Self::Hybrid { .. } => line.divisor,
            _ => 1.0,
        }
    }

    pub(crate) fn line(self, census: &Census) -> Result<Line> {
        let (n, divisor) = match self {
            Self::Bh { n_tests } => (census.family_size(n_tests)?, 1.0),
            Self::By { n_tests } => {
                let n = census.family_size(n_tests)?;
                (n, harmonic(n))
            }
            Self::Storey { lambda } => {
                let expected = (1.0 - lambda) * census.present.max(1) as f64;
                (census.present, (1 + census.tallied) as f64 / expected)
            }
            Self::Hybrid { n_tests } => {
                let n = census.family_size(n_tests)?;
                (n, hybrid_null_share(census, n))
            }
        };
        let cap = self.cap();
        Ok(Line { n, divisor, cap })
    }
}

/// BH on p/w. The weights must already have a mean of 1 over the p-values present.
pub fn weighted_bh<T: Value>(
    run: &Run,
    p: &[T],
    weights: &[f64],
    alpha: f64,
    rejected: &mut [bool],
) -> Result<Outcome> {
    same_length(p.len(), weights.len())?;
    // A weight of 0 gives ∞ or NaN, and neither is ever rejected.
    let scores = pairs(p, weights, |p, w| p / w.abs());
    Procedure::BH.decide_on(run, (p, &scores), alpha, rejected)
}

/// e₍ₖ₎·k·α ≥ n, on scores of −e.
pub(super) fn ebh_rule(n: usize, alpha: f64) -> impl Fn(f64, f64, f64) -> bool + Copy {
    move |score, k, _| at_most(n as f64, -score * k * alpha)
}

/// The outcome of a step-up on `n` hypotheses that stopped at `last`.
pub(super) fn stepped(census: &Census, n: usize, alpha: f64, last: Option<Position>) -> Outcome {
    let mut outcome = Outcome::empty(census);
    outcome.n_tests = n;
    if let Some(Position { score, counts }) = last {
        outcome.threshold = score;
        outcome.n_rejected = counts.candidates;
        outcome.evalue = n as f64 / (alpha * counts.candidates as f64);
    }
    outcome
}

/// π̂. The margins and the factor 0.99 pay for taking the least of five estimates.
fn hybrid_null_share(census: &Census, n: usize) -> f64 {
    let [windows @ .., topmost] = census.above;
    // Counting would take a part of a family, or a cut table, for one without nulls.
    let whole = topmost > 0 && n == census.present;
    let estimate = |(above, lambda): (usize, f64)| {
        let above = above as f64;
        (above + 4.0 + 1.25 * (lambda * above).sqrt()) / ((1.0 - lambda) * n as f64)
    };
    let estimates = windows.into_iter().zip(LANDMARKS).filter(|_| whole).map(estimate);
    estimates.fold(1.0, f64::min) / 0.99
}

/// 1 + 1/2 + … + 1/n. From 100 on, the series is exact to the last bit or two.
fn harmonic(n: usize) -> f64 {
    const EULER: f64 = 0.577_215_664_901_532_9;
    if n < 100 {
        return (1..=n).rev().map(|j| 1.0 / j as f64).sum();
    }
    let x = 1.0 / n as f64;
    let square = x * x;
    let tail = square * (1.0 / 12.0 - square * (1.0 / 120.0 - square / 252.0));
    (n as f64).ln() + (EULER + (x / 2.0 - tail))
}
