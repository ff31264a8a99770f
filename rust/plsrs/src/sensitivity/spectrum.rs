//! Any model as a diagonal problem. If PLS runs on the matrix UΣV', then the fit depends on y only
//! through z = U'y, and equals the fit of z on Σ.

use ndarray::{Array2, Axis, aview1, s};

use super::ensure_one_response;
use super::reduction::Reduction;
use crate::data::dataset::Weights;
use crate::data::problem::{Problem, Responses};
use crate::data::scaling::Preprocessing;
use crate::error::ensure;
use crate::features::kernel::Support;
use crate::features::metric::{self, Metric, Solve, solved};
use crate::features::spline::{self, Basis};
use crate::linalg::decompose::{self, Eigen, Errors, Svd};
use crate::linalg::vector::{axpy, combine, dot, norm, product_squares, scale};
use crate::linalg::{Rows, gemm, memory};
use crate::solver::resolution::Resolution;
use crate::solver::{Accuracy, dual};
use crate::{Data, Kernel, Kind, Pls, Result, Scale};

/// Up to this condition number of X'X, its eigenvectors are as good as an SVD of X.
pub(super) const WELL_CONDITIONED: f64 = 1e6;

pub(super) struct Spectrum {
    /// The r singular values over the largest, in descending order.
    pub sigma: Vec<f64>,
    /// The largest singular value.
    pub unit: f64,
    /// The coordinates of y / ‖y‖.
    pub z: Vec<f64>,
    /// The squares of y / ‖y‖ outside the range of X.
    pub outside: f64,
    /// For each direction, the norm of X that its rounding is relative to, in the units of `sigma`.
    pub sizes: Vec<f64>,
    /// U, (r, n), and V in the standardized model features, (r, w), as far as they are known.
    left: Option<Array2<f64>>,
    right: Option<Array2<f64>>,
}

/// The rows of a model's features, ready to be decomposed under any penalty.
pub(super) struct Source<'a> {
    features: Features<'a>,
    /// The centred y over its norm.
    pub y: Vec<f64>,
    pub y_norm: f64,
    pub intercept: bool,
    /// Whether the rounding of a kernel matrix shows in the fit or in its derivative.
    pub lost_accuracy: bool,
}

enum Features<'a> {
    Matrix(Box<Problem<'a>>),
    /// The centred kernel matrix, and the size of its entries before centring. The constant vector
    /// has minus that size as its eigenvalue, so that it cannot mix with those of small ones.
    Kernel(Array2<f64>, f64),
}

/// Checks the data, builds the model's features and lends them to `work`.
pub(super) fn with_source<T>(
    model: &Pls,
    data: &Data,
    work: impl FnOnce(&Source) -> Result<T>,
) -> Result<T> {
    let accepted = model.accept(data)?;
    let sample = &accepted.sample;
    ensure_one_response(sample.y.nrows())?;
    ensure!(
        sample.weights.is_none() && !accepted.incomplete,
        Parameter,
        "derivatives and criteria take complete, unweighted rows; use cross-validation, and \
         method=\"jackknife\" or \"bootstrap\""
    );
    // One response's scale changes no fitted value.
    let scale = if model.scale == Scale::Both { Scale::X } else { model.scale };
    let how = Preprocessing { scale, intercept: model.fit_intercept };
    let weights = Weights::new(None, sample.x.nrows())?;
    let centred = Responses::new(&sample.y, &weights, how)?.values;
    let y_norm = norm(centred.flat());
    let y = centred.iter().map(|y| y / y_norm.max(f64::MIN_POSITIVE)).collect();
    let lend = |features, lost_accuracy| {
        work(&Source { features, y, y_norm, intercept: how.intercept, lost_accuracy })
    };
    match &model.kind {
        Kind::Kernel(kernel) => {
            let support = Support::new(kernel, sample, how.scales_x())?;
            let matrix = support.training_kernel(kernel, support.products(kernel, sample.x)?)?;
            let count = model.n_components.min(weights.count - 1);
            let fit = dual::solve(matrix.view(), centred, &weights, true, count)?;
            let lost = [fit.accuracy, fit.doubts.for_any_row(1.0), fit.derivative_accuracy]
                .contains(&Accuracy::Lost)
                || (*kernel == Kernel::Linear && fit.misses_a_direction(sample, how, count)?);
            lend(centred_kernel(matrix), lost)
        }
        Kind::Spline(splines) => {
            let expanded = Basis::new(splines, spline::ranges(sample)?)?.expand(sample.x)?;
            let problem = Problem::new(&sample.with_x((&expanded).into()), how)?;
            lend(Features::Matrix(problem.into()), false)
        }
        _ => lend(Features::Matrix(Problem::new(sample, how)?.into()), false),
    }
}

fn centred_kernel<'a>(mut matrix: Array2<f64>) -> Features<'a> {
    let n = matrix.nrows() as f64;
    let (size, means) = (matrix.diag().mapv(f64::abs).sum() / n, matrix.sum_axis(Axis(1)) / n);
    let overall = means.sum() / n;
    for (row, own) in matrix.lines_mut().zip(&means) {
        row.iter_mut()
            .zip(&means)
            .for_each(|(cell, other)| *cell = (*cell - other) - (own - overall) - size / n);
    }
    Features::Kernel(matrix, size)
}

impl Source<'_> {
    pub(super) fn problem(&self) -> Option<&Problem<'_>> {
        match &self.features {
            Features::Matrix(problem) => Some(problem),
            Features::Kernel(..) => None,
        }
    }

    /// The dimension of the space that the centred y lives in.
    pub(super) fn dimension(&self) -> usize {
        self.y.len() - usize::from(self.intercept)
    }

    pub(super) fn spectrum(
        &self,
        reduction: Option<&Reduction>,
        metric: Option<&Metric>,
    ) -> Result<Spectrum> {
        let problem = match &self.features {
            Features::Matrix(problem) => problem,
            Features::Kernel(matrix, size) => {
                let eigen = decompose::symmetric_eigen(matrix.view())?;
                let n = self.y.len() as f64;
                let floor = f64::EPSILON * (32.0 * size * n.sqrt()).max(16.0 * eigen.values[0]);
                ensure!(
                    eigen.values[self.dimension() - 1] >= -1e-6 * size * n,
                    Data,
                    "the kernel matrix is not positive semidefinite; use a valid kernel"
                );
                let rank = eigen
                    .values
                    .iter()
                    .take(self.dimension())
                    .take_while(|&&value| value > floor)
                    .count();
                return Ok(self.of_eigenvectors(eigen, rank));
            }
        };
        if let Some(Reduction { factor, y, outside, diagonal: true }) =
            reduction.filter(|_| metric.is_none())
        {
            let mut right = factor.clone();
            let sigma: Vec<f64> = right.lines().map(norm).collect();
            right.lines_mut().zip(&sigma).for_each(|(row, sigma)| scale(1.0 / sigma, row));
            return Ok(Spectrum::new(sigma, y.clone(), *outside, None, Some(right)));
        }
        let (factor, y, outside) = match reduction {
            Some(reduction) => (reduction.factor.clone(), &reduction.y, reduction.outside),
            None => {
                let (n, p, _) = problem.shape();
                let hint = "use method=\"golub_kahan\" with steps, or cross-validation";
                memory::require(
                    8.0 * n as f64 * n as f64,
                    || format!("the decomposition of {n} × {p} data"),
                    hint,
                )?;
                let eigen = decompose::symmetric_eigen(
                    metric::outer_gram(problem.design(), metric)?.view(),
                )?;
                let rank = problem.rank_bound();
                if eigen.values[rank - 1] * WELL_CONDITIONED > eigen.values[0] {
                    return Ok(self.of_eigenvectors(eigen, rank));
                }
                (problem.design().to_dense(None)?, &self.y, 0.0)
            }
        };
        if factor.is_empty() {
            return Ok(Spectrum::new(Vec::new(), Vec::new(), outside, None, Some(factor)));
        }
        let resolution = Resolution::of(problem);
        let errors = resolution.svd_errors();
        let factor = solved(metric, Solve::Lower, factor)?;
        let mut svd = decompose::svd(factor.view(), errors)?;
        // A penalty mixes large columns into small ones, and their rounding with them.
        let mixed_norms = factor.map_axis(Axis(0), |column| column.dot(&column).sqrt()).to_vec();
        let mixed: Vec<f64> = svd.right.lines().map(|v| product_squares(v, &mixed_norms)).collect();
        svd.right = solved(metric, Solve::Upper, svd.right)?;
        // The noise of large columns can exceed the real directions of small ones.
        let real = |&k: &usize| {
            errors.resolves(svd.values[k], svd.values[0])
                && !resolution.negligible(svd.right.line(k), svd.values[k].powi(2))
        };
        let kept = Vec::from_iter((0..svd.values.len()).filter(real).take(problem.rank_bound()));
        let Svd { values, left, right } = svd.select(&kept);
        let (z, rest) = coordinates(&left, y);
        let left = reduction.is_none().then_some(left);
        // A direction among small columns has the rounding of those alone.
        let width = right.ncols() as f64;
        let size =
            |(v, &k): (_, &usize)| (width * resolution.gross_squares(v).max(mixed[k])).sqrt();
        let sizes: Vec<f64> = right.lines().zip(&kept).map(size).collect();
        let mut spectrum = Spectrum::new(values, z, outside + rest, left, Some(right));
        if errors == Errors::ByLine {
            spectrum.sizes = sizes.iter().map(|size| size / spectrum.unit).collect();
        }
        Ok(spectrum)
    }

    fn of_eigenvectors(&self, eigen: Eigen, rank: usize) -> Spectrum {
        let mut left = eigen.vectors.slice(s![..rank, ..]).to_owned();
        if self.intercept {
            // Rounding mixes the constant null vector into the vectors of small eigenvalues.
            left -= &(left.sum_axis(Axis(1)) / self.y.len() as f64).insert_axis(Axis(1));
        }
        let (z, outside) = coordinates(&left, &self.y);
        Spectrum::new(
            eigen.values[..rank].iter().map(|value| value.sqrt()).collect(),
            z,
            outside,
            Some(left),
            None,
        )
    }

    /// U, (r, n).
    pub(super) fn left(&self, spectrum: &Spectrum) -> Result<Array2<f64>> {
        match (&spectrum.left, &spectrum.right, self.problem()) {
            (None, Some(right), Some(problem)) => {
                Ok(spectrum.divided(problem.design().times(right.view())?))
            }
            (left, ..) => Ok(left.clone().unwrap_or_default()),
        }
    }

    /// Rows vᵢ in the raw model features with (centred features)·vᵢ = σᵢuᵢ: (r, w).
    pub(super) fn right(
        &self,
        spectrum: &Spectrum,
        metric: Option<&Metric>,
    ) -> Result<Array2<f64>> {
        let duals = || self.left(spectrum).map(|left| spectrum.divided(left));
        let Some(problem) = self.problem() else { return duals() };
        let right = match &spectrum.right {
            Some(right) => right.clone(),
            None => solved(metric, Solve::Both, problem.design().transposed_times(&duals()?)?)?,
        };
        Ok(self.in_raw_units(right, metric))
    }

    /// From standardized features. Without a penalty a constant column gets exactly 0.
    pub(super) fn in_raw_units(&self, rows: Array2<f64>, metric: Option<&Metric>) -> Array2<f64> {
        match (self.problem(), metric) {
            (Some(problem), None) => rows * aview1(&problem.x.scaling.inverse),
            (Some(problem), Some(_)) => rows / aview1(&problem.x.scaling.scale),
            (None, _) => rows,
        }
    }
}

/// The coordinates of y along orthonormal rows, and the squares of what is left.
pub(super) fn coordinates(rows: &Array2<f64>, y: &[f64]) -> (Vec<f64>, f64) {
    let z: Vec<f64> = rows.lines().map(|row| dot(row, y)).collect();
    let mut rest = y.to_vec();
    axpy(-1.0, &combine(&z, rows.flat(), y.len()), &mut rest);
    (z, dot(&rest, &rest))
}

impl Spectrum {
    fn new(
        mut sigma: Vec<f64>,
        z: Vec<f64>,
        outside: f64,
        left: Option<Array2<f64>>,
        right: Option<Array2<f64>>,
    ) -> Self {
        let unit = sigma.first().copied().unwrap_or(1.0);
        scale(1.0 / unit, &mut sigma);
        let sizes = vec![norm(&sigma); sigma.len()];
        Self { sigma, unit, z, outside, sizes, left, right }
    }

    /// Each row over its singular value.
    fn divided(&self, rows: Array2<f64>) -> Array2<f64> {
        rows / (&aview1(&self.sigma) * self.unit).insert_axis(Axis(1))
    }

    /// Theorem 3 of Krämer and Sugiyama: a bound on the trace for one component.
    pub(super) fn lower_bound(&self) -> Option<f64> {
        let trace = dot(&self.sigma, &self.sigma);
        (trace >= 2.0 * (1.0 - 1e-12) && self.z.iter().any(|&z| z != 0.0)).then_some(trace)
    }
}

/// A'·core·B.
pub(super) fn rotate(a: &Array2<f64>, core: &Array2<f64>, b: &Array2<f64>) -> Result<Array2<f64>> {
    gemm::multiply(a.t(), gemm::multiply(core.view(), b.view())?.view())
}
