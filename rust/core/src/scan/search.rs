//! Finds the highest score at which a rule holds, sorting only the cells where it could.

use std::ops::RangeInclusive;
use std::rc::Rc;

use super::{Grid, Histogram, Interval, Position, ScorePasses, SideCounts, SortedScores};
use crate::{Error, Executor, Result};

/// The most keys sorted at once. It limits memory use, and the time between checks for an
/// interruption.
const MAX_SORTED_KEYS: usize = 1 << 23;

/// Scores that have been counted into cells, and can be searched with any number of rules.
pub(crate) struct ThresholdSearch<'a> {
    executor: &'a Executor,
    passes: Rc<dyn ScorePasses + 'a>,
    /// The lowest score of the first cell.
    low: f64,
    /// The highest score of each cell.
    highs: Vec<f64>,
    /// The counts before each cell, and after the last.
    totals: Vec<SideCounts>,
    /// The most scores to sort at a first try.
    sort_budget: usize,
    /// The cells that were sorted last. They are kept because related rules tend to stop in the
    /// same cells.
    sorted: Option<(RangeInclusive<usize>, SortedScores)>,
}

impl<'a> ThresholdSearch<'a> {
    /// Prepares a search of `histogram`. `before` counts the scores below its grid.
    pub fn new(
        executor: &'a Executor,
        passes: Rc<dyn ScorePasses + 'a>,
        histogram: &Histogram,
        before: SideCounts,
    ) -> Self {
        let grid = histogram.grid;
        Self::with_cells(
            executor,
            passes,
            grid.bounds.low,
            grid.highs().collect(),
            histogram.totals(before),
        )
    }

    pub(super) fn with_cells(
        executor: &'a Executor,
        passes: Rc<dyn ScorePasses + 'a>,
        low: f64,
        highs: Vec<f64>,
        totals: Vec<SideCounts>,
    ) -> Self {
        let sort_budget = (totals[highs.len()].total() / 32).max(executor.limits.max_sorted);
        Self { executor, passes, low, highs, totals, sort_budget, sorted: None }
    }

    /// Returns the highest position at which `rule(score, n_candidates, n_mirrors)` holds.
    ///
    /// The rule must be monotone: where it holds, it must also hold for a lower score, for more
    /// candidates and for fewer mirrors. Each cell's counts then show whether it can hold there.
    pub fn last_where(
        &mut self,
        rule: impl Fn(f64, f64, f64) -> bool + Copy,
    ) -> Result<Option<Position>> {
        let mut sort_budget = self.sort_budget;
        let mut end = self.highs.len();
        while let Some(top) = (0..end).rfind(|&cell| self.may_hold(cell, rule)) {
            sort_budget = sort_budget.min(MAX_SORTED_KEYS);
            end = top;
            let answer = if self.n_scores(top, top) > sort_budget {
                self.last_in_crowded_cell(top, rule)?
            } else {
                end = self.lowest_to_sort(top, sort_budget, rule);
                let mut positions = self.sorted(end, top)?.descending();
                positions.find(|&position| position.satisfies(rule))
            };
            if answer.is_some() {
                return Ok(answer);
            }
            // Counts that stay close to the rule's boundary exclude no cell. Sorting twice as much
            // each time keeps the number of passes small.
            sort_budget *= 2;
        }
        Ok(None)
    }

    /// The scores that the cells `first..=last` cover.
    fn interval(&self, first: usize, last: usize) -> Interval {
        let low = first.checked_sub(1).map_or(self.low, |below| self.highs[below].next_up());
        Interval::new(low, self.highs[last])
    }

    /// The number of scores in the cells `first..=last`.
    fn n_scores(&self, first: usize, last: usize) -> usize {
        self.totals[last + 1].total() - self.totals[first].total()
    }

    /// Tests the rule in the cell's best case, in which all its candidates lie at its lowest score
    /// and come before its mirrors.
    fn may_hold(&self, cell: usize, rule: impl Fn(f64, f64, f64) -> bool) -> bool {
        if self.n_scores(cell, cell) == 0 {
            return false;
        }
        let score = self.interval(cell, cell).low;
        let counts = SideCounts {
            n_candidates: self.totals[cell + 1].n_candidates,
            n_mirrors: self.totals[cell].n_mirrors,
        };
        Position { score, counts }.satisfies(rule)
    }

    /// Returns the lowest cell to sort together with `top`. It goes down until a cell is sure to
    /// hold an answer, or until more than `sort_budget` scores would be sorted.
    fn lowest_to_sort(
        &self,
        top: usize,
        sort_budget: usize,
        rule: impl Fn(f64, f64, f64) -> bool + Copy,
    ) -> usize {
        let within_budget =
            (0..=top).rev().take_while(|&cell| self.n_scores(cell, top) <= sort_budget);
        let mut lowest = top;
        for cell in within_budget.filter(|&cell| self.may_hold(cell, rule)) {
            lowest = cell;
            let score = self.highs[cell];
            let counts = self.totals[cell + 1];
            if (Position { score, counts }).satisfies(rule) {
                break;
            }
        }
        lowest
    }

    /// Returns sorted scores that cover the cells `first..=last`, reusing the last ones if they do.
    fn sorted(&mut self, first: usize, last: usize) -> Result<&SortedScores> {
        let cached =
            self.sorted.take().filter(|(cells, _)| cells.contains(&first) && cells.contains(&last));
        let sorted = match cached {
            Some(cached) => cached,
            None => {
                let interval = self.interval(first, last);
                let before = self.totals[first];
                let n_scores = self.n_scores(first, last);
                let sorted_scores =
                    SortedScores::gather(self.executor, &*self.passes, interval, before, n_scores)?;
                (first..=last, sorted_scores)
            }
        };
        Ok(&self.sorted.insert(sorted).1)
    }

    /// Searches a cell with too many scores to sort, such as a pile of ties, by dividing it into
    /// finer cells.
    fn last_in_crowded_cell(
        &self,
        cell: usize,
        rule: impl Fn(f64, f64, f64) -> bool + Copy,
    ) -> Result<Option<Position>> {
        let occupied = self.passes.extent(self.interval(cell, cell))?;
        let score = occupied.high;
        let counts = self.totals[cell + 1];
        if occupied.low > occupied.high {
            Err(Error::InputChanged)
        } else if (Position { score, counts }).satisfies(rule) {
            Ok(Some(Position { score, counts }))
        } else if occupied.low == occupied.high {
            Ok(None)
        } else {
            let grid =
                Grid::new(occupied, occupied, self.passes.max_cells(self.n_scores(cell, cell)));
            let finer = Self::new(
                self.executor,
                self.passes.clone(),
                &self.passes.count(grid)?,
                self.totals[cell],
            );
            Self { sort_budget: self.sort_budget, ..finer }.last_where(rule)
        }
    }
}
