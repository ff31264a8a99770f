#![doc = include_str!("../README.md")]
// The kernels index several arrays with one counter, as their formulas do.
#![allow(clippy::needless_range_loop)]

#[cfg(test)]
extern crate self as plsrs;

#[cfg(test)]
#[path = "../tests/api/main.rs"]
mod api;
#[cfg(test)]
mod conformance;
mod container;
mod data;
mod error;
mod features;
mod fit;
mod kinds;
mod linalg;
mod model;
mod selection;
mod sensitivity;
mod solver;
mod validation;

pub use {nalgebra, ndarray};

pub use crate::data::blocks::Blocks;
pub use crate::data::cross_products::CrossProducts;
pub use crate::data::dataset::Data;
pub use crate::data::matrix::Matrix;
pub use crate::data::scaling::Scale;
pub use crate::data::sparse::SparseMatrix;
pub use crate::error::{Error, Result};
pub use crate::features::kernel::{Kernel, KernelFunction};
pub use crate::features::penalty::Penalty;
pub use crate::features::spline::{Extrapolation, Splines};
pub use crate::fit::class_rule::Calibration;
pub use crate::kinds::*;
pub use crate::linalg::control::{Control, default_threads};
pub use crate::linalg::memory::try_to_owned;
pub use crate::model::Model;
pub use crate::model::contributions::Contributions;
pub use crate::model::diagnostics::{Outliers, RowOrigin};
pub use crate::model::file::{Archive, Content};
pub use crate::model::parameters::Pls;
pub use crate::model::projection::{PenalizedPca, PlsSvd, Projection};
pub use crate::model::subset::SubsetModel;
pub use crate::selection::cars::{CarsDetails, CarsSearch};
pub use crate::selection::intervals::{Direction, IntervalDetails, IntervalSearch};
pub use crate::selection::path::{FeatureSelection, Round};
pub use crate::selection::subsamples::Subsamples;
pub use crate::selection::uve::{UveDetails, UveSearch};
pub use crate::selection::vip::{VipDetails, VipSearch};
pub use crate::sensitivity::Method;
pub use crate::sensitivity::criteria::{Criterion, DofResult, Minimum};
pub use crate::sensitivity::inference::{Inference, Uncertainty};
pub use crate::sensitivity::jacobian::{Jacobian, Quantity};
pub use crate::solver::algorithm::{Algorithm, Precision};
pub use crate::solver::missing::{Missing, Omitted};
pub use crate::solver::sparsity::Sparsity;
pub use crate::validation::cross_validation::CrossValidation;
pub use crate::validation::dominant_fold::DominantFold;
pub use crate::validation::folds::{Folds, Split};
pub use crate::validation::foldwise::Foldwise;
pub use crate::validation::nested_result::NestedResult;
pub use crate::validation::permutation::PermutationTest;
pub use crate::validation::result::{CvResult, Rule};
pub use crate::validation::search::Search;
pub use crate::validation::selection::Selection;
pub use crate::validation::shuffles::Shuffles;
