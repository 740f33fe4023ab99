//! Sort keys, grids and the counts of the first pass.

use proptest::prelude::*;

use super::{count_where, largest_where, on_every_path, p_values, seeded};
use crate::ValueCounts;
use crate::number::{from_sort_key, sort_key};
use crate::scan::{Grid, Interval, TAIL_CUTOFFS};

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn keys_keep_the_order(a in any::<f64>(), b in any::<f64>()) {
        prop_assert_eq!(sort_key(a).partial_cmp(&sort_key(b)), a.partial_cmp(&b));
        prop_assert_eq!(from_sort_key(sort_key(a)), a);
    }

    #[test]
    fn a_score_lies_in_exactly_one_cell(
        score in any::<f64>(),
        a in any::<f64>(),
        b in any::<f64>(),
    ) {
        let grid = Grid::new(Interval::ALL, Interval::new(a.min(b), a.max(b)), 16);
        for cell in 0..grid.n_cells {
            prop_assert_eq!(
                Interval::new(grid.low(cell), grid.high(cell)).contains(score),
                grid.cell(score) == cell
            );
        }
    }

    #[test]
    fn value_counts_match_their_definitions(p in p_values(), ordinary in any::<bool>()) {
        let p: Vec<f64> = p.into_iter().filter(|&p| !ordinary || (0.0 < p && p < 1.0)).collect();
        let value_counts = on_every_path(|executor| ValueCounts::of_p_values(executor, &p));
        prop_assert_eq!(
            value_counts.n_above,
            TAIL_CUTOFFS.map(|cutoff| count_where(&p, |p| p > cutoff) as usize)
        );
        prop_assert_eq!(value_counts.largest, largest_where(&p, |p| p < 1.0).max(0.0));
        prop_assert_eq!(
            value_counts.smallest,
            p.iter().copied().filter(|&p| p > 0.0).fold(1.0, f64::min)
        );
        prop_assert_eq!(
            [value_counts.n_zeros, value_counts.n_ones],
            [0.0, 1.0].map(|end| count_where(&p, |p| p == end) as usize)
        );
    }
}
