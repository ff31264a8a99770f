//! The route for many small folds of unscaled data. PLS does not change under a rotation of X, and
//! in the eigenbasis of X'X a product with X'X costs O(rank).

use ndarray::{Array2, ArrayView2, Axis, aview1, s};

use super::fold_fit::Coordinates;
use super::in_step;
use super::plan::{Attempts, Job, Plan, Variant, decline_all};
use super::shared_gram::SharedGram;
use crate::Result;
use crate::accuracy::noise_floor::NoiseFloor;
use crate::data::dataset::Weights;
use crate::data::grams::dominant::DominantDirections;
use crate::data::problem::Problem;
use crate::features::metric::{self, Metric, Solve, solved};
use crate::linalg::decompose::Eigen;
use crate::linalg::kernels::gemm;
use crate::linalg::kernels::prepacked::Prepacked;
use crate::linalg::tolerance::LEAST_SHARE_OF_RESULT;
use crate::linalg::{Rows, row_major, vector};
use crate::runtime::{control, memory};
use crate::validation::scoring::history::Decline;

/// Eigenvalues of XX' under this share of the largest are rounding error.
const NOISE: f64 = 1e-13;

/// In a direction whose eigenvalue is under this share of the largest, the noise floor can hide a
/// real covariance.
const FAINT: f64 = 1e-8;

/// Each coordinate is taken to have the rounding error of a column whose sum of squares is this
/// share of the largest eigenvalue.
const COLUMN_SHARE: f64 = 0.125;

/// A row under this share of the mean weight has too few digits in the eigenvectors.
const LIGHT_ROW: f64 = 1e-4;

/// The errors of an eigendecomposition are relative to the largest eigenvalue in every direction.
fn noise_floor(values: &[f64]) -> NoiseFloor {
    NoiseFloor::uniform(values.len(), (values[0].max(f64::MIN_POSITIVE) * COLUMN_SHARE).sqrt())
}

/// The eigenpairs of X'X or XX', and how well they are known.
struct Basis {
    eigen: Eigen,
    /// For each coordinate, the norm that its rounding error is relative to. Once the dominant
    /// directions are deflated, its square can be far less than the largest eigenvalue.
    norms: Vec<f64>,
    deflated: bool,
}

impl Basis {
    fn new(dominant: &DominantDirections, squares: ArrayView2<f64>) -> Result<Self> {
        let (eigen, unit) = dominant.eigen(squares)?;
        let least = unit.max(NOISE * eigen.values[0]) * COLUMN_SHARE;
        let cancelling = dominant.cancelling(squares, eigen.vectors.view())?;
        let norms = cancelling.iter().map(|size| size.max(least).sqrt()).collect();
        Ok(Self { eigen, norms, deflated: dominant.count() > 0 })
    }

    /// The number of eigenvalues that are more than rounding error.
    fn rank(&self) -> usize {
        let pairs = self.eigen.values.iter().zip(&self.norms);
        pairs.take_while(|&(value, norm)| value * COLUMN_SHARE > NOISE * norm * norm).count()
    }

    /// Whether some direction that X could have is lost among the errors of larger ones.
    fn may_miss_directions(&self, problem: &Problem) -> bool {
        let values = &self.eigen.values;
        let seen = values.iter().take_while(|&&value| value > FAINT * values[0]).count();
        seen < problem.rank_bound().min(problem.x.scaling.nonzero_columns())
    }

    fn squares(&self, count: usize, vectors: Option<Prepacked>) -> SharedGram<'_> {
        let norms = self.deflated.then_some(&self.norms[..count]);
        SharedGram::Diagonal { values: &self.eigen.values[..count], vectors, norms }
    }
}

fn is_light(weights: &Weights, row: usize) -> bool {
    weights.at(row) < LIGHT_ROW * weights.total / weights.count as f64
}

/// Whether deflating the dominant directions can help. For wide data it cannot if coefficients, a
/// metric or rows of little weight need products with X itself, whose rounding errors would undo
/// the gain.
pub(super) fn can_deflate(plan: &Plan) -> bool {
    let (n, p, _) = plan.problem.shape();
    n >= p
        || !(plan.scorer.keep.coefficients
            || plan.variants.iter().any(|variant| variant.metric.is_some())
            || (0..n).any(|row| is_light(&plan.problem.weights, row)))
}

/// Whether the dominant directions are deflated first. An ordinary decomposition rounds relative to
/// the largest eigenvalue and not to a column, so it needs that sooner than a Gram matrix does.
pub(super) fn deflates(plan: &Plan) -> bool {
    let is_needed = plan.is_ill_conditioned() || plan.condition() * LEAST_SHARE_OF_RESULT > 1.0;
    is_needed && can_deflate(plan)
}

pub(super) fn run(plan: &Plan, jobs: &[Job]) -> Result<Attempts> {
    let problem = plan.problem;
    let (n, p, _) = plan.problem.shape();
    if n < p {
        let groups = plan.by_metric(jobs);
        let mut attempts = Vec::new();
        for (index, (metric, jobs)) in groups.iter().enumerate() {
            attempts.extend(control::step(index, groups.len(), || run_wide(plan, *metric, jobs))?);
        }
        return Ok(attempts);
    }
    let dominant = if deflates(plan) {
        DominantDirections::of_columns(problem.design(), &problem.weights, plan.components(), 0.0)?
    } else {
        DominantDirections::none(p)
    };
    let products = control::stage(0.0, 0.05, || problem.products(&dominant, None))?;
    let basis = Basis::new(&dominant, products.squares())?;
    let vectors = basis.eigen.vectors.view();
    let cross = gemm::multiply(products.cross.view(), vectors.t())?;
    let coordinates = Coordinates {
        plan,
        noise_floor: noise_floor(&basis.eigen.values),
        squared: true,
        may_miss_directions: basis.may_miss_directions(problem),
        axes: Some(vectors),
    };
    let squares = basis.squares(p, Some(Prepacked::new(vectors, None)?));
    in_step::run(&coordinates, &squares, cross.view(), jobs)
}

/// With ZMZ' = UΛU', the principal scores UΛ^½ stand in for X.
fn run_wide(plan: &Plan, metric: Option<&Metric>, jobs: &[Job]) -> Result<Attempts> {
    let (design, weights) = (plan.problem.design(), &plan.problem.weights);
    let n = design.x.nrows();
    let roots = weights.roots().map_or_else(|| vec![1.0; n], <[f64]>::to_vec);
    let roots = aview1(&roots);
    let (kernel, basis) = control::stage(0.0, 0.05, || -> Result<_> {
        if deflates(plan) {
            let dominant = DominantDirections::of_rows(
                design,
                weights,
                &plan.problem.x.scaling.squares,
                plan.components(),
            )?;
            let squares = design.deflated_outer_gram(&dominant, weights.roots())?;
            return Ok((None, Basis::new(&dominant, squares.view())?));
        }
        let kernel = metric::outer_gram(design, metric)?;
        memory::require_arrays(1, kernel.dim())?;
        let basis = Basis::new(
            &DominantDirections::none(n),
            (&kernel * &roots * roots.insert_axis(Axis(1))).view(),
        )?;
        Ok((Some(kernel), basis))
    })?;
    let rank = basis.rank().min(plan.problem.rank_bound());
    let (values, vectors) =
        (&basis.eigen.values[..rank], basis.eigen.vectors.slice(s![..rank, ..]));

    // Dropping the smallest eigenvalues is harmless only if the fit ends well before it needs them.
    // Coefficients have a part in every direction, however little it adds to the scores.
    let unneeded = rank > 2 * plan.components() + 2 && !plan.scorer.keep.coefficients;
    let trustworthy = rank == plan.problem.rank_bound() || unneeded;
    if rank == 0 || !trustworthy {
        return Ok(decline_all(jobs, Decline::Conditioning));
    }
    let may_miss_directions = basis.may_miss_directions(plan.problem);
    let lengths = aview1(values).mapv(f64::sqrt).insert_axis(Axis(1));
    memory::require_arrays(3, vectors.dim())?;
    let duals = &vectors * &roots / &lengths;
    let mut scores = row_major((&vectors * &lengths / roots).t());
    for (i, row) in scores.lines_mut().enumerate() {
        // A row of little weight has too few correct digits in U, so it is projected instead.
        if let Some(kernel) = kernel.as_ref().filter(|_| is_light(weights, i)) {
            row.iter_mut()
                .zip(duals.lines())
                .for_each(|(score, dual)| *score = vector::dot(dual, kernel.line(i)));
        }
    }
    let axes: Option<Array2<f64>> = if plan.scorer.keep.coefficients {
        Some(solved(metric, Solve::Both, design.transposed_times(&duals)?)?)
    } else {
        None
    };

    let sample = &plan.sample.with_x((&scores).into());
    let problem = &Problem::new(sample, plan.problem.scaling_options)?;
    let plain = plan.variants.iter().map(|variant| Variant { metric: None, ..variant.clone() });
    let variants = &Vec::from_iter(plain);
    let plan = &Plan { sample, problem, variants, ..*plan };
    let cross = problem.cross()?;
    let coordinates = Coordinates {
        plan,
        noise_floor: noise_floor(values),
        squared: true,
        may_miss_directions,
        axes: axes.as_ref().map(|axes| axes.view()),
    };
    in_step::run(&coordinates, &basis.squares(rank, None), cross.view(), jobs)
}
