//! Views of the data, their centring and scaling, and products with them.

pub(crate) mod blocks;
mod chunk;
pub(crate) mod cross_products;
pub(crate) mod dataset;
pub(crate) mod design;
pub(crate) mod fine_squares;
mod gram;
pub(crate) mod matrix;
pub(crate) mod moments;
pub(crate) mod peel;
pub(crate) mod peeled_eigen;
mod positions;
pub(crate) mod problem;
mod products;
mod residuals;
pub(crate) mod scaling;
pub(crate) mod sparse;
pub(crate) mod squares;
mod stretch;
mod sweeps;
pub(crate) mod targets;
mod twofold_products;
#[cfg(test)]
mod view_tests;
