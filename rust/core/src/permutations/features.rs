//! Reads the features, and ranks and scales them. Nothing here reads the response.

use std::ops::Range;

use ndarray::{ArrayView2, s};

use super::vectors::{max_abs, strata_of};
use super::{Statistic, StudyModel};
use crate::scan::fetch;
use crate::{Error, Result, Value};

/// A feature counts as constant if its spread, relative to its largest value, is below this. Such a
/// spread is only the rounding error of the mean.
const MIN_RELATIVE_SPREAD: f64 = 1e-14;
/// A vector of norm 1 counts as explained by the nuisance variables if less than this is left of
/// it.
pub(super) const MIN_RESIDUAL_NORM: f64 = 1e-9;

pub struct Features<'a, T> {
    /// A row for each sample, and a column for each feature. NaN is a missing value.
    pub table: ArrayView2<'a, T>,
    /// For each feature, whether to test it.
    pub is_tested: &'a [bool],
}

impl<T: Value> Features<'_, T> {
    /// Copies the model's rows of these columns into `out`, one feature after another.
    pub(super) fn gather(&self, model: &StudyModel, columns: Range<usize>, out: &mut [f64]) {
        let batch = self.table.slice(s![.., columns]);
        for (sample, &row) in model.rows.iter().enumerate() {
            // The rows lie far apart, so the processor does not fetch the next one by itself.
            if let Some(&later_row) = model.rows.get(sample + 4) {
                let later = batch.row(later_row).to_slice().unwrap_or_default();
                later.iter().step_by(64 / size_of::<T>()).for_each(fetch);
            }
            let slots = out[sample..].iter_mut().step_by(model.n_samples());
            let values = batch.row(row);
            match values.as_slice() {
                Some(values) => slots.zip(values).for_each(|(slot, &value)| *slot = value.into()),
                None => slots.zip(values).for_each(|(slot, &value)| *slot = value.into()),
            }
        }
    }
}

/// One feature, ready for a tile.
pub(super) struct Feature<'a> {
    /// The values or their ranks, divided by `unit`, with 0 for a missing one.
    pub values: &'a mut [f64],
    /// 1 for each sample that has a value, and 0 for the others.
    pub presence: &'a [f64],
    pub n_present: usize,
    /// A power of two near the largest value. Dividing by it is exact, and keeps the squares in
    /// range.
    pub unit: f64,
}

impl Feature<'_> {
    /// The norm that the centred values must exceed, or else the feature is constant.
    pub fn min_norm(&self) -> f64 {
        MIN_RELATIVE_SPREAD * (self.n_present as f64).sqrt()
    }
}

/// The working space for preparing features.
#[derive(Default)]
pub(super) struct FeatureReader {
    order: Vec<(f64, usize)>,
    presence: Vec<f64>,
}

impl FeatureReader {
    /// Prepares gathered values in place. An infinite value is an error, unless it is ranked.
    pub fn prepare<'a>(
        &'a mut self,
        model: &StudyModel,
        values: &'a mut [f64],
    ) -> Result<Feature<'a>> {
        if model.statistic == Statistic::Rank {
            if model.strata.is_empty() {
                rank(values, Ranks::Signed, &mut self.order);
            }
            for stratum in strata_of(values, model.strata) {
                rank(stratum, Ranks::Plain, &mut self.order);
            }
        }
        self.presence.clear();
        self.presence.resize(values.len(), 1.0);
        let mut n_present = values.len();
        let mut largest = max_abs(values);
        if largest.is_nan() {
            for (value, present) in values.iter_mut().zip(&mut self.presence) {
                let is_missing = value.is_nan();
                n_present -= usize::from(is_missing);
                *present = if is_missing { 0.0 } else { 1.0 };
                *value = if is_missing { 0.0 } else { *value };
            }
            largest = max_abs(values);
        }
        if largest.is_infinite() {
            return Err(Error::OutOfRange);
        }
        let unit = f64::from_bits(largest.clamp(1e-300, 1e300).to_bits() & f64::INFINITY.to_bits());
        let scale = 1.0 / unit;
        values.iter_mut().for_each(|value| *value *= scale);
        Ok(Feature { values, presence: &self.presence, n_present, unit })
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Ranks {
    Plain,
    /// The ranks of the absolute values, with the values' signs. Zeros stay 0 and are not ranked.
    Signed,
}

/// Replaces the values with their mid-ranks, divided by one more than the number ranked. A NaN
/// stays as it is. `order` is working space.
fn rank(values: &mut [f64], ranks: Ranks, order: &mut Vec<(f64, usize)>) {
    let is_signed = ranks == Ranks::Signed;
    order.clear();
    let keys = values.iter().map(|&value| if is_signed { value.abs() } else { value });
    order.extend(
        keys.zip(0..).filter(|&(key, _)| if is_signed { key > 0.0 } else { !key.is_nan() }),
    );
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
