//! Adjusted p-values: the smallest level at which a method rejects each hypothesis, capped at 1.

mod levels;
mod ranks;
mod scale;
mod simes;

pub use scale::Scale;

use crate::error::same_length;
use crate::memory::Buffer;
use crate::procedures::StepUp;
use crate::scan::{Partition, Scores, single, unchanged};
use crate::{Census, Result, Run, Value};

#[derive(Debug, Clone, Copy)]
pub enum Method {
    StepUp(StepUp),
    Bonferroni {
        n_tests: Option<usize>,
    },
    /// The p-values that `n_tests` counts beyond those given are taken as 1.
    Rule {
        rule: Rule,
        n_tests: Option<usize>,
    },
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Rule {
    Holm,
    Hochberg,
    Hommel,
    /// Benjamini, Krieger and Yekutieli (2006).
    TwoStage,
}

/// Reads and writes p-values on `scale`.
pub fn adjust<T: Value>(
    run: &Run,
    p: &[T],
    method: Method,
    scale: Scale,
    adjusted: &mut [f64],
) -> Result<Census> {
    same_length(p.len(), adjusted.len())?;
    let tally = if let Method::StepUp(method) = method { method.tally() } else { None };
    let census = scale.census(run, p, tally)?;
    let scores = single(p, |p| scale.turned(p));
    let mut by_rank = |levels: &dyn Fn(&mut [f64]) -> Result<()>| {
        let window = scale.window(p.len());
        ranks::by_rank(run, &scores, window, levels, |level| scale.turned(level), adjusted)
    };
    match method {
        Method::StepUp(method) => {
            let mut line = method.line(&census)?;
            // The logarithm of a p-value at the cap may have been rounded upward.
            line.cap *= 1.0 + scale.rounding::<T>();
            by_rank(&|sorted| levels::step_up(run, sorted, scale, line))?;
        }
        Method::Rule { rule, n_tests } => {
            let n = census.family_size(n_tests)?;
            by_rank(&|sorted| levels::by_rule(run, sorted, scale, rule, n))?;
        }
        Method::Bonferroni { n_tests } => {
            let n = census.family_size(n_tests)? as f64;
            run.fill(adjusted, |rows, out| {
                for (out, entry) in out.iter_mut().zip(scores.entries(rows)) {
                    *out = scale.turned(scale.level(scale.times(entry.score, n)));
                }
            })?;
        }
    }
    Ok(census)
}

/// Adjusts each group as a family of its own. `codes` numbers them from 0 to `groups` − 1.
pub fn adjust_groups<T: Value>(
    run: &Run,
    p: &[T],
    (codes, groups): (&[u32], usize),
    method: Method,
    scale: Scale,
    adjusted: &mut [f64],
) -> Result<Vec<Census>> {
    same_length(p.len(), codes.len())?;
    same_length(p.len(), adjusted.len())?;
    let group_of = |row: usize, _| codes[row] as usize;
    let mut partition = Partition::new(run, &unchanged(p), groups, group_of)?;
    let censuses = run.map(p.len(), partition.parts(), |part| {
        let mut given = Buffer::new(part.len())?;
        given.values().copy_from_slice(part);
        adjust(run, given.values(), method, scale, part)
    })?;
    partition.restore(run, adjusted, group_of)?;
    Ok(censuses)
}

/// Signed integers convert to floats in one instruction.
#[inline(always)]
fn float(count: usize) -> f64 {
    count as i64 as f64
}
