//! The scores of one interval in sorted order, with the running counts at each of them.

use std::ops::Add;

use super::{Interval, ScorePasses};
use crate::number::from_sort_key;
use crate::{Error, Executor, Result};

/// The numbers of candidates, R(t), and of mirrors, M(t), with a score of at most t.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct SideCounts {
    pub n_candidates: usize,
    pub n_mirrors: usize,
}

impl SideCounts {
    pub fn total(self) -> usize {
        self.n_candidates + self.n_mirrors
    }
}

impl Add for SideCounts {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            n_candidates: self.n_candidates + other.n_candidates,
            n_mirrors: self.n_mirrors + other.n_mirrors,
        }
    }
}

/// A distinct score t, of either side, with the counts up to and including it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Position {
    pub score: f64,
    pub counts: SideCounts,
}

impl Position {
    /// Tests whether `rule(score, n_candidates, n_mirrors)` holds at this position.
    #[inline(always)]
    pub fn satisfies(self, rule: impl Fn(f64, f64, f64) -> bool) -> bool {
        // Signed integers convert to floats in one instruction.
        let float = |count: usize| count as i64 as f64;
        rule(self.score, float(self.counts.n_candidates), float(self.counts.n_mirrors))
    }
}

/// All the scores in one interval, sorted.
pub(crate) struct SortedScores {
    /// The counts of the scores below the interval.
    before: SideCounts,
    candidate_keys: Vec<i64>,
    mirror_keys: Vec<i64>,
}

impl SortedScores {
    /// Collects and sorts the `n_scores` scores in `interval`. `before` counts the scores below it.
    pub fn gather(
        executor: &Executor,
        passes: &dyn ScorePasses,
        interval: Interval,
        before: SideCounts,
        n_scores: usize,
    ) -> Result<Self> {
        let [mut candidate_keys, mut mirror_keys] = passes.gather(interval, n_scores)?;
        if candidate_keys.len() + mirror_keys.len() != n_scores {
            return Err(Error::InputChanged);
        }
        executor.sort(&mut candidate_keys)?;
        executor.sort(&mut mirror_keys)?;
        Ok(Self { before, candidate_keys, mirror_keys })
    }

    /// The positions from the highest score down. Tied scores make one position.
    pub fn descending(&self) -> impl Iterator<Item = Position> {
        let mut candidate_keys = self.candidate_keys.as_slice();
        let mut mirror_keys = self.mirror_keys.as_slice();
        std::iter::from_fn(move || {
            let highest_key = *candidate_keys.last().max(mirror_keys.last())?;
            let counts = SideCounts {
                n_candidates: self.before.n_candidates + candidate_keys.len(),
                n_mirrors: self.before.n_mirrors + mirror_keys.len(),
            };
            for side in [&mut candidate_keys, &mut mirror_keys] {
                while let [rest @ .., last] = *side
                    && *last == highest_key
                {
                    *side = rest;
                }
            }
            let score = from_sort_key(highest_key);
            Some(Position { score, counts })
        })
    }
}
