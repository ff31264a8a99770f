//! Parameters, fitting, and the fitted model: prediction, diagnostics and its file format.

pub(crate) mod classify;
pub(crate) mod diagnostics;
pub(crate) mod distribution;
pub(crate) mod file;
mod finish;
pub(crate) mod fit;
pub(crate) mod parameters;
mod predict;
pub(crate) mod projection;
mod typical;

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, aview1};
use serde::{Deserialize, Serialize};

use self::classify::ClassMoments;
use self::parameters::Pls;
use crate::features::kernel::Support;
use crate::features::spline::Basis;
use crate::linalg::{Rows, vector};
use crate::solver::Components;
use crate::{Algorithm, Omitted};

/// A fitted model with k components, for p features and q responses.
///
/// It holds the models of every smaller size too. Weights, loadings and rotations are in
/// standardized units and have one row for each *model feature*, of which there are w: the p
/// columns of X, the p·n_basis functions of a spline model, or the n training rows of a kernel.
#[derive(Clone, Debug)]
pub struct Model {
    pub(crate) parameters: Pls,
    pub(crate) features: Features,
    pub(crate) x: Units,
    pub(crate) y: Units,
    /// With unit weight vectors and the sign rule applied.
    pub(crate) components: Components,
    /// The sum of squares of the standardized X that each component explains.
    pub(crate) x_explained: Vec<f64>,
    /// For a classifier whose rule does not follow from the rest, as with missing cells.
    pub(crate) class_moments: Option<ClassMoments>,
    pub(crate) facts: Facts,
}

/// How the rows of X become model features.
#[derive(Clone, Debug)]
pub(crate) enum Features {
    Linear,
    Spline(Basis),
    Kernel(Support),
}

/// The standardization of some columns, and their weighted sums of squares after it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Units {
    pub center: Vec<f64>,
    pub scale: Vec<f64>,
    pub squares: Vec<f64>,
}

/// The scalars and short lists of a fit. They are part of the file format.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Facts {
    pub algorithm: Algorithm,
    pub n_features: usize,
    /// The sum of the row weights.
    pub n_samples: f64,
    pub classifier: bool,
    pub lost_accuracy: bool,
    /// The mean and standard deviation of the Q residuals of the typical training rows.
    pub residual_mean: f64,
    pub residual_deviation: f64,
    pub omitted: Omitted,
}

impl Model {
    /// The parameters that it was fitted with.
    pub fn parameters(&self) -> &Pls {
        &self.parameters
    }

    /// k, the components found. It is below the number asked for when the data support no more.
    pub fn n_components(&self) -> usize {
        self.components.score_squares.len()
    }

    /// p, the columns of X.
    pub fn n_features(&self) -> usize {
        self.facts.n_features
    }

    /// q, the columns of y.
    pub fn n_responses(&self) -> usize {
        self.y.center.len()
    }

    /// The algorithm that gave the result. It is not the one asked for if that lost accuracy.
    pub fn algorithm(&self) -> Algorithm {
        self.facts.algorithm
    }

    /// Whether the last components are probably inexact, because the fit had only cross-products
    /// or a kernel of ill-conditioned data. Never true of a linear fit from X.
    pub fn lost_accuracy(&self) -> bool {
        self.facts.lost_accuracy
    }

    /// The rows and columns that a fit with missing cells could not use.
    pub fn omitted(&self) -> &Omitted {
        &self.facts.omitted
    }

    /// What is subtracted from each model feature: (w).
    pub fn x_mean(&self) -> ArrayView1<'_, f64> {
        aview1(&self.x.center)
    }

    /// What each model feature is then divided by: (w).
    pub fn x_scale(&self) -> ArrayView1<'_, f64> {
        aview1(&self.x.scale)
    }

    /// What is subtracted from each response: (q).
    pub fn y_mean(&self) -> ArrayView1<'_, f64> {
        aview1(&self.y.center)
    }

    /// What each response is then divided by: (q).
    pub fn y_scale(&self) -> ArrayView1<'_, f64> {
        aview1(&self.y.scale)
    }

    /// W, (w, k). In each column the first entry within 10⁻⁸ of the largest is positive, and the
    /// columns have unit length (for a kernel model, in its feature space).
    pub fn x_weights(&self) -> ArrayView2<'_, f64> {
        self.components.weights.t()
    }

    /// P, (w, k): the standardized X is about TP'. A kernel model has none, and gives (0, k).
    pub fn x_loadings(&self) -> ArrayView2<'_, f64> {
        self.components.loadings.t()
    }

    /// R, (w, k): the scores are the standardized X times R.
    pub fn x_rotations(&self) -> ArrayView2<'_, f64> {
        self.components.rotations.t()
    }

    /// C, (q, k): the standardized y is about TC'.
    pub fn y_loadings(&self) -> ArrayView2<'_, f64> {
        self.components.y_loadings.t()
    }

    /// T, (n, k), unless the model was fitted from cross-products.
    pub fn x_scores(&self) -> Option<ArrayView2<'_, f64>> {
        self.components.scores.as_ref().map(|scores| scores.t())
    }

    /// The share of the standardized X's sum of squares that each component explains: (k). It is
    /// empty for a kernel model.
    pub fn explained_x_variance_ratio(&self) -> Array1<f64> {
        aview1(&self.x_explained).to_owned() / self.x.squares.iter().sum::<f64>()
    }

    /// The same for the standardized y, over all responses: (k). The shares sum to the training R².
    pub fn explained_y_variance_ratio(&self) -> Array1<f64> {
        let loadings = self.components.y_loadings.lines();
        let explained = loadings.zip(&self.components.score_squares);
        let explained = explained.map(|(loading, squares)| squares * vector::dot(loading, loading));
        explained.collect::<Array1<f64>>() / self.y.squares.iter().sum::<f64>()
    }

    /// The knots of a spline model: (p, n_basis + degree + 1).
    pub fn knots(&self) -> Option<Array2<f64>> {
        match &self.features {
            Features::Spline(basis) => Some(basis.knots()),
            _ => None,
        }
    }

    /// The y loadings in the responses' own units: (k, q).
    pub(crate) fn raw_y_loadings(&self) -> Array2<f64> {
        &self.components.y_loadings * &aview1(&self.y.scale)
    }
}
