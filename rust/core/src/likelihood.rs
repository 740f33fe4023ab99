//! One pass of the covariate model's EM fit: the E-step, and the derivatives for the M-step.
//!
//! A p-value has density π + (1 − π)·g, where g = (1 − κ)p^(−κ), and logit π and logit κ are linear
//! in a row of the design. Below, L stands for −log p.

use crate::error::same_length;
use crate::memory::afford;
use crate::scan::vectorised;
use crate::threads::pieces;
use crate::{Error, Result, Run};

/// Observations in one task. It is fixed, so that the sums do not depend on the threads.
const TASK: usize = 1024;
/// An observation costs about as much as scanning this many values.
pub const OBSERVATION_COST: usize = 32;

/// What the fit may see. Neighbours that share a row of the design share its work.
pub struct Observations<'a> {
    /// The row of the design.
    pub rows: &'a [u32],
    /// L of a seen p-value, of the bound of a censored one, or of the smaller of a masked pair.
    pub near: &'a [f64],
    /// L of the larger of a masked pair. It equals `near` if seen, and is NaN if censored.
    pub far: &'a [f64],
    /// How many hypotheses the observation stands for.
    pub counts: &'a [f64],
}

/// The coefficients are those of π and then those of κ. Matrices are square and in row order.
pub struct Derivatives {
    pub log_likelihood: f64,
    pub gradient: Vec<f64>,
    /// The negative Hessian.
    pub observed: Vec<f64>,
    /// The information if the true states were known, which is the M-step's curvature.
    pub complete: Vec<f64>,
}

/// Sums over observations, with respect to a = logit π and b = logit κ.
#[derive(Default)]
struct RowSums {
    log_likelihood: f64,
    slope: [f64; 2],
    /// Observed aa, ab and bb, and then complete aa and bb.
    curvature: [f64; 5],
}

struct Sums {
    log_likelihood: f64,
    slopes: Vec<[f64; 2]>,
    /// One entry for each pair of columns j ≥ k.
    curvatures: Vec<[f64; 5]>,
}

/// `design` is in row order, with half as many columns as there are `coefficients`.
pub fn derivatives(
    run: &Run,
    design: &[f64],
    data: &Observations,
    coefficients: &[f64],
) -> Result<Derivatives> {
    let (n, width) = (data.rows.len(), coefficients.len() / 2);
    for other in [data.near, data.far, data.counts] {
        same_length(n, other.len())?;
    }
    if width == 0 || data.rows.iter().any(|&row| (row as usize + 1) * width > design.len()) {
        return Err(Error::OutOfRange);
    }
    afford(n.div_ceil(TASK) * width * width * size_of::<[f64; 3]>())?;
    let tasks = run.map(n * OBSERVATION_COST, pieces(0..n, TASK), |task| {
        Ok(sum_task(design, data, task, coefficients.split_at(width)))
    })?;

    let size = 2 * width;
    let mut total = Derivatives {
        log_likelihood: 0.0,
        gradient: vec![0.0; size],
        observed: vec![0.0; size * size],
        complete: vec![0.0; size * size],
    };
    for sums in tasks {
        total.log_likelihood += sums.log_likelihood;
        for (j, [a, b]) in sums.slopes.into_iter().enumerate() {
            total.gradient[j] += a;
            total.gradient[width + j] += b;
            for k in 0..width {
                let (high, low) = (j.max(k), j.min(k));
                let [aa, ab, bb, complete_aa, complete_bb] =
                    sums.curvatures[high * (high + 1) / 2 + low];
                let (top, bottom) = (j * size + k, (width + j) * size + k);
                total.observed[top] += aa;
                total.observed[top + width] += ab;
                total.observed[bottom] += ab;
                total.observed[bottom + width] += bb;
                total.complete[top] += complete_aa;
                total.complete[bottom + width] += complete_bb;
            }
        }
    }
    Ok(total)
}

vectorised! {
    fn sum_task(design: &[f64], data: &Observations, task: std::ops::Range<usize>, (of_pi, of_kappa): (&[f64], &[f64])) -> Sums {
        let width = of_pi.len();
        let mut sums = Sums {
            log_likelihood: 0.0,
            slopes: vec![[0.0; 2]; width],
            curvatures: vec![[0.0; 5]; width * (width + 1) / 2],
        };
        let mut first = task.start;
        for shared in data.rows[task].chunk_by(|a, b| a == b) {
            let x = &design[shared[0] as usize * width..][..width];
            let logit = |beta: &[f64]| x.iter().zip(beta).map(|(x, beta)| x * beta).sum();
            let (pi, kappa) = (shares(logit(of_pi)), shares(logit(of_kappa)));
            let mut row = RowSums::default();
            for at in first..first + shared.len() {
                row.add(pi, kappa, data.near[at], data.far[at], data.counts[at]);
            }
            first += shared.len();

            sums.log_likelihood += row.log_likelihood;
            let mut curvatures = sums.curvatures.iter_mut();
            for (j, slope) in sums.slopes.iter_mut().enumerate() {
                add_scaled(slope, row.slope, x[j]);
                for (other, curvature) in x[..=j].iter().zip(&mut curvatures) {
                    add_scaled(curvature, row.curvature, x[j] * other);
                }
            }
        }
        sums
    }
}

impl RowSums {
    /// `near` must be below 700, so that e^(κL) is finite.
    #[inline(always)]
    fn add(
        &mut self,
        (pi, not_pi): (f64, f64),
        (kappa, not_kappa): (f64, f64),
        near: f64,
        far: f64,
        count: f64,
    ) {
        let (variance, power) = (kappa * not_kappa, (kappa * near).exp());
        // g, the mean and the variance of L under the alternative, and whether g has a factor 1 − κ.
        let (g, mean, spread, factor) = if far.is_nan() {
            (power, near, 0.0, 0.0)
        } else if far == near {
            (not_kappa * power, near, 0.0, 1.0)
        } else {
            let both = power + (kappa * far).exp();
            let (share, gap) = (power / both, near - far);
            (not_kappa * both / 2.0, far + share * gap, share * (1.0 - share) * gap * gap, 1.0)
        };
        // The first two derivatives of log g.
        let slope = variance * mean - factor * kappa;
        let bend = variance * ((not_kappa - kappa) * mean - factor + variance * spread);

        let density = pi + not_pi * g;
        let signal = not_pi * g / density;
        let (doubt, prior_doubt) = (signal * (1.0 - signal), pi * not_pi);
        self.log_likelihood += count * density.ln();
        add_scaled(&mut self.slope, [not_pi - signal, signal * slope], count);
        let curvature = [
            prior_doubt - doubt,
            doubt * slope,
            -signal * bend - doubt * slope * slope,
            prior_doubt,
            signal * kappa * kappa,
        ];
        add_scaled(&mut self.curvature, curvature, count);
    }
}

/// The probability with this logit and its complement, each to full precision and above 0.
#[inline(always)]
fn shares(logit: f64) -> (f64, f64) {
    let odds = logit.clamp(-300.0, 300.0).exp();
    let complement = 1.0 / (1.0 + odds);
    (odds * complement, complement)
}

#[inline(always)]
fn add_scaled<const N: usize>(sums: &mut [f64; N], terms: [f64; N], scale: f64) {
    for (sum, term) in sums.iter_mut().zip(terms) {
        *sum += scale * term;
    }
}
