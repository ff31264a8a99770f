//! The kernel algorithm: PLS from X'X and X'Y alone (de Jong and ter Braak, 1994).
//!
//! Their deflation of X'X is folded into the rotation, since (X'X)ₐw = X'X·r. Cost: one symmetric
//! product, np², then p² for each component. It squares the condition number and says when
//! that shows.

use std::borrow::Cow;

use ndarray::{ArrayView2, s};

use super::noise_floor::NoiseFloor;
use super::recursion::{Recursion, RecursionSettings};
use super::task::{Components, Task};
use super::weight_rule::{Deflation, MostCovariance, WeightRule};
use crate::Result;
use crate::data::design::Unchanged;
use crate::linalg::{control, row_major, vector};

pub(super) fn solve(task: Task) -> Result<Components> {
    let Task { problem, components, .. } = task;
    let (design, p) = (problem.design(), problem.shape().1);
    let roots = problem.weights.roots();
    let gram = control::stage(0.0, 0.9, || design.gram(problem.y.values.view(), roots))?;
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
