//! The kernel algorithm: PLS from X'X and X'Y alone (de Jong and ter Braak, 1994).
//!
//! Their deflation of X'X is folded into the rotation, since (X'X)ₐw = X'X·r. Cost: one symmetric
//! product, np², then p² for each component. It squares the condition number and says when
//! that shows.

use std::borrow::Cow;

use ndarray::{ArrayView2, s};

use super::recursion::{Deflation, Recursion, Settings};
use super::resolution::Resolution;
use super::{Components, Task};
use crate::Result;
use crate::data::design::Unchanged;
use crate::linalg::{control, row_major, vector};

pub(super) fn solve(task: Task) -> Result<Components> {
    let Task { problem, metric, components } = task;
    let (design, p) = (problem.design(), problem.shape().1);
    let roots = problem.weights.roots();
    let gram = control::stage(0.0, 0.9, || design.gram(problem.y.values.view(), roots))?;
    let settings = Settings {
        metric,
        components,
        deflation: Deflation::Nipals,
        y_norm: problem.y.norm(),
        squared: true,
        lean: false,
    };
    let resolution = Resolution::of(problem);
    control::stage(0.9, 0.95, || {
        from_gram(gram.slice(s![.., ..p]), problem.y.columns.spreads(), &resolution, settings)
    })
}

/// `gram` is [X, Y]'X, of shape (p + q, p).
pub(crate) fn from_gram(
    gram: ArrayView2<f64>,
    y_spreads: Vec<f64>,
    resolution: &Resolution,
    settings: Settings,
) -> Result<Components> {
    let p = gram.ncols();
    let unchanged = Unchanged::new(p);
    let squares = unchanged.design(gram.slice_move(s![..p, ..]));
    let cross = row_major(gram.slice(s![p.., ..]));
    Recursion::new(cross, y_spreads, Cow::Borrowed(resolution), settings).run(|rotation| {
        let product = squares.apply(rotation)?;
        let squares = vector::dot(rotation, &product);
        Ok((product, squares))
    })
}
