//! The working model in one cell: a mixture of fixed densities, with shares that follow two logits.
//!
//! Component 0 is a conservative null, component 1 the uniform null, and the rest are signals.
//! Against the uniform, the signals together have the log odds θ₁ + a, and the conservative null
//! θ₀ − a. Among the signals, component k has the logit θₖ + b·vₖ. So `a` says how frequent the
//! signals are and `b` how strong, and neither disturbs the other.

use super::Censored;
use crate::scan::vectorised;

pub const COMPONENTS: usize = 8;
pub type Vector = [f64; COMPONENTS];
const FIRST_SIGNAL: usize = 2;
/// No share may vanish, since a p-value in its band would have no likelihood.
const LARGEST_LOGIT: f64 = 60.0;

pub struct Mixture<'a> {
    /// The bands' upper edges, falling.
    pub edges: &'a [f64],
    /// Each component's distribution function and density at each edge.
    pub cdf: &'a [Vector],
    pub density: &'a [Vector],
    /// v, which is 0 for the nulls.
    pub strength: Vector,
    /// The mean and the precision of the normal prior on θ.
    pub centre: Vector,
    pub precision: &'a [Vector; COMPONENTS],
}

/// A cell's log-likelihood, with its gradient and Fisher information in θ.
pub(super) struct Evidence {
    pub shares: Vector,
    pub log_likelihood: f64,
    pub gradient: Vector,
    pub information: [Vector; COMPONENTS],
}

impl Mixture<'_> {
    /// How θ moves for a unit of `a`, and for one of `b`.
    pub(super) fn directions(&self) -> [Vector; 2] {
        let mut frequency = [0.0; COMPONENTS];
        frequency[..FIRST_SIGNAL].copy_from_slice(&[-1.0, 1.0]);
        [frequency, self.strength]
    }
}

/// Summed in pairs, which vectorises.
#[inline(always)]
pub(super) fn inner(left: &Vector, right: &Vector) -> f64 {
    let [a, b, c, d] = std::array::from_fn(|k| left[k] * right[k] + left[k + 4] * right[k + 4]);
    (a + c) + (b + d)
}

vectorised! {
    pub(super) fn evidence(mixture: &Mixture, theta: Vector, data: &Censored, cell: usize) -> Evidence {
        let odds = theta.map(|logit| logit.clamp(-LARGEST_LOGIT, LARGEST_LOGIT).exp());
        let (all, signals) = (1.0 + odds[0] + odds[1], odds[FIRST_SIGNAL..].iter().sum::<f64>());
        let mut among_signals = odds.map(|own| own / signals);
        among_signals[..FIRST_SIGNAL].fill(0.0);
        let mut shares = among_signals.map(|own| own * odds[1] / all);
        shares[..FIRST_SIGNAL].copy_from_slice(&[odds[0] / all, 1.0 / all]);

        // From a score in the logits of all components, the score in θ is this much of the
        // signals' total less: θ₁ takes the total, and the signals' own logits keep the rest.
        let mut of_total = among_signals;
        of_total[1] = -1.0;
        let mut kept = [1.0; COMPONENTS];
        kept[1] = 0.0;

        let (mut log_likelihood, mut gradient) = (0.0, [0.0; COMPONENTS]);
        let mut information = [[0.0; COMPONENTS]; COMPONENTS];
        let (edge, size, mut seen) = (data.edge(cell), data.size(cell), data.seen(cell));
        for band in (0..=edge).take_while(|_| size > 0.0) {
            let (mut masses, mut count) = (mixture.cdf[band], data.hidden(cell));
            if band < edge {
                masses = std::array::from_fn(|k| masses[k] - mixture.cdf[band + 1][k]);
                count = 0.0;
                if let [(own, found), rest @ ..] = seen && *own == band {
                    (count, seen) = (*found, rest);
                }
            }
            let mass = inner(&shares, &masses);
            let scale = 1.0 / mass;
            let score: Vector = std::array::from_fn(|k| shares[k] * (masses[k] * scale - 1.0));
            let total = -score[0] - score[1];
            let score: Vector = std::array::from_fn(|k| kept[k] * score[k] - of_total[k] * total);
            if count > 0.0 {
                log_likelihood += count * mass.ln();
                gradient = std::array::from_fn(|k| gradient[k] + count * score[k]);
            }
            for (row, own) in information.iter_mut().zip(score) {
                let expected = size * mass * own;
                *row = std::array::from_fn(|k| row[k] + expected * score[k]);
            }
        }
        Evidence { shares, log_likelihood, gradient, information }
    }
}
