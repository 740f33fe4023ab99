//! Tests every feature against every response, with a stripe of the features on each thread.

use std::ops::Range;
use std::sync::atomic::AtomicUsize;

use ndarray::{ArrayView2, ArrayView3, Axis};

use super::complete::{COMPLETE_CLASS, CompleteTile};
use super::exact_test::ExactTest;
use super::features::FeatureReader;
use super::incomplete::{self, IncompleteTile};
use super::responses::Responses;
use super::tally::{FeatureClasses, Tally, TallyRules};
use super::thresholds::{
    CellTable, CellTables, LazyList, MAX_GRID_POINTS, PRODUCT_ERROR, PValueGrid,
};
use super::tile::{Layers, Products, Tile};
use super::welch::{self, WelchTile};
use super::{Features, Statistic, StudyModel, Tail};
use crate::error::check_same_length;
use crate::memory::check_allocation;
use crate::threads::split_range;
use crate::{Error, Executor, Result, Value};

/// The number of features that are copied from the table at a time.
const GATHERED_FEATURES: usize = 64;

/// A feature's test against the observed response. The floats are NaN if it has none.
#[derive(Debug, Clone, Copy)]
pub struct FeatureTest {
    /// Welch's t, or else the partial correlation. With several columns, that is the multiple
    /// correlation.
    pub statistic: f64,
    pub p_value: f64,
    /// The slope or the difference in the feature's units, for one unit of the response as given.
    /// It has a meaning only for a response of one column.
    pub effect: f64,
    pub response_df: f64,
    pub residual_df: f64,
    pub n_present: usize,
}

impl FeatureTest {
    const NONE: Self = Self {
        statistic: f64::NAN,
        p_value: f64::NAN,
        effect: f64::NAN,
        response_df: f64::NAN,
        residual_df: f64::NAN,
        n_present: 0,
    };
}

pub struct TestedFeatures {
    /// An entry for each feature, or none if no observed response was given.
    pub observed: Vec<FeatureTest>,
    /// A row for each null response, which counts its p-values at the first grid point that they do
    /// not exceed.
    pub counts: Vec<i64>,
    /// Each null response's smallest p-value, rounded down.
    pub smallest: Vec<f64>,
}

/// Tests the features against the `observed` response and against each of the `null` ones.
///
/// A response has a row for each of its columns, as [`Responses::new`] describes. The `grid` must
/// rise within (0, 1). It may be empty if there is no null response, and no p-value is computed
/// then.
///
/// An infinite value in a tested feature is an error, unless it is ranked.
pub fn test_features<T: Value>(
    executor: &Executor,
    features: &Features<T>,
    model: &StudyModel,
    observed: Option<ArrayView2<f64>>,
    null: ArrayView3<f64>,
    grid: &[f64],
) -> Result<TestedFeatures> {
    let (n_rows, n_features) = features.table.dim();
    let (n_null, n_columns, n_samples) = null.dim();
    model.check(n_rows, n_columns)?;
    check_same_length(features.is_tested.len(), n_features)?;
    check_same_length(observed.map_or(n_columns, |columns| columns.nrows()), n_columns)?;
    if (grid.is_empty() && n_null > 0) || grid.len() > MAX_GRID_POINTS {
        return Err(Error::OutOfRange);
    }
    let grid = PValueGrid::new(grid);
    let work = n_features.saturating_mul(null.len() + 16 * n_samples);
    let n_threads = executor.n_threads_for(work);
    let tile_bytes = Layers::max_bytes(n_samples, 3, n_columns);
    let count_bytes = 8 * n_null * (grid.points.len() + 3);
    check_allocation(
        size_of::<FeatureTest>() * n_features
            + (n_threads + 1) * (tile_bytes + count_bytes + 8 * GATHERED_FEATURES * n_samples),
    )?;

    let observed = observed.map(|columns| Responses::new(model, columns.insert_axis(Axis(0))));
    let observed = observed.transpose()?;
    let responses = Responses::new(model, null)?;
    let tables = match model.statistic {
        Statistic::Welch => welch::tables(&grid, model),
        _ => least_squares_tables(&grid, model, responses.n_columns),
    };
    let rules = TallyRules {
        grid: &grid,
        tables: &tables,
        responses: &responses,
        tail: model.tail,
        best_cells: (0..n_null).map(|_| AtomicUsize::new(grid.points.len())).collect(),
    };
    let scan = Scan { executor, model, observed: observed.as_ref(), rules: &rules };

    let mut tests = vec![FeatureTest::NONE; n_features];
    let stripe_length = n_features.div_ceil(2 * n_threads).max(1);
    let stripes = split_range(0..n_features, stripe_length).zip(tests.chunks_mut(stripe_length));
    let tallies = executor.map(work, stripes, |(columns, tests)| {
        let gather = |columns, out: &mut [f64]| features.gather(model, columns, out);
        scan.run_stripe(columns, features.is_tested, &gather, tests)
    })?;
    let mut counts = vec![0; n_null * grid.n_counted];
    let mut smallest = vec![1.0; n_null];
    tallies.iter().for_each(|tally| tally.add_to(&mut counts, &mut smallest));
    let observed = if observed.is_some() { tests } else { Vec::new() };
    Ok(TestedFeatures { observed, counts, smallest })
}

/// The class of a test with missing values is its number of samples less the rank of its model.
fn least_squares_tables<'a>(
    grid: &'a PValueGrid,
    model: &'a StudyModel,
    n_columns: usize,
) -> CellTables<'a> {
    let tail = if model.tail == Tail::Both { Tail::Both } else { Tail::Upper };
    LazyList::new(model.n_samples() + 1, move |class| {
        let (n_free, margin) = if class == COMPLETE_CLASS {
            let n_free = model.n_samples().saturating_sub(model.n_terms());
            (n_free, PRODUCT_ERROR * (n_columns as f64).sqrt())
        } else {
            (class, incomplete::margin(model, n_columns))
        };
        let p_value = |r| {
            ExactTest::of_correlation(r, 0.0, n_columns, n_free)
                .map_or(1.0, |test| test.p_value(tail))
        };
        let edges = grid.edges(p_value, tail.weakest());
        CellTable::new(&edges, &edges, margin, 0.0)
    })
}

struct Scan<'a> {
    executor: &'a Executor,
    model: &'a StudyModel<'a>,
    observed: Option<&'a Responses>,
    rules: &'a TallyRules<'a>,
}

/// A tile that is being filled.
struct OpenTile<'a> {
    tile: Box<dyn Tile + 'a>,
    classes: FeatureClasses<'a>,
}

impl<'a> Scan<'a> {
    fn open_tile(&self, has_missing: bool) -> Result<OpenTile<'a>> {
        let model = self.model;
        let n_columns = self.rules.responses.n_columns;
        let tile: Box<dyn Tile> = if model.statistic == Statistic::Welch {
            Box::new(WelchTile::new(model.n_samples(), has_missing))
        } else if has_missing {
            let n_bytes = Layers::max_bytes(model.n_samples(), model.n_terms() + 2, n_columns);
            check_allocation(n_bytes * self.executor.n_threads_for(usize::MAX))?;
            Box::new(IncompleteTile::new(model, n_columns))
        } else {
            Box::new(CompleteTile::new(model))
        };
        Ok(OpenTile { tile, classes: FeatureClasses::default() })
    }

    /// Tests the features in these columns. `gather` copies some of them from the table.
    fn run_stripe(
        &self,
        columns: Range<usize>,
        is_tested: &[bool],
        gather: &dyn Fn(Range<usize>, &mut [f64]),
        tests: &mut [FeatureTest],
    ) -> Result<Tally<'a>> {
        let n_samples = self.model.n_samples();
        let mut tally = Tally::new(self.rules);
        let mut reader = FeatureReader::default();
        let mut products = Products::default();
        let mut count_and_empty = |open: &mut OpenTile| {
            tally.add(
                self.executor,
                &mut *open.tile,
                std::mem::take(&mut open.classes),
                &mut products,
            )
        };
        // The first tile takes the features without missing values, and the second the others.
        let mut tiles = [None, None];
        let mut gathered = vec![0.0; GATHERED_FEATURES * n_samples];
        for batch in split_range(columns.clone(), GATHERED_FEATURES) {
            self.executor.check_interrupt()?;
            gather(batch.clone(), &mut gathered);
            let batch = batch.zip(gathered.chunks_exact_mut(n_samples));
            for (column, values) in batch.filter(|&(column, _)| is_tested[column]) {
                let feature = reader.prepare(self.model, values)?;
                let test = &mut tests[column - columns.start];
                test.n_present = feature.n_present;
                let has_missing = feature.n_present < n_samples;
                let open = match &mut tiles[usize::from(has_missing)] {
                    Some(open) => open,
                    unopened => unopened.insert(self.open_tile(has_missing)?),
                };
                let index = open.tile.layers().n_features();
                let Some(class) = open.tile.push(feature) else { continue };
                self.test_observed(&*open.tile, index, test);
                if self.rules.responses.len() == 0 {
                    open.tile.layers().clear();
                    continue;
                }
                open.classes.push(self.rules.tables.get(class), self.rules.grid);
                if open.tile.layers().is_full() {
                    count_and_empty(open)?;
                }
            }
        }
        tiles.iter_mut().flatten().try_for_each(count_and_empty)?;
        Ok(tally)
    }

    fn test_observed(&self, tile: &dyn Tile, feature: usize, test: &mut FeatureTest) {
        if let Some(exact) = self.observed.and_then(|observed| tile.test(feature, observed.get(0)))
        {
            let has_grid = !self.rules.grid.points.is_empty();
            *test = FeatureTest {
                statistic: exact.statistic,
                p_value: if has_grid { exact.p_value(self.model.tail) } else { f64::NAN },
                effect: exact.effect,
                response_df: exact.response_df,
                residual_df: exact.residual_df,
                n_present: test.n_present,
            };
        }
    }
}
