//! The floating-point rules that every procedure shares.

/// A float type that procedures read in place. All arithmetic is in `f64`.
pub trait Value: bytemuck::Pod + Into<f64> + Send + Sync {}

impl Value for f64 {}

impl Value for f32 {}

/// The gap between neighbouring values just below 1, in the type that the p-values were stored in:
/// 2⁻⁵³ for `f64` and 2⁻²⁴ for `f32`. That type may be narrower than the one in which they are
/// read.
#[derive(Debug, Clone, Copy)]
pub struct Spacing(pub f64);

/// The relative tolerance of every comparison with a threshold, 2⁻⁴⁸.
///
/// It exceeds the rounding error of a few operations, and is far too small to affect an FDR.
pub const TOLERANCE: f64 = 16.0 * f64::EPSILON;

/// Tests `small ≤ large` within [`TOLERANCE`], so that an exact equality survives rounding.
#[inline(always)]
pub(crate) fn at_most(small: f64, large: f64) -> bool {
    small <= large * (1.0 + TOLERANCE)
}

/// Returns the folded value min(p, 1 − p), lowered by one `spacing` if p is a mirror (above ½).
///
/// Without the shift, 1 − 0.97 lands above 0.03. On rounded p-values, each candidate (below ½)
/// would then be counted before the mirrors that tie with it, which inflates the FDR.
#[inline(always)]
pub(crate) fn mirror_score(p: f64, spacing: Spacing) -> f64 {
    let reflected = (1.0 - p) - spacing.0;
    let reflected = if reflected > 0.0 { reflected } else { 0.0 };
    if p > 0.5 { reflected } else { p }
}

/// Maps a float to an integer that sorts in the same order. Both zeros give 0.
#[inline(always)]
pub(crate) fn sort_key(score: f64) -> i64 {
    let bits = score.to_bits() as i64;
    let magnitude = bits & i64::MAX;
    if bits < 0 { -magnitude } else { magnitude }
}

/// The inverse of [`sort_key`].
pub(crate) fn from_sort_key(sort_key: i64) -> f64 {
    let magnitude = f64::from_bits(sort_key.unsigned_abs());
    if sort_key < 0 { -magnitude } else { magnitude }
}
