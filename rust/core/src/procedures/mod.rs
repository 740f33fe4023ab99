//! The testing procedures. Each writes its rejections to a mask, and returns a [`FamilyDecision`]
//! with the threshold and the counts behind them.
//!
//! Every procedure is one of two searches, which the `scan` module carries out. A *step-up*, such
//! as Benjamini–Hochberg (BH), finds the largest k for which the k-th smallest score lies under a
//! line. A *mirror walk*, such as Barber–Candès (BC), uses the p-values near 1 (the mirrors) to
//! estimate how many of those near 0 (the candidates) would be false rejections.
//!
//! - `step_up` and `mirror` define the rules of those two searches.
//! - `single_threshold` holds [`Procedure`], which runs either one on a slice. Start there.
//! - `hybrid` combines BH and BC, and `method_choice` chooses between them from the data.
//! - `groups` controls the FDR within groups and overall. `group_filter` first discards the
//!   p-values that no group's procedure could reach.
//! - `hierarchical` selects groups, and then tests within them.
//! - `families` runs a procedure on each slice along one axis of an array.
//! - `chunks` runs a procedure on a family that is spread over several machines.

mod chunks;
mod decision;
mod families;
mod group_filter;
mod groups;
mod hierarchical;
mod hybrid;
mod method_choice;
mod mirror;
mod single_threshold;
mod step_up;

pub use chunks::{Reply, Request};
pub use decision::FamilyDecision;
pub use families::Families;
pub use groups::{GroupMethod, GroupWeights, group_evalues, groupwise};
pub use hierarchical::{Within, hierarchical};
pub use hybrid::{Blend, SparseEValues, hybrid_auto, hybrid_blend};
pub use method_choice::prefers_masking;
pub(crate) use mirror::{bc_scores, fbc_scores, knockoff_scores};
pub use mirror::{fbc, fold, knockoff};
pub use single_threshold::Procedure;
pub(crate) use step_up::StepUpLine;
pub use step_up::{StepUp, weighted_bh};
