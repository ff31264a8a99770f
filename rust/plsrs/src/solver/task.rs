//! What an algorithm is given, and what it returns.

use ndarray::Array2;

use super::accuracy::Accuracy;
use crate::Result;
use crate::data::problem::Problem;
use crate::features::metric::Metric;
use crate::linalg::memory;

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

impl<'a> Task<'a> {
    /// For up to `components` components, or an error if they cannot fit in memory.
    pub(crate) fn new(
        problem: &'a Problem,
        metric: Option<&'a Metric>,
        components: usize,
    ) -> Result<Self> {
        let (n, p, q) = problem.shape();
        let components = components.min(problem.rank_bound());
        // The vectors of each component with their working copies, and three of Y'X.
        memory::require(
            components as f64 * (5 * p + 3 * n) as f64 + 3.0 * p as f64 * q as f64,
            || format!("{components} components of {n} × {p} data"),
            "use fewer components",
        )?;
        Ok(Self { problem, metric, components })
    }
}
