//! The two loops that take a chain's time. They round alike on every processor.

use crate::scan::vectorised;

const LANES: usize = 32;

vectorised! {
    pub(super) fn dot(left: &[f32], right: &[f32]) -> f64 {
        let ((a, a_rest), (b, b_rest)) = (left.as_chunks::<LANES>(), right.as_chunks::<LANES>());
        let mut sums = [0.0; LANES];
        for (a, b) in a.iter().zip(b) {
            for lane in 0..LANES {
                sums[lane] += a[lane] * b[lane];
            }
        }
        for ((sum, a), b) in sums.iter_mut().zip(a_rest).zip(b_rest) {
            *sum += a * b;
        }
        let eight: [f32; 8] = std::array::from_fn(|k| (sums[k] + sums[k + 8]) + (sums[k + 16] + sums[k + 24]));
        eight.iter().sum::<f32>().into()
    }
}

vectorised! {
    pub(super) fn add(total: &mut [f32], factor: f64, more: &[f32]) {
        if factor != 0.0 {
            total.iter_mut().zip(more).for_each(|(own, more)| *own += factor as f32 * more);
        }
    }
}
