//! The encoding of group labels.

use proptest::prelude::*;

use super::{on_every_path, seeded};
use crate::rows::encode_labels;

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn codes_decode_to_the_labels(
        labels in prop::collection::vec(-9..9i64, 0..200),
        scale in prop::sample::select(vec![1, i64::MAX / 9]),
    ) {
        let labels: Vec<i64> = labels.iter().map(|label| label * scale).collect();
        let (distinct, codes) = on_every_path(|executor| {
            let mut codes = vec![0; labels.len()];
            Ok((encode_labels(executor, &labels, &mut codes)?, codes))
        });
        prop_assert!(
            distinct.is_sorted_by(|a, b| a < b) && distinct.iter().all(|d| labels.contains(d))
        );
        prop_assert_eq!(
            codes.iter().map(|&code| distinct[code as usize]).collect::<Vec<_>>(),
            labels
        );
    }
}
