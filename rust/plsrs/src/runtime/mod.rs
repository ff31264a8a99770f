//! Threads, progress, cancellation, memory and the table of costs: what any computation runs under.

pub(crate) mod available;
pub(crate) mod control;
pub(crate) mod cost;
pub(crate) mod memory;
pub(crate) mod parallel;
