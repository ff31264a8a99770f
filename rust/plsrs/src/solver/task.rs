//! What an algorithm is given, and what it returns.

use ndarray::Array2;

use super::algorithm::Precision;
use super::weights::sparsity::Sparsity;
use crate::Result;
use crate::accuracy::Accuracy;
use crate::data::grams::stored_gram::Whole;
use crate::data::problem::Problem;
use crate::data::targets::are_many;
use crate::features::metric::Metric;
use crate::linalg::Rows;
use crate::linalg::vector::{axpy, dot};
use crate::runtime::memory;

/// How much the responses' shares in a mix vary, so that opposite errors in two do not cancel.
const UNEVENNESS: f64 = 0.3;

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
    /// The estimated error of a usual prediction, in units of ε·sd(y), or 0 if there is no
    /// estimate.
    pub estimated_error: f64,
}

impl Components {
    /// How many numbers the arrays hold.
    pub(crate) fn cells(&self) -> usize {
        let arrays = [&self.weights, &self.loadings, &self.rotations, &self.y_loadings];
        arrays.into_iter().chain(&self.scores).map(Array2::len).sum()
    }

    /// The coefficients at each size from 1 on, (A, p), by which two fits can be compared. They are
    /// those of one mix of the responses, in which each has about the norm 1/√q.
    pub(super) fn mixed_path(&self, task: Task) -> Array2<f64> {
        let q = task.problem.shape().2;
        let share = |(k, spread): (usize, f64)| {
            let uneven = 1.0 + UNEVENNESS * (k as f64).sin();
            if spread > 0.0 { uneven / (spread * (q as f64).sqrt()) } else { 0.0 }
        };
        let mix =
            Vec::from_iter(task.problem.y.columns.spreads().into_iter().enumerate().map(share));
        self.path(task, |y_loadings| dot(y_loadings, &mix))
    }

    /// The coefficients with 1 to A components, (A, p), for the one y loading that `pick` makes of
    /// each component's q.
    pub(super) fn path(&self, task: Task, pick: impl Fn(&[f64]) -> f64) -> Array2<f64> {
        let p = task.problem.shape().1;
        let (mut path, mut coef) = (Array2::zeros((task.components, p)), vec![0.0; p]);
        for (k, slot) in path.lines_mut().enumerate() {
            if k < self.score_squares.len() {
                axpy(pick(self.y_loadings.line(k)), self.rotations.line(k), &mut coef);
            }
            slot.copy_from_slice(&coef);
        }
        path
    }
}

/// What is asked of an algorithm.
#[derive(Clone, Copy)]
pub(crate) struct Task<'a> {
    pub problem: &'a Problem<'a>,
    pub metric: Option<&'a Metric>,
    pub sparsity: Option<&'a Sparsity>,
    /// At most the rank bound.
    pub components: usize,
    pub precision: Precision,
    /// The cross-products of this very problem, if they are known.
    pub whole: Option<&'a Whole>,
}

impl<'a> Task<'a> {
    /// A task of up to `components` components, or an error if they cannot fit in memory.
    pub(crate) fn new(
        problem: &'a Problem,
        metric: Option<&'a Metric>,
        components: usize,
    ) -> Result<Self> {
        let (n, p, q) = problem.shape();
        let components = components.min(problem.rank_bound());
        // The vectors of each component with their working copies, and three of Y'X. Many
        // responses of wide data need none, and it is checked where it is made.
        let cross = if are_many(q) && p > n { 0.0 } else { 3.0 * p as f64 * q as f64 };
        memory::require(
            components as f64 * (5 * p + 3 * n + 3 * q) as f64 + cross,
            || format!("{components} components of {n} × {p} data"),
            "use fewer components",
        )?;
        Ok(Self::unchecked(problem, metric, components))
    }

    pub(super) fn unchecked(
        problem: &'a Problem,
        metric: Option<&'a Metric>,
        components: usize,
    ) -> Self {
        let precision = Precision::Double;
        Self { problem, metric, sparsity: None, components, precision, whole: None }
    }

    /// Fails unless the components fit, with the vectors of one step. A solver asks once it holds
    /// its products or its copy of X.
    pub(super) fn require_memory(self) -> Result<()> {
        let ((n, p, q), count) = (self.problem.shape(), self.components);
        memory::require(
            count as f64 * (5 * p + 3 * n + 4 * q) as f64 + (12 * p + 4 * n + 8 * q) as f64,
            || format!("{count} components of {n} × {p} data"),
            "use fewer components, rows or features",
        )
    }
}
