//! `evalfdr._core`: borrows arrays, releases the GIL and maps errors. Python has checked the options,
//! and allocates every large output, so that a lack of memory is a `MemoryError`.

mod adjust;
mod arrow;
mod call;
mod chunks;
mod groups;
mod likelihood;
mod mlr;
mod outcomes;
mod permutations;
mod procedures;
mod rows;
mod text;
mod weights;

#[pyo3::pymodule]
mod _core {
    #[pymodule_export]
    use crate::adjust::adjust;
    #[pymodule_export]
    use crate::call::{BadQuote, OutOfRange};
    #[pymodule_export]
    use crate::chunks::{answer, mark, search};
    #[pymodule_export]
    use crate::groups::{group_evalues, groupwise};
    #[pymodule_export]
    use crate::likelihood::likelihood;
    #[pymodule_export]
    use crate::mlr::masked_log_odds;
    #[pymodule_export]
    use crate::permutations::{count_correlations, count_p_values};
    #[pymodule_export]
    use crate::procedures::{
        decide, fbc, fold, hybrid_auto, hybrid_blend, inspect, knockoff, prefers_masking,
        weighted_bh,
    };
    #[pymodule_export]
    use crate::rows::{bin, count_combinations, deal, encode_labels, shuffle, weigh};
    #[pymodule_export]
    use crate::text::{
        Dialect, Record, RowRules, TextBlock, first_records, read_split_rows, read_text_block,
    };
    #[pymodule_export]
    use crate::weights::learn_weights;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
