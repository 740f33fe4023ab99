//! The likelihood of the paper's covariate model, for the methods that fit it by EM.
//!
//! Python runs the iterations. This module makes one pass over the data: the E-step, and the
//! derivatives for the M-step. The default covariate method has a different model, which is fitted
//! in [`crate::covariate`].
//!
//! A p-value has density π + (1 − π)·g. Here π is the probability of a null, g = (1 − κ)p^(−κ) is
//! the density of a signal, and logit π and logit κ are linear in a row of the design matrix.
//! Below, L stands for −log p.

use crate::error::check_same_length;
use crate::memory::check_allocation;
use crate::scan::vectorised;
use crate::threads::split_range;
use crate::{Error, Executor, Result};

/// Observations in one task. It is fixed, so that the sums do not depend on the threads.
const OBSERVATIONS_PER_TASK: usize = 1024;
/// An observation costs about as much as scanning this many values.
pub const OBSERVATION_COST: usize = 32;

/// The p-values as the fit is allowed to see them. Each is either seen exactly, censored (only an
/// upper bound is known) or masked (only the pair p and 1 − p is known).
///
/// Consecutive observations with the same row of the design share the work on that row.
pub struct Observations<'a> {
    /// The index of each observation's row in the design matrix.
    pub rows: &'a [u32],
    /// L of a seen p-value, of the bound of a censored one, or of the smaller of a masked pair.
    pub near: &'a [f64],
    /// L of the larger of a masked pair. It equals `near` if seen, and is NaN if censored.
    pub far: &'a [f64],
    /// How many hypotheses the observation stands for.
    pub counts: &'a [f64],
}

/// The log-likelihood and its derivatives. The coefficients of π come first, and then those of κ.
/// The matrices are square and in row-major order.
pub struct Derivatives {
    pub log_likelihood: f64,
    pub gradient: Vec<f64>,
    /// The observed information, which is the negative Hessian.
    pub observed: Vec<f64>,
    /// The information if it were known which hypotheses are null. It is the M-step's curvature.
    pub complete: Vec<f64>,
}

/// Sums over the observations that share a row of the design. The derivatives are with respect to a
/// = logit π and b = logit κ.
#[derive(Default)]
struct RowSums {
    log_likelihood: f64,
    slope: [f64; 2],
    /// The entries aa, ab and bb of the observed information, then aa and bb of the complete one.
    curvature: [f64; 5],
}

/// Sums over one task's observations, with derivatives with respect to the coefficients.
struct TaskSums {
    log_likelihood: f64,
    slopes: Vec<[f64; 2]>,
    /// One entry for each pair of columns j ≥ k.
    curvatures: Vec<[f64; 5]>,
}

/// Evaluates the log-likelihood and its derivatives at `coefficients`. `design` is in row-major
/// order, and has half as many columns as there are coefficients.
pub fn derivatives(
    executor: &Executor,
    design: &[f64],
    data: &Observations,
    coefficients: &[f64],
) -> Result<Derivatives> {
    let n = data.rows.len();
    let n_columns = coefficients.len() / 2;
    for other in [data.near, data.far, data.counts] {
        check_same_length(n, other.len())?;
    }
    if n_columns == 0 || data.rows.iter().any(|&row| (row as usize + 1) * n_columns > design.len())
    {
        return Err(Error::OutOfRange);
    }
    check_allocation(
        n.div_ceil(OBSERVATIONS_PER_TASK) * n_columns * n_columns * size_of::<[f64; 3]>(),
    )?;
    let task_sums =
        executor.map(n * OBSERVATION_COST, split_range(0..n, OBSERVATIONS_PER_TASK), |task| {
            Ok(sum_task(design, data, task, coefficients.split_at(n_columns)))
        })?;

    let n_coefficients = 2 * n_columns;
    let mut total = Derivatives {
        log_likelihood: 0.0,
        gradient: vec![0.0; n_coefficients],
        observed: vec![0.0; n_coefficients * n_coefficients],
        complete: vec![0.0; n_coefficients * n_coefficients],
    };
    for sums in task_sums {
        total.log_likelihood += sums.log_likelihood;
        for (j, [a, b]) in sums.slopes.into_iter().enumerate() {
            total.gradient[j] += a;
            total.gradient[n_columns + j] += b;
            for k in 0..n_columns {
                let high = j.max(k);
                let low = j.min(k);
                let [aa, ab, bb, complete_aa, complete_bb] =
                    sums.curvatures[high * (high + 1) / 2 + low];
                let pi_entry = j * n_coefficients + k;
                let kappa_entry = (n_columns + j) * n_coefficients + k;
                total.observed[pi_entry] += aa;
                total.observed[pi_entry + n_columns] += ab;
                total.observed[kappa_entry] += ab;
                total.observed[kappa_entry + n_columns] += bb;
                total.complete[pi_entry] += complete_aa;
                total.complete[kappa_entry + n_columns] += complete_bb;
            }
        }
    }
    Ok(total)
}

vectorised! {
    /// Sums the log-likelihood and its derivatives over one range of observations.
    fn sum_task(
        design: &[f64],
        data: &Observations,
        task: std::ops::Range<usize>,
        (pi_coefficients, kappa_coefficients): (&[f64], &[f64]),
    ) -> TaskSums {
        let n_columns = pi_coefficients.len();
        let mut sums = TaskSums {
            log_likelihood: 0.0,
            slopes: vec![[0.0; 2]; n_columns],
            curvatures: vec![[0.0; 5]; n_columns * (n_columns + 1) / 2],
        };
        let mut first = task.start;
        for same_row in data.rows[task].chunk_by(|a, b| a == b) {
            let x = &design[same_row[0] as usize * n_columns..][..n_columns];
            let logit = |beta: &[f64]| x.iter().zip(beta).map(|(x, beta)| x * beta).sum();
            let pi = probability_and_complement(logit(pi_coefficients));
            let kappa = probability_and_complement(logit(kappa_coefficients));
            let mut row_sums = RowSums::default();
            for index in first..first + same_row.len() {
                row_sums.add(pi, kappa, data.near[index], data.far[index], data.counts[index]);
            }
            first += same_row.len();

            sums.log_likelihood += row_sums.log_likelihood;
            let mut curvatures = sums.curvatures.iter_mut();
            for (j, slope) in sums.slopes.iter_mut().enumerate() {
                add_scaled(slope, row_sums.slope, x[j]);
                for (other, curvature) in x[..=j].iter().zip(&mut curvatures) {
                    add_scaled(curvature, row_sums.curvature, x[j] * other);
                }
            }
        }
        sums
    }
}

impl RowSums {
    /// Adds one observation. `near` must be below 700, so that e^(κL) is finite.
    #[inline(always)]
    fn add(
        &mut self,
        (pi, not_pi): (f64, f64),
        (kappa, not_kappa): (f64, f64),
        near: f64,
        far: f64,
        count: f64,
    ) {
        let kappa_derivative = kappa * not_kappa;
        let power = (kappa * near).exp();
        // The three branches are a censored, a seen and a masked p-value. Each gives g, the mean
        // and the variance of L for a signal, and 1 if g has the factor 1 − κ or else 0.
        let (g, mean_l, variance_l, factor_exponent) = if far.is_nan() {
            (power, near, 0.0, 0.0)
        } else if far == near {
            (not_kappa * power, near, 0.0, 1.0)
        } else {
            let power_sum = power + (kappa * far).exp();
            let near_share = power / power_sum;
            let gap = near - far;
            (
                not_kappa * power_sum / 2.0,
                far + near_share * gap,
                near_share * (1.0 - near_share) * gap * gap,
                1.0,
            )
        };
        // The first two derivatives of log g.
        let slope = kappa_derivative * mean_l - factor_exponent * kappa;
        let second_derivative = kappa_derivative
            * ((not_kappa - kappa) * mean_l - factor_exponent + kappa_derivative * variance_l);

        let density = pi + not_pi * g;
        let signal_posterior = not_pi * g / density;
        let posterior_variance = signal_posterior * (1.0 - signal_posterior);
        let prior_variance = pi * not_pi;
        self.log_likelihood += count * density.ln();
        add_scaled(&mut self.slope, [not_pi - signal_posterior, signal_posterior * slope], count);
        let curvature = [
            prior_variance - posterior_variance,
            posterior_variance * slope,
            -signal_posterior * second_derivative - posterior_variance * slope * slope,
            prior_variance,
            signal_posterior * kappa * kappa,
        ];
        add_scaled(&mut self.curvature, curvature, count);
    }
}

/// Returns the probability with this logit, and its complement. Both have full precision and are
/// above 0.
#[inline(always)]
fn probability_and_complement(logit: f64) -> (f64, f64) {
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
