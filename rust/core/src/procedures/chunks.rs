//! A family held in chunks, which may lie on other machines.
//!
//! The search runs in one place and asks for each of its passes. Every chunk answers with the pass
//! that a whole family would get, and the caller adds the replies up.

use std::rc::Rc;

use super::plain::with_scores;
use super::{Outcome, Procedure};
use crate::error::same_length;
use crate::scan::{Counts, Grid, Histogram, InMemory, Interval, LANDMARKS, Passes, Scan, Sides};
use crate::{Census, Error, Result, Run, Value};

/// A cell of the first pass should hold about this many values where nulls are dense.
const VALUES_PER_CELL: usize = 1 << 18;
/// With more cells, counting would leave the cache.
const CELLS: (usize, usize) = (1 << 11, 1 << 15);
const CENSUS_COUNTS: usize = 5 + LANDMARKS.len();

/// Each interval is its lowest and its highest score.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Request {
    /// The census and the counts, on at most this many cells over the interval.
    Survey([f64; 2], usize),
    /// The counts of the scores in the interval alone.
    Count([f64; 2], usize),
    Extent([f64; 2]),
    Gather([f64; 2]),
}

/// To join replies: add the counts, take the lowest low and the highest high, and chain the keys.
#[derive(Debug, Clone, PartialEq)]
pub struct Reply {
    pub counts: Vec<usize>,
    pub low: f64,
    pub high: f64,
    pub keys: [Vec<i64>; 2],
}

impl Procedure {
    /// One chunk's part of a pass.
    pub fn answer<T: Value>(self, run: &Run, chunk: &[T], request: Request) -> Result<Reply> {
        let Interval { low, high } = Interval::EMPTY;
        let empty = Reply { counts: Vec::new(), low, high, keys: Sides::default() };
        with_scores!(self, chunk, |scores| {
            let passes = InMemory(run, scores);
            Ok(match request {
                Request::Survey(window, cells) => {
                    let grid = Grid::new(Interval::ALL, interval(window), cells.max(2));
                    let reading = self.reading(chunk.len(), 1.0);
                    let (census, histogram) =
                        Histogram::with_census(run, chunk, scores, reading, grid)?;
                    let Census { present, missing, zeros, ones, tallied, above, smallest, largest } =
                        census;
                    let counts =
                        [&[present, missing, zeros, ones, tallied][..], &above, &histogram.slots];
                    Reply { counts: counts.concat(), low: smallest, high: largest, ..empty }
                }
                Request::Count(bounds, cells) => {
                    let grid = Grid::new(interval(bounds), interval(bounds), cells.max(2));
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

    /// The outcome on all the chunks, of about `size` values. `ask` gives their joined replies.
    pub fn search(
        self,
        run: &Run,
        size: usize,
        alpha: f64,
        ask: impl Fn(Request) -> Result<Reply>,
    ) -> Result<Outcome> {
        let chunks = Chunks(&ask);
        let (window, cells) = (self.reading(size.max(1), alpha).window, chunks.cells(size));
        let reply = ask(Request::Survey(ends(window), cells))?;
        let (&[present, missing, zeros, ones, tallied, above @ ..], slots) =
            reply.counts.split_first_chunk::<CENSUS_COUNTS>().ok_or(Error::InputChanged)?;
        let (smallest, largest) = (reply.low, reply.high);
        let census = Census { present, missing, zeros, ones, tallied, above, smallest, largest };
        let histogram = counted(Grid::new(Interval::ALL, window, cells), slots.to_vec())?;
        let mut scan = Scan::new(run, Rc::new(chunks), &histogram, Counts::default());
        self.conclude(&census, &mut scan, alpha)
    }
}

struct Chunks<'a>(&'a dyn Fn(Request) -> Result<Reply>);

impl Passes for Chunks<'_> {
    fn cells(&self, size: usize) -> usize {
        (size / VALUES_PER_CELL).clamp(CELLS.0, CELLS.1)
    }

    fn count(&self, grid: Grid) -> Result<Histogram> {
        counted(grid, self.0(Request::Count(ends(grid.bounds), grid.most))?.counts)
    }

    fn extent(&self, interval: Interval) -> Result<Interval> {
        self.0(Request::Extent(ends(interval))).map(|reply| Interval::new(reply.low, reply.high))
    }

    fn gather(&self, interval: Interval, _: usize) -> Result<Sides> {
        self.0(Request::Gather(ends(interval))).map(|reply| reply.keys)
    }
}

fn counted(grid: Grid, slots: Vec<usize>) -> Result<Histogram> {
    same_length(slots.len(), 2 * (grid.cells + 1))?;
    Ok(Histogram { grid, slots })
}

fn interval([low, high]: [f64; 2]) -> Interval {
    Interval::new(low, high)
}

fn ends(interval: Interval) -> [f64; 2] {
    [interval.low, interval.high]
}
