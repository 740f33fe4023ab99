//! Chooses between a step-up and a mirror method from the folded values s = min(p, 1 − p).
//!
//! Both choices here keep their FDR guarantee only while three things hold:
//!
//! - The choice reads nothing but s and the count of p-values that are exactly 1.
//! - Setting a p-value that the step-up rejects to 0 leaves the choice unchanged.
//! - Setting any p-value to 0 can only move the choice toward the mirror method.

use super::step_up::StepUpLine;
use crate::number::at_most;
use crate::scan::{
    BLOCK_ROWS, InputKind, InputSpec, Interval, Scores, ValueCounts, count_and_prepare_search,
    map_scores, vectorised,
};
use crate::{Executor, Result, Value};

/// Ties are counted on a grid of 2⁻²⁰, of which this many steps lie between ¼ and ½.
const TIE_STEPS: usize = 1 << 18;
/// A first count pools 2⁶ steps. That bounds the largest tie, with a table that fits in the fastest
/// cache.
const FIRST_COARSENESS: u32 = 6;
/// Folded values of at most ¼ are spread over this many unused counters. With only one, each
/// increment would have to wait for the one before.
const N_UNUSED_COUNTERS: usize = 64;

#[inline(always)]
fn folded(p: f64) -> f64 {
    if p > 0.5 { 1.0 - p } else { p }
}

pub(super) fn folded_scores<T: Value>(p: &[T]) -> impl Scores {
    map_scores(p, folded)
}

/// The p-values whose folded value exceeds ¼.
const CENTRAL: Interval = Interval::new(0.25f64.next_up(), 0.75f64.next_down());

/// Estimates the share of nulls from the count of p-values in [`CENTRAL`].
fn null_share(value_counts: &ValueCounts) -> f64 {
    ((1 + value_counts.n_in_interval) as f64 / (value_counts.n_present as f64 / 2.0)).min(1.0)
}

/// Returns the number of discoveries predicted if the hybrid should run BC, and `None` if it should
/// run BH.
pub(super) fn prefers_bc<T: Value>(
    executor: &Executor,
    p: &[T],
    alpha: f64,
) -> Result<Option<usize>> {
    if alpha > 0.25 {
        return Ok(None);
    }
    let scores = folded_scores(p);
    let spec = InputSpec::of_p_values(p.len());
    let (value_counts, mut search) = count_and_prepare_search(
        executor,
        p,
        &scores,
        InputSpec { counted_interval: Some(CENTRAL), ..spec },
    )?;
    let share_of_nulls = null_share(&value_counts);
    let level = 2.0 * alpha / share_of_nulls;
    let last = search.last_where(StepUpLine::bh(value_counts.n_present).rule(level))?;
    let n_promised = last.map_or(0, |last| last.counts.n_candidates);
    let k = n_promised as f64;
    let is_enough =
        |atom| at_most(2.0 + atom, (1.0 - share_of_nulls) * level * k) && at_most(atom, alpha * k);
    Ok(holds_for_atom(executor, p, &value_counts, is_enough)?.then_some(n_promised))
}

/// Whether signals are dense enough for the masked covariate method to beat the weighted one.
pub fn prefers_masking<T: Value>(executor: &Executor, p: &[T], alpha: f64) -> Result<bool> {
    let value_counts = ValueCounts::of_values(executor, p, InputKind::PValues, Some(CENTRAL))?;
    let n = value_counts.n_present as f64;
    // The estimated number of signals, less two standard errors.
    let n_signals = n * (1.0 - null_share(&value_counts)) - 2.0 * n.sqrt();
    holds_for_atom(executor, p, &value_counts, |atom| at_most(20.0 + atom, alpha * n_signals))
}

/// Tests `rule` on the *atom*, a measure of how many p-values can enter a mirror walk at once. It
/// is the largest of 1, five times the count of ones, and the largest tie among the central values.
///
/// The rule must hold more easily for a smaller atom. Cheap bounds then often settle it.
fn holds_for_atom<T: Value>(
    executor: &Executor,
    p: &[T],
    value_counts: &ValueCounts,
    rule: impl Fn(f64) -> bool,
) -> Result<bool> {
    if !rule((5 * value_counts.n_ones).max(1) as f64) {
        return Ok(false);
    }
    let upper_bound = largest_tie(executor, p, FIRST_COARSENESS)?;
    if rule(upper_bound as f64) {
        return Ok(true);
    }
    Ok(rule(largest_tie(executor, p, 0)? as f64))
}

/// Returns the largest number of central values in one bin of 2^`coarseness` steps.
fn largest_tie<T: Value>(executor: &Executor, p: &[T], coarseness: u32) -> Result<usize> {
    let counts = executor.fold(
        p.len(),
        || vec![0; N_UNUSED_COUNTERS + (TIE_STEPS >> coarseness) + 1],
        |counts, rows| count_ties(&p[rows], coarseness, counts),
        |mut left, right| {
            left.iter_mut().zip(right).for_each(|(total, addend)| *total += addend);
            left
        },
    )?;
    Ok(counts[N_UNUSED_COUNTERS..].iter().copied().max().unwrap_or(0))
}

vectorised! {
    /// Adds each central value to the count of its bin, which follows the unused counters.
    fn count_ties<T: Value>(p: &[T], coarseness: u32, counts: &mut [usize]) {
        // Adding 2⁵² to a whole number leaves it in the low bits, which is a cast that vectorises.
        const TO_INTEGER: f64 = (1u64 << 52) as f64;
        let mut slots = [0; BLOCK_ROWS];
        for block in p.chunks(BLOCK_ROWS) {
            for (slot, &p) in slots.iter_mut().zip(block) {
                let step = (folded(p.into()) * (4 * TIE_STEPS) as f64 + 0.5).floor();
                let step = (step + TO_INTEGER).to_bits() as u32 as usize;
                let central_slot = N_UNUSED_COUNTERS + (step.wrapping_sub(TIE_STEPS) >> coarseness);
                *slot = if CENTRAL.contains(p.into()) {
                    central_slot
                } else {
                    step % N_UNUSED_COUNTERS
                };
            }
            for &slot in &slots[..block.len()] {
                counts[slot] += 1;
            }
        }
    }
}
