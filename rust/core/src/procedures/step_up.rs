//! The step-up: BH, BY, Storey, the hybrid, weighted BH and e-BH.

use super::Outcome;
use crate::error::same_length;
use crate::number::at_most;
use crate::scan::{
    Census, Entry, Interval, Kind, LANDMARKS, Position, Scores, mark, pairs, single, survey,
};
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

    /// `census` must have tallied the p-values above the cap.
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

pub fn step_up<T: Value>(
    run: &Run,
    p: &[T],
    alpha: f64,
    method: StepUp,
    rejected: &mut [bool],
) -> Result<Outcome> {
    let outcome = step_up_threshold(run, p, alpha, method)?;
    mark_up_to(run, p, outcome.cutoff(), rejected)?;
    Ok(outcome)
}

pub(super) fn step_up_threshold<T: Value>(
    run: &Run,
    p: &[T],
    alpha: f64,
    method: StepUp,
) -> Result<Outcome> {
    threshold(run, p, &single(p, Entry::candidate), alpha, method)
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
    let scores = pairs(p, weights, |p, w| Entry::candidate(p / w.abs()));
    let outcome = threshold(run, p, &scores, alpha, StepUp::Bh { n_tests: None })?;
    mark(run, &scores, outcome.cutoff(), rejected)?;
    Ok(outcome)
}

pub fn ebh<T: Value>(
    run: &Run,
    e: &[T],
    alpha: f64,
    n_tests: Option<usize>,
    rejected: &mut [bool],
) -> Result<Outcome> {
    let scores = single(e, |e| Entry::candidate(-e));
    let largest_bar = n_tests.unwrap_or(e.len()) as f64 / alpha;
    let window = Interval::new(-largest_bar, -1.0 / 64.0);
    let (census, mut scan) = survey(run, e, Kind::EValues, |_| false, &scores, window)?;
    let n = census.family_size(n_tests)?;
    let last = scan.last(|score, k, _| at_most(n as f64, -score * k * alpha))?;
    let outcome = outcome(&census, n, alpha, last);
    mark(run, &scores, outcome.cutoff(), rejected)?;
    Ok(outcome.negated())
}

pub(super) fn mark_up_to<T: Value>(
    run: &Run,
    p: &[T],
    threshold: Option<f64>,
    rejected: &mut [bool],
) -> Result<()> {
    mark(run, &single(p, Entry::candidate), threshold, rejected)
}

fn threshold<T: Value>(
    run: &Run,
    p: &[T],
    scores: &impl Scores,
    alpha: f64,
    method: StepUp,
) -> Result<Outcome> {
    let (cap, window) = (method.cap(), Interval::of_p_values(p.len()));
    let (census, mut scan) = survey(run, p, Kind::PValues, move |p| p > cap, scores, window)?;
    let line = method.line(&census)?;
    let last = scan.last(line.rule(alpha))?;
    let mut outcome = outcome(&census, line.n, alpha, last);
    outcome.null_share = match method {
        StepUp::Storey { .. } | StepUp::Hybrid { .. } => line.divisor,
        _ => 1.0,
    };
    Ok(outcome)
}

fn outcome(census: &Census, n: usize, alpha: f64, last: Option<Position>) -> Outcome {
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
