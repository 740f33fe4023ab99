//! The three kinds of pass that a search makes over the scores.

use super::select::{BYTES_PER_GATHERED_ROW, visit_within};
use super::{Grid, Histogram, Interval, Scores, extent};
use crate::memory::check_allocation;
use crate::number::sort_key;
use crate::{Executor, Result};

/// The sort keys of some candidates (at index 0) and of some mirrors (at index 1).
pub(crate) type KeysBySide = [Vec<i64>; 2];

/// How a search reads the scores. The results of a pass over separate sets of rows can be combined,
/// so the rows need not be in one place.
pub(crate) trait ScorePasses {
    /// Returns the largest number of cells into which `n_scores` scores should be counted.
    fn max_cells(&self, n_scores: usize) -> usize {
        default_n_cells(n_scores)
    }

    /// Counts the candidates and the mirrors in each cell of `grid`.
    fn count(&self, grid: Grid) -> Result<Histogram>;

    /// The lowest and the highest score in `interval`.
    fn extent(&self, interval: Interval) -> Result<Interval>;

    /// The scores in `interval`, in any order. There should be `n_scores` of them.
    fn gather(&self, interval: Interval, n_scores: usize) -> Result<KeysBySide>;
}

/// Returns a number of cells for `n_scores` scores whose counters fit in the fastest cache.
pub(crate) fn default_n_cells(n_scores: usize) -> usize {
    (n_scores / 8).clamp(2, 2048)
}

/// Scores in this process's memory.
pub(crate) struct InMemory<'a, S>(pub &'a Executor, pub &'a S);

impl<S: Scores> ScorePasses for InMemory<'_, S> {
    fn count(&self, grid: Grid) -> Result<Histogram> {
        let Self(executor, scores) = *self;
        executor.fold(
            scores.len(),
            || Histogram::new(grid),
            |histogram, rows| histogram.add(scores, rows, drop),
            Histogram::merge,
        )
    }

    fn extent(&self, interval: Interval) -> Result<Interval> {
        extent(self.0, self.1, interval)
    }

    fn gather(&self, interval: Interval, n_scores: usize) -> Result<KeysBySide> {
        let Self(executor, scores) = *self;
        check_allocation(BYTES_PER_GATHERED_ROW * n_scores)?;
        executor.fold(
            scores.len(),
            KeysBySide::default,
            |sides, rows| {
                visit_within(scores, rows, interval, |_, entry| {
                    sides[usize::from(entry.is_mirror)].push(sort_key(entry.score));
                });
            },
            |mut left, [candidate_keys, mirror_keys]| {
                left[0].extend(candidate_keys);
                left[1].extend(mirror_keys);
                left
            },
        )
    }
}
