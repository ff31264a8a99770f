//! Choosing a model and its size, and the nested error of that choice.

pub(crate) mod nested;
pub(crate) mod nested_result;
pub(crate) mod search;
pub(crate) mod winner;
