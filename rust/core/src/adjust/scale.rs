//! Arithmetic on p-values that may be given as logarithms. It stays in logarithms, so that tiny
//! p-values do not underflow.

use std::f64::consts::{LN_10, LOG10_E};

use crate::scan::{InputKind, Interval};
use crate::{Executor, Result, Value, ValueCounts};

/// The scale on which p-values are given: p, ln p or −log₁₀ p.
///
/// The methods work on *scores*, which rise with p: p itself, ln p, or log₁₀ p.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Scale {
    Linear,
    Ln,
    NegLog10,
}

impl Scale {
    /// Converts a value to a score, or a score back to a value. Adding 0 turns −0 into 0.
    #[inline(always)]
    pub(super) fn orient(self, value: f64) -> f64 {
        if self == Self::NegLog10 { 0.0 - value } else { value + 0.0 }
    }

    /// Returns the score of a plain p-value.
    #[inline(always)]
    pub(super) fn score(self, p: f64) -> f64 {
        match self {
            Self::Linear => p,
            Self::Ln => p.ln(),
            Self::NegLog10 => p.ln() * LOG10_E,
        }
    }

    /// Returns the plain p-value of a score.
    #[inline(always)]
    pub(super) fn linear(self, score: f64) -> f64 {
        match self {
            Self::Linear => score,
            Self::Ln => score.exp(),
            Self::NegLog10 => (score * LN_10).exp(),
        }
    }

    /// Returns the score of the p-value multiplied by `factor`.
    #[inline(always)]
    pub(super) fn multiply(self, score: f64, factor: f64) -> f64 {
        if self == Self::Linear { score * factor } else { score + self.score(factor) }
    }

    /// Returns the score of 1 − (1 − p)ⁿ, which is Šidák's correction of p for `n` tests.
    #[inline(always)]
    pub(super) fn sidak(self, score: f64, n: f64) -> f64 {
        let p = self.linear(score);
        // Below the first bound the correction rounds to np, and above the second it rounds to 1.
        if n * p < f64::EPSILON / 4.0 || n == 1.0 {
            self.multiply(score, n)
        } else if n * p > 40.0 {
            self.one()
        } else {
            self.score(-(n * (-p).ln_1p()).exp_m1())
        }
    }

    /// Returns numbers proportional to the p-values of `scores`. They are scaled so that a p-value
    /// with the score `unit` does not underflow.
    #[inline(always)]
    pub(super) fn relative<const N: usize>(self, scores: [f64; N], unit: f64) -> [f64; N] {
        if self == Self::Linear { scores } else { scores.map(|score| self.linear(score - unit)) }
    }

    /// The score of p = 1.
    #[inline(always)]
    pub(super) fn one(self) -> f64 {
        if self == Self::Linear { 1.0 } else { 0.0 }
    }

    /// Caps a score at p = 1, and removes a rounding error just above a round level. NaN stays NaN.
    #[inline(always)]
    pub(super) fn finish_level(self, score: f64) -> f64 {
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

    /// Returns the interval in which nearly all the scores of `n` nulls lie.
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

    /// Checks and counts the values as p-values, with a count of those in `counted_interval`.
    pub(super) fn count_values<T: Value>(
        self,
        executor: &Executor,
        values: &[T],
        counted_interval: Option<Interval>,
    ) -> Result<ValueCounts> {
        if self == Self::Linear {
            return ValueCounts::of_values(executor, values, InputKind::PValues, counted_interval);
        }
        let rounding = self.rounding::<T>();
        let as_p = |value| match self.orient(value) {
            score if score > 0.0 => f64::INFINITY,
            // A p-value that underflows must not be counted as an exact 0.
            score if score.is_finite() => {
                snap_to_edge(self.linear(score), rounding).max(f64::MIN_POSITIVE)
            }
            score => self.linear(score),
        };
        ValueCounts::of_converted(executor, values, as_p, counted_interval)
    }
}

/// Moves a p-value onto the multiple of 1/16 that it exceeds by rounding alone. Those are the edges
/// of the windows in which nulls are counted, and exp(ln ⅛) would otherwise count as above ⅛.
#[inline(always)]
fn snap_to_edge(p: f64, rounding: f64) -> f64 {
    let edge = f64::from((16.0 * p) as i32) / 16.0;
    if p <= edge * (1.0 + rounding) { edge } else { p }
}
