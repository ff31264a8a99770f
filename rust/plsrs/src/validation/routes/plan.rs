//! What every route is given, and what it returns.

use std::ops::Range;
use std::sync::OnceLock;

use crate::data::dataset::Sample;
use crate::data::peel::{Level, Peel, STEEP};
use crate::data::problem::Problem;
use crate::data::squares::Whole;
use crate::features::metric::Metric;
use crate::linalg::memory;
use crate::solver::Accuracy;
use crate::solver::weight_rule::Deflation;
use crate::validation::folds::Split;
use crate::validation::outcome::{FoldModel, Outcome, Report, Scorer};
use crate::{Algorithm, Pls, Result};

/// The first attempt at a fold is for speed, and any further one for accuracy.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Priority {
    /// Any route, and the short recurrence where it applies.
    Speed,
    /// Only routes that do not square the condition number, with their full recurrences.
    Accuracy,
    /// The same, and they form Y'X again from the residuals as it shrinks. No refit does that.
    Residuals,
}

/// A model, its metric and some responses, to be fitted on every split.
#[derive(Clone)]
pub(crate) struct Variant<'a> {
    pub model: &'a Pls,
    pub metric: Option<&'a Metric>,
    pub responses: Range<usize>,
}

/// One fit, by its indices in a [`Plan`].
#[derive(Clone, Copy)]
pub(super) struct Job {
    pub variant: usize,
    pub split: usize,
}

impl Job {
    /// Routes take their jobs in this order.
    pub(super) fn order(&self) -> (usize, usize) {
        (self.split, self.variant)
    }
}

/// What every route is given.
#[derive(Clone, Copy)]
pub(super) struct Plan<'a> {
    pub model: &'a Pls,
    pub sample: &'a Sample<'a>,
    /// All rows, standardized together. Each fold corrects for its own means and scales.
    pub problem: &'a Problem<'a>,
    pub variants: &'a [Variant<'a>],
    pub splits: &'a [Split],
    pub scorer: &'a Scorer<'a>,
    pub priority: Priority,
    /// That of X.
    pub level: Level,
    /// Takes the cross-products of all rows, if they are wanted and a route has them.
    pub whole: Option<&'a OnceLock<Whole>>,
}

/// What a route returns: an outcome for each job that it did not decline.
pub(super) type Attempts = Vec<(Job, Option<Outcome>)>;

impl Plan<'_> {
    pub(super) fn responses(&self) -> usize {
        self.variants[0].responses.len()
    }

    pub(super) fn components(&self) -> usize {
        self.model.n_components.min(self.problem.rank_bound())
    }

    /// Whether the weights are sparse, which holds only in the features' own coordinates.
    pub(super) fn is_sparse(&self) -> bool {
        self.model.sparsity().is_some()
    }

    pub(super) fn is_steep(&self) -> bool {
        self.level.reached < STEEP
    }

    /// The peel of the columns, for a route that stores X'X.
    pub(super) fn peel(&self) -> Result<Peel> {
        if !self.is_steep() {
            return Ok(Peel::none(self.problem.shape().1));
        }
        self.problem.peel(self.components())
    }

    /// Every other choice of algorithm gives the NIPALS model, so it does not bind the route.
    pub(super) fn deflation(&self) -> Deflation {
        if self.model.algorithm == Algorithm::Simpls && self.responses() > 1 {
            Deflation::Simpls
        } else {
            Deflation::Nipals
        }
    }

    /// The worst accuracy at which a fold is kept. After the accurate routes only refits are left,
    /// and for many folds those take hundreds of times as long, to gain a seventh digit.
    pub(super) fn tolerated(&self) -> Accuracy {
        // Up to these, refits cost a few times what the route did.
        const MANY_FOLDS: usize = 200;
        match self.priority {
            Priority::Accuracy if self.splits.len() > MANY_FOLDS => Accuracy::Fair,
            Priority::Speed | Priority::Accuracy => Accuracy::Full,
            // The estimate does not allow for the renewal, and a refit that passes may have as much.
            Priority::Residuals => Accuracy::Doubtful,
        }
    }

    pub(super) fn conclude(
        &self,
        job: Job,
        fold: Option<FoldModel>,
    ) -> Result<(Job, Option<Outcome>)> {
        let responses = self.variants[job.variant].responses.clone();
        let outcome = fold.map(|fold| self.scorer.score(&self.splits[job.split], responses, fold));
        Ok((job, outcome.transpose()?))
    }

    /// Fails unless the recursions of `jobs` folds fit at once, in `width` coordinates, each with
    /// the scores of `rows` rows.
    pub(super) fn require_fits(&self, jobs: usize, width: usize, rows: usize) -> Result<()> {
        let (q, count) = (self.responses() as f64, self.components() as f64);
        let crosses = 1.0 + f64::from(self.scorer.keep.coefficients);
        let is_lean =
            self.responses() == 1 && self.priority == Priority::Speed && !self.is_sparse();
        let bases = if is_lean { 2.0 } else { 4.0 };
        let each = width as f64 * (crosses * q + bases * count + 10.0)
            + (count + 1.0) * (4.0 * q + 2.0 * rows as f64);
        memory::require(
            jobs as f64 * each,
            || format!("fitting {jobs} folds"),
            "use fewer components",
        )
    }

    /// The jobs of each distinct metric.
    pub(super) fn by_metric(&self, jobs: &[Job]) -> Vec<(Option<&Metric>, Vec<Job>)> {
        let mut groups: Vec<(Option<&Metric>, Vec<Job>)> = Vec::new();
        for &job in jobs {
            let metric = self.variants[job.variant].metric;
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
pub(super) fn all_jobs(variants: usize, splits: usize) -> Vec<Job> {
    (0..splits).flat_map(|split| (0..variants).map(move |variant| Job { variant, split })).collect()
}

/// Arranges one outcome for each job by variant and split.
pub(super) fn report(mut done: Attempts, variants: usize, route: &'static str) -> Report {
    done.sort_unstable_by_key(|(job, _)| job.split);
    let mut outcomes: Vec<Vec<Outcome>> = (0..variants).map(|_| Vec::new()).collect();
    done.into_iter().for_each(|(job, outcome)| outcomes[job.variant].extend(outcome));
    Report { outcomes, route, whole: None }
}
