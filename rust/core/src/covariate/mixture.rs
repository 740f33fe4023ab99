//! The model for the p-values in one cell: a mixture of fixed densities, whose shares depend on the
//! covariates through two logits, `a` and `b`.
//!
//! Component 0 is a conservative null, component 1 is the uniform null, and the rest are signals.
//! Against the uniform null, the signals together have the log odds θ₁ + a, and the conservative
//! null has θ₀ − a. Among the signals, component k has the logit θₖ + b·vₖ. So `a` says how
//! frequent the signals are and `b` how strong they are, and neither affects the other.

use super::CensoredCounts;
use crate::scan::vectorised;

pub const N_COMPONENTS: usize = 8;
/// One number for each component of the mixture.
pub type PerComponent = [f64; N_COMPONENTS];
/// The components before this one are the two nulls.
const FIRST_SIGNAL: usize = 2;
/// Logits are clipped to this size. If a share fell to 0, a p-value could have a likelihood of 0.
const MAX_LOGIT: f64 = 60.0;

/// The fixed components, tabulated at the edges of the bands, and the prior on θ.
pub struct Mixture<'a> {
    /// The bands' upper edges, falling.
    pub edges: &'a [f64],
    /// Each component's distribution function at each edge.
    pub cdf: &'a [PerComponent],
    /// Each component's density at each edge.
    pub density: &'a [PerComponent],
    /// The strength vₖ of each component, which is 0 for the nulls.
    pub strength: PerComponent,
    /// The mean of the normal prior on θ.
    pub centre: PerComponent,
    /// The precision matrix of that prior.
    pub precision: &'a [PerComponent; N_COMPONENTS],
}

/// A cell's log-likelihood, with its gradient and Fisher information in θ.
pub(super) struct CellLikelihood {
    pub shares: PerComponent,
    pub log_likelihood: f64,
    pub gradient: PerComponent,
    pub information: [PerComponent; N_COMPONENTS],
}

impl Mixture<'_> {
    /// Returns the change in θ for a unit change in `a`, and for a unit change in `b`.
    pub(super) fn directions(&self) -> [PerComponent; 2] {
        let mut frequency = [0.0; N_COMPONENTS];
        frequency[..FIRST_SIGNAL].copy_from_slice(&[-1.0, 1.0]);
        [frequency, self.strength]
    }
}

/// The inner product. It is summed in pairs, which lets the compiler vectorise it.
#[inline(always)]
pub(super) fn inner(left: &PerComponent, right: &PerComponent) -> f64 {
    let [a, b, c, d] = std::array::from_fn(|k| left[k] * right[k] + left[k + 4] * right[k + 4]);
    (a + c) + (b + d)
}

vectorised! {
    /// Evaluates the likelihood of one cell's censored counts at `theta`.
    pub(super) fn cell_likelihood(
        mixture: &Mixture,
        theta: PerComponent,
        data: &CensoredCounts,
        cell: usize,
    ) -> CellLikelihood {
        let odds = theta.map(|logit| logit.clamp(-MAX_LOGIT, MAX_LOGIT).exp());
        let total_odds = 1.0 + odds[0] + odds[1];
        let signal_odds = odds[FIRST_SIGNAL..].iter().sum::<f64>();
        let mut among_signals = odds.map(|odds| odds / signal_odds);
        among_signals[..FIRST_SIGNAL].fill(0.0);
        let mut shares = among_signals.map(|share| share * odds[1] / total_odds);
        shares[..FIRST_SIGNAL].copy_from_slice(&[odds[0] / total_odds, 1.0 / total_odds]);

        // The score (the gradient of a band's log probability) is first taken with respect to one
        // logit for each component, and then converted to θ. θ₁ gets the signals' total score. Each
        // signal's θₖ keeps its score, less its share of that total.
        let mut share_of_total = among_signals;
        share_of_total[1] = -1.0;
        let mut kept = [1.0; N_COMPONENTS];
        kept[1] = 0.0;

        let mut log_likelihood = 0.0;
        let mut gradient = [0.0; N_COMPONENTS];
        let mut information = [[0.0; N_COMPONENTS]; N_COMPONENTS];
        let edge = data.edge(cell);
        let n_in_cell = data.size(cell);
        let mut remaining_bands = data.uncensored_bands(cell);
        // The last turn of the loop, with `band == edge`, covers all the censored p-values
        // together.
        for band in (0..=edge).take_while(|_| n_in_cell > 0.0) {
            let mut masses = mixture.cdf[band];
            let mut count = data.n_censored(cell);
            if band < edge {
                masses = std::array::from_fn(|k| masses[k] - mixture.cdf[band + 1][k]);
                count = 0.0;
                if let [(next_band, next_count), rest @ ..] = remaining_bands
                    && *next_band == band
                {
                    count = *next_count;
                    remaining_bands = rest;
                }
            }
            let mass = inner(&shares, &masses);
            let scale = 1.0 / mass;
            let score: PerComponent =
                std::array::from_fn(|k| shares[k] * (masses[k] * scale - 1.0));
            let signal_score = -score[0] - score[1];
            let score: PerComponent =
                std::array::from_fn(|k| kept[k] * score[k] - share_of_total[k] * signal_score);
            if count > 0.0 {
                log_likelihood += count * mass.ln();
                gradient = std::array::from_fn(|k| gradient[k] + count * score[k]);
            }
            for (row, row_score) in information.iter_mut().zip(score) {
                let expected = n_in_cell * mass * row_score;
                *row = std::array::from_fn(|k| row[k] + expected * score[k]);
            }
        }
        CellLikelihood { shares, log_likelihood, gradient, information }
    }
}
