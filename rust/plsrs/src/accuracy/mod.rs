//! How much rounding error a result may have, and how a fit estimates its own.
//!
//! `docs/accuracy.md` derives both, and lists what happens to work that is over its budget.

mod budget;
pub(crate) mod estimate;
pub(crate) mod noise_floor;

pub(crate) use self::budget::Accuracy;
