//! Cross-validation, and what is built on it: the rule of a classifier, choosing a model, nested
//! validation and the permutation test.

pub(crate) mod by_features;
mod calibration;
pub(crate) mod cross_validation;
pub(crate) mod dominant_fold;
mod entries;
mod errors;
mod fitting;
pub(crate) mod folds;
pub(crate) mod foldwise;
mod from_statistics;
pub(crate) mod groups;
mod held_out;
mod history;
mod inner_folds;
mod nested;
pub(crate) mod nested_result;
pub(crate) mod outcome;
mod overlap;
pub(crate) mod permutation;
pub(crate) mod result;
mod routes;
pub(crate) mod search;
pub(crate) mod selection;
pub(crate) mod shuffles;
