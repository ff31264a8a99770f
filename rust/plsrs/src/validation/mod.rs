//! Cross-validation, and what is built on it: choosing a model, and the permutation test.

pub(crate) mod by_features;
pub(crate) mod cross_validation;
mod errors;
pub(crate) mod folds;
mod from_statistics;
mod groups;
mod held_out;
pub(crate) mod outcome;
mod overlap;
pub(crate) mod permutation;
pub(crate) mod result;
mod routes;
pub(crate) mod selection;
