//! A sorted part of the walk.

use std::ops::Add;

use super::{Interval, Passes};
use crate::number::from_key;
use crate::{Error, Result, Run};

/// R(t) and M(t): the candidates and the mirrors with a score of at most t.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Counts {
    pub candidates: usize,
    pub mirrors: usize,
}

impl Counts {
    pub fn total(self) -> usize {
        self.candidates + self.mirrors
    }
}

impl Add for Counts {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            candidates: self.candidates + other.candidates,
            mirrors: self.mirrors + other.mirrors,
        }
    }
}

/// A distinct score t, of either side, with the counts up to and including it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Position {
    pub score: f64,
    pub counts: Counts,
}

impl Position {
    /// Whether `rule(score, candidates, mirrors)` holds here.
    #[inline(always)]
    pub fn meets(self, rule: impl Fn(f64, f64, f64) -> bool) -> bool {
        // Signed integers convert to floats in one instruction.
        let float = |count: usize| count as i64 as f64;
        rule(self.score, float(self.counts.candidates), float(self.counts.mirrors))
    }
}

/// All the scores in one interval, sorted.
pub(crate) struct Stretch {
    before: Counts,
    candidates: Vec<i64>,
    mirrors: Vec<i64>,
}

impl Stretch {
    /// `before` counts the scores below `interval`, and `size` those in it.
    pub fn gather(
        run: &Run,
        passes: &dyn Passes,
        interval: Interval,
        before: Counts,
        size: usize,
    ) -> Result<Self> {
        let [mut candidates, mut mirrors] = passes.gather(interval, size)?;
        if candidates.len() + mirrors.len() != size {
            return Err(Error::InputChanged);
        }
        run.sort(&mut candidates)?;
        run.sort(&mut mirrors)?;
        Ok(Self { before, candidates, mirrors })
    }

    /// The positions from the highest score down. Tied scores make one position.
    pub fn descending(&self) -> impl Iterator<Item = Position> {
        let (mut candidates, mut mirrors) = (self.candidates.as_slice(), self.mirrors.as_slice());
        std::iter::from_fn(move || {
            let top = *candidates.last().max(mirrors.last())?;
            let counts = Counts {
                candidates: self.before.candidates + candidates.len(),
                mirrors: self.before.mirrors + mirrors.len(),
            };
            for side in [&mut candidates, &mut mirrors] {
                while let [rest @ .., last] = *side
                    && *last == top
                {
                    *side = rest;
                }
            }
            let score = from_key(top);
            Some(Position { score, counts })
        })
    }
}
