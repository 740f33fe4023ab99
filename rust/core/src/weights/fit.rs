//! Fisher scoring on the penalised likelihood, with each block's penalty learnt alongside.
//!
//! The coefficients are θ, then those of the logit `a`, then those of `b`.

use ndarray::linalg::general_mat_mul;
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, aview1, aview2, s};

use super::cholesky::inverse_root;
use super::mixture::{evidence, inner};
use super::{COMPONENTS, Censored, Mixture, Vector};
use crate::error::same_length;
use crate::threads::pieces;
use crate::{Error, Result, Run};

/// The steps that also learn the penalties. A round stops there, but the last goes on to converge.
const LEARNING_STEPS: usize = 3;
const MOST_STEPS: usize = 60;
/// A fit has converged when a step promises less log-likelihood than this, and this much a row.
const TOLERANCE: (f64, f64) = (0.05, 1e-6);
/// The most that one step moves any of θ.
const LONGEST_STEP: f64 = 3.0;
const MOST_SHORTENINGS: usize = 10;
/// Cells in one matrix product.
const CHUNK: usize = 256;

/// The covariates' columns, with one row for each cell.
pub struct Basis<'a> {
    /// The columns of `a` and of `b`.
    pub frequency: ArrayView2<'a, f64>,
    pub strength: ArrayView2<'a, f64>,
    /// The block of each of those columns. A block's coefficients share a prior variance.
    pub blocks: &'a [u32],
    /// Each block's variance before any data are seen.
    pub variances: &'a [f64],
}

impl Basis<'_> {
    pub(super) fn check(&self) -> Result<()> {
        same_length(self.frequency.nrows(), self.strength.nrows())?;
        same_length(self.frequency.ncols() + self.strength.ncols(), self.blocks.len())?;
        let known = self.blocks.iter().all(|&block| (block as usize) < self.variances.len());
        let in_rows = self.frequency.is_standard_layout() && self.strength.is_standard_layout();
        (known && in_rows).then_some(()).ok_or(Error::OutOfRange)
    }
}

pub(super) struct Fit<'a, 'b, 'm> {
    basis: &'a Basis<'b>,
    mixture: &'a Mixture<'m>,
    /// The coefficients less their prior means.
    offsets: Array1<f64>,
    variances: Vec<f64>,
    started: bool,
}

struct Point {
    log_likelihood: f64,
    gradient: Array1<f64>,
    /// Only its lower triangle is filled.
    information: Array2<f64>,
    shares: Vec<Vector>,
}

impl<'a, 'b, 'm> Fit<'a, 'b, 'm> {
    pub fn new(basis: &'a Basis<'b>, mixture: &'a Mixture<'m>) -> Self {
        let offsets = Array1::zeros(COMPONENTS + basis.blocks.len());
        Self { basis, mixture, offsets, variances: basis.variances.to_vec(), started: false }
    }

    /// Goes on from the last fit. Returns the cells' shares, and whether it converged.
    pub fn improve(
        &mut self,
        run: &Run,
        data: &Censored,
        last: bool,
    ) -> Result<(Vec<Vector>, bool)> {
        let mut point = self.evaluate(run, data, &self.offsets)?;
        let tolerance = TOLERANCE.0 + TOLERANCE.1 * data.total();
        for step in 0..if last { MOST_STEPS } else { LEARNING_STEPS } {
            // At the prior means, the quadratic approximation is too poor to judge the blocks by.
            if std::mem::replace(&mut self.started, true) && step < LEARNING_STEPS {
                self.learn_variances(&point);
                run.check()?;
            }
            let prior = self.prior();
            let Some((direction, _)) = self.newton(&point, &prior) else { break };
            if direction.dot(&(&point.gradient - &prior.dot(&self.offsets))) < tolerance {
                return Ok((point.shares, true));
            }
            match self.step(run, data, &point, &prior, &direction)? {
                // Where the model is wrong, steps can promise much more than they gain.
                Some((better, gain)) if gain < tolerance / 10.0 => {
                    return Ok((better.shares, true));
                }
                Some((better, _)) => point = better,
                None => break,
            }
        }
        Ok((point.shares, false))
    }

    /// Moves along `direction`, no further than raises the penalised likelihood. Returns the gain too.
    fn step(
        &mut self,
        run: &Run,
        data: &Censored,
        from: &Point,
        prior: &Array2<f64>,
        direction: &Array1<f64>,
    ) -> Result<Option<(Point, f64)>> {
        let objective =
            |point: &Point, at: &Array1<f64>| point.log_likelihood - at.dot(&prior.dot(at)) / 2.0;
        let longest = direction.iter().take(COMPONENTS).fold(LONGEST_STEP, |a, b| a.max(b.abs()));
        let mut length = LONGEST_STEP / longest;
        for _ in 0..MOST_SHORTENINGS {
            let offsets = &self.offsets + &(direction * length);
            let trial = self.evaluate(run, data, &offsets)?;
            let gain = objective(&trial, &offsets) - objective(from, &self.offsets);
            if gain >= 0.0 {
                self.offsets = offsets;
                return Ok(Some((trial, gain)));
            }
            length /= 2.5;
        }
        Ok(None)
    }

    /// The prior's precision.
    fn prior(&self) -> Array2<f64> {
        let mut prior = Array2::zeros((self.offsets.len(), self.offsets.len()));
        prior.slice_mut(s![..COMPONENTS, ..COMPONENTS]).assign(&aview2(self.mixture.precision));
        for (column, &block) in (COMPONENTS..).zip(self.basis.blocks) {
            prior[(column, column)] = 1.0 / self.variances[block as usize];
        }
        prior
    }

    /// The full step, and the inverse root of the posterior's precision.
    fn newton(&self, point: &Point, prior: &Array2<f64>) -> Option<(Array1<f64>, Array2<f64>)> {
        let root = inverse_root(&(&point.information + prior))?;
        let slope = &point.gradient - &prior.dot(&self.offsets);
        Some((root.dot(&slope).dot(&root), root))
    }

    /// MacKay's update: a block's sum of squares over the degrees of freedom that it spends.
    ///
    /// An exponential prior on its standard deviation lets a useless block fade, and a tenth of a
    /// pseudo-observation keeps it from 0, whence it could not return when more is seen.
    fn learn_variances(&mut self, point: &Point) {
        let Some((direction, root)) = self.newton(point, &self.prior()) else { return };
        let mut sums = vec![(0.0, 0.0); self.variances.len()];
        for (column, &block) in (COMPONENTS..).zip(self.basis.blocks) {
            let (squares, freedom) = &mut sums[block as usize];
            let posterior = root.column(column).dot(&root.column(column));
            *squares += (self.offsets[column] + direction[column]).powi(2);
            *freedom += 1.0 - posterior / self.variances[block as usize];
        }
        let blocks = self.variances.iter_mut().zip(self.basis.variances).zip(sums);
        for ((variance, &first), (squares, freedom)) in blocks {
            let learnt = (squares + 0.1 * first) / (freedom + 0.1 + (*variance / first).sqrt());
            *variance = learnt.clamp(1e-3 * first, 100.0 * first);
        }
    }

    fn evaluate(&self, run: &Run, data: &Censored, offsets: &Array1<f64>) -> Result<Point> {
        let (size, cells) = (offsets.len(), self.basis.frequency.nrows());
        let split = COMPONENTS + self.basis.frequency.ncols();
        let (spans, directions) = ([COMPONENTS..split, split..size], self.mixture.directions());
        let mut point = Point {
            log_likelihood: 0.0,
            gradient: Array1::zeros(size),
            information: Array2::zeros((size, size)),
            shares: Vec::with_capacity(cells),
        };
        for chunk in pieces(0..cells, CHUNK) {
            run.check()?;
            let rows = s![chunk.clone(), ..];
            let columns = [self.basis.frequency.slice(rows), self.basis.strength.slice(rows)];
            let logits = [0, 1].map(|j| columns[j].dot(&offsets.slice(s![spans[j].clone()])));
            // For each logit and cell: the information between that logit and each coefficient.
            let mut shared = spans.clone().map(|span| Array2::zeros((chunk.len(), span.end)));
            for (row, cell) in chunk.enumerate() {
                let theta = std::array::from_fn(|k| {
                    let moved =
                        logits[0][row] * directions[0][k] + logits[1][row] * directions[1][k];
                    self.mixture.centre[k] + offsets[k] + moved
                });
                let found = evidence(self.mixture, theta, data, cell);
                point.add_theta(found.log_likelihood, &found.gradient, &found.information);
                point.shares.push(found.shares);
                for j in 0..2 {
                    let slope = inner(&found.gradient, &directions[j]);
                    add_scaled(&mut point.gradient, spans[j].start, slope, columns[j].row(row));
                    let with_theta = found.information.map(|own| inner(&own, &directions[j]));
                    let mut own = shared[j].row_mut(row);
                    add_scaled(&mut own, 0, 1.0, aview1(&with_theta));
                    for i in 0..=j {
                        let bend = inner(&with_theta, &directions[i]);
                        add_scaled(&mut own, spans[i].start, bend, columns[i].row(row));
                    }
                }
            }
            for j in 0..2 {
                let mut part = point.information.slice_mut(s![spans[j].clone(), ..spans[j].end]);
                general_mat_mul(1.0, &columns[j].t(), &shared[j], 1.0, &mut part);
            }
        }
        Ok(point)
    }
}

impl Point {
    fn add_theta(&mut self, log_likelihood: f64, gradient: &Vector, information: &[Vector]) {
        self.log_likelihood += log_likelihood;
        add_scaled(&mut self.gradient, 0, 1.0, aview1(gradient));
        for (k, row) in information.iter().enumerate() {
            add_scaled(&mut self.information.row_mut(k), 0, 1.0, aview1(row));
        }
    }
}

/// Adds `scale` × `terms` to `sums` from `start` on. Both are contiguous.
#[inline(always)]
fn add_scaled(
    sums: &mut ndarray::ArrayRef1<f64>,
    start: usize,
    scale: f64,
    terms: ArrayView1<f64>,
) {
    if let (Some(sums), Some(terms)) = (sums.as_slice_mut(), terms.as_slice()) {
        sums[start..].iter_mut().zip(terms).for_each(|(sum, term)| *sum += scale * term);
    }
}
