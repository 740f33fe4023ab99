//! The three passes that a search makes over the scores, wherever those lie.

use super::select::{GATHERED, visit_within};
use super::{Grid, Histogram, Interval, Scores, extent};
use crate::memory::afford;
use crate::number::key;
use crate::{Result, Run};

/// The keys of some candidates, and of some mirrors.
pub(crate) type Sides = [Vec<i64>; 2];

/// Each answer adds up over any split of the rows, so the rows need not be in one place.
pub(crate) trait Passes {
    /// The most cells into which `size` scores should be counted.
    fn cells(&self, size: usize) -> usize {
        usual_cells(size)
    }

    fn count(&self, grid: Grid) -> Result<Histogram>;

    /// The lowest and the highest score in `interval`.
    fn extent(&self, interval: Interval) -> Result<Interval>;

    /// The scores in `interval`, in any order. There should be `size` of them.
    fn gather(&self, interval: Interval, size: usize) -> Result<Sides>;
}

/// As many as stay in the nearest cache.
pub(crate) fn usual_cells(size: usize) -> usize {
    (size / 8).clamp(2, 2048)
}

/// Scores in this process's memory.
pub(crate) struct InMemory<'a, S>(pub &'a Run, pub &'a S);

impl<S: Scores> Passes for InMemory<'_, S> {
    fn count(&self, grid: Grid) -> Result<Histogram> {
        let Self(run, scores) = *self;
        run.fold(
            scores.len(),
            || Histogram::new(grid),
            |histogram, rows| histogram.add(scores, rows, drop),
            Histogram::merge,
        )
    }

    fn extent(&self, interval: Interval) -> Result<Interval> {
        extent(self.0, self.1, interval)
    }

    fn gather(&self, interval: Interval, size: usize) -> Result<Sides> {
        let Self(run, scores) = *self;
        afford(GATHERED * size)?;
        run.fold(
            scores.len(),
            Sides::default,
            |sides, rows| {
                visit_within(scores, rows, interval, |_, entry| {
                    sides[usize::from(entry.mirror)].push(key(entry.score));
                });
            },
            |mut left, [candidates, mirrors]| {
                left[0].extend(candidates);
                left[1].extend(mirrors);
                left
            },
        )
    }
}
