//! Least squares for features without missing values.
//!
//! A feature's one layer is its residual on the model, scaled to a norm of 1. Its product with a
//! response is then their partial correlation.

use std::ops::Range;

use ndarray::ArrayView1;

use super::StudyModel;
use super::exact_test::ExactTest;
use super::features::{Feature, MIN_RESIDUAL_NORM};
use super::responses::{Response, Responses};
use super::tile::{Estimates, Layers, Products, Tile};
use super::vectors::{centre, normalise, project_out};
use crate::Result;
use crate::scan::{BLOCK_ROWS, vectorised};

/// The class of these tests. Every other class of least squares is a number of degrees of freedom.
pub(super) const COMPLETE_CLASS: usize = 0;

pub(super) struct CompleteTile<'a> {
    model: &'a StudyModel<'a>,
    layers: Layers,
    /// The norm of each feature's residual, in its own units.
    norms: [f64; BLOCK_ROWS],
}

impl<'a> CompleteTile<'a> {
    pub fn new(model: &'a StudyModel) -> Self {
        Self { model, layers: Layers::new(model.n_samples(), 1), norms: [0.0; BLOCK_ROWS] }
    }
}

impl Tile for CompleteTile<'_> {
    fn layers(&mut self) -> &mut Layers {
        &mut self.layers
    }

    fn push(&mut self, feature: Feature) -> Option<usize> {
        let model = self.model;
        let index = self.layers.n_features();
        self.norms[index] = self.layers.push(|residual| {
            residual.copy_from_slice(feature.values);
            centre(residual, model.strata);
            let mut norm = normalise(residual, feature.min_norm())?;
            if !model.nuisance.is_empty() {
                project_out(residual, model.nuisance);
                norm *= normalise(residual, MIN_RESIDUAL_NORM)?;
            }
            Some(norm * feature.unit)
        })?;
        Some(COMPLETE_CLASS)
    }

    fn test(&self, feature: usize, response: Response) -> Option<ExactTest> {
        let residual = ArrayView1::from(self.layers.get(feature, 0));
        let correlations = response.columns().map(|column| ArrayView1::from(column).dot(&residual));
        // One correlation keeps its sign, and several give the root of their sum of squares.
        let r = correlations.reduce(f64::hypot)?;
        let effect = r * self.norms[feature] / response.scale;
        let n_free = self.model.n_samples().saturating_sub(self.model.n_terms());
        ExactTest::of_correlation(r, effect, response.rank, n_free)
    }

    fn multiply(
        &self,
        responses: &Responses,
        block: Range<usize>,
        products: &mut Products,
    ) -> Result<()> {
        self.layers.multiply(responses.rounded(block), 0..1, &mut products.linear)
    }

    fn estimate<'a>(
        &'a self,
        response: Response,
        offset: usize,
        products: &'a mut Products,
    ) -> Estimates<'a> {
        let n_features = self.layers.n_features();
        let n_columns = response.columns().len();
        let correlations = &mut products.linear[offset * n_columns * n_features..];
        let (first, others) = correlations[..n_columns * n_features].split_at_mut(n_features);
        if response.rank < n_columns {
            // The class's table is for the full rank.
            first.fill(f32::NAN);
        } else if n_columns > 1 {
            combine_correlations(first, others);
        }
        Estimates { signed_strengths: first, classes: None }
    }
}

vectorised! { avx512
    /// Replaces `first` with the root of the sum of its squares and those of each row of `others`.
    fn combine_correlations(first: &mut [f32], others: &[f32]) {
        first.iter_mut().for_each(|total| *total *= *total);
        for row in others.chunks_exact(first.len()) {
            first.iter_mut().zip(row).for_each(|(total, r)| *total += r * r);
        }
        first.iter_mut().for_each(|total| *total = total.sqrt());
    }
}
