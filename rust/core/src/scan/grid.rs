//! Cells of scores, cut by their leading float bits.

use crate::number::{from_key, key};

/// A closed interval of scores.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    pub const ALL: Self = Self::new(f64::NEG_INFINITY, f64::INFINITY);
    pub const EMPTY: Self = Self::new(f64::INFINITY, f64::NEG_INFINITY);

    pub const fn new(low: f64, high: f64) -> Self {
        Self { low, high }
    }

    pub const fn up_to(high: f64) -> Self {
        Self::new(f64::NEG_INFINITY, high)
    }

    pub const fn above(low: f64) -> Self {
        Self::new(low.next_up(), f64::INFINITY)
    }

    /// Where thresholds on `n` p-values fall: few nulls lie below it.
    pub fn of_p_values(n: usize) -> Self {
        Self::new(1.0 / (64.0 * n.max(1) as f64), 1.0)
    }

    #[inline(always)]
    pub fn contains(self, score: f64) -> bool {
        (self.low <= score) & (score <= self.high)
    }

    pub fn hull(self, other: Self) -> Self {
        Self::new(self.low.min(other.low), self.high.max(other.high))
    }
}

/// Divides `window` evenly in key space. The two end cells reach on to the ends of `bounds`,
/// so a poor window costs time and never changes an answer.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Grid {
    pub bounds: Interval,
    window: Interval,
    base: i64,
    shift: u32,
    pub cells: usize,
    /// The cells that were asked for.
    pub most: usize,
}

impl Grid {
    /// A grid of at most `most` cells, which must be 2 or more.
    pub fn new(bounds: Interval, window: Interval, most: usize) -> Self {
        let window = if window.low <= window.high { window } else { Interval::new(0.0, 0.0) };
        let base = key(window.low);
        let span = key(window.high).abs_diff(base);
        let shift = (u64::BITS - span.leading_zeros()).saturating_sub(most.ilog2());
        let cells = (span >> shift) as usize + 1;
        Self { bounds, window, base, shift, cells, most }
    }

    /// The cell of a score, or `self.cells` for one outside the bounds.
    #[inline(always)]
    pub fn cell(&self, score: f64) -> usize {
        let Interval { low, high } = self.window;
        let clamped = if score > low { score } else { low };
        let clamped = if clamped < high { clamped } else { high };
        let cell = key(clamped).wrapping_sub(self.base) as u64 >> self.shift;
        if self.bounds.contains(score) { cell as usize } else { self.cells }
    }

    /// The lowest score of a cell.
    pub fn low(&self, cell: usize) -> f64 {
        if cell > 0 { from_key(self.edge(cell)) } else { self.bounds.low }
    }

    /// The highest score of a cell.
    pub fn high(&self, cell: usize) -> f64 {
        if cell + 1 < self.cells { from_key(self.edge(cell + 1) - 1) } else { self.bounds.high }
    }

    pub fn highs(self) -> impl Iterator<Item = f64> {
        (0..self.cells).map(move |cell| self.high(cell))
    }

    fn edge(&self, cell: usize) -> i64 {
        self.base.wrapping_add_unsigned((cell as u64) << self.shift)
    }
}
