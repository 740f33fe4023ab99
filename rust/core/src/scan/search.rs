//! The last position at which a rule holds.

use std::ops::RangeInclusive;
use std::rc::Rc;

use super::{Counts, Grid, Histogram, Interval, Passes, Position, Stretch};
use crate::{Error, Result, Run};

/// The most keys sorted at once. It bounds memory, and the time between looks at the stop flag.
const LARGEST_STRETCH: usize = 1 << 23;

/// Counted scores, ready to answer rules.
pub(crate) struct Scan<'a> {
    run: &'a Run,
    passes: Rc<dyn Passes + 'a>,
    /// The lowest score of the first cell, and the highest of each.
    low: f64,
    highs: Vec<f64>,
    /// The counts before each cell, and after the last.
    totals: Vec<Counts>,
    /// The most scores to sort at a first try.
    budget: usize,
    /// The cells sorted last. Related rules tend to stop in the same ones.
    sorted: Option<(RangeInclusive<usize>, Stretch)>,
}

impl<'a> Scan<'a> {
    /// `before` counts the scores below the histogram's.
    pub fn new(
        run: &'a Run,
        passes: Rc<dyn Passes + 'a>,
        histogram: &Histogram,
        before: Counts,
    ) -> Self {
        let grid = histogram.grid;
        Self::with_cells(
            run,
            passes,
            grid.bounds.low,
            grid.highs().collect(),
            histogram.totals(before),
        )
    }

    pub(super) fn with_cells(
        run: &'a Run,
        passes: Rc<dyn Passes + 'a>,
        low: f64,
        highs: Vec<f64>,
        totals: Vec<Counts>,
    ) -> Self {
        let budget = (totals[highs.len()].total() / 32).max(run.limits.sort);
        Self { run, passes, low, highs, totals, budget, sorted: None }
    }

    /// The last position at which `rule(score, candidates, mirrors)` holds.
    ///
    /// Where the rule holds, it must also hold for a lower score, for more candidates and for
    /// fewer mirrors. Each cell's counts then show whether it can hold there at all.
    pub fn last(
        &mut self,
        rule: impl Fn(f64, f64, f64) -> bool + Copy,
    ) -> Result<Option<Position>> {
        let (mut budget, mut end) = (self.budget, self.highs.len());
        while let Some(top) = (0..end).rfind(|&cell| self.may_hold(cell, rule)) {
            budget = budget.min(LARGEST_STRETCH);
            end = top;
            let found = if self.size(top, top) > budget {
                self.last_in_crowded_cell(top, rule)?
            } else {
                end = self.lowest_to_sort(top, budget, rule);
                let mut positions = self.sorted(end, top)?.descending();
                positions.find(|&position| position.meets(rule))
            };
            if found.is_some() {
                return Ok(found);
            }
            // Counts that hug the boundary rule out nothing; keep the number of passes small.
            budget *= 2;
        }
        Ok(None)
    }

    fn interval(&self, first: usize, last: usize) -> Interval {
        let low = first.checked_sub(1).map_or(self.low, |below| self.highs[below].next_up());
        Interval::new(low, self.highs[last])
    }

    fn size(&self, first: usize, last: usize) -> usize {
        self.totals[last + 1].total() - self.totals[first].total()
    }

    /// The best case: all the cell's candidates at its lowest score, ahead of its mirrors.
    fn may_hold(&self, cell: usize, rule: impl Fn(f64, f64, f64) -> bool) -> bool {
        if self.size(cell, cell) == 0 {
            return false;
        }
        let score = self.interval(cell, cell).low;
        let counts = Counts {
            candidates: self.totals[cell + 1].candidates,
            mirrors: self.totals[cell].mirrors,
        };
        Position { score, counts }.meets(rule)
    }

    /// Goes down from `top` until a cell is sure to hold an answer or the budget is spent.
    fn lowest_to_sort(
        &self,
        top: usize,
        budget: usize,
        rule: impl Fn(f64, f64, f64) -> bool + Copy,
    ) -> usize {
        let affordable = (0..=top).rev().take_while(|&cell| self.size(cell, top) <= budget);
        let mut lowest = top;
        for cell in affordable.filter(|&cell| self.may_hold(cell, rule)) {
            lowest = cell;
            let (score, counts) = (self.highs[cell], self.totals[cell + 1]);
            if (Position { score, counts }).meets(rule) {
                break;
            }
        }
        lowest
    }

    /// A sorted stretch that covers the cells `first..=last`.
    fn sorted(&mut self, first: usize, last: usize) -> Result<&Stretch> {
        let kept = self.sorted.take();
        let sorted = match kept.filter(|(cells, _)| cells.contains(&first) && cells.contains(&last))
        {
            Some(kept) => kept,
            None => {
                let interval = self.interval(first, last);
                let (before, size) = (self.totals[first], self.size(first, last));
                let stretch = Stretch::gather(self.run, &*self.passes, interval, before, size)?;
                (first..=last, stretch)
            }
        };
        Ok(&self.sorted.insert(sorted).1)
    }

    /// Searches a cell with too many scores to sort, such as a pile of ties.
    fn last_in_crowded_cell(
        &self,
        cell: usize,
        rule: impl Fn(f64, f64, f64) -> bool + Copy,
    ) -> Result<Option<Position>> {
        let seen = self.passes.extent(self.interval(cell, cell))?;
        let (score, counts) = (seen.high, self.totals[cell + 1]);
        if seen.low > seen.high {
            Err(Error::InputChanged)
        } else if (Position { score, counts }).meets(rule) {
            Ok(Some(Position { score, counts }))
        } else if seen.low == seen.high {
            Ok(None)
        } else {
            let grid = Grid::new(seen, seen, self.passes.cells(self.size(cell, cell)));
            let finer = Self::new(
                self.run,
                self.passes.clone(),
                &self.passes.count(grid)?,
                self.totals[cell],
            );
            Self { budget: self.budget, ..finer }.last(rule)
        }
    }
}
