//! The result of a procedure on one family of hypotheses.

use crate::scan::ValueCounts;

/// What a procedure decided for one family or group. A field that does not apply is 0.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct FamilyDecision {
    /// The size of the family, not counting missing values.
    pub n_tests: usize,
    pub n_rejected: usize,
    /// The rejection threshold, on the scale of the input, or of the scores if the caller gave
    /// those. If nothing is rejected, it is the infinity that no value passes.
    pub threshold: f64,
    /// The e-value of each rejection, if they all have the same one.
    pub evalue: f64,
    /// π̂₀, the estimated share of nulls.
    pub null_share: f64,
    /// M, the number of mirrors within the threshold.
    pub n_mirrors: usize,
    /// D, the number of mirrors that would be rejected if each alone changed sides.
    pub leave_one_out: usize,
    /// Whether a mirror walk made the rejections.
    pub is_mirror_walk: bool,
    /// The number of discoveries that the folded p-values predicted, if they were used to choose
    /// BC.
    pub n_promised: usize,
    /// The counts that the first pass took of the input.
    pub value_counts: ValueCounts,
}

impl FamilyDecision {
    /// A decision with no rejections.
    pub(crate) fn empty(value_counts: &ValueCounts) -> Self {
        Self {
            n_tests: value_counts.n_present,
            threshold: f64::NEG_INFINITY,
            value_counts: *value_counts,
            ..Self::default()
        }
    }

    /// The threshold, if anything was rejected.
    pub(crate) fn cutoff(&self) -> Option<f64> {
        (self.n_rejected > 0).then_some(self.threshold)
    }

    /// Flips the sign of the threshold, for a procedure whose scores are the negated input.
    pub(crate) fn negated(self) -> Self {
        let threshold = -self.threshold;
        Self { threshold, ..self }
    }
}
