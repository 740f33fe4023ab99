//! A parallel, stable split of values into parts, and its inverse.

use std::ops::Range;
use std::slice::IterMut;

use super::Scores;
use super::cursors::Cursors;
use crate::memory::{Buffer, afford};
use crate::threads::pieces;
use crate::{Error, Result, Run};

pub(crate) struct Partition {
    buffer: Buffer,
    parts: usize,
    /// Each thread's rows, and how many of them fall in each part.
    stripes: Vec<(Range<usize>, Vec<usize>)>,
}

impl Partition {
    /// `part_of(row, value)` must be below `parts`.
    pub fn new(
        run: &Run,
        scores: &impl Scores,
        parts: usize,
        part_of: impl Fn(usize, f64) -> usize + Sync,
    ) -> Result<Self> {
        let n = scores.len();
        let stripes = run.map(n, Self::stripes(run, n, parts)?, |stripe| {
            let mut sizes = vec![0; parts];
            for rows in pieces(stripe.clone(), run.limits.chunk) {
                run.check()?;
                for (row, entry) in rows.clone().zip(scores.entries(rows)) {
                    *sizes.get_mut(part_of(row, entry.score)).ok_or(Error::OutOfRange)? += 1;
                }
            }
            Ok((stripe, sizes))
        })?;
        Self::filled(run, parts, stripes, |rows, cursors| {
            for (row, entry) in rows.clone().zip(scores.entries(rows)) {
                cursors.write(part_of(row, entry.score), entry.score)?;
            }
            Ok(())
        })
    }

    /// The rows for each thread. A stripe's counts fit in 32 bits.
    pub fn stripes(
        run: &Run,
        n: usize,
        parts: usize,
    ) -> Result<impl Iterator<Item = Range<usize>>> {
        // Each stripe has a table as long as `parts`; together they stay smaller than the input.
        let count = run.width(n).min(n / (4 * parts.max(1))).max(n.div_ceil(1 << 31)).max(1);
        afford(parts * (16 + 24 * count) + count * parts.min(1 << 14) * 257)?;
        Ok(pieces(0..n, n.div_ceil(count).max(1)))
    }

    /// `stripes` says how many values `write` will put in each part, over each stripe's rows.
    pub fn filled(
        run: &Run,
        parts: usize,
        stripes: Vec<(Range<usize>, Vec<usize>)>,
        write: impl Fn(Range<usize>, &mut Cursors) -> Result<()> + Sync,
    ) -> Result<Self> {
        let n = stripes.last().map_or(0, |(rows, _)| rows.end);
        let size = stripes.iter().flat_map(|(_, sizes)| sizes).sum();
        afford(size_of::<f64>() * size + parts * (16 + 16 * stripes.len()))?;
        let mut partition = Self { buffer: Buffer::new(size)?, parts, stripes };
        run.map(n, partition.cursors(), |(stripe, slots)| {
            let mut cursors = Cursors::new(slots);
            for rows in pieces(stripe, run.limits.chunk) {
                run.check()?;
                write(rows, &mut cursors)?;
            }
            cursors.flush()
        })?;
        Ok(partition)
    }

    /// Each part's values, in their first order.
    pub fn parts(&mut self) -> Vec<&mut [f64]> {
        let mut rest = self.buffer.values();
        let sizes =
            (0..self.parts).map(|part| self.stripes.iter().map(|(_, sizes)| sizes[part]).sum());
        sizes.map(|size| take(&mut rest, size)).collect()
    }

    /// Writes to each row what its slot now holds. `part_of` gets the row and what `out` has there,
    /// and must give the part that the row was put in.
    pub fn restore(
        &mut self,
        run: &Run,
        mut out: &mut [f64],
        part_of: impl Fn(usize, f64) -> usize + Sync,
    ) -> Result<()> {
        let n = out.len();
        let stripes = self.cursors().into_iter();
        let tasks = stripes.map(|(rows, cursors)| (take(&mut out, rows.len()), rows, cursors));
        run.map(n, tasks, |(out, stripe, slots)| {
            let mut cursors = Cursors::new(slots);
            let length = run.limits.chunk;
            for (rows, chunk) in pieces(stripe, length).zip(out.chunks_mut(length)) {
                run.check()?;
                for (row, value) in rows.zip(chunk) {
                    *value = cursors.read(part_of(row, *value))?;
                }
            }
            Ok(())
        })
        .map(drop)
    }

    /// For each stripe, its rows and its own slots in every part.
    fn cursors(&mut self) -> Vec<(Range<usize>, Vec<IterMut<'_, f64>>)> {
        let mut rest = self.buffer.values();
        let stripes = self.stripes.iter();
        let mut all: Vec<_> =
            stripes.map(|(rows, _)| (rows.clone(), Vec::with_capacity(self.parts))).collect();
        for part in 0..self.parts {
            for ((_, cursors), (_, sizes)) in all.iter_mut().zip(&self.stripes) {
                cursors.push(take(&mut rest, sizes[part]).iter_mut());
            }
        }
        all
    }
}

fn take<'a, T>(rest: &mut &'a mut [T], length: usize) -> &'a mut [T] {
    let (front, back) = std::mem::take(rest).split_at_mut(length);
    *rest = back;
    front
}
