//! Tests the model's derivatives against finite differences of a likelihood that is written
//! directly from its definition.

use ndarray::Array2;

use super::cholesky::inverse_cholesky;
use super::mixture::cell_likelihood;
use super::{BandCounts, CensoredCounts, HALF_EDGE, Mixture, N_COMPONENTS, PerComponent};

const BAND_EDGES: [f64; 10] = [1.0, 0.9375, 0.9, 0.8, 0.7, 0.6, 0.5, 0.25, 0.1, 0.01];
/// Component k has the distribution function t^`POWERS[k]`.
const POWERS: PerComponent = [2.0, 1.0, 0.8, 0.6, 0.5, 0.3, 0.2, 0.1];
const THETA: PerComponent = [-1.0, -0.5, 0.3, -0.2, 0.0, 1.0, -1.5, 0.4];
const STEP: f64 = 1e-6;

/// Returns the probability of each band above the edge, and then of everything below it.
fn band_probabilities(theta: PerComponent, edge: usize) -> Vec<f64> {
    let signals: f64 = theta[2..].iter().map(|logit| logit.exp()).sum();
    let odds = |k: usize| match k {
        0 => theta[0].exp(),
        1 => 1.0,
        _ => theta[1].exp() * theta[k].exp() / signals,
    };
    let mixed = |t: f64| (0..N_COMPONENTS).map(|k| odds(k) * t.powf(POWERS[k])).sum::<f64>();
    let below = |band: usize| if band > edge { 0.0 } else { mixed(BAND_EDGES[band]) / mixed(1.0) };
    (0..=edge).map(|band| below(band) - below(band + 1)).collect()
}

#[test]
fn likelihood_is_that_of_the_other_folds_censored_counts() {
    let bands = [0, 2, 2, 2, 6, 7, 8, 9];
    let folds = [1, 0, 1, 2, 2, 0, 1, 2];
    let counts = [3.0, 50.0, 4.0, 1.0, 7.0, 60.0, 2.0, 9.0];
    let band_counts = BandCounts { cells: &[0; 8], bands: &bands, folds: &folds, counts: &counts };
    let mut data = CensoredCounts::new(&band_counts, 0, 1);
    data.lower(0, HALF_EDGE + 2);
    data.lower(0, HALF_EDGE);
    let expected_counts = [3.0, 0.0, 5.0, 0.0, 0.0, 0.0, 7.0, 0.0, 11.0];

    let cdf = BAND_EDGES.map(|edge| POWERS.map(|power| edge.powf(power)));
    // The likelihood of a cell does not read these three.
    let strength = THETA;
    let centre = THETA;
    let precision = &[THETA; N_COMPONENTS];
    let mixture =
        Mixture { edges: &BAND_EDGES, cdf: &cdf, density: &cdf, strength, centre, precision };
    let likelihood = cell_likelihood(&mixture, THETA, &data, 0);

    let probabilities = band_probabilities(THETA, HALF_EDGE + 2);
    let score = |k: usize, band: usize| {
        let mut moved = THETA;
        moved[k] += STEP;
        (band_probabilities(moved, HALF_EDGE + 2)[band] / probabilities[band]).ln() / STEP
    };
    let assert_is_sum = |actual: f64, term: &dyn Fn(usize) -> f64| {
        let literal: f64 = (0..expected_counts.len()).map(term).sum();
        assert!((actual - literal).abs() < 1e-4, "{actual} against {literal}");
    };
    assert_is_sum(likelihood.log_likelihood, &|band| {
        expected_counts[band] * probabilities[band].ln()
    });
    for j in 0..N_COMPONENTS {
        assert_is_sum(likelihood.gradient[j], &|band| expected_counts[band] * score(j, band));
        for k in 0..N_COMPONENTS {
            let term = |band: usize| 26.0 * probabilities[band] * score(j, band) * score(k, band);
            assert_is_sum(likelihood.information[j][k], &term);
        }
    }
}

#[test]
fn inverse_cholesky_factor_whitens_the_matrix() {
    let factor =
        Array2::from_shape_fn((12, 12), |(i, j)| ((i * i + 3 * j * j + i * j) as f64).sin());
    let matrix = factor.dot(&factor.t()) + Array2::<f64>::eye(12);
    let root = inverse_cholesky(&matrix).unwrap();
    let error = root.dot(&matrix).dot(&root.t()) - Array2::<f64>::eye(12);
    assert!(error.iter().all(|error| error.abs() < 1e-12));
    assert_eq!(inverse_cholesky(&-matrix), None);
}
