//! Intervals of scores, and their division into cells by the leading bits of the floats.

use crate::number::{from_sort_key, sort_key};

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

    /// The interval in which a threshold on `n` p-values usually falls. Few nulls lie below it.
    pub fn of_p_values(n: usize) -> Self {
        Self::new(1.0 / (64.0 * n.max(1) as f64), 1.0)
    }

    #[inline(always)]
    pub fn contains(self, score: f64) -> bool {
        (self.low <= score) & (score <= self.high)
    }

    /// The smallest interval that contains both.
    pub fn hull(self, other: Self) -> Self {
        Self::new(self.low.min(other.low), self.high.max(other.high))
    }
}

/// Cells that divide `window` evenly by sort key, which is roughly a logarithmic scale.
///
/// The first and the last cell extend to the ends of `bounds`, so a badly chosen window costs time
/// but never changes an answer.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Grid {
    pub bounds: Interval,
    window: Interval,
    /// The sort key at which the window starts.
    first_key: i64,
    /// Each cell spans 2^`shift` sort keys.
    shift: u32,
    pub n_cells: usize,
    /// The limit on the number of cells with which the grid was made.
    pub max_cells: usize,
}

impl Grid {
    /// A grid of at most `max_cells` cells, which must be 2 or more.
    pub fn new(bounds: Interval, window: Interval, max_cells: usize) -> Self {
        let window = if window.low <= window.high { window } else { Interval::new(0.0, 0.0) };
        let first_key = sort_key(window.low);
        let span = sort_key(window.high).abs_diff(first_key);
        let shift = (u64::BITS - span.leading_zeros()).saturating_sub(max_cells.ilog2());
        let n_cells = (span >> shift) as usize + 1;
        Self { bounds, window, first_key, shift, n_cells, max_cells }
    }

    /// The cell of a score, or `self.n_cells` for one outside the bounds.
    #[inline(always)]
    pub fn cell(&self, score: f64) -> usize {
        let Interval { low, high } = self.window;
        let clamped = if score > low { score } else { low };
        let clamped = if clamped < high { clamped } else { high };
        let cell = sort_key(clamped).wrapping_sub(self.first_key) as u64 >> self.shift;
        if self.bounds.contains(score) { cell as usize } else { self.n_cells }
    }

    /// The lowest score of a cell.
    pub fn low(&self, cell: usize) -> f64 {
        if cell > 0 { from_sort_key(self.edge(cell)) } else { self.bounds.low }
    }

    /// The highest score of a cell.
    pub fn high(&self, cell: usize) -> f64 {
        if cell + 1 < self.n_cells {
            from_sort_key(self.edge(cell + 1) - 1)
        } else {
            self.bounds.high
        }
    }

    pub fn highs(self) -> impl Iterator<Item = f64> {
        (0..self.n_cells).map(move |cell| self.high(cell))
    }

    fn edge(&self, cell: usize) -> i64 {
        self.first_key.wrapping_add_unsigned((cell as u64) << self.shift)
    }
}
