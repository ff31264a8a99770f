//! Exact ways to fit many folds of one matrix, one to a file, and the cost model that picks one.
//!
//! A route may decline any fold that it cannot compute accurately; `ladder.rs` then finds it another.

pub(crate) mod checks;
mod choice;
#[cfg(test)]
#[path = "../../../benches/costs.rs"]
mod cost_benchmark;
pub(crate) mod driver;
pub(super) mod dual;
mod eigenbasis;
mod fold_fit;
mod fold_grams;
mod fold_scaling;
pub(crate) mod held_out_residual;
mod in_step;
mod ladder;
mod masked;
mod masked_rows;
pub(super) mod plan;
pub(super) mod refit;
mod shared_gram;
mod strata;
mod summed_errors;

use std::sync::OnceLock;

use self::plan::{Plan, Priority, Variant, all_jobs, report};
pub(super) use self::strata::have_strata;
use super::scoring::outcome::{Report, Scorer};
use super::splits::folds::Split;
use crate::data::dataset::Sample;
use crate::data::grams::dominant::TailVariance;
use crate::data::problem::Problem;
use crate::runtime::memory;
use crate::{Pls, Result};

/// Cross-validates a linear model in the columns of `sample.x`.
pub(super) fn run(
    model: &Pls,
    sample: &Sample,
    variants: &[Variant],
    splits: &[Split],
    scorer: &Scorer,
) -> Result<Report> {
    let problem = &Problem::new(sample, model.scaling_options())?;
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
        tail_variance: TailVariance::FLAT,
        whole,
    };
    // Pricing the routes labels the rows, and takes the noise floor of the columns.
    memory::require_vectors(6, sample.x.nrows() + sample.x.ncols(), "rows and columns")?;
    memory::require_arrays(10, (variants.len(), splits.len()))?;
    let jobs = all_jobs(variants.len(), splits.len());
    let first = choice::choose_first(&mut plan, &jobs)?;
    let finished = ladder::climb(first, plan, jobs)?;
    Ok(Report { whole: found.into_inner(), ..report(finished, variants.len()) })
}
