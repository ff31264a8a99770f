//! A model's features and its one response, ready to be differentiated.

use ndarray::{Array2, Axis, aview1};

use super::ensure_one_response;
use crate::accuracy::Accuracy;
use crate::data::dataset::Weights;
use crate::data::problem::{Problem, Responses};
use crate::data::scaling::ScalingOptions;
use crate::error::ensure;
use crate::features::kernel::Support;
use crate::features::map::Features;
use crate::features::spline::{self, SplineBasis};
use crate::linalg::Rows;
use crate::linalg::vector::{dot, multiply, norm};
use crate::solver::dual;
use crate::{Data, Pls, Result, Scale};

/// The rows of a model's features, ready to be decomposed under any penalty.
pub(super) struct Source<'a> {
    pub matrix: Decomposable<'a>,
    /// The centred y divided by its norm. In both y and `matrix`, each row is multiplied by the
    /// square root of its weight.
    pub y: Vec<f64>,
    pub weights: Weights,
    pub y_norm: f64,
    pub intercept: bool,
    /// How far the rounding of a kernel matrix shows in the fit or in its derivative.
    pub accuracy: Accuracy,
}

/// The matrix whose spectrum determines the fit.
pub(super) enum Decomposable<'a> {
    Matrix(Box<Problem<'a>>),
    /// The centred kernel matrix, and the size of its entries before centring. The matrix is
    /// shifted to give the constant vector the eigenvalue −size, which keeps that vector from
    /// mixing with the eigenvectors of small eigenvalues.
    Kernel(Array2<f64>, f64),
}

fn ensure_derivative(model: &Pls) -> Result<()> {
    ensure!(
        model.abilities().derivative,
        Parameter,
        "{} has no derivative, and so no degrees of freedom, criteria or analytic intervals; use \
         cross-validation, and `Uncertainty::Jackknife` or `Uncertainty::Bootstrap`",
        model.description()
    );
    Ok(())
}

/// Checks the data, builds the model's features and lends them to `work`.
pub(super) fn with_source<T>(
    model: &Pls,
    data: &Data,
    work: impl FnOnce(&Source) -> Result<T>,
) -> Result<T> {
    ensure_derivative(model)?;
    let accepted = model.accept(data)?;
    let sample = &accepted.sample;
    ensure_one_response(sample.y.count())?;
    ensure!(
        !accepted.incomplete,
        Parameter,
        "derivatives and criteria take complete rows; use cross-validation, and \
         `Uncertainty::Jackknife` or `Uncertainty::Bootstrap`"
    );
    // One response's scale changes no fitted value.
    let scale = if model.scale == Scale::Both { Scale::X } else { model.scale };
    let scaling_options = ScalingOptions { scale, ..model.scaling_options() };
    let weights = Weights::new(sample.weights.as_deref(), sample.x.nrows())?;
    let response = Responses::new(sample.y.matrix(), &weights, scaling_options)?;
    let centred = response.times(weights.roots())?;
    let y_norm = norm(centred.flat());
    let y = centred.iter().map(|y| y / y_norm.max(f64::MIN_POSITIVE)).collect();
    let lend = |matrix, accuracy| {
        let (weights, intercept) = (weights.clone(), scaling_options.intercept);
        work(&Source { matrix, y, weights, y_norm, intercept, accuracy })
    };
    match model.features() {
        Features::Kernel(kernel) => {
            let support = Support::new(kernel, sample, scaling_options.x())?;
            let matrix = support.training_kernel(kernel, support.products(kernel, sample.x)?)?;
            let count = model.n_components.min(weights.count - 1);
            let fit = dual::solve(matrix.view(), &response, &weights, true, count)?;
            let mut accuracy = fit.accuracy_for_any_row(1.0).max(fit.derivative_accuracy);
            if fit.misses_a_direction(kernel, sample, scaling_options)? {
                accuracy = Accuracy::Lost;
            }
            lend(centred_kernel(matrix, &weights), accuracy)
        }
        Features::Splines(splines) => {
            let expanded = SplineBasis::new(splines, spline::ranges(sample)?)?.expand(sample.x)?;
            let features = sample.with_x((&expanded).into());
            let problem = Problem::new(&features, scaling_options)?;
            lend(Decomposable::Matrix(problem.into()), Accuracy::Full)
        }
        Features::Columns => lend(
            Decomposable::Matrix(Problem::new(sample, scaling_options)?.into()),
            Accuracy::Full,
        ),
    }
}

fn centred_kernel<'a>(mut matrix: Array2<f64>, weights: &Weights) -> Decomposable<'a> {
    let n = weights.total;
    let shares = Vec::from_iter((0..matrix.nrows()).map(|i| weights.at(i) / n));
    let size = matrix.diag().mapv(f64::abs).dot(&aview1(&shares));
    let means = Vec::from_iter(matrix.lines().map(|row| dot(row, &shares)));
    let overall = dot(&means, &shares);
    for (row, row_mean) in matrix.lines_mut().zip(&means) {
        row.iter_mut().zip(&means).for_each(|(cell, column_mean)| {
            *cell = (*cell - column_mean) - (row_mean - overall) - size / n
        });
    }
    Decomposable::Kernel(weighted_square(matrix, weights), size)
}

/// diag(√w)·A·diag(√w), for a Gram matrix A of the rows and their weights w.
pub(super) fn weighted_square(mut matrix: Array2<f64>, weights: &Weights) -> Array2<f64> {
    if let Some(roots) = weights.roots() {
        matrix *= &aview1(roots);
        matrix *= &aview1(roots).insert_axis(Axis(1));
    }
    matrix
}

impl Source<'_> {
    pub(super) fn problem(&self) -> Option<&Problem<'_>> {
        match &self.matrix {
            Decomposable::Matrix(problem) => Some(problem),
            Decomposable::Kernel(..) => None,
        }
    }

    /// Multiplies each entry of the vectors (k, n) by the square root of its row's weight.
    pub(super) fn weighted(&self, mut vectors: Array2<f64>) -> Array2<f64> {
        vectors.lines_mut().for_each(|vector| multiply(self.weights.roots(), vector));
        vectors
    }

    /// Divides each entry of the vectors (k, n) by the square root of its row's weight. Rows of
    /// weight 0 get 0.
    pub(super) fn unweighted(&self, mut vectors: Array2<f64>) -> Array2<f64> {
        if let Some(roots) = self.weights.roots() {
            let undo =
                |cell: &mut f64, &root: &f64| *cell = if root > 0.0 { *cell / root } else { 0.0 };
            vectors.zip_mut_with(&aview1(roots), undo);
        }
        vectors
    }
}
