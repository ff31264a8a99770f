//! Folds in step on X itself, each with zero weight on its held-out rows. Two passes over X serve
//! a whole batch for one component. It suits wide scaled data, any splits, and any condition
//! number.

use std::iter::repeat;
use std::slice::ChunksMut;

use ndarray::{Array2, ArrayView2, s};

use super::driver::{self, Multiplier, SteppedFit};
use super::fold_fit::{Coordinates, FoldFit};
use super::fold_scaling::FoldScaling;
use super::held_out_residual::HeldOutResidual;
use super::plan::{Attempts, Job, Plan, decline_all};
use crate::Result;
use crate::linalg::vector::{dot, multiply};
use crate::linalg::{Rows, from_rows};
use crate::runtime::{control, cost, memory, parallel};

/// The most numbers that the folds of one batch hold together.
const BATCH_CELLS: usize = 12 << 20;

/// Beyond these sizes a product gains no speed, and threads do better with a batch each.
const LARGEST_BATCH: usize = 96;
const LARGEST_LONE_BATCH: usize = 40;

/// What a fold holds beside its components: its scaling, noise floor and products.
const WORKING_VECTORS: usize = 11;

pub(super) fn batch_size(plan: &Plan, jobs: usize) -> usize {
    let (n, p, _) = plan.problem.shape();
    let q = plan.responses();
    let bases = if plan.keeps_weights_only() { 1 } else { 3 };
    // With few rows X is cheap to read again, and a smaller batch stays in cache.
    let largest = (n / 2).clamp(LARGEST_LONE_BATCH, LARGEST_BATCH);
    let most = (BATCH_CELLS
        / (p * (bases * plan.components() + 2 * q + WORKING_VECTORS) + n * (q + 2)))
        .clamp(1, largest);
    // A batch that is alone spreads its products over the threads. Otherwise threads take batches.
    let batches =
        if jobs <= most.min(LARGEST_LONE_BATCH) { 1 } else { jobs.div_ceil(2 * most) * 2 };
    jobs.div_ceil(batches).max(1)
}

pub(super) fn run(plan: &Plan, jobs: &[Job]) -> Result<Attempts> {
    memory::require_vectors(3, plan.problem.shape().1, "columns")?;
    let coordinates = Coordinates::of_features(plan, false);
    let seconds = plan.problem.matrix.product_cost(jobs.len() as f64) * plan.components() as f64;
    let y = plan.problem.y.times(None)?;
    let batches = jobs.chunks(batch_size(plan, jobs.len()));
    let attempts =
        parallel::map_steps(batches, seconds, |batch| run_batch(&coordinates, &y, batch))?;
    Ok(attempts.into_iter().flatten().collect())
}

/// A fold's scaling, and the weight of each row in its training set.
struct Mask {
    scaling: FoldScaling,
    weights: Vec<f64>,
}

impl Mask {
    /// Subtracts their training mean from values for all rows, if there is an intercept.
    ///
    /// Z is centred on all rows, so Z'v has an error of Σv times the training means of Z. An
    /// outlying held-out value makes both factors large, so a second pass removes the rounding
    /// error of the first.
    fn centre(&self, plan: &Plan, values: &mut [f64]) {
        for _ in 0..if plan.problem.scaling_options.intercept { 2 } else { 0 } {
            let mean = dot(values, &self.weights) / self.scaling.total;
            values.iter_mut().for_each(|value| *value -= mean);
        }
    }
}

struct MaskedFold<'a> {
    job: Job,
    mask: &'a Mask,
    fit: FoldFit<'a>,
    scores: Vec<f64>,
    residual: HeldOutResidual,
    /// The rows that the fold holds out.
    test: &'a [usize],
    /// t't of the score whose product is pending.
    score_squares: f64,
}

impl MaskedFold<'_> {
    /// Centres a score t of all rows, keeps its held-out part, and overwrites it with Wt.
    fn take_score(&mut self, plan: &Plan, score: &mut [f64]) {
        self.mask.centre(plan, score);
        self.scores.extend(self.test.iter().map(|&row| score[row]));
        let centred = score.to_vec();
        multiply(Some(&self.mask.weights), score);
        self.score_squares = dot(score, &centred);
    }
}

impl SteppedFit for MaskedFold<'_> {
    fn propose(&mut self) -> Result<()> {
        self.fit.propose().map(drop)
    }

    fn is_active(&self) -> bool {
        self.fit.active
    }

    fn accept(&mut self, product: &mut [f64]) -> Result<()> {
        self.residual.deflate(self.fit.direction(), product, self.score_squares);
        if !self.fit.accept(product, self.score_squares, None) {
            self.scores.truncate(self.scores.len() - self.test.len());
        }
        Ok(())
    }
}

/// Two passes over X: one gives the scores t = Zr of all folds, and the other their Z'Wt.
struct TwoPasses<'a> {
    plan: &'a Plan<'a>,
    /// The seconds of one step of all folds, apart from the passes.
    seconds: f64,
    directions: Vec<f64>,
    products: Array2<f64>,
}

impl<'a> Multiplier<MaskedFold<'a>> for TwoPasses<'_> {
    fn multiply(
        &mut self,
        step: usize,
        active: &mut [&mut MaskedFold<'a>],
    ) -> Result<ChunksMut<'_, f64>> {
        let plan = self.plan;
        let (design, (n, p, _)) = (plan.problem.design(), plan.problem.shape());
        control::advance(step, plan.components());
        // Free the previous products before the next are allocated.
        self.products = Array2::default((0, 0));
        self.directions.clear();
        active.iter().for_each(|fold| self.directions.extend_from_slice(fold.fit.direction()));
        let directions = ArrayView2::from_shape((active.len(), p), &self.directions);
        let mut scores = design.times(directions.expect("whole rows"))?;
        memory::require_vectors(1, n, "rows")?;
        let seconds = 8.0 * cost::read(scores.len() as f64);
        parallel::map(active.iter_mut().zip(scores.lines_mut()), seconds, |(fold, score)| {
            fold.take_score(plan, score);
            Ok(())
        })?;
        self.products = design.transposed_times(&scores)?;
        Ok(self.products.flat_mut().chunks_mut(p))
    }

    fn seconds_to_accept(&self, _: usize) -> f64 {
        self.seconds
    }
}

/// Fits one batch of jobs in step. `y` holds the standardized responses of all variants.
fn run_batch(coordinates: &Coordinates, y: &Array2<f64>, jobs: &[Job]) -> Result<Attempts> {
    let plan = coordinates.plan;
    let problem = plan.problem;
    let q = plan.responses();
    let design = problem.design();
    let (n, p, _) = problem.shape();
    let seconds =
        cost::read((jobs.len() * (p * (WORKING_VECTORS + plan.components()) + 4 * n)) as f64);
    let folds: Vec<&[Job]> = jobs.chunk_by(|a, b| a.split == b.split).collect();
    memory::require_arrays(1, (folds.len() + 3, n + 2 * (p + q)))?;
    let masks = parallel::map(&folds, seconds, |jobs| {
        let split = &plan.splits[jobs[0].split];
        let weights = split.training_weights(n, |row| problem.weights.at(row));
        Ok(FoldScaling::new(plan, split)?.map(|scaling| Mask { scaling, weights }))
    })?;
    let (mut attempts, mut waiting) = (Vec::new(), Vec::new());
    for (jobs, mask) in folds.iter().zip(&masks) {
        match mask {
            Ok(mask) => waiting.extend(jobs.iter().map(|&job| (job, mask))),
            Err(reason) => attempts.extend(decline_all(jobs, *reason)),
        }
    }

    // Weighted, centred responses sum to zero, so Z needs no centring of its own.
    let responses_of = |job: Job| &plan.variants[job.variant].responses;
    let alike = Vec::from_iter(
        waiting.chunk_by(|a, b| a.0.split == b.0.split && responses_of(a.0) == responses_of(b.0)),
    );
    let mut responses = memory::zeros(alike.len() * q, n)?;
    let each =
        alike.iter().flat_map(|jobs| responses_of(jobs[0].0).clone().map(|k| (k, jobs[0].1)));
    for (row, (k, mask)) in responses.lines_mut().zip(each) {
        row.copy_from_slice(y.line(k));
        mask.centre(plan, row);
        multiply(Some(&mask.weights), row);
    }
    let (crosses, mut batch) = (design.transposed_times(&responses)?, Vec::new());
    let placed = alike.iter().enumerate().flat_map(|(index, jobs)| repeat(index).zip(*jobs));
    let scalings = Vec::from_iter(waiting.iter().map(|&(job, mask)| (job, &mask.scaling)));
    let residual = HeldOutResidual::of_jobs(plan, &scalings)?;
    let most = jobs.iter().map(|job| plan.splits[job.split].test.len()).max().unwrap_or(0);
    plan.require_fits(waiting.len(), p, most)?;
    for ((index, &(job, mask)), residual) in placed.zip(residual) {
        match FoldFit::new(
            coordinates,
            job,
            &mask.scaling,
            crosses.slice(s![index * q..(index + 1) * q, ..]).to_owned(),
        ) {
            Ok(fit) => {
                let (test, scores) = (&plan.splits[job.split].test[..], Vec::new());
                batch.push(MaskedFold {
                    job,
                    mask,
                    fit,
                    scores,
                    residual,
                    test,
                    score_squares: 0.0,
                });
            }
            Err(reason) => attempts.push((job, Err(reason))),
        }
    }

    let (directions, products) = Default::default();
    driver::advance(&mut batch, &mut TwoPasses { plan, seconds, directions, products })?;
    for MaskedFold { job, mask, fit, scores, residual, test, .. } in batch {
        let scores = from_rows(scores, test.len());
        attempts.push(plan.conclude(job, fit.finish(scores, residual.squares(&mask.scaling))?)?);
    }
    Ok(attempts)
}
