//! A guess, from a sample, at where a rule last holds. It decides speed, and never an answer.

use super::passes::usual_cells;
use super::{
    BLOCK, Census, Counts, Entry, Grid, InMemory, Interval, Passes, Position, Reading, Scores,
};
use crate::memory::afford;
use crate::threads::pieces;
use crate::{Result, Run, Value};

/// The edges at which the one pass counts.
pub(super) const EDGES: usize = 7;
/// A bracket is of use if it leaves at most one row in this many in doubt.
pub(super) const ROWS_PER_DOUBT: usize = 24;
/// Below one row in this many, the sure rows are set aside with the doubtful ones.
const ROWS_PER_SURE: usize = 512;
const LARGEST_SAMPLE: usize = 1 << 20;

/// Rising edges. The rule should hold at the first, and last hold before the second. The others
/// rule out all that lies above, each by the counts at the next. The last is ∞.
///
/// Scores are compared with them after rounding to `f32`, of which twice as many fit in a vector.
/// The first edge is NaN if no score is sure.
#[derive(Debug, Clone, Copy)]
pub(super) struct Bracket(pub [f32; EDGES]);

impl Bracket {
    /// `rule_for` gives the rule that a census implies. None where a sample cannot narrow it down.
    pub fn guess<T: Value, R: Fn(f64, f64, f64) -> bool>(
        run: &Run,
        values: &[T],
        scores: &impl Scores,
        reading: Reading,
        rule_for: impl Fn(&Census) -> Result<R>,
    ) -> Result<Option<Self>> {
        let n = values.len();
        if n <= 2 * run.limits.chunk {
            return Ok(None);
        }
        let size = (n / run.limits.rows_per_draw).clamp(1, LARGEST_SAMPLE);
        afford(48 * size)?;
        let drawn = run.map(n, pieces(0..size, 4 * BLOCK), |draws| {
            let rows: Vec<usize> = draws.map(|draw| row_of(draw, size, n)).collect();
            let sample: Vec<T> = rows.iter().map(|&row| values[row]).collect();
            let entries: Vec<Entry> =
                rows.iter().filter_map(|&row| scores.entries(row..row + 1).next()).collect();
            Ok((Census::take(run, &sample, reading.kind, reading.tally)?, entries))
        })?;
        let census = drawn.iter().fold(Census::default(), |all, own| all.merge(own.0));
        let entries: Vec<Entry> = drawn.into_iter().flat_map(|own| own.1).collect();
        let grid = Grid::new(Interval::ALL, reading.window, usual_cells(n));
        let totals = InMemory(run, &entries).count(grid)?.totals(Counts::default());

        // The square root of a count has a standard error of at most ½.
        let scaled = |root: f64| ((root.max(0.0).powi(2) * n as f64 / size as f64) as usize).min(n);
        let margin = run.limits.errors / 2.0;
        let most = |count: usize| scaled((count as f64 + 1.0).sqrt() + margin);
        let least = |count: usize| scaled((count as f64).sqrt() - margin);
        let (Ok(lenient), Ok(strict)) =
            (rule_for(&census.enlarged(n, least)), rule_for(&census.enlarged(n, most)))
        else {
            return Ok(None);
        };

        let (mut edges, mut end) = ([f32::INFINITY; EDGES], grid.cells);
        edges[0] = f32::NAN;
        for edge in edges[1..EDGES - 1].iter_mut().rev() {
            let candidates = most(totals[end].candidates);
            let may_hold = |&cell: &usize| {
                let counts = Counts { candidates, mirrors: least(totals[cell].mirrors) };
                Position { score: grid.low(cell), counts }.meets(&lenient)
            };
            end = (1..end).rfind(may_hold).unwrap_or(0) + 1;
            *edge = grid.high(end - 1) as f32;
        }
        let holds = |&cell: &usize| {
            let Counts { candidates, mirrors } = totals[cell + 1];
            let counts = Counts { candidates: least(candidates), mirrors: most(mirrors) };
            Position { score: grid.high(cell), counts }.meets(&strict)
        };
        let mut doubtful = totals[end].total();
        let sure = (0..end).rfind(holds).map(|cell| (grid.high(cell), totals[cell + 1].total()));
        if let Some((edge, count)) = sure.filter(|&(_, count)| count * ROWS_PER_SURE >= size) {
            (edges[0], doubtful) = (edge as f32, doubtful - count);
        }
        Ok((doubtful * ROWS_PER_DOUBT.min(run.limits.rows_per_draw) <= size).then_some(Self(edges)))
    }

    /// For each edge, the highest score that rounds to at most it.
    pub fn highs(&self) -> [f64; EDGES] {
        self.0.map(|edge| {
            let beyond = f64::from(f32::MAX) + 2f64.powi(104);
            let widened = |edge: f32| f64::from(edge).clamp(-beyond, beyond);
            let middle = (widened(edge) + widened(edge.next_up())) / 2.0;
            match edge {
                f32::INFINITY => f64::INFINITY,
                _ if middle as f32 <= edge => middle,
                _ => middle.next_down(),
            }
        })
    }
}

/// One row from each of `size` equal stretches, at a place that follows no period.
fn row_of(draw: usize, size: usize, n: usize) -> usize {
    const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;
    let hash = (draw as u64).wrapping_mul(GOLDEN);
    let hash = (hash ^ (hash >> 32)).wrapping_mul(GOLDEN);
    let step = n / size;
    draw * step + draw.min(n % size) + ((u128::from(hash) * step as u128) >> 64) as usize
}
