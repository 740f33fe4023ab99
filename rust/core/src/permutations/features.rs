//! Standardises each feature to a vector of norm 1. Nothing here reads the response.

use ndarray::{ArrayView2, ArrayViewMut2, s};

use crate::error::check_same_length;
use crate::scan::vectorised;
use crate::{Error, Result, Value};

/// A feature counts as constant if its spread, relative to its largest value, is below this. Such a
/// spread is only the rounding error of the mean.
const MIN_RELATIVE_SPREAD: f64 = 1e-14;

/// A table of features, and how to standardise them.
pub struct Features<'a, T> {
    /// A row for each sample, and a column for each feature.
    pub table: ArrayView2<'a, T>,
    /// The rows to use, one stratum after another.
    pub rows: &'a [usize],
    /// The strata's sizes. With none, the values are differences, which are never centred.
    pub strata: &'a [usize],
    /// Whether to replace the values with their ranks first.
    pub ranked: bool,
}

impl<T: Value> Features<'_, T> {
    /// Validates the table against the numbers of samples and features.
    pub(super) fn check(&self, n_samples: usize, n_features: usize) -> Result<()> {
        check_same_length(self.rows.len(), n_samples)?;
        check_same_length(self.table.ncols(), n_features)?;
        if !self.strata.is_empty() {
            check_same_length(self.strata.iter().sum(), n_samples)?;
        }
        let has_row_outside = self.rows.iter().any(|&row| row >= self.table.nrows());
        if has_row_outside { Err(Error::OutOfRange) } else { Ok(()) }
    }

    /// Fills each row of `tile` with a standardised feature, from the feature `start` on. A
    /// constant feature becomes all 0, and gets NaN in `marks`. The others get 0 there.
    pub(super) fn standardise(
        &self,
        start: usize,
        mut tile: ArrayViewMut2<f64>,
        marks: &mut [f64],
    ) -> Result<()> {
        for (mut sample, &row) in tile.columns_mut().into_iter().zip(self.rows) {
            let values = self.table.slice(s![row, start..start + marks.len()]);
            sample.zip_mut_with(&values, |slot, &value| *slot = value.into());
        }
        let mut order = Vec::new();
        for (feature, mark) in tile.rows_mut().into_iter().zip(marks) {
            let feature = feature.into_slice().unwrap_or_default();
            if !max_abs(feature).is_finite() {
                return Err(Error::OutOfRange);
            }
            if self.ranked && self.strata.is_empty() {
                rank(feature, Ranks::Signed, &mut order);
            } else if self.ranked {
                strata_of(feature, self.strata)
                    .for_each(|stratum| rank(stratum, Ranks::Plain, &mut order));
            }
            *mark = if to_unit_length(feature, self.strata) { 0.0 } else { f64::NAN };
        }
        Ok(())
    }
}

/// Splits the values into consecutive strata of these sizes.
#[inline(always)]
fn strata_of<'a>(
    mut values: &'a mut [f64],
    sizes: &[usize],
) -> impl Iterator<Item = &'a mut [f64]> {
    sizes.iter().map(move |&size| values.split_off_mut(..size).unwrap_or_default())
}

#[derive(Clone, Copy, PartialEq)]
enum Ranks {
    Plain,
    /// The ranks of the absolute values, with the values' signs. Zeros stay 0 and are not ranked.
    Signed,
}

/// Replaces the values with their mid-ranks, divided by one more than the number ranked. `order` is
/// working space.
fn rank(values: &mut [f64], ranks: Ranks, order: &mut Vec<(f64, usize)>) {
    let is_signed = ranks == Ranks::Signed;
    order.clear();
    let keys = values.iter().map(|&value| if is_signed { value.abs() } else { value });
    order.extend(keys.zip(0..).filter(|&(value_key, _)| !is_signed || value_key > 0.0));
    order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let mut n_below = 0;
    for tie in order.chunk_by(|a, b| a.0 == b.0) {
        let rank = (n_below as f64 + (tie.len() + 1) as f64 / 2.0) / (order.len() + 1) as f64;
        for &(_, index) in tie {
            values[index] = if is_signed { rank.copysign(values[index]) } else { rank };
        }
        n_below += tie.len();
    }
}

vectorised! {
    /// Returns the largest absolute value, or NaN if there is a NaN.
    fn max_abs(values: &[f64]) -> f64 {
        let bits = values
            .iter()
            .fold(0, |highest, value| value.abs().to_bits().cast_signed().max(highest));
        f64::from_bits(bits.cast_unsigned())
    }
}

vectorised! {
    /// Centres each stratum, and scales the whole to a norm of 1. If there is no spread, it leaves
    /// zeros and returns false.
    fn to_unit_length(values: &mut [f64], strata: &[usize]) -> bool {
        // Scaling by a power of two is exact, and keeps the squares in range.
        let exponent = max_abs(values).clamp(1e-300, 1e300).to_bits() & f64::INFINITY.to_bits();
        let unit = 1.0 / f64::from_bits(exponent);
        values.iter_mut().for_each(|value| *value *= unit);
        for stratum in strata_of(values, strata) {
            // The second time takes out the rounding error of the first mean.
            for _ in 0..2 {
                let mean = sum(stratum, |value| value) / stratum.len() as f64;
                stratum.iter_mut().for_each(|value| *value -= mean);
            }
        }
        let norm = sum(values, |value| value * value).sqrt();
        let has_spread = norm > MIN_RELATIVE_SPREAD * (values.len() as f64).sqrt();
        let scale = if has_spread { 1.0 / norm } else { 0.0 };
        values.iter_mut().for_each(|value| *value *= scale);
        has_spread
    }
}

/// Sums `term` of each value in eight lanes, which rounds the same way on every processor.
#[inline(always)]
fn sum(values: &[f64], term: impl Fn(f64) -> f64) -> f64 {
    let (eights, rest) = values.as_chunks::<8>();
    let mut sums = [0.0; 8];
    for eight in eights {
        sums = std::array::from_fn(|k| sums[k] + term(eight[k]));
    }
    sums.iter().sum::<f64>() + rest.iter().map(|&value| term(value)).sum::<f64>()
}
