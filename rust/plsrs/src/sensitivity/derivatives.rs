//! Runs a [`Method`], and checks every one that can lose accuracy against the closed form.

use ndarray::Array2;

use super::closed_form::ClosedForm;
use super::published::perturbation::Bidiagonal;
use super::published::{differentiated, krylov};
use super::reduction::Reduction;
use super::source::{Decomposable, Source};
use super::spectrum::{Spectrum, rotate};
use super::{Cores, Method, SPECTRAL_NOISE, Traces, Visit};
use crate::accuracy::Accuracy;
use crate::accuracy::noise_floor::NoiseFloor;
use crate::data::problem::Problem;
use crate::error::ensure;
use crate::features::metric::Metric;
use crate::linalg::Rows;
use crate::linalg::decompose::SvdErrors;
use crate::linalg::vector::{axpy, dot, norm};
use crate::runtime::{cost, memory};
use crate::solver::{self, Task};
use crate::{Algorithm, Error, Result};

/// The error in a trace, and the relative error in a Jacobian, at which a method has failed.
const TRACE_TOLERANCE: f64 = 1e-4;
const JACOBIAN_TOLERANCE: f64 = 1e-6;

/// Up to these seconds a decomposition is made anyway, because it is the safer source.
const QUICK_DECOMPOSITION: f64 = 0.2;

/// A problem reduced far enough for its method.
pub(super) enum Derivative {
    Diagonal(Spectrum, ClosedForm),
    /// A few steps on X itself, with the number of components.
    Steps(Bidiagonal, usize),
}

/// For 0 to k components, where k is at most the number asked for, and y has norm 1.
pub(super) struct Curve {
    /// Shorter than the others if the method lost accuracy.
    pub traces: Vec<Traces>,
    pub residual_squares: Vec<f64>,
    pub fitted_squares: Vec<f64>,
    /// The dimension of the space that the traces cover.
    pub size: usize,
    pub truncated: bool,
    pub lower_bound: Option<f64>,
    pub lost_accuracy: bool,
}

/// ∂(fitted)/∂y = left'·fitted·left and ∂(coef)/∂y = right'·coef·left, without the intercept.
pub(super) struct Factors {
    pub cores: Cores,
    pub truncated: bool,
    pub accurate: bool,
}

/// The part of the decomposition that all penalties share, made when it is first needed.
#[derive(Default)]
pub(super) struct SharedReduction(Option<Reduction>);

impl SharedReduction {
    fn get(&mut self, source: &Source) -> Result<Option<&Reduction>> {
        if self.0.is_none() {
            self.0 = source.reduce()?;
        }
        Ok(self.0.as_ref())
    }
}

/// Whether a method is better served by its few steps on X than by a decomposition.
fn avoids_decomposition(source: &Source, method: Method, components: usize) -> Option<usize> {
    let steps = match method {
        Method::TruncatedGolubKahan(steps) => steps,
        Method::Naive => components,
        Method::Spectral
        | Method::GolubKahan
        | Method::Lanczos
        | Method::DifferentiatedGolubKahan
        | Method::Krylov => return None,
    };
    // The steps judge every direction by the largest, and would miss columns of far smaller size.
    let even = |problem: &&Problem| !NoiseFloor::of(problem).is_extreme();
    let (n, p, _) = source.problem().filter(even)?.shape();
    let (long, short) = (n.max(p) as f64, n.min(p) as f64);
    (steps < n.min(p) / 2
        && cost::symmetric(short, long) + cost::eigen(short) > QUICK_DECOMPOSITION)
        .then_some(steps)
}

impl Derivative {
    pub(super) fn new(
        source: &Source,
        reduction: &mut SharedReduction,
        metric: Option<&Metric>,
        method: Method,
        components: usize,
    ) -> Result<Self> {
        let ensure_steps = |needed: usize| {
            let (Method::TruncatedGolubKahan(steps), needed) = (method, needed.max(1)) else {
                return Ok(());
            };
            ensure!(
                steps >= needed,
                Parameter,
                "steps = {steps} is too few for {components} components; use at least {needed}"
            );
            Ok(())
        };
        let spectrum = match avoids_decomposition(source, method, components).zip(source.problem())
        {
            None => source.spectrum(reduction.get(source)?, metric)?,
            Some((steps, problem)) => match source.reduce_low_rank(steps)? {
                // Steps on X itself would leave its range, once they had covered it.
                Some(reduction) => source.spectrum(Some(&reduction), metric)?,
                None => {
                    ensure_steps(components)?;
                    let steps = Bidiagonal::of_problem(problem, metric, &source.y, steps)?;
                    let count = components.min(steps.supported);
                    return Ok(Self::Steps(steps, count));
                }
            },
        };
        ensure_steps(components.min(spectrum.z.len()))?;
        let exact = closed_form(source, &spectrum, metric, components)?;
        Ok(Self::Diagonal(spectrum, exact))
    }

    /// Whether the rounding of X, or of a kernel matrix, probably shows in the derivative.
    pub(super) fn lost_accuracy(&self, source: &Source) -> bool {
        let magnification = match self {
            Self::Diagonal(_, exact) if exact.cut_short => return true,
            Self::Diagonal(spectrum, exact) => exact.magnification(spectrum),
            Self::Steps(..) => 1.0,
        };
        source.accuracy.max(Accuracy::of_error(magnification)) == Accuracy::Lost
    }

    pub(super) fn curve(&self, source: &Source, method: Method) -> Result<Curve> {
        let (spectrum, exact) = match self {
            Self::Diagonal(spectrum, exact) => (spectrum, exact),
            Self::Steps(steps, count) => return curve_of_steps(steps, *count, source, method),
        };
        let (count, rank) = (exact.components(), spectrum.z.len());
        let size = steps_of(method, rank);
        let mut traces = vec![Traces { fitted: 0.0, residual: size as f64 }];
        let visit: Visit = &mut |found| {
            let truth = exact.traces[traces.len()];
            let close = |a: f64, b: f64| (a - b).abs() <= TRACE_TOLERANCE;
            let second =
                method == Method::Krylov || close(found.residual.sqrt(), truth.residual.sqrt());
            let accurate = if size < rank {
                found.residual.is_finite()
            } else {
                close(found.fitted, truth.fitted) && second
            };
            traces.extend(accurate.then_some(found));
            accurate
        };
        match method {
            Method::Spectral => traces.clone_from(&exact.traces),
            Method::Naive => traces = naive(count),
            Method::Krylov => krylov::traces(spectrum, &exact.scores, visit)?,
            Method::Lanczos => drop(differentiated::lanczos(spectrum, count, visit)?),
            Method::DifferentiatedGolubKahan => {
                drop(differentiated::golub_kahan(spectrum, count, visit)?)
            }
            Method::GolubKahan | Method::TruncatedGolubKahan(_) => {
                drop(Bidiagonal::of_spectrum(spectrum, size)?.fitted(count, visit)?);
            }
        }
        Ok(Curve {
            traces,
            residual_squares: exact.residual_squares.clone(),
            fitted_squares: exact.fitted_squares.clone(),
            size,
            truncated: size < rank,
            lower_bound: spectrum.lower_bound(),
            lost_accuracy: self.lost_accuracy(source),
        })
    }

    pub(super) fn factors(&self, method: Method) -> Result<Factors> {
        if method == Method::Naive {
            return Err(Error::Parameter(
                "`Method::Naive` has no Jacobian; use `Method::Spectral`".into(),
            ));
        }
        let (spectrum, exact) = match self {
            Self::Diagonal(spectrum, exact) => (spectrum, exact),
            Self::Steps(steps, count) => {
                let cores = steps.cores(*count)?;
                let accurate = cores.coef.iter().all(|cell| cell.is_finite());
                return Ok(Factors { cores, truncated: true, accurate });
            }
        };
        let (count, rank) = (exact.components(), spectrum.z.len());
        memory::require_arrays(if method == Method::Spectral { 2 } else { 6 }, (rank, rank))?;
        let truth = Cores::from_fitted(exact.core()?, &spectrum.sigma);
        let cores = match method {
            Method::Spectral | Method::Naive => None,
            Method::Krylov => Some(krylov::cores(spectrum, &exact.scores)?),
            Method::Lanczos => Some(differentiated::lanczos(spectrum, count, &mut |_| true)?),
            Method::DifferentiatedGolubKahan => {
                Some(differentiated::golub_kahan(spectrum, count, &mut |_| true)?)
            }
            Method::GolubKahan | Method::TruncatedGolubKahan(_) => {
                let steps = Bidiagonal::of_spectrum(spectrum, steps_of(method, rank))?;
                let Cores { fitted, coef } = steps.cores(count)?;
                let fitted = rotate(&steps.left, &fitted, &steps.left)?;
                Some(Cores { fitted, coef: rotate(&steps.right, &coef, &steps.left)? })
            }
        };
        let truncated = steps_of(method, rank) < rank;
        let close = |found: &Array2<f64>, truth: &Array2<f64>| {
            let error = (found - truth).iter().map(|error| error * error).sum::<f64>().sqrt();
            if truncated {
                error.is_finite()
            } else {
                error <= JACOBIAN_TOLERANCE * norm(truth.flat())
            }
        };
        let accurate = cores.as_ref().is_none_or(|found| {
            close(&found.fitted, &truth.fitted) && close(&found.coef, &truth.coef)
        });
        let mut cores = cores.unwrap_or(truth);
        cores.coef /= spectrum.unit;
        Ok(Factors { cores, truncated, accurate })
    }

    /// The orthonormal basis in the rows: (r, n).
    pub(super) fn left(&self, source: &Source) -> Result<Array2<f64>> {
        match self {
            Self::Diagonal(spectrum, _) => source.left(spectrum),
            Self::Steps(steps, _) => memory::copy(steps.left.view()),
        }
    }

    /// The matching basis in the raw model features: (r, w).
    pub(super) fn right(&self, source: &Source, metric: Option<&Metric>) -> Result<Array2<f64>> {
        match self {
            Self::Diagonal(spectrum, _) => source.right(spectrum, metric),
            Self::Steps(steps, _) => {
                Ok(source.in_raw_units(memory::copy(steps.right.view())?, metric))
            }
        }
    }
}

/// The closed form, up to the size at which the fit ends.
fn closed_form(
    source: &Source,
    spectrum: &Spectrum,
    metric: Option<&Metric>,
    components: usize,
) -> Result<ClosedForm> {
    let problem = match &source.matrix {
        Decomposable::Matrix(problem) => problem,
        Decomposable::Kernel(_, entry_size) => {
            return ClosedForm::of_kernel(spectrum, *entry_size, components, SPECTRAL_NOISE);
        }
    };
    // A fit judges each column by its own size. Singular vectors mix the columns, so where
    // those differ much, only the fit itself can say how far it goes.
    let noise_floor = NoiseFloor::of(problem);
    if noise_floor.svd_errors() == SvdErrors::Overall {
        let form = ClosedForm::new(spectrum, components, SPECTRAL_NOISE)?;
        // The same holds for the last traces of y, where a penalty or small columns scale them down.
        let ended_early = form.components() < components.min(spectrum.z.len());
        if !(ended_early && (metric.is_some() || noise_floor.is_uneven())) {
            return Ok(form);
        }
    }
    let (fit, _) = solver::solve(Task::new(problem, metric, components)?, Algorithm::Auto)?;
    let count = fit.score_squares.len();
    let mut form = ClosedForm::new(spectrum, count, SPECTRAL_NOISE.powi(2))?;
    form.cut_short = form.components() < count.min(spectrum.z.len());
    Ok(form)
}

fn steps_of(method: Method, rank: usize) -> usize {
    match method {
        Method::TruncatedGolubKahan(steps) => steps.min(rank),
        Method::Spectral
        | Method::GolubKahan
        | Method::Lanczos
        | Method::DifferentiatedGolubKahan
        | Method::Krylov
        | Method::Naive => rank,
    }
}

fn naive(count: usize) -> Vec<Traces> {
    (0..=count).map(|k| Traces { fitted: k as f64, residual: f64::NAN }).collect()
}

fn curve_of_steps(
    steps: &Bidiagonal,
    count: usize,
    source: &Source,
    method: Method,
) -> Result<Curve> {
    let mut residual = source.y.clone();
    let (mut residual_squares, mut fitted_squares) = (vec![dot(&residual, &residual)], vec![0.0]);
    for (k, score) in steps.left.lines().take(count).enumerate() {
        axpy(-dot(score, &residual), score, &mut residual);
        residual_squares.push(dot(&residual, &residual));
        fitted_squares.push(fitted_squares[k] + steps.z[k] * steps.z[k]);
    }
    let (size, truncated) = (steps.steps(), method != Method::Naive);
    let mut traces = vec![Traces { fitted: 0.0, residual: size as f64 }];
    if truncated {
        steps.fitted(count, &mut |found| {
            traces.extend(found.residual.is_finite().then_some(found));
            found.residual.is_finite()
        })?;
    } else {
        traces = naive(count);
    }
    Ok(Curve {
        traces,
        residual_squares,
        fitted_squares,
        size,
        truncated,
        lower_bound: None,
        lost_accuracy: false,
    })
}
