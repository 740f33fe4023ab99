//! One pass that checks the input, writes the mask, and sets the doubtful few rows aside.
//!
//! The search then runs as ever, on exact counts. It reads the input again only if the bracket
//! missed, or if the last score that passes is not among the doubtful ones.

use std::ops::Range;
use std::rc::Rc;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::bracket::{Bracket, EDGES, ROWS_PER_DOUBT};
use super::passes::usual_cells;
use super::{BLOCK, Census, Counts, Entry, Grid, Histogram, InMemory, Interval, Passes, Reading};
use super::{Position, Scan, Scores, Sides, count, each_set, mark, prefetch, survey, vectorised};
use crate::error::same_length;
use crate::memory::afford;
use crate::threads::pieces;
use crate::{Result, Run, Value};

/// Has `conclude` search the scores, and marks the candidates up to the position that it returns.
/// `rule_for` gives, from a census, about the rule that it will search for.
pub(crate) fn search_and_mark<T: Value, R: Fn(f64, f64, f64) -> bool, O>(
    run: &Run,
    (values, scores): (&[T], &impl Scores),
    reading: Reading,
    rule_for: impl Fn(&Census) -> Result<R>,
    conclude: impl FnOnce(&Census, &mut Scan) -> Result<(O, Option<Position>)>,
    mask: &mut [bool],
) -> Result<O> {
    same_length(values.len(), mask.len())?;
    let sifted = match Bracket::guess(run, values, scores, reading, rule_for)? {
        Some(bracket) => sift(run, values, scores, reading, bracket, mask)?,
        None => None,
    };
    let (census, mut scan) = match &sifted {
        Some(sifted) => (sifted.census, sifted.scan(run, scores, reading.window)?),
        None => survey(run, values, scores, reading)?,
    };
    let (outcome, last) = conclude(&census, &mut scan)?;
    let (threshold, found) = last.map(|last| (last.score, last.counts.candidates)).unzip();
    match sifted.as_ref().filter(|sifted| sifted.brackets(found.unwrap_or(0))) {
        Some(sifted) => sifted.complete(run, threshold.unwrap_or(f64::NAN), mask)?,
        None => mark(run, scores, threshold, mask)?,
    }
    Ok(outcome)
}

#[derive(Default)]
struct Sifted {
    census: Census,
    /// Each edge of the bracket, and the counts up to it.
    highs: [f64; EDGES],
    totals: [Counts; EDGES],
    /// The rows between the first two edges, for each chunk; and all their scores.
    rows: Vec<Vec<usize>>,
    entries: Vec<Entry>,
}

/// None if far more rows are in doubt than the sample showed.
fn sift<T: Value>(
    run: &Run,
    values: &[T],
    scores: &impl Scores,
    reading: Reading,
    bracket: Bracket,
    mask: &mut [bool],
) -> Result<Option<Sifted>> {
    let (n, chunk, held) = (values.len(), run.limits.chunk, AtomicUsize::new(0));
    let room = 2 * n / ROWS_PER_DOUBT.min(run.limits.rows_per_draw);
    afford(3 * size_of::<(usize, Entry)>() * room)?;
    let parts = run.map(n, pieces(0..n, chunk).zip(mask.chunks_mut(chunk)), |(rows, mask)| {
        if held.load(Ordering::Relaxed) > room {
            return Ok(Sifted::default());
        }
        let part = sift_rows(values, scores, rows, reading, bracket.0, mask);
        held.fetch_add(part.entries.len(), Ordering::Relaxed);
        Ok(part)
    })?;
    let held = held.into_inner();
    if held > room {
        return Ok(None);
    }
    let entries = Vec::with_capacity(held);
    let mut whole = Sifted { highs: bracket.highs(), entries, ..Sifted::default() };
    for part in parts {
        whole.census = whole.census.merge(part.census);
        whole.totals = std::array::from_fn(|k| whole.totals[k] + part.totals[k]);
        whole.rows.extend(part.rows);
        whole.entries.extend(part.entries);
    }
    whole.census.covering(n)?;
    Ok(Some(whole))
}

/// A counter holds the candidates in its lower half, and the mirrors in its upper one.
const MIRROR: u32 = 1 << 16;
const _: () = assert!(BLOCK < MIRROR as usize);

vectorised! { widely
    /// Each step is a loop of its own, since a loop's vectors hold only as many values as its
    /// widest type allows.
    fn sift_rows<T: Value, S: Scores>(
        values: &[T],
        scores: &S,
        rows: Range<usize>,
        reading: Reading,
        edges: [f32; EDGES],
        mask: &mut [bool],
    ) -> Sifted {
        let (mut part, mut held) = (Sifted::default(), Vec::new());
        let (mut rounded, mut steps, mut doubtful) = ([0.0; BLOCK], [1; BLOCK], [false; BLOCK]);
        for (block, mask) in pieces(rows, BLOCK).zip(mask.chunks_mut(BLOCK)) {
            let length = mask.len().min(BLOCK);
            let (rounded, steps) = (&mut rounded[..length], &mut steps[..length]);
            for (score, entry) in rounded.iter_mut().zip(scores.entries(block.clone())) {
                *score = entry.score as f32;
            }
            if S::SIDED {
                for (step, entry) in steps.iter_mut().zip(scores.entries(block.clone())) {
                    *step = if entry.mirror { MIRROR } else { 1 };
                }
            }
            prefetch(values, block.start, 0);
            let mut counts = [0; EDGES];
            for at in 0..length {
                let step = if S::SIDED { steps[at] } else { 1 };
                for edge in 0..EDGES {
                    counts[edge] += if rounded[at] <= edges[edge] { step } else { 0 };
                }
            }
            prefetch(values, block.start, 1);
            for (total, count) in part.totals.iter_mut().zip(counts) {
                total.candidates += (count % MIRROR) as usize;
                total.mirrors += (count / MIRROR) as usize;
            }
            for at in 0..length {
                let sure = rounded[at] <= edges[0];
                mask[at] = sure & (!S::SIDED || steps[at] == 1);
                doubtful[at] = !sure & (rounded[at] <= edges[1]);
            }
            prefetch(values, block.start, 2);
            if counts[1] > counts[0] {
                doubtful[length..].fill(false);
                each_set(&doubtful, block.start, |row| {
                    held.push(row);
                    scores.entries(row..row + 1).for_each(|entry| part.entries.push(entry));
                });
            }
            prefetch(values, block.start, 3);
            count(&mut part.census, &values[block], reading.kind, reading.tally);
        }
        Sifted { rows: vec![held], ..part }
    }
}

impl Sifted {
    fn doubtful(&self) -> Interval {
        let [sure, high, ..] = self.highs;
        Interval::new(if sure.is_nan() { f64::NEG_INFINITY } else { sure.next_up() }, high)
    }

    /// The cells are the sure scores, a fine grid over the doubtful ones, and those between edges.
    fn scan<'a>(
        &'a self,
        run: &'a Run,
        scores: &'a impl Scores,
        window: Interval,
    ) -> Result<Scan<'a>> {
        let bounds = self.doubtful();
        let passes =
            Narrowed { all: InMemory(run, scores), few: InMemory(run, &self.entries), bounds };
        let window = Interval::new(window.low.max(bounds.low), window.high.min(bounds.high));
        let window = if window.low <= window.high { window } else { bounds };
        let grid = Grid::new(bounds, window, usual_cells(self.entries.len()));
        let sure = Some(self.highs[0]).filter(|high| !high.is_nan());
        let highs = sure.into_iter().chain(grid.highs()).chain(self.highs[2..].iter().copied());
        let mut totals = Vec::from_iter(sure.map(|_| Counts::default()));
        totals.extend(passes.few.count(grid)?.totals(self.totals[0]));
        totals.extend(&self.totals[2..]);
        Ok(Scan::with_cells(run, Rc::new(passes), f64::NEG_INFINITY, highs.collect(), totals))
    }

    /// Whether this many rejections are all the sure candidates, and else only doubtful ones.
    fn brackets(&self, found: usize) -> bool {
        (self.totals[0].candidates..=self.totals[1].candidates).contains(&found)
    }

    /// Marks the doubtful rows that pass.
    fn complete(&self, run: &Run, threshold: f64, mask: &mut [bool]) -> Result<()> {
        let (n, chunk, mut rest) = (mask.len(), run.limits.chunk, self.entries.as_slice());
        let doubtful = self
            .rows
            .iter()
            .map(|rows| rows.iter().zip(rest.split_off(..rows.len()).unwrap_or_default()));
        let tasks = pieces(0..n, chunk).zip(mask.chunks_mut(chunk)).zip(doubtful);
        run.map(n, tasks, |((rows, mask), doubtful)| {
            for (row, entry) in doubtful {
                mask[row - rows.start] = (entry.score <= threshold) & !entry.mirror;
            }
            Ok(())
        })
        .map(drop)
    }
}

/// Answers from the rows set aside where it can.
struct Narrowed<'a, S> {
    all: InMemory<'a, S>,
    few: InMemory<'a, Vec<Entry>>,
    bounds: Interval,
}

impl<S: Scores> Narrowed<'_, S> {
    fn over(&self, interval: Interval) -> &dyn Passes {
        if self.bounds.hull(interval) == self.bounds { &self.few } else { &self.all }
    }
}

impl<S: Scores> Passes for Narrowed<'_, S> {
    fn count(&self, grid: Grid) -> Result<Histogram> {
        self.over(grid.bounds).count(grid)
    }

    fn extent(&self, interval: Interval) -> Result<Interval> {
        self.over(interval).extent(interval)
    }

    fn gather(&self, interval: Interval, size: usize) -> Result<Sides> {
        self.over(interval).gather(interval, size)
    }
}
