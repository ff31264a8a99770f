//! Many small folds of unscaled data. PLS does not change under a rotation of X, and in the
//! eigenbasis of X'X a product costs O(rank).

use ndarray::{Array2, Axis, aview1, s};

use super::fold_fit::Coordinates;
use super::in_step::{self, Squares};
use super::plan::{Attempts, Job, Plan, Variant};
use crate::Result;
use crate::data::problem::Problem;
use crate::features::metric::{self, Metric, Solve, solved};
use crate::linalg::prepacked::Prepacked;
use crate::linalg::{Rows, control, decompose, gemm, row_major, vector};
use crate::solver::noise_floor::NoiseFloor;

/// Eigenvalues of XX' under this share of the largest are rounding.
const NOISE: f64 = 1e-13;

/// Every coordinate is taken to round like a column with this share of the largest eigenvalue.
const COLUMN_SHARE: f64 = 0.125;

/// A row under this share of the mean weight has too few digits in the eigenvectors.
const LIGHT_ROW: f64 = 1e-4;

/// The errors of an eigendecomposition are relative to the largest eigenvalue in every direction.
fn noise_floor(values: &[f64]) -> NoiseFloor {
    NoiseFloor::uniform(values.len(), (values[0].max(f64::MIN_POSITIVE) * COLUMN_SHARE).sqrt())
}

/// Whether some direction that X could have is lost among the errors of the largest.
fn is_blind(values: &[f64], problem: &Problem) -> bool {
    let columns = problem.x.scaling.nonzero_columns();
    values[..problem.rank_bound().min(columns)].iter().any(|&value| value <= NOISE * values[0])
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
    let gram = control::stage(0.0, 0.05, || {
        problem.design().gram(problem.y.values.view(), problem.weights.roots())
    })?;
    let eigen = decompose::symmetric_eigen(gram.slice(s![..p, ..p]))?;
    let cross = gemm::multiply(gram.slice(s![p.., ..p]), eigen.vectors.t())?;
    let coordinates = Coordinates {
        plan,
        noise_floor: noise_floor(&eigen.values),
        squared: true,
        blind: is_blind(&eigen.values, problem),
        axes: Some(eigen.vectors.view()),
    };
    let squares = Squares::Diagonal {
        values: &eigen.values,
        vectors: Some(Prepacked::new(eigen.vectors.view(), None)?),
    };
    in_step::run(&coordinates, &squares, cross.view(), jobs)
}

/// With ZMZ' = UΛU', the principal scores UΛ^½ stand in for X.
fn run_wide(plan: &Plan, metric: Option<&Metric>, jobs: &[Job]) -> Result<Attempts> {
    let (design, weights) = (plan.problem.design(), &plan.problem.weights);
    let kernel = control::stage(0.0, 0.05, || metric::outer_gram(design, metric))?;
    let roots = weights.roots().map_or_else(|| vec![1.0; kernel.nrows()], <[f64]>::to_vec);
    let roots = aview1(&roots);
    let eigen = decompose::symmetric_eigen((&kernel * &roots * roots.insert_axis(Axis(1))).view())?;
    let rank = eigen.values.iter().take_while(|&&value| value > NOISE * eigen.values[0]).count();
    let (rank, vectors) = (rank.min(plan.problem.rank_bound()), eigen.vectors.view());
    let (values, vectors) = (&eigen.values[..rank], vectors.slice_move(s![..rank, ..]));

    // What the eigenvalues dropped is noise only if the fit ends before it comes to need them.
    let trustworthy = rank == plan.problem.rank_bound() || rank > 2 * plan.components() + 2;
    if rank == 0 || !trustworthy {
        return Ok(jobs.iter().map(|&job| (job, None)).collect());
    }
    let blind = is_blind(&eigen.values, plan.problem);
    let lengths = aview1(values).mapv(f64::sqrt).insert_axis(Axis(1));
    let duals = &vectors * &roots / &lengths;
    let mut scores = row_major((&vectors * &lengths / roots).t());
    for (i, row) in scores.lines_mut().enumerate() {
        // A row of little weight has no digits in U, so it is projected instead.
        if weights.at(i) < LIGHT_ROW * weights.total / weights.count as f64 {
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
    let problem = &Problem::new(sample, plan.problem.preprocessing)?;
    let plain = |variant: &Variant| Variant { metric: None, responses: variant.responses.clone() };
    let variants = &Vec::from_iter(plan.variants.iter().map(plain));
    let plan = &Plan { sample, problem, variants, ..*plan };
    let cross = problem.design().transposed_times(&problem.y.times(weights.values()))?;
    let coordinates = Coordinates {
        plan,
        noise_floor: noise_floor(values),
        squared: true,
        blind,
        axes: axes.as_ref().map(|axes| axes.view()),
    };
    in_step::run(&coordinates, &Squares::Diagonal { values, vectors: None }, cross.view(), jobs)
}
