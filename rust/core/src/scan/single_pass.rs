//! Validates the input and marks the rejections in one pass, given a bracket on the threshold.
//!
//! Candidates below the bracket are *sure*, and are marked at once. The few rows inside it are
//! *doubtful*, and are set aside. The usual search then runs on exact counts. It reads the input
//! again only if the bracket missed, or if the threshold is not among the doubtful scores.

use std::ops::Range;
use std::rc::Rc;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::bracket::{Bracket, MIN_ROWS_PER_DOUBTFUL, N_EDGES};
use super::passes::default_n_cells;
use super::{
    BLOCK_ROWS, Grid, Histogram, InMemory, InputSpec, Interval, KeysBySide, Position, ScorePasses,
    Scores, SideCounts, SidedScore, ThresholdSearch, ValueCounts, count_and_prepare_search,
    count_values, for_each_flagged, mark, prefetch, vectorised,
};
use crate::error::check_same_length;
use crate::memory::check_allocation;
use crate::threads::split_range;
use crate::{Executor, Result, Value};

/// Calls `conclude` to search the scores, and marks the candidates up to the position that it
/// returns. `rule_for` must give approximately the rule that `conclude` will search with, from the
/// counts of the values. It is used only to choose the bracket.
pub(crate) fn search_and_mark<T: Value, R: Fn(f64, f64, f64) -> bool, O>(
    executor: &Executor,
    (values, scores): (&[T], &impl Scores),
    spec: InputSpec,
    rule_for: impl Fn(&ValueCounts) -> Result<R>,
    conclude: impl FnOnce(&ValueCounts, &mut ThresholdSearch) -> Result<(O, Option<Position>)>,
    mask: &mut [bool],
) -> Result<O> {
    check_same_length(values.len(), mask.len())?;
    let pass_result = match Bracket::guess(executor, values, scores, spec, rule_for)? {
        Some(bracket) => classify_all(executor, values, scores, spec, bracket, mask)?,
        None => None,
    };
    let (value_counts, mut search) = match &pass_result {
        Some(pass_result) => {
            (pass_result.value_counts, pass_result.prepare_search(executor, scores, spec.window)?)
        }
        None => count_and_prepare_search(executor, values, scores, spec)?,
    };
    let (decision, last) = conclude(&value_counts, &mut search)?;
    let threshold = last.map(|last| last.score);
    let n_rejected = last.map_or(0, |last| last.counts.n_candidates);
    match pass_result.as_ref().filter(|pass_result| pass_result.is_within_bracket(n_rejected)) {
        Some(pass_result) => {
            pass_result.mark_doubtful(executor, threshold.unwrap_or(f64::NAN), mask)?
        }
        None => mark(executor, scores, threshold, mask)?,
    }
    Ok(decision)
}

/// What the single pass collects, from one chunk of rows or from all of them.
#[derive(Default)]
struct PassResult {
    value_counts: ValueCounts,
    /// The highest score within each edge of the bracket.
    highs: [f64; N_EDGES],
    /// The counts up to each edge.
    totals: [SideCounts; N_EDGES],
    /// For each chunk, its doubtful rows: those between the first two edges.
    rows: Vec<Vec<usize>>,
    /// The scores of all the doubtful rows, in row order.
    entries: Vec<SidedScore>,
}

/// Makes the single pass. Returns `None` if far more rows are doubtful than the sample suggested.
fn classify_all<T: Value>(
    executor: &Executor,
    values: &[T],
    scores: &impl Scores,
    spec: InputSpec,
    bracket: Bracket,
    mask: &mut [bool],
) -> Result<Option<PassResult>> {
    let n = values.len();
    let chunk = executor.limits.chunk;
    let n_doubtful = AtomicUsize::new(0);
    let max_doubtful = 2 * n / MIN_ROWS_PER_DOUBTFUL.min(executor.limits.rows_per_draw);
    check_allocation(3 * size_of::<(usize, SidedScore)>() * max_doubtful)?;
    let chunk_results =
        executor.map(n, split_range(0..n, chunk).zip(mask.chunks_mut(chunk)), |(rows, mask)| {
            if n_doubtful.load(Ordering::Relaxed) > max_doubtful {
                return Ok(PassResult::default());
            }
            let chunk_result = classify_chunk(values, scores, rows, spec, bracket.0, mask);
            n_doubtful.fetch_add(chunk_result.entries.len(), Ordering::Relaxed);
            Ok(chunk_result)
        })?;
    let n_doubtful = n_doubtful.into_inner();
    if n_doubtful > max_doubtful {
        return Ok(None);
    }
    let entries = Vec::with_capacity(n_doubtful);
    let mut combined = PassResult { highs: bracket.highs(), entries, ..PassResult::default() };
    for chunk_result in chunk_results {
        combined.value_counts = combined.value_counts.merge(chunk_result.value_counts);
        combined.totals = std::array::from_fn(|k| combined.totals[k] + chunk_result.totals[k]);
        combined.rows.extend(chunk_result.rows);
        combined.entries.extend(chunk_result.entries);
    }
    combined.value_counts.check_all_in_range(n)?;
    Ok(Some(combined))
}

/// A counter holds the candidates in its lower 16 bits and the mirrors in its upper 16, so a mirror
/// adds this much to it.
const MIRROR_INCREMENT: u32 = 1 << 16;
const _: () = assert!(BLOCK_ROWS < MIRROR_INCREMENT as usize);

vectorised! { avx512
    /// Makes the single pass over one chunk. Each step is a separate loop, because the widest type
    /// in a loop limits how many values its SIMD vectors hold.
    fn classify_chunk<T: Value, S: Scores>(
        values: &[T],
        scores: &S,
        rows: Range<usize>,
        spec: InputSpec,
        edges: [f32; N_EDGES],
        mask: &mut [bool],
    ) -> PassResult {
        let mut result = PassResult::default();
        let mut doubtful_rows = Vec::new();
        let mut rounded = [0.0; BLOCK_ROWS];
        let mut increments = [1; BLOCK_ROWS];
        let mut is_doubtful = [false; BLOCK_ROWS];
        for (block, mask) in split_range(rows, BLOCK_ROWS).zip(mask.chunks_mut(BLOCK_ROWS)) {
            let length = mask.len().min(BLOCK_ROWS);
            let rounded = &mut rounded[..length];
            let increments = &mut increments[..length];
            for (score, entry) in rounded.iter_mut().zip(scores.entries(block.clone())) {
                *score = entry.score as f32;
            }
            if S::HAS_MIRRORS {
                for (increment, entry) in increments.iter_mut().zip(scores.entries(block.clone())) {
                    *increment = if entry.is_mirror { MIRROR_INCREMENT } else { 1 };
                }
            }
            prefetch(values, block.start, 0);
            let mut counts = [0; N_EDGES];
            for offset in 0..length {
                let increment = if S::HAS_MIRRORS { increments[offset] } else { 1 };
                for edge in 0..N_EDGES {
                    counts[edge] += if rounded[offset] <= edges[edge] { increment } else { 0 };
                }
            }
            prefetch(values, block.start, 1);
            for (total, count) in result.totals.iter_mut().zip(counts) {
                total.n_candidates += (count % MIRROR_INCREMENT) as usize;
                total.n_mirrors += (count / MIRROR_INCREMENT) as usize;
            }
            for offset in 0..length {
                let is_sure = rounded[offset] <= edges[0];
                mask[offset] = is_sure & (!S::HAS_MIRRORS || increments[offset] == 1);
                is_doubtful[offset] = !is_sure & (rounded[offset] <= edges[1]);
            }
            prefetch(values, block.start, 2);
            if counts[1] > counts[0] {
                is_doubtful[length..].fill(false);
                for_each_flagged(&is_doubtful, block.start, |row| {
                    doubtful_rows.push(row);
                    scores.entries(row..row + 1).for_each(|entry| result.entries.push(entry));
                });
            }
            prefetch(values, block.start, 3);
            count_values(
                &mut result.value_counts,
                block.start,
                &values[block],
                spec.kind,
                spec.counted_interval,
            );
        }
        PassResult { rows: vec![doubtful_rows], ..result }
    }
}

impl PassResult {
    /// The interval of the doubtful scores.
    fn doubtful(&self) -> Interval {
        let [sure, high, ..] = self.highs;
        Interval::new(if sure.is_nan() { f64::NEG_INFINITY } else { sure.next_up() }, high)
    }

    /// Prepares the search. Its cells are one for the sure scores, a fine grid over the doubtful
    /// ones, and one between each pair of later edges.
    fn prepare_search<'a>(
        &'a self,
        executor: &'a Executor,
        scores: &'a impl Scores,
        window: Interval,
    ) -> Result<ThresholdSearch<'a>> {
        let bounds = self.doubtful();
        let passes = PreferDoubtful {
            all_rows: InMemory(executor, scores),
            doubtful_rows: InMemory(executor, &self.entries),
            bounds,
        };
        let window = Interval::new(window.low.max(bounds.low), window.high.min(bounds.high));
        let window = if window.low <= window.high { window } else { bounds };
        let grid = Grid::new(bounds, window, default_n_cells(self.entries.len()));
        let sure_high = Some(self.highs[0]).filter(|high| !high.is_nan());
        let highs =
            sure_high.into_iter().chain(grid.highs()).chain(self.highs[2..].iter().copied());
        let mut totals = Vec::from_iter(sure_high.map(|_| SideCounts::default()));
        totals.extend(passes.doubtful_rows.count(grid)?.totals(self.totals[0]));
        totals.extend(&self.totals[2..]);
        Ok(ThresholdSearch::with_cells(
            executor,
            Rc::new(passes),
            f64::NEG_INFINITY,
            highs.collect(),
            totals,
        ))
    }

    /// Tests whether this many rejections include every sure candidate, and none above the doubtful
    /// ones.
    fn is_within_bracket(&self, n_rejected: usize) -> bool {
        (self.totals[0].n_candidates..=self.totals[1].n_candidates).contains(&n_rejected)
    }

    /// Marks the doubtful rows that pass.
    fn mark_doubtful(&self, executor: &Executor, threshold: f64, mask: &mut [bool]) -> Result<()> {
        let n = mask.len();
        let chunk = executor.limits.chunk;
        let mut rest = self.entries.as_slice();
        let doubtful = self.rows.iter().map(|rows| {
            let entries = rest.split_off(..rows.len()).unwrap_or_default();
            rows.iter().zip(entries)
        });
        let tasks = split_range(0..n, chunk).zip(mask.chunks_mut(chunk)).zip(doubtful);
        executor.map(n, tasks, |((rows, mask), doubtful)| {
            for (row, entry) in doubtful {
                mask[row - rows.start] = (entry.score <= threshold) & !entry.is_mirror;
            }
            Ok(())
        })?;
        Ok(())
    }
}

/// Makes a pass over the doubtful rows alone if that suffices, and otherwise over all the rows.
struct PreferDoubtful<'a, S> {
    all_rows: InMemory<'a, S>,
    doubtful_rows: InMemory<'a, Vec<SidedScore>>,
    bounds: Interval,
}

impl<S: Scores> PreferDoubtful<'_, S> {
    fn source_for(&self, interval: Interval) -> &dyn ScorePasses {
        if self.bounds.hull(interval) == self.bounds { &self.doubtful_rows } else { &self.all_rows }
    }
}

impl<S: Scores> ScorePasses for PreferDoubtful<'_, S> {
    fn count(&self, grid: Grid) -> Result<Histogram> {
        self.source_for(grid.bounds).count(grid)
    }

    fn extent(&self, interval: Interval) -> Result<Interval> {
        self.source_for(interval).extent(interval)
    }

    fn gather(&self, interval: Interval, size: usize) -> Result<KeysBySide> {
        self.source_for(interval).gather(interval, size)
    }
}
