//! The floating-point rules that every procedure shares.

/// A float type that procedures read in place. All arithmetic is in `f64`.
pub trait Value: bytemuck::Pod + Into<f64> + Send + Sync {}

impl Value for f64 {}

impl Value for f32 {}

/// The gap between neighbouring values just below 1, in the type that the p-values were stored in.
/// That type may be narrower than the one in which they are read.
#[derive(Debug, Clone, Copy)]
pub struct Spacing(pub f64);

/// 1 + 2⁻⁴⁸: more than the rounding of a few operations, and far too little to move an FDR.
const SLACK: f64 = 1.0 + 16.0 * f64::EPSILON;

/// `small ≤ large`, such that an equality on paper holds after rounding.
#[inline(always)]
pub(crate) fn at_most(small: f64, large: f64) -> bool {
    small <= large * SLACK
}

/// min(p, 1 − p), with a mirror moved down by one gap.
///
/// Without the shift, 1 − 0.97 lands above 0.03, and on rounded p-values each candidate would be
/// counted before the mirrors that tie with it.
#[inline(always)]
pub(crate) fn mirror_score(p: f64, spacing: Spacing) -> f64 {
    let image = (1.0 - p) - spacing.0;
    let image = if image > 0.0 { image } else { 0.0 };
    if p > 0.5 { image } else { p }
}

/// An integer with the order of the float. Both zeros give 0.
#[inline(always)]
pub(crate) fn key(score: f64) -> i64 {
    let bits = score.to_bits() as i64;
    let magnitude = bits & i64::MAX;
    if bits < 0 { -magnitude } else { magnitude }
}

/// The inverse of [`key`].
pub(crate) fn from_key(key: i64) -> f64 {
    let magnitude = f64::from_bits(key.unsigned_abs());
    if key < 0 { -magnitude } else { magnitude }
}
