//! Validates the input and takes simple counts of it, in the same pass as the histogram.

use super::checksum::checksum_of_rows;
use super::{BLOCK_ROWS, Interval, vectorised};
use crate::number::{from_sort_key, sort_key};
use crate::threads::split_range;
use crate::{Error, Executor, Result, Value};

/// What the input holds, which decides the values allowed.
#[derive(Debug, Clone, Copy)]
pub(crate) enum InputKind {
    PValues,
    EValues,
    Statistics,
}

impl InputKind {
    fn allowed_range(self) -> Interval {
        match self {
            Self::PValues => Interval::new(0.0, 1.0),
            Self::EValues => Interval::new(0.0, f64::INFINITY),
            Self::Statistics => Interval::ALL,
        }
    }
}

/// The p-values above each of these cutoffs are counted. The hybrid estimates the share of nulls
/// from those counts, and the checks on the data read them too.
pub(crate) const TAIL_CUTOFFS: [f64; 6] = [0.125, 0.25, 0.5, 0.75, 0.875, 0.9375];

/// Counts and extremes of the input values.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct ValueCounts {
    pub n_present: usize,
    pub n_missing: usize,
    /// The number of values at the lower end of the range allowed, which is 0 for p-values.
    pub n_zeros: usize,
    /// The number of values at the upper end of the range allowed, which is 1 for p-values.
    pub n_ones: usize,
    /// How many values lie in the interval that the caller asked to have counted.
    pub(crate) n_in_interval: usize,
    /// How many p-values exceed each of the [`TAIL_CUTOFFS`].
    pub(crate) n_above: [usize; TAIL_CUTOFFS.len()],
    /// The smallest p-value above 0, or 1 if there is none.
    pub(crate) smallest: f64,
    /// The largest p-value below 1, or 0 if there is none.
    pub(crate) largest: f64,
    /// See [`super::checksum()`].
    pub checksum: u64,
}

impl Default for ValueCounts {
    fn default() -> Self {
        Self {
            n_present: 0,
            n_missing: 0,
            n_zeros: 0,
            n_ones: 0,
            n_in_interval: 0,
            n_above: [0; TAIL_CUTOFFS.len()],
            smallest: 1.0,
            largest: 0.0,
            checksum: 0,
        }
    }
}

impl ValueCounts {
    /// Checks and counts p-values, for a procedure that makes no other pass over them here.
    pub fn of_p_values<T: Value>(executor: &Executor, p: &[T]) -> Result<Self> {
        Self::of_values(executor, p, InputKind::PValues, None)
    }

    /// Validates and counts the values in a separate pass.
    pub(crate) fn of_values<T: Value>(
        executor: &Executor,
        values: &[T],
        kind: InputKind,
        counted_interval: Option<Interval>,
    ) -> Result<Self> {
        let add = |value_counts: &mut Self, rows| {
            for block in split_range(rows, BLOCK_ROWS) {
                count_values(value_counts, block.start, &values[block], kind, counted_interval);
            }
        };
        executor
            .fold(values.len(), Self::default, add, Self::merge)?
            .check_all_in_range(values.len())
    }

    /// Validates and counts the p-values that `convert` makes of the values.
    pub(crate) fn of_converted<T: Value>(
        executor: &Executor,
        values: &[T],
        convert: impl Fn(f64) -> f64 + Sync,
        counted_interval: Option<Interval>,
    ) -> Result<Self> {
        let add = |value_counts: &mut Self, rows: std::ops::Range<usize>| {
            let mut p = [0.0; BLOCK_ROWS];
            for block in split_range(rows, BLOCK_ROWS) {
                let p = &mut p[..block.len()];
                for (p, &value) in p.iter_mut().zip(&values[block.clone()]) {
                    *p = convert(value.into());
                }
                count_values(value_counts, block.start, p, InputKind::PValues, counted_interval);
            }
        };
        executor
            .fold(values.len(), Self::default, add, Self::merge)?
            .check_all_in_range(values.len())
    }

    /// The smallest p-value, or 1 if all are missing.
    pub fn smallest_p_value(&self) -> f64 {
        if self.n_zeros > 0 { 0.0 } else { self.smallest }
    }

    /// Counts one p-value that is known to be in range or missing.
    pub(crate) fn add_p_value(&mut self, p: f64) {
        self.n_present += usize::from(!p.is_nan());
        self.n_missing += usize::from(p.is_nan());
        self.n_zeros += usize::from(p == 0.0);
        self.n_ones += usize::from(p == 1.0);
        for (n_above, cutoff) in self.n_above.iter_mut().zip(TAIL_CUTOFFS) {
            *n_above += usize::from(p > cutoff);
        }
        if p > 0.0 && p < 1.0 {
            self.smallest = self.smallest.min(p);
            self.largest = self.largest.max(p);
        }
    }

    pub(crate) fn merge(self, other: Self) -> Self {
        Self {
            n_present: self.n_present + other.n_present,
            n_missing: self.n_missing + other.n_missing,
            n_zeros: self.n_zeros + other.n_zeros,
            n_ones: self.n_ones + other.n_ones,
            n_in_interval: self.n_in_interval + other.n_in_interval,
            n_above: std::array::from_fn(|k| self.n_above[k] + other.n_above[k]),
            smallest: self.smallest.min(other.smallest),
            largest: self.largest.max(other.largest),
            checksum: self.checksum.wrapping_add(other.checksum),
        }
    }

    /// Scales the counts of a sample up to all `n` values. `estimate` scales up each count of large
    /// p-values.
    pub(super) fn extrapolate(&self, n: usize, estimate: impl Fn(usize) -> usize) -> Self {
        let n_missing =
            (self.n_missing as f64 / (self.n_present + self.n_missing) as f64 * n as f64) as usize;
        let n_above = self.n_above.map(|count| if count > 0 { estimate(count).max(1) } else { 0 });
        Self {
            n_present: n - n_missing,
            n_missing,
            n_in_interval: estimate(self.n_in_interval),
            n_above,
            ..*self
        }
    }

    /// Returns an error unless all `length` values were counted. A value that was counted as
    /// neither present nor missing is out of range.
    pub(crate) fn check_all_in_range(self, length: usize) -> Result<Self> {
        if self.n_present + self.n_missing == length { Ok(self) } else { Err(Error::OutOfRange) }
    }

    /// Returns the family's size. That is `n_tests` if only some of its values were given.
    pub(crate) fn family_size(&self, n_tests: Option<usize>) -> Result<usize> {
        let n_present = self.n_present;
        match n_tests {
            Some(n_tests) if n_tests < n_present => {
                Err(Error::FamilyTooSmall { n_tests, n_present })
            }
            _ => Ok(n_tests.unwrap_or(n_present)),
        }
    }
}

vectorised! { avx512
    /// Adds the block of values that starts at `first_row` to `value_counts`.
    pub(crate) fn count_values<T: Value>(
        value_counts: &mut ValueCounts,
        first_row: usize,
        values: &[T],
        kind: InputKind,
        counted_interval: Option<Interval>,
    ) {
        let block_checksum = checksum_of_rows(first_row, values);
        value_counts.checksum = value_counts.checksum.wrapping_add(block_checksum);
        let allowed_range = kind.allowed_range();
        if let Some(counted_interval) = counted_interval {
            value_counts.n_in_interval +=
                count_where(values, |value| counted_interval.contains(value));
        }
        // In most blocks every value lies strictly inside the range, so nothing more need be
        // counted.
        let is_all_interior = match kind {
            InputKind::PValues => count_tails(value_counts, values),
            _ => {
                count_where(values, |value| {
                    (allowed_range.low < value) & (value < allowed_range.high)
                }) == values.len()
            }
        };
        if is_all_interior {
            value_counts.n_present += values.len();
            return;
        }
        let mut totals = [0; 4];
        for &value in values {
            let value: f64 = value.into();
            let tests = [
                allowed_range.contains(value),
                value.is_nan(),
                value == allowed_range.low,
                value == allowed_range.high,
            ];
            totals = std::array::from_fn(|k| totals[k] + usize::from(tests[k]));
        }
        let [n_present, n_missing, n_zeros, n_ones] = totals;
        value_counts.n_present += n_present;
        value_counts.n_missing += n_missing;
        value_counts.n_zeros += n_zeros;
        value_counts.n_ones += n_ones;
    }
}

#[inline(always)]
fn count_where<T: Value>(values: &[T], test: impl Fn(f64) -> bool) -> usize {
    values.iter().map(|&value| usize::from(test(value.into()))).sum()
}

const BITS_OF_ONE: i64 = 1f64.to_bits() as i64;

/// Returns the upper 32 bits of the float just below p. Twice as many of these fit in a SIMD
/// vector. They show exactly whether p exceeds a cutoff, because a cutoff's lower bits are all 0.
#[inline(always)]
fn upper_bits(p: f64) -> i32 {
    (p.to_bits().wrapping_sub(1) >> 32) as i32
}

/// Adds to the counts above each cutoff, and updates the smallest and the largest p-value. Returns
/// true only if every value lies strictly between 0 and 1.
#[inline(always)]
fn count_tails<T: Value>(value_counts: &mut ValueCounts, p: &[T]) -> bool {
    let mut low = i32::MAX;
    let mut high = i32::MIN;
    let mut n_above = [0u32; TAIL_CUTOFFS.len()];
    // The upper bits are extracted in a separate loop, because the widest type in a loop limits how
    // many values its SIMD vectors hold.
    let mut halves = [0; BLOCK_ROWS];
    for (half, &p) in halves.iter_mut().zip(p) {
        // NaN and −0 would have the highest bits of all.
        let p: f64 = p.into();
        *half = upper_bits(if p > 0.0 { p } else { 0.0 });
    }
    for &half in &halves[..p.len()] {
        n_above =
            std::array::from_fn(|k| n_above[k] + u32::from(half > upper_bits(TAIL_CUTOFFS[k])));
        low = low.min(half);
        high = high.max(half);
    }
    value_counts.n_above = std::array::from_fn(|k| value_counts.n_above[k] + n_above[k] as usize);
    if low <= upper_bits(value_counts.smallest) || high >= upper_bits(value_counts.largest) {
        // The compiler vectorises a minimum of integers, but not one of floats.
        let mut smallest_key = sort_key(value_counts.smallest);
        let mut largest_key = sort_key(value_counts.largest);
        for &p in p {
            let bits = p.into().to_bits() as i64;
            smallest_key = smallest_key.min(if bits > 0 { bits } else { BITS_OF_ONE });
            largest_key = largest_key.max(if bits < BITS_OF_ONE { bits } else { 0 });
        }
        value_counts.smallest = from_sort_key(smallest_key);
        value_counts.largest = from_sort_key(largest_key);
    }
    low >= 0 && high < upper_bits(1.0)
}
