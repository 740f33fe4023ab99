//! FDR control within every group and overall.

use super::mirror::{bc_scores, walk};
use super::shortlists::shortlists;
use super::{Line, Outcome, Procedure, StepUp};
use crate::checks::Findings;
use crate::error::same_length;
use crate::memory::afford;
use crate::number::{from_key, key};
use crate::scan::{Interval, Kind, Reading, survey, unchanged, visit_within};
use crate::{Census, Error, Result, Run, Spacing, Value};

#[derive(Debug, Clone, Copy)]
pub enum GroupMethod {
    Storey,
    Bh,
    /// The paper's Algorithm 1.
    Bc(Spacing),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum GroupWeights {
    /// eBH_1.
    Size,
    /// eBH_2.
    Equal,
    /// eBH_Ada, for BC alone.
    Adaptive,
}

/// Returns each group's outcome, and the findings of the checks. `codes` numbers the groups from 0
/// to `groups` − 1.
///
/// `supported` marks the rows that hold their group's e-value. Under BC those can be more than the
/// rejections; under the other methods they are the same, and it may be left empty.
pub fn groupwise<T: Value>(
    run: &Run,
    p: &[T],
    (codes, groups): (&[u32], usize),
    alpha: f64,
    (method, weights): (GroupMethod, GroupWeights),
    rejected: &mut [bool],
    supported: &mut [bool],
) -> Result<(Vec<Outcome>, Findings)> {
    same_length(p.len(), codes.len())?;
    let procedure = match method {
        GroupMethod::Storey => Procedure::StepUp(StepUp::Storey { lambda: 0.5 }),
        GroupMethod::Bh => Procedure::BH,
        GroupMethod::Bc(spacing) => Procedure::Bc(spacing),
    };
    let (findings, censuses, mut lists) = shortlists(run, p, (codes, groups), procedure, alpha)?;
    let lists = lists.parts();
    let listed: usize = lists.iter().map(|list| list.len()).sum();
    let lists = censuses.iter().zip(lists);
    let mark = |outcomes: &[Outcome], out: &mut [bool]| {
        same_length(p.len(), out.len())?;
        let thresholds: Vec<f64> = outcomes.iter().map(|group| group.threshold).collect();
        // Few rows pass the highest threshold, and only those look up their own group's.
        let near = Interval::up_to(thresholds.iter().copied().fold(f64::NEG_INFINITY, f64::max));
        run.fill(out, |rows, out| {
            out.fill(false);
            visit_within(&unchanged(p), rows.clone(), near, |row, entry| {
                out[row - rows.start] = entry.score <= thresholds[codes[row] as usize];
            });
        })
    };
    let outcomes = if let Procedure::StepUp(method) = procedure {
        afford(8 * listed + 32 * groups)?;
        let own = run
            .map(p.len(), lists, |(census, list)| Ladder::new(run, census, list, alpha, method))?;
        combine_step_ups(run, own, alpha, weights)?
    } else {
        let own = run.map(p.len(), lists, |(census, list)| {
            let (scores, reading) =
                (bc_scores(list, procedure.spacing()), Reading::of_p_values(census.present));
            walk(census, &mut survey(run, list, &scores, reading)?.1, alpha)
        })?;
        mark(&own, supported)?;
        combine_walks(run, own, alpha, weights)?
    };
    mark(&outcomes, rejected)?;
    Ok((outcomes, findings))
}

/// The e-value of a BC rejection in each group, from the groups' sizes, M and D.
pub fn group_evalues(groups: &[Outcome], weights: GroupWeights) -> Vec<f64> {
    let totals = Totals::of(groups.iter());
    let flips: usize = groups.iter().map(|group| group.leave_one_out).sum();
    let evalue = |group: &Outcome| match weights {
        GroupWeights::Adaptive => {
            totals.n / (1 + group.mirrors + flips - group.leave_one_out) as f64
        }
        _ => totals.share(group, weights) / (1 + group.mirrors) as f64,
    };
    groups.iter().map(evalue).collect()
}

struct Totals {
    n: f64,
    /// L. A group whose p-values are all missing does not count.
    groups: f64,
}

impl Totals {
    fn of<'a>(outcomes: impl Iterator<Item = &'a Outcome>) -> Self {
        let sizes = outcomes.map(|group| group.n_tests).filter(|&size| size > 0);
        let (n, groups) = sizes.fold((0, 0usize), |(n, groups), size| (n + size, groups + 1));
        let (n, groups) = (n as f64, groups.max(1) as f64);
        Self { n, groups }
    }

    /// The group's part of the null budget n: wₗ·nₗ.
    fn share(&self, group: &Outcome, weights: GroupWeights) -> f64 {
        match weights {
            GroupWeights::Equal => self.n / self.groups,
            _ => group.n_tests as f64,
        }
    }
}

fn combine_walks(
    run: &Run,
    mut groups: Vec<Outcome>,
    alpha: f64,
    weights: GroupWeights,
) -> Result<Vec<Outcome>> {
    let evalues = group_evalues(&groups, weights);
    let found = groups.iter().map(|group| group.n_rejected).sum();
    afford(9 * found)?;
    let mut positive = Vec::with_capacity(found);
    for (group, evalue) in groups.iter_mut().zip(evalues) {
        group.evalue = if group.n_rejected > 0 { evalue } else { 0.0 };
        positive.extend(std::iter::repeat_n(evalue, group.n_rejected));
    }
    let n = groups.iter().map(|group| group.n_tests).sum();
    let ebh = Procedure::Ebh { n_tests: Some(n) };
    let bar = ebh.decide(run, &positive, alpha, &mut vec![false; positive.len()])?.threshold;
    for group in groups.iter_mut().filter(|group| group.evalue < bar) {
        (group.n_rejected, group.threshold) = (0, f64::NEG_INFINITY);
    }
    Ok(groups)
}

/// A group's own step-up, and every smaller set of rejections that also meets its inequality.
struct Ladder {
    outcome: Outcome,
    cap: f64,
    /// For each of the group's own rejections, rising: the lowest threshold that admits it and
    /// keeps the group's inequality.
    rungs: Vec<f64>,
}

impl Ladder {
    /// `list` holds at least the p-values that the group's own step-up rejects.
    fn new(
        run: &Run,
        census: &Census,
        list: &mut [f64],
        alpha: f64,
        method: StepUp,
    ) -> Result<Self> {
        let (line, reading) = (method.line(census)?, Reading::of_p_values(census.present));
        let (holds, cap) = (line.rule(alpha), line.cap);
        // A list that is long is mostly rejected, but not always, and a scan is cheaper than a sort.
        let mut bar = f64::INFINITY;
        if list.len() > run.limits.sort {
            let scores = unchanged(list);
            let last = survey(run, list, &scores, reading)?.1.last(holds)?;
            bar = last.map_or(f64::NEG_INFINITY, |last| last.score);
        }
        let mut keys: Vec<i64> = list.iter().filter(|&&p| p <= bar).map(|&p| key(p)).collect();
        run.sort(&mut keys)?;
        let mut rungs: Vec<f64> = keys.into_iter().map(from_key).collect();
        let last = (0..rungs.len()).rfind(|&below| holds(rungs[below], (below + 1) as f64, 0.0));
        rungs.truncate(last.map_or(0, |below| below + 1));

        let outcome = Outcome { null_share: method.null_share(line), ..Outcome::empty(census) };
        let mut rung = f64::INFINITY;
        for (below, value) in rungs.iter_mut().enumerate().rev() {
            if holds(*value, (below + 1) as f64, 0.0) {
                rung = *value;
            }
            *value = rung;
        }
        Ok(Self { outcome, cap, rungs })
    }
}

/// The largest set that meets every group's inequality and the overall one.
///
/// Given the total |R|, a group keeps the rungs r with r·π̂ₗ/wₗ ≤ α|R|/n. So the largest consistent
/// total is one step-up on those scaled rungs, with no rounds of dropping violators.
fn combine_step_ups(
    run: &Run,
    ladders: Vec<Ladder>,
    alpha: f64,
    weights: GroupWeights,
) -> Result<Vec<Outcome>> {
    if weights == GroupWeights::Adaptive {
        return Err(Error::OutOfRange);
    }
    let totals = Totals::of(ladders.iter().map(|ladder| &ladder.outcome));
    // π̂ₗ/wₗ
    let scale =
        |group: &Outcome| group.null_share * (group.n_tests as f64 / totals.share(group, weights));
    let rungs = ladders.iter().map(|ladder| ladder.rungs.len()).sum();
    afford(8 * rungs + size_of::<Outcome>() * ladders.len())?;
    let mut scaled = Vec::with_capacity(rungs);
    for ladder in &ladders {
        let scale = scale(&ladder.outcome);
        scaled.extend(ladder.rungs.iter().map(|rung| rung * scale));
    }
    let (scores, window) = (unchanged(&scaled), Interval::of_p_values(scaled.len()));
    let (_, mut scan) = survey(run, &scaled, &scores, Reading::new(Kind::Statistics, window))?;
    let last = scan.last(Line::bh(totals.n as usize).rule(alpha))?;
    let (bar, total) = last.map_or((f64::NEG_INFINITY, 0), |at| (at.score, at.counts.candidates));

    let finish = |Ladder { mut outcome, cap, rungs }| {
        let scale = scale(&outcome);
        let kept = rungs.partition_point(|rung| rung * scale <= bar);
        (outcome.n_rejected, outcome.threshold, outcome.evalue) = (kept, f64::NEG_INFINITY, 0.0);
        if kept > 0 {
            let within = kept as f64 / (outcome.n_tests as f64 * outcome.null_share);
            let overall = total as f64 / (totals.n * scale);
            outcome.threshold = rungs[kept - 1];
            outcome.evalue = 1.0 / (scale * cap.min(alpha * within.min(overall)));
        }
        outcome
    };
    Ok(ladders.into_iter().map(finish).collect())
}
