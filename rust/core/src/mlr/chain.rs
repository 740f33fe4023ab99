//! One Gibbs chain over each group's side, the coefficients, and their priors.

use std::ops::Range;

use rand::{Rng, SeedableRng};
use rand_distr::{Exp1, Gamma, StandardNormal};
use rand_pcg::Pcg64Mcg;

use super::vectors::{add, dot};
use super::{KINDS, Regression};
use crate::{Error, Result};

/// The share of active columns has a Beta prior with these shapes.
const ACTIVE: (f64, f64) = (1.0, 9.0);
/// The variances have inverse gamma priors with these shapes and scales. A coefficient of a
/// column of length 1 is on the scale of a z-score, and a slab's variance is in units of the noise.
const SLAB: (f64, f64) = (2.0, 16.0);
const NOISE: (f64, f64) = (1.0, 0.01);

pub(super) struct Chain<'a> {
    model: &'a Regression<'a>,
    rng: Pcg64Mcg,
    sides: Vec<usize>,
    coefficients: Vec<f64>,
    /// Each column's squared length, on each side.
    lengths: Vec<[f64; 2]>,
    /// The response, or a probit model's latent one; what the fit leaves of it; and working space.
    latent: Vec<f32>,
    residual: Vec<f32>,
    change: Vec<f32>,
    intercept: f64,
    noise: f64,
    slabs: [f64; KINDS],
    /// The prior log odds that a column is active.
    odds: [f64; KINDS],
}

impl<'a> Chain<'a> {
    pub fn new(model: &'a Regression, seed: u64) -> Self {
        let (mut rng, columns) = (Pcg64Mcg::seed_from_u64(seed), model.kinds.len());
        let length = |side, column| dot(model.column(side, column), model.column(side, column));
        Self {
            model,
            sides: model.ends.iter().map(|_| usize::from(rng.random::<bool>())).collect(),
            rng,
            coefficients: vec![0.0; columns],
            lengths: (0..columns).map(|column| [length(0, column), length(1, column)]).collect(),
            latent: model.response.to_vec(),
            residual: model.response.to_vec(),
            change: vec![0.0; model.response.len()],
            intercept: 0.0,
            noise: 1.0,
            slabs: [SLAB.1; KINDS],
            odds: [(0.1 * ACTIVE.0 / ACTIVE.1).ln(); KINDS],
        }
    }

    /// Adds the chance that each side had, which varies less than the side that was drawn.
    pub fn sweep(&mut self, chances: &mut [[f64; 2]]) -> Result<()> {
        if self.model.freedom.is_none() {
            self.draw_latent();
        }
        let mut start = 0;
        for (group, &end) in self.model.ends.iter().enumerate() {
            let lead = self.rng.random_range(start..end);
            let alone =
                (start..end).all(|column| column == lead || self.coefficients[column] == 0.0);
            let own = if alone {
                self.draw_column(group, lead, true)
            } else {
                self.draw_side(group, start..end)
            };
            chances[group] = [chances[group][0] + own[0], chances[group][1] + own[1]];
            for column in (start..end).filter(|&column| !alone || column != lead) {
                self.draw_column(group, column, false);
            }
            start = end;
        }
        self.draw_priors()
    }

    /// Draws a coefficient; and if the side is `free`, that too, with the coefficient integrated out.
    fn draw_column(&mut self, group: usize, column: usize, free: bool) -> [f64; 2] {
        let (model, old) = (self.model, self.sides[group]);
        let kind = usize::from(model.kinds[column]);
        add(&mut self.residual, self.coefficients[column], model.column(old, column));
        // For each side: the log odds of being active, and then the coefficient's mean and variance.
        let fit = |side: usize| {
            let (product, slab) =
                (dot(model.column(side, column), &self.residual), self.slabs[kind]);
            let ratio = 1.0 + slab * self.lengths[column][side];
            let (mean, variance) = (product * slab / ratio, self.noise * slab / ratio);
            (self.odds[kind] + (mean * mean / variance - ratio.ln()) / 2.0, mean, variance)
        };
        let (mut chosen, mut chances) = (fit(old), [0.0; 2]);
        if free {
            let other = fit(1 - old);
            chances = self.choose(group, soft_plus(other.0) - soft_plus(chosen.0));
            chosen = if self.sides[group] == old { chosen } else { other };
        }
        let (odds, mean, variance) = chosen;
        let active = self.rng.random::<f64>() * (1.0 + (-odds).exp()) < 1.0;
        let coefficient = if active { mean + variance.sqrt() * self.normal() } else { 0.0 };
        self.coefficients[column] = coefficient;
        add(&mut self.residual, -coefficient, model.column(self.sides[group], column));
        chances
    }

    /// Draws a group's side with its coefficients held fixed.
    fn draw_side(&mut self, group: usize, columns: Range<usize>) -> [f64; 2] {
        let old = self.sides[group];
        self.change.fill(0.0);
        for column in columns {
            add(&mut self.change, self.coefficients[column], self.model.column(old, column));
            add(&mut self.change, -self.coefficients[column], self.model.column(1 - old, column));
        }
        let worse = 2.0 * dot(&self.change, &self.residual) + dot(&self.change, &self.change);
        let chances = self.choose(group, -worse / (2.0 * self.noise));
        add(&mut self.residual, f64::from(self.sides[group] != old), &self.change);
        chances
    }

    /// Changes sides with these log odds. Returns each side's chance.
    fn choose(&mut self, group: usize, odds: f64) -> [f64; 2] {
        let (old, ratio) = (self.sides[group], odds.clamp(-700.0, 700.0).exp());
        let mut chances = [1.0 / (1.0 + ratio); 2];
        chances[1 - old] *= ratio;
        if self.rng.random::<f64>() < chances[1 - old] {
            self.sides[group] = 1 - old;
        }
        chances
    }

    fn draw_priors(&mut self) -> Result<()> {
        let (mut all_active, mut penalty) = (0.0, 0.0);
        for kind in 0..KINDS {
            let (mut columns, mut active, mut squares) = (0.0, 0.0, 0.0);
            let of_kind = self.coefficients.iter().zip(self.model.kinds);
            for (coefficient, _) in of_kind.filter(|&(_, &own)| usize::from(own) == kind) {
                columns += 1.0;
                active += f64::from(*coefficient != 0.0);
                squares += coefficient * coefficient;
            }
            self.odds[kind] =
                (self.gamma(ACTIVE.0 + active)? / self.gamma(ACTIVE.1 + columns - active)?).ln();
            self.slabs[kind] =
                (SLAB.1 + squares / (2.0 * self.noise)) / self.gamma(SLAB.0 + active / 2.0)?;
            (all_active, penalty) = (all_active + active, penalty + squares / self.slabs[kind]);
        }
        if let Some(freedom) = self.model.freedom {
            let squares = dot(&self.residual, &self.residual) + penalty;
            self.noise =
                (NOISE.1 + squares / 2.0) / self.gamma(NOISE.0 + (freedom + all_active) / 2.0)?;
        }
        Ok(())
    }

    /// Albert and Chib's step: each latent response on its class's side of 0, and the intercept.
    fn draw_latent(&mut self) {
        let rows = self.latent.len();
        for row in 0..rows {
            let (fitted, sign) =
                (self.latent[row] - self.residual[row], self.model.response[row].signum());
            self.residual[row] = sign * self.normal_above(f64::from(-sign * fitted)) as f32;
            self.latent[row] = fitted + self.residual[row];
        }
        let sum = self.residual.iter().map(|&own| f64::from(own)).sum::<f64>();
        // The intercept's prior is the standard normal.
        let precision = rows as f64 + 1.0;
        let step = (sum - self.intercept) / precision + self.normal() / precision.sqrt();
        self.intercept += step;
        self.residual.iter_mut().for_each(|own| *own -= step as f32);
    }

    fn normal(&mut self) -> f64 {
        self.rng.sample(StandardNormal)
    }

    /// By rejection: from the normal itself, or in its tail from Robert's exponential.
    fn normal_above(&mut self, bound: f64) -> f64 {
        let rate = (bound + (bound * bound + 4.0).sqrt()) / 2.0;
        loop {
            let (value, refused) = if bound > 0.0 {
                let value = bound + self.rng.sample::<f64, _>(Exp1) / rate;
                (value, (value - rate).powi(2) > 2.0 * self.rng.sample::<f64, _>(Exp1))
            } else {
                let value = self.normal();
                (value, value < bound)
            };
            if !refused {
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
