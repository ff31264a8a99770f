//! Exact ways to fit many folds of one matrix, one to a file, and the cost model that picks one.
//!
//! A route may decline any fold that it cannot compute accurately. Those go on to the cheapest
//! route that does not square the condition number, and then to a plain refit.

mod choice;
pub(super) mod dual;
mod eigenbasis;
mod fold_grams;
mod frame;
mod in_step;
mod lane;
mod masked;
pub(super) mod refit;

use std::ops::Range;

use self::choice::{Route, Standard};
use super::families::Report;
use super::folds::Split;
use super::outcome::{FoldModel, Outcome, Scorer};
use crate::data::dataset::Sample;
use crate::data::problem::Problem;
use crate::features::metric::Metric;
use crate::solver::Accuracy;
use crate::solver::recursion::Deflation;
use crate::{Algorithm, Error, Pls, Result};

/// A penalty and some responses, to be fitted on every split.
#[derive(Clone)]
pub(super) struct Setting<'a> {
    pub metric: Option<&'a Metric>,
    pub responses: Range<usize>,
}

/// One fit, by its indices in a [`Plan`].
#[derive(Clone, Copy)]
struct Job {
    setting: usize,
    split: usize,
}

/// What every route is given.
#[derive(Clone, Copy)]
struct Plan<'a> {
    model: &'a Pls,
    sample: &'a Sample<'a>,
    /// All rows, standardized together. Each fold corrects for its own means and scales.
    problem: &'a Problem<'a>,
    settings: &'a [Setting<'a>],
    splits: &'a [Split],
    scorer: &'a Scorer<'a>,
    standard: Standard,
}

/// What a route returns: an outcome for each job that it did not decline.
type Attempts = Vec<(Job, Option<Outcome>)>;

impl Plan<'_> {
    fn responses(&self) -> usize {
        self.settings[0].responses.len()
    }

    fn components(&self) -> usize {
        self.model.n_components.min(self.problem.rank_bound())
    }

    /// Every other choice of algorithm gives the NIPALS model, so it does not bind the route.
    fn deflation(&self) -> Deflation {
        match self.model.algorithm == Algorithm::Simpls && self.responses() > 1 {
            true => Deflation::Simpls,
            false => Deflation::Nipals,
        }
    }

    /// The worst accuracy at which a fold is kept. After the accurate routes only refits are left,
    /// and for many folds those take hundreds of times as long, to gain a seventh digit.
    fn tolerated(&self) -> Accuracy {
        const MANY_FOLDS: usize = 200;
        let last_resort = self.standard == Standard::Accurate && self.splits.len() > MANY_FOLDS;
        if last_resort { Accuracy::Doubtful } else { Accuracy::Full }
    }

    fn conclude(&self, job: Job, fold: Option<FoldModel>) -> (Job, Option<Outcome>) {
        let responses = self.settings[job.setting].responses.clone();
        (job, fold.map(|fold| self.scorer.score(&self.splits[job.split], responses, fold)))
    }

    /// The jobs of each distinct metric.
    fn by_metric(&self, jobs: &[Job]) -> Vec<(Option<&Metric>, Vec<Job>)> {
        let mut groups: Vec<(Option<&Metric>, Vec<Job>)> = Vec::new();
        for &job in jobs {
            let metric = self.settings[job.setting].metric;
            let address = |metric: Option<&Metric>| metric.map(std::ptr::from_ref);
            match groups.iter_mut().find(|group| address(group.0) == address(metric)) {
                Some(group) => group.1.push(job),
                None => groups.push((metric, vec![job])),
            }
        }
        groups
    }
}

/// Every job, split by split.
fn all_jobs(settings: usize, splits: usize) -> Vec<Job> {
    (0..splits).flat_map(|split| (0..settings).map(move |setting| Job { setting, split })).collect()
}

/// Arranges one outcome for each job by setting and split.
fn report(mut done: Attempts, settings: usize, route: &'static str) -> Report {
    done.sort_unstable_by_key(|(job, _)| job.split);
    let mut outcomes: Vec<Vec<Outcome>> = (0..settings).map(|_| Vec::new()).collect();
    done.into_iter().for_each(|(job, outcome)| outcomes[job.setting].extend(outcome));
    Report { outcomes, route }
}

/// Cross-validates a linear model in the columns of `sample.x`.
pub(super) fn run(
    model: &Pls,
    sample: &Sample,
    settings: &[Setting],
    splits: &[Split],
    scorer: &Scorer,
) -> Result<Report> {
    let problem = &Problem::new(sample, model.preprocessing())?;
    let mut plan =
        Plan { model, sample, problem, settings, splits, scorer, standard: Standard::Any };
    let (mut pending, mut done) = (all_jobs(settings.len(), splits.len()), Vec::new());
    let first = choice::choose(&plan, &pending);
    let mut route = first;
    while !pending.is_empty() {
        let attempts = match attempt(route, &plan, &pending) {
            Err(Error::TooLarge { .. }) if route != Route::Refit => {
                pending.iter().map(|&job| (job, None)).collect()
            }
            attempts => attempts?,
        };
        pending = attempts
            .iter()
            .filter(|attempt| attempt.1.is_none())
            .map(|attempt| attempt.0)
            .collect();
        pending.sort_unstable_by_key(|job| (job.split, job.setting));
        match done.is_empty() {
            true => done = attempts,
            false => done.extend(attempts),
        }
        let before = std::mem::replace(&mut plan.standard, Standard::Accurate);
        route = match before == Standard::Any && !pending.is_empty() {
            true => choice::choose(&plan, &pending),
            false => Route::Refit,
        };
    }
    Ok(report(done, settings.len(), first.name()))
}

fn attempt(route: Route, plan: &Plan, jobs: &[Job]) -> Result<Attempts> {
    match route {
        Route::Refit => refit::run(plan, jobs),
        Route::FoldGrams => fold_grams::run(plan, jobs),
        Route::Gram => in_step::on_gram(plan, jobs),
        Route::Factor => in_step::on_factor(plan, jobs),
        Route::Eigenbasis => eigenbasis::run(plan, jobs),
        Route::Dual => dual::run(plan, jobs),
        Route::Masked => masked::run(plan, jobs),
    }
}
