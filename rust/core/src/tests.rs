//! The fast routines against literal ones, with the size cut-offs shrunk so that small inputs
//! reach every path: threads, brackets, crowded cells, repeated passes and recursive adjustment.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::adjust::{Method, Rule, Scale, adjust, adjust_groups};
use crate::number::{at_most, from_key, key, mirror_score};
use crate::procedures::*;
use crate::rows::encode_labels;
use crate::scan::{Grid, Interval, LANDMARKS};
use crate::threads::Limits;
use crate::{Census, Error, Result, Run, Spacing};

const BH: StepUp = StepUp::Bh { n_tests: None };
const EBH: Procedure = Procedure::Ebh { n_tests: None };
const DOUBLE: Spacing = Spacing(f64::EPSILON / 2.0);

/// The real cut-offs; and brackets that are refused, that hold, and that often miss.
const LIMITS: [(usize, usize, usize, f64); 5] = [
    (1 << 16, 1 << 14, 256, 4.0),
    (16, 1, 256, 4.0),
    (5, 8, 1, 0.5),
    (16, 2, 3, 0.0),
    (5, 8, 8, -2.0),
];

/// Runs `job` under each set of cut-offs, and returns its answer if that is always the same.
fn on_every_path<R: Send + PartialEq + std::fmt::Debug>(
    job: impl Fn(&Run) -> Result<R> + Sync,
) -> R {
    let mut answers = LIMITS.map(|(chunk, sort, rows_per_draw, errors)| {
        let limits = Limits { chunk, sort, rows_per_draw, errors };
        let run = Run::with_limits(1000, Some(3), limits).unwrap();
        Some(run.watch(|| job(&run), || false).unwrap())
    });
    answers[1..].iter().for_each(|answer| assert_eq!(*answer, answers[0]));
    answers[0].take().unwrap()
}

fn masked<R: Send + PartialEq + std::fmt::Debug>(
    n: usize,
    job: impl Fn(&Run, &mut [bool]) -> Result<R> + Sync,
) -> (R, Vec<bool>) {
    on_every_path(|run| {
        let mut mask = vec![true; n];
        Ok((job(run, &mut mask)?, mask))
    })
}

fn p_values() -> impl Strategy<Value = Vec<f64>> {
    let one = prop_oneof![
        3 => 0.0..1.0,
        3 => (0.0..1.0f64).prop_map(|u| u.powi(12)),
        2 => (0..=20).prop_map(|k| f64::from(k) / 20.0),
        1 => (0..8u64).prop_map(|k| f64::from_bits(0.01f64.to_bits() + k)),
        1 => (0..30u64).prop_map(|k| f64::from_bits((0.03125f64.to_bits() - (1 << 28) + 2) - k / 6)),
        1 => prop::sample::select(vec![0.0, -0.0, 5e-324, 0.5, 1.0, f64::NAN]),
    ];
    prop::collection::vec(one, 0..300)
}

fn count(values: &[f64], test: impl Fn(f64) -> bool) -> f64 {
    values.iter().filter(|&&value| test(value)).count() as f64
}

fn last(values: &[f64], test: impl Fn(f64) -> bool) -> f64 {
    values.iter().copied().filter(|&t| test(t)).fold(f64::NEG_INFINITY, f64::max)
}

/// The last t with `offset` + M(t) ≤ α(R(t) + 1 − `offset`), and its M.
fn literal_walk(candidates: &[f64], mirrors: &[f64], alpha: f64, offset: f64) -> (f64, usize) {
    let within = |side: &[f64], t| count(side, |score| score <= t);
    let holds =
        |t| at_most(offset + within(mirrors, t), alpha * (within(candidates, t) + 1.0 - offset));
    let t = last(&[candidates, mirrors].concat(), holds);
    (t, within(mirrors, t) as usize)
}

fn seeded() -> ProptestConfig {
    ProptestConfig { rng_seed: RngSeed::Fixed(0), failure_persistence: None, ..Default::default() }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn keys_keep_the_order(a in any::<f64>(), b in any::<f64>()) {
        prop_assert_eq!(key(a).partial_cmp(&key(b)), a.partial_cmp(&b));
        prop_assert_eq!(from_key(key(a)), a);
    }

    #[test]
    fn a_score_lies_in_its_own_cell_alone(score in any::<f64>(), a in any::<f64>(), b in any::<f64>()) {
        let grid = Grid::new(Interval::ALL, Interval::new(a.min(b), a.max(b)), 16);
        for cell in 0..grid.cells {
            prop_assert_eq!(Interval::new(grid.low(cell), grid.high(cell)).contains(score), grid.cell(score) == cell);
        }
    }

    #[test]
    fn the_census_is_literal(p in p_values(), ordinary in any::<bool>()) {
        let p: Vec<f64> = p.into_iter().filter(|&p| !ordinary || (0.0 < p && p < 1.0)).collect();
        let census = on_every_path(|run| Census::of_p_values(run, &p));
        prop_assert_eq!(census.above, LANDMARKS.map(|landmark| count(&p, |p| p > landmark) as usize));
        prop_assert_eq!(census.largest, last(&p, |p| p < 1.0).max(0.0));
        prop_assert_eq!(census.smallest, p.iter().copied().filter(|&p| p > 0.0).fold(1.0, f64::min));
        prop_assert_eq!([census.zeros, census.ones], [0.0, 1.0].map(|end| count(&p, |p| p == end) as usize));
    }

    #[test]
    fn step_up_is_literal(p in p_values(), alpha in 0.01..0.9) {
        let n = count(&p, |p| !p.is_nan());
        let t = last(&p, |t| at_most(t, alpha * count(&p, |p| p <= t) / n));
        let (outcome, mask) = masked(p.len(), |run, mask| Procedure::BH.decide(run, &p, alpha, mask));
        prop_assert_eq!(outcome.threshold, t);
        prop_assert_eq!(mask, p.iter().map(|&p| p <= t).collect::<Vec<_>>());

        let e: Vec<f64> = p.iter().map(|p| 1.0 / p.abs()).collect();
        let (from_evalues, _) = masked(p.len(), |run, mask| EBH.decide(run, &e, alpha, mask));
        prop_assert_eq!(from_evalues.n_rejected, outcome.n_rejected);
    }

    #[test]
    fn mirror_walk_is_literal(p in p_values(), alpha in 0.01..0.9) {
        let side = |test: fn(&f64) -> bool| p.iter().copied().filter(test).map(|p| mirror_score(p, DOUBLE)).collect::<Vec<_>>();
        let (candidates, mirrors) = (side(|&p| p < 0.5), side(|&p| p > 0.5));
        let (outcome, mask) = masked(p.len(), |run, mask| Procedure::Bc(DOUBLE).decide(run, &p, alpha, mask));
        prop_assert_eq!((outcome.threshold, outcome.mirrors), literal_walk(&candidates, &mirrors, alpha, 1.0));
        prop_assert_eq!(outcome.leave_one_out, literal_walk(&candidates, &mirrors, alpha, 0.0).1);
        prop_assert_eq!(mask, p.iter().map(|&p| p <= outcome.threshold).collect::<Vec<_>>());
    }

    #[test]
    fn chunks_give_the_answer_of_the_whole(p in p_values(), alpha in 0.01..0.9, length in 1..100usize) {
        let e: Vec<f64> = p.iter().map(|p| 1.0 / p.abs()).collect();
        let step_ups = [BH, StepUp::Storey { lambda: 0.3 }, StepUp::Hybrid { n_tests: None }];
        let on_p = step_ups.map(Procedure::StepUp).into_iter().chain([Procedure::Bc(DOUBLE)]);
        for (procedure, values) in on_p.map(|own| (own, &p)).chain([(EBH, &e)]) {
            let whole = masked(p.len(), |run, mask| procedure.decide(run, values, alpha, mask));
            let run = Run::with_limits(0, None, Limits { chunk: 64, sort: 4, rows_per_draw: 1, errors: 0.0 })?;
            let outcome = procedure.search(&run, p.len(), alpha, |request| {
                let mut joined = procedure.answer(&run, &values[..0], request)?;
                for chunk in values.chunks(length) {
                    let own = procedure.answer(&run, chunk, request)?;
                    joined.counts.iter_mut().zip(own.counts).for_each(|(count, own)| *count += own);
                    (joined.low, joined.high) = (joined.low.min(own.low), joined.high.max(own.high));
                    joined.keys.iter_mut().zip(own.keys).for_each(|(keys, own)| keys.extend(own));
                }
                Ok(joined)
            })?;
            let mut mask = vec![true; p.len()];
            procedure.mark(&run, values, outcome.cutoff(), &mut mask)?;
            prop_assert_eq!((outcome, mask), whole);
        }
    }

    #[test]
    fn adjustment_is_literal(p in p_values()) {
        let adjusted = on_every_path(|run| {
            let mut out = vec![0.0; p.len()];
            adjust(run, &p, Method::StepUp(BH), Scale::Linear, &mut out)?;
            Ok(out.into_iter().map(|value| Some(value).filter(|v| !v.is_nan())).collect::<Vec<_>>())
        });
        let n = count(&p, |p| !p.is_nan());
        let levels: Vec<f64> = p.iter().map(|&t| t * (n / count(&p, |p| p <= t))).collect();
        for (&own, adjusted) in p.iter().zip(adjusted) {
            let later = p.iter().zip(&levels).filter(|(t, _)| **t >= own);
            let expected = later.fold(1.0f64, |least, (_, &level)| least.min(level));
            prop_assert_eq!(adjusted.is_none(), own.is_nan());
            prop_assert!(adjusted.is_none_or(|value| (value - expected).abs() <= 1e-14 * expected));
        }
    }

    #[test]
    fn composite_procedures_do_not_depend_on_the_path(p in p_values(), alpha in 0.01..0.5, groups in 1..5usize) {
        let n = p.len();
        masked(n, |run, mask| hybrid_auto(run, &p, DOUBLE, alpha, mask));
        masked(n, |run, mask| hybrid_blend(run, &p, DOUBLE, alpha, Blend::Adaptive, mask));
        let logs: Vec<f64> = p.iter().map(|p| -p.log10()).collect();
        let codes: Vec<u32> = (0..n).map(|row| (row % groups) as u32).collect();
        for rule in [Rule::Holm, Rule::Hommel, Rule::TwoStage] {
            for (values, scale) in [(&p, Scale::Linear), (&logs, Scale::NegLog10)] {
                on_every_path(|run| {
                    let (mut out, method) = (vec![0.0; n], Method::Rule { rule, n_tests: None });
                    adjust_groups(run, values, (&codes, groups), method, scale, &mut out)?;
                    Ok(out.into_iter().map(|value| Some(value).filter(|v| !v.is_nan())).collect::<Vec<_>>())
                });
            }
        }
        let w: Vec<f64> = p.iter().map(|p| 0.6 - p).collect();
        masked(n, |run, mask| knockoff(run, &w, alpha / 4.0, true, mask));
        for options in [(GroupMethod::Storey, GroupWeights::Equal), (GroupMethod::Bc(DOUBLE), GroupWeights::Adaptive)] {
            masked(n, |run, mask| groupwise(run, &p, (&codes, groups), alpha, options, mask, &mut vec![false; n]));
        }
    }

    #[test]
    fn codes_decode_to_the_labels(labels in prop::collection::vec(-9..9i64, 0..200), scale in prop::sample::select(vec![1, i64::MAX / 9])) {
        let labels: Vec<i64> = labels.iter().map(|label| label * scale).collect();
        let (distinct, codes) = on_every_path(|run| {
            let mut codes = vec![0; labels.len()];
            Ok((encode_labels(run, &labels, &mut codes)?, codes))
        });
        prop_assert!(distinct.is_sorted_by(|a, b| a < b) && distinct.iter().all(|d| labels.contains(d)));
        prop_assert_eq!(codes.iter().map(|&code| distinct[code as usize]).collect::<Vec<_>>(), labels);
    }
}

#[test]
fn a_panic_becomes_an_error() {
    for size in [1, usize::MAX] {
        let result: Result<()> =
            Run::new(size, Some(2)).unwrap().watch(|| panic!("oops"), || false);
        assert_eq!(result, Err(Error::Internal("oops".into())));
    }
}

#[test]
fn an_interruption_stops_the_job() {
    let run = Run::new(usize::MAX, Some(2)).unwrap();
    let endless = || -> Result<()> {
        loop {
            run.check()?;
        }
    };
    assert_eq!(run.watch(endless, || true), Err(Error::Interrupted));
}
