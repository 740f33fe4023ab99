//! Adjusted p-values: the smallest level at which a method rejects each hypothesis, capped at 1.
//!
//! Every method but the single-step ones, such as Bonferroni's, works on the p-values in sorted
//! order.
//!
//! - `ranks` sorts them, and puts the results back in the order of the input.
//! - `levels` holds each method, as a function that rewrites the sorted values in place.
//! - `mirror` and `groupwise` do the same for the mirror walks and for FDR control in groups.
//! - `tournament` finds the group whose turn is next.
//! - `simes` computes the Simes tests that Hommel's method needs.
//! - `scale` lets all of these work on logarithms, for p-values too small for a float.

mod groupwise;
mod levels;
mod mirror;
mod ranks;
mod scale;
mod simes;
mod tournament;

pub use groupwise::adjust_groupwise;
pub use mirror::{WalkKind, adjust_mirror_walk};
pub use scale::Scale;

use crate::error::check_same_length;
use crate::memory::Buffer;
use crate::procedures::{StepUp, StepUpLine};
use crate::scan::{Partition, Scores, assign_parts, identity_scores, map_scores};
use crate::{Executor, Result, Value, ValueCounts};
use ranks::Series;

/// A method of adjustment. `n_tests` is the family's size, if only part of it is given.
#[derive(Debug, Clone, Copy)]
pub enum Method {
    StepUp(StepUp),
    SingleStep {
        correction: Correction,
        n_tests: Option<usize>,
    },
    /// The p-values that `n_tests` counts beyond those given are taken as 1.
    Rule {
        rule: Rule,
        n_tests: Option<usize>,
    },
}

/// The ways to correct a single p-value for a number of tests.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Correction {
    /// The p-value stays as it is.
    None,
    Bonferroni,
    Sidak,
}

/// The methods that work on sorted p-values, other than the step-ups of [`StepUp`].
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Rule {
    Holm,
    HolmSidak,
    Hochberg,
    Hommel,
    /// Benjamini, Krieger and Yekutieli (2006).
    TwoStage,
}

/// Writes the adjusted p-values of one family, on the scale of `p`, and returns the counts of `p`.
pub fn adjust<T: Value>(
    executor: &Executor,
    p: &[T],
    method: Method,
    scale: Scale,
    adjusted: &mut [f64],
) -> Result<ValueCounts> {
    check_same_length(p.len(), adjusted.len())?;
    let counted_interval =
        if let Method::StepUp(method) = method { method.counted_interval() } else { None };
    let value_counts = scale.count_values(executor, p, counted_interval)?;
    let scores = map_scores(p, |p| scale.orient(p));
    let mut transform_sorted = |levels: &dyn Fn(&mut [f64]) -> Result<()>| {
        ranks::transform_in_order(
            executor,
            &scores,
            Series { count: 1, of: |_, _| 0 },
            scale.window(p.len()),
            |series| series.iter_mut().try_for_each(|sorted| levels(sorted)),
            |level| scale.orient(level),
            adjusted,
        )
    };
    match method {
        Method::StepUp(method) => {
            let mut line = method.line(&value_counts)?;
            // The logarithm of a p-value at the cap may have been rounded upward.
            line.cap *= 1.0 + scale.rounding::<T>();
            transform_sorted(&|sorted| levels::step_up(executor, sorted, scale, line))?;
        }
        Method::Rule { rule, n_tests } => {
            let n = value_counts.family_size(n_tests)?;
            transform_sorted(&|sorted| levels::by_rule(executor, sorted, scale, rule, n))?;
        }
        Method::SingleStep { correction, n_tests } => {
            let n = value_counts.family_size(n_tests)? as f64;
            executor.fill(adjusted, |rows, out| {
                for (out, entry) in out.iter_mut().zip(scores.entries(rows)) {
                    *out = scale.orient(match correction {
                        Correction::None => entry.score,
                        Correction::Bonferroni => {
                            scale.finish_level(scale.multiply(entry.score, n))
                        }
                        Correction::Sidak => scale.finish_level(scale.sidak(entry.score, n)),
                    });
                }
            })?;
        }
    }
    Ok(value_counts)
}

/// Writes the adjusted values of e-BH, which are BH's on 1/e. The range of the e-values must have
/// been checked.
pub fn adjust_evalues<T: Value>(
    executor: &Executor,
    e: &[T],
    n_tests: Option<usize>,
    adjusted: &mut [f64],
) -> Result<()> {
    check_same_length(e.len(), adjusted.len())?;
    let scores = map_scores(e, |e| if e < 1.0 { 1.0 } else { 1.0 / e });
    let transform = |series: &mut [&mut [f64]]| {
        series.iter_mut().try_for_each(|sorted| {
            let line = StepUpLine::bh(n_tests.unwrap_or(sorted.len()));
            levels::step_up(executor, sorted, Scale::Linear, line)
        })
    };
    let window = Scale::Linear.window(e.len());
    let series = Series { count: 1, of: |_, _| 0 };
    ranks::transform_in_order(executor, &scores, series, window, transform, |x| x, adjusted)
}

/// Adjusts each group as a separate family. `codes` numbers them from 0 to `n_groups` − 1.
pub fn adjust_groups<T: Value>(
    executor: &Executor,
    p: &[T],
    (codes, n_groups): (&[u32], usize),
    method: Method,
    scale: Scale,
    adjusted: &mut [f64],
) -> Result<Vec<ValueCounts>> {
    check_same_length(p.len(), codes.len())?;
    check_same_length(p.len(), adjusted.len())?;
    let group_of = |row: usize, _| codes[row] as usize;
    let scores = identity_scores(p);
    let mut partition = Partition::new(executor, &scores, n_groups, group_of)?;
    let group_counts = executor.map(p.len(), partition.parts(), |group_values| {
        let mut original = Buffer::new(group_values.len())?;
        original.values().copy_from_slice(group_values);
        adjust(executor, original.values(), method, scale, group_values)
    })?;
    partition.restore(executor, adjusted, |rows, _| assign_parts(&scores, rows, &group_of))?;
    Ok(group_counts)
}

/// Converts a count to a float by way of `i64`, which takes only one instruction.
#[inline(always)]
fn count_as_float(count: usize) -> f64 {
    count as i64 as f64
}
