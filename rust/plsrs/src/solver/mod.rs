//! The algorithms. Each takes a standardized [`Problem`] and returns [`Components`].

mod accuracy;
pub(crate) mod algorithm;
mod auto;
pub(crate) mod directions;
pub(crate) mod dual;
mod extended;
mod fallback;
mod gaps;
mod golub_kahan;
pub(crate) mod kernel;
pub(crate) mod missing;
mod nipals;
pub(crate) mod noise_floor;
pub(crate) mod recursion;
pub(crate) mod response_factor;
pub(crate) mod sweep;
mod task;
pub(crate) mod weight_rule;
mod wide_kernel;

pub(crate) use self::accuracy::Accuracy;
use self::algorithm::Algorithm;
pub(crate) use self::auto::best_cost;
pub(crate) use self::directions::many_responses_cost;
pub(crate) use self::task::{Components, Task};
use self::weight_rule::{Deflation, MostCovariance};
use crate::Result;
use crate::data::problem::Problem;
use crate::features::metric::Metric;

/// Fits up to `components` components, and says which algorithm did.
pub(crate) fn solve(
    problem: &Problem,
    metric: Option<&Metric>,
    components: usize,
    algorithm: Algorithm,
) -> Result<(Components, Algorithm)> {
    algorithm.check(problem.shape().2)?;
    let task = Task::new(problem, metric, components)?;
    let in_place = |deflation| sweep::solve(task, MostCovariance::for_task(task, deflation));
    let (found, ran) = match algorithm {
        Algorithm::Auto => auto::solve(task)?,
        Algorithm::Nipals if problem.matrix.is_sparse() => {
            (in_place(Deflation::Nipals)?, algorithm)
        }
        Algorithm::Nipals => (nipals::solve(task)?, algorithm),
        Algorithm::Simpls => (in_place(Deflation::Simpls)?, algorithm),
        Algorithm::GolubKahan => (golub_kahan::solve(task)?, algorithm),
        Algorithm::Kernel => return fallback::checked(task, kernel::solve(task)?, algorithm),
        Algorithm::WideKernel => {
            return fallback::checked(task, wide_kernel::solve(task)?, algorithm);
        }
    };
    fallback::settled(task, found, ran)
}
