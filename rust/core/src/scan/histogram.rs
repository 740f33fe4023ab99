//! The counting pass.

use std::ops::Range;

use super::census::count;
use super::{BLOCK, Census, Counts, Entry, Grid, Interval, Kind, Scan, Scores, vectorised};
use crate::threads::pieces;
use crate::{Result, Run, Value};

/// Checks `values` and counts their `scores`, in one pass over memory.
/// `window` says where the answer is likely to lie.
pub(crate) fn survey<'a, T: Value, S: Scores>(
    run: &'a Run,
    values: &[T],
    kind: Kind,
    tally: impl Fn(f64) -> bool + Sync,
    scores: &'a S,
    window: Interval,
) -> Result<(Census, Scan<'a, S>)> {
    let grid = grid_for(values.len(), Interval::ALL, window);
    let (census, histogram) = run.fold(
        values.len(),
        || (Census::default(), Histogram::new(grid)),
        |(census, histogram), rows| {
            histogram.add(scores, rows, |block| {
                count(census, &values[block], kind, &tally);
            });
        },
        |left, right| (left.0.merge(right.0), left.1.merge(right.1)),
    )?;
    let scan = Scan::new(run, scores, grid, histogram.totals(Counts::default()));
    Ok((census.covering(values.len())?, scan))
}

/// Counts the `size` scores within `bounds` into finer cells. `before` counts the lower scores.
pub(super) fn zoom<'a, S: Scores>(
    run: &'a Run,
    scores: &'a S,
    bounds: Interval,
    size: usize,
    before: Counts,
) -> Result<Scan<'a, S>> {
    let grid = grid_for(size, bounds, bounds);
    let histogram = run.fold(
        scores.len(),
        || Histogram::new(grid),
        |histogram, rows| histogram.add(scores, rows, drop),
        Histogram::merge,
    )?;
    Ok(Scan::new(run, scores, grid, histogram.totals(before)))
}

fn grid_for(size: usize, bounds: Interval, window: Interval) -> Grid {
    Grid::new(bounds, window, (size / 8).clamp(2, 2048))
}

/// Candidates and mirrors by cell, with a last cell for the rows that take no part.
struct Histogram {
    grid: Grid,
    slots: Vec<usize>,
}

impl Histogram {
    fn new(grid: Grid) -> Self {
        let slots = vec![0; 2 * (grid.cells + 1)];
        Self { grid, slots }
    }

    /// `visit` sees each block of rows while it is in the cache.
    fn add(
        &mut self,
        scores: &impl Scores,
        rows: Range<usize>,
        mut visit: impl FnMut(Range<usize>),
    ) {
        for block in pieces(rows, BLOCK) {
            count_block(scores, block.clone(), self.grid, &mut self.slots);
            visit(block);
        }
    }

    fn merge(mut self, other: Self) -> Self {
        for (mine, theirs) in self.slots.iter_mut().zip(other.slots) {
            *mine += theirs;
        }
        self
    }

    /// The counts before each cell, and after the last.
    fn totals(&self, mut running: Counts) -> Vec<Counts> {
        let totals = self.slots.chunks_exact(2).map(|cell| {
            let before = running;
            running.candidates += cell[0];
            running.mirrors += cell[1];
            before
        });
        totals.collect()
    }
}

vectorised! {
    fn count_block<S: Scores>(scores: &S, rows: Range<usize>, grid: Grid, counts: &mut [usize]) {
        // Short runs let the processor load the next values while it is still counting these.
        const RUN: usize = 32;
        let slot = |entry: Entry| 2 * grid.cell(entry.score) + usize::from(entry.mirror);
        let mut start = rows.start;
        while start + RUN <= rows.end {
            let mut slots = [0; RUN];
            for (own, entry) in slots.iter_mut().zip(scores.entries(start..start + RUN)) {
                *own = slot(entry);
            }
            for own in slots {
                counts[own] += 1;
            }
            start += RUN;
        }
        scores.entries(start..rows.end).for_each(|entry| counts[slot(entry)] += 1);
    }
}
