//! The masked likelihood ratio of Spector and Fithian: the odds that the first of two sets of
//! columns is the real one, in a spike-and-slab regression that does not know.
//!
//! The model decides power alone. The statistic is valid because the caller has swapped each
//! pair at random. A numeric response is read only through inner products, as fixed-X needs.

mod chain;
mod vectors;

use crate::error::same_length;
use crate::memory::afford;
use crate::{Error, Result, Run};
use chain::Chain;

/// Columns of each kind share a sparsity and a slab.
pub const KINDS: usize = 2;

pub struct Regression<'a> {
    /// All the columns of the first side, and then those of the second. Each has length 1 or 0.
    pub columns: &'a [f32],
    /// The columns of a group are neighbours, and share their side. This is where each ends.
    pub ends: &'a [usize],
    pub kinds: &'a [u8],
    /// With a variance of 1; or for a probit model, positive in one class and negative in the other.
    pub response: &'a [f32],
    /// The degrees of freedom of a numeric response, which may have been rotated into fewer rows.
    pub freedom: Option<f64>,
}

impl Regression<'_> {
    fn column(&self, side: usize, column: usize) -> &[f32] {
        let rows = self.response.len();
        &self.columns[(side * self.kinds.len() + column) * rows..][..rows]
    }
}

/// Each group's log odds, from a chain of this many `sweeps` for each seed.
pub fn log_odds(run: &Run, model: &Regression, sweeps: usize, seeds: &[u64]) -> Result<Vec<f64>> {
    same_length(model.columns.len(), 2 * model.kinds.len() * model.response.len())?;
    same_length(model.ends.last().copied().unwrap_or(0), model.kinds.len())?;
    let rising = model.ends.first() != Some(&0) && model.ends.is_sorted_by(|a, b| a < b);
    if !rising || model.kinds.iter().any(|&kind| usize::from(kind) >= KINDS) {
        return Err(Error::OutOfRange);
    }
    afford(seeds.len() * 64 * (model.kinds.len() + model.response.len()))?;
    let chains = run.map(model.columns.len().saturating_mul(sweeps), seeds, |&seed| {
        let (mut chain, mut chances) = (Chain::new(model, seed), vec![[0.0; 2]; model.ends.len()]);
        for sweep in 0..sweeps {
            run.check()?;
            if sweep == sweeps / 5 {
                chances.fill([0.0; 2]);
            }
            chain.sweep(&mut chances)?;
        }
        Ok(chances)
    })?;
    let total = |group: usize, side: usize| chains.iter().map(|own| own[group][side]).sum::<f64>();
    let logarithm = |group, side| total(group, side).max(f64::MIN_POSITIVE).ln();
    Ok((0..model.ends.len()).map(|group| logarithm(group, 0) - logarithm(group, 1)).collect())
}
