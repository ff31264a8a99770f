//! The wide form of the kernel algorithm: solve on XX', then rotate back to the features.
//!
//! Cost: one symmetric product, n²p, and two passes over X at the end.

use super::{Components, Task, dual};
use crate::Result;
use crate::features::metric::{self, Solve, solved};
use crate::linalg::{Rows, control, gemm, vector};

pub(super) fn solve(task: Task) -> Result<Components> {
    let Task { problem, metric, components } = task;
    let (design, weights) = (problem.design(), &problem.weights);
    let kernel = control::stage(0.0, 0.8, || metric::outer_gram(design, metric))?;
    let (y, intercept) = (problem.y.times(weights.roots()), problem.how.intercept);
    let dual =
        control::stage(0.8, 0.9, || dual::solve(kernel.view(), y, weights, intercept, components))?;

    // W = M·X'U and P = X'T
    let x_weights = solved(metric, Solve::Both, design.transposed_times(&dual.directions)?)?;
    let mut weighted = dual.scores.clone();
    weighted.lines_mut().for_each(|score| vector::multiply(weights.values(), score));
    Ok(Components {
        rotations: gemm::multiply(dual.mixing.view(), x_weights.view())?,
        weights: x_weights,
        loadings: design.transposed_times(&weighted)?,
        y_loadings: dual.y_loadings,
        score_squares: vec![1.0; dual.scores.nrows()],
        scores: Some(dual.scores),
        accuracy: dual.accuracy,
    })
}
