//! Adjusted p-values of the step-ups that control the FDR within every group and overall.
//!
//! At the level 1, every p-value under the cap is a candidate. To stay rejected, the largest
//! remaining p-value of group l needs the level π̂ₗ·p·nₗ/|Rₗ| for its group's sake, and
//! π̂ₗ·p·n/(wₗ|R|) for the sake of the whole, where R is what remains. The p-value that needs the
//! most is removed again and again. Its adjusted value is the lowest level needed so far.

use super::ranks::{Series, transform_in_order};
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
    check_allocation(n_groups * (size_of::<Group>() + 4 * size_of::<u128>()))?;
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
        remove_in_order_of_need(executor, groups.collect())
    };
    let window = Interval::of_p_values(p.len() / n_groups.max(1));
    transform_in_order(executor, &identity_scores(p), groups, window, transform, |x| x, adjusted)
}

struct Group<'a> {
    /// The p-values that remain, in ascending order, and then the adjusted values of the others.
    sorted: &'a mut [f64],
    n_remaining: usize,
    /// π̂ₗ·nₗ.
    within_factor: f64,
    /// π̂ₗ·n/wₗ.
    overall_factor: f64,
}

impl<'a> Group<'a> {
    /// Estimates the share of nulls, and gives the level 1 to the p-values above the cap.
    fn new(sorted: &'a mut [f64], method: GroupMethod, weighted_size: usize) -> Self {
        let size = count_as_float(sorted.len());
        let mut n_remaining = sorted.len();
        let mut n_nulls = size;
        if let GroupMethod::Storey = method {
            n_remaining = sorted.partition_point(|&p| p <= 0.5);
            sorted[n_remaining..].fill(1.0);
            n_nulls = count_as_float(2 * (1 + sorted.len() - n_remaining));
        }
        let overall_factor = n_nulls * count_as_float(weighted_size) / size.max(1.0);
        Self { sorted, n_remaining, within_factor: n_nulls, overall_factor }
    }

    /// What the largest remaining p-value needs, if one remains.
    #[inline(always)]
    fn need(&self) -> Option<Need> {
        // Taking the absolute value turns −0 into 0.
        let p = self.sorted[..self.n_remaining].last()?.abs();
        Some(Need {
            within: p * self.within_factor / count_as_float(self.n_remaining),
            overall_times_count: p * self.overall_factor,
        })
    }

    /// Replaces the largest remaining p-value with its adjusted value.
    #[inline(always)]
    fn remove_largest(&mut self, adjusted: f64) {
        /// The groups take turns, so the processor cannot see that each one is read in sequence.
        const FETCH_AHEAD: usize = 16;
        self.n_remaining -= 1;
        self.sorted[self.n_remaining] = adjusted;
        fetch(&self.sorted[self.n_remaining.saturating_sub(FETCH_AHEAD)]);
    }
}

/// The two levels that a group's largest p-value needs. The overall one is multiplied by |R|, so
/// that it does not change when another group loses a p-value.
#[derive(Clone, Copy)]
struct Need {
    within: f64,
    overall_times_count: f64,
}

fn remove_in_order_of_need(executor: &Executor, mut groups: Vec<Group>) -> Result<()> {
    const TURNS_PER_CHECK: usize = 1 << 16;
    let mut n_remaining: usize = groups.iter().map(|group| group.n_remaining).sum();
    let mut within_needs = Tournament::new(groups.len());
    let mut overall_needs = Tournament::new(groups.len());
    let mut level = 1.0f64;
    // Each group has one turn at the level 1, which enters it in the tournaments.
    let mut first_turns = 0..groups.len();
    for turn in 0.. {
        if turn % TURNS_PER_CHECK == 0 {
            executor.check_interrupt()?;
        }
        let index = if let Some(index) = first_turns.next() {
            index
        } else if let Some((within, overall)) = within_needs.winner().zip(overall_needs.winner()) {
            let overall_level = overall.value / count_as_float(n_remaining);
            level = level.min(within.value.max(overall_level));
            if within.value >= overall_level { within.index } else { overall.index }
        } else {
            break;
        };
        // The order of the removals at one level does not matter, so a group makes all that it can.
        let group = &mut groups[index];
        let adjusted = Scale::Linear.finish_level(level);
        let mut need = group.need();
        while need.is_some_and(|need| {
            need.within.max(need.overall_times_count / count_as_float(n_remaining)) >= level
        }) {
            group.remove_largest(adjusted);
            n_remaining -= 1;
            need = group.need();
        }
        within_needs.set(index, need.map(|need| need.within));
        overall_needs.set(index, need.map(|need| need.overall_times_count));
    }
    Ok(())
}

/// Keeps track of the largest of several values that change, and that are not negative.
///
/// It is a binary tree in which each node holds the larger of its two children. Unlike a heap, it
/// is updated without any branch that depends on the values.
struct Tournament {
    /// The root is at 1, and the leaves fill the second half. A node holds a value's bits plus one
    /// in its upper half and the value's index in its lower half, or 0 for no value.
    nodes: Vec<u128>,
}

struct Winner {
    index: usize,
    value: f64,
}

impl Tournament {
    fn new(n_values: usize) -> Self {
        Self { nodes: vec![0; 2 * n_values.max(1)] }
    }

    #[inline(always)]
    fn set(&mut self, index: usize, value: Option<f64>) {
        let mut node = self.nodes.len() / 2 + index;
        let mut best =
            value.map_or(0, |value| u128::from(value.to_bits() + 1) << 64 | index as u128);
        self.nodes[node] = best;
        while node > 1 {
            let sibling = self.nodes[node ^ 1];
            best = std::hint::select_unpredictable(sibling > best, sibling, best);
            node /= 2;
            self.nodes[node] = best;
        }
    }

    #[inline(always)]
    fn winner(&self) -> Option<Winner> {
        let root = self.nodes[1];
        let bits = ((root >> 64) as u64).checked_sub(1)?;
        Some(Winner { index: root as u64 as usize, value: f64::from_bits(bits) })
    }
}
