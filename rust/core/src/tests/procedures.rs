//! The rejections of the procedures.

use proptest::prelude::*;

use super::{count_where, largest_where, on_every_path, p_values, seeded};
use crate::number::{at_most, mirror_score};
use crate::procedures::*;
use crate::threads::SizeLimits;
use crate::{Executor, Result, Spacing};

const BH: StepUp = StepUp::Bh { n_tests: None };
const EBH: Procedure = Procedure::Ebh { n_tests: None };
const F64_SPACING: Spacing = Spacing(f64::EPSILON / 2.0);

/// Like [`on_every_path`], for a job that also writes a mask of `n` rejections.
fn with_mask_on_every_path<R: Send + PartialEq + std::fmt::Debug>(
    n: usize,
    job: impl Fn(&Executor, &mut [bool]) -> Result<R> + Sync,
) -> (R, Vec<bool>) {
    on_every_path(|executor| {
        let mut mask = vec![true; n];
        Ok((job(executor, &mut mask)?, mask))
    })
}

/// Returns the last t with `offset` + M(t) ≤ α(R(t) + 1 − `offset`), and M(t) there.
fn literal_walk(
    candidate_scores: &[f64],
    mirror_scores: &[f64],
    alpha: f64,
    offset: f64,
) -> (f64, usize) {
    let within = |side: &[f64], t| count_where(side, |score| score <= t);
    let holds = |t| {
        at_most(
            offset + within(mirror_scores, t),
            alpha * (within(candidate_scores, t) + 1.0 - offset),
        )
    };
    let t = largest_where(&[candidate_scores, mirror_scores].concat(), holds);
    (t, within(mirror_scores, t) as usize)
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn step_up_matches_its_definition(p in p_values(), alpha in 0.01..0.9) {
        let n = count_where(&p, |p| !p.is_nan());
        let t = largest_where(&p, |t| at_most(t, alpha * count_where(&p, |p| p <= t) / n));
        let (decision, mask) = with_mask_on_every_path(p.len(), |executor, mask| {
            Procedure::BH.decide(executor, &p, alpha, mask)
        });
        prop_assert_eq!(decision.threshold, t);
        prop_assert_eq!(mask, p.iter().map(|&p| p <= t).collect::<Vec<_>>());

        let e: Vec<f64> = p.iter().map(|p| 1.0 / p.abs()).collect();
        let (from_evalues, _) = with_mask_on_every_path(p.len(), |executor, mask| {
            EBH.decide(executor, &e, alpha, mask)
        });
        prop_assert_eq!(from_evalues.n_rejected, decision.n_rejected);
    }

    #[test]
    fn mirror_walk_matches_its_definition(p in p_values(), alpha in 0.01..0.9) {
        let side = |test: fn(&f64) -> bool| {
            p.iter().copied().filter(test).map(|p| mirror_score(p, F64_SPACING)).collect::<Vec<_>>()
        };
        let candidate_scores = side(|&p| p < 0.5);
        let mirror_scores = side(|&p| p > 0.5);
        let (decision, mask) = with_mask_on_every_path(p.len(), |executor, mask| {
            Procedure::Bc(F64_SPACING).decide(executor, &p, alpha, mask)
        });
        prop_assert_eq!(
            (decision.threshold, decision.n_mirrors),
            literal_walk(&candidate_scores, &mirror_scores, alpha, 1.0)
        );
        prop_assert_eq!(
            decision.leave_one_out,
            literal_walk(&candidate_scores, &mirror_scores, alpha, 0.0).1
        );
        prop_assert_eq!(mask, p.iter().map(|&p| p <= decision.threshold).collect::<Vec<_>>());
    }

    #[test]
    fn chunks_give_the_answer_of_the_whole(
        p in p_values(),
        alpha in 0.01..0.9,
        length in 1..100usize,
    ) {
        let e: Vec<f64> = p.iter().map(|p| 1.0 / p.abs()).collect();
        let step_ups = [BH, StepUp::Storey { lambda: 0.3 }, StepUp::Hybrid { n_tests: None }];
        let on_p = step_ups.map(Procedure::StepUp).into_iter().chain([Procedure::Bc(F64_SPACING)]);
        for (procedure, values) in on_p.map(|procedure| (procedure, &p)).chain([(EBH, &e)]) {
            let mut unchunked = with_mask_on_every_path(p.len(), |executor, mask| {
                procedure.decide(executor, values, alpha, mask)
            });
            // A search in chunks takes no checksum, since its result keeps no input.
            unchunked.0.value_counts.checksum = 0;
            let executor = Executor::with_limits(
                0,
                None,
                SizeLimits { chunk: 64, max_sorted: 4, rows_per_draw: 1, standard_errors: 0.0 },
            )?;
            let decision = procedure.search(&executor, p.len(), alpha, |request| {
                let mut joined = procedure.answer(&executor, &values[..0], request)?;
                for chunk in values.chunks(length) {
                    let reply = procedure.answer(&executor, chunk, request)?;
                    for (total, n_in_chunk) in joined.counts.iter_mut().zip(reply.counts) {
                        *total += n_in_chunk;
                    }
                    joined.low = joined.low.min(reply.low);
                    joined.high = joined.high.max(reply.high);
                    for (keys, chunk_keys) in joined.keys.iter_mut().zip(reply.keys) {
                        keys.extend(chunk_keys);
                    }
                }
                Ok(joined)
            })?;
            let mut mask = vec![true; p.len()];
            procedure.mark(&executor, values, decision.cutoff(), &mut mask)?;
            prop_assert_eq!((decision, mask), unchunked);
        }
    }

    #[test]
    fn composite_procedures_do_not_depend_on_the_path(
        p in p_values(),
        alpha in 0.01..0.5,
        n_groups in 1..5usize,
    ) {
        let n = p.len();
        with_mask_on_every_path(n, |executor, mask| {
            hybrid_auto(executor, &p, F64_SPACING, alpha, mask)
        });
        with_mask_on_every_path(n, |executor, mask| {
            hybrid_blend(executor, &p, F64_SPACING, alpha, Blend::Adaptive, mask)
        });
        let codes: Vec<u32> = (0..n).map(|row| (row % n_groups) as u32).collect();
        let w: Vec<f64> = p.iter().map(|p| 0.6 - p).collect();
        with_mask_on_every_path(n, |executor, mask| {
            knockoff(executor, &w, alpha / 4.0, true, mask)
        });
        for options in [
            (GroupMethod::Storey, GroupWeights::Equal),
            (GroupMethod::Bc(F64_SPACING), GroupWeights::Adaptive),
        ] {
            with_mask_on_every_path(n, |executor, mask| {
                groupwise(
                    executor,
                    &p,
                    (&codes, n_groups),
                    alpha,
                    options,
                    mask,
                    &mut vec![false; n],
                )
            });
        }
    }
}
