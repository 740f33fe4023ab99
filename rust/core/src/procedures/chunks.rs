//! Runs a procedure on a family that is held in chunks, which may lie on other machines.
//!
//! The search runs in one place, and sends a [`Request`] for each pass that it needs. Every chunk
//! makes that pass over its values, and the caller merges the replies into one.

use std::rc::Rc;

use super::single_threshold::with_scores;
use super::{FamilyDecision, Procedure};
use crate::error::check_same_length;
use crate::scan::{
    Grid, Histogram, InMemory, Interval, KeysBySide, ScorePasses, SideCounts, TAIL_CUTOFFS,
    ThresholdSearch,
};
use crate::{Error, Executor, Result, Value, ValueCounts};

/// A cell of the first pass should hold about this many values where nulls are dense.
const VALUES_PER_CELL: usize = 1 << 18;
const MIN_CELLS: usize = 1 << 11;
/// With more cells, the counters would not fit in the cache.
const MAX_CELLS: usize = 1 << 15;
/// The number of fields of [`ValueCounts`] that open the reply to the first pass.
const N_VALUE_COUNTS: usize = 5 + TAIL_CUTOFFS.len();

/// A pass that every chunk is to make. An interval is given as its lowest and its highest score.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Request {
    /// The first pass: validate and count the values, and count all the scores in at most this many
    /// cells, which are laid over the interval.
    Survey([f64; 2], usize),
    /// Count only the scores in the interval, in at most this many cells.
    Count([f64; 2], usize),
    /// Find the lowest and the highest score in the interval.
    Extent([f64; 2]),
    /// Collect the sort keys of the scores in the interval.
    Gather([f64; 2]),
}

/// The result of a pass. To merge replies, add the counts, take the lowest `low` and the highest
/// `high`, and concatenate the keys of each side.
#[derive(Debug, Clone, PartialEq)]
pub struct Reply {
    pub counts: Vec<usize>,
    pub low: f64,
    pub high: f64,
    pub keys: [Vec<i64>; 2],
}

impl Procedure {
    /// Makes the requested pass over one chunk.
    pub fn answer<T: Value>(
        self,
        executor: &Executor,
        chunk: &[T],
        request: Request,
    ) -> Result<Reply> {
        let Interval { low, high } = Interval::EMPTY;
        let empty = Reply { counts: Vec::new(), low, high, keys: KeysBySide::default() };
        with_scores!(self, chunk, |scores| {
            let passes = InMemory(executor, scores);
            Ok(match request {
                Request::Survey(window, n_cells) => {
                    let grid = Grid::new(Interval::ALL, interval(window), n_cells.max(2));
                    let spec = self.input_spec(chunk.len(), 1.0);
                    let (value_counts, histogram) =
                        Histogram::with_value_counts(executor, chunk, scores, spec, grid)?;
                    let ValueCounts {
                        n_present,
                        n_missing,
                        n_zeros,
                        n_ones,
                        n_in_interval,
                        n_above,
                        smallest,
                        largest,
                        checksum: _,
                    } = value_counts;
                    let counts = [
                        &[n_present, n_missing, n_zeros, n_ones, n_in_interval][..],
                        &n_above,
                        &histogram.slots,
                    ];
                    Reply { counts: counts.concat(), low: smallest, high: largest, ..empty }
                }
                Request::Count(bounds, n_cells) => {
                    let grid = Grid::new(interval(bounds), interval(bounds), n_cells.max(2));
                    Reply { counts: passes.count(grid)?.slots, ..empty }
                }
                Request::Extent(bounds) => {
                    let Interval { low, high } = passes.extent(interval(bounds))?;
                    Reply { low, high, ..empty }
                }
                Request::Gather(bounds) => {
                    Reply { keys: passes.gather(interval(bounds), 0)?, ..empty }
                }
            })
        })
    }

    /// Returns the decision on all the chunks, which hold about `n_values` values. `ask` must send
    /// a request to every chunk, and return their merged replies.
    pub fn search(
        self,
        executor: &Executor,
        n_values: usize,
        alpha: f64,
        ask: impl Fn(Request) -> Result<Reply>,
    ) -> Result<FamilyDecision> {
        let chunks = RemotePasses { ask: &ask };
        let window = self.input_spec(n_values.max(1), alpha).window;
        let n_cells = chunks.max_cells(n_values);
        let reply = ask(Request::Survey(ends(window), n_cells))?;
        let (&[n_present, n_missing, n_zeros, n_ones, n_in_interval, n_above @ ..], slots) =
            reply.counts.split_first_chunk::<N_VALUE_COUNTS>().ok_or(Error::InputChanged)?;
        let smallest = reply.low;
        let largest = reply.high;
        let value_counts = ValueCounts {
            n_present,
            n_missing,
            n_zeros,
            n_ones,
            n_in_interval,
            n_above,
            smallest,
            largest,
            // Nothing is built from the chunks later, so there is no need to recognise them.
            checksum: 0,
        };
        let histogram =
            histogram_from_reply(Grid::new(Interval::ALL, window, n_cells), slots.to_vec())?;
        let mut search =
            ThresholdSearch::new(executor, Rc::new(chunks), &histogram, SideCounts::default());
        self.conclude(&value_counts, &mut search, alpha)
    }
}

/// Makes a search's passes by sending requests.
struct RemotePasses<'a> {
    ask: &'a dyn Fn(Request) -> Result<Reply>,
}

impl ScorePasses for RemotePasses<'_> {
    fn max_cells(&self, n_values: usize) -> usize {
        (n_values / VALUES_PER_CELL).clamp(MIN_CELLS, MAX_CELLS)
    }

    fn count(&self, grid: Grid) -> Result<Histogram> {
        histogram_from_reply(
            grid,
            (self.ask)(Request::Count(ends(grid.bounds), grid.max_cells))?.counts,
        )
    }

    fn extent(&self, interval: Interval) -> Result<Interval> {
        (self.ask)(Request::Extent(ends(interval)))
            .map(|reply| Interval::new(reply.low, reply.high))
    }

    fn gather(&self, interval: Interval, _: usize) -> Result<KeysBySide> {
        (self.ask)(Request::Gather(ends(interval))).map(|reply| reply.keys)
    }
}

/// Rebuilds a histogram from the counts in a reply.
fn histogram_from_reply(grid: Grid, slots: Vec<usize>) -> Result<Histogram> {
    check_same_length(slots.len(), 2 * (grid.n_cells + 1))?;
    Ok(Histogram { grid, slots })
}

fn interval([low, high]: [f64; 2]) -> Interval {
    Interval::new(low, high)
}

fn ends(interval: Interval) -> [f64; 2] {
    [interval.low, interval.high]
}
