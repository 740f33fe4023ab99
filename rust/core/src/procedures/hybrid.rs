//! Hybrids of BH and BC.

use super::method_choice::{folded_scores, prefers_bc};
use super::mirror::{bc_scores, leave_one_out_rule, mirror_walk};
use super::{FamilyDecision, Procedure, StepUpLine};
use crate::scan::{
    InMemory, InputSpec, Interval, Scores, SideCounts, SortedScores, ThresholdSearch,
    count_and_prepare_search, identity_scores, rows_within,
};
use crate::{Executor, Result, Spacing, Value};

/// How the paper's Algorithm 2 weighs the e-values of BH and BC.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Blend {
    /// Both get the weight ½ (the paper's eBH_Ave).
    Equal,
    /// The weights are leave-one-out estimates from the data (the paper's eBH_Ada).
    Adaptive,
    /// Like `Adaptive`, with one weight on BH for all hypotheses (the paper's fast_eBH_Ada). It has
    /// no proof.
    Fast,
}

/// The rows with a positive e-value, in order, and those e-values.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct SparseEValues {
    pub rows: Vec<usize>,
    pub values: Vec<f64>,
}

/// Runs either BH or BC at the full level, chosen from the folded p-values.
pub fn hybrid_auto<T: Value>(
    executor: &Executor,
    p: &[T],
    spacing: Spacing,
    alpha: f64,
    rejected: &mut [bool],
) -> Result<FamilyDecision> {
    match prefers_bc(executor, p, alpha)? {
        Some(n_promised) => {
            let bc = Procedure::Bc(spacing).decide(executor, p, alpha, rejected)?;
            Ok(FamilyDecision { n_promised, ..bc })
        }
        None => Procedure::BH.decide(executor, p, alpha, rejected),
    }
}

/// Runs the paper's Algorithm 2: BH and BC at a lower, inner level, and then e-BH on a weighted sum
/// of their e-values.
pub fn hybrid_blend<T: Value>(
    executor: &Executor,
    p: &[T],
    spacing: Spacing,
    alpha: f64,
    blend: Blend,
    rejected: &mut [bool],
) -> Result<(FamilyDecision, SparseEValues)> {
    let inner_level = match blend {
        Blend::Equal => alpha / 2.0,
        Blend::Adaptive | Blend::Fast => alpha / (1.0 + alpha),
    };
    let bh = Procedure::BH.decide(executor, p, inner_level, rejected)?;
    let (bc, weights) = match blend {
        Blend::Equal => {
            let bc = Procedure::Bc(spacing).decide(executor, p, inner_level, rejected)?;
            (bc, BlendWeights::equal())
        }
        _ => bc_with_weights(executor, p, spacing, inner_level, blend)?,
    };

    let rejected_by_either = Interval::up_to(bh.threshold.max(bc.threshold));
    let n_rows = bh.n_rejected.max(bc.n_rejected);
    let rows = rows_within(executor, &identity_scores(p), rejected_by_either, n_rows)?;
    let mut values = vec![0.0; rows.len()];
    executor.fill(&mut values, |chunk, values| {
        for (e, &row) in values.iter_mut().zip(&rows[chunk]) {
            let p: f64 = p[row].into();
            let contribution = |decision: &FamilyDecision, weight| {
                if p <= decision.threshold { weight * decision.evalue } else { 0.0 }
            };
            *e = contribution(&bh, weights.bh(p)) + contribution(&bc, weights.bc);
        }
    })?;
    let mut is_chosen = vec![false; rows.len()];
    let ebh = Procedure::Ebh { n_tests: Some(bh.n_tests) };
    let n_rejected = ebh.decide(executor, &values, alpha, &mut is_chosen)?.n_rejected;

    // The e-values never rise with p, so the rejections are those up to one p-value.
    let chosen_rows = rows.iter().zip(is_chosen).filter(|(_, is_chosen)| *is_chosen);
    let threshold = chosen_rows.fold(f64::NEG_INFINITY, |high, (&row, _)| high.max(p[row].into()));
    let decision = FamilyDecision { n_rejected, threshold, evalue: 0.0, ..bh };
    Procedure::BH.mark(executor, p, decision.cutoff(), rejected)?;
    Ok((decision, SparseEValues { rows, values }))
}

/// The weights on the e-values of BC and of BH. BH's is a step function of the p-value.
struct BlendWeights {
    bc: f64,
    /// BH's weight at the smallest p-values.
    first_bh: f64,
    /// Rising scores, each with BH's weight for the p-values above it.
    later_bh: Vec<(f64, f64)>,
}

impl BlendWeights {
    fn equal() -> Self {
        Self { bc: 0.5, first_bh: 0.5, later_bh: Vec::new() }
    }

    /// Returns BH's weight for a hypothesis with this p-value.
    fn bh(&self, p: f64) -> f64 {
        let n_steps_below = self.later_bh.partition_point(|&(score, _)| score < p);
        self.later_bh[..n_steps_below].last().map_or(self.first_bh, |&(_, weight)| weight)
    }
}

/// Returns BC's decision and the paper's leave-one-out weights. As the paper defines them, they
/// need a run of BC for each pair of hypotheses. This closed form gives the same values.
fn bc_with_weights<T: Value>(
    executor: &Executor,
    p: &[T],
    spacing: Spacing,
    inner_level: f64,
    blend: Blend,
) -> Result<(FamilyDecision, BlendWeights)> {
    let scores = bc_scores(p, spacing);
    let spec = InputSpec::of_p_values(p.len());
    let (value_counts, mut search) = count_and_prepare_search(executor, p, &scores, spec)?;
    let bc = mirror_walk(&value_counts, &mut search, inner_level)?;
    let steps = match blend {
        Blend::Adaptive => leave_one_out_steps(executor, &scores, &mut search, inner_level)?,
        _ => Vec::new(),
    };

    let folded = folded_scores(p);
    let (_, mut search) = count_and_prepare_search(executor, p, &folded, spec)?;
    let n = value_counts.n_present;
    // The number of folded values that BH rejects if every rank is raised by `shift`.
    let mut n_rejected_with_shift = |shift: f64| -> Result<usize> {
        let last = search.last_where(|q, k, _| {
            StepUpLine::bh(n).rule(inner_level)(q, (k + shift).min(n as f64), 0.0)
        })?;
        Ok(last.map_or(0, |last| last.counts.n_candidates))
    };
    // `largest_bh` is n times the largest threshold that BH can have once any one folded value is
    // set to 0. `rejected_bh` is n times the threshold when that value is a rejection's.
    let largest_bh = inner_level * (n_rejected_with_shift(1.0)? + 1).min(n) as f64;
    let rejected_bh = inner_level * n_rejected_with_shift(0.0)? as f64;

    let bh_weight = |leave_one_out: usize| rejected_bh / (rejected_bh + (1 + leave_one_out) as f64);
    let estimated_false = (1 + bc.n_mirrors) as f64;
    let weights = BlendWeights {
        bc: estimated_false / (largest_bh + estimated_false),
        first_bh: bh_weight(bc.leave_one_out),
        later_bh: steps.iter().map(|&(score, count)| (score, bh_weight(count))).collect(),
    };
    Ok((bc, weights))
}

/// Returns the steps at which a hypothesis's leave-one-out count Dᵢ rises above D. They are the
/// positions beyond that of D at which M(t) ≤ α(R(t) + 2), as ascending pairs of t and M(t).
fn leave_one_out_steps(
    executor: &Executor,
    scores: &impl Scores,
    search: &mut ThresholdSearch,
    inner_level: f64,
) -> Result<Vec<(f64, usize)>> {
    let start = search.last_where(leave_one_out_rule(inner_level, 1.0))?;
    let end = search.last_where(leave_one_out_rule(inner_level, 2.0))?;
    let Some(end) = end.filter(|&end| Some(end) != start) else {
        return Ok(Vec::new());
    };
    let (low, before) = start.map_or((0.0, SideCounts::default()), |position| {
        (position.score.next_up(), position.counts)
    });
    let n_scores = end.counts.total() - before.total();
    let passes = InMemory(executor, scores);
    let interval = Interval::new(low, end.score);
    let sorted_scores = SortedScores::gather(executor, &passes, interval, before, n_scores)?;
    let satisfying = sorted_scores
        .descending()
        .filter(|position| position.satisfies(leave_one_out_rule(inner_level, 2.0)));
    let mut steps: Vec<_> =
        satisfying.map(|position| (position.score, position.counts.n_mirrors)).collect();
    steps.reverse();
    Ok(steps)
}
