//! Scores computed from the input as it is read, so that nothing is copied.

use std::ops::Range;

use crate::Value;

/// One hypothesis in a scan. Low scores come first, and a NaN score takes no part.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Entry {
    pub score: f64,
    pub mirror: bool,
}

impl Entry {
    /// A mirror if `lean` is positive, a candidate if it is negative, and otherwise neither.
    #[inline(always)]
    pub fn sided(score: f64, lean: f64) -> Self {
        let score = if lean.abs() > 0.0 { score } else { f64::NAN };
        let mirror = lean > 0.0;
        Self { score, mirror }
    }
}

pub(crate) trait Scores: Sync {
    /// Whether there may be mirrors.
    const SIDED: bool = true;

    fn len(&self) -> usize;
    fn entries(&self, rows: Range<usize>) -> impl Iterator<Item = Entry>;
}

impl Scores for Vec<Entry> {
    fn len(&self) -> usize {
        self.as_slice().len()
    }

    #[inline(always)]
    fn entries(&self, rows: Range<usize>) -> impl Iterator<Item = Entry> {
        self[rows].iter().copied()
    }
}

/// What a row becomes: an [`Entry`], or the plain score of a candidate.
pub(crate) trait Scored: Into<Entry> {
    const SIDED: bool;
}

impl Scored for Entry {
    const SIDED: bool = true;
}

impl Scored for f64 {
    const SIDED: bool = false;
}

impl From<f64> for Entry {
    #[inline(always)]
    fn from(score: f64) -> Self {
        Self { score, mirror: false }
    }
}

/// The values themselves, as candidates.
pub(crate) fn unchanged<T: Value>(values: &[T]) -> impl Scores {
    single(values, |value| value)
}

/// The scores that `entry` makes of one slice.
pub(crate) fn single<T: Value, E: Scored>(
    values: &[T],
    entry: impl Fn(f64) -> E + Sync,
) -> impl Scores {
    pairs(values, values, move |value, _| entry(value))
}

/// The scores that `entry` makes of two slices of equal length.
pub(crate) fn pairs<'a, A: Value, B: Value, E: Scored>(
    left: &'a [A],
    right: &'a [B],
    entry: impl Fn(f64, f64) -> E + Sync,
) -> impl Scores {
    Pairs { left, right, entry }
}

struct Pairs<'a, A, B, F> {
    left: &'a [A],
    right: &'a [B],
    entry: F,
}

impl<A: Value, B: Value, E: Scored, F: Fn(f64, f64) -> E + Sync> Scores for Pairs<'_, A, B, F> {
    const SIDED: bool = E::SIDED;

    fn len(&self) -> usize {
        self.left.len()
    }

    #[inline(always)]
    fn entries(&self, rows: Range<usize>) -> impl Iterator<Item = Entry> {
        let both = self.left[rows.clone()].iter().zip(&self.right[rows]);
        both.map(|(&left, &right)| (self.entry)(left.into(), right.into()).into())
    }
}
