//! Standard errors and intervals: analytic, by the jackknife and by the bootstrap.

pub(crate) mod inference;
pub(crate) mod resampling;
pub(crate) mod spread;
