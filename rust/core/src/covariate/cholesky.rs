//! The Cholesky decomposition for the fit, whose matrices are too small to justify LAPACK.

use ndarray::Array2;

use super::dot;

/// Returns L⁻¹, where L is lower triangular and `matrix` = LL′, or `None` if the matrix is not
/// positive definite. Only its lower triangle is read.
pub(super) fn inverse_cholesky(matrix: &Array2<f64>) -> Option<Array2<f64>> {
    let size = matrix.nrows();
    let mut factor = vec![0.0; size * size];
    let mut inverse = vec![0.0; size * size];
    for i in 0..size {
        let (above, row) = factor.split_at_mut(i * size);
        for (j, earlier_row) in above.chunks_exact(size).enumerate() {
            row[j] = (matrix[(i, j)] - dot(&row[..j], &earlier_row[..j])) / earlier_row[j];
        }
        let pivot = matrix[(i, i)] - dot(&row[..i], &row[..i]);
        row[i] = (pivot > 0.0).then(|| pivot.sqrt())?;

        let (above, inverse_row) = inverse.split_at_mut(i * size);
        inverse_row[i] = 1.0 / row[i];
        for (j, earlier_row) in above.chunks_exact(size).enumerate() {
            let scale = row[j] / row[i];
            inverse_row
                .iter_mut()
                .zip(&earlier_row[..=j])
                .for_each(|(entry, other)| *entry -= scale * other);
        }
    }
    Array2::from_shape_vec((size, size), inverse).ok()
}
