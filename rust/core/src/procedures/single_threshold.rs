//! The procedures that read one value for each hypothesis and reject up to one threshold.

use super::mirror::{leave_one_out_rule, mirror_walk};
use super::step_up::{ebh_rule, step_up_decision};
use super::{FamilyDecision, StepUp};
use crate::scan::{
    InputKind, InputSpec, Interval, Position, Scores, SideCounts, ThresholdSearch, ValueCounts,
    mark, search_and_mark,
};
use crate::{Executor, Result, Spacing, Value};

/// A procedure with its options. `Ebh` reads e-values, and the others read p-values.
#[derive(Debug, Clone, Copy)]
pub enum Procedure {
    StepUp(StepUp),
    Ebh { n_tests: Option<usize> },
    Bc(Spacing),
}

/// Evaluates `$job` with the scores that a procedure makes of `$values`. It is a macro so that the
/// hot loops are compiled separately for each score function.
macro_rules! with_scores {
    ($procedure:expr, $values:expr, |$scores:ident| $job:expr) => {{
        use $crate::scan::{identity_scores, map_scores};
        match $procedure {
            Procedure::StepUp(_) => {
                let $scores = &identity_scores($values);
                $job
            }
            Procedure::Ebh { .. } => {
                let $scores = &map_scores($values, |e| -e);
                $job
            }
            Procedure::Bc(spacing) => {
                let $scores = &$crate::procedures::mirror::bc_scores($values, spacing);
                $job
            }
        }
    }};
}
pub(super) use with_scores;

impl Procedure {
    pub const BH: Self = Self::StepUp(StepUp::Bh { n_tests: None });

    /// Runs the procedure at level `alpha`, and writes its rejections to `rejected`.
    pub fn decide<T: Value>(
        self,
        executor: &Executor,
        values: &[T],
        alpha: f64,
        rejected: &mut [bool],
    ) -> Result<FamilyDecision> {
        with_scores!(self, values, |scores| {
            self.decide_on(executor, values, scores, alpha, rejected)
        })
    }

    /// Marks the values that pass a threshold found earlier. With `None`, nothing is marked.
    pub fn mark<T: Value>(
        self,
        executor: &Executor,
        values: &[T],
        threshold: Option<f64>,
        rejected: &mut [bool],
    ) -> Result<()> {
        let threshold = threshold.map(|threshold| self.threshold_as_score(threshold));
        with_scores!(self, values, |scores| mark(executor, scores, threshold, rejected))
    }

    /// Like [`Self::decide`], with scores that the caller has made from the values.
    pub(super) fn decide_on<T: Value>(
        self,
        executor: &Executor,
        values: &[T],
        scores: &impl Scores,
        alpha: f64,
        rejected: &mut [bool],
    ) -> Result<FamilyDecision> {
        let conclude = |value_counts: &ValueCounts, search: &mut ThresholdSearch| {
            let decision = self.conclude(value_counts, search, alpha)?;
            let counts =
                SideCounts { n_candidates: decision.n_rejected, n_mirrors: decision.n_mirrors };
            let score = decision.cutoff().map(|threshold| self.threshold_as_score(threshold));
            Ok((decision, score.map(|score| Position { score, counts })))
        };
        let spec = self.input_spec(values.len(), alpha);
        let rule_for = |value_counts: &ValueCounts| self.rule(value_counts, alpha);
        search_and_mark(executor, (values, scores), spec, rule_for, conclude, rejected)
    }

    /// Describes the input to the first pass, for about `n_values` values.
    pub(super) fn input_spec(self, n_values: usize, alpha: f64) -> InputSpec {
        match self {
            Self::StepUp(method) => InputSpec {
                counted_interval: method.counted_interval(),
                ..InputSpec::of_p_values(n_values)
            },
            Self::Ebh { n_tests } => {
                let highest_threshold = n_tests.unwrap_or(n_values) as f64 / alpha;
                InputSpec::new(InputKind::EValues, Interval::new(-highest_threshold, -1.0 / 64.0))
            }
            Self::Bc(_) => InputSpec::of_p_values(n_values),
        }
    }

    /// Returns a rule that holds wherever any rule that [`Self::conclude`] searches with holds.
    pub(super) fn rule(
        self,
        value_counts: &ValueCounts,
        alpha: f64,
    ) -> Result<impl Fn(f64, f64, f64) -> bool + use<>> {
        // The three rules have different types, so one closure chooses among them.
        let (step_up_rule, ebh_size) = match self {
            Self::StepUp(method) => (Some(method.line(value_counts)?.rule(alpha)), None),
            Self::Ebh { n_tests } => (None, Some(value_counts.family_size(n_tests)?)),
            Self::Bc(_) => (None, None),
        };
        Ok(move |score, n_candidates, n_mirrors| match (step_up_rule, ebh_size) {
            (Some(rule), _) => rule(score, n_candidates, n_mirrors),
            (_, Some(ebh_size)) => ebh_rule(ebh_size, alpha)(score, n_candidates, n_mirrors),
            _ => leave_one_out_rule(alpha, 1.0)(score, n_candidates, n_mirrors),
        })
    }

    /// Searches the counted scores for the threshold, and returns the decision.
    pub(super) fn conclude(
        self,
        value_counts: &ValueCounts,
        search: &mut ThresholdSearch,
        alpha: f64,
    ) -> Result<FamilyDecision> {
        match self {
            Self::StepUp(method) => {
                let line = method.line(value_counts)?;
                let last = search.last_where(line.rule(alpha))?;
                let decision = step_up_decision(value_counts, line.n, alpha, last);
                Ok(FamilyDecision { null_share: method.null_share(line), ..decision })
            }
            Self::Ebh { n_tests } => {
                let n = value_counts.family_size(n_tests)?;
                let last = search.last_where(ebh_rule(n, alpha))?;
                Ok(step_up_decision(value_counts, n, alpha, last).negated())
            }
            Self::Bc(_) => mirror_walk(value_counts, search, alpha),
        }
    }

    /// The shift of a mirror's score. Only BC has one.
    pub(super) fn spacing(self) -> Spacing {
        if let Self::Bc(spacing) = self { spacing } else { Spacing(0.0) }
    }

    /// Converts a threshold from the scale of the input to that of the scores.
    fn threshold_as_score(self, threshold: f64) -> f64 {
        if let Self::Ebh { .. } = self { -threshold } else { threshold }
    }
}
