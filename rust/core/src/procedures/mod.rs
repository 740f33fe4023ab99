//! The procedures. Each writes its rejections to a mask and returns the counts behind them.

mod chunks;
mod families;
mod folded;
mod groups;
mod hybrid;
mod mirror;
mod outcome;
mod plain;
mod shortlists;
mod step_up;

pub use chunks::{Reply, Request};
pub use families::Families;
pub use folded::prefers_masking;
pub use groups::{GroupMethod, GroupWeights, group_evalues, groupwise};
pub use hybrid::{Blend, SparseEValues, hybrid_auto, hybrid_blend};
pub use mirror::{fbc, fold, knockoff};
pub use outcome::Outcome;
pub use plain::Procedure;
pub(crate) use step_up::Line;
pub use step_up::{StepUp, weighted_bh};
