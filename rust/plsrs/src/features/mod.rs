//! What turns plain PLS into the other models: a metric for the weights, a basis, or a kernel.

pub(crate) mod kernel;
pub(crate) mod map;
pub(crate) mod metric;
pub(crate) mod penalty;
pub(crate) mod spline;
