//! The mirror walk: BC, flexible BC and the knockoff filter.

use super::Outcome;
use crate::error::same_length;
use crate::number::{at_most, mirror_score};
use crate::scan::{Census, Entry, Interval, Kind, Position, Reading, Scan, Scores};
use crate::scan::{extent, mark, pairs, single, survey};
use crate::{Result, Run, Spacing, Value};

#[inline(always)]
pub(super) fn bc_entry(p: f64, spacing: Spacing) -> Entry {
    Entry::sided(mirror_score(p, spacing), p - 0.5)
}

pub(super) fn bc_scores<T: Value>(p: &[T], spacing: Spacing) -> impl Scores {
    single(p, move |p| bc_entry(p, spacing))
}

/// Writes the folded values at which flexible BC evaluates its score function.
pub fn fold<T: Value>(run: &Run, p: &[T], spacing: Spacing, folded: &mut [f64]) -> Result<()> {
    same_length(p.len(), folded.len())?;
    Census::of_p_values(run, p)?;
    run.fill(folded, |rows, folded| {
        for (out, &p) in folded.iter_mut().zip(&p[rows]) {
            *out = mirror_score(p.into(), spacing);
        }
    })
}

/// The walk in the order of `scores`, with sides from `p`. A NaN score takes no part.
pub fn fbc<T: Value>(
    run: &Run,
    p: &[T],
    scores: &[f64],
    alpha: f64,
    rejected: &mut [bool],
) -> Result<Outcome> {
    same_length(p.len(), scores.len())?;
    let scores = pairs(p, scores, |p, score| Entry::sided(score, p - 0.5));
    let window = extent(run, &scores, Interval::ALL)?;
    let (census, mut scan) = survey(run, p, &scores, Reading::new(Kind::PValues, window))?;
    let outcome = walk(&census, &mut scan, alpha)?;
    mark(run, &scores, outcome.cutoff(), rejected)?;
    Ok(outcome)
}

/// Knockoff+. With `early_stop`, a walk that would select nothing stops where fewer than 1/α
/// positive statistics remain, and marks those.
pub fn knockoff<T: Value>(
    run: &Run,
    w: &[T],
    alpha: f64,
    early_stop: bool,
    marked: &mut [bool],
) -> Result<Outcome> {
    let scores = single(w, |w| Entry::sided(-w.abs(), -w));
    let reading = Reading::new(Kind::Statistics, extent(run, &scores, Interval::ALL)?);
    let (census, mut scan) = survey(run, w, &scores, reading)?;
    let mut outcome = walk(&census, &mut scan, alpha)?;
    // An ordinary stop has at least 1/α positives, so it comes before any early one.
    if early_stop && outcome.n_rejected == 0 {
        // A scan's rule must favour candidates. This one favours few positives, so swap the sides.
        let swapped = single(w, |w| Entry::sided(-w.abs(), w));
        let (_, mut scan) = survey(run, w, &swapped, reading)?;
        if let Some(mut last) = scan.last(|_, _, positives| !at_most(1.0, alpha * positives))? {
            std::mem::swap(&mut last.counts.candidates, &mut last.counts.mirrors);
            stop_at(&mut outcome, last);
        }
    }
    mark(run, &scores, outcome.cutoff(), marked)?;
    Ok(outcome.negated())
}

/// M(t) ≤ α(R(t) + `extra`): the walk's rule once a mirror has changed sides (1), and once a
/// later candidate has moved to the front as well (2).
pub(super) fn flipped_rule(alpha: f64, extra: f64) -> impl Fn(f64, f64, f64) -> bool + Copy {
    move |_, candidates, mirrors| at_most(mirrors, alpha * (candidates + extra))
}

pub(super) fn walk(census: &Census, scan: &mut Scan, alpha: f64) -> Result<Outcome> {
    let mut outcome = Outcome::empty(census);
    outcome.walked = true;
    let flipped = scan.last(flipped_rule(alpha, 1.0))?;
    outcome.leave_one_out = flipped.map_or(0, |last| last.counts.mirrors);
    if let Some(last) =
        scan.last(|_, candidates, mirrors| at_most(1.0 + mirrors, alpha * candidates))?
    {
        stop_at(&mut outcome, last);
    }
    Ok(outcome)
}

fn stop_at(outcome: &mut Outcome, Position { score, counts }: Position) {
    outcome.threshold = score;
    outcome.n_rejected = counts.candidates;
    outcome.mirrors = counts.mirrors;
    outcome.evalue = outcome.n_tests as f64 / (1 + counts.mirrors) as f64;
}
