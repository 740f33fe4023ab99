//! Validation and plain counts, taken in the same pass as the histogram.

use super::{Interval, vectorised};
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

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Census {
    pub present: usize,
    pub missing: usize,
    /// The values at the two ends of the range allowed: 0 and 1 for p-values.
    pub zeros: usize,
    pub ones: usize,
    /// How many values met the caller's own condition.
    pub tallied: usize,
}

impl Census {
    /// A census in a pass of its own.
    pub fn take<T: Value>(
        run: &Run,
        values: &[T],
        kind: Kind,
        tally: impl Fn(f64) -> bool + Sync,
    ) -> Result<Self> {
        let add =
            |census: &mut Self, rows| *census = census.merge(count(&values[rows], kind, &tally));
        run.fold(values.len(), Self::default, add, Self::merge)?.covering(values.len())
    }

    pub(super) fn merge(self, other: Self) -> Self {
        Self {
            present: self.present + other.present,
            missing: self.missing + other.missing,
            zeros: self.zeros + other.zeros,
            ones: self.ones + other.ones,
            tallied: self.tallied + other.tallied,
        }
    }

    /// A value that is neither present nor missing is out of range.
    pub(super) fn covering(self, length: usize) -> Result<Self> {
        if self.present + self.missing == length { Ok(self) } else { Err(Error::OutOfRange) }
    }

    /// The family's size: `n_tests` where only part of the family was kept.
    pub fn family_size(&self, n_tests: Option<usize>) -> Result<usize> {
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
            let value: f64 = value.into();
            census.present += usize::from((allowed.low < value) & (value < allowed.high));
            census.tallied += usize::from(tally(value));
        }
        // Most blocks hold nothing but ordinary values, and need no closer look.
        if census.present == values.len() {
            return census;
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
