//! How rows are dealt into folds and shuffled.

pub(crate) mod folds;
pub(crate) mod groups;
pub(crate) mod overlap;
pub(crate) mod shuffles;
