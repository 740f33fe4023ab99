//! The two loops in which a chain spends its time. They round the same way on every processor.

use crate::scan::vectorised;

const LANES: usize = 32;

vectorised! {
    /// The inner product, accumulated in a fixed number of lanes.
    pub(super) fn dot(left: &[f32], right: &[f32]) -> f64 {
        let (a, a_rest) = left.as_chunks::<LANES>();
        let (b, b_rest) = right.as_chunks::<LANES>();
        let mut sums = [0.0; LANES];
        for (a, b) in a.iter().zip(b) {
            for lane in 0..LANES {
                sums[lane] += a[lane] * b[lane];
            }
        }
        for ((sum, a), b) in sums.iter_mut().zip(a_rest).zip(b_rest) {
            *sum += a * b;
        }
        let partial_sums: [f32; 8] =
            std::array::from_fn(|k| (sums[k] + sums[k + 8]) + (sums[k + 16] + sums[k + 24]));
        partial_sums.iter().sum::<f32>().into()
    }
}

vectorised! {
    /// Adds `factor` times `terms` to `sums`.
    pub(super) fn add_scaled(sums: &mut [f32], factor: f64, terms: &[f32]) {
        if factor != 0.0 {
            sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += factor as f32 * term);
        }
    }
}
