//! The wide form of the kernel algorithm: solve on XX', then rotate back to the features.
//!
//! Cost: one symmetric product, n²p, and one pass over X at the end.

use ndarray::s;

use crate::Result;
use crate::accuracy::Accuracy;
use crate::accuracy::noise_floor::NoiseFloor;
use crate::data::targets::are_many;
use crate::features::metric::{self, Solve, solved};
use crate::linalg::Rows;
use crate::linalg::kernels::gemm;
use crate::runtime::{control, cost, memory};
use crate::solver::dual;
use crate::solver::task::{Components, Task};

pub(crate) fn solve(task: Task) -> Result<Components> {
    let Task { problem, metric, components, .. } = task;
    let (design, weights) = (problem.design(), &problem.weights);
    let (n, p, q) = problem.shape();
    let product = cost::symmetric(n as f64, p as f64);
    let mixing = if are_many(q) { dual::many_responses_cost(n, q, components as f64) } else { 0.0 };
    let formed = 0.8 * product / (product + mixing);
    let kernel = control::stage(0.0, formed, || metric::outer_gram(design, metric))?;
    let (y, intercept) = (&problem.y, problem.scaling_options.intercept);
    let dual = control::stage(formed, 0.9, || {
        dual::solve(kernel.view(), y, weights, intercept, components)
    })?;

    // P = X'T, and W = M·X'U follows from it and X'(the residuals).
    let products = design.transposed_times(&dual.generators)?;
    let x_weights =
        solved(metric, Solve::Both, gemm::multiply(dual.expansion.view(), products.view())?)?;
    memory::require_vectors(6, p, "columns")?;
    let (count, noise_floor) = (dual.scores.nrows(), NoiseFloor::of(problem));
    // The product with X' rounds relative to the uncentred columns of a sparse X.
    let coarseness =
        x_weights.lines().map(|weight| noise_floor.coarseness(weight)).fold(1.0, f64::max);
    let mut accuracy = dual.accuracy_for_any_row(coarseness);
    // Tall data leave residuals in the null space of XX', whose rounding of them is more than the
    // estimate allows for. A fit on X costs little beside this one, so let that decide.
    let tall = weights.count > p;
    if tall || dual.is_incomplete(problem)? {
        accuracy.lower_to(Accuracy::Doubtful);
    }
    Ok(Components {
        estimated_error: dual.estimated_error(),
        rotations: gemm::multiply(dual.mixing.view(), x_weights.view())?,
        weights: x_weights,
        // A slice would keep all the products alive, and a clone of the model would copy them.
        loadings: memory::copy(products.slice(s![..count, ..]))?,
        y_loadings: dual.y_loadings,
        score_squares: vec![1.0; count],
        scores: Some(dual.scores),
        accuracy,
    })
}
