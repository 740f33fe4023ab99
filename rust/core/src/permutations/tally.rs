//! Counts the p-values of a tile by their cells, and finds each response's smallest.

use std::sync::atomic::{AtomicUsize, Ordering};

use super::Tail;
use super::responses::{Response, Responses};
use super::thresholds::{CellTable, CellTables, PValueGrid, bin_of};
use super::tile::{Estimates, Products, Tile};
use crate::scan::{BLOCK_ROWS, fetch, for_each_flagged, vectorised};
use crate::{Executor, Result};

const COUNTS_PER_CACHE_LINE: usize = 16;

/// What all the threads share.
pub(super) struct TallyRules<'a> {
    pub grid: &'a PValueGrid,
    pub tables: &'a CellTables<'a>,
    pub responses: &'a Responses,
    pub tail: Tail,
    /// For each response, the lowest cell that any thread has met so far. It only saves work.
    pub best_cells: Vec<AtomicUsize>,
}

/// What is known of each of a tile's features before it is tested.
#[derive(Default)]
pub(super) struct FeatureClasses<'a> {
    /// The table of the most lenient class that its tests can have.
    tables: Vec<&'a CellTable>,
    /// A strength below which its p-value is not counted.
    min_strengths: Vec<f32>,
}

impl<'a> FeatureClasses<'a> {
    pub fn push(&mut self, table: &'a CellTable, grid: &PValueGrid) {
        self.tables.push(table);
        self.min_strengths.push(table.min_counted_strength(grid));
    }
}

/// One thread's counts.
pub(super) struct Tally<'a> {
    rules: &'a TallyRules<'a>,
    /// A row for each response, with an entry for each cell and one for p-values beyond them all.
    counts: Vec<u32>,
    /// Each response's smallest p-value, among those that could be the smallest of all.
    smallest: Vec<f64>,
}

impl<'a> Tally<'a> {
    pub fn new(rules: &'a TallyRules) -> Self {
        let n_responses = rules.responses.len();
        let last_cell = rules.grid.points.len();
        Self {
            rules,
            counts: vec![0; n_responses * (last_cell + 1)],
            smallest: vec![1.0; n_responses],
        }
    }

    /// Tests a tile's features against every response, and empties it.
    pub fn add(
        &mut self,
        executor: &Executor,
        tile: &mut dyn Tile,
        FeatureClasses { tables, min_strengths }: FeatureClasses,
        products: &mut Products,
    ) -> Result<()> {
        let TallyRules { grid, responses, tail, .. } = *self.rules;
        if tile.layers().n_features() == 0 {
            return Ok(());
        }
        tile.layers().round();
        let row_length = grid.points.len() + 1;
        let mut leaders = Leaders { cell: 0, features: Vec::new() };
        for block in tile.layers().blocks(responses) {
            executor.check_interrupt()?;
            tile.multiply(responses, block.clone(), products)?;
            for (offset, index) in block.enumerate() {
                let response = responses.get(index);
                let counts = &mut self.counts[index * row_length..][..row_length];
                counts.iter().step_by(COUNTS_PER_CACHE_LINE).for_each(fetch);
                let estimates = tile.estimate(response, offset, products);
                let mut bins = [0; BLOCK_ROWS];
                let may_count =
                    assign_bins(estimates.signed_strengths, &min_strengths, tail, &mut bins);
                let row = ResponseTests {
                    rules: self.rules,
                    tile,
                    tables: &tables,
                    response,
                    estimates,
                    bins: &bins,
                };
                let best_cell = &self.rules.best_cells[index];
                leaders.restart(best_cell.load(Ordering::Relaxed));
                for_each_flagged(&may_count, 0, |feature| {
                    let cell = row.cell(feature);
                    counts[cell] += 1;
                    leaders.offer(cell, feature);
                });
                // If no p-value has been counted yet, the smallest may be one that was passed over.
                if leaders.cell >= grid.n_counted {
                    leaders.restart(leaders.cell);
                    (0..tables.len()).for_each(|feature| leaders.offer(row.cell(feature), feature));
                }
                if !leaders.features.is_empty() {
                    best_cell.fetch_min(leaders.cell, Ordering::Relaxed);
                }
                for exact in leaders.features.iter().filter_map(|&k| tile.test(k, response)) {
                    self.smallest[index] = self.smallest[index].min(exact.lowest_p_value(tail));
                }
            }
        }
        tile.layers().clear();
        Ok(())
    }

    /// Adds these counts to a table with a column for each of the caller's grid points, and lowers
    /// the `smallest` p-values.
    pub fn add_to(&self, counts: &mut [i64], smallest: &mut [f64]) {
        let grid = self.rules.grid;
        let rows = self.counts.chunks_exact(grid.points.len() + 1);
        for (totals, row) in counts.chunks_exact_mut(grid.n_counted.max(1)).zip(rows) {
            totals.iter_mut().zip(row).for_each(|(total, &count)| *total += i64::from(count));
        }
        smallest.iter_mut().zip(&self.smallest).for_each(|(all, &ours)| *all = all.min(ours));
    }
}

/// The tests of one response against a tile.
struct ResponseTests<'a> {
    rules: &'a TallyRules<'a>,
    tile: &'a dyn Tile,
    tables: &'a [&'a CellTable],
    response: Response<'a>,
    estimates: Estimates<'a>,
    bins: &'a [u32; BLOCK_ROWS],
}

impl ResponseTests<'_> {
    #[inline(always)]
    fn cell(&self, feature: usize) -> usize {
        let table = match self.estimates.classes {
            Some(classes) => self.rules.tables.get(classes[feature] as i32 as usize),
            None => self.tables[feature],
        };
        let bin = self.bins[feature % BLOCK_ROWS];
        table.cell_of_bin(bin).unwrap_or_else(|| self.cell_near_edge(table, feature))
    }

    #[cold]
    fn cell_near_edge(&self, table: &CellTable, feature: usize) -> usize {
        let strength = self.rules.tail.strength(self.estimates.signed_strengths[feature]);
        // The edges are nearly linear in the square of a class, which is 1/df up to a factor.
        let fraction = self.estimates.classes.map_or(0.0, |classes| {
            let class = f64::from(classes[feature]);
            (class.powi(2) - class.floor().powi(2)) / (2.0 * class.floor() + 1.0)
        });
        table.search(self.bins[feature], f64::from(strength), fraction).unwrap_or_else(|| {
            let exact = self.tile.test(feature, self.response);
            self.rules.grid.cell(exact.map_or(1.0, |exact| exact.p_value(self.rules.tail)))
        })
    }
}

/// The features in the lowest cell that a response has reached. One of them may have its smallest
/// p-value.
struct Leaders {
    cell: usize,
    features: Vec<usize>,
}

impl Leaders {
    fn restart(&mut self, cell: usize) {
        self.cell = cell;
        self.features.clear();
    }

    #[inline(always)]
    fn offer(&mut self, cell: usize, feature: usize) {
        if cell <= self.cell {
            if cell < self.cell {
                self.restart(cell);
            }
            self.features.push(feature);
        }
    }
}

vectorised! { avx512
    /// Writes each feature's bin, and flags those whose strength is not below their minimum. That
    /// includes NaN.
    fn assign_bins(
        signed_strengths: &[f32],
        min_strengths: &[f32],
        tail: Tail,
        bins: &mut [u32; BLOCK_ROWS],
    ) -> [bool; BLOCK_ROWS] {
        let mut flags = [false; BLOCK_ROWS];
        let features = signed_strengths.iter().zip(min_strengths);
        for ((flag, bin), (&signed, &min_strength)) in flags.iter_mut().zip(bins).zip(features) {
            let strength = tail.strength(signed);
            *bin = bin_of(strength);
            *flag = (strength >= min_strength) | strength.is_nan();
        }
        flags
    }
}
