//! The one decomposition that the fit needs. Its matrices are too small to repay a LAPACK.

use ndarray::Array2;

use super::dot;

/// L⁻¹, where `matrix` = LL′, or None if it is not positive definite. Reads the lower triangle.
pub(super) fn inverse_root(matrix: &Array2<f64>) -> Option<Array2<f64>> {
    let size = matrix.nrows();
    let mut root = vec![0.0; size * size];
    let mut inverse = vec![0.0; size * size];
    for i in 0..size {
        let (above, row) = root.split_at_mut(i * size);
        for (j, earlier) in above.chunks_exact(size).enumerate() {
            row[j] = (matrix[(i, j)] - dot(&row[..j], &earlier[..j])) / earlier[j];
        }
        let pivot = matrix[(i, i)] - dot(&row[..i], &row[..i]);
        row[i] = (pivot > 0.0).then(|| pivot.sqrt())?;

        let (above, own) = inverse.split_at_mut(i * size);
        own[i] = 1.0 / row[i];
        for (j, earlier) in above.chunks_exact(size).enumerate() {
            let scale = row[j] / row[i];
            own.iter_mut().zip(&earlier[..=j]).for_each(|(own, other)| *own -= scale * other);
        }
    }
    Array2::from_shape_vec((size, size), inverse).ok()
}
