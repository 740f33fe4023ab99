//! FDR control within every group and overall.
//!
//! Each group first runs its own procedure at level α. A second step then keeps as many of those
//! rejections as it can while controlling the FDR over all the groups.

use super::group_filter::{FilteredGroups, filter_groups};
use super::mirror::{bc_scores, mirror_walk};
use super::{FamilyDecision, Procedure, StepUp, StepUpLine};
use crate::checks::DataSummary;
use crate::error::check_same_length;
use crate::memory::check_allocation;
use crate::number::{from_sort_key, sort_key};
use crate::scan::{
    InputKind, InputSpec, Interval, count_and_prepare_search, identity_scores, visit_within,
};
use crate::{Error, Executor, Result, Spacing, Value, ValueCounts};

/// The procedure that runs within each group.
#[derive(Debug, Clone, Copy)]
pub enum GroupMethod {
    Storey,
    Bh,
    /// The paper's Algorithm 1.
    Bc(Spacing),
}

/// How the overall error budget is shared among the groups.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum GroupWeights {
    /// In proportion to their sizes (the paper's eBH_1).
    Size,
    /// Equally (the paper's eBH_2).
    Equal,
    /// By their leave-one-out counts (the paper's eBH_Ada). This is for BC only.
    Adaptive,
}

/// Returns each group's decision, and the summary of the data. `codes` numbers the groups from 0 to
/// `n_groups` − 1.
///
/// `has_evalue` is set for the rows whose e-value is their group's rather than 0. Under BC those
/// can be more than the rejections. Under the other methods they are the same, so it is not written
/// and may be empty.
pub fn groupwise<T: Value>(
    executor: &Executor,
    p: &[T],
    (codes, n_groups): (&[u32], usize),
    alpha: f64,
    (method, weights): (GroupMethod, GroupWeights),
    rejected: &mut [bool],
    has_evalue: &mut [bool],
) -> Result<(Vec<FamilyDecision>, DataSummary)> {
    check_same_length(p.len(), codes.len())?;
    let procedure = match method {
        GroupMethod::Storey => Procedure::StepUp(StepUp::Storey { lambda: 0.5 }),
        GroupMethod::Bh => Procedure::BH,
        GroupMethod::Bc(spacing) => Procedure::Bc(spacing),
    };
    let FilteredGroups { summary, group_counts, mut reachable } =
        filter_groups(executor, p, (codes, n_groups), procedure, alpha)?;
    let reachable = reachable.parts();
    let n_reachable: usize = reachable.iter().map(|values| values.len()).sum();
    let tasks = group_counts.iter().zip(reachable);
    let decisions = if let Procedure::StepUp(method) = procedure {
        check_allocation(8 * n_reachable + 32 * n_groups)?;
        let step_ups = executor.map(p.len(), tasks, |(value_counts, reachable)| {
            GroupStepUp::new(executor, value_counts, reachable, alpha, method)
        })?;
        combine_step_ups(executor, step_ups, alpha, weights)?
    } else {
        let walks = executor.map(p.len(), tasks, |(value_counts, reachable)| {
            let scores = bc_scores(reachable, procedure.spacing());
            let spec = InputSpec::of_p_values(value_counts.n_present);
            let (_, mut search) = count_and_prepare_search(executor, reachable, &scores, spec)?;
            mirror_walk(value_counts, &mut search, alpha)
        })?;
        mark_by_group(executor, p, codes, &walks, has_evalue)?;
        combine_walks(executor, walks, alpha, weights)?
    };
    mark_by_group(executor, p, codes, &decisions, rejected)?;
    Ok((decisions, summary))
}

/// Marks the p-values that are at most their own group's threshold.
pub(super) fn mark_by_group<T: Value>(
    executor: &Executor,
    p: &[T],
    codes: &[u32],
    decisions: &[FamilyDecision],
    out: &mut [bool],
) -> Result<()> {
    check_same_length(p.len(), out.len())?;
    let thresholds: Vec<f64> = decisions.iter().map(|group| group.threshold).collect();
    // Few rows pass the highest threshold, and only those look up their own group's.
    let below_highest =
        Interval::up_to(thresholds.iter().copied().fold(f64::NEG_INFINITY, f64::max));
    executor.fill(out, |rows, out| {
        out.fill(false);
        visit_within(&identity_scores(p), rows.clone(), below_highest, |row, entry| {
            out[row - rows.start] = entry.score <= thresholds[codes[row] as usize];
        });
    })
}

/// Returns the e-value of a BC rejection in each group, from the groups' sizes, their counts of
/// mirrors M and their leave-one-out counts D.
pub fn group_evalues(decisions: &[FamilyDecision], weights: GroupWeights) -> Vec<f64> {
    let totals = GroupTotals::of(decisions.iter());
    let total_leave_one_out: usize = decisions.iter().map(|group| group.leave_one_out).sum();
    let evalue = |group: &FamilyDecision| match weights {
        GroupWeights::Adaptive => {
            totals.n / (1 + group.n_mirrors + total_leave_one_out - group.leave_one_out) as f64
        }
        _ => totals.budget(group, weights) / (1 + group.n_mirrors) as f64,
    };
    decisions.iter().map(evalue).collect()
}

/// The number of hypotheses and of groups.
struct GroupTotals {
    n: f64,
    /// The number of groups, L. A group whose p-values are all missing does not count.
    n_groups: f64,
}

impl GroupTotals {
    fn of<'a>(decisions: impl Iterator<Item = &'a FamilyDecision>) -> Self {
        let sizes = decisions.map(|group| group.n_tests).filter(|&size| size > 0);
        let mut n = 0;
        let mut n_groups = 0usize;
        for size in sizes {
            n += size;
            n_groups += 1;
        }
        Self { n: n as f64, n_groups: n_groups.max(1) as f64 }
    }

    /// Returns the group's weight times its size, wₗ·nₗ. Over all groups these add up to n.
    fn budget(&self, group: &FamilyDecision, weights: GroupWeights) -> f64 {
        match weights {
            GroupWeights::Equal => self.n / self.n_groups,
            _ => group.n_tests as f64,
        }
    }
}

/// Runs e-BH on the e-values of the groups' BC rejections. A group's rejections share one e-value,
/// so it keeps all of them or none.
fn combine_walks(
    executor: &Executor,
    mut decisions: Vec<FamilyDecision>,
    alpha: f64,
    weights: GroupWeights,
) -> Result<Vec<FamilyDecision>> {
    let evalues = group_evalues(&decisions, weights);
    let n_rejected = decisions.iter().map(|group| group.n_rejected).sum();
    check_allocation(9 * n_rejected)?;
    let mut positive_evalues = Vec::with_capacity(n_rejected);
    for (group, evalue) in decisions.iter_mut().zip(evalues) {
        group.evalue = if group.n_rejected > 0 { evalue } else { 0.0 };
        positive_evalues.extend(std::iter::repeat_n(evalue, group.n_rejected));
    }
    let n = decisions.iter().map(|group| group.n_tests).sum();
    let ebh = Procedure::Ebh { n_tests: Some(n) };
    let mut unused_mask = vec![false; positive_evalues.len()];
    let min_evalue = ebh.decide(executor, &positive_evalues, alpha, &mut unused_mask)?.threshold;
    for group in decisions.iter_mut().filter(|group| group.evalue < min_evalue) {
        group.n_rejected = 0;
        group.threshold = f64::NEG_INFINITY;
    }
    Ok(decisions)
}

/// The step-up within one group, with every smaller set of rejections that also meets its
/// inequality.
struct GroupStepUp {
    decision: FamilyDecision,
    cap: f64,
    /// For each of the group's rejections, in ascending order: the lowest threshold that includes
    /// it and at which the group's inequality holds.
    thresholds: Vec<f64>,
}

impl GroupStepUp {
    /// `reachable` must hold at least the p-values that the group's step-up rejects.
    fn new(
        executor: &Executor,
        value_counts: &ValueCounts,
        reachable: &mut [f64],
        alpha: f64,
        method: StepUp,
    ) -> Result<Self> {
        let line = method.line(value_counts)?;
        let spec = InputSpec::of_p_values(value_counts.n_present);
        let holds = line.rule(alpha);
        let cap = line.cap;
        // Usually most of the reachable p-values are rejected, but not always. If there are many,
        // find the threshold first, so that those above it need not be sorted.
        let mut cutoff = f64::INFINITY;
        if reachable.len() > executor.limits.max_sorted {
            let scores = identity_scores(reachable);
            let (_, mut search) = count_and_prepare_search(executor, reachable, &scores, spec)?;
            let last = search.last_where(holds)?;
            cutoff = last.map_or(f64::NEG_INFINITY, |last| last.score);
        }
        let mut keys: Vec<i64> =
            reachable.iter().filter(|&&p| p <= cutoff).map(|&p| sort_key(p)).collect();
        executor.sort(&mut keys)?;
        let mut thresholds: Vec<f64> = keys.into_iter().map(from_sort_key).collect();
        let last =
            (0..thresholds.len()).rfind(|&index| holds(thresholds[index], (index + 1) as f64, 0.0));
        thresholds.truncate(last.map_or(0, |index| index + 1));

        let decision = FamilyDecision {
            null_share: method.null_share(line),
            ..FamilyDecision::empty(value_counts)
        };
        let mut threshold = f64::INFINITY;
        for (index, value) in thresholds.iter_mut().enumerate().rev() {
            if holds(*value, (index + 1) as f64, 0.0) {
                threshold = *value;
            }
            *value = threshold;
        }
        Ok(Self { decision, cap, thresholds })
    }
}

/// Finds the largest set of rejections that meets every group's inequality and the overall one.
///
/// Given the total number of rejections |R|, group l keeps its thresholds t with t·π̂ₗ/wₗ ≤ α|R|/n,
/// where π̂ₗ is its share of nulls and wₗ its weight. So one step-up on those scaled thresholds
/// gives the largest consistent total, with no need to iterate.
fn combine_step_ups(
    executor: &Executor,
    step_ups: Vec<GroupStepUp>,
    alpha: f64,
    weights: GroupWeights,
) -> Result<Vec<FamilyDecision>> {
    if weights == GroupWeights::Adaptive {
        return Err(Error::OutOfRange);
    }
    let totals = GroupTotals::of(step_ups.iter().map(|step_up| &step_up.decision));
    // This is π̂ₗ/wₗ.
    let scale = |group: &FamilyDecision| {
        group.null_share * (group.n_tests as f64 / totals.budget(group, weights))
    };
    let n_thresholds = step_ups.iter().map(|step_up| step_up.thresholds.len()).sum();
    check_allocation(8 * n_thresholds + size_of::<FamilyDecision>() * step_ups.len())?;
    let mut scaled = Vec::with_capacity(n_thresholds);
    for step_up in &step_ups {
        let scale = scale(&step_up.decision);
        scaled.extend(step_up.thresholds.iter().map(|threshold| threshold * scale));
    }
    let scores = identity_scores(&scaled);
    let window = Interval::of_p_values(scaled.len());
    let spec = InputSpec::new(InputKind::Statistics, window);
    let (_, mut search) = count_and_prepare_search(executor, &scaled, &scores, spec)?;
    let last = search.last_where(StepUpLine::bh(totals.n as usize).rule(alpha))?;
    let scaled_cutoff = last.map_or(f64::NEG_INFINITY, |last| last.score);
    let n_rejected = last.map_or(0, |last| last.counts.n_candidates);

    let finish = |GroupStepUp { mut decision, cap, thresholds }| {
        let scale = scale(&decision);
        let n_kept = thresholds.partition_point(|threshold| threshold * scale <= scaled_cutoff);
        decision.n_rejected = n_kept;
        decision.threshold = f64::NEG_INFINITY;
        decision.evalue = 0.0;
        if n_kept > 0 {
            let group_bound = n_kept as f64 / (decision.n_tests as f64 * decision.null_share);
            let overall_bound = n_rejected as f64 / (totals.n * scale);
            decision.threshold = thresholds[n_kept - 1];
            decision.evalue = 1.0 / (scale * cap.min(alpha * group_bound.min(overall_bound)));
        }
        decision
    };
    Ok(step_ups.into_iter().map(finish).collect())
}
