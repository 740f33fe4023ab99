//! Adjusted p-values of the mirror walks: BC, flexible BC and the knockoff filter.
//!
//! With R(t) candidates and M(t) mirrors at scores up to t, a candidate's adjusted value is the
//! smallest (1 + M(t))/R(t) over all t at or above its score. Every other hypothesis gets 1.

use super::levels::running_min_from_top;
use super::ranks::{Series, transform_in_order};
use super::{Scale, count_as_float};
use crate::error::check_same_length;
use crate::procedures::{bc_scores, fbc_scores, knockoff_scores};
use crate::scan::{Interval, Scores, SidedScore};
use crate::{Error, Executor, Result, Spacing, Value};

/// A mirror walk, with what it needs to score the values.
#[derive(Debug, Clone, Copy)]
pub enum WalkKind<'a> {
    Bc(Spacing),
    /// The walk follows these scores, and the p-values give only the sides.
    Fbc(&'a [f64]),
    Knockoff,
}

/// Writes the adjusted values of one family of p-values or knockoff statistics, whose range must
/// have been checked.
pub fn adjust_mirror_walk<T: Value>(
    executor: &Executor,
    values: &[T],
    walk: WalkKind,
    adjusted: &mut [f64],
) -> Result<()> {
    check_same_length(values.len(), adjusted.len())?;
    match walk {
        WalkKind::Bc(spacing) => adjust_sides(executor, &bc_scores(values, spacing), adjusted)?,
        WalkKind::Fbc(scores) => {
            check_same_length(values.len(), scores.len())?;
            adjust_sides(executor, &fbc_scores(values, scores), adjusted)?;
        }
        WalkKind::Knockoff => adjust_sides(executor, &knockoff_scores(values), adjusted)?,
    }
    // A value on neither side has no score, so it has been left as NaN like the missing ones.
    executor.fill(adjusted, |rows, adjusted| {
        for (level, &value) in adjusted.iter_mut().zip(&values[rows]) {
            let is_on_neither_side = level.is_nan() & !value.into().is_nan();
            *level = if is_on_neither_side { 1.0 } else { *level };
        }
    })
}

fn adjust_sides(executor: &Executor, scores: &impl Scores, adjusted: &mut [f64]) -> Result<()> {
    let sides = Series { count: 2, of: |_, entry: SidedScore| usize::from(entry.is_mirror) };
    let transform = |sorted: &mut [&mut [f64]]| {
        let [candidates, mirrors] = sorted else { return Err(Error::OutOfRange) };
        estimate_false_shares(executor, candidates, mirrors)?;
        running_min_from_top(candidates);
        executor.fill(mirrors, |_, mirrors| mirrors.fill(1.0))
    };
    transform_in_order(executor, scores, sides, sampled_window(scores), transform, |x| x, adjusted)
}

/// Replaces each sorted candidate with (1 + M)/R at its score, by merging the two sides.
///
/// A tied candidate is given only its own rank as R. The running minimum corrects that afterwards.
fn estimate_false_shares(
    executor: &Executor,
    candidates: &mut [f64],
    mirrors: &[f64],
) -> Result<()> {
    executor.fill(candidates, |rows, scores| {
        let Some(&first) = scores.first() else { return };
        let mut n_mirrors = mirrors.partition_point(|&mirror| mirror <= first);
        for (n_below, score) in rows.zip(scores) {
            n_mirrors += count_up_to(&mirrors[n_mirrors..], *score);
            let false_share = count_as_float(1 + n_mirrors) / count_as_float(1 + n_below);
            *score = Scale::Linear.finish_level(false_share);
        }
    })
}

/// Counts the sorted values that are at most `limit`. It is quick if they are few: comparing four
/// at a time spares the processor a branch that it could not predict.
#[inline(always)]
fn count_up_to(sorted: &[f64], limit: f64) -> usize {
    let count_in = |values: &[f64]| values.iter().filter(|&&value| value <= limit).count();
    match sorted.first_chunk::<4>().map(|first| count_in(first)) {
        Some(count) if count < 4 => count,
        _ => sorted.iter().take_while(|&&value| value <= limit).count(),
    }
}

/// Returns the range of a sample of the scores, which may be on any scale. Zeros and infinities are
/// left out, since they would stretch a logarithmic grid over a range that is mostly empty.
fn sampled_window(scores: &impl Scores) -> Interval {
    const SAMPLE_SIZE: usize = 1024;
    let rows = (0..scores.len()).step_by(scores.len() / SAMPLE_SIZE + 1);
    let sample = rows.flat_map(|row| scores.entries(row..row + 1)).map(|entry| entry.score);
    sample
        .filter(|score| score.is_normal())
        .fold(Interval::EMPTY, |window, score| window.hull(Interval::new(score, score)))
}
