//! A parallel, stable split of values into parts, and its inverse.

use std::ops::Range;
use std::slice::IterMut;

use super::cursors::Cursors;
use super::{BLOCK_ROWS, Scores, SidedScore, vectorised};
use crate::memory::{Buffer, check_allocation};
use crate::threads::split_range;
use crate::{Error, Executor, Result};

/// Values rearranged so that each part is contiguous and keeps the order of its rows.
pub(crate) struct Partition {
    buffer: Buffer,
    n_parts: usize,
    /// For each stripe (the consecutive rows that one thread handles), its rows and how many of
    /// them fall in each part.
    stripes: Vec<(Range<usize>, Vec<usize>)>,
}

impl Partition {
    /// Splits the scores into parts. `part_of(row, score)` must be below `n_parts`.
    pub fn new(
        executor: &Executor,
        scores: &impl Scores,
        n_parts: usize,
        part_of: impl Fn(usize, SidedScore) -> usize + Sync,
    ) -> Result<Self> {
        let n = scores.len();
        let stripes = executor.map(n, Self::stripes(executor, n, n_parts)?, |stripe| {
            let mut sizes = vec![0; n_parts];
            for rows in split_range(stripe.clone(), executor.limits.chunk) {
                executor.check_interrupt()?;
                for block in split_range(rows, BLOCK_ROWS) {
                    for &part in &assign_parts(scores, block.clone(), &part_of)[..block.len()] {
                        *sizes.get_mut(part as usize).ok_or(Error::OutOfRange)? += 1;
                    }
                }
            }
            Ok((stripe, sizes))
        })?;
        Self::filled(executor, n_parts, stripes, |rows, cursors| {
            for block in split_range(rows, BLOCK_ROWS) {
                let parts = assign_parts(scores, block.clone(), &part_of);
                for (&part, entry) in parts.iter().zip(scores.entries(block)) {
                    cursors.write(part as usize, entry.score)?;
                }
            }
            Ok(())
        })
    }

    /// Divides `n` rows into stripes, each short enough that its counts fit in 32 bits.
    pub fn stripes(
        executor: &Executor,
        n: usize,
        n_parts: usize,
    ) -> Result<impl Iterator<Item = Range<usize>>> {
        // Each stripe has a table as long as `n_parts`; together they stay smaller than the input.
        let n_stripes =
            executor.n_threads_for(n).min(n / (4 * n_parts.max(1))).max(n.div_ceil(1 << 31)).max(1);
        // This covers the tables of sizes and cursors, and the cursors' staging batches.
        check_allocation(n_parts * (16 + 24 * n_stripes) + n_stripes * n_parts.min(1 << 14) * 257)?;
        Ok(split_range(0..n, n.div_ceil(n_stripes).max(1)))
    }

    /// Builds a partition whose values `write` supplies. `stripes` must say exactly how many values
    /// it will put in each part, for each stripe.
    pub fn filled(
        executor: &Executor,
        n_parts: usize,
        stripes: Vec<(Range<usize>, Vec<usize>)>,
        write: impl Fn(Range<usize>, &mut Cursors) -> Result<()> + Sync,
    ) -> Result<Self> {
        let n = stripes.last().map_or(0, |(rows, _)| rows.end);
        let size = stripes.iter().flat_map(|(_, sizes)| sizes).sum();
        check_allocation(size_of::<f64>() * size + n_parts * (16 + 16 * stripes.len()))?;
        let mut partition = Self { buffer: Buffer::new(size)?, n_parts, stripes };
        executor.map(n, partition.cursors(), |(stripe, slots)| {
            let mut cursors = Cursors::new(slots);
            for rows in split_range(stripe, executor.limits.chunk) {
                executor.check_interrupt()?;
                write(rows, &mut cursors)?;
            }
            cursors.flush()
        })?;
        Ok(partition)
    }

    /// Returns each part's values, in the order of their rows.
    pub fn parts(&mut self) -> Vec<&mut [f64]> {
        let mut rest = self.buffer.values();
        let sizes =
            (0..self.n_parts).map(|part| self.stripes.iter().map(|(_, sizes)| sizes[part]).sum());
        sizes.map(|size| split_front(&mut rest, size)).collect()
    }

    /// Writes the current value of each slot back to the row that it came from. `parts_of` gets a
    /// block of rows and the values that `out` has there, and must return the parts that the rows
    /// were put in.
    pub fn restore(
        &mut self,
        executor: &Executor,
        mut out: &mut [f64],
        parts_of: impl Fn(Range<usize>, &[f64]) -> [u32; BLOCK_ROWS] + Sync,
    ) -> Result<()> {
        let n = out.len();
        let stripes = self.cursors().into_iter();
        let tasks =
            stripes.map(|(rows, cursors)| (split_front(&mut out, rows.len()), rows, cursors));
        executor
            .map(n, tasks, |(out, stripe, slots)| {
                let mut cursors = Cursors::new(slots);
                for (rows, block) in split_range(stripe, BLOCK_ROWS).zip(out.chunks_mut(BLOCK_ROWS))
                {
                    executor.check_interrupt()?;
                    for (part, value) in parts_of(rows, block).iter().zip(block) {
                        *value = cursors.read(*part as usize)?;
                    }
                }
                Ok(())
            })
            .map(drop)
    }

    /// Returns each stripe's rows, and the slots that belong to it in every part.
    fn cursors(&mut self) -> Vec<(Range<usize>, Vec<IterMut<'_, f64>>)> {
        let mut rest = self.buffer.values();
        let stripes = self.stripes.iter();
        let mut by_stripe: Vec<_> =
            stripes.map(|(rows, _)| (rows.clone(), Vec::with_capacity(self.n_parts))).collect();
        for part in 0..self.n_parts {
            for ((_, cursors), (_, sizes)) in by_stripe.iter_mut().zip(&self.stripes) {
                cursors.push(split_front(&mut rest, sizes[part]).iter_mut());
            }
        }
        by_stripe
    }
}

vectorised! { avx512
    /// Returns the part of each row of a block. In a loop of its own, that can be vectorised.
    ///
    /// `part_of` should own the numbers that it uses. Behind a reference, they would be loaded
    /// again for every row, which took a quarter of the time of an adjustment.
    pub(crate) fn assign_parts<S: Scores, F: Fn(usize, SidedScore) -> usize>(
        scores: &S,
        block: Range<usize>,
        part_of: &F,
    ) -> [u32; BLOCK_ROWS] {
        let mut parts = [0; BLOCK_ROWS];
        for ((part, row), entry) in parts.iter_mut().zip(block.clone()).zip(scores.entries(block)) {
            *part = part_of(row, entry) as u32;
        }
        parts
    }
}

/// Splits the first `length` items off `rest`.
fn split_front<'a, T>(rest: &mut &'a mut [T], length: usize) -> &'a mut [T] {
    let (front, back) = std::mem::take(rest).split_at_mut(length);
    *rest = back;
    front
}
