//! Folds in step on X itself, each with zero weight on its held-out rows. Two passes over X serve
//! a whole batch for one component. It suits wide scaled data, any splits, and any condition number.

use ndarray::s;

use super::choice::Standard;
use super::frame::Frame;
use super::lane::{Lane, Track};
use super::{Attempts, Job, Plan};
use crate::Result;
use crate::linalg::vector::{dot, multiply};
use crate::linalg::{Rows, control, cost, from_rows, memory, parallel};

/// The most numbers that the folds of one batch hold together.
const BATCH_CELLS: usize = 12 << 20;

pub(super) fn batch_size(plan: &Plan, jobs: usize) -> usize {
    let ((n, p, _), q) = (plan.problem.shape(), plan.responses());
    let bases = if q > 1 || plan.standard == Standard::Accurate { 3 } else { 1 };
    let most =
        (BATCH_CELLS / (p * (bases * plan.components() + 2 * q + 10) + n * (q + 2))).clamp(1, 96);
    // A batch that is alone spreads its products over the threads. Otherwise threads take batches.
    let batches = if jobs <= most.min(40) { 1 } else { jobs.div_ceil(2 * most) * 2 };
    jobs.div_ceil(batches).max(1)
}

pub(super) fn run(plan: &Plan, jobs: &[Job]) -> Result<Attempts> {
    let track = Track::of_features(plan, false);
    let seconds = plan.problem.matrix.product_cost(jobs.len() as f64) * plan.components() as f64;
    let batches = jobs.chunks(batch_size(plan, jobs.len()));
    let attempts = parallel::map_steps(batches, seconds, |batch| run_batch(&track, batch))?;
    Ok(attempts.into_iter().flatten().collect())
}

/// A fold's frame, and the weight of each row in its training set.
struct Mask {
    frame: Frame,
    weights: Vec<f64>,
}

struct Runner<'a> {
    job: Job,
    mask: &'a Mask,
    lane: Lane<'a>,
    scores: Vec<f64>,
}

fn run_batch(track: &Track, jobs: &[Job]) -> Result<Attempts> {
    let (plan, problem, q) = (track.plan, track.plan.problem, track.plan.responses());
    let (design, (n, p, _)) = (problem.design(), problem.shape());
    let seconds = cost::read((jobs.len() * (p * (10 + plan.components()) + 4 * n)) as f64);
    let folds: Vec<&[Job]> = jobs.chunk_by(|a, b| a.split == b.split).collect();
    let masks = parallel::map(&folds, seconds, |jobs| {
        let split = &plan.splits[jobs[0].split];
        let weights = split.training_weights(n, |row| problem.weights.at(row));
        Ok(Frame::new(plan, split)?.map(|frame| Mask { frame, weights }))
    })?;
    let (mut attempts, mut waiting) = (Vec::new(), Vec::new());
    for (jobs, mask) in folds.iter().zip(&masks) {
        match mask {
            Some(mask) => waiting.extend(jobs.iter().map(|&job| (job, mask))),
            None => attempts.extend(jobs.iter().map(|&job| (job, None))),
        }
    }

    // Weighted, centred responses sum to zero, so Z needs no centring of its own.
    let mut responses = memory::zeros(waiting.len() * q, n)?;
    let each = waiting.iter().flat_map(|&(job, mask)| {
        plan.settings[job.setting].responses.clone().map(move |k| (k, mask))
    });
    for (row, (k, mask)) in responses.lines_mut().zip(each) {
        row.iter_mut()
            .zip(problem.y.values.line(k))
            .for_each(|(cell, y)| *cell = y - mask.frame.y.mean[k]);
        multiply(Some(&mask.weights), row);
    }
    let (crosses, mut runners) = (design.transposed_times(&responses)?, Vec::new());
    for (index, (job, mask)) in waiting.into_iter().enumerate() {
        match Lane::new(
            track,
            job,
            &mask.frame,
            crosses.slice(s![index * q..(index + 1) * q, ..]).to_owned(),
        ) {
            Some(lane) => runners.push(Runner { job, mask, lane, scores: Vec::new() }),
            None => attempts.push((job, None)),
        }
    }

    parallel::map(&mut runners, seconds, |runner| runner.lane.propose())?;
    let mut directions = Vec::new();
    for step in 0.. {
        control::advance(step, plan.components());
        let active: Vec<&mut Runner> =
            runners.iter_mut().filter(|runner| runner.lane.active).collect();
        if active.is_empty() {
            break;
        }
        directions.clear();
        active.iter().for_each(|runner| directions.extend_from_slice(runner.lane.direction()));
        let mut scores = design.times(
            ndarray::ArrayView2::from_shape((active.len(), p), &directions).expect("whole rows"),
        )?;
        let prepared = parallel::map(
            active.into_iter().zip(scores.lines_mut()),
            8.0 * cost::read((jobs.len() * n) as f64),
            |(runner, score)| {
                let (mask, test) = (runner.mask, &plan.splits[runner.job.split].test);
                let mean =
                    f64::from(problem.how.intercept) * dot(score, &mask.weights) / mask.frame.total;
                runner.scores.extend(test.iter().map(|&row| score[row] - mean));
                let centred: Vec<f64> = score.iter().map(|t| t - mean).collect();
                score.copy_from_slice(&centred);
                multiply(Some(&mask.weights), score);
                Ok((runner, dot(score, &centred)))
            },
        )?;
        let mut products = design.transposed_times(&scores)?;
        parallel::map(
            prepared.into_iter().zip(products.lines_mut()),
            seconds,
            |((runner, squares), product)| {
                if !runner.lane.accept(product, squares) {
                    runner.scores.truncate(step * plan.splits[runner.job.split].test.len());
                }
                runner.lane.propose()
            },
        )?;
    }
    for Runner { job, lane, scores, .. } in runners {
        attempts.push(
            plan.conclude(job, lane.finish(from_rows(scores, plan.splits[job.split].test.len()))?),
        );
    }
    Ok(attempts)
}
