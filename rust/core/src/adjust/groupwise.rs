//! Adjusted p-values of the step-ups that control the FDR within every group and overall.
//!
//! At the level 1, every p-value under the cap is a candidate. To stay rejected, the largest
//! remaining p-value of group l needs the level π̂ₗ·p·nₗ/|Rₗ| for its group's sake, and
//! π̂ₗ·p·n/(wₗ|R|) for the sake of the whole, where R is what remains. The p-value that needs the
//! most is removed again and again. Its adjusted value is the lowest level needed so far.
//!
//! What remains at a given level does not depend on the order of the removals. So the range of
//! levels can be cut into *stages*, which run on separate threads.

use super::ranks::{Series, transform_in_order};
use super::tournament::Tournament;
use super::{Scale, count_as_float};
use crate::error::check_same_length;
use crate::memory::check_allocation;
use crate::procedures::{GroupMethod, GroupWeights};
use crate::scan::{Interval, fetch, identity_scores};
use crate::{Error, Executor, Result, Value};

/// Writes the adjusted values of p-values whose range has been checked. `codes` numbers the groups
/// from 0 to `n_groups` − 1. BC and its adaptive weights have no adjusted values.
pub fn adjust_groupwise<T: Value>(
    executor: &Executor,
    p: &[T],
    (codes, n_groups): (&[u32], usize),
    (method, weights): (GroupMethod, GroupWeights),
    adjusted: &mut [f64],
) -> Result<()> {
    check_same_length(p.len(), codes.len())?;
    check_same_length(p.len(), adjusted.len())?;
    if matches!(method, GroupMethod::Bc(_)) || weights == GroupWeights::Adaptive {
        return Err(Error::OutOfRange);
    }
    check_allocation(n_groups * (size_of::<Group>() + 3 * size_of::<f64>()) + p.len())?;
    let groups = Series { count: n_groups, of: |row: usize, _| codes[row] as usize };
    let transform = |sorted: &mut [&mut [f64]]| {
        let n_filled_groups = sorted.iter().filter(|p| !p.is_empty()).count();
        let n_tests: usize = sorted.iter().map(|p| p.len()).sum();
        let groups = sorted.iter_mut().map(|p| {
            // This is n/wₗ.
            let weighted_size =
                if weights == GroupWeights::Equal { n_filled_groups * p.len() } else { n_tests };
            Group::new(p, method, weighted_size)
        });
        let stages = Stage::new(groups.collect(), 1.0).split(executor)?;
        executor.map(n_tests, stages, |stage| stage.remove_in_order_of_need(executor)).map(drop)
    };
    let window = Interval::of_p_values(p.len() / n_groups.max(1));
    transform_in_order(executor, &identity_scores(p), groups, window, transform, |x| x, adjusted)
}

/// A group's p-values that leave during one stage.
struct Group<'a> {
    /// Those that remain, in ascending order.
    remaining: &'a mut [f64],
    /// The number of its smaller p-values, which leave in later stages.
    n_later: usize,
    /// π̂ₗ·nₗ.
    within_factor: f64,
    /// π̂ₗ·n/wₗ.
    overall_factor: f64,
}

/// The two levels that a p-value needs. The overall one is multiplied by |R|, so that it does not
/// change when another group loses a p-value.
#[derive(Clone, Copy)]
struct Need {
    within: f64,
    overall_times_count: f64,
}

impl Need {
    #[inline(always)]
    fn level(self, n_remaining: usize) -> f64 {
        self.within.max(self.overall_times_count / count_as_float(n_remaining))
    }
}

impl<'a> Group<'a> {
    /// Estimates the share of nulls, and gives the level 1 to the p-values above the cap.
    fn new(sorted: &'a mut [f64], method: GroupMethod, weighted_size: usize) -> Self {
        let size = count_as_float(sorted.len());
        let mut n_under_cap = sorted.len();
        let mut n_nulls = size;
        if let GroupMethod::Storey = method {
            n_under_cap = sorted.partition_point(|&p| p <= 0.5);
            n_nulls = count_as_float(2 * (1 + sorted.len() - n_under_cap));
        }
        let (remaining, above_cap) = sorted.split_at_mut(n_under_cap);
        above_cap.fill(1.0);
        let overall_factor = n_nulls * count_as_float(weighted_size) / size.max(1.0);
        Self { remaining, n_later: 0, within_factor: n_nulls, overall_factor }
    }

    /// What the largest of the first `count` remaining p-values needs, if there are any.
    #[inline(always)]
    fn need_of_first(&self, count: usize) -> Option<Need> {
        // Taking the absolute value turns −0 into 0.
        let p = self.remaining[..count].last()?.abs();
        Some(Need {
            within: p * self.within_factor / count_as_float(self.n_later + count),
            overall_times_count: p * self.overall_factor,
        })
    }

    /// Drops the largest of the first `count` p-values for as long as they need at least `level`,
    /// and returns how many are left. `n_remaining` is the count over all groups, and falls too.
    #[inline(always)]
    fn count_staying(&self, mut count: usize, level: f64, n_remaining: &mut usize) -> usize {
        while self.need_of_first(count).is_some_and(|need| need.level(*n_remaining) >= level) {
            count -= 1;
            *n_remaining -= 1;
        }
        count
    }
}

/// The removals from a level downward, until its groups have no p-value left.
struct Stage<'a> {
    groups: Vec<Group<'a>>,
    top_level: f64,
    /// |R| at the start, which includes the p-values of the later stages.
    n_remaining: usize,
}

impl<'a> Stage<'a> {
    fn new(groups: Vec<Group<'a>>, top_level: f64) -> Self {
        let n_remaining = groups.iter().map(|group| group.remaining.len()).sum();
        Self { groups, top_level, n_remaining }
    }

    /// Cuts the stage into about one for each thread, if its groups are large enough for that to
    /// pay.
    fn split(mut self, executor: &Executor) -> Result<Vec<Self>> {
        const MIN_VALUES_PER_GROUP: usize = 64;
        /// The number of sweeps over the groups after which a cut is given up.
        const MAX_SWEEPS: usize = 200;
        let values_per_group = self.n_remaining / self.groups.len().max(1);
        let max_stages = values_per_group / MIN_VALUES_PER_GROUP.min(executor.limits.chunk);
        let n_stages = executor.n_threads_for(self.n_remaining).min(max_stages);
        let mut counts: Vec<usize> =
            self.groups.iter().map(|group| group.remaining.len()).collect();
        let mut n_remaining = self.n_remaining;
        let mut stages = Vec::new();
        for level in self.dividing_levels(n_stages) {
            for _ in 0..MAX_SWEEPS {
                executor.check_interrupt()?;
                let n_before = n_remaining;
                for (group, count) in self.groups.iter().zip(&mut counts) {
                    *count = group.count_staying(*count, level, &mut n_remaining);
                }
                if n_remaining == n_before {
                    let later = self.split_off_later(&counts, level);
                    stages.push(std::mem::replace(&mut self, later));
                    break;
                }
            }
        }
        stages.push(self);
        Ok(stages)
    }

    /// Falling levels that divide the p-values about evenly, judged by what a sample of them needs.
    fn dividing_levels(&self, n_stages: usize) -> Vec<f64> {
        const SAMPLE_SIZE: usize = 1024;
        if n_stages < 2 {
            return Vec::new();
        }
        let places = self
            .groups
            .iter()
            .flat_map(|group| (1..=group.remaining.len()).map(move |count| (group, count)));
        let mut levels: Vec<f64> = places
            .step_by((self.n_remaining / SAMPLE_SIZE) | 1)
            .filter_map(|(group, count)| group.need_of_first(count))
            .map(|need| need.within.min(self.top_level))
            .collect();
        levels.sort_unstable_by(|a, b| b.total_cmp(a));
        (1..n_stages).map(|stage| levels[stage * levels.len() / n_stages]).collect()
    }

    /// Moves the first `counts` p-values of each group to a new stage, which starts at `level`.
    fn split_off_later(&mut self, counts: &[usize], level: f64) -> Self {
        let groups = self.groups.iter_mut().zip(counts).map(|(group, &count)| {
            group.n_later = count;
            let remaining = group.remaining.split_off_mut(..count).unwrap_or_default();
            Group { remaining, n_later: 0, ..*group }
        });
        Self::new(groups.collect(), level)
    }

    /// Replaces each p-value of the stage with its adjusted value.
    fn remove_in_order_of_need(self, executor: &Executor) -> Result<()> {
        const TURNS_PER_CHECK: usize = 1 << 16;
        /// The groups take turns, so the processor cannot see that each one is read in sequence.
        const FETCH_AHEAD: usize = 4;
        let Self { mut groups, top_level: mut level, mut n_remaining } = self;
        let mut within_needs = Tournament::new(groups.len());
        let mut overall_needs = Tournament::new(groups.len());
        // Each group has one turn at the top level, which enters it in the tournaments.
        let mut first_turns = 0..groups.len();
        for turn in 0.. {
            if turn % TURNS_PER_CHECK == 0 {
                executor.check_interrupt()?;
            }
            let index = if let Some(index) = first_turns.next() {
                index
            } else if let Some((within, overall)) =
                within_needs.largest().zip(overall_needs.largest())
            {
                let overall = overall / count_as_float(n_remaining);
                level = level.min(within.max(overall));
                if within >= overall { within_needs.winner() } else { overall_needs.winner() }
            } else {
                break;
            };
            // The order of the removals at one level does not matter, so a group makes all it can.
            let group = &mut groups[index];
            let count = group.count_staying(group.remaining.len(), level, &mut n_remaining);
            let removed = group.remaining.split_off_mut(count..).unwrap_or_default();
            removed.fill(Scale::Linear.finish_level(level));
            if let Some(upcoming) = group.remaining.get(count.wrapping_sub(FETCH_AHEAD)) {
                fetch(upcoming);
            }
            let need = group.need_of_first(count);
            within_needs.set(index, need.map(|need| need.within));
            overall_needs.set(index, need.map(|need| need.overall_times_count));
        }
        Ok(())
    }
}
