//! Selects the groups that hold a signal, and then tests within those (Benjamini and Bogomolov
//! 2014).
//!
//! Each group's p-values are combined into one. BH on those selects R of the G groups. Each selected
//! group is then tested at the level αR/G.

use super::groups::mark_by_group;
use super::{FamilyDecision, Procedure};
use crate::error::check_same_length;
use crate::memory::check_allocation;
use crate::number::{at_most, from_sort_key, sort_key};
use crate::scan::{Partition, identity_scores};
use crate::{Executor, Result, Value, ValueCounts};

/// The procedure within a group.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Within {
    /// BH, for which the group's p-value is Simes'.
    Bh,
    /// Holm's method, for which it is Bonferroni's.
    Holm,
}

/// Returns each group's decision, and the counts of all the p-values.
///
/// `codes` numbers the groups, and `is_tested` has an entry for each. `group_p` receives their
/// p-values, with NaN for a group that is not tested or has no p-value.
pub fn hierarchical<T: Value>(
    executor: &Executor,
    p: &[T],
    (codes, is_tested): (&[u32], &[bool]),
    alpha: f64,
    within: Within,
    group_p: &mut [f64],
    rejected: &mut [bool],
) -> Result<(Vec<FamilyDecision>, ValueCounts)> {
    check_same_length(p.len(), codes.len())?;
    check_same_length(is_tested.len(), group_p.len())?;
    let value_counts = ValueCounts::of_p_values(executor, p)?;
    let n_groups = is_tested.len();
    let group_of = |row: usize, _| codes[row] as usize;
    let mut partition = Partition::new(executor, &identity_scores(p), n_groups, group_of)?;
    let groups = partition.parts();

    let tasks = groups.iter().zip(is_tested).zip(group_p.iter_mut());
    let sizes = executor.map(p.len(), tasks, |((values, &is_tested), combined)| {
        let size = if is_tested { values.iter().filter(|p| !p.is_nan()).count() } else { 0 };
        *combined = if size > 0 { combine(executor, values, size, within)? } else { f64::NAN };
        Ok(size)
    })?;
    let mut is_selected = vec![false; n_groups];
    let selection = Procedure::BH.decide(executor, group_p, alpha, &mut is_selected)?;
    // This is rounded as BH's own boundary is, so that every selected group has a rejection.
    let level = alpha / selection.n_tests as f64 * selection.n_rejected as f64;

    let tasks = groups.iter().zip(sizes).zip(is_selected);
    let decisions = executor.map(p.len(), tasks, |((values, size), is_selected)| {
        let rejections = if is_selected {
            test_within(executor, values, size, level, within)?
        } else {
            Vec::new()
        };
        Ok(FamilyDecision {
            n_tests: size,
            n_rejected: rejections.len(),
            threshold: rejections.last().copied().unwrap_or(f64::NEG_INFINITY),
            ..FamilyDecision::default()
        })
    })?;
    mark_by_group(executor, p, codes, &decisions, rejected)?;
    Ok((decisions, value_counts))
}

/// The lowest level at which the procedure rejects anything in a group of `size` p-values.
fn combine(executor: &Executor, p: &[f64], size: usize, within: Within) -> Result<f64> {
    let smallest = p.iter().fold(1.0, |least, &p| if p < least { p } else { least });
    let bonferroni = (smallest * size as f64).min(1.0);
    if within == Within::Holm {
        return Ok(bonferroni);
    }
    // Simes' p-value is at most Bonferroni's, and no p-value above it can give the minimum.
    let sorted = sorted_up_to(executor, p, bonferroni)?;
    let levels = (1..).zip(sorted).map(|(rank, p)| simes_level(p, rank, size));
    Ok(levels.fold(bonferroni, f64::min))
}

/// The p-values of a group that the procedure rejects at this level, in ascending order.
fn test_within(
    executor: &Executor,
    p: &[f64],
    size: usize,
    level: f64,
    within: Within,
) -> Result<Vec<f64>> {
    let mut sorted = sorted_up_to(executor, p, 2.0 * level)?;
    let mut indices = 0..sorted.len();
    let n_rejected = match within {
        Within::Bh => indices
            .rfind(|&index| at_most(simes_level(sorted[index], index + 1, size), level))
            .map_or(0, |index| index + 1),
        Within::Holm => indices
            .take_while(|&index| at_most(sorted[index] * (size - index) as f64, level))
            .count(),
    };
    sorted.truncate(n_rejected);
    Ok(sorted)
}

#[inline(always)]
fn simes_level(p: f64, rank: usize, size: usize) -> f64 {
    p * (size as f64 / rank as f64)
}

fn sorted_up_to(executor: &Executor, p: &[f64], limit: f64) -> Result<Vec<f64>> {
    check_allocation(16 * p.len())?;
    // Writing every value, and keeping only some, spares a branch that could not be predicted.
    let mut keys = vec![0; p.len()];
    let mut n_kept = 0;
    for &p in p {
        keys[n_kept] = sort_key(p);
        n_kept += usize::from(p <= limit);
    }
    keys.truncate(n_kept);
    executor.sort(&mut keys)?;
    Ok(keys.into_iter().map(from_sort_key).collect())
}
