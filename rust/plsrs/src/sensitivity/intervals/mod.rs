//! Standard errors and intervals: analytic, by the jackknife and by the bootstrap.

mod bootstrap;
pub(crate) mod inference;
mod jackknife;
pub(crate) mod resampling;
pub(crate) mod spread;
