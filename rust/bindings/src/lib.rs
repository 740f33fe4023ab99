//! The extension module `evalfdr._core`. It borrows arrays, releases the GIL and maps errors.
//!
//! Python has checked the options before it calls. It also allocates every large output, so that a
//! lack of memory is a `MemoryError`. The functions are documented in `_kernels.py`, and the
//! classes in `_core.pyi`.

mod adjust;
mod arrow;
mod call;
mod chunks;
mod covariate;
mod decision;
mod em_likelihood;
mod groups;
mod mlr;
mod permutations;
mod procedures;
mod rows;
mod text;

#[pyo3::pymodule]
mod _core {
    #[pymodule_export]
    use crate::adjust::{adjust, adjust_evalues, adjust_mirror_walk};
    #[pymodule_export]
    use crate::call::{BadQuote, OutOfRange};
    #[pymodule_export]
    use crate::chunks::{ChunkReply, answer_request, mark_rejections, search_chunks};
    #[pymodule_export]
    use crate::covariate::{FoldFit, fit_folds, weigh_p_values};
    #[pymodule_export]
    use crate::decision::{DataSummary, Decision, FamilyCounts, Shortfall};
    #[pymodule_export]
    use crate::em_likelihood::{LikelihoodDerivatives, likelihood_derivatives};
    #[pymodule_export]
    use crate::groups::{adjust_groupwise, group_evalues, groupwise, hierarchical};
    #[pymodule_export]
    use crate::mlr::masked_log_odds;
    #[pymodule_export]
    use crate::permutations::{TestedFeatures, count_p_values, test_features};
    #[pymodule_export]
    use crate::procedures::{
        PositiveEValues, checksum, decide, fbc, fold, hybrid_auto, hybrid_blend, knockoff,
        prefers_masking, summarise, weighted_bh,
    };
    #[pymodule_export]
    use crate::rows::{count_combinations, deal_folds, encode_labels, find_bins, look_up, shuffle};
    #[pymodule_export]
    use crate::text::{
        Dialect, Record, RowRules, TextBlock, first_records, read_split_rows, read_text_block,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    #[pymodule_export]
    const TOLERANCE: f64 = evalfdr_core::TOLERANCE;
}
