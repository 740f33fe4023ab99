//! Tests of the fast routines against slow ones that are written directly from the definitions.
//!
//! The size limits are shrunk so that small inputs reach every code path: threads, brackets,
//! crowded cells, repeated passes and recursive ranking. This file holds the shared helpers.

mod adjust;
mod labels;
mod procedures;
mod scan;
mod threads;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::threads::SizeLimits;
use crate::{Executor, Result};

/// The real size limits, followed by tiny ones under which the bracket on the threshold is refused,
/// holds, or often misses.
const TEST_LIMITS: [SizeLimits; 5] = [
    SizeLimits { chunk: 1 << 16, max_sorted: 1 << 14, rows_per_draw: 256, standard_errors: 4.0 },
    SizeLimits { chunk: 16, max_sorted: 1, rows_per_draw: 256, standard_errors: 4.0 },
    SizeLimits { chunk: 5, max_sorted: 8, rows_per_draw: 1, standard_errors: 0.5 },
    SizeLimits { chunk: 16, max_sorted: 2, rows_per_draw: 3, standard_errors: 0.0 },
    SizeLimits { chunk: 5, max_sorted: 8, rows_per_draw: 8, standard_errors: -2.0 },
];

/// Runs `job` under each set of size limits, asserts that the answers agree, and returns one.
fn on_every_path<R: Send + PartialEq + std::fmt::Debug>(
    job: impl Fn(&Executor) -> Result<R> + Sync,
) -> R {
    let [first, others @ ..] = TEST_LIMITS.map(|limits| {
        let executor = Executor::with_limits(1000, Some(3), limits).unwrap();
        executor.watch(|| job(&executor), || false).unwrap()
    });
    for answer in others {
        assert_eq!(answer, first);
    }
    first
}

/// Generates p-values that are uniform, tiny, tied, one float apart, at a rounding boundary of
/// `f32`, or special (zeros, ½, 1 and missing).
fn p_values() -> impl Strategy<Value = Vec<f64>> {
    let p_value = prop_oneof![
        3 => 0.0..1.0,
        3 => (0.0..1.0f64).prop_map(|u| u.powi(12)),
        2 => (0..=20).prop_map(|k| f64::from(k) / 20.0),
        1 => (0..8u64).prop_map(|k| f64::from_bits(0.01f64.to_bits() + k)),
        1 => (0..30u64).prop_map(|k| f64::from_bits((0.03125f64.to_bits() - (1 << 28) + 2) - k / 6)),
        1 => prop::sample::select(vec![0.0, -0.0, 5e-324, 0.5, 1.0, f64::NAN]),
    ];
    prop::collection::vec(p_value, 0..300)
}

fn count_where(values: &[f64], test: impl Fn(f64) -> bool) -> f64 {
    values.iter().filter(|&&value| test(value)).count() as f64
}

/// Returns the largest value that passes `test`, or −∞.
fn largest_where(values: &[f64], test: impl Fn(f64) -> bool) -> f64 {
    values.iter().copied().filter(|&t| test(t)).fold(f64::NEG_INFINITY, f64::max)
}

fn seeded() -> ProptestConfig {
    ProptestConfig { rng_seed: RngSeed::Fixed(0), failure_persistence: None, ..Default::default() }
}
