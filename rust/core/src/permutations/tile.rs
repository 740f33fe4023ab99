//! A tile is a set of features that are tested against all the responses together.

use std::ops::Range;

use ndarray::linalg::general_mat_mul;
use ndarray::{ArrayView2, ArrayViewMut2};

use super::exact_test::ExactTest;
use super::features::Feature;
use super::responses::{Response, Responses};
use crate::scan::BLOCK_ROWS;
use crate::threads::split_range;
use crate::{Error, Result};

/// The most values that a tile holds, unless a few features need more.
const MAX_TILE_VALUES: usize = 1 << 20;
const MIN_CAPACITY: usize = 8;
/// About this many products are computed at a time, so that they stay in the cache.
const PRODUCTS_PER_BLOCK: usize = 1 << 17;
/// With fewer columns of responses, a product would spend its time on rearranging the tile.
const MIN_VECTORS_PER_BLOCK: usize = 128;

/// What a tile estimates for one response, with an entry for each of its features.
pub(super) struct Estimates<'a> {
    /// The statistics, on the scale of a correlation. NaN asks for the exact test.
    pub signed_strengths: &'a [f32],
    /// The classes of the tests, if they differ from those that [`Tile::push`] returned. The
    /// fractional part says how far through its class a test lies.
    pub classes: Option<&'a [f32]>,
}

pub(super) trait Tile {
    fn layers(&mut self) -> &mut Layers;

    /// Adds a feature, if it can be tested at all. Returns the most lenient class that its tests
    /// can have. The tile must not be full.
    fn push(&mut self, feature: Feature) -> Option<usize>;

    /// Tests one of the tile's features in double precision. `None` means that no test is left.
    fn test(&self, feature: usize, response: Response) -> Option<ExactTest>;

    /// Computes the matrix products for a block of responses, and returns them in `products`.
    fn multiply(
        &self,
        responses: &Responses,
        block: Range<usize>,
        products: &mut Products,
    ) -> Result<()>;

    /// Turns the products of one response, the one at `offset` in its block, into estimates.
    fn estimate<'a>(
        &'a self,
        response: Response,
        offset: usize,
        products: &'a mut Products,
    ) -> Estimates<'a>;
}

/// The vectors by which a tile represents its features. Each feature has the same number of them.
pub(super) struct Layers {
    n_samples: usize,
    n_layers: usize,
    capacity: usize,
    /// One feature after another, and within each feature one layer after another.
    exact: Vec<f64>,
    /// For each sample, one layer after another, and within each layer one feature after another.
    rounded: Vec<f32>,
}

impl Layers {
    pub fn new(n_samples: usize, n_layers: usize) -> Self {
        let capacity = (MAX_TILE_VALUES / (n_samples * n_layers)).clamp(MIN_CAPACITY, BLOCK_ROWS);
        Self { n_samples, n_layers, capacity, exact: Vec::new(), rounded: Vec::new() }
    }

    /// A bound on the memory of a tile with this many layers and of its products, for responses
    /// with this many columns.
    pub fn max_bytes(n_samples: usize, n_layers: usize, n_columns: usize) -> usize {
        let n_values = MAX_TILE_VALUES.max(MIN_CAPACITY * n_samples * n_layers);
        let n_features = n_values / (n_samples * n_layers);
        let n_vectors = MIN_VECTORS_PER_BLOCK + n_columns;
        let n_products =
            n_vectors * (n_layers + n_columns) * (n_features.min(BLOCK_ROWS) + n_samples);
        24 * n_values + 16 * n_products
    }

    pub fn n_features(&self) -> usize {
        self.exact.len() / (self.n_samples * self.n_layers)
    }

    pub fn is_full(&self) -> bool {
        self.n_features() == self.capacity
    }

    pub fn clear(&mut self) {
        self.exact.clear();
    }

    /// Adds a feature whose layers `write` fills in, unless that returns `None`. They start as
    /// zeros.
    pub fn push<R>(&mut self, write: impl FnOnce(&mut [f64]) -> Option<R>) -> Option<R> {
        let start = self.exact.len();
        self.exact.resize(start + self.n_samples * self.n_layers, 0.0);
        let written = write(&mut self.exact[start..]);
        if written.is_none() {
            self.exact.truncate(start);
        }
        written
    }

    pub fn get(&self, feature: usize, layer: usize) -> &[f64] {
        self.get_range(feature, layer..layer + 1)
    }

    /// Several layers of a feature, one after another.
    pub fn get_range(&self, feature: usize, layers: Range<usize>) -> &[f64] {
        let start = (feature * self.n_layers + layers.start) * self.n_samples;
        &self.exact[start..][..layers.len() * self.n_samples]
    }

    /// Makes the copy in single precision that [`Self::multiply`] reads.
    pub fn round(&mut self) {
        let n_features = self.n_features();
        self.rounded.resize(self.exact.len(), 0.0);
        let rows = self.rounded.chunks_exact_mut(n_features * self.n_layers);
        for (sample, row) in rows.enumerate() {
            for (layer, slots) in row.chunks_exact_mut(n_features).enumerate() {
                let values = self.exact[layer * self.n_samples + sample..].iter();
                let values = values.step_by(self.n_layers * self.n_samples);
                slots.iter_mut().zip(values).for_each(|(slot, &value)| *slot = value as f32);
            }
        }
    }

    /// Cuts the responses into blocks whose products fit in the cache.
    pub fn blocks(&self, responses: &Responses) -> impl Iterator<Item = Range<usize>> + use<> {
        let per_response = responses.n_columns * self.n_layers * self.n_features();
        let min_length = MIN_VECTORS_PER_BLOCK.div_ceil(responses.n_columns);
        split_range(
            0..responses.len(),
            (PRODUCTS_PER_BLOCK / per_response).clamp(min_length, 2 * min_length),
        )
    }

    /// Multiplies each row of `vectors` with these layers of every feature. `out` gets a row for
    /// each vector, which holds one layer after another.
    pub fn multiply(
        &self,
        vectors: ArrayView2<f32>,
        layers: Range<usize>,
        out: &mut Vec<f32>,
    ) -> Result<()> {
        let n_features = self.n_features();
        let shape = (self.n_samples, self.n_layers * n_features);
        let all_layers = ArrayView2::from_shape(shape, &self.rounded).map_err(shape_error)?;
        let columns = layers.start * n_features..layers.end * n_features;
        let product_shape = (vectors.nrows(), columns.len());
        let length = product_shape.0 * product_shape.1;
        if out.len() < length {
            out.resize(length, 0.0);
        }
        let mut product =
            ArrayViewMut2::from_shape(product_shape, &mut out[..length]).map_err(shape_error)?;
        let chosen_layers = all_layers.slice(ndarray::s![.., columns]);
        general_mat_mul(1.0, &vectors, &chosen_layers, 0.0, &mut product);
        Ok(())
    }
}

pub(super) fn shape_error(error: ndarray::ShapeError) -> Error {
    Error::Internal(error.to_string())
}

/// The working space for the matrix products of one block of responses.
#[derive(Default)]
pub(super) struct Products {
    /// The products of the responses' columns with the layers.
    pub linear: Vec<f32>,
    /// The elementwise products of each response's pairs of columns.
    pub pairs: Vec<f32>,
    /// The sums of those over each feature's samples.
    pub quadratic: Vec<f32>,
}
