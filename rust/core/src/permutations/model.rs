//! The model in which each feature is tested.

use crate::error::check_same_length;
use crate::{Error, Result};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Statistic {
    /// Least squares: Student's t for a response of one column, and F for several.
    Linear,
    /// The same, on each feature's ranks within strata.
    Rank,
    /// Welch's t, for a response of zeros and ones. It takes no notice of strata.
    Welch,
}

/// The direction of the effects that count as evidence.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Tail {
    Both,
    Upper,
    Lower,
}

impl Tail {
    /// Turns a signed statistic into a *strength*, which rises with the evidence.
    #[inline(always)]
    pub(super) fn strength(self, signed: f32) -> f32 {
        // A match on the tail would keep a loop over this from being vectorised.
        let first = if self == Self::Lower { -1.0 } else { 1.0 } * signed;
        let second = if self == Self::Upper { 1.0 } else { -1.0 } * signed;
        if first > second { first } else { second }
    }

    /// The lowest strength that there is.
    pub(super) fn weakest(self) -> f64 {
        if self == Self::Both { 0.0 } else { -1.0 }
    }
}

/// The samples and the variables that every test allows for.
pub struct StudyModel<'a> {
    /// The rows of the features' table to use, one stratum after another.
    pub rows: &'a [usize],
    /// The strata's sizes. With none, the values are differences, which are never centred.
    pub strata: &'a [usize],
    /// The nuisance variables, as orthonormal vectors one after another. Each is centred within the
    /// strata.
    pub nuisance: &'a [f64],
    pub statistic: Statistic,
    pub tail: Tail,
}

impl StudyModel<'_> {
    pub(super) fn n_samples(&self) -> usize {
        self.rows.len()
    }

    /// The number of columns that the model has besides the response.
    pub(super) fn n_terms(&self) -> usize {
        self.strata.len() + self.nuisance.len() / self.n_samples()
    }

    /// Validates the model for a table of `n_rows` rows, and responses of `n_columns` columns.
    pub(super) fn check(&self, n_rows: usize, n_columns: usize) -> Result<()> {
        let n_samples = self.n_samples();
        if n_samples == 0 || n_columns == 0 || self.rows.iter().any(|&row| row >= n_rows) {
            return Err(Error::OutOfRange);
        }
        if !self.strata.is_empty() {
            check_same_length(self.strata.iter().sum(), n_samples)?;
        }
        check_same_length(self.nuisance.len() % n_samples, 0)?;
        if self.statistic == Statistic::Welch || self.tail != Tail::Both {
            check_same_length(n_columns, 1)?;
        }
        Ok(())
    }
}
