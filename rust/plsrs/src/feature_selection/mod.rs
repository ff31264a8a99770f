//! Choosing features: one file for each selector, and the judge that scores their sets of columns.

pub(crate) mod cars;
mod columns;
mod empty_rows;
pub(crate) mod intervals;
mod judge;
pub(crate) mod path;
mod score;
mod shared;
pub(crate) mod subsamples;
pub(crate) mod uve;
pub(crate) mod vip;
