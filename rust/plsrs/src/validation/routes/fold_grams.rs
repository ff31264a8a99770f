//! Few folds of tall data: each training set's cross-products are those of all rows minus those
//! of its fold, and for a partition all folds together cost one X'X.

use ndarray::{Array2, Axis, aview1, s};

use super::fold_fit::{Coordinates, FoldFit};
use super::fold_scaling::FoldScaling;
use super::plan::{Attempts, Job, Plan};
use crate::Result;
use crate::linalg::cost::Cost;
use crate::linalg::vector::{axpy, dot};
use crate::linalg::{Rows, control, cost, from_rows, fused, memory, parallel, row_major};
use crate::validation::folds::is_partition;
use crate::validation::outcome::FoldModel;

/// Numbers that any machine can spare: 240 MB.
const SMALL_CELLS: f64 = 3e7;

/// A fold of more seconds than this keeps all threads busy by itself.
const LARGE_FOLD: f64 = 0.02;

/// Whether the cross-products of all folds at once are small beside X, or small in any case.
pub(super) fn can_store(plan: &Plan) -> bool {
    let (n, p, q) = plan.problem.shape();
    plan.splits.len() as f64 * ((p + q) as f64).powi(2)
        <= (0.5 * n as f64 * p as f64).max(SMALL_CELLS)
}

/// [Z, Y]'W[Z, Y] over some rows.
fn gram_of(plan: &Plan, rows: &[usize]) -> Result<Array2<f64>> {
    let problem = plan.problem;
    let roots =
        problem.weights.roots().map(|roots| Vec::from_iter(rows.iter().map(|&row| roots[row])));
    problem
        .design()
        .select_rows(rows)
        .gram(problem.y.values.select(Axis(1), rows).view(), roots.as_deref())
}

pub(super) fn run(plan: &Plan, jobs: &[Job]) -> Result<Attempts> {
    let problem = plan.problem;
    let (n, p, q) = plan.problem.shape();
    let seconds = cost::symmetric((p + q) as f64, n as f64);
    let mut stored: Vec<Option<Array2<f64>>> = Vec::new();
    let mut total = memory::zeros(p + q, p + q)?;
    if is_partition(plan.splits, n) && can_store(plan) {
        memory::require(
            (plan.splits.len() * total.len()) as f64,
            || "the folds' cross-products".into(),
            "use fewer folds",
        )?;
        let shared = if seconds > LARGE_FOLD * plan.splits.len() as f64 { 0.0 } else { seconds };
        stored = control::stage(0.0, 0.8, || {
            parallel::map_steps(plan.splits, shared, |split| gram_of(plan, &split.test).map(Some))
        })?;
        stored.iter().flatten().for_each(|gram| axpy(1.0, gram.flat(), total.flat_mut()));
    } else if plan.splits.iter().any(|split| split.train.is_none()) {
        total = control::stage(0.0, 0.4, || {
            problem.design().gram(problem.y.values.view(), problem.weights.roots())
        })?;
    }

    let coordinates = Coordinates::of_features(plan, true);
    let start = if stored.is_empty() { 0.4 } else { 0.8 };
    let folds = jobs.chunk_by(|a, b| a.split == b.split);
    let folds = folds.map(|jobs| (jobs, stored.get_mut(jobs[0].split).and_then(Option::take)));
    let seconds = seconds + jobs.len() as f64 * Cost::RefitStart.value();
    let attempts = control::stage(start, 1.0, || {
        parallel::map_steps(folds, seconds, |(jobs, own)| {
            let split = &plan.splits[jobs[0].split];
            let Some(scaling) = FoldScaling::new(plan, split)? else {
                return Ok(jobs.iter().map(|&job| (job, None)).collect());
            };
            let mut gram =
                own.map_or_else(|| gram_of(plan, split.train.as_ref().unwrap_or(&split.test)), Ok)?;
            let mean = [&scaling.x.mean[..], &scaling.y.mean].concat();
            for (i, (row, all)) in gram.lines_mut().zip(total.lines()).enumerate() {
                if split.train.is_none() {
                    row.iter_mut().zip(all).for_each(|(cell, all)| *cell = all - *cell);
                }
                axpy(-scaling.total * mean[i], &mean, row);
            }
            jobs.iter()
                .map(|&job| Ok(plan.conclude(job, fit_fold(&coordinates, job, &scaling, &gram)?)))
                .collect::<Result<Attempts>>()
        })
    })?;
    Ok(attempts.into_iter().flatten().collect())
}

fn fit_fold(
    coordinates: &Coordinates,
    job: Job,
    scaling: &FoldScaling,
    gram: &Array2<f64>,
) -> Result<Option<FoldModel>> {
    let (plan, p) = (coordinates.plan, scaling.x.mean.len());
    let responses = &plan.variants[job.variant].responses;
    let cross = row_major(gram.slice(s![p + responses.start..p + responses.end, ..p]));
    let Some(mut fit) = FoldFit::new(coordinates, job, scaling, cross) else { return Ok(None) };
    let mut directions = Vec::new();
    while fit.propose()? {
        control::checkpoint()?;
        let mut product = fused::symmetric_times(gram, fit.direction());
        let score_squares = dot(fit.direction(), &product);
        if fit.accept(&mut product, score_squares) {
            directions.extend_from_slice(fit.direction());
        }
    }
    let directions = from_rows(directions, p);
    let scores =
        plan.problem.design().select_rows(&plan.splits[job.split].test).times(directions.view())?;
    fit.finish(scores - directions.dot(&aview1(&scaling.x.mean)).insert_axis(Axis(1)))
}
