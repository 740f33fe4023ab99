//! The first pass, which counts the scores in each cell of a grid.

use std::ops::Range;
use std::rc::Rc;

use super::passes::default_n_cells;
use super::{
    BLOCK_ROWS, Grid, InMemory, InputKind, Interval, Scores, SideCounts, SidedScore,
    ThresholdSearch, ValueCounts, count_values, vectorised,
};
use crate::threads::split_range;
use crate::{Executor, Result, Value};

/// What the first pass needs to know about its input.
#[derive(Debug, Clone, Copy)]
pub(crate) struct InputSpec {
    pub kind: InputKind,
    /// An interval whose values are to be counted separately, such as Storey's p > λ.
    pub counted_interval: Option<Interval>,
    /// The scores among which the answer is likely to lie.
    pub window: Interval,
}

impl InputSpec {
    pub fn new(kind: InputKind, window: Interval) -> Self {
        Self { kind, counted_interval: None, window }
    }

    pub fn of_p_values(n: usize) -> Self {
        Self::new(InputKind::PValues, Interval::of_p_values(n))
    }
}

/// Validates and counts `values` and counts their `scores` into cells, in one pass over memory.
/// Returns the counts of the values, and a search that is ready to run on the scores.
pub(crate) fn count_and_prepare_search<'a, T: Value>(
    executor: &'a Executor,
    values: &[T],
    scores: &'a impl Scores,
    spec: InputSpec,
) -> Result<(ValueCounts, ThresholdSearch<'a>)> {
    let grid = Grid::new(Interval::ALL, spec.window, default_n_cells(values.len()));
    let (value_counts, histogram) =
        Histogram::with_value_counts(executor, values, scores, spec, grid)?;
    Ok((
        value_counts,
        ThresholdSearch::new(
            executor,
            Rc::new(InMemory(executor, scores)),
            &histogram,
            SideCounts::default(),
        ),
    ))
}

/// The numbers of candidates and of mirrors in each cell of a grid.
pub(crate) struct Histogram {
    pub grid: Grid,
    /// Two counters for each cell: its candidates, then its mirrors. One more cell at the end holds
    /// the rows that take no part.
    pub slots: Vec<usize>,
}

impl Histogram {
    pub fn new(grid: Grid) -> Self {
        let slots = vec![0; 2 * (grid.n_cells + 1)];
        Self { grid, slots }
    }

    /// Builds the histogram of `scores`, and validates and counts `values` in the same pass.
    pub fn with_value_counts<T: Value>(
        executor: &Executor,
        values: &[T],
        scores: &impl Scores,
        InputSpec { kind, counted_interval, .. }: InputSpec,
        grid: Grid,
    ) -> Result<(ValueCounts, Self)> {
        let (value_counts, histogram) = executor.fold(
            values.len(),
            || (ValueCounts::default(), Self::new(grid)),
            |(value_counts, histogram), rows| {
                histogram.add(scores, rows, |block| {
                    count_values(value_counts, block.start, &values[block], kind, counted_interval)
                });
            },
            |(left_counts, left_histogram), (right_counts, right_histogram)| {
                (left_counts.merge(right_counts), left_histogram.merge(right_histogram))
            },
        )?;
        Ok((value_counts.check_all_in_range(values.len())?, histogram))
    }

    /// Counts the scores of `rows`. `visit` is called on each block while it is still in the cache.
    pub(super) fn add(
        &mut self,
        scores: &impl Scores,
        rows: Range<usize>,
        mut visit: impl FnMut(Range<usize>),
    ) {
        for block in split_range(rows, BLOCK_ROWS) {
            count_block(scores, block.clone(), self.grid, &mut self.slots);
            visit(block);
        }
    }

    pub(super) fn merge(mut self, other: Self) -> Self {
        for (total, addend) in self.slots.iter_mut().zip(other.slots) {
            *total += addend;
        }
        self
    }

    /// Returns the running counts before each cell and after the last, starting from `running`.
    pub(super) fn totals(&self, mut running: SideCounts) -> Vec<SideCounts> {
        let totals = self.slots.chunks_exact(2).map(|cell| {
            let before = running;
            running.n_candidates += cell[0];
            running.n_mirrors += cell[1];
            before
        });
        totals.collect()
    }
}

vectorised! {
    fn count_block<S: Scores>(scores: &S, rows: Range<usize>, grid: Grid, counts: &mut [usize]) {
        // Short batches let the processor load the next values while it is still counting these.
        const BATCH: usize = 32;
        let slot_of = |entry: SidedScore| 2 * grid.cell(entry.score) + usize::from(entry.is_mirror);
        let mut start = rows.start;
        while start + BATCH <= rows.end {
            let mut slots = [0; BATCH];
            for (slot, entry) in slots.iter_mut().zip(scores.entries(start..start + BATCH)) {
                *slot = slot_of(entry);
            }
            for slot in slots {
                counts[slot] += 1;
            }
            start += BATCH;
        }
        scores.entries(start..rows.end).for_each(|entry| counts[slot_of(entry)] += 1);
    }
}
