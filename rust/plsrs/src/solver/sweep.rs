//! The recursion on X in place: one sweep gives both t = Xr and X't.
//!
//! Cost: one read of X for each component. The condition number is not squared, because X't is
//! formed from the computed t.

use std::borrow::Cow;

use super::noise_floor::NoiseFloor;
use super::recursion::{Recursion, RecursionSettings};
use super::task::{Components, Task};
use super::weight_rule::WeightRule;
use crate::Result;
use crate::data::squares::Image;
use crate::linalg::{from_rows, memory, vector};

pub(crate) fn solve(task: Task, rule: impl WeightRule) -> Result<Components> {
    let Task { problem, components, .. } = task;
    let design = problem.design();
    let weights = &problem.weights;
    let n = problem.shape().0;
    let cross = problem.cross()?;
    let y_norm = problem.y.norm();
    let settings = RecursionSettings { components, y_norm, squared: false, lean: false };
    let mut scores = memory::reserved(components * n);
    let recursion = Recursion::new(
        rule,
        cross,
        problem.y.columns.spreads(),
        Cow::Owned(NoiseFloor::of(problem)),
        settings,
    );
    let mut found = recursion.run(|rotation| {
        let [score, product] = design.sweep_rows(rotation, weights.values())?;
        scores.extend_from_slice(&score);
        let squares = match weights.roots() {
            Some(roots) => vector::product_squares(&score, roots),
            None => vector::dot(&score, &score),
        };
        Ok(Image { product, squares, stored: None })
    })?;
    scores.truncate(found.score_squares.len() * n);
    found.scores = Some(from_rows(scores, n));
    Ok(found)
}
