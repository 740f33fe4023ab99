//! The numerical core of evalfdr: false discovery rate (FDR) procedures on slices of numbers.
//!
//! The Python package checks the options and calls this crate through the bindings. A NaN in any
//! input is a missing value. "The paper" is Guanxun Li and Xianyang Zhang, "A General Framework for
//! Multiple Testing via E-value Aggregation and Data-Dependent Weighting".
//!
//! - [`procedures`] decides which hypotheses to reject. Start reading there.
//! - `scan` finds the procedures' thresholds without sorting the whole input.
//! - [`adjust`] computes adjusted p-values.
//! - [`checks`] looks for signs that the p-values break an assumption.
//! - [`covariate`] fits the weights of the default covariate method.
//! - [`em_likelihood`] serves the other covariate methods, which fit the paper's model by EM.
//! - [`mlr`] computes the masked likelihood ratio, a knockoff statistic.
//! - [`permutations`] tests features against permuted responses, and counts the small p-values.
//! - [`rows`] encodes labels, assigns folds and counts rows by their codes.
//! - [`text`] reads delimited text files.
//!
//! Every long computation takes an [`Executor`], which holds its threads and lets it be
//! interrupted.

pub mod adjust;
pub mod checks;
pub mod covariate;
pub mod em_likelihood;
mod error;
mod memory;
pub mod mlr;
mod number;
pub mod permutations;
pub mod procedures;
pub mod rows;
mod scan;
#[cfg(test)]
mod tests;
pub mod text;
mod threads;

pub use error::{Error, Result};
pub use memory::check_allocation;
pub use number::{Spacing, TOLERANCE, Value};
pub use scan::{ValueCounts, checksum, checksum_of_families};
pub use threads::Executor;
