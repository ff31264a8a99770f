//! Views of the data, their centring and scaling, and products with them.

pub(crate) mod cross_products;
pub(crate) mod dataset;
pub(crate) mod design;
mod gram;
pub(crate) mod matrix;
pub(crate) mod moments;
mod positions;
pub(crate) mod problem;
mod products;
mod residuals;
pub(crate) mod scaling;
pub(crate) mod sparse;
mod sweeps;
mod twofold_products;
#[cfg(test)]
mod view_tests;
