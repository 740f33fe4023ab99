//! The observed and the permuted responses. Each has one column, or several for three or more
//! classes.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, ArrayView3, s};

use super::features::MIN_RESIDUAL_NORM;
use super::vectors::{centre, normalise, project_out};
use super::{Statistic, StudyModel};
use crate::Result;
use crate::error::check_same_length;
use crate::memory::check_allocation;

pub(super) struct Responses {
    pub n_columns: usize,
    n_samples: usize,
    /// The columns of all the responses, one after another.
    exact: Vec<f64>,
    /// For each response, its rank and its scale. See [`Response`].
    ranks_and_scales: Vec<(usize, f64)>,
    /// The same columns in single precision. The matrix product is fastest with a row for each
    /// sample.
    rounded: Array2<f32>,
}

/// For a linear model, the columns are an orthonormal basis of the response's residuals. Where
/// those have a lower rank, the last columns are zero.
#[derive(Clone, Copy)]
pub(super) struct Response<'a> {
    values: &'a [f64],
    n_samples: usize,
    pub rank: usize,
    /// What the residuals were divided by, if there is one column.
    pub scale: f64,
}

impl<'a> Response<'a> {
    pub fn columns(&self) -> std::slice::ChunksExact<'a, f64> {
        self.values.chunks_exact(self.n_samples)
    }

    pub fn first_column(&self) -> &'a [f64] {
        &self.values[..self.n_samples]
    }
}

impl Responses {
    /// `given` has the axes response, column and sample.
    ///
    /// For a linear model its columns must have a norm near 1. A single column must be centred
    /// within the strata and have a norm of exactly 1, unless there are nuisance variables.
    pub fn new(model: &StudyModel, given: ArrayView3<f64>) -> Result<Self> {
        let (_, n_columns, n_samples) = given.dim();
        check_same_length(n_samples, model.n_samples())?;
        check_allocation(24 * given.len())?;
        let mut exact: Vec<f64> = given.iter().copied().collect();
        let is_ready =
            model.statistic == Statistic::Welch || (n_columns == 1 && model.nuisance.is_empty());
        let ranks_and_scales: Vec<_> = exact
            .chunks_exact_mut(n_columns * n_samples)
            .map(|columns| if is_ready { (1, 1.0) } else { orthonormalise(model, columns) })
            .collect();
        // A class that the model explains in every response needs no column.
        let max_rank = ranks_and_scales.iter().fold(1, |highest, &(rank, _)| highest.max(rank));
        if max_rank < n_columns {
            let responses = exact.chunks_exact(n_columns * n_samples);
            exact =
                responses.flat_map(|columns| &columns[..max_rank * n_samples]).copied().collect();
        }
        let n_columns = max_rank;
        let rounded = Array2::from_shape_fn((n_samples, exact.len() / n_samples), |(sample, k)| {
            exact[k * n_samples + sample] as f32
        });
        Ok(Self { n_columns, n_samples, exact, ranks_and_scales, rounded })
    }

    pub fn len(&self) -> usize {
        self.ranks_and_scales.len()
    }

    pub fn get(&self, index: usize) -> Response<'_> {
        let length = self.n_columns * self.n_samples;
        let (rank, scale) = self.ranks_and_scales[index];
        let values = &self.exact[index * length..][..length];
        Response { values, n_samples: self.n_samples, rank, scale }
    }

    /// The columns of these responses in single precision, as the rows of a matrix.
    pub fn rounded(&self, responses: Range<usize>) -> ArrayView2<'_, f32> {
        let columns = responses.start * self.n_columns..responses.end * self.n_columns;
        self.rounded.slice(s![.., columns]).reversed_axes()
    }
}

/// Replaces one response's columns with a basis of their residuals. Returns its rank and its scale.
fn orthonormalise(model: &StudyModel, columns: &mut [f64]) -> (usize, f64) {
    let n_samples = model.n_samples();
    let mut rank = 0;
    let mut scale = 1.0;
    for start in (0..columns.len()).step_by(n_samples) {
        columns.copy_within(start..start + n_samples, rank * n_samples);
        let (earlier, rest) = columns.split_at_mut(rank * n_samples);
        let column = &mut rest[..n_samples];
        centre(column, model.strata);
        project_out(column, model.nuisance);
        project_out(column, earlier);
        if let Some(norm) = normalise(column, MIN_RESIDUAL_NORM) {
            rank += 1;
            scale = norm;
        }
    }
    columns[rank * n_samples..].fill(0.0);
    (rank, scale)
}
