use crate::scan::Census;

/// What a procedure found in one family. A field that does not apply is 0.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Outcome {
    pub n_tests: usize,
    pub n_rejected: usize,
    /// On the scale of the input, or of the scores if the caller gave those.
    /// Without a threshold it is the infinity that no value passes.
    pub threshold: f64,
    /// The e-value of every rejection, where they share one.
    pub evalue: f64,
    /// π̂₀, the estimated share of nulls.
    pub null_share: f64,
    /// M, the mirrors within the threshold.
    pub mirrors: usize,
    /// D, the mirrors that would be rejected if each alone changed sides.
    pub leave_one_out: usize,
    /// Whether a mirror walk made the rejections.
    pub walked: bool,
    /// The discoveries that the folded values promised, where those chose the procedure.
    pub n_promised: usize,
    /// What the first pass saw of the input.
    pub census: Census,
}

impl Outcome {
    /// No rejections.
    pub(crate) fn empty(census: &Census) -> Self {
        Self {
            n_tests: census.present,
            threshold: f64::NEG_INFINITY,
            census: *census,
            ..Self::default()
        }
    }

    /// The threshold, if anything was rejected.
    pub(crate) fn cutoff(&self) -> Option<f64> {
        (self.n_rejected > 0).then_some(self.threshold)
    }

    /// For scores that are the input with its sign turned.
    pub(crate) fn negated(self) -> Self {
        let threshold = -self.threshold;
        Self { threshold, ..self }
    }
}
