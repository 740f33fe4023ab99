//! Each method on sorted scores, which it replaces with their adjusted values.

use std::collections::VecDeque;

use super::{Rule, Scale};
use crate::memory::{Buffer, afford};
use crate::procedures::Line;
use crate::threads::pieces;
use crate::{Result, Run};

pub(super) fn step_up(run: &Run, sorted: &mut [f64], scale: Scale, line: Line) -> Result<()> {
    let under_cap = sorted.partition_point(|&score| scale.linear(score) <= line.cap);
    let (sorted, above) = sorted.split_at_mut(under_cap);
    above.fill(scale.one());
    let n = float(line.n);
    each(run, sorted, scale, |below, score| match scale {
        Scale::Linear => score * (n / float(below + 1)) * line.divisor,
        _ => scale.times(score, n / float(below + 1) * line.divisor),
    })?;
    least_from_the_top(sorted);
    Ok(())
}

pub(super) fn by_rule(
    run: &Run,
    sorted: &mut [f64],
    scale: Scale,
    rule: Rule,
    n: usize,
) -> Result<()> {
    match rule {
        Rule::Holm | Rule::Hochberg => {
            each(run, sorted, scale, |below, score| scale.times(score, float(n - below)))?;
            if rule == Rule::Holm {
                most_from_the_bottom(sorted)
            } else {
                least_from_the_top(sorted)
            }
            Ok(())
        }
        Rule::Hommel => hommel(run, sorted, scale, n),
        Rule::TwoStage => two_stage(run, sorted, scale, n),
    }
}

/// Meijer, Krebs and Goeman (2019). At level α, let k be the fewest smallest p-values to drop before
/// Simes' test accepts the rest. Hommel's method rejects p ≤ α/(n − k).
fn hommel(run: &Run, sorted: &mut [f64], scale: Scale, n: usize) -> Result<()> {
    let mut bars = Buffer::new(sorted.len())?;
    simes_of_tails(run, sorted, scale, n, bars.values())?;
    most_from_the_bottom(bars.values());
    least_level(run, sorted, scale, bars.values(), 0, |k| float(n - k), |level| level)
}

/// At q = α/(1 + α), BH makes k ≥ 1 rejections, and then runs again at q·n/(n − k).
fn two_stage(run: &Run, sorted: &mut [f64], scale: Scale, n: usize) -> Result<()> {
    step_up(run, sorted, scale, Line::bh(n))?;
    let mut bars = Buffer::new(sorted.len())?;
    bars.values().copy_from_slice(sorted);
    let alpha = |q: f64| scale.times(q, 1.0 / (1.0 - scale.linear(q)).max(0.25));
    least_level(run, sorted, scale, bars.values(), 1, |k| float(n - k) / float(n), alpha)
}

/// From the level `bars[k − 1]` on, a method takes k hypotheses for false, and rejects a score if
/// score × `factor(k)` is within the level. Finds the least such level, over k from `first` on.
fn least_level(
    run: &Run,
    sorted: &mut [f64],
    scale: Scale,
    bars: &[f64],
    first: usize,
    factor: impl Fn(usize) -> f64 + Sync,
    finish: impl Fn(f64) -> f64 + Sync,
) -> Result<()> {
    run.fill(sorted, |_, scores| {
        let Some(&lowest) = scores.first() else { return };
        // The first bar to reach the product. The bars rise and the factors fall, so it only moves up.
        let short = |at: usize, score| bars[at] < scale.times(score, factor(at + 1));
        let (mut at, mut end) = (0, bars.len());
        while at < end {
            let middle = at.midpoint(end);
            (at, end) = if short(middle, lowest) { (middle + 1, end) } else { (at, middle) };
        }
        for score in scores {
            while at < bars.len() && short(at, *score) {
                at += 1;
            }
            let bar = bars.get(at).copied().unwrap_or(scale.one());
            let level = if at < first { bar } else { bar.min(scale.times(*score, factor(at))) };
            *score = scale.level(finish(level));
        }
    })
}

/// Writes, for each k, the p-value of Simes' test without the k smallest: (n − k) times the least
/// slope from (k, 0) to a later point (rank, p). Only the lower convex hull of those can give it.
fn simes_of_tails(
    run: &Run,
    sorted: &[f64],
    scale: Scale,
    n: usize,
    out: &mut [f64],
) -> Result<()> {
    let zeros = sorted.partition_point(|&score| score <= scale.score(0.0));
    out[..zeros].fill(scale.score(0.0));
    let mut hull: VecDeque<(f64, f64)> = VecDeque::new();
    let chunks: Vec<_> = pieces(zeros..sorted.len(), run.limits.chunk).collect();
    for chunk in chunks.into_iter().rev() {
        run.check()?;
        afford(2 * hull.len() * size_of::<(f64, f64)>())?;
        for k in chunk.rev() {
            let (start, new) = (float(k), (float(k + 1), sorted[k]));
            while let (Some(&near), Some(&far)) = (hull.front(), hull.get(1)) {
                let [a, b, c] = scale.relative([new.1, near.1, far.1], near.1);
                if (b - a) * (far.0 - new.0) < (c - a) * (near.0 - new.0) {
                    break;
                }
                hull.pop_front();
            }
            hull.push_front(new);
            // As k falls, the point of least slope only moves down the ranks.
            while hull.len() > 1 {
                let (before, last) = (hull[hull.len() - 2], hull[hull.len() - 1]);
                let [a, b] = scale.relative([before.1, last.1], last.1);
                if a * (last.0 - start) > b * (before.0 - start) {
                    break;
                }
                hull.pop_back();
            }
            let (rank, score) = hull[hull.len() - 1];
            out[k] = scale.times(score, float(n - k) / (rank - start));
        }
    }
    Ok(())
}

/// Replaces each score with `level(how many lie below it, the score)`.
fn each(
    run: &Run,
    sorted: &mut [f64],
    scale: Scale,
    level: impl Fn(usize, f64) -> f64 + Sync,
) -> Result<()> {
    run.fill(sorted, |rows, scores| {
        rows.zip(scores).for_each(|(below, score)| *score = scale.level(level(below, *score)));
    })
}

fn least_from_the_top(levels: &mut [f64]) {
    let mut least = f64::INFINITY;
    for level in levels.iter_mut().rev() {
        least = if *level < least { *level } else { least };
        *level = least;
    }
}

fn most_from_the_bottom(levels: &mut [f64]) {
    let mut most = f64::NEG_INFINITY;
    for level in levels {
        most = if *level > most { *level } else { most };
        *level = most;
    }
}

/// Signed integers convert to floats in one instruction.
#[inline(always)]
fn float(count: usize) -> f64 {
    count as i64 as f64
}
