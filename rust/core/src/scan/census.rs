//! Validation and plain counts, taken in the same pass as the histogram.

use super::{BLOCK, Interval, vectorised};
use crate::number::from_key;
use crate::threads::pieces;
use crate::{Error, Result, Run, Value};

/// What the input holds, which decides the values allowed.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Kind {
    PValues,
    EValues,
    Statistics,
}

impl Kind {
    fn allowed(self) -> Interval {
        match self {
            Self::PValues => Interval::new(0.0, 1.0),
            Self::EValues => Interval::new(0.0, f64::INFINITY),
            Self::Statistics => Interval::ALL,
        }
    }
}

/// The p-values above each of these are counted, for the hybrid and for the checks on the data.
pub(crate) const LANDMARKS: [f64; 6] = [0.125, 0.25, 0.5, 0.75, 0.875, 0.9375];

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Census {
    pub present: usize,
    pub missing: usize,
    /// The values at the two ends of the range allowed: 0 and 1 for p-values.
    pub zeros: usize,
    pub ones: usize,
    /// How many values met the caller's own condition.
    pub(crate) tallied: usize,
    /// How many p-values exceed each of the landmarks.
    pub(crate) above: [usize; LANDMARKS.len()],
    /// The smallest p-value above 0 and the largest below 1, or else 1 and 0.
    pub(crate) smallest: f64,
    pub(crate) largest: f64,
}

impl Default for Census {
    fn default() -> Self {
        Self {
            present: 0,
            missing: 0,
            zeros: 0,
            ones: 0,
            tallied: 0,
            above: [0; LANDMARKS.len()],
            smallest: 1.0,
            largest: 0.0,
        }
    }
}

impl Census {
    /// Checks and counts p-values, for a procedure that makes no other pass over them here.
    pub fn of_p_values<T: Value>(run: &Run, p: &[T]) -> Result<Self> {
        Self::take(run, p, Kind::PValues, |_| false)
    }

    /// A census in a pass of its own.
    pub(crate) fn take<T: Value>(
        run: &Run,
        values: &[T],
        kind: Kind,
        tally: impl Fn(f64) -> bool + Sync,
    ) -> Result<Self> {
        let add = |census: &mut Self, rows| {
            for block in pieces(rows, BLOCK) {
                *census = census.merge(count(&values[block], kind, &tally));
            }
        };
        run.fold(values.len(), Self::default, add, Self::merge)?.covering(values.len())
    }

    /// The same, of the p-values that `convert` makes of the values.
    pub(crate) fn take_converted<T: Value>(
        run: &Run,
        values: &[T],
        convert: impl Fn(f64) -> f64 + Sync,
        tally: impl Fn(f64) -> bool + Sync,
    ) -> Result<Self> {
        let add = |census: &mut Self, rows: std::ops::Range<usize>| {
            let mut p = [0.0; BLOCK];
            for block in values[rows].chunks(BLOCK) {
                p.iter_mut().zip(block).for_each(|(p, &value)| *p = convert(value.into()));
                *census = census.merge(count(&p[..block.len()], Kind::PValues, &tally));
            }
        };
        run.fold(values.len(), Self::default, add, Self::merge)?.covering(values.len())
    }

    pub(crate) fn merge(self, other: Self) -> Self {
        Self {
            present: self.present + other.present,
            missing: self.missing + other.missing,
            zeros: self.zeros + other.zeros,
            ones: self.ones + other.ones,
            tallied: self.tallied + other.tallied,
            above: std::array::from_fn(|k| self.above[k] + other.above[k]),
            smallest: self.smallest.min(other.smallest),
            largest: self.largest.max(other.largest),
        }
    }

    /// A value that is neither present nor missing is out of range.
    pub(super) fn covering(self, length: usize) -> Result<Self> {
        if self.present + self.missing == length { Ok(self) } else { Err(Error::OutOfRange) }
    }

    /// The family's size: `n_tests` where only part of the family was kept.
    pub(crate) fn family_size(&self, n_tests: Option<usize>) -> Result<usize> {
        let present = self.present;
        match n_tests {
            Some(n_tests) if n_tests < present => Err(Error::FamilyTooSmall { n_tests, present }),
            _ => Ok(n_tests.unwrap_or(present)),
        }
    }
}

vectorised! {
    pub(super) fn count<T: Value, F: Fn(f64) -> bool>(values: &[T], kind: Kind, tally: &F) -> Census {
        let allowed = kind.allowed();
        let mut census = Census::default();
        for &value in values {
            census.tallied += usize::from(tally(value.into()));
        }
        // Most blocks hold nothing but ordinary values, and need no closer look.
        if matches!(kind, Kind::PValues) {
            let (low, high) = count_landmarks(values, &mut census.above);
            if 0 < low && high < ONE {
                (census.smallest, census.largest) = (from_key(low), from_key(high));
                census.present = values.len();
                return census;
            }
            (census.smallest, census.largest) = inner_extremes(values);
        } else {
            for &value in values {
                let value: f64 = value.into();
                census.present += usize::from((allowed.low < value) & (value < allowed.high));
            }
            if census.present == values.len() {
                return census;
            }
        }
        census.present = 0;
        for &value in values {
            let value: f64 = value.into();
            census.present += usize::from(allowed.contains(value));
            census.missing += usize::from(value.is_nan());
            census.zeros += usize::from(value == allowed.low);
            census.ones += usize::from(value == allowed.high);
        }
        census
    }
}

/// The compiler vectorises a minimum of integers, but not one of floats. As integers, the bits of
/// the floats between 0 and 1 lie between 0 and this, in order, and those of all others outside.
const ONE: i64 = 1f64.to_bits() as i64;

/// Also returns the lowest and the highest bits.
#[inline(always)]
fn count_landmarks<T: Value>(p: &[T], above: &mut [usize; LANDMARKS.len()]) -> (i64, i64) {
    let (mut low, mut high) = (ONE, 0);
    for &p in p {
        let p: f64 = p.into();
        for (count, landmark) in above.iter_mut().zip(LANDMARKS) {
            *count += usize::from(p > landmark);
        }
        let bits = p.to_bits() as i64;
        (low, high) = (low.min(bits), high.max(bits));
    }
    (low, high)
}

#[inline(always)]
fn inner_extremes<T: Value>(p: &[T]) -> (f64, f64) {
    let (mut low, mut high) = (ONE, 0);
    for &p in p {
        let bits = p.into().to_bits() as i64;
        low = low.min(if bits > 0 { bits } else { ONE });
        high = high.max(if bits < ONE { bits } else { 0 });
    }
    (from_key(low), from_key(high))
}
