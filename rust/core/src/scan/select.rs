//! Passes that pick rows by their score.

use std::ops::Range;

use super::{BLOCK_ROWS, Interval, Scores, SidedScore, vectorised};
use crate::error::check_same_length;
use crate::memory::check_allocation;
use crate::threads::split_range;
use crate::{Executor, Result};

/// The bytes that a gathered row may need, in vectors that grow by doubling and are then joined.
pub(super) const BYTES_PER_GATHERED_ROW: usize = 32;

/// Sets `out` for the candidates with a score of at most `threshold`, and clears the rest.
pub(crate) fn mark(
    executor: &Executor,
    scores: &impl Scores,
    threshold: Option<f64>,
    out: &mut [bool],
) -> Result<()> {
    check_same_length(scores.len(), out.len())?;
    executor.fill(out, |rows, out| match threshold {
        Some(high) => flag(scores, rows, |entry| (entry.score <= high) & !entry.is_mirror, out),
        None => out.fill(false),
    })
}

/// Returns the rows with a score in `interval`, in order. `n_rows` says how many to expect.
pub(crate) fn rows_within(
    executor: &Executor,
    scores: &impl Scores,
    interval: Interval,
    n_rows: usize,
) -> Result<Vec<usize>> {
    check_allocation(BYTES_PER_GATHERED_ROW * n_rows)?;
    executor.fold(
        scores.len(),
        Vec::new,
        |selected, rows| visit_within(scores, rows, interval, |row, _| selected.push(row)),
        |mut left, right| {
            left.extend(right);
            left
        },
    )
}

/// The lowest and the highest score in `interval`.
pub(crate) fn extent(
    executor: &Executor,
    scores: &impl Scores,
    interval: Interval,
) -> Result<Interval> {
    executor.fold(
        scores.len(),
        || Interval::EMPTY,
        |range, rows| *range = range.hull(extent_of(scores, rows, interval)),
        Interval::hull,
    )
}

/// Calls `visit` on each row with a score in `interval`. Quickest where those are rare.
pub(crate) fn visit_within(
    scores: &impl Scores,
    rows: Range<usize>,
    interval: Interval,
    mut visit: impl FnMut(usize, SidedScore),
) {
    for block in split_range(rows, BLOCK_ROWS) {
        let mut is_inside = [false; BLOCK_ROWS];
        flag(scores, block.clone(), |entry| interval.contains(entry.score), &mut is_inside);
        for_each_flagged(&is_inside, block.start, |row| {
            scores.entries(row..row + 1).for_each(|entry| visit(row, entry));
        });
    }
}

/// Calls `visit` on each row whose flag is set, in a block that begins at row `start`.
#[inline(always)]
pub(crate) fn for_each_flagged(
    flags: &[bool; BLOCK_ROWS],
    start: usize,
    mut visit: impl FnMut(usize),
) {
    // Each run of 64 flags is packed into the bits of one integer, whose set bits are then visited.
    let (words, _) = bytemuck::cast_slice::<bool, u8>(flags).as_chunks::<8>();
    let (word_groups, _) = words.as_chunks::<8>();
    for (word_group, first) in word_groups.iter().zip((start..).step_by(64)) {
        // The product moves the low bit of each of a word's bytes into its top byte.
        let pack = |word| u64::from_le_bytes(word).wrapping_mul(0x0102_0408_1020_4080) >> 56;
        let mut bits = word_group.iter().rfold(0, |bits, &word| bits << 8 | pack(word));
        while bits != 0 {
            visit(first + bits.trailing_zeros() as usize);
            bits &= bits - 1;
        }
    }
}

vectorised! {
    /// Writes the result of `test` for each row.
    fn flag<S: Scores, F: Fn(SidedScore) -> bool>(
        scores: &S,
        rows: Range<usize>,
        test: F,
        out: &mut [bool],
    ) {
        for (flag, entry) in out.iter_mut().zip(scores.entries(rows)) {
            *flag = test(entry);
        }
    }
}

vectorised! {
    fn extent_of<S: Scores>(scores: &S, rows: Range<usize>, interval: Interval) -> Interval {
        use crate::number::{from_sort_key, sort_key};
        // The compiler vectorises a minimum of integers, but not one of floats.
        let empty = (sort_key(f64::INFINITY), sort_key(f64::NEG_INFINITY));
        let (mut low, mut high) = empty;
        for entry in scores.entries(rows) {
            let score_key = sort_key(entry.score);
            let (as_low, as_high) =
                if interval.contains(entry.score) { (score_key, score_key) } else { empty };
            low = low.min(as_low);
            high = high.max(as_high);
        }
        Interval::new(from_sort_key(low), from_sort_key(high))
    }
}
