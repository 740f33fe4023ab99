//! Fits the mixture by Fisher scoring on a penalised likelihood.
//!
//! The coefficients are θ, then those of the logit `a`, then those of the logit `b`. The penalty is
//! a normal prior. Each block of columns has its own prior variance, which is estimated along with
//! the coefficients.

use ndarray::linalg::general_mat_mul;
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, aview1, aview2, s};

use super::cholesky::inverse_cholesky;
use super::mixture::{cell_likelihood, inner};
use super::{CensoredCounts, Mixture, N_COMPONENTS, PerComponent};
use crate::error::check_same_length;
use crate::threads::split_range;
use crate::{Error, Executor, Result};

/// The number of steps that also update the prior variances. A round ends after these, except for
/// the last round, which goes on until it converges.
const VARIANCE_STEPS: usize = 3;
const MAX_STEPS: usize = 60;
/// A fit has converged when the predicted gain in log-likelihood is below this constant plus
/// `MIN_GAIN_PER_ROW` for each p-value.
const MIN_GAIN: f64 = 0.05;
const MIN_GAIN_PER_ROW: f64 = 1e-6;
/// The largest change in any element of θ in one step.
const MAX_STEP_LENGTH: f64 = 3.0;
const MAX_SHORTENINGS: usize = 10;
/// Cells in one matrix product.
const CELLS_PER_PRODUCT: usize = 256;

/// The covariates' columns, with one row for each cell.
pub struct Basis<'a> {
    /// The columns on which the logit `a` depends.
    pub frequency: ArrayView2<'a, f64>,
    /// The columns on which the logit `b` depends.
    pub strength: ArrayView2<'a, f64>,
    /// The block of each of those columns. A block's coefficients share a prior variance.
    pub blocks: &'a [u32],
    /// Each block's variance before any data are seen.
    pub variances: &'a [f64],
}

impl Basis<'_> {
    pub(super) fn check(&self) -> Result<()> {
        check_same_length(self.frequency.nrows(), self.strength.nrows())?;
        check_same_length(self.frequency.ncols() + self.strength.ncols(), self.blocks.len())?;
        let are_blocks_known =
            self.blocks.iter().all(|&block| (block as usize) < self.variances.len());
        let is_row_major =
            self.frequency.is_standard_layout() && self.strength.is_standard_layout();
        if are_blocks_known && is_row_major { Ok(()) } else { Err(Error::OutOfRange) }
    }
}

/// The state of one fold's fit, which carries over from round to round.
pub(super) struct MixtureFit<'a, 'b, 'm> {
    basis: &'a Basis<'b>,
    mixture: &'a Mixture<'m>,
    /// The coefficients less their prior means.
    offsets: Array1<f64>,
    variances: Vec<f64>,
    has_started: bool,
}

/// The likelihood and its derivatives at one value of the coefficients.
struct Evaluation {
    log_likelihood: f64,
    gradient: Array1<f64>,
    /// Only its lower triangle is filled.
    information: Array2<f64>,
    shares: Vec<PerComponent>,
}

impl<'a, 'b, 'm> MixtureFit<'a, 'b, 'm> {
    pub fn new(basis: &'a Basis<'b>, mixture: &'a Mixture<'m>) -> Self {
        let offsets = Array1::zeros(N_COMPONENTS + basis.blocks.len());
        Self { basis, mixture, offsets, variances: basis.variances.to_vec(), has_started: false }
    }

    /// Continues the fit on `data`. Returns the components' shares in each cell, and whether the
    /// fit converged.
    pub fn improve(
        &mut self,
        executor: &Executor,
        data: &CensoredCounts,
        is_last_round: bool,
    ) -> Result<(Vec<PerComponent>, bool)> {
        let mut evaluation = self.evaluate(executor, data, &self.offsets)?;
        let tolerance = MIN_GAIN + MIN_GAIN_PER_ROW * data.total();
        let max_steps = if is_last_round { MAX_STEPS } else { VARIANCE_STEPS };
        for step in 0..max_steps {
            // At the prior means, the quadratic approximation is too poor to judge the blocks by.
            let has_left_prior = self.has_started;
            self.has_started = true;
            if has_left_prior && step < VARIANCE_STEPS {
                self.update_variances(&evaluation);
                executor.check_interrupt()?;
            }
            let prior = self.prior();
            let Some((direction, _)) = self.newton(&evaluation, &prior) else { break };
            let penalised_gradient = &evaluation.gradient - &prior.dot(&self.offsets);
            if direction.dot(&penalised_gradient) < tolerance {
                return Ok((evaluation.shares, true));
            }
            match self.line_search(executor, data, &evaluation, &prior, &direction)? {
                // If the model is wrong, the predicted gain can stay large while the real one is
                // tiny.
                Some((better, gain)) if gain < tolerance / 10.0 => {
                    return Ok((better.shares, true));
                }
                Some((better, _)) => evaluation = better,
                None => break,
            }
        }
        Ok((evaluation.shares, false))
    }

    /// Moves along `direction`, shortening the step until the penalised likelihood does not fall.
    /// Returns the new evaluation and the gain, or `None` if no step was short enough.
    fn line_search(
        &mut self,
        executor: &Executor,
        data: &CensoredCounts,
        current: &Evaluation,
        prior: &Array2<f64>,
        direction: &Array1<f64>,
    ) -> Result<Option<(Evaluation, f64)>> {
        let objective = |evaluation: &Evaluation, coefficients: &Array1<f64>| {
            evaluation.log_likelihood - coefficients.dot(&prior.dot(coefficients)) / 2.0
        };
        let longest =
            direction.iter().take(N_COMPONENTS).fold(MAX_STEP_LENGTH, |a, b| a.max(b.abs()));
        let mut length = MAX_STEP_LENGTH / longest;
        for _ in 0..MAX_SHORTENINGS {
            let offsets = &self.offsets + &(direction * length);
            let trial = self.evaluate(executor, data, &offsets)?;
            let gain = objective(&trial, &offsets) - objective(current, &self.offsets);
            if gain >= 0.0 {
                self.offsets = offsets;
                return Ok(Some((trial, gain)));
            }
            length /= 2.5;
        }
        Ok(None)
    }

    /// Returns the precision matrix of the prior.
    fn prior(&self) -> Array2<f64> {
        let mut prior = Array2::zeros((self.offsets.len(), self.offsets.len()));
        prior.slice_mut(s![..N_COMPONENTS, ..N_COMPONENTS]).assign(&aview2(self.mixture.precision));
        for (column, &block) in (N_COMPONENTS..).zip(self.basis.blocks) {
            prior[(column, column)] = 1.0 / self.variances[block as usize];
        }
        prior
    }

    /// Returns the full Newton step and the inverse Cholesky factor of the posterior precision, or
    /// `None` if that precision is not positive definite.
    fn newton(
        &self,
        evaluation: &Evaluation,
        prior: &Array2<f64>,
    ) -> Option<(Array1<f64>, Array2<f64>)> {
        let root = inverse_cholesky(&(&evaluation.information + prior))?;
        let slope = &evaluation.gradient - &prior.dot(&self.offsets);
        Some((root.dot(&slope).dot(&root), root))
    }

    /// Updates each block's prior variance by MacKay's rule: the sum of its squared coefficients,
    /// divided by its effective degrees of freedom.
    ///
    /// An exponential prior on the standard deviation lets a useless block shrink. A tenth of a
    /// pseudo-observation keeps the variance above 0, so that it can grow again in a later round.
    fn update_variances(&mut self, evaluation: &Evaluation) {
        let Some((direction, root)) = self.newton(evaluation, &self.prior()) else { return };
        let mut sums = vec![(0.0, 0.0); self.variances.len()];
        for (column, &block) in (N_COMPONENTS..).zip(self.basis.blocks) {
            let (squares, degrees_of_freedom) = &mut sums[block as usize];
            let posterior_variance = root.column(column).dot(&root.column(column));
            *squares += (self.offsets[column] + direction[column]).powi(2);
            *degrees_of_freedom += 1.0 - posterior_variance / self.variances[block as usize];
        }
        let blocks = self.variances.iter_mut().zip(self.basis.variances).zip(sums);
        for ((variance, &initial_variance), (squares, degrees_of_freedom)) in blocks {
            let updated = (squares + 0.1 * initial_variance)
                / (degrees_of_freedom + 0.1 + (*variance / initial_variance).sqrt());
            *variance = updated.clamp(1e-3 * initial_variance, 100.0 * initial_variance);
        }
    }

    /// Sums the cells' log-likelihoods and their derivatives with respect to the coefficients.
    fn evaluate(
        &self,
        executor: &Executor,
        data: &CensoredCounts,
        offsets: &Array1<f64>,
    ) -> Result<Evaluation> {
        let n_coefficients = offsets.len();
        let n_cells = self.basis.frequency.nrows();
        let first_of_b = N_COMPONENTS + self.basis.frequency.ncols();
        let spans = [N_COMPONENTS..first_of_b, first_of_b..n_coefficients];
        let directions = self.mixture.directions();
        let mut evaluation = Evaluation {
            log_likelihood: 0.0,
            gradient: Array1::zeros(n_coefficients),
            information: Array2::zeros((n_coefficients, n_coefficients)),
            shares: Vec::with_capacity(n_cells),
        };
        for chunk in split_range(0..n_cells, CELLS_PER_PRODUCT) {
            executor.check_interrupt()?;
            let rows = s![chunk.clone(), ..];
            let columns = [self.basis.frequency.slice(rows), self.basis.strength.slice(rows)];
            let logits = [0, 1].map(|j| columns[j].dot(&offsets.slice(s![spans[j].clone()])));
            // For each logit and cell: the information between that logit and each coefficient.
            let mut cross_information =
                spans.clone().map(|span| Array2::zeros((chunk.len(), span.end)));
            for (row, cell) in chunk.enumerate() {
                let theta = std::array::from_fn(|k| {
                    let shift =
                        logits[0][row] * directions[0][k] + logits[1][row] * directions[1][k];
                    self.mixture.centre[k] + offsets[k] + shift
                });
                let likelihood = cell_likelihood(self.mixture, theta, data, cell);
                evaluation.add_theta(
                    likelihood.log_likelihood,
                    &likelihood.gradient,
                    &likelihood.information,
                );
                evaluation.shares.push(likelihood.shares);
                // Apply the chain rule to each logit: `a` is j = 0, and `b` is j = 1.
                for j in 0..2 {
                    let slope = inner(&likelihood.gradient, &directions[j]);
                    add_scaled(
                        &mut evaluation.gradient,
                        spans[j].start,
                        slope,
                        columns[j].row(row),
                    );
                    let with_theta =
                        likelihood.information.map(|entries| inner(&entries, &directions[j]));
                    let mut cross_row = cross_information[j].row_mut(row);
                    add_scaled(&mut cross_row, 0, 1.0, aview1(&with_theta));
                    for i in 0..=j {
                        let curvature = inner(&with_theta, &directions[i]);
                        add_scaled(&mut cross_row, spans[i].start, curvature, columns[i].row(row));
                    }
                }
            }
            for j in 0..2 {
                let mut information_rows =
                    evaluation.information.slice_mut(s![spans[j].clone(), ..spans[j].end]);
                general_mat_mul(
                    1.0,
                    &columns[j].t(),
                    &cross_information[j],
                    1.0,
                    &mut information_rows,
                );
            }
        }
        Ok(evaluation)
    }
}

impl Evaluation {
    /// Adds one cell's log-likelihood, and its derivatives with respect to θ.
    fn add_theta(
        &mut self,
        log_likelihood: f64,
        gradient: &PerComponent,
        information: &[PerComponent],
    ) {
        self.log_likelihood += log_likelihood;
        add_scaled(&mut self.gradient, 0, 1.0, aview1(gradient));
        for (k, row) in information.iter().enumerate() {
            add_scaled(&mut self.information.row_mut(k), 0, 1.0, aview1(row));
        }
    }
}

/// Adds `scale` × `terms` to `sums` from `start` on. Both are contiguous.
#[inline(always)]
fn add_scaled(
    sums: &mut ndarray::ArrayRef1<f64>,
    start: usize,
    scale: f64,
    terms: ArrayView1<f64>,
) {
    if let (Some(sums), Some(terms)) = (sums.as_slice_mut(), terms.as_slice()) {
        sums[start..].iter_mut().zip(terms).for_each(|(sum, term)| *sum += scale * term);
    }
}
