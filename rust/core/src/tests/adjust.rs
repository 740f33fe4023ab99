//! Adjusted p-values.

use proptest::prelude::*;

use super::{count_where, on_every_path, p_values, seeded};
use crate::adjust::{Method, Rule, Scale, adjust, adjust_groups};
use crate::procedures::StepUp;

const BH: StepUp = StepUp::Bh { n_tests: None };

/// Replaces NaN with `None`, so that missing values compare as equal.
fn nan_as_none(values: Vec<f64>) -> Vec<Option<f64>> {
    values.into_iter().map(|value| (!value.is_nan()).then_some(value)).collect()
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
        for rule in [Rule::Holm, Rule::Hommel, Rule::TwoStage] {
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
}
