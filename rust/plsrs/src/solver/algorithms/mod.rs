//! One file for each algorithm, and for what only one of them needs.

pub(crate) mod extended;
pub(crate) mod gaps;
pub(crate) mod golub_kahan;
pub(crate) mod kernel;
pub(crate) mod missing;
pub(crate) mod nipals;
pub(crate) mod response_factor;
pub(crate) mod single;
pub(crate) mod sweep;
pub(crate) mod wide_kernel;
