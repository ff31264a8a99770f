//! Exact ways to fit many folds of one matrix, one to a file, and the cost model that picks one.
//!
//! A route may decline any fold that it cannot compute accurately. Those go on to the cheapest
//! route that does not square the condition number, and then to a plain refit. Folds that
//! predict almost without error may get one more attempt, in `near_perfect.rs`.

mod cells;
mod choice;
#[cfg(test)]
#[path = "../../../benches/costs.rs"]
mod cost_benchmark;
pub(super) mod dual;
mod eigenbasis;
mod fold_fit;
mod fold_grams;
mod fold_scaling;
mod in_step;
mod masked;
mod masked_rows;
mod near_perfect;
pub(super) mod plan;
pub(super) mod refit;
mod shared_squares;
mod summed_errors;
mod unexplained;

use std::sync::OnceLock;

pub(super) use self::cells::have_cells;
use self::choice::Route;
use self::plan::{Attempts, Job, Plan, Priority, Variant, all_jobs, report};
use super::folds::Split;
use super::outcome::{Report, Scorer};
use crate::data::dataset::Sample;
use crate::data::peel::Level;
use crate::data::problem::Problem;
use crate::linalg::{control, memory};
use crate::{Error, Pls, Result};

/// The share of the progress that comes before the rare second attempt at nearly perfect folds.
const USUAL_WORK: f64 = 0.98;

/// Cross-validates a linear model in the columns of `sample.x`.
pub(super) fn run(
    model: &Pls,
    sample: &Sample,
    variants: &[Variant],
    splits: &[Split],
    scorer: &Scorer,
) -> Result<Report> {
    let problem = &Problem::new(sample, model.preprocessing())?;
    let (priority, found) = (Priority::Speed, OnceLock::new());
    let whole = scorer.keep.whole.then_some(&found);
    let mut plan = Plan {
        model,
        sample,
        problem,
        variants,
        splits,
        scorer,
        priority,
        level: Level::FLAT,
        whole,
    };
    // Pricing the routes labels the rows, and takes the noise floor of the columns.
    memory::require_vectors(6, sample.x.nrows() + sample.x.ncols(), "rows and columns")?;
    memory::require_arrays(10, (variants.len(), splits.len()))?;
    let jobs = all_jobs(variants.len(), splits.len());
    let first = choice::choose_first(&mut plan, &jobs)?;
    let mut done = control::stage(0.0, USUAL_WORK, || attempt_all(first, plan, jobs))?;
    control::stage(USUAL_WORK, 1.0, || near_perfect::sharpen(&plan, &mut done))?;
    Ok(Report { whole: found.into_inner(), ..report(done, variants.len(), first.name()) })
}

/// From this route on to safer ones, until every job has an outcome.
fn attempt_all(mut route: Route, mut plan: Plan, mut pending: Vec<Job>) -> Result<Attempts> {
    let mut done = Vec::new();
    while !pending.is_empty() {
        let attempts = attempt(route, &plan, &pending)?;
        pending = declined(&attempts);
        if done.is_empty() {
            done = attempts
        } else {
            done.extend(attempts)
        }
        let before = std::mem::replace(&mut plan.priority, Priority::Accuracy);
        route = if before == Priority::Speed && !pending.is_empty() {
            choice::choose(&plan, &pending)
        } else {
            Route::Refit
        };
    }
    Ok(done)
}

/// The jobs without an outcome, in order.
fn declined(attempts: &Attempts) -> Vec<Job> {
    let unfinished = attempts.iter().filter(|(_, outcome)| outcome.is_none());
    let mut jobs = Vec::from_iter(unfinished.map(|&(job, _)| job));
    jobs.sort_unstable_by_key(Job::order);
    jobs
}

/// A shared route declines every job if it does not fit in memory, or if a fold's rounding grows
/// until it overflows.
fn attempt(route: Route, plan: &Plan, jobs: &[Job]) -> Result<Attempts> {
    match run_route(route, plan, jobs) {
        Err(Error::TooLarge { .. } | Error::Numerical(_)) if route != Route::Refit => {
            Ok(jobs.iter().map(|&job| (job, None)).collect())
        }
        attempts => attempts,
    }
}

fn run_route(route: Route, plan: &Plan, jobs: &[Job]) -> Result<Attempts> {
    match route {
        Route::Refit => refit::run(plan, jobs),
        Route::FoldGrams => fold_grams::run(plan, jobs),
        Route::Gram => in_step::on_gram(plan, jobs),
        Route::Factor => in_step::on_factor(plan, jobs),
        Route::Eigenbasis => eigenbasis::run(plan, jobs),
        Route::Dual => dual::run(plan, jobs),
        Route::Masked if masked_rows::applies(plan) => masked_rows::run(plan, jobs),
        Route::Masked => masked::run(plan, jobs),
    }
}
