//! The procedures that read one value for each hypothesis, and end in one threshold.

use super::mirror::{flipped_rule, walk};
use super::step_up::{ebh_rule, stepped};
use super::{Outcome, StepUp};
use crate::scan::{Census, Counts, Interval, Kind, Position, Reading, Scan, Scores};
use crate::scan::{mark, search_and_mark};
use crate::{Result, Run, Spacing, Value};

#[derive(Debug, Clone, Copy)]
pub enum Procedure {
    StepUp(StepUp),
    Ebh { n_tests: Option<usize> },
    Bc(Spacing),
}

/// Evaluates `$job` with the scores that a procedure makes of `$values`, each kind compiled apart.
macro_rules! with_scores {
    ($procedure:expr, $values:expr, |$scores:ident| $job:expr) => {{
        use $crate::scan::{single, unchanged};
        match $procedure {
            Procedure::StepUp(_) => {
                let $scores = &unchanged($values);
                $job
            }
            Procedure::Ebh { .. } => {
                let $scores = &single($values, |e| -e);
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

    pub fn decide<T: Value>(
        self,
        run: &Run,
        values: &[T],
        alpha: f64,
        rejected: &mut [bool],
    ) -> Result<Outcome> {
        with_scores!(self, values, |scores| self.decide_on(run, (values, scores), alpha, rejected))
    }

    /// Marks the rejections of an outcome with this threshold, if it has any.
    pub fn mark<T: Value>(
        self,
        run: &Run,
        values: &[T],
        threshold: Option<f64>,
        rejected: &mut [bool],
    ) -> Result<()> {
        let threshold = threshold.map(|own| self.turned(own));
        with_scores!(self, values, |scores| mark(run, scores, threshold, rejected))
    }

    pub(super) fn decide_on<T: Value>(
        self,
        run: &Run,
        input: (&[T], &impl Scores),
        alpha: f64,
        rejected: &mut [bool],
    ) -> Result<Outcome> {
        let conclude = |census: &Census, scan: &mut Scan| {
            let outcome = self.conclude(census, scan, alpha)?;
            let counts = Counts { candidates: outcome.n_rejected, mirrors: outcome.mirrors };
            Ok((outcome, outcome.cutoff().map(|own| Position { score: self.turned(own), counts })))
        };
        let reading = self.reading(input.0.len(), alpha);
        search_and_mark(run, input, reading, |census| self.rule(census, alpha), conclude, rejected)
    }

    /// For about `size` values.
    pub(super) fn reading(self, size: usize, alpha: f64) -> Reading {
        match self {
            Self::StepUp(method) => Reading { tally: method.tally(), ..Reading::of_p_values(size) },
            Self::Ebh { n_tests } => {
                let largest_bar = n_tests.unwrap_or(size) as f64 / alpha;
                Reading::new(Kind::EValues, Interval::new(-largest_bar, -1.0 / 64.0))
            }
            Self::Bc(_) => Reading::of_p_values(size),
        }
    }

    /// A rule that holds wherever one that `conclude` searches for does.
    pub(super) fn rule(
        self,
        census: &Census,
        alpha: f64,
    ) -> Result<impl Fn(f64, f64, f64) -> bool + use<>> {
        let (line, n) = match self {
            Self::StepUp(method) => (Some(method.line(census)?.rule(alpha)), None),
            Self::Ebh { n_tests } => (None, Some(census.family_size(n_tests)?)),
            Self::Bc(_) => (None, None),
        };
        Ok(move |score, candidates, mirrors| match (line, n) {
            (Some(rule), _) => rule(score, candidates, mirrors),
            (_, Some(n)) => ebh_rule(n, alpha)(score, candidates, mirrors),
            _ => flipped_rule(alpha, 1.0)(score, candidates, mirrors),
        })
    }

    pub(super) fn conclude(self, census: &Census, scan: &mut Scan, alpha: f64) -> Result<Outcome> {
        match self {
            Self::StepUp(method) => {
                let line = method.line(census)?;
                let outcome = stepped(census, line.n, alpha, scan.last(line.rule(alpha))?);
                Ok(Outcome { null_share: method.null_share(line), ..outcome })
            }
            Self::Ebh { n_tests } => {
                let n = census.family_size(n_tests)?;
                Ok(stepped(census, n, alpha, scan.last(ebh_rule(n, alpha))?).negated())
            }
            Self::Bc(_) => walk(census, scan, alpha),
        }
    }

    /// The shift of a mirror's score. Only BC has one.
    pub(super) fn spacing(self) -> Spacing {
        if let Self::Bc(spacing) = self { spacing } else { Spacing(0.0) }
    }

    /// A threshold as a score.
    fn turned(self, threshold: f64) -> f64 {
        if let Self::Ebh { .. } = self { -threshold } else { threshold }
    }
}
