//! The kernel algorithm: PLS from X'X and X'Y alone (de Jong and ter Braak, 1994).
//!
//! Their deflation of X'X is folded into the rotation, since (X'X)ₐw = X'X·r. Cost: one symmetric
//! product, np², then p² for each component. It squares the condition number and says when
//! that shows.

use std::borrow::Cow;

use ndarray::{Array2, ArrayView2, s};

use super::noise_floor::NoiseFloor;
use super::recursion::{Recursion, RecursionSettings};
use super::task::{Components, Task};
use super::weight_rule::{Deflation, MostCovariance, WeightRule};
use crate::Result;
use crate::data::design::Unchanged;
use crate::data::problem::{Problem, are_many};
use crate::linalg::{Rows, control, from_rows, row_major, vector};

/// Whether Y'X is a product of its own. The symmetric one of [X, Y] would mostly be Y'Y.
pub(super) fn multiplies_apart(p: usize, q: usize) -> bool {
    are_many(q) && q > p
}

/// A matrix whose first p columns are [X, Y]'X.
fn products(problem: &Problem) -> Result<Array2<f64>> {
    let (n, p, q) = problem.shape();
    let (design, weights) = (problem.design(), &problem.weights);
    if !multiplies_apart(p, q) {
        return design.gram(problem.y.values.view(), weights.roots());
    }
    let squares = design.gram(Array2::zeros((0, n)).view(), weights.roots())?;
    let cross = design.transposed_times(&problem.y.times(weights.values()))?;
    Ok(from_rows([squares.flat(), cross.flat()].concat(), p))
}

pub(super) fn solve(task: Task) -> Result<Components> {
    let Task { problem, components, .. } = task;
    let gram = control::stage(0.0, 0.9, || products(problem))?;
    let p = problem.shape().1;
    let settings =
        RecursionSettings { components, y_norm: problem.y.norm(), squared: true, lean: false };
    let noise_floor = NoiseFloor::of(problem);
    let rule = MostCovariance::for_task(task, Deflation::Nipals);
    control::stage(0.9, 0.95, || {
        from_gram(
            rule,
            gram.slice(s![.., ..p]),
            problem.y.columns.spreads(),
            &noise_floor,
            settings,
        )
    })
}

/// `gram` is [X, Y]'X, of shape (p + q, p).
pub(crate) fn from_gram(
    rule: impl WeightRule,
    gram: ArrayView2<f64>,
    y_spreads: Vec<f64>,
    noise_floor: &NoiseFloor,
    settings: RecursionSettings,
) -> Result<Components> {
    let p = gram.ncols();
    let unchanged = Unchanged::new(p);
    let squares = unchanged.design(gram.slice_move(s![..p, ..]));
    let cross = row_major(gram.slice(s![p.., ..]));
    Recursion::new(rule, cross, y_spreads, Cow::Borrowed(noise_floor), settings).run(|rotation| {
        let product = squares.apply(rotation)?;
        let squares = vector::dot(rotation, &product);
        Ok((product, squares))
    })
}
