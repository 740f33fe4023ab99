//! Finds a response's largest correlation in double precision, for the max-T adjustment.

use super::thresholds::ROUNDING_MARGIN;
use crate::scan::vectorised;

/// Raises `maximum` to the largest absolute correlation of a block, if that is larger.
///
/// The `correlations` are rounded. Only those that may be the largest are computed again, by
/// `exact_correlation`, which is given their index.
pub(super) fn raise_maximum(
    maximum: &mut f64,
    correlations: &[f32],
    exact_correlation: &dyn Fn(usize) -> f64,
) {
    let rounded_maximum = f64::from(max_abs(correlations));
    if rounded_maximum + ROUNDING_MARGIN < *maximum {
        return;
    }
    for (feature, correlation) in correlations.iter().enumerate() {
        if f64::from(correlation.abs()) >= rounded_maximum - 2.0 * ROUNDING_MARGIN {
            *maximum = maximum.max(exact_correlation(feature).abs());
        }
    }
}

vectorised! { avx512
    /// It compares the floats' bits, because the compiler vectorises only a maximum of integers.
    fn max_abs(values: &[f32]) -> f32 {
        f32::from_bits(values.iter().fold(0, |highest, value| value.abs().to_bits().max(highest)))
    }
}
