//! False discovery rate procedures: slices in, plain structs out.
//!
//! `scan` finds the last position at which an inequality between counts holds, without sorting.
//! Each of the [`procedures`] is a thin layer over it. A NaN in any input is a missing value.

pub mod adjust;
pub mod checks;
mod error;
pub mod likelihood;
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
pub mod weights;

pub use error::{Error, Result};
pub use memory::afford;
pub use number::{Spacing, Value};
pub use scan::Census;
pub use threads::Run;
