//! PLS on given features, with any metric: what most kinds of model come down to.

use super::finish::Solved;
use super::request::Request;
use crate::Result;
use crate::data::dataset::Weights;
use crate::data::problem::Problem;
use crate::solver::{self, Task};

/// Takes the columns of the request's X as the features.
pub(crate) fn solve(request: Request) -> Result<Solved> {
    let Request { settings, sample, metric, sparsity, whole, .. } = request;
    let problem = match whole {
        Some(whole) => {
            let weights = Weights::new(sample.weights.as_deref(), sample.x.nrows())?;
            Problem::with_moments(
                sample,
                weights,
                whole.moments.clone(),
                settings.scaling_options(),
            )?
        }
        None => Problem::new(sample, settings.scaling_options())?,
    };
    let task = Task::new(&problem, metric, settings.n_components)?;
    let task = Task { precision: settings.precision, sparsity, whole, ..task };
    let solved = solver::solve(task, settings.algorithm)?;
    Ok(Solved::of(problem, solved))
}
