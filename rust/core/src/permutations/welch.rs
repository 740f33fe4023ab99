//! Welch's test of two classes, with Satterthwaite's degrees of freedom.
//!
//! A feature's layers are its values x, centred and scaled to a norm of 1; then x²; and, if it has
//! missing values, its presence as zeros and ones. Their products with a response of zeros and ones
//! are the sum, the sum of squares and the size of one class. The other class has the rest.

use std::ops::Range;

use super::exact_test::ExactTest;
use super::features::Feature;
use super::responses::{Response, Responses};
use super::thresholds::{CellTable, CellTables, LazyList, PRODUCT_ERROR, PValueGrid};
use super::tile::{Estimates, Layers, Products, Tile};
use super::vectors::{centre_present, dot, normalise, sum, sum_of_rows};
use super::{StudyModel, Tail};
use crate::Result;
use crate::scan::{BLOCK_ROWS, vectorised};

/// The degrees of freedom differ from test to test. The class of a test is this number divided by
/// their square root, and rounded down.
const CLASS_SCALE: f32 = 192.0;
/// This stands for the infinite degrees of freedom at the start of the first class.
const MAX_DF: f64 = 1e8;
/// An estimate is given up if the variances are less than this share of the sums of squares that
/// they were subtracted from.
const MIN_SHARE_FOR_ESTIMATE: f32 = 0.125;
/// A bound on the error of an estimate.
const MARGIN: f64 = 4.0 * PRODUCT_ERROR;

/// The tables of all the classes. The strength of a statistic t is t/√(t² + `n_samples`).
pub(super) fn tables<'a>(grid: &'a PValueGrid, model: &StudyModel) -> CellTables<'a> {
    let n = model.n_samples() as f64;
    let tail = if model.tail == Tail::Both { Tail::Both } else { Tail::Upper };
    let n_classes = CLASS_SCALE as usize + 1;
    let edges_at_class_start = LazyList::new(n_classes + 1, move |class| {
        let df = (f64::from(CLASS_SCALE) / class as f64).powi(2).min(MAX_DF);
        let t_of = |strength: f64| strength * (n / (1.0 - strength * strength)).sqrt();
        grid.edges(
            |strength| ExactTest::of_t(t_of(strength), 0.0, df).p_value(tail),
            tail.weakest(),
        )
    });
    LazyList::new(n_classes, move |class| {
        // An edge's path bends more, the fewer the degrees of freedom. This is about twice the
        // largest error of taking it as straight, for p-values down to 10⁻¹¹.
        let bend = 0.005 + 0.1 * class as f64 / f64::from(CLASS_SCALE);
        CellTable::new(
            edges_at_class_start.get(class),
            edges_at_class_start.get(class + 1),
            MARGIN,
            bend,
        )
    })
}

pub(super) struct WelchTile {
    n_samples: usize,
    has_missing: bool,
    layers: Layers,
    /// The norm of each centred feature, in its own units.
    norms: [f64; BLOCK_ROWS],
    n_present: [f32; BLOCK_ROWS],
    /// The presence of a feature without missing values.
    ones: Vec<f64>,
}

impl WelchTile {
    pub fn new(n_samples: usize, has_missing: bool) -> Self {
        Self {
            n_samples,
            has_missing,
            layers: Layers::new(n_samples, n_layers(has_missing)),
            norms: [0.0; BLOCK_ROWS],
            n_present: [0.0; BLOCK_ROWS],
            ones: vec![1.0; n_samples],
        }
    }
}

fn n_layers(has_missing: bool) -> usize {
    if has_missing { 3 } else { 2 }
}

impl Tile for WelchTile {
    fn layers(&mut self) -> &mut Layers {
        &mut self.layers
    }

    fn push(&mut self, feature: Feature) -> Option<usize> {
        let n_samples = self.n_samples;
        let index = self.layers.n_features();
        self.norms[index] = self.layers.push(|layers| {
            let (values, rest) = layers.split_at_mut(n_samples);
            let (squares, presence) = rest.split_at_mut(n_samples);
            values.copy_from_slice(feature.values);
            centre_present(values, feature.presence, &[n_samples]);
            let norm = normalise(values, feature.min_norm())?;
            squares.iter_mut().zip(values).for_each(|(square, value)| *square = *value * *value);
            presence.copy_from_slice(&feature.presence[..presence.len()]);
            (feature.n_present >= 4).then_some(norm * feature.unit)
        })?;
        self.n_present[index] = feature.n_present as f32;
        Some((CLASS_SCALE / self.n_present[index].sqrt()) as usize)
    }

    fn test(&self, feature: usize, response: Response) -> Option<ExactTest> {
        let values = self.layers.get(feature, 0);
        let presence = if self.has_missing { self.layers.get(feature, 2) } else { &self.ones };
        let [first, second] = class_means(values, response.first_column(), presence);
        if first.size < 2.0 || second.size < 2.0 {
            return None;
        }
        let difference = second.mean - first.mean;
        let variance = first.variance + second.variance;
        let share = if variance > 0.0 { first.variance / variance } else { 0.5 };
        let df = 1.0
            / (share.powi(2) / (first.size - 1.0) + (1.0 - share).powi(2) / (second.size - 1.0));
        Some(ExactTest::of_t(difference / variance.sqrt(), difference * self.norms[feature], df))
    }

    fn multiply(
        &self,
        responses: &Responses,
        block: Range<usize>,
        products: &mut Products,
    ) -> Result<()> {
        let layers = 0..n_layers(self.has_missing);
        self.layers.multiply(responses.rounded(block), layers, &mut products.linear)
    }

    fn estimate<'a>(
        &'a self,
        response: Response,
        offset: usize,
        products: &'a mut Products,
    ) -> Estimates<'a> {
        let n_features = self.layers.n_features();
        let length = n_layers(self.has_missing) * n_features;
        let row = &mut products.linear[offset * length..][..length];
        let (sums, rest) = row.split_at_mut(n_features);
        let (squares, mut sizes) = rest.split_at_mut(n_features);
        if !self.has_missing {
            products.quadratic.clear();
            products.quadratic.resize(n_features, sum(response.first_column(), |one| one) as f32);
            sizes = &mut products.quadratic;
        }
        estimate_tests(sums, squares, sizes, &self.n_present, self.n_samples as f32);
        Estimates { signed_strengths: sums, classes: Some(squares) }
    }
}

struct ClassMean {
    size: f64,
    mean: f64,
    /// The estimated variance of the mean.
    variance: f64,
}

vectorised! {
    /// Summarises the two classes. The labels and the presence are zeros and ones.
    fn class_means(values: &[f64], labels: &[f64], presence: &[f64]) -> [ClassMean; 2] {
        let second_size = dot(labels, presence);
        let first_size = sum(presence, |present| present) - second_size;
        let second_sum = dot(labels, values);
        let first_mean = (sum(values, |value| value) - second_sum) / first_size;
        let second_mean = second_sum / second_size;
        let rows = [values, labels, presence];
        let first_squares = sum_of_rows(rows, |[value, label, present]| {
            (value - first_mean) * (value - first_mean) * (present - label * present)
        });
        let second_squares = sum_of_rows(rows, |[value, label, present]| {
            (value - second_mean) * (value - second_mean) * (label * present)
        });
        [
            ClassMean::new(first_size, first_mean, first_squares),
            ClassMean::new(second_size, second_mean, second_squares),
        ]
    }
}

impl ClassMean {
    fn new(size: f64, mean: f64, squares: f64) -> Self {
        // What is left of a constant class is only the rounding error of its mean.
        let squares = if squares > 1e-26 { squares } else { 0.0 };
        Self { size, mean, variance: squares / (size * (size - 1.0)) }
    }
}

vectorised! { avx512
    /// Replaces one class's sums with the signed strengths, and its sums of squares with the
    /// classes of the tests. The estimates are accurate more often if that class is the smaller
    /// one.
    fn estimate_tests(
        sums: &mut [f32],
        squares: &mut [f32],
        sizes: &[f32],
        n_present: &[f32],
        n_samples: f32,
    ) {
        let features = sums.iter_mut().zip(squares).zip(sizes.iter().zip(n_present));
        for ((sum_slot, squares_slot), (&size, &n_present)) in features {
            let sum = *sum_slot;
            let squares = *squares_slot;
            let other_size = n_present - size;
            // Divisions are slow, so two serve for all. Each factor is 1/(n(n − 1)) for its class,
            // from which 1/n and 1/(n − 1) follow by multiplying.
            let pairs = size * (size - 1.0);
            let other_pairs = other_size * (other_size - 1.0);
            let inverse = 1.0 / (pairs * other_pairs);
            let factor = other_pairs * inverse;
            let other_factor = pairs * inverse;
            let mean = sum * (size - 1.0) * factor;
            let other_mean = -sum * (other_size - 1.0) * other_factor;
            // These are the variances of the means, times the number of samples.
            let variance = (squares - sum * mean) * (n_samples * factor);
            let other_variance = (1.0 - squares + sum * other_mean) * (n_samples * other_factor);
            let total = variance + other_variance;
            let before_subtracting = n_samples * (squares * factor + other_factor);
            let is_accurate = (size > 1.5)
                & (other_size > 1.5)
                & (total > MIN_SHARE_FOR_ESTIMATE * before_subtracting);

            let difference = mean - other_mean;
            let root = (difference * difference + total).sqrt();
            let inverse = 1.0 / (root * total);
            let strength = difference * total * inverse;
            // Satterthwaite's 1/df is this over the square of the total.
            let spread = variance * variance * (size * factor)
                + other_variance * other_variance * (other_size * other_factor);
            let class = CLASS_SCALE * (spread.sqrt() * root * inverse).min(1.0);
            *sum_slot = if is_accurate { strength } else { f32::NAN };
            *squares_slot = if is_accurate { class } else { 0.0 };
        }
    }
}
