//! Tells from an estimate of a statistic where on the grid its p-value lies.
//!
//! An estimate is given as a *strength* between −1 and 1, which rises with the evidence. The *cell*
//! of a p-value is the index of the first grid point that it does not exceed. Which strength
//! reaches which grid point depends on the degrees of freedom, so each *class* of tests has its own
//! table.

use std::sync::OnceLock;

/// A bound on the rounding error of a single-precision product of two vectors of norm 1. It is many
/// times the usual error.
pub(super) const PRODUCT_ERROR: f64 = 2e-6;
/// The strengths from −1 to 1 are divided into this many equal bins.
const N_BINS: usize = 1 << 14;
/// This is added to a bin's cell if its strengths may lie in later cells too.
const NEAR_EDGE: u16 = 1 << 15;
/// The most points that a grid may have, so that every cell is below [`NEAR_EDGE`].
pub(super) const MAX_GRID_POINTS: usize = 1 << 14;
/// The ratio of the grid points that are added above the caller's.
const EXTENSION_RATIO: f64 = 1.1;

/// The caller's grid, continued toward 1. The added points are not counted, but they help to find a
/// response's smallest p-value if that lies above the caller's.
pub(super) struct PValueGrid {
    pub points: Vec<f64>,
    pub n_counted: usize,
}

impl PValueGrid {
    /// `counted` must rise, and be positive.
    pub fn new(counted: &[f64]) -> Self {
        let first_added = counted.last().map(|top| top.max(1e-3) * EXTENSION_RATIO);
        let added = std::iter::successors(first_added, |point| Some(point * EXTENSION_RATIO));
        let points = counted.iter().copied().chain(added.take_while(|&point| point < 1.0));
        Self { points: points.collect(), n_counted: counted.len() }
    }

    pub fn cell(&self, p: f64) -> usize {
        self.points.partition_point(|&point| point < p)
    }

    /// For each grid point, the strength at which the falling function `p_value` reaches it, to
    /// well within [`PRODUCT_ERROR`].
    pub fn edges(&self, p_value: impl Fn(f64) -> f64, min_strength: f64) -> Vec<f64> {
        // The last two edges, each with the logarithm of its p-value, start the search for the
        // next.
        let mut last_two = [(f64::NAN, f64::NAN), (1.0, f64::NAN)];
        let edge = |point: &f64| {
            let edge = solve(|strength| p_value(strength).ln(), point.ln(), min_strength, last_two);
            last_two = [last_two[1], (edge, point.ln())];
            edge
        };
        self.points.iter().map(edge).collect()
    }
}

/// Finds where a falling function reaches `target`, between `low` and the last of two known points.
///
/// It is the secant method, which falls back on bisection if it leaves the bracket or is slow.
fn solve(function: impl Fn(f64) -> f64, target: f64, mut low: f64, known: [(f64, f64); 2]) -> f64 {
    const TOLERANCE: f64 = PRODUCT_ERROR / 8.0;
    const MAX_SECANT_STEPS: usize = 8;
    let [mut older, mut newer] = known;
    let mut high = newer.0;
    let mut n_steps = 0;
    while high - low > TOLERANCE {
        let secant = newer.0 + (target - newer.1) * (newer.0 - older.0) / (newer.1 - older.1);
        let guess = if n_steps < MAX_SECANT_STEPS && (low..=high).contains(&secant) {
            // Once the method has converged, this steps across the solution and closes the bracket.
            secant.max(low + TOLERANCE / 2.0).min(high - TOLERANCE / 2.0)
        } else {
            low.midpoint(high)
        };
        older = newer;
        newer = (guess, function(guess));
        if newer.1 <= target {
            high = guess;
        } else {
            low = guess;
        }
        n_steps += 1;
    }
    high
}

/// The bin of a strength, in the low bits of the result. NaN goes to the first bin.
#[inline(always)]
pub(super) fn bin_of(strength: f32) -> u32 {
    // Adding 2²³ leaves the nearest whole number in the low bits, which is a cast that vectorises.
    const TO_INTEGER: f32 = (1 << 23) as f32;
    let middle = (strength + 1.0) * (N_BINS / 2) as f32 - 0.5;
    let middle = if middle > 0.0 { middle } else { 0.0 };
    let middle = if middle < (N_BINS - 1) as f32 { middle } else { (N_BINS - 1) as f32 };
    (middle + TO_INTEGER).to_bits()
}

/// A lookup table from the strengths of one class of tests to their cells.
///
/// A class may span a range of degrees of freedom. Its edges then move between those at its two
/// ends.
pub(super) struct CellTable {
    /// For each grid point, the strength that reaches it at the class's start and at its end.
    edges: Vec<[f64; 2]>,
    /// A bound on the error of the class's estimates.
    margin: f64,
    /// A bound on the error of interpolating an edge, as a share of how far it moves.
    bend: f64,
    /// For each bin of strength, the first cell that it may lie in.
    cell_by_bin: Vec<u16>,
}

impl CellTable {
    pub fn new(edges_at_start: &[f64], edges_at_end: &[f64], margin: f64, bend: f64) -> Self {
        /// This is how far rounding can put a strength outside its bin.
        const SLACK: f64 = 4.0 * f32::EPSILON as f64;
        let edges: Vec<_> =
            edges_at_start.iter().zip(edges_at_end).map(|(&a, &b)| [a, b]).collect();
        let bin =
            |strength: f64| (((strength + 1.0) * (N_BINS / 2) as f64) as usize).min(N_BINS - 1);
        let mut cell_by_bin = vec![edges.len() as u16; N_BINS];
        // The bins from this one on have been filled.
        let mut end = N_BINS;
        for (cell, &[a, b]) in (0u16..).zip(&edges) {
            let first_clear = (bin(a.max(b) + margin + SLACK) + 1).min(end);
            let first_near = bin(a.min(b) - margin - SLACK).min(first_clear);
            cell_by_bin[first_clear..end].fill(cell);
            cell_by_bin[first_near..first_clear].fill(cell + NEAR_EDGE);
            end = first_near;
        }
        // The first bin takes NaN too.
        cell_by_bin[0] = NEAR_EDGE;
        Self { edges, margin, bend, cell_by_bin }
    }

    /// No estimate below this is in a cell that is counted.
    pub fn min_counted_strength(&self, grid: &PValueGrid) -> f32 {
        let [a, b] = self.edges[grid.n_counted - 1];
        ((a.min(b) - self.margin) as f32).next_down()
    }

    /// The cell of every estimate in a bin, or `None` if the bin lies near an edge.
    #[inline(always)]
    pub fn cell_of_bin(&self, bin: u32) -> Option<usize> {
        let cell = self.cell_by_bin[bin as usize % N_BINS];
        (cell < NEAR_EDGE).then_some(usize::from(cell))
    }

    /// The cell of an estimate that lies this far through the class, or `None` if that is in doubt.
    pub fn search(&self, bin: u32, strength: f64, fraction: f64) -> Option<usize> {
        let edge = |&[a, b]: &[f64; 2]| a + fraction * (b - a);
        let is_clear_of = |ends: &[f64; 2]| {
            let error = self.margin + self.bend * (ends[1] - ends[0]).abs();
            (strength - edge(ends)).abs() > error
        };
        let first_cell = usize::from(self.cell_by_bin[bin as usize % N_BINS] % NEAR_EDGE);
        let edges_above = self.edges[first_cell..].iter().take_while(|ends| edge(ends) > strength);
        let cell = first_cell + edges_above.count();
        let neighbours = &self.edges[cell.saturating_sub(1)..(cell + 1).min(self.edges.len())];
        neighbours.iter().all(is_clear_of).then_some(cell)
    }
}

/// Values that are built when they are first asked for, by any thread.
pub(super) struct LazyList<'a, T> {
    values: Vec<OnceLock<T>>,
    build: Box<dyn Fn(usize) -> T + Sync + 'a>,
}

impl<'a, T> LazyList<'a, T> {
    pub fn new(length: usize, build: impl Fn(usize) -> T + Sync + 'a) -> Self {
        Self { values: (0..length).map(|_| OnceLock::new()).collect(), build: Box::new(build) }
    }

    #[inline(always)]
    pub fn get(&self, index: usize) -> &T {
        self.values[index].get_or_init(|| (self.build)(index))
    }
}

/// The table of each class.
pub(super) type CellTables<'a> = LazyList<'a, CellTable>;
