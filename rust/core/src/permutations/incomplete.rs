//! Least squares for features with missing values, each on the samples that it has.
//!
//! A feature's layers are zero at its missing samples. They are its residual x, scaled to a norm of
//! 1; then an orthonormal basis Q of the model on its samples; and last its presence, as zeros and
//! ones. On those samples, the residuals of a response Y have the Gram matrix
//! G = Yᵀ·diag(presence)·Y − (QᵀY)ᵀ(QᵀY). With the Cholesky factor L of G, the feature's
//! correlations with an orthonormal basis of those residuals are L⁻¹Yᵀx.

use std::ops::Range;

use ndarray::ArrayView2;

use super::StudyModel;
use super::exact_test::ExactTest;
use super::features::{Feature, MIN_RESIDUAL_NORM};
use super::responses::{Response, Responses};
use super::thresholds::PRODUCT_ERROR;
use super::tile::{Estimates, Layers, Products, Tile, shape_error};
use super::vectors::{centre_present, dot, normalise, project_out, subtract_products, sum};
use crate::Result;
use crate::scan::{BLOCK_ROWS, vectorised};

/// A nuisance variable is redundant on a feature's samples if less than this is left of it.
const MIN_NUISANCE_NORM: f64 = 1e-7;
/// An estimate is given up if the model leaves less than this share of a response's sum of squares,
/// since the subtraction has then cost too many digits.
const MIN_SHARE_FOR_ESTIMATE: f32 = 0.125;
/// Below this share, the exact test takes the response's column as explained.
const MIN_SHARE_FOR_TEST: f64 = 1e-11;

/// A bound on the error of an estimate.
pub(super) fn margin(model: &StudyModel, n_columns: usize) -> f64 {
    4.0 * PRODUCT_ERROR * n_columns as f64 * (model.n_terms().max(1) as f64).sqrt()
}

pub(super) struct IncompleteTile<'a> {
    model: &'a StudyModel<'a>,
    n_columns: usize,
    layers: Layers,
    /// The norm of each feature's residual, in its own units.
    norms: [f64; BLOCK_ROWS],
    /// For each feature, its number of samples less the rank of the model on them. That is also the
    /// class of its tests.
    n_free: [usize; BLOCK_ROWS],
}

impl<'a> IncompleteTile<'a> {
    pub fn new(model: &'a StudyModel, n_columns: usize) -> Self {
        Self {
            model,
            n_columns,
            layers: Layers::new(model.n_samples(), model.n_terms() + 2),
            norms: [0.0; BLOCK_ROWS],
            n_free: [0; BLOCK_ROWS],
        }
    }

    /// The layer of the presence, which is also the number of layers before it.
    fn presence_layer(&self) -> usize {
        self.model.n_terms() + 1
    }
}

/// Writes an orthonormal basis of the model on the samples present into zeros, and returns its
/// rank. A redundant term leaves a vector of zeros.
fn restrict_model(model: &StudyModel, presence: &[f64], basis: &mut [f64]) -> usize {
    let n_samples = model.n_samples();
    let (indicators, nuisance) = basis.split_at_mut(model.strata.len() * n_samples);
    let mut rank = 0;
    let mut start = 0;
    for (indicator, &size) in indicators.chunks_exact_mut(n_samples).zip(model.strata) {
        let stratum = &mut indicator[start..start + size];
        stratum.copy_from_slice(&presence[start..start + size]);
        rank += usize::from(normalise(stratum, 0.0).is_some());
        start += size;
    }
    for (term, variable) in model.nuisance.chunks_exact(n_samples).enumerate() {
        let (earlier, rest) = nuisance.split_at_mut(term * n_samples);
        let restricted = &mut rest[..n_samples];
        for ((slot, value), present) in restricted.iter_mut().zip(variable).zip(presence) {
            *slot = value * present;
        }
        centre_present(restricted, presence, model.strata);
        project_out(restricted, earlier);
        rank += usize::from(normalise(restricted, MIN_NUISANCE_NORM).is_some());
    }
    rank
}

impl Tile for IncompleteTile<'_> {
    fn layers(&mut self) -> &mut Layers {
        &mut self.layers
    }

    fn push(&mut self, feature: Feature) -> Option<usize> {
        let model = self.model;
        let n_samples = model.n_samples();
        let index = self.layers.n_features();
        let (norm, n_free) = self.layers.push(|layers| {
            let (residual, rest) = layers.split_at_mut(n_samples);
            let (basis, presence) = rest.split_at_mut(model.n_terms() * n_samples);
            presence.copy_from_slice(feature.presence);
            residual.copy_from_slice(feature.values);
            centre_present(residual, presence, model.strata);
            let mut norm = normalise(residual, feature.min_norm())?;
            let n_free = feature.n_present.checked_sub(restrict_model(model, presence, basis))?;
            if !model.nuisance.is_empty() {
                project_out(residual, &basis[model.strata.len() * n_samples..]);
                norm *= normalise(residual, MIN_RESIDUAL_NORM)?;
            }
            (n_free > 1).then_some((norm * feature.unit, n_free))
        })?;
        self.norms[index] = norm;
        self.n_free[index] = n_free;
        Some(n_free)
    }

    fn test(&self, feature: usize, response: Response) -> Option<ExactTest> {
        let n_samples = self.model.n_samples();
        let presence = self.layers.get(feature, self.presence_layer());
        let basis = self.layers.get_range(feature, 1..self.presence_layer());
        // This is Gram–Schmidt on the response's columns, restricted to the feature's samples.
        let mut directions = Vec::with_capacity(self.n_columns * n_samples);
        let mut rank = 0;
        let mut r = None;
        let mut response_norm = response.scale;
        for column in response.columns() {
            let start = directions.len();
            directions.extend(column.iter().zip(presence).map(|(value, present)| value * present));
            let (earlier, direction) = directions.split_at_mut(start);
            let min_squares = MIN_SHARE_FOR_TEST * sum(direction, |value| value * value);
            project_out(direction, basis);
            project_out(direction, earlier);
            if let Some(norm) = normalise(direction, min_squares.sqrt().max(MIN_RESIDUAL_NORM)) {
                rank += 1;
                response_norm *= norm;
            }
            let correlation = dot(direction, self.layers.get(feature, 0));
            r = Some(r.map_or(correlation, |r: f64| r.hypot(correlation)));
        }
        let effect = r? * self.norms[feature] / response_norm;
        ExactTest::of_correlation(r?, effect, rank, self.n_free[feature])
    }

    fn multiply(
        &self,
        responses: &Responses,
        block: Range<usize>,
        products: &mut Products,
    ) -> Result<()> {
        products.pairs.clear();
        for response in block.clone().map(|index| responses.get(index)) {
            for (i, left) in response.columns().enumerate() {
                for right in response.columns().take(i + 1) {
                    products.pairs.extend(left.iter().zip(right).map(|(a, b)| (a * b) as f32));
                }
            }
        }
        let n_samples = self.model.n_samples();
        let shape = (products.pairs.len() / n_samples, n_samples);
        let pairs = ArrayView2::from_shape(shape, &products.pairs).map_err(shape_error)?;
        let presence_layer = self.presence_layer();
        self.layers.multiply(pairs, presence_layer..presence_layer + 1, &mut products.quadratic)?;
        self.layers.multiply(responses.rounded(block), 0..presence_layer, &mut products.linear)
    }

    fn estimate<'a>(
        &'a self,
        _: Response,
        offset: usize,
        products: &'a mut Products,
    ) -> Estimates<'a> {
        let n_features = self.layers.n_features();
        let linear_length = self.n_columns * self.presence_layer() * n_features;
        let gram_length = triangle(self.n_columns) * n_features;
        let linear = &mut products.linear[offset * linear_length..][..linear_length];
        let gram = &mut products.quadratic[offset * gram_length..][..gram_length];
        solve_correlations(linear, gram, self.n_columns, n_features);
        Estimates { signed_strengths: &linear[..n_features], classes: None }
    }
}

/// The number of entries in the first `n_rows` rows of a lower triangle.
#[inline(always)]
fn triangle(n_rows: usize) -> usize {
    n_rows * (n_rows + 1) / 2
}

vectorised! { avx512
    /// Computes the correlations of one response with all the features at once, and leaves them at
    /// the start of `linear`. Every entry of the matrices below is a run of `n_features` values.
    ///
    /// `linear` holds, for each of the response's columns, its products with x and with Q. `gram`
    /// holds the lower triangle of Yᵀ·diag(presence)·Y, and is overwritten with L, except that the
    /// diagonal holds reciprocals.
    fn solve_correlations(
        linear: &mut [f32],
        gram: &mut [f32],
        n_columns: usize,
        n_features: usize,
    ) {
        let column_length = linear.len() / n_columns;
        let entry = |index: usize| index * n_features..(index + 1) * n_features;
        let on_basis = |i: usize| i * column_length + n_features..(i + 1) * column_length;
        let on_feature = |i: usize| i * column_length..i * column_length + n_features;
        let mut remainder = [0.0; BLOCK_ROWS];
        let remainder = &mut remainder[..n_features];
        for i in 0..n_columns {
            for j in 0..=i {
                remainder.copy_from_slice(&gram[entry(triangle(i) + j)]);
                let left = linear[on_basis(i)].chunks_exact(n_features);
                for (left, right) in left.zip(linear[on_basis(j)].chunks_exact(n_features)) {
                    subtract_products(remainder, left, right);
                }
                for k in 0..j {
                    let [left, right] = [i, j].map(|row| &gram[entry(triangle(row) + k)]);
                    subtract_products(remainder, left, right);
                }
                let (earlier, rest) = gram.split_at_mut(entry(triangle(i) + j).start);
                let slots = rest.iter_mut().zip(&*remainder);
                if j < i {
                    for ((slot, value), inverse) in slots.zip(&earlier[entry(triangle(j) + j)]) {
                        *slot = value * inverse;
                    }
                } else {
                    for (slot, &value) in slots {
                        let is_accurate = value > MIN_SHARE_FOR_ESTIMATE * *slot + 1e-12;
                        *slot = if is_accurate { 1.0 / value.sqrt() } else { f32::NAN };
                    }
                }
            }
            remainder.copy_from_slice(&linear[on_feature(i)]);
            for k in 0..i {
                subtract_products(remainder, &gram[entry(triangle(i) + k)], &linear[on_feature(k)]);
            }
            let slots = linear[on_feature(i)].iter_mut().zip(&*remainder);
            for ((slot, value), inverse) in slots.zip(&gram[entry(triangle(i) + i)]) {
                *slot = value * inverse;
            }
        }
        if n_columns > 1 {
            // The subtraction leaves the negated sum of squares.
            remainder.fill(0.0);
            for i in 0..n_columns {
                subtract_products(remainder, &linear[on_feature(i)], &linear[on_feature(i)]);
            }
            linear.iter_mut().zip(&*remainder).for_each(|(slot, total)| *slot = (-total).sqrt());
        }
    }
}
