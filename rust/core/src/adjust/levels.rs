//! Each method on sorted scores, which it replaces with their adjusted values.

use super::simes::Simes;
use super::{Rule, Scale, float};
use crate::memory::Buffer;
use crate::procedures::Line;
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

/// At level α, let k be the fewest smallest p-values to drop before Simes' test accepts the rest.
/// Hommel's method rejects p ≤ α/(n − k).
fn hommel(run: &Run, sorted: &mut [f64], scale: Scale, n: usize) -> Result<()> {
    let simes = Simes::new(run, sorted, scale, n)?;
    let steps = Steps { count: sorted.len(), bar: |k| simes.without(k), factor: |k| float(n - k) };
    least_level(run, sorted, scale, &steps, 0, |level| level)
}

/// At q = α/(1 + α), BH makes k ≥ 1 rejections, and then runs again at q·n/(n − k).
fn two_stage(run: &Run, sorted: &mut [f64], scale: Scale, n: usize) -> Result<()> {
    step_up(run, sorted, scale, Line::bh(n))?;
    // No α below 1 has a q above ½.
    let count = sorted.partition_point(|&q| q <= scale.score(0.5));
    let mut bars = Buffer::new(count)?;
    let bars = bars.values();
    run.fill(bars, |rows, bars| bars.copy_from_slice(&sorted[rows]))?;
    let steps = Steps { count, bar: |k| bars[k], factor: |k| float(n - k) / float(n) };
    let alpha = |q: f64| scale.times(q, 1.0 / (1.0 - scale.linear(q)).max(0.25));
    least_level(run, sorted, scale, &steps, 1, alpha)
}

/// From the level `bar(k − 1)` on, a method takes k hypotheses for false, and rejects a score if
/// score × `factor(k)` is within the level. The `count` bars rise, and the factors fall.
struct Steps<B, F> {
    count: usize,
    bar: B,
    factor: F,
}

/// Finds each score's least such level, over k from `first` on.
fn least_level(
    run: &Run,
    sorted: &mut [f64],
    scale: Scale,
    steps: &Steps<impl Fn(usize) -> f64 + Sync, impl Fn(usize) -> f64 + Sync>,
    first: usize,
    finish: impl Fn(f64) -> f64 + Sync,
) -> Result<()> {
    let Steps { count, bar, factor } = steps;
    // A step's bar, with the factors before and after it. One more step, of 1, ends them.
    let step = |at: usize| match at < *count {
        true => (bar(at), factor(at), factor(at + 1)),
        false => (scale.one(), factor(at), 0.0),
    };
    let short = |(bar, _, after): (f64, f64, f64), score| bar < scale.times(score, after);
    run.fill(sorted, |_, scores| {
        // The first step whose bar reaches the product. It only moves up as the scores do.
        let (mut at, mut own, mut latest) = (0, step(0), (f64::NAN, 0.0));
        for score in scores {
            if short(own, *score) {
                at = first_not(at + 1, *count, |at| short(step(at), *score));
                own = step(at);
            }
            let level = if at < first { own.0 } else { own.0.min(scale.times(*score, own.1)) };
            if level != latest.0 {
                latest = (level, scale.level(finish(level)));
            }
            *score = latest.1;
        }
    })
}

/// The first of `low..end` at which `holds` fails, or `end`. Quickest if that is near `low`.
fn first_not(mut low: usize, end: usize, holds: impl Fn(usize) -> bool) -> usize {
    let (mut high, mut stride) = (low, 1);
    while high < end && holds(high) {
        (low, high, stride) = (high + 1, (high + stride).min(end), 2 * stride);
    }
    while low < high {
        let middle = low.midpoint(high);
        (low, high) = if holds(middle) { (middle + 1, high) } else { (low, middle) };
    }
    low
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
