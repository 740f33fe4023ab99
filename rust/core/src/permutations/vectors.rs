//! Arithmetic on vectors with one entry for each sample. Sums round the same way on every
//! processor.

use crate::scan::vectorised;

vectorised! {
    pub(super) fn dot(left: &[f64], right: &[f64]) -> f64 {
        sum_of_rows([left, right], |[left, right]| left * right)
    }
}

#[inline(always)]
pub(super) fn sum(values: &[f64], term: impl Fn(f64) -> f64) -> f64 {
    sum_of_rows([values], |[value]| term(value))
}

/// Sums `term` of each row of several columns of equal length, in eight lanes.
#[inline(always)]
pub(super) fn sum_of_rows<const N: usize>(
    columns: [&[f64]; N],
    term: impl Fn([f64; N]) -> f64,
) -> f64 {
    let length = columns[0].len();
    let eights: [&[[f64; 8]]; N] = std::array::from_fn(|k| &columns[k].as_chunks().0[..length / 8]);
    let mut sums = [0.0; 8];
    #[expect(clippy::needless_range_loop, reason = "the index goes into every column")]
    for eight in 0..length / 8 {
        for (lane, sum) in sums.iter_mut().enumerate() {
            *sum += term(std::array::from_fn(|k| eights[k][eight][lane]));
        }
    }
    let rest = (length / 8 * 8..length).map(|row| term(std::array::from_fn(|k| columns[k][row])));
    sums.iter().sum::<f64>() + rest.sum::<f64>()
}

vectorised! {
    /// Returns the largest absolute value, or NaN if there is a NaN.
    pub(super) fn max_abs(values: &[f64]) -> f64 {
        let bits = values
            .iter()
            .fold(0, |highest, value| value.abs().to_bits().cast_signed().max(highest));
        f64::from_bits(bits.cast_unsigned())
    }
}

vectorised! {
    /// Subtracts the projection on `basis`, which holds orthonormal or zero vectors one after
    /// another. The second round takes out the rounding error of the first.
    pub(super) fn project_out(values: &mut [f64], basis: &[f64]) {
        for _ in 0..2 {
            for direction in basis.chunks_exact(values.len().max(1)) {
                let coefficient = dot(values, direction);
                for (value, entry) in values.iter_mut().zip(direction) {
                    *value -= coefficient * entry;
                }
            }
        }
    }
}

vectorised! {
    /// Scales the values to a norm of 1, and returns the norm that they had. If that is not above
    /// `min_norm`, it leaves zeros and returns `None`.
    pub(super) fn normalise(values: &mut [f64], min_norm: f64) -> Option<f64> {
        let norm = sum(values, |value| value * value).sqrt();
        let is_large_enough = norm > min_norm;
        let scale = if is_large_enough { 1.0 / norm } else { 0.0 };
        values.iter_mut().for_each(|value| *value *= scale);
        is_large_enough.then_some(norm)
    }
}

vectorised! {
    /// Centres each of the consecutive strata of these sizes.
    pub(super) fn centre(values: &mut [f64], strata: &[usize]) {
        for stratum in strata_of(values, strata) {
            // The second time takes out the rounding error of the first mean.
            for _ in 0..2 {
                let mean = sum(stratum, |value| value) / stratum.len() as f64;
                stratum.iter_mut().for_each(|value| *value -= mean);
            }
        }
    }
}

vectorised! {
    /// Centres each stratum on the samples at which `presence` is 1. Where it is 0, the values must
    /// be 0, and they stay so.
    pub(super) fn centre_present(values: &mut [f64], presence: &[f64], strata: &[usize]) {
        let mut presence = presence;
        for stratum in strata_of(values, strata) {
            let stratum_presence = presence.split_off(..stratum.len()).unwrap_or_default();
            let n_present = sum(stratum_presence, |present| present).max(1.0);
            for _ in 0..2 {
                let mean = sum(stratum, |value| value) / n_present;
                for (value, present) in stratum.iter_mut().zip(stratum_presence) {
                    *value -= mean * present;
                }
            }
        }
    }
}

/// Splits the values into consecutive strata of these sizes.
#[inline(always)]
pub(super) fn strata_of<'a>(
    mut values: &'a mut [f64],
    sizes: &[usize],
) -> impl Iterator<Item = &'a mut [f64]> {
    sizes.iter().map(move |&size| values.split_off_mut(..size).unwrap_or_default())
}

/// Subtracts from each total the product of its two factors.
#[inline(always)]
pub(super) fn subtract_products(totals: &mut [f32], left: &[f32], right: &[f32]) {
    for ((total, left), right) in totals.iter_mut().zip(left).zip(right) {
        *total -= left * right;
    }
}
