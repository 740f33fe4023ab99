//! The model's derivatives against differences of a likelihood written from its definition.

use ndarray::Array2;

use super::cholesky::inverse_root;
use super::mixture::evidence;
use super::{COMPONENTS, Censored, HALF, Mixture, Tally, Vector};

const EDGES: [f64; 10] = [1.0, 0.9375, 0.9, 0.8, 0.7, 0.6, 0.5, 0.25, 0.1, 0.01];
const POWERS: Vector = [2.0, 1.0, 0.8, 0.6, 0.5, 0.3, 0.2, 0.1];
const THETA: Vector = [-1.0, -0.5, 0.3, -0.2, 0.0, 1.0, -1.5, 0.4];
const STEP: f64 = 1e-6;

/// The chance of each band above the edge, and then of everything below it.
fn chances(theta: Vector, edge: usize) -> Vec<f64> {
    let signals: f64 = theta[2..].iter().map(|logit| logit.exp()).sum();
    let odds = |k: usize| match k {
        0 => theta[0].exp(),
        1 => 1.0,
        _ => theta[1].exp() * theta[k].exp() / signals,
    };
    let mixed = |t: f64| (0..COMPONENTS).map(|k| odds(k) * t.powf(POWERS[k])).sum::<f64>();
    let below = |band: usize| if band > edge { 0.0 } else { mixed(EDGES[band]) / mixed(1.0) };
    (0..=edge).map(|band| below(band) - below(band + 1)).collect()
}

#[test]
fn evidence_is_that_of_the_other_folds_censored() {
    let (bands, folds) = ([0, 2, 2, 2, 6, 7, 8, 9], [1, 0, 1, 2, 2, 0, 1, 2]);
    let counts = [3.0, 50.0, 4.0, 1.0, 7.0, 60.0, 2.0, 9.0];
    let tally = Tally { cells: &[0; 8], bands: &bands, folds: &folds, counts: &counts };
    let mut data = Censored::new(&tally, 0, 1);
    data.lower(0, HALF + 2);
    data.lower(0, HALF);
    let seen = [3.0, 0.0, 5.0, 0.0, 0.0, 0.0, 7.0, 0.0, 11.0];

    let cdf = EDGES.map(|edge| POWERS.map(|power| edge.powf(power)));
    let (strength, centre, precision) = (THETA, THETA, &[THETA; COMPONENTS]);
    let mixture = Mixture { edges: &EDGES, cdf: &cdf, density: &cdf, strength, centre, precision };
    let found = evidence(&mixture, THETA, &data, 0);

    let chance = chances(THETA, HALF + 2);
    let score = |k: usize, band: usize| {
        let mut moved = THETA;
        moved[k] += STEP;
        (chances(moved, HALF + 2)[band] / chance[band]).ln() / STEP
    };
    let close = |ours: f64, term: &dyn Fn(usize) -> f64| {
        let literal: f64 = (0..seen.len()).map(term).sum();
        assert!((ours - literal).abs() < 1e-4, "{ours} against {literal}");
    };
    close(found.log_likelihood, &|band| seen[band] * chance[band].ln());
    for j in 0..COMPONENTS {
        close(found.gradient[j], &|band| seen[band] * score(j, band));
        for k in 0..COMPONENTS {
            let term = |band: usize| 26.0 * chance[band] * score(j, band) * score(k, band);
            close(found.information[j][k], &term);
        }
    }
}

#[test]
fn the_inverse_root_whitens() {
    let factor =
        Array2::from_shape_fn((12, 12), |(i, j)| ((i * i + 3 * j * j + i * j) as f64).sin());
    let matrix = factor.dot(&factor.t()) + Array2::<f64>::eye(12);
    let root = inverse_root(&matrix).unwrap();
    let error = root.dot(&matrix).dot(&root.t()) - Array2::<f64>::eye(12);
    assert!(error.iter().all(|error| error.abs() < 1e-12));
    assert_eq!(inverse_root(&-matrix), None);
}
