//! Adjusted p-values.

use proptest::prelude::*;

use super::{count_where, on_every_path, p_values, seeded};
use crate::adjust::{
    Method, Rule, Scale, WalkKind, adjust, adjust_groups, adjust_groupwise, adjust_mirror_walk,
};
use crate::procedures::{GroupMethod, GroupWeights, Procedure, StepUp, groupwise};
use crate::{Executor, Spacing};

const BH: StepUp = StepUp::Bh { n_tests: None };

/// Replaces NaN with `None`, so that missing values compare as equal.
fn nan_as_none(values: Vec<f64>) -> Vec<Option<f64>> {
    values.into_iter().map(|value| (!value.is_nan()).then_some(value)).collect()
}

fn at_most(adjusted: &[Option<f64>], alpha: f64) -> Vec<bool> {
    adjusted.iter().map(|level| level.is_some_and(|level| level <= alpha)).collect()
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn bh_adjustment_matches_its_definition(p in p_values()) {
        let adjusted = on_every_path(|executor| {
            let mut out = vec![0.0; p.len()];
            adjust(executor, &p, Method::StepUp(BH), Scale::Linear, &mut out)?;
            Ok(nan_as_none(out))
        });
        let n = count_where(&p, |p| !p.is_nan());
        let levels: Vec<f64> = p.iter().map(|&t| t * (n / count_where(&p, |p| p <= t))).collect();
        for (&p_value, adjusted) in p.iter().zip(adjusted) {
            let later = p.iter().zip(&levels).filter(|(t, _)| **t >= p_value);
            let expected = later.fold(1.0f64, |least, (_, &level)| least.min(level));
            prop_assert_eq!(adjusted.is_none(), p_value.is_nan());
            prop_assert!(adjusted.is_none_or(|value| (value - expected).abs() <= 1e-14 * expected));
        }
    }

    #[test]
    fn adjustment_by_group_does_not_depend_on_the_path(p in p_values(), n_groups in 1..5usize) {
        let n = p.len();
        let logs: Vec<f64> = p.iter().map(|p| -p.log10()).collect();
        let codes: Vec<u32> = (0..n).map(|row| (row % n_groups) as u32).collect();
        for rule in [Rule::Holm, Rule::HolmSidak, Rule::Hommel, Rule::TwoStage] {
            for (values, scale) in [(&p, Scale::Linear), (&logs, Scale::NegLog10)] {
                on_every_path(|executor| {
                    let mut out = vec![0.0; n];
                    let method = Method::Rule { rule, n_tests: None };
                    adjust_groups(executor, values, (&codes, n_groups), method, scale, &mut out)?;
                    Ok(nan_as_none(out))
                });
            }
        }
    }

    #[test]
    fn bc_adjustment_gives_the_rejections_at_any_level(p in p_values(), alpha in 0.01..0.99) {
        let spacing = Spacing(f64::EPSILON / 2.0);
        let adjusted = on_every_path(|executor| {
            let mut out = vec![0.0; p.len()];
            adjust_mirror_walk(executor, &p, WalkKind::Bc(spacing), &mut out)?;
            Ok(nan_as_none(out))
        });
        let mut rejected = vec![false; p.len()];
        Executor::here(|executor| Procedure::Bc(spacing).decide(executor, &p, alpha, &mut rejected))
            .unwrap();
        prop_assert_eq!(at_most(&adjusted, alpha), rejected);
    }

    #[test]
    fn groupwise_adjustment_gives_the_rejections_at_any_level(
        p in p_values(),
        n_groups in 1..8usize,
        alpha in 0.01..0.99,
    ) {
        // The squares make groups of unequal sizes, and leave some empty.
        let codes: Vec<u32> = (0..p.len()).map(|row| (row * row % n_groups) as u32).collect();
        let groups = (codes.as_slice(), n_groups);
        for choices in [
            (GroupMethod::Storey, GroupWeights::Size),
            (GroupMethod::Bh, GroupWeights::Equal),
        ] {
            let adjusted = on_every_path(|executor| {
                let mut out = vec![0.0; p.len()];
                adjust_groupwise(executor, &p, groups, choices, &mut out)?;
                Ok(nan_as_none(out))
            });
            let mut rejected = vec![false; p.len()];
            Executor::here(|executor| {
                groupwise(executor, &p, groups, alpha, choices, &mut rejected, &mut [])
            })
            .unwrap();
            prop_assert_eq!(at_most(&adjusted, alpha), rejected);
        }
    }

    #[test]
    fn every_first_pass_takes_the_same_checksum(p in p_values()) {
        let expected = on_every_path(|executor| crate::checksum(executor, &p));
        let taken = on_every_path(|executor| {
            let mut rejected = vec![false; p.len()];
            let decision = Procedure::StepUp(BH).decide(executor, &p, 0.2, &mut rejected)?;
            Ok(decision.value_counts.checksum)
        });
        prop_assert_eq!(taken, expected);
    }
}
