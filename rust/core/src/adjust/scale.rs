//! Arithmetic on p-values that may be given as logarithms, and are never taken out of them.

use std::f64::consts::{LN_10, LOG10_E};

use crate::scan::{Interval, Kind};
use crate::{Census, Result, Run, Value};

/// Its methods work on *scores*, which rise with p: p itself, ln p, or log₁₀ p.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Scale {
    Linear,
    Ln,
    NegLog10,
}

impl Scale {
    /// A value as a score, or a score as a value. Adding 0 turns −0 into 0.
    #[inline(always)]
    pub(super) fn turned(self, value: f64) -> f64 {
        if self == Self::NegLog10 { 0.0 - value } else { value + 0.0 }
    }

    #[inline(always)]
    pub(super) fn score(self, p: f64) -> f64 {
        match self {
            Self::Linear => p,
            Self::Ln => p.ln(),
            Self::NegLog10 => p.ln() * LOG10_E,
        }
    }

    #[inline(always)]
    pub(super) fn linear(self, score: f64) -> f64 {
        match self {
            Self::Linear => score,
            Self::Ln => score.exp(),
            Self::NegLog10 => (score * LN_10).exp(),
        }
    }

    #[inline(always)]
    pub(super) fn times(self, score: f64, factor: f64) -> f64 {
        if self == Self::Linear { score * factor } else { score + self.score(factor) }
    }

    /// The p-values of `scores` over a common unit, such that the one of `unit` cannot underflow.
    #[inline(always)]
    pub(super) fn relative<const N: usize>(self, scores: [f64; N], unit: f64) -> [f64; N] {
        if self == Self::Linear { scores } else { scores.map(|score| self.linear(score - unit)) }
    }

    /// The score of p = 1.
    #[inline(always)]
    pub(super) fn one(self) -> f64 {
        if self == Self::Linear { 1.0 } else { 0.0 }
    }

    /// A score as an adjusted p-value. NaN stays NaN.
    #[inline(always)]
    pub(super) fn level(self, score: f64) -> f64 {
        if score > self.one() {
            return self.one();
        }
        // 0.03 × 5/3 must not land above 0.05, or `adjusted <= alpha` would lose an exact boundary.
        const MILLION: f64 = 1e6;
        let millionths = (score * MILLION) as i64 as f64;
        if self == Self::Linear && score * MILLION <= millionths * (1.0 + 4.0 * f64::EPSILON) {
            return score.min(millionths / MILLION);
        }
        score
    }

    /// Where nearly all the scores of `n` nulls lie.
    pub(super) fn window(self, n: usize) -> Interval {
        let Interval { low, high } = Interval::of_p_values(n);
        let high = if self == Self::Linear { high } else { self.score(0.999) };
        Interval::new(self.score(low), high)
    }

    /// A bound on the relative error of a p-value of 1/16 or more that was stored on this scale,
    /// as a `T`, and is converted back.
    pub(super) fn rounding<T: Value>(self) -> f64 {
        match self {
            Self::Linear => 0.0,
            _ if size_of::<T>() == size_of::<f32>() => 4.0 * f64::from(f32::EPSILON),
            _ => 16.0 * f64::EPSILON,
        }
    }

    /// Checks and counts the values as p-values, with a count of those in `tally`.
    pub(super) fn census<T: Value>(
        self,
        run: &Run,
        values: &[T],
        tally: Option<Interval>,
    ) -> Result<Census> {
        if self == Self::Linear {
            return Census::take(run, values, Kind::PValues, tally);
        }
        let rounding = self.rounding::<T>();
        let as_p = |value| match self.turned(value) {
            score if score > 0.0 => f64::INFINITY,
            // Only a true 0 may count as one.
            score if score.is_finite() => {
                onto_edge(self.linear(score), rounding).max(f64::MIN_POSITIVE)
            }
            score => self.linear(score),
        };
        Census::take_converted(run, values, as_p, tally)
    }
}

/// Moves a p-value onto the multiple of 1/16 that it exceeds by rounding alone. Those are the edges
/// of the windows in which nulls are counted, and exp(ln ⅛) would otherwise count as above ⅛.
#[inline(always)]
fn onto_edge(p: f64, rounding: f64) -> f64 {
    let edge = f64::from((16.0 * p) as i32) / 16.0;
    if p <= edge * (1.0 + rounding) { edge } else { p }
}
