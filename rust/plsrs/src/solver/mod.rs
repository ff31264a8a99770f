//! The algorithms. Each takes a standardized [`Problem`] and returns [`Components`].

mod accuracy;
mod auto;
mod directions;
pub(crate) mod dual;
mod extended;
mod fallback;
mod golub_kahan;
pub(crate) mod kernel;
pub(crate) mod missing;
mod nipals;
pub(crate) mod recursion;
pub(crate) mod resolution;
mod sweep;
mod wide_kernel;

use ndarray::Array2;
use serde::{Deserialize, Serialize};

pub(crate) use self::accuracy::Accuracy;
pub(crate) use self::auto::best_cost;
use self::recursion::Deflation;
use crate::Result;
use crate::data::problem::Problem;
use crate::error::ensure;
use crate::features::metric::Metric;
use crate::linalg::memory;

/// How to compute the components. All give the NIPALS model, except SIMPLS on several responses.
/// One that loses accuracy hands over to another; [`Model::algorithm`](crate::Model::algorithm) tells.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Algorithm {
    /// The fastest for the shape, going back to X itself if cross-products lose accuracy.
    Auto,
    /// Wold's algorithm. Asked for by name, it deflates a copy of a dense X.
    Nipals,
    /// De Jong's SIMPLS.
    Simpls,
    /// From X'X and X'Y (de Jong and ter Braak).
    Kernel,
    /// From XX'.
    WideKernel,
    /// Bidiagonalization with reorthogonalization, for one response.
    GolubKahan,
}

impl Algorithm {
    pub(crate) fn check(self, responses: usize) -> Result<()> {
        ensure!(
            self != Self::GolubKahan || responses == 1,
            Parameter,
            "algorithm=\"golub_kahan\" takes one response, but y has {responses}; use \"auto\" or \
             \"nipals\""
        );
        Ok(())
    }
}

/// k components, one in each row, in standardized units and with any sign and length.
#[derive(Clone, Debug, Default)]
pub(crate) struct Components {
    /// W, (k, p): a score is the deflated X times its weight.
    pub weights: Array2<f64>,
    /// P = X'T / t't, (k, p).
    pub loadings: Array2<f64>,
    /// R = W(P'W)⁻¹, (k, p): a score is X times its rotation.
    pub rotations: Array2<f64>,
    /// C = Y'T / t't, (k, q).
    pub y_loadings: Array2<f64>,
    /// t't, weighted.
    pub score_squares: Vec<f64>,
    /// T, (k, n), not weighted, where the algorithm has it anyway.
    pub scores: Option<Array2<f64>>,
    pub accuracy: Accuracy,
}

/// What is asked of an algorithm.
#[derive(Clone, Copy)]
pub(crate) struct Task<'a> {
    pub problem: &'a Problem<'a>,
    pub metric: Option<&'a Metric>,
    /// At most the rank bound.
    pub components: usize,
}

/// Fits up to `components` components, and says which algorithm did.
pub(crate) fn solve(
    problem: &Problem,
    metric: Option<&Metric>,
    components: usize,
    algorithm: Algorithm,
) -> Result<(Components, Algorithm)> {
    let (n, p, q) = problem.shape();
    algorithm.check(q)?;
    let components = components.min(problem.rank_bound());
    memory::require(
        components as f64 * (5 * p + 3 * n) as f64 + 3.0 * p as f64 * q as f64,
        || format!("{components} components of {n} × {p} data"),
        "use fewer components",
    )?;
    let task = Task { problem, metric, components };
    let (found, ran) = match algorithm {
        Algorithm::Auto => auto::solve(task)?,
        Algorithm::Nipals if problem.matrix.sparse().is_none() => (nipals::solve(task)?, algorithm),
        Algorithm::Nipals => (sweep::solve(task, Deflation::Nipals)?, algorithm),
        Algorithm::Simpls => (sweep::solve(task, Deflation::Simpls)?, algorithm),
        Algorithm::GolubKahan => (golub_kahan::solve(task)?, algorithm),
        Algorithm::Kernel => return fallback::checked(task, kernel::solve(task)?, algorithm),
        Algorithm::WideKernel => {
            return fallback::checked(task, wide_kernel::solve(task)?, algorithm);
        }
    };
    fallback::settled(task, found, ran)
}
