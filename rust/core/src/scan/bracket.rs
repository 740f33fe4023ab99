//! Estimates from a sample where the threshold lies. This affects speed and never an answer.

use super::passes::default_n_cells;
use super::{
    BLOCK_ROWS, Grid, InMemory, InputSpec, Interval, Position, ScorePasses, Scores, SideCounts,
    SidedScore, ValueCounts,
};
use crate::memory::check_allocation;
use crate::threads::split_range;
use crate::{Executor, Result, Value};

/// The number of edges in a bracket. The single pass counts the scores up to each of them.
pub(super) const N_EDGES: usize = 7;
/// A bracket is used only if at most one row in this many lies between its first two edges.
pub(super) const MIN_ROWS_PER_DOUBTFUL: usize = 24;
/// If fewer than one row in this many lie below the first edge, that edge is dropped, and those
/// rows are set aside with the doubtful ones.
const MAX_ROWS_PER_SURE: usize = 512;
const MAX_SAMPLE_SIZE: usize = 1 << 20;

/// Ascending edges, with the threshold expected between the first two. The first is NaN if no score
/// is sure to pass. The later edges serve to prove that the rule holds nowhere higher: the counts
/// at each edge show that it fails between that edge and the one before. The last is ∞.
///
/// Scores are compared with the edges after rounding to `f32`, because twice as many of those fit
/// in a SIMD vector.
#[derive(Debug, Clone, Copy)]
pub(super) struct Bracket(pub [f32; N_EDGES]);

impl Bracket {
    /// Brackets the threshold of the rule that `rule_for` makes from the counts of the values.
    /// Returns `None` if the input is small, or if the sample cannot narrow the threshold down.
    pub fn guess<T: Value, R: Fn(f64, f64, f64) -> bool>(
        executor: &Executor,
        values: &[T],
        scores: &impl Scores,
        spec: InputSpec,
        rule_for: impl Fn(&ValueCounts) -> Result<R>,
    ) -> Result<Option<Self>> {
        let n = values.len();
        if n <= 2 * executor.limits.chunk {
            return Ok(None);
        }
        let sample_size = (n / executor.limits.rows_per_draw).clamp(1, MAX_SAMPLE_SIZE);
        check_allocation(48 * sample_size)?;
        let samples = executor.map(n, split_range(0..sample_size, 4 * BLOCK_ROWS), |draws| {
            let rows: Vec<usize> = draws.map(|draw| sampled_row(draw, sample_size, n)).collect();
            let sample: Vec<T> = rows.iter().map(|&row| values[row]).collect();
            let entries: Vec<SidedScore> =
                rows.iter().filter_map(|&row| scores.entries(row..row + 1).next()).collect();
            let counts =
                ValueCounts::of_values(executor, &sample, spec.kind, spec.counted_interval)?;
            Ok((counts, entries))
        })?;
        let value_counts =
            samples.iter().fold(ValueCounts::default(), |total, (counts, _)| total.merge(*counts));
        let entries: Vec<SidedScore> =
            samples.into_iter().flat_map(|(_, entries)| entries).collect();
        let grid = Grid::new(Interval::ALL, spec.window, default_n_cells(n));
        let totals = InMemory(executor, &entries).count(grid)?.totals(SideCounts::default());

        // Sample counts are scaled up to lower and upper bounds on the counts of all rows. The
        // bounds are taken on the square root of a count, whose standard error is at most ½.
        let scale_up =
            |root: f64| ((root.max(0.0).powi(2) * n as f64 / sample_size as f64) as usize).min(n);
        let margin = executor.limits.standard_errors / 2.0;
        let upper_bound = |count: usize| scale_up((count as f64 + 1.0).sqrt() + margin);
        let lower_bound = |count: usize| scale_up((count as f64).sqrt() - margin);
        let lenient_rule = rule_for(&value_counts.extrapolate(n, lower_bound));
        let strict_rule = rule_for(&value_counts.extrapolate(n, upper_bound));
        let (Ok(lenient_rule), Ok(strict_rule)) = (lenient_rule, strict_rule) else {
            return Ok(None);
        };

        // From the top down, each edge lies above the last cell in which the rule could hold, given
        // all the candidates below the next edge.
        let mut edges = [f32::INFINITY; N_EDGES];
        let mut end = grid.n_cells;
        edges[0] = f32::NAN;
        for edge in edges[1..N_EDGES - 1].iter_mut().rev() {
            let n_candidates = upper_bound(totals[end].n_candidates);
            let may_hold = |&cell: &usize| {
                let counts =
                    SideCounts { n_candidates, n_mirrors: lower_bound(totals[cell].n_mirrors) };
                Position { score: grid.low(cell), counts }.satisfies(&lenient_rule)
            };
            end = (1..end).rfind(may_hold).unwrap_or(0) + 1;
            *edge = grid.high(end - 1) as f32;
        }
        // The first edge is the last at which the rule holds even with the least favourable counts.
        let holds = |&cell: &usize| {
            let SideCounts { n_candidates, n_mirrors } = totals[cell + 1];
            let counts = SideCounts {
                n_candidates: lower_bound(n_candidates),
                n_mirrors: upper_bound(n_mirrors),
            };
            Position { score: grid.high(cell), counts }.satisfies(&strict_rule)
        };
        let mut n_doubtful = totals[end].total();
        let sure = (0..end).rfind(holds).map(|cell| (grid.high(cell), totals[cell + 1].total()));
        if let Some((edge, count)) =
            sure.filter(|&(_, count)| count * MAX_ROWS_PER_SURE >= sample_size)
        {
            edges[0] = edge as f32;
            n_doubtful -= count;
        }
        let rows_per_doubtful = MIN_ROWS_PER_DOUBTFUL.min(executor.limits.rows_per_draw);
        let is_narrow = n_doubtful * rows_per_doubtful <= sample_size;
        Ok(is_narrow.then_some(Self(edges)))
    }

    /// For each edge, the highest score that rounds to at most it.
    pub fn highs(&self) -> [f64; N_EDGES] {
        self.0.map(|edge| {
            // 2¹²⁸ stands in for ∞, as the value that would follow `f32::MAX`.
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

/// Picks one row from the `draw`-th of `sample_size` equal ranges. A hash chooses the place within
/// the range, so that periodic data cannot bias the sample.
fn sampled_row(draw: usize, sample_size: usize, n: usize) -> usize {
    const GOLDEN_RATIO_BITS: u64 = 0x9e37_79b9_7f4a_7c15;
    let hash = (draw as u64).wrapping_mul(GOLDEN_RATIO_BITS);
    let hash = (hash ^ (hash >> 32)).wrapping_mul(GOLDEN_RATIO_BITS);
    let step = n / sample_size;
    draw * step + draw.min(n % sample_size) + ((u128::from(hash) * step as u128) >> 64) as usize
}
