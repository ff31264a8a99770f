//! A plain fit of each training set. It declines nothing.

use super::{Attempts, Job, Plan, Setting, all_jobs, report};
use crate::data::dataset::Sample;
use crate::linalg::parallel;
use crate::solver::recursion::Deflation;
use crate::validation::families::Report;
use crate::validation::folds::Split;
use crate::validation::outcome::{FoldModel, Scorer};
use crate::{Algorithm, Model, Pls, Result};

pub(super) fn run(plan: &Plan, jobs: &[Job]) -> Result<Attempts> {
    let algorithm = match plan.deflation() {
        Deflation::Simpls => Algorithm::Simpls,
        Deflation::Nipals => Algorithm::Auto,
    };
    let model = plan.model.clone().algorithm(algorithm);
    let fit = |training: &Sample, setting: &Setting| model.fit_linear(training, setting.metric);
    refit(plan.sample, plan.settings, plan.splits, plan.scorer, jobs, fit)
}

/// The only route for an X with missing cells.
pub(in crate::validation) fn incomplete(
    model: &Pls,
    sample: &Sample,
    settings: &[Setting],
    splits: &[Split],
    scorer: &Scorer,
) -> Result<Report> {
    let jobs = all_jobs(settings.len(), splits.len());
    let done = refit(sample, settings, splits, scorer, &jobs, |training, _| {
        model.fit_bare(training, None, true)
    })?;
    Ok(report(done, settings.len(), "refit"))
}

fn refit(
    sample: &Sample,
    settings: &[Setting],
    splits: &[Split],
    scorer: &Scorer,
    jobs: &[Job],
    fit: impl Fn(&Sample, &Setting) -> Result<Model> + Sync,
) -> Result<Attempts> {
    let seconds =
        jobs.len() as f64 * (20e-6 + sample.x.product_cost(1.0) * scorer.components as f64);
    parallel::map_steps(jobs, seconds, |&job| {
        let (setting, split) = (&settings[job.setting], &splits[job.split]);
        let rows = split.training_rows(sample.x.nrows());
        let model = fit(&sample.select(&rows, setting.responses.clone()), setting)?;
        let fold = FoldModel::of(&model, sample.x.select(&split.test), scorer.keep)?;
        Ok((job, Some(scorer.score(split, setting.responses.clone(), fold))))
    })
}
