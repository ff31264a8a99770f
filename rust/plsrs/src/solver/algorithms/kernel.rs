//! The kernel algorithm: PLS from X'X and X'Y alone (de Jong and ter Braak, 1994).
//!
//! Their deflation of X'X is folded into the rotation, since (X'X)ₐw = X'X·r. Cost: one symmetric
//! product, np², then p² for each component. It squares the condition number of X, after any
//! deflation of dominant directions, and reports when that costs accuracy.

use std::borrow::Cow;

use ndarray::Array2;

use crate::Result;
use crate::accuracy::noise_floor::NoiseFloor;
use crate::data::grams::dominant::{self, DominantDirections};
use crate::data::grams::stored_gram::{Image, products_cost};
use crate::runtime::{control, cost, memory};
use crate::solver::recursion::{Recursion, RecursionSettings};
use crate::solver::task::{Components, Task};
use crate::solver::weights::directions::mixing_cost;
use crate::solver::weights::weight_rule::{Deflation, MostCovariance};

/// A test of X for ill conditioning may cost at most this share of the work that it may save.
pub(crate) const WORTH_A_LOOK: f64 = 0.1;

/// `at_stake` is the seconds that it would take to refit if the result lacked accuracy.
pub(crate) fn solve(task: Task, at_stake: f64) -> Result<Components> {
    if let Some(whole) = task.whole {
        let image = |rotation: &[f64]| whole.products.times(&whole.dominant, rotation);
        return from_products(task, memory::copy(whole.products.cross.view())?, image);
    }
    let (problem, (n, p, q)) = (task.problem, task.problem.shape());
    let seconds = cost::symmetric(p as f64, n as f64).max(at_stake);
    let dominant = if dominant::tail_variance_cost(n, p, task.components) < WORTH_A_LOOK * seconds {
        problem.dominant(task.components)?
    } else {
        DominantDirections::none(p)
    };
    let product = products_cost(problem.matrix, q);
    let formed = 0.9 * product / (product + mixing_cost(p as f64, q, task.components as f64));
    let mut products = control::stage(0.0, formed, || problem.products(&dominant, None))?;
    let cross = std::mem::take(&mut products.cross);
    control::stage(formed, 0.95, || {
        from_products(task, cross, |rotation| products.times(&dominant, rotation))
    })
}

/// Fits from Y'X, (q, p). `image` multiplies a rotation by a stored X'X.
pub(crate) fn from_products(
    task: Task,
    cross: Array2<f64>,
    mut image: impl FnMut(&[f64]) -> Image,
) -> Result<Components> {
    let Task { problem, components, .. } = task;
    task.require_memory()?;
    let recursion = Recursion::new(
        MostCovariance::for_task(task, Deflation::Nipals),
        cross,
        problem.y.columns.spreads(),
        Cow::Owned(NoiseFloor::of(problem)),
        RecursionSettings {
            components,
            y_norm: problem.y.norm(),
            squared: true,
            short_recurrence: false,
        },
    );
    recursion.run(|rotation| control::checkpoint().map(|()| image(rotation)))
}
