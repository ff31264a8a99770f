//! How a weight vector follows from the deflated Y'X.

pub(crate) mod cross_gram;
pub(crate) mod cross_svd;
pub(crate) mod directions;
pub(crate) mod sparsity;
pub(crate) mod weight_rule;
