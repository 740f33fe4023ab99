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
    #[inline(always)]
    pub fn candidate(score: f64) -> Self {
        let mirror = false;
        Self { score, mirror }
    }

    /// A mirror if `lean` is positive, a candidate if it is negative, and otherwise neither.
    #[inline(always)]
    pub fn sided(score: f64, lean: f64) -> Self {
        let score = if lean.abs() > 0.0 { score } else { f64::NAN };
        let mirror = lean > 0.0;
        Self { score, mirror }
    }
}

pub(crate) trait Scores: Sync {
    fn len(&self) -> usize;
    fn entries(&self, rows: Range<usize>) -> impl Iterator<Item = Entry>;
}

/// The scores that `entry` makes of one slice.
pub(crate) fn single<T: Value>(values: &[T], entry: impl Fn(f64) -> Entry + Sync) -> impl Scores {
    pairs(values, values, move |value, _| entry(value))
}

/// The scores that `entry` makes of two slices of equal length.
pub(crate) fn pairs<'a, A: Value, B: Value>(
    left: &'a [A],
    right: &'a [B],
    entry: impl Fn(f64, f64) -> Entry + Sync,
) -> impl Scores {
    Pairs { left, right, entry }
}

struct Pairs<'a, A, B, F> {
    left: &'a [A],
    right: &'a [B],
    entry: F,
}

impl<A: Value, B: Value, F: Fn(f64, f64) -> Entry + Sync> Scores for Pairs<'_, A, B, F> {
    fn len(&self) -> usize {
        self.left.len()
    }

    #[inline(always)]
    fn entries(&self, rows: Range<usize>) -> impl Iterator<Item = Entry> {
        let both = self.left[rows.clone()].iter().zip(&self.right[rows]);
        both.map(|(&left, &right)| (self.entry)(left.into(), right.into()))
    }
}
