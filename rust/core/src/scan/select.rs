//! Passes that pick rows by their score.

use std::ops::Range;

use super::{BLOCK, Entry, Interval, Scores, vectorised};
use crate::error::same_length;
use crate::memory::afford;
use crate::threads::pieces;
use crate::{Result, Run};

/// The bytes that a gathered row may take, in vectors that grow by doubling and are then joined.
pub(super) const GATHERED: usize = 32;

/// Sets `out` for the candidates with a score of at most `threshold`, and clears the rest.
pub(crate) fn mark(
    run: &Run,
    scores: &impl Scores,
    threshold: Option<f64>,
    out: &mut [bool],
) -> Result<()> {
    same_length(scores.len(), out.len())?;
    run.fill(out, |rows, out| match threshold {
        Some(high) => flag(scores, rows, |e| (e.score <= high) & !e.mirror, out),
        None => out.fill(false),
    })
}

/// The rows with a score in `interval`, in order. There are `count` of them.
pub(crate) fn rows_within(
    run: &Run,
    scores: &impl Scores,
    interval: Interval,
    count: usize,
) -> Result<Vec<usize>> {
    afford(GATHERED * count)?;
    run.fold(
        scores.len(),
        Vec::new,
        |found, rows| visit_within(scores, rows, interval, |row, _| found.push(row)),
        |mut left, right| {
            left.extend(right);
            left
        },
    )
}

/// The lowest and the highest score in `interval`.
pub(crate) fn extent(run: &Run, scores: &impl Scores, interval: Interval) -> Result<Interval> {
    run.fold(
        scores.len(),
        || Interval::EMPTY,
        |seen, rows| *seen = seen.hull(extent_of(scores, rows, interval)),
        Interval::hull,
    )
}

/// Calls `visit` on each row with a score in `interval`. Quickest where those are rare.
pub(crate) fn visit_within(
    scores: &impl Scores,
    rows: Range<usize>,
    interval: Interval,
    mut visit: impl FnMut(usize, Entry),
) {
    for block in pieces(rows, BLOCK) {
        let mut inside = [false; BLOCK];
        flag(scores, block.clone(), |e| interval.contains(e.score), &mut inside);
        each_set(&inside, block.start, |row| {
            scores.entries(row..row + 1).for_each(|entry| visit(row, entry));
        });
    }
}

/// Calls `visit` on each row whose flag is set, in a block that begins at row `start`.
#[inline(always)]
pub(crate) fn each_set(flags: &[bool; BLOCK], start: usize, mut visit: impl FnMut(usize)) {
    let (words, _) = bytemuck::cast_slice::<bool, u8>(flags).as_chunks::<8>();
    let (sets, _) = words.as_chunks::<8>();
    for (set, first) in sets.iter().zip((start..).step_by(64)) {
        // The product moves the low bit of each of a word's bytes into its top byte.
        let pack = |word| u64::from_le_bytes(word).wrapping_mul(0x0102_0408_1020_4080) >> 56;
        let mut bits = set.iter().rfold(0, |bits, &word| bits << 8 | pack(word));
        while bits != 0 {
            visit(first + bits.trailing_zeros() as usize);
            bits &= bits - 1;
        }
    }
}

vectorised! {
    fn flag<S: Scores, F: Fn(Entry) -> bool>(scores: &S, rows: Range<usize>, test: F, out: &mut [bool]) {
        for (flag, entry) in out.iter_mut().zip(scores.entries(rows)) {
            *flag = test(entry);
        }
    }
}

vectorised! {
    fn extent_of<S: Scores>(scores: &S, rows: Range<usize>, interval: Interval) -> Interval {
        use crate::number::{from_key, key};
        // The compiler vectorises a minimum of integers, but not one of floats.
        let empty = (key(f64::INFINITY), key(f64::NEG_INFINITY));
        let (mut low, mut high) = empty;
        for entry in scores.entries(rows) {
            let own = key(entry.score);
            let own = if interval.contains(entry.score) { (own, own) } else { empty };
            (low, high) = (low.min(own.0), high.max(own.1));
        }
        Interval::new(from_key(low), from_key(high))
    }
}
