//! One Gibbs chain over each group's side, the coefficients, and the parameters of their priors.

use std::ops::Range;

use rand::{Rng, SeedableRng};
use rand_distr::{Exp1, Gamma, StandardNormal};
use rand_pcg::Pcg64Mcg;

use super::vectors::{add_scaled, dot};
use super::{N_COLUMN_TYPES, Regression};
use crate::{Error, Result};

/// The share of active columns has a Beta prior with these two shapes.
const ACTIVE_SHAPE: f64 = 1.0;
const INACTIVE_SHAPE: f64 = 9.0;
/// A slab's variance, in units of the noise variance, has an inverse gamma prior. The coefficient
/// of a column of norm 1 is on the scale of a z-score.
const SLAB_SHAPE: f64 = 2.0;
const SLAB_SCALE: f64 = 16.0;
/// The noise variance has an inverse gamma prior too.
const NOISE_SHAPE: f64 = 1.0;
const NOISE_SCALE: f64 = 0.01;

/// The conditional posterior of one coefficient, given its side and all the other coefficients.
#[derive(Clone, Copy)]
struct CoefficientPosterior {
    active_log_odds: f64,
    /// The mean and the variance if it is active.
    mean: f64,
    variance: f64,
}

/// Whether a group's side is drawn together with a coefficient.
#[derive(Clone, Copy, PartialEq)]
enum Side {
    Keep,
    Redraw,
}

/// The current state of the sampler.
pub(super) struct Chain<'a> {
    model: &'a Regression<'a>,
    rng: Pcg64Mcg,
    /// The side (0 or 1) that is currently taken as real, for each group.
    sides: Vec<usize>,
    coefficients: Vec<f64>,
    /// Each column's squared norm, on each side.
    squared_norms: Vec<[f64; 2]>,
    /// The response, or the latent response of a probit model.
    latent: Vec<f32>,
    residual: Vec<f32>,
    /// Working space for the change in the residual if a group changed sides.
    change: Vec<f32>,
    intercept: f64,
    noise_variance: f64,
    slab_variances: [f64; N_COLUMN_TYPES],
    /// The prior log odds that a column is active.
    prior_log_odds: [f64; N_COLUMN_TYPES],
}

impl<'a> Chain<'a> {
    pub fn new(model: &'a Regression, seed: u64) -> Self {
        let mut rng = Pcg64Mcg::seed_from_u64(seed);
        let n_columns = model.column_types.len();
        let squared_norm =
            |side, column| dot(model.column(side, column), model.column(side, column));
        Self {
            model,
            sides: model.ends.iter().map(|_| usize::from(rng.random::<bool>())).collect(),
            rng,
            coefficients: vec![0.0; n_columns],
            squared_norms: (0..n_columns)
                .map(|column| [squared_norm(0, column), squared_norm(1, column)])
                .collect(),
            latent: model.response.to_vec(),
            residual: model.response.to_vec(),
            change: vec![0.0; model.response.len()],
            intercept: 0.0,
            noise_variance: 1.0,
            slab_variances: [SLAB_SCALE; N_COLUMN_TYPES],
            prior_log_odds: [(0.1 * ACTIVE_SHAPE / INACTIVE_SHAPE).ln(); N_COLUMN_TYPES],
        }
    }

    /// Draws every parameter once. Adds the conditional probability of each group's two sides to
    /// `probability_sums`, which gives a less noisy estimate than counting the sides drawn.
    pub fn sweep(&mut self, probability_sums: &mut [[f64; 2]]) -> Result<()> {
        if self.model.degrees_of_freedom.is_none() {
            self.draw_latent();
        }
        let mut start = 0;
        for (group, &end) in self.model.ends.iter().enumerate() {
            let chosen_column = self.rng.random_range(start..end);
            let are_others_inactive = (start..end)
                .all(|column| column == chosen_column || self.coefficients[column] == 0.0);
            // If no other column of the group is active, the side and the chosen column's
            // coefficient can be drawn together, which mixes faster.
            let probabilities = if are_others_inactive {
                self.draw_column(group, chosen_column, Side::Redraw)
            } else {
                self.draw_side(group, start..end)
            };
            probability_sums[group][0] += probabilities[0];
            probability_sums[group][1] += probabilities[1];
            for column in
                (start..end).filter(|&column| !are_others_inactive || column != chosen_column)
            {
                self.draw_column(group, column, Side::Keep);
            }
            start = end;
        }
        self.draw_priors()
    }

    /// Draws a coefficient. With [`Side::Redraw`], it first draws the group's side with that
    /// coefficient integrated out, and returns the probability of each side.
    fn draw_column(&mut self, group: usize, column: usize, side_update: Side) -> [f64; 2] {
        let model = self.model;
        let old_side = self.sides[group];
        let column_type = usize::from(model.column_types[column]);
        add_scaled(&mut self.residual, self.coefficients[column], model.column(old_side, column));

        let posterior_on = |side: usize| {
            let product = dot(model.column(side, column), &self.residual);
            let slab = self.slab_variances[column_type];
            let ratio = 1.0 + slab * self.squared_norms[column][side];
            let mean = product * slab / ratio;
            let variance = self.noise_variance * slab / ratio;
            let log_bayes_factor = (mean * mean / variance - ratio.ln()) / 2.0;
            let active_log_odds = self.prior_log_odds[column_type] + log_bayes_factor;
            CoefficientPosterior { active_log_odds, mean, variance }
        };
        let mut chosen = posterior_on(old_side);
        let mut probabilities = [0.0; 2];
        if side_update == Side::Redraw {
            let other = posterior_on(1 - old_side);
            let switch_log_odds =
                soft_plus(other.active_log_odds) - soft_plus(chosen.active_log_odds);
            probabilities = self.draw_switch(group, switch_log_odds);
            chosen = if self.sides[group] == old_side { chosen } else { other };
        }
        let CoefficientPosterior { active_log_odds, mean, variance } = chosen;
        let is_active = self.rng.random::<f64>() * (1.0 + (-active_log_odds).exp()) < 1.0;
        let coefficient = if is_active { mean + variance.sqrt() * self.normal() } else { 0.0 };
        self.coefficients[column] = coefficient;
        add_scaled(&mut self.residual, -coefficient, model.column(self.sides[group], column));
        probabilities
    }

    /// Draws a group's side with its coefficients held fixed.
    fn draw_side(&mut self, group: usize, columns: Range<usize>) -> [f64; 2] {
        let old_side = self.sides[group];
        self.change.fill(0.0);
        for column in columns {
            let coefficient = self.coefficients[column];
            add_scaled(&mut self.change, coefficient, self.model.column(old_side, column));
            add_scaled(&mut self.change, -coefficient, self.model.column(1 - old_side, column));
        }
        let rss_increase =
            2.0 * dot(&self.change, &self.residual) + dot(&self.change, &self.change);
        let probabilities = self.draw_switch(group, -rss_increase / (2.0 * self.noise_variance));
        if self.sides[group] != old_side {
            add_scaled(&mut self.residual, 1.0, &self.change);
        }
        probabilities
    }

    /// Switches the group's side with these log odds. Returns the probability of each side.
    fn draw_switch(&mut self, group: usize, log_odds: f64) -> [f64; 2] {
        let old_side = self.sides[group];
        let ratio = log_odds.clamp(-700.0, 700.0).exp();
        let mut probabilities = [1.0 / (1.0 + ratio); 2];
        probabilities[1 - old_side] *= ratio;
        if self.rng.random::<f64>() < probabilities[1 - old_side] {
            self.sides[group] = 1 - old_side;
        }
        probabilities
    }

    /// Draws each column type's share of active columns and slab variance, and the noise variance.
    fn draw_priors(&mut self) -> Result<()> {
        let mut total_active = 0.0;
        let mut penalty = 0.0;
        for column_type in 0..N_COLUMN_TYPES {
            let mut n_columns = 0.0;
            let mut n_active = 0.0;
            let mut squares = 0.0;
            let with_types = self.coefficients.iter().zip(self.model.column_types);
            for (coefficient, _) in
                with_types.filter(|&(_, &other)| usize::from(other) == column_type)
            {
                n_columns += 1.0;
                n_active += f64::from(*coefficient != 0.0);
                squares += coefficient * coefficient;
            }
            // The odds of a Beta variable are a ratio of two Gamma variables.
            let active_draw = self.gamma(ACTIVE_SHAPE + n_active)?;
            let inactive_draw = self.gamma(INACTIVE_SHAPE + n_columns - n_active)?;
            self.prior_log_odds[column_type] = (active_draw / inactive_draw).ln();
            let slab_scale = SLAB_SCALE + squares / (2.0 * self.noise_variance);
            let slab_shape = SLAB_SHAPE + n_active / 2.0;
            self.slab_variances[column_type] = slab_scale / self.gamma(slab_shape)?;
            total_active += n_active;
            penalty += squares / self.slab_variances[column_type];
        }
        if let Some(degrees_of_freedom) = self.model.degrees_of_freedom {
            let squares = dot(&self.residual, &self.residual) + penalty;
            self.noise_variance = (NOISE_SCALE + squares / 2.0)
                / self.gamma(NOISE_SHAPE + (degrees_of_freedom + total_active) / 2.0)?;
        }
        Ok(())
    }

    /// Albert and Chib's step for the probit model. It draws each latent response on its class's
    /// side of 0, and then the intercept.
    fn draw_latent(&mut self) {
        let n_rows = self.latent.len();
        for row in 0..n_rows {
            let fitted = self.latent[row] - self.residual[row];
            let sign = self.model.response[row].signum();
            self.residual[row] = sign * self.normal_above(f64::from(-sign * fitted)) as f32;
            self.latent[row] = fitted + self.residual[row];
        }
        let sum = self.residual.iter().map(|&residual| f64::from(residual)).sum::<f64>();
        // The intercept's prior is the standard normal.
        let precision = n_rows as f64 + 1.0;
        let step = (sum - self.intercept) / precision + self.normal() / precision.sqrt();
        self.intercept += step;
        self.residual.iter_mut().for_each(|residual| *residual -= step as f32);
    }

    fn normal(&mut self) -> f64 {
        self.rng.sample(StandardNormal)
    }

    /// Draws a standard normal value above `bound`, by rejection. Proposals come from the normal
    /// itself, or in its tail from Robert's exponential distribution.
    fn normal_above(&mut self, bound: f64) -> f64 {
        let rate = (bound + (bound * bound + 4.0).sqrt()) / 2.0;
        loop {
            let (value, is_rejected) = if bound > 0.0 {
                let value = bound + self.rng.sample::<f64, _>(Exp1) / rate;
                (value, (value - rate).powi(2) > 2.0 * self.rng.sample::<f64, _>(Exp1))
            } else {
                let value = self.normal();
                (value, value < bound)
            };
            if !is_rejected {
                return value;
            }
        }
    }

    fn gamma(&mut self, shape: f64) -> Result<f64> {
        Ok(self.rng.sample(Gamma::new(shape, 1.0).map_err(|_| Error::OutOfRange)?))
    }
}

/// ln(1 + eˣ).
fn soft_plus(x: f64) -> f64 {
    x.max(0.0) + (-x.abs()).exp().ln_1p()
}
