//! Choices made from the folded values s = min(p, 1 − p) alone.
//!
//! Both rules here keep their FDR guarantee only while three things hold: the choice reads nothing
//! but s and the count of exact ones; setting a p-value that the step-up branch rejects to 0 leaves
//! it unchanged; and setting any p-value to 0 can only move it toward the mirror branch.

use super::step_up::Line;
use crate::number::at_most;
use crate::scan::{BLOCK, Census, Interval, Kind, Reading, Scores, single, survey, vectorised};
use crate::{Result, Run, Value};

/// Ties are counted on a grid of 2⁻²⁰, of which this many steps lie between ¼ and ½.
const TIE_STEPS: usize = 1 << 18;
/// Counting 2⁶ steps together bounds the largest tie, with a table that fits the nearest cache.
const COARSE: u32 = 6;
/// Values of at most ¼ go to this many spare counters, so that no one counter holds up the loop.
const SPARE: usize = 64;

#[inline(always)]
fn folded(p: f64) -> f64 {
    if p > 0.5 { 1.0 - p } else { p }
}

pub(super) fn folded_scores<T: Value>(p: &[T]) -> impl Scores {
    single(p, folded)
}

/// The p-values whose folded value exceeds ¼.
const CENTRAL: Interval = Interval::new(0.25f64.next_up(), 0.75f64.next_down());

/// π̂, from a census that tallied the central values.
fn null_share(census: &Census) -> f64 {
    ((1 + census.tallied) as f64 / (census.present as f64 / 2.0)).min(1.0)
}

/// Whether the hybrid should run BC rather than BH, and the discoveries that it then expects.
pub(super) fn prefers_bc<T: Value>(run: &Run, p: &[T], alpha: f64) -> Result<Option<usize>> {
    if alpha > 0.25 {
        return Ok(None);
    }
    let (scores, reading) = (folded_scores(p), Reading::of_p_values(p.len()));
    let (census, mut scan) = survey(run, p, &scores, Reading { tally: Some(CENTRAL), ..reading })?;
    let share = null_share(&census);
    let level = 2.0 * alpha / share;
    let last = scan.last(Line::bh(census.present).rule(level))?;
    let promised = last.map_or(0, |last| last.counts.candidates);
    let k = promised as f64;
    let enough = |atom| at_most(2.0 + atom, (1.0 - share) * level * k) && at_most(atom, alpha * k);
    Ok(holds_for_atom(run, p, &census, enough)?.then_some(promised))
}

/// Whether signals are dense enough for the masked covariate method to beat the weighted one.
pub fn prefers_masking<T: Value>(run: &Run, p: &[T], alpha: f64) -> Result<bool> {
    let census = Census::take(run, p, Kind::PValues, Some(CENTRAL))?;
    let n = census.present as f64;
    let signals = n * (1.0 - null_share(&census)) - 2.0 * n.sqrt();
    holds_for_atom(run, p, &census, |atom| at_most(20.0 + atom, alpha * signals))
}

/// Whether `rule`, which favours small values, holds for the atom: the largest of 1, five times
/// the count of ones, and the largest tie among the central values.
fn holds_for_atom<T: Value>(
    run: &Run,
    p: &[T],
    census: &Census,
    rule: impl Fn(f64) -> bool,
) -> Result<bool> {
    Ok(rule((5 * census.ones).max(1) as f64)
        && (rule(largest_tie(run, p, COARSE)? as f64) || rule(largest_tie(run, p, 0)? as f64)))
}

/// The most central values in any run of 2^`coarseness` steps.
fn largest_tie<T: Value>(run: &Run, p: &[T], coarseness: u32) -> Result<usize> {
    let counts = run.fold(
        p.len(),
        || vec![0; SPARE + (TIE_STEPS >> coarseness) + 1],
        |counts, rows| count_ties(&p[rows], coarseness, counts),
        |mut left, right| {
            left.iter_mut().zip(right).for_each(|(mine, theirs)| *mine += theirs);
            left
        },
    )?;
    Ok(counts[SPARE..].iter().copied().max().unwrap_or(0))
}

vectorised! {
    fn count_ties<T: Value>(p: &[T], coarseness: u32, counts: &mut [usize]) {
        // Adding 2⁵² to a whole number leaves it in the low bits, which is a cast that vectorises.
        const TO_INTEGER: f64 = (1u64 << 52) as f64;
        let mut slots = [0; BLOCK];
        for block in p.chunks(BLOCK) {
            for (slot, &p) in slots.iter_mut().zip(block) {
                let step = (folded(p.into()) * (4 * TIE_STEPS) as f64 + 0.5).floor();
                let step = (step + TO_INTEGER).to_bits() as u32 as usize;
                let central = SPARE + (step.wrapping_sub(TIE_STEPS) >> coarseness);
                *slot = if CENTRAL.contains(p.into()) { central } else { step % SPARE };
            }
            for &slot in &slots[..block.len()] {
                counts[slot] += 1;
            }
        }
    }
}
