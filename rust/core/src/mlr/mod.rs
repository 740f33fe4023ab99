//! The masked likelihood ratio (MLR) knockoff statistic of Spector and Fithian.
//!
//! Each group of features comes as two *sides*: the real columns and their knockoffs, in an order
//! that is hidden from the model. The statistic is the posterior log odds that the first side is
//! the real one, in a spike-and-slab regression. `chain` samples that posterior by Gibbs sampling,
//! and `vectors` holds its two inner loops.
//!
//! The model affects power only. The statistic is valid because the caller has swapped each pair at
//! random. A numeric response is read only through inner products, as fixed-X knockoffs require.

mod chain;
mod vectors;

use crate::error::check_same_length;
use crate::memory::check_allocation;
use crate::{Error, Executor, Result};
use chain::Chain;

/// The number of column types. Columns of one type share a prior probability of being active, and a
/// prior variance (the slab).
pub const N_COLUMN_TYPES: usize = 2;

/// The data of the regression.
pub struct Regression<'a> {
    /// All the columns of the first side, and then those of the second. Each has a norm of 1 or 0.
    pub columns: &'a [f32],
    /// The index at which each group's columns end. A group's columns are consecutive, and are all
    /// on the same side.
    pub ends: &'a [usize],
    /// Each column's type, which is below [`N_COLUMN_TYPES`].
    pub column_types: &'a [u8],
    /// A numeric response with a variance of 1. For a probit model, it is positive in one class and
    /// negative in the other.
    pub response: &'a [f32],
    /// The degrees of freedom of a numeric response, which may have been rotated into fewer rows.
    /// `None` selects the probit model.
    pub degrees_of_freedom: Option<f64>,
}

impl Regression<'_> {
    fn column(&self, side: usize, column: usize) -> &[f32] {
        let n_rows = self.response.len();
        &self.columns[(side * self.column_types.len() + column) * n_rows..][..n_rows]
    }
}

/// Returns each group's log odds that its first side is real, from one chain for each seed.
pub fn log_odds(
    executor: &Executor,
    model: &Regression,
    n_sweeps: usize,
    seeds: &[u64],
) -> Result<Vec<f64>> {
    check_same_length(model.columns.len(), 2 * model.column_types.len() * model.response.len())?;
    check_same_length(model.ends.last().copied().unwrap_or(0), model.column_types.len())?;
    let are_ends_increasing =
        model.ends.first() != Some(&0) && model.ends.is_sorted_by(|a, b| a < b);
    if !are_ends_increasing
        || model.column_types.iter().any(|&column_type| usize::from(column_type) >= N_COLUMN_TYPES)
    {
        return Err(Error::OutOfRange);
    }
    check_allocation(seeds.len() * 64 * (model.column_types.len() + model.response.len()))?;
    let chains = executor.map(model.columns.len().saturating_mul(n_sweeps), seeds, |&seed| {
        let mut chain = Chain::new(model, seed);
        let mut probability_sums = vec![[0.0; 2]; model.ends.len()];
        for sweep in 0..n_sweeps {
            executor.check_interrupt()?;
            // The first fifth of the sweeps is burn-in.
            if sweep == n_sweeps / 5 {
                probability_sums.fill([0.0; 2]);
            }
            chain.sweep(&mut probability_sums)?;
        }
        Ok(probability_sums)
    })?;
    let total = |group: usize, side: usize| {
        chains.iter().map(|chain_sums| chain_sums[group][side]).sum::<f64>()
    };
    let log_total = |group, side| total(group, side).max(f64::MIN_POSITIVE).ln();
    Ok((0..model.ends.len()).map(|group| log_total(group, 0) - log_total(group, 1)).collect())
}
