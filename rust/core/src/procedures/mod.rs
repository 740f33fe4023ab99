//! The procedures. Each writes its rejections to a mask and returns the counts behind them.

mod families;
mod folded;
mod groups;
mod hybrid;
mod labels;
mod mirror;
mod outcome;
mod step_up;

pub use families::Families;
pub use folded::prefers_masking;
pub use groups::{GroupMethod, GroupWeights, group_evalues, groupwise};
pub use hybrid::{Blend, SparseEValues, hybrid_auto, hybrid_blend};
pub use labels::encode_labels;
pub use mirror::{bc, fbc, fold, knockoff};
pub use outcome::Outcome;
pub(crate) use step_up::Line;
pub use step_up::{StepUp, ebh, step_up, weighted_bh};
