//! Leave-one-out and many small folds, without forming any fold's matrix.
//!
//! With S = Z'WZ over all rows, held-out rows hᵢ, and training mean m and weight n, a fold's product
//! is S·r − Σ wᵢhᵢ(hᵢ'r) − n·m(m'r). Folds advance in step, so their products with S are one
//! matrix product.

use ndarray::{Array2, ArrayView2, s};

use super::frame::Frame;
use super::lane::{Lane, Track};
use super::{Attempts, Job, Plan};
use crate::Result;
use crate::linalg::vector::{axpy, dot, multiply};
use crate::linalg::{Rows, View, control, from_rows, gemm, parallel, row_major};
use crate::solver::resolution::Resolution;

/// A score with less than this share of its squares in the training rows has cancelled.
const LEAST_SHARE: f64 = 1e-6;

/// How S is held.
pub(super) enum Squares<'a> {
    Gram(View<'a, f64>),
    /// R, with R'R = S.
    Factor(View<'a, f64>),
    /// Its eigenvalues. Rows are rotated by `vectors`, unless they are in the eigenbasis already.
    Diagonal {
        values: &'a [f64],
        vectors: Option<&'a Array2<f64>>,
    },
}

impl Squares<'_> {
    /// S times each row.
    fn times(&self, rows: ArrayView2<f64>, out: &mut Array2<f64>) {
        let mut out = out.slice_mut(s![..rows.nrows(), ..]);
        match *self {
            Self::Diagonal { values, .. } => {
                out.assign(&rows);
                out.outer_iter_mut()
                    .flat_map(|row| row.into_slice())
                    .for_each(|row| multiply(Some(values), row));
            }
            Self::Gram(gram) => {
                out.fill(0.0);
                gemm::add_product(1.0, rows, gram, out);
            }
            Self::Factor(factor) => {
                let mut scores = Array2::zeros((rows.nrows(), factor.nrows()));
                gemm::add_product(1.0, rows, factor.t(), scores.view_mut());
                out.fill(0.0);
                gemm::add_product(1.0, scores.view(), factor, out);
            }
        }
    }
}

pub(super) fn on_gram(plan: &Plan, jobs: &[Job]) -> Result<Attempts> {
    let (problem, p) = (plan.problem, plan.problem.shape().1);
    let gram = control::stage(0.0, 0.05, || {
        problem.design().gram(problem.y.values.view(), problem.weights.roots())
    })?;
    let track = Track { plan, resolution: Resolution::of(problem), squared: true, axes: None };
    run(&track, &Squares::Gram(gram.slice(s![..p, ..p])), gram.slice(s![p.., ..p]), jobs)
}

/// Twice the work of [`on_gram`], for the accuracy of working on X itself.
pub(super) fn on_factor(plan: &Plan, jobs: &[Job]) -> Result<Attempts> {
    let (problem, p) = (plan.problem, plan.problem.shape().1);
    let (y, roots) = (problem.y.values.view(), problem.weights.roots());
    let factor = control::stage(0.0, 0.05, || problem.design().triangular_factor(y, roots))?;
    let cross = gemm::multiply(factor.slice(s![.., p..]).t(), factor.slice(s![.., ..p]))?;
    let track = Track { plan, resolution: Resolution::of(problem), squared: false, axes: None };
    run(&track, &Squares::Factor(factor.slice(s![..p, ..p])), cross.view(), jobs)
}

/// `cross` is Y'WZ over all rows, in the coordinates of `squares`.
pub(super) fn run(
    track: &Track,
    squares: &Squares,
    cross: ArrayView2<f64>,
    jobs: &[Job],
) -> Result<Attempts> {
    let (plan, width) = (track.plan, cross.ncols());
    let size = jobs.len().div_ceil(2 * jobs.len().div_ceil(2 * 48));
    let seconds = (jobs.len() * plan.components()) as f64 * (1e-6 + 5e-9 * width as f64);
    let batches = control::stage(0.05, 1.0, || {
        parallel::map_steps(jobs.chunks(size), seconds, |batch| {
            run_batch(track, squares, cross, batch)
        })
    })?;
    let mut attempts = Vec::with_capacity(jobs.len());
    batches.into_iter().for_each(|batch| attempts.extend(batch));
    Ok(attempts)
}

/// The held-out rows of a fold, and the training mean that follows from them.
struct HeldOut<'a> {
    frame: Frame,
    rows: &'a [f64],
    weights: Vec<f64>,
    mean: Vec<f64>,
}

/// A fold under way.
struct Runner<'a> {
    job: Job,
    held_out: &'a HeldOut<'a>,
    lane: Option<Lane<'a>>,
    scores: Vec<f64>,
}

fn run_batch(
    track: &Track,
    squares: &Squares,
    cross: ArrayView2<f64>,
    jobs: &[Job],
) -> Result<Attempts> {
    let (plan, width) = (track.plan, cross.ncols());
    let folds =
        || jobs.chunk_by(|a, b| a.split == b.split).map(|jobs| (&plan.splits[jobs[0].split], jobs));
    let indices: Vec<usize> = folds().flat_map(|(split, _)| &split.test).copied().collect();
    let mut rows = plan.problem.design().select(&indices).to_dense(None)?;
    if let Squares::Diagonal { vectors: Some(vectors), .. } = squares {
        rows = gemm::multiply(rows.view(), vectors.t())?;
    }
    let (mut remaining, mut held_out) = (rows.flat(), Vec::new());
    for (split, _) in folds() {
        let rows = remaining.split_off(..split.test.len() * width).expect("gathered above");
        let weights: Vec<f64> =
            split.test.iter().map(|&row| plan.problem.weights.at(row)).collect();
        held_out.push(Frame::new(plan, split)?.map(|frame| {
            let mut mean = vec![0.0; width];
            for (row, weight) in
                rows.chunks(width).zip(&weights).filter(|_| plan.problem.how.intercept)
            {
                axpy(-weight / frame.total, row, &mut mean);
            }
            HeldOut { frame, rows, weights, mean }
        }));
    }
    let mut attempts = Vec::new();
    let mut waiting = Vec::new();
    for ((_, jobs), held_out) in folds().zip(&held_out) {
        match held_out {
            Some(held_out) => waiting.extend(jobs.iter().map(|&job| (job, held_out))),
            None => attempts.extend(jobs.iter().map(|&job| (job, None))),
        }
    }

    // A diagonal S gains nothing from company, and a lone fold stays in cache.
    let together = if matches!(squares, Squares::Diagonal { .. }) { 1 } else { jobs.len() };
    let (mut directions, mut products) = (Vec::new(), Array2::zeros((together, width)));
    for group in waiting.chunks(together) {
        let mut runners: Vec<Runner> =
            group.iter().map(|&(job, own)| Runner::new(track, job, own, cross)).collect();
        let mut active: Vec<&mut Runner> = runners.iter_mut().collect();
        control::checkpoint()?;
        for step in 0.. {
            let mut still_active = Vec::with_capacity(active.len());
            directions.clear();
            for (runner, product) in active.into_iter().zip(products.lines_mut()) {
                if step > 0 {
                    runner.accept(product);
                }
                if let Some(direction) = runner.propose()? {
                    directions.extend_from_slice(direction);
                    still_active.push(runner);
                }
            }
            active = still_active;
            if active.is_empty() {
                break;
            }
            if together > 1 {
                control::checkpoint()?;
            }
            squares.times(
                ArrayView2::from_shape((active.len(), width), &directions).expect("whole rows"),
                &mut products,
            );
        }
        for Runner { job, held_out, lane, scores } in runners {
            let scores = from_rows(scores, held_out.weights.len());
            attempts.push(
                plan.conclude(job, lane.map(|lane| lane.finish(scores)).transpose()?.flatten()),
            );
        }
    }
    Ok(attempts)
}

impl<'a> Runner<'a> {
    fn new(
        track: &'a Track<'a>,
        job: Job,
        held_out: &'a HeldOut<'a>,
        all: ArrayView2<f64>,
    ) -> Self {
        let (plan, frame) = (track.plan, &held_out.frame);
        let responses = plan.settings[job.setting].responses.clone();
        let mut cross = row_major(all.slice(s![responses.clone(), ..]));
        for (cross, k) in cross.lines_mut().zip(responses) {
            let rows = held_out.rows.chunks(cross.len()).zip(&held_out.weights);
            for ((row, weight), &i) in rows.zip(&plan.splits[job.split].test) {
                axpy(-weight * plan.problem.y.values[[k, i]], row, cross);
            }
            axpy(-frame.total * frame.y.mean[k], &held_out.mean, cross);
        }
        Self { job, held_out, lane: Lane::new(track, job, frame, cross), scores: Vec::new() }
    }

    fn propose(&mut self) -> Result<Option<&[f64]>> {
        let Some(lane) = &mut self.lane else { return Ok(None) };
        Ok(lane.propose()?.then_some(&lane.direction))
    }

    /// `product` is S times the lane's direction.
    fn accept(&mut self, product: &mut [f64]) {
        let (Some(lane), own) = (&mut self.lane, self.held_out) else { return };
        let (all, centre) = (dot(&lane.direction, product), dot(&lane.direction, &own.mean));
        let (mut squares, start) = (all - own.frame.total * centre * centre, self.scores.len());
        axpy(-own.frame.total * centre, &own.mean, product);
        for (row, weight) in own.rows.chunks(product.len()).zip(&own.weights) {
            let score = dot(row, &lane.direction);
            axpy(-weight * score, row, product);
            squares -= weight * score * score;
            self.scores.push(score - centre);
        }
        if squares < LEAST_SHARE * all {
            self.lane = None;
        } else if !lane.accept(product, squares) {
            self.scores.truncate(start);
        }
    }
}
