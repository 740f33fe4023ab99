//! Hybrids of BH and BC.

use super::folded::{folded_scores, prefers_bc};
use super::mirror::{bc_scores, flipped_rule, walk};
use super::{Line, Outcome, Procedure};
use crate::scan::{Counts, InMemory, Interval, Reading, Scan, Scores, Stretch};
use crate::scan::{rows_within, survey, unchanged};
use crate::{Result, Run, Spacing, Value};

/// How Algorithm 2 weighs the e-values of BH and BC.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Blend {
    /// eBH_Ave.
    Equal,
    /// eBH_Ada.
    Adaptive,
    /// fast_eBH_Ada.
    Fast,
}

/// The rows with a positive e-value, in order, and those e-values.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct SparseEValues {
    pub rows: Vec<usize>,
    pub values: Vec<f64>,
}

/// BH or BC at the full level, as the folded values decide.
pub fn hybrid_auto<T: Value>(
    run: &Run,
    p: &[T],
    spacing: Spacing,
    alpha: f64,
    rejected: &mut [bool],
) -> Result<Outcome> {
    match prefers_bc(run, p, alpha)? {
        Some(n_promised) => Procedure::Bc(spacing)
            .decide(run, p, alpha, rejected)
            .map(|bc| Outcome { n_promised, ..bc }),
        None => Procedure::BH.decide(run, p, alpha, rejected),
    }
}

/// Algorithm 2: e-BH on a weighted sum of BH's and BC's e-values at an inner level.
pub fn hybrid_blend<T: Value>(
    run: &Run,
    p: &[T],
    spacing: Spacing,
    alpha: f64,
    blend: Blend,
    rejected: &mut [bool],
) -> Result<(Outcome, SparseEValues)> {
    let level = match blend {
        Blend::Equal => alpha / 2.0,
        Blend::Adaptive | Blend::Fast => alpha / (1.0 + alpha),
    };
    let bh = Procedure::BH.decide(run, p, level, rejected)?;
    let (bc, weights) = match blend {
        Blend::Equal => (Procedure::Bc(spacing).decide(run, p, level, rejected)?, Weights::equal()),
        _ => bc_with_weights(run, p, spacing, level, blend)?,
    };

    let either = Interval::up_to(bh.threshold.max(bc.threshold));
    let rows = rows_within(run, &unchanged(p), either, bh.n_rejected.max(bc.n_rejected))?;
    let mut values = vec![0.0; rows.len()];
    run.fill(&mut values, |chunk, values| {
        for (e, &row) in values.iter_mut().zip(&rows[chunk]) {
            let p: f64 = p[row].into();
            let part =
                |of: &Outcome, weight| if p <= of.threshold { weight * of.evalue } else { 0.0 };
            *e = part(&bh, weights.bh(p)) + part(&bc, weights.bc);
        }
    })?;
    let mut chosen = vec![false; rows.len()];
    let ebh = Procedure::Ebh { n_tests: Some(bh.n_tests) };
    let n_rejected = ebh.decide(run, &values, alpha, &mut chosen)?.n_rejected;

    // The e-values never rise with p, so the rejections are those up to one p-value.
    let chosen_rows = rows.iter().zip(chosen).filter(|(_, chosen)| *chosen);
    let threshold = chosen_rows.fold(f64::NEG_INFINITY, |high, (&row, _)| high.max(p[row].into()));
    let outcome = Outcome { n_rejected, threshold, evalue: 0.0, ..bh };
    Procedure::BH.mark(run, p, outcome.cutoff(), rejected)?;
    Ok((outcome, SparseEValues { rows, values }))
}

struct Weights {
    bc: f64,
    /// BH's weight at the smallest p-values.
    first_bh: f64,
    /// Rising scores, each with BH's weight for the p-values above it.
    later_bh: Vec<(f64, f64)>,
}

impl Weights {
    fn equal() -> Self {
        Self { bc: 0.5, first_bh: 0.5, later_bh: Vec::new() }
    }

    fn bh(&self, p: f64) -> f64 {
        let passed = self.later_bh.partition_point(|&(score, _)| score < p);
        self.later_bh[..passed].last().map_or(self.first_bh, |step| step.1)
    }
}

/// BC's outcome and the paper's leave-one-out weights, in closed form.
fn bc_with_weights<T: Value>(
    run: &Run,
    p: &[T],
    spacing: Spacing,
    level: f64,
    blend: Blend,
) -> Result<(Outcome, Weights)> {
    let (scores, reading) = (bc_scores(p, spacing), Reading::of_p_values(p.len()));
    let (census, mut scan) = survey(run, p, &scores, reading)?;
    let bc = walk(&census, &mut scan, level)?;
    let counts = match blend {
        Blend::Adaptive => later_counts(run, &scores, &mut scan, level)?,
        _ => Vec::new(),
    };

    let folded = folded_scores(p);
    let (_, mut scan) = survey(run, p, &folded, reading)?;
    let n = census.present;
    let mut rank = |shift: f64| -> Result<usize> {
        let last =
            scan.last(|q, k, _| Line::bh(n).rule(level)(q, (k + shift).min(n as f64), 0.0))?;
        Ok(last.map_or(0, |last| last.counts.candidates))
    };
    // n × the largest BH threshold when any one folded value is set to 0, and n × a rejection's own.
    let top = level * (rank(1.0)? + 1).min(n) as f64;
    let own = level * rank(0.0)? as f64;

    let bh_weight = |leave_one_out: usize| own / (own + (1 + leave_one_out) as f64);
    let false_rejections = (1 + bc.mirrors) as f64;
    let weights = Weights {
        bc: false_rejections / (top + false_rejections),
        first_bh: bh_weight(bc.leave_one_out),
        later_bh: counts.iter().map(|&(score, count)| (score, bh_weight(count))).collect(),
    };
    Ok((bc, weights))
}

/// Where Dᵢ exceeds D: the positions past D's own at which M(t) ≤ α(R(t) + 2), rising, with M(t).
fn later_counts(
    run: &Run,
    scores: &impl Scores,
    scan: &mut Scan,
    level: f64,
) -> Result<Vec<(f64, usize)>> {
    let start = scan.last(flipped_rule(level, 1.0))?;
    let end = scan.last(flipped_rule(level, 2.0))?;
    let Some(end) = end.filter(|&end| Some(end) != start) else {
        return Ok(Vec::new());
    };
    let (low, before) =
        start.map_or((0.0, Counts::default()), |at| (at.score.next_up(), at.counts));
    let size = end.counts.total() - before.total();
    let stretch =
        Stretch::gather(run, &InMemory(run, scores), Interval::new(low, end.score), before, size)?;
    let holding = stretch.descending().filter(|at| at.meets(flipped_rule(level, 2.0)));
    let mut counts: Vec<_> = holding.map(|at| (at.score, at.counts.mirrors)).collect();
    counts.reverse();
    Ok(counts)
}
