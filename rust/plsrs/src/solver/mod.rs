//! The algorithms. Each takes a [`Task`] and returns [`Components`].

mod accuracy;
pub(crate) mod algorithm;
mod auto;
mod cross_square;
pub(crate) mod cross_svd;
pub(crate) mod directions;
pub(crate) mod dual;
pub(crate) mod extended;
mod fallback;
mod gaps;
mod golub_kahan;
pub(crate) mod kernel;
pub(crate) mod missing;
mod nipals;
pub(crate) mod noise_floor;
pub(crate) mod recursion;
mod response_factor;
mod single;
pub(crate) mod sparsity;
pub(crate) mod sweep;
mod task;
pub(crate) mod weight_rule;
mod wide_kernel;

pub(crate) use self::accuracy::Accuracy;
use self::algorithm::Algorithm;
pub(crate) use self::auto::best_cost;
pub(crate) use self::directions::{many_responses_cost, small_mix_cost};
pub(crate) use self::task::{Components, Task};
use self::weight_rule::Deflation;
use crate::Result;

/// Fits the task, and says which algorithm did.
pub(crate) fn solve(task: Task, algorithm: Algorithm) -> Result<(Components, Algorithm)> {
    let problem = task.problem;
    algorithm.check(problem.shape().2)?;
    let (found, ran) = match algorithm {
        Algorithm::Auto => auto::solve(task)?,
        Algorithm::Nipals if problem.matrix.is_sparse() => {
            (auto::by_sweeps(task, Deflation::Nipals)?, algorithm)
        }
        Algorithm::Nipals => (nipals::solve(task)?, algorithm),
        Algorithm::Simpls => (auto::by_sweeps(task, Deflation::Simpls)?, algorithm),
        Algorithm::GolubKahan => (golub_kahan::solve(task)?, algorithm),
        Algorithm::Kernel => return fallback::checked(task, auto::by_kernel(task)?, algorithm),
        Algorithm::WideKernel => {
            return fallback::checked(task, wide_kernel::solve(task)?, algorithm);
        }
    };
    fallback::settled(task, found, ran)
}
