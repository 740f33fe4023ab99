//! The counting pass.

use std::ops::Range;
use std::rc::Rc;

use super::passes::usual_cells;
use super::{BLOCK, Census, Counts, Entry, Grid, InMemory, Interval, Kind, Scan, Scores};
use super::{count, vectorised};
use crate::threads::pieces;
use crate::{Result, Run, Value};

/// What a first pass needs to know of its input.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Reading {
    pub kind: Kind,
    /// The values to count apart.
    pub tally: Option<Interval>,
    /// The scores among which the answer is likely to lie.
    pub window: Interval,
}

impl Reading {
    pub fn new(kind: Kind, window: Interval) -> Self {
        Self { kind, tally: None, window }
    }

    pub fn of_p_values(n: usize) -> Self {
        Self::new(Kind::PValues, Interval::of_p_values(n))
    }
}

/// Checks `values` and counts their `scores`, in one pass over memory.
pub(crate) fn survey<'a, T: Value>(
    run: &'a Run,
    values: &[T],
    scores: &'a impl Scores,
    reading: Reading,
) -> Result<(Census, Scan<'a>)> {
    let grid = Grid::new(Interval::ALL, reading.window, usual_cells(values.len()));
    let (census, histogram) = Histogram::with_census(run, values, scores, reading, grid)?;
    Ok((census, Scan::new(run, Rc::new(InMemory(run, scores)), &histogram, Counts::default())))
}

/// Candidates and mirrors by cell, with a last cell for the rows that take no part.
pub(crate) struct Histogram {
    pub grid: Grid,
    pub slots: Vec<usize>,
}

impl Histogram {
    pub fn new(grid: Grid) -> Self {
        let slots = vec![0; 2 * (grid.cells + 1)];
        Self { grid, slots }
    }

    pub fn with_census<T: Value>(
        run: &Run,
        values: &[T],
        scores: &impl Scores,
        Reading { kind, tally, .. }: Reading,
        grid: Grid,
    ) -> Result<(Census, Self)> {
        let (census, histogram) = run.fold(
            values.len(),
            || (Census::default(), Self::new(grid)),
            |(census, histogram), rows| {
                histogram.add(scores, rows, |block| count(census, &values[block], kind, tally));
            },
            |left, right| (left.0.merge(right.0), left.1.merge(right.1)),
        )?;
        Ok((census.covering(values.len())?, histogram))
    }

    /// `visit` sees each block of rows while it is in the cache.
    pub(super) fn add(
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

    pub(super) fn merge(mut self, other: Self) -> Self {
        for (mine, theirs) in self.slots.iter_mut().zip(other.slots) {
            *mine += theirs;
        }
        self
    }

    /// The counts before each cell, and after the last.
    pub(super) fn totals(&self, mut running: Counts) -> Vec<Counts> {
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
