//! Scores computed from the input as it is read, so that nothing is copied.

use std::ops::Range;

use crate::Value;

/// One hypothesis's score and side. Low scores come first, and a NaN score takes no part.
#[derive(Debug, Clone, Copy)]
pub(crate) struct SidedScore {
    pub score: f64,
    pub is_mirror: bool,
}

impl SidedScore {
    /// Makes a mirror if `side_sign` is positive, and a candidate if it is negative. If it is 0 or
    /// NaN, the hypothesis takes no part.
    #[inline(always)]
    pub fn sided(score: f64, side_sign: f64) -> Self {
        let score = if side_sign.abs() > 0.0 { score } else { f64::NAN };
        let is_mirror = side_sign > 0.0;
        Self { score, is_mirror }
    }
}

/// A sequence of scores, one for each row, that can be read in any range of rows.
pub(crate) trait Scores: Sync {
    /// Whether there may be mirrors.
    const HAS_MIRRORS: bool = true;

    fn len(&self) -> usize;
    fn entries(&self, rows: Range<usize>) -> impl Iterator<Item = SidedScore>;
}

impl Scores for Vec<SidedScore> {
    fn len(&self) -> usize {
        self.as_slice().len()
    }

    #[inline(always)]
    fn entries(&self, rows: Range<usize>) -> impl Iterator<Item = SidedScore> {
        self[rows].iter().copied()
    }
}

/// The result of a score function: an [`SidedScore`], or a plain `f64` for a candidate.
pub(crate) trait IntoScore: Into<SidedScore> {
    const HAS_MIRRORS: bool;
}

impl IntoScore for SidedScore {
    const HAS_MIRRORS: bool = true;
}

impl IntoScore for f64 {
    const HAS_MIRRORS: bool = false;
}

impl From<f64> for SidedScore {
    #[inline(always)]
    fn from(score: f64) -> Self {
        Self { score, is_mirror: false }
    }
}

/// Uses the values themselves as scores. All of them are candidates.
pub(crate) fn identity_scores<T: Value>(values: &[T]) -> impl Scores {
    map_scores(values, |value| value)
}

/// Scores each value with `score_of`.
pub(crate) fn map_scores<T: Value, E: IntoScore>(
    values: &[T],
    score_of: impl Fn(f64) -> E + Sync,
) -> impl Scores {
    zip_scores(values, values, move |value, _| score_of(value))
}

/// Scores each pair of values from two slices of equal length with `score_of`.
pub(crate) fn zip_scores<'a, A: Value, B: Value, E: IntoScore>(
    left: &'a [A],
    right: &'a [B],
    score_of: impl Fn(f64, f64) -> E + Sync,
) -> impl Scores {
    ZippedScores { left, right, score_of }
}

struct ZippedScores<'a, A, B, F> {
    left: &'a [A],
    right: &'a [B],
    score_of: F,
}

impl<A: Value, B: Value, E: IntoScore, F: Fn(f64, f64) -> E + Sync> Scores
    for ZippedScores<'_, A, B, F>
{
    const HAS_MIRRORS: bool = E::HAS_MIRRORS;

    fn len(&self) -> usize {
        self.left.len()
    }

    #[inline(always)]
    fn entries(&self, rows: Range<usize>) -> impl Iterator<Item = SidedScore> {
        let zipped = self.left[rows.clone()].iter().zip(&self.right[rows]);
        zipped.map(|(&left, &right)| (self.score_of)(left.into(), right.into()).into())
    }
}
