//! Validation and plain counts, taken in the same pass as the histogram.

use super::{BLOCK, Interval, vectorised};
use crate::number::{from_key, key};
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
    /// How many values lie in the caller's own interval.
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
        Self::take(run, p, Kind::PValues, None)
    }

    /// A census in a pass of its own.
    pub(crate) fn take<T: Value>(
        run: &Run,
        values: &[T],
        kind: Kind,
        tally: Option<Interval>,
    ) -> Result<Self> {
        let add = |census: &mut Self, rows| {
            for block in pieces(rows, BLOCK) {
                count(census, &values[block], kind, tally);
            }
        };
        run.fold(values.len(), Self::default, add, Self::merge)?.covering(values.len())
    }

    /// The same, of the p-values that `convert` makes of the values.
    pub(crate) fn take_converted<T: Value>(
        run: &Run,
        values: &[T],
        convert: impl Fn(f64) -> f64 + Sync,
        tally: Option<Interval>,
    ) -> Result<Self> {
        let add = |census: &mut Self, rows: std::ops::Range<usize>| {
            let mut p = [0.0; BLOCK];
            for block in values[rows].chunks(BLOCK) {
                p.iter_mut().zip(block).for_each(|(p, &value)| *p = convert(value.into()));
                count(census, &p[..block.len()], Kind::PValues, tally);
            }
        };
        run.fold(values.len(), Self::default, add, Self::merge)?.covering(values.len())
    }

    /// Counts one p-value that is known to be in range or missing.
    pub(crate) fn add_p_value(&mut self, p: f64) {
        self.present += usize::from(!p.is_nan());
        self.missing += usize::from(p.is_nan());
        self.zeros += usize::from(p == 0.0);
        self.ones += usize::from(p == 1.0);
        for (above, landmark) in self.above.iter_mut().zip(LANDMARKS) {
            *above += usize::from(p > landmark);
        }
        if p > 0.0 && p < 1.0 {
            self.smallest = self.smallest.min(p);
            self.largest = self.largest.max(p);
        }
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

    /// A sample's census as that of all `n` values. `estimate` gives each count of large p-values.
    pub(super) fn enlarged(&self, n: usize, estimate: impl Fn(usize) -> usize) -> Self {
        let missing =
            (self.missing as f64 / (self.present + self.missing) as f64 * n as f64) as usize;
        let above = self.above.map(|count| if count > 0 { estimate(count).max(1) } else { 0 });
        Self { present: n - missing, missing, tallied: estimate(self.tallied), above, ..*self }
    }

    /// A value that is neither present nor missing is out of range.
    pub(crate) fn covering(self, length: usize) -> Result<Self> {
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

vectorised! { widely
    /// Adds a block of values to `census`.
    pub(crate) fn count<T: Value>(census: &mut Census, values: &[T], kind: Kind, tally: Option<Interval>) {
        let allowed = kind.allowed();
        if let Some(tally) = tally {
            census.tallied += how_many(values, |value| tally.contains(value));
        }
        // Most blocks hold nothing but ordinary values, and need no closer look.
        let ordinary = match kind {
            Kind::PValues => count_landmarks(census, values),
            _ => how_many(values, |value| (allowed.low < value) & (value < allowed.high)) == values.len(),
        };
        if ordinary {
            census.present += values.len();
            return;
        }
        let mut own = [0; 4];
        for &value in values {
            let value: f64 = value.into();
            let tests = [allowed.contains(value), value.is_nan(), value == allowed.low, value == allowed.high];
            own = std::array::from_fn(|k| own[k] + usize::from(tests[k]));
        }
        census.present += own[0];
        census.missing += own[1];
        census.zeros += own[2];
        census.ones += own[3];
    }
}

#[inline(always)]
fn how_many<T: Value>(values: &[T], test: impl Fn(f64) -> bool) -> usize {
    values.iter().map(|&value| usize::from(test(value.into()))).sum()
}

const ONE: i64 = 1f64.to_bits() as i64;

/// The leading half of the bits of the float just below p. Twice as many of these fit in a vector,
/// and they tell exactly whether p exceeds a landmark, whose later bits are all 0.
#[inline(always)]
fn leading(p: f64) -> i32 {
    (p.to_bits().wrapping_sub(1) >> 32) as i32
}

/// Also keeps the extremes. Returns true only if every value lies strictly between 0 and 1.
#[inline(always)]
fn count_landmarks<T: Value>(census: &mut Census, p: &[T]) -> bool {
    let (mut low, mut high, mut above) = (i32::MAX, i32::MIN, [0u32; LANDMARKS.len()]);
    // In a loop of their own, since a loop's vectors hold only as many as its widest type allows.
    let mut halves = [0; BLOCK];
    for (half, &p) in halves.iter_mut().zip(p) {
        // NaN and −0 would have the highest bits of all.
        let p: f64 = p.into();
        *half = leading(if p > 0.0 { p } else { 0.0 });
    }
    for &own in &halves[..p.len()] {
        above = std::array::from_fn(|k| above[k] + u32::from(own > leading(LANDMARKS[k])));
        (low, high) = (low.min(own), high.max(own));
    }
    census.above = std::array::from_fn(|k| census.above[k] + above[k] as usize);
    if low <= leading(census.smallest) || high >= leading(census.largest) {
        // The compiler vectorises a minimum of integers, but not one of floats.
        let (mut least, mut most) = (key(census.smallest), key(census.largest));
        for &p in p {
            let bits = p.into().to_bits() as i64;
            least = least.min(if bits > 0 { bits } else { ONE });
            most = most.max(if bits < ONE { bits } else { 0 });
        }
        (census.smallest, census.largest) = (from_key(least), from_key(most));
    }
    low >= 0 && high < leading(1.0)
}
