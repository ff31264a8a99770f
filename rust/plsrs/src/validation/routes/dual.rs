//! Wide unscaled data, and kernels: every fold is a slice of one matrix of inner products.

use std::ops::Range;

use ndarray::{Array2, Axis, aview1, s};

use super::plan::{Attempts, Job, Plan};
use crate::Result;
use crate::data::dataset::{Sample, Weights};
use crate::data::problem::Responses;
use crate::data::scaling::Preprocessing;
use crate::features::metric::{self, Solve, solved};
use crate::linalg::{control, cost, gemm, parallel, row_major};
use crate::solver::Accuracy;
use crate::solver::dual::{self, Dual};
use crate::validation::folds::Split;
use crate::validation::outcome::FoldModel;

/// Fits one fold by giving its held-out rows zero weight.
pub(in crate::validation) fn fit(
    kernel: &Array2<f64>,
    sample: &Sample,
    preprocessing: Preprocessing,
    split: &Split,
    responses: Range<usize>,
    components: usize,
) -> Result<(FoldModel, Dual)> {
    let n = kernel.nrows();
    let weights = Weights::new(Some(&sample.weights_of(&split.training_rows(n))), n)?;
    let y = Responses::new(&row_major(sample.y.slice(s![responses, ..])), &weights, preprocessing)?;
    let components = components.min(weights.count - usize::from(preprocessing.intercept));
    let found = dual::solve(
        kernel.view(),
        y.times(weights.roots()),
        &weights,
        preprocessing.intercept,
        components,
    )?;
    let fold = FoldModel {
        scores: row_major(found.scores.select(Axis(1), &split.test).view()),
        y_loadings: &found.y_loadings * &aview1(&y.columns.scaling.scale),
        y_mean: y.columns.scaling.center,
        score_squares: vec![1.0; found.scores.nrows()],
        n_samples: weights.total,
        coef: None,
        class_moments: None,
        lost_accuracy: found.accuracy == Accuracy::Lost,
    };
    Ok((fold, found))
}

pub(super) fn run(plan: &Plan, jobs: &[Job]) -> Result<Attempts> {
    let design = plan.problem.design();
    let groups = plan.by_metric(jobs);
    let mut attempts = Vec::new();
    for (index, (metric, jobs)) in groups.iter().enumerate() {
        let kernel =
            control::step(2 * index, 2 * groups.len(), || metric::outer_gram(design, *metric))?;
        let seconds = cost::read((kernel.len() * plan.components()) as f64) * jobs.len() as f64;
        let one = |&job: &Job| {
            let split = &plan.splits[job.split];
            let responses = plan.variants[job.variant].responses.clone();
            let (mut fold, mut found) = fit(
                &kernel,
                plan.sample,
                plan.problem.preprocessing,
                split,
                responses,
                plan.components(),
            )?;
            if plan.scorer.keep.coefficients {
                found.accuracy = found.accuracy_for_any_row(1.0);
                // β = M·Z'(the rotations' combinations of rows, times the y loadings)
                let mix = gemm::multiply(fold.y_loadings.t(), found.mixing.view())?;
                let rows = gemm::multiply(mix.view(), found.directions.view())?;
                fold.coef = Some(solved(*metric, Solve::Both, design.transposed_times(&rows)?)?);
            }
            Ok(plan.conclude(job, (found.accuracy == Accuracy::Full).then_some(fold)))
        };
        attempts.extend(control::step(2 * index + 1, 2 * groups.len(), || {
            parallel::map_steps(jobs, seconds, one)
        })?);
    }
    Ok(attempts)
}
