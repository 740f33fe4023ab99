//! The mirror walk: Barber–Candès (BC), flexible BC and the knockoff filter.
//!
//! With R(t) candidates and M(t) mirrors at scores up to t, the threshold is the highest t at which
//! 1 + M(t) ≤ αR(t). Scores of both sides count as values of t, so ties enter together.

use super::FamilyDecision;
use crate::error::check_same_length;
use crate::number::{at_most, mirror_score};
use crate::scan::{
    InputKind, InputSpec, Interval, Position, Scores, SidedScore, ThresholdSearch, ValueCounts,
    count_and_prepare_search, extent, map_scores, mark, zip_scores,
};
use crate::{Executor, Result, Spacing, Value};

/// Scores a p-value by its folded value. It is a candidate below ½, and a mirror above ½.
#[inline(always)]
pub(super) fn bc_score(p: f64, spacing: Spacing) -> SidedScore {
    SidedScore::sided(mirror_score(p, spacing), p - 0.5)
}

pub(crate) fn bc_scores<T: Value>(p: &[T], spacing: Spacing) -> impl Scores {
    map_scores(p, move |p| bc_score(p, spacing))
}

/// Takes the `scores` as they are, and the sides from `p`.
pub(crate) fn fbc_scores<'a, T: Value>(p: &'a [T], scores: &'a [f64]) -> impl Scores {
    zip_scores(p, scores, |p, score| SidedScore::sided(score, p - 0.5))
}

/// Puts the largest statistics first. The positive ones are the candidates.
pub(crate) fn knockoff_scores<T: Value>(w: &[T]) -> impl Scores {
    map_scores(w, |w| SidedScore::sided(-w.abs(), -w))
}

/// Writes the folded values at which flexible BC evaluates its score function.
pub fn fold<T: Value>(
    executor: &Executor,
    p: &[T],
    spacing: Spacing,
    folded: &mut [f64],
) -> Result<()> {
    check_same_length(p.len(), folded.len())?;
    ValueCounts::of_p_values(executor, p)?;
    executor.fill(folded, |rows, folded| {
        for (out, &p) in folded.iter_mut().zip(&p[rows]) {
            *out = mirror_score(p.into(), spacing);
        }
    })
}

/// Runs flexible BC: the walk in the order of `scores`, with the sides taken from `p`. A NaN score
/// takes no part.
pub fn fbc<T: Value>(
    executor: &Executor,
    p: &[T],
    scores: &[f64],
    alpha: f64,
    rejected: &mut [bool],
) -> Result<FamilyDecision> {
    check_same_length(p.len(), scores.len())?;
    let scores = fbc_scores(p, scores);
    let window = extent(executor, &scores, Interval::ALL)?;
    let (value_counts, mut search) =
        count_and_prepare_search(executor, p, &scores, InputSpec::new(InputKind::PValues, window))?;
    let decision = mirror_walk(&value_counts, &mut search, alpha)?;
    mark(executor, &scores, decision.cutoff(), rejected)?;
    Ok(decision)
}

/// Runs the knockoff+ filter on the statistics `w`. With `early_stop`, a walk that would select
/// nothing stops where fewer than 1/α positive statistics remain, and marks those.
pub fn knockoff<T: Value>(
    executor: &Executor,
    w: &[T],
    alpha: f64,
    early_stop: bool,
    marked: &mut [bool],
) -> Result<FamilyDecision> {
    let scores = knockoff_scores(w);
    let spec = InputSpec::new(InputKind::Statistics, extent(executor, &scores, Interval::ALL)?);
    let (value_counts, mut search) = count_and_prepare_search(executor, w, &scores, spec)?;
    let mut decision = mirror_walk(&value_counts, &mut search, alpha)?;
    // An ordinary stop has at least 1/α positives, so it comes before any early one.
    if early_stop && decision.n_rejected == 0 {
        // A rule must hold more easily with more candidates and fewer mirrors. This one holds more
        // easily with fewer positive statistics, so those are made the mirrors.
        let swapped = map_scores(w, |w| SidedScore::sided(-w.abs(), w));
        let (_, mut search) = count_and_prepare_search(executor, w, &swapped, spec)?;
        if let Some(mut last) =
            search.last_where(|_, _, n_positive| !at_most(1.0, alpha * n_positive))?
        {
            std::mem::swap(&mut last.counts.n_candidates, &mut last.counts.n_mirrors);
            stop_at(&mut decision, last);
        }
    }
    mark(executor, &scores, decision.cutoff(), marked)?;
    Ok(decision.negated())
}

/// Returns the rule M(t) ≤ α(R(t) + `extra_candidates`). With `extra_candidates` = 1, it is the
/// walk's rule after one mirror has become a candidate. With 2, a later candidate has also moved to
/// the front.
pub(super) fn leave_one_out_rule(
    alpha: f64,
    extra_candidates: f64,
) -> impl Fn(f64, f64, f64) -> bool + Copy {
    move |_, n_candidates, n_mirrors| at_most(n_mirrors, alpha * (n_candidates + extra_candidates))
}

/// Runs the walk, and also finds the leave-one-out count D.
pub(super) fn mirror_walk(
    value_counts: &ValueCounts,
    search: &mut ThresholdSearch,
    alpha: f64,
) -> Result<FamilyDecision> {
    let mut decision = FamilyDecision::empty(value_counts);
    decision.is_mirror_walk = true;
    let leave_one_out_stop = search.last_where(leave_one_out_rule(alpha, 1.0))?;
    decision.leave_one_out = leave_one_out_stop.map_or(0, |last| last.counts.n_mirrors);
    if let Some(last) = search
        .last_where(|_, n_candidates, n_mirrors| at_most(1.0 + n_mirrors, alpha * n_candidates))?
    {
        stop_at(&mut decision, last);
    }
    Ok(decision)
}

/// Records that the walk stopped at this position.
fn stop_at(decision: &mut FamilyDecision, Position { score, counts }: Position) {
    decision.threshold = score;
    decision.n_rejected = counts.n_candidates;
    decision.n_mirrors = counts.n_mirrors;
    decision.evalue = decision.n_tests as f64 / (1 + counts.n_mirrors) as f64;
}
