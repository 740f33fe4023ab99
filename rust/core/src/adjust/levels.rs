//! The methods of adjustment. Each replaces sorted scores with their adjusted values, in place.

use super::simes::Simes;
use super::{Rule, Scale, count_as_float};
use crate::memory::Buffer;
use crate::procedures::StepUpLine;
use crate::{Executor, Result};

/// Adjusts for a step-up with this boundary. A score above its cap gets the level 1.
pub(super) fn step_up(
    executor: &Executor,
    sorted: &mut [f64],
    scale: Scale,
    line: StepUpLine,
) -> Result<()> {
    let n_under_cap = sorted.partition_point(|&score| scale.linear(score) <= line.cap);
    let (sorted, above) = sorted.split_at_mut(n_under_cap);
    above.fill(scale.one());
    let n = count_as_float(line.n);
    map_levels(executor, sorted, scale, |n_below, score| match scale {
        Scale::Linear => score * (n / count_as_float(n_below + 1)) * line.divisor,
        _ => scale.multiply(score, n / count_as_float(n_below + 1) * line.divisor),
    })?;
    running_min_from_top(sorted);
    Ok(())
}

/// Adjusts by `rule`, in a family of `n` hypotheses.
pub(super) fn by_rule(
    executor: &Executor,
    sorted: &mut [f64],
    scale: Scale,
    rule: Rule,
    n: usize,
) -> Result<()> {
    match rule {
        Rule::Holm | Rule::Hochberg => {
            map_levels(executor, sorted, scale, |n_below, score| {
                scale.multiply(score, count_as_float(n - n_below))
            })?;
            if rule == Rule::Holm {
                running_max_from_bottom(sorted)
            } else {
                running_min_from_top(sorted)
            }
            Ok(())
        }
        Rule::HolmSidak => {
            map_levels(executor, sorted, scale, |n_below, score| {
                scale.sidak(score, count_as_float(n - n_below))
            })?;
            running_max_from_bottom(sorted);
            Ok(())
        }
        Rule::Hommel => hommel(executor, sorted, scale, n),
        Rule::TwoStage => two_stage(executor, sorted, scale, n),
    }
}

/// Hommel's method. At level α, let k be the smallest number of the lowest p-values that must be
/// dropped for Simes' test to accept the rest. The method rejects p ≤ α/(n − k).
fn hommel(executor: &Executor, sorted: &mut [f64], scale: Scale, n: usize) -> Result<()> {
    let simes = Simes::new(executor, sorted, scale, n)?;
    let steps = Steps {
        n_steps: sorted.len(),
        start_level: |k| simes.p_value_without_lowest(k),
        factor: |k| count_as_float(n - k),
    };
    lowest_rejecting_level(executor, sorted, scale, &steps, 0, |level| level)
}

/// The two-stage method of Benjamini, Krieger and Yekutieli. If BH at q = α/(1 + α) makes k ≥ 1
/// rejections, it runs again at q·n/(n − k).
fn two_stage(executor: &Executor, sorted: &mut [f64], scale: Scale, n: usize) -> Result<()> {
    step_up(executor, sorted, scale, StepUpLine::bh(n))?;
    // No α below 1 has a q above ½.
    let n_steps = sorted.partition_point(|&q| q <= scale.score(0.5));
    let mut start_levels = Buffer::new(n_steps)?;
    let start_levels = start_levels.values();
    executor
        .fill(start_levels, |rows, start_levels| start_levels.copy_from_slice(&sorted[rows]))?;
    let steps = Steps {
        n_steps,
        start_level: |k| start_levels[k],
        factor: |k| count_as_float(n - k) / count_as_float(n),
    };
    let alpha_of = |q: f64| scale.multiply(q, 1.0 / (1.0 - scale.linear(q)).max(0.25));
    lowest_rejecting_level(executor, sorted, scale, &steps, 1, alpha_of)
}

/// A method that adapts to the number of false hypotheses, as a step function of the level.
///
/// From the level `start_level(k − 1)` on, the method takes k hypotheses to be false, and rejects a
/// score if score × `factor(k)` is within the level. The start levels rise, and the factors fall.
struct Steps<B, F> {
    n_steps: usize,
    start_level: B,
    factor: F,
}

/// One of the [`Steps`]: its start level, and the factors that apply below and from that level.
#[derive(Clone, Copy)]
struct Step {
    start_level: f64,
    factor_before: f64,
    factor_after: f64,
}

/// Replaces each score with `finish` of the lowest level at which it is rejected, over every k from
/// `min_false` on.
fn lowest_rejecting_level(
    executor: &Executor,
    sorted: &mut [f64],
    scale: Scale,
    steps: &Steps<impl Fn(usize) -> f64 + Sync, impl Fn(usize) -> f64 + Sync>,
    min_false: usize,
    finish: impl Fn(f64) -> f64 + Sync,
) -> Result<()> {
    let Steps { n_steps, start_level, factor } = steps;
    let step_at = |k: usize| {
        if k < *n_steps {
            Step {
                start_level: start_level(k),
                factor_before: factor(k),
                factor_after: factor(k + 1),
            }
        } else {
            // A last step at the level 1 rejects everything.
            Step { start_level: scale.one(), factor_before: factor(k), factor_after: 0.0 }
        }
    };
    let is_too_low =
        |step: Step, score| step.start_level < scale.multiply(score, step.factor_after);
    executor.fill(sorted, |_, scores| {
        // This is the first step at whose start the score is rejected. It rises with the scores.
        let mut k = 0;
        let mut step = step_at(0);
        // Consecutive scores often have the same level, which then need not be finished again.
        let mut previous_level = f64::NAN;
        let mut adjusted = 0.0;
        for score in scores {
            if is_too_low(step, *score) {
                k = first_failing(k + 1, *n_steps, |k| is_too_low(step_at(k), *score));
                step = step_at(k);
            }
            let level = if k < min_false {
                step.start_level
            } else {
                step.start_level.min(scale.multiply(*score, step.factor_before))
            };
            if level != previous_level {
                previous_level = level;
                adjusted = scale.finish_level(finish(level));
            }
            *score = adjusted;
        }
    })
}

/// Returns the first index in `low..end` at which `holds` fails, or `end`. It searches in doubling
/// strides and then bisects, so it is quickest if the answer is near `low`.
fn first_failing(mut low: usize, end: usize, holds: impl Fn(usize) -> bool) -> usize {
    let mut high = low;
    let mut stride = 1;
    while high < end && holds(high) {
        low = high + 1;
        high = (high + stride).min(end);
        stride *= 2;
    }
    while low < high {
        let middle = low.midpoint(high);
        (low, high) = if holds(middle) { (middle + 1, high) } else { (low, middle) };
    }
    low
}

/// Replaces each score with `level(n_below, score)`, where `n_below` is its index.
fn map_levels(
    executor: &Executor,
    sorted: &mut [f64],
    scale: Scale,
    level: impl Fn(usize, f64) -> f64 + Sync,
) -> Result<()> {
    executor.fill(sorted, |rows, scores| {
        rows.zip(scores)
            .for_each(|(n_below, score)| *score = scale.finish_level(level(n_below, *score)));
    })
}

pub(super) fn running_min_from_top(levels: &mut [f64]) {
    let mut minimum = f64::INFINITY;
    for level in levels.iter_mut().rev() {
        minimum = if *level < minimum { *level } else { minimum };
        *level = minimum;
    }
}

fn running_max_from_bottom(levels: &mut [f64]) {
    let mut maximum = f64::NEG_INFINITY;
    for level in levels {
        maximum = if *level > maximum { *level } else { maximum };
        *level = maximum;
    }
}
