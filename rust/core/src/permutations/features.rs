//! Each feature as a vector of length 1. Nothing here reads the response.

use ndarray::{ArrayView2, ArrayViewMut2, s};

use crate::error::same_length;
use crate::scan::vectorised;
use crate::{Error, Result, Value};

/// Beside the largest value, a spread below this is the rounding error of the mean.
const FLAT: f64 = 1e-14;

pub struct Features<'a, T> {
    /// A row for each sample, and a column for each feature.
    pub table: ArrayView2<'a, T>,
    /// The rows to use, one stratum after another.
    pub rows: &'a [usize],
    /// The strata's sizes. With none, the values are differences, which are never centred.
    pub strata: &'a [usize],
    pub ranked: bool,
}

impl<T: Value> Features<'_, T> {
    pub(super) fn check(&self, samples: usize, features: usize) -> Result<()> {
        same_length(self.rows.len(), samples)?;
        same_length(self.table.ncols(), features)?;
        if !self.strata.is_empty() {
            same_length(self.strata.iter().sum(), samples)?;
        }
        let outside = self.rows.iter().any(|&row| row >= self.table.nrows());
        if outside { Err(Error::OutOfRange) } else { Ok(()) }
    }

    /// Fills each row of `tile` with a feature, from `start` on. A constant one becomes all 0, and
    /// is NaN in `marks`; the others are 0 there.
    pub(super) fn standardise(
        &self,
        start: usize,
        mut tile: ArrayViewMut2<f64>,
        marks: &mut [f64],
    ) -> Result<()> {
        for (mut sample, &row) in tile.columns_mut().into_iter().zip(self.rows) {
            let given = self.table.slice(s![row, start..start + marks.len()]);
            sample.zip_mut_with(&given, |own, &value| *own = value.into());
        }
        let mut order = Vec::new();
        for (feature, mark) in tile.rows_mut().into_iter().zip(marks) {
            let feature = feature.into_slice().unwrap_or_default();
            if !largest(feature).is_finite() {
                return Err(Error::OutOfRange);
            }
            if self.ranked && self.strata.is_empty() {
                rank(feature, true, &mut order);
            } else if self.ranked {
                strata_of(feature, self.strata).for_each(|own| rank(own, false, &mut order));
            }
            *mark = if to_unit_length(feature, self.strata) { 0.0 } else { f64::NAN };
        }
        Ok(())
    }
}

#[inline(always)]
fn strata_of<'a>(
    mut values: &'a mut [f64],
    sizes: &[usize],
) -> impl Iterator<Item = &'a mut [f64]> {
    sizes.iter().map(move |&size| values.split_off_mut(..size).unwrap_or_default())
}

/// Mid-ranks over one more than their number; or `signed` ones of the sizes, with 0 left as it is.
fn rank(values: &mut [f64], signed: bool, order: &mut Vec<(f64, usize)>) {
    order.clear();
    let keys = values.iter().map(|&value| if signed { value.abs() } else { value });
    order.extend(keys.zip(0..).filter(|&(key, _)| !signed || key > 0.0));
    order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let mut below = 0;
    for tie in order.chunk_by(|a, b| a.0 == b.0) {
        let rank = (below as f64 + (tie.len() + 1) as f64 / 2.0) / (order.len() + 1) as f64;
        for &(_, at) in tie {
            values[at] = if signed { rank.copysign(values[at]) } else { rank };
        }
        below += tie.len();
    }
}

vectorised! {
    /// The largest size, or NaN.
    fn largest(values: &[f64]) -> f64 {
        let bits = values.iter().fold(0, |most, value| value.abs().to_bits().cast_signed().max(most));
        f64::from_bits(bits.cast_unsigned())
    }
}

vectorised! {
    /// Returns false, and leaves zeros, if there is no spread.
    fn to_unit_length(values: &mut [f64], strata: &[usize]) -> bool {
        // Scaling by a power of two is exact, and keeps the squares in range.
        let exponent = largest(values).clamp(1e-300, 1e300).to_bits() & f64::INFINITY.to_bits();
        let unit = 1.0 / f64::from_bits(exponent);
        values.iter_mut().for_each(|value| *value *= unit);
        for stratum in strata_of(values, strata) {
            // The second time takes out the rounding error of the first mean.
            for _ in 0..2 {
                let mean = sum(stratum, |value| value) / stratum.len() as f64;
                stratum.iter_mut().for_each(|value| *value -= mean);
            }
        }
        let length = sum(values, |value| value * value).sqrt();
        let varies = length > FLAT * (values.len() as f64).sqrt();
        let scale = if varies { 1.0 / length } else { 0.0 };
        values.iter_mut().for_each(|value| *value *= scale);
        varies
    }
}

/// In eight running sums, which is the same on every processor.
#[inline(always)]
fn sum(values: &[f64], term: impl Fn(f64) -> f64) -> f64 {
    let ((eights, rest), mut sums) = (values.as_chunks::<8>(), [0.0; 8]);
    for eight in eights {
        sums = std::array::from_fn(|k| sums[k] + term(eight[k]));
    }
    sums.iter().sum::<f64>() + rest.iter().map(|&value| term(value)).sum::<f64>()
}
