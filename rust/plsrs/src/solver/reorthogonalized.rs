//! NIPALS and SIMPLS on X in place, for data on which the faster recursions doubt themselves.
//!
//! Nothing is carried from step to step but the residuals of y. Y'X is formed from those afresh,
//! and weights and scores are both made orthogonal to the earlier ones, so each error is relative
//! to what is left to fit. Cost: two passes over X for each component.

use ndarray::{Array2, s};

use super::directions::{Orthonormal, dominant_responses};
use super::recursion::Deflation;
use super::resolution::Resolution;
use super::{Components, Task};
use crate::Result;
use crate::linalg::vector::{axpy, combine, dot, multiply, norm, orthogonalize, scale};
use crate::linalg::{Rows, control, from_rows};

pub(super) fn solve(task: Task, deflation: Deflation) -> Result<Components> {
    let Task { problem, metric, components } = task;
    let (design, roots, (n, p, q)) = (problem.design(), problem.weights.roots(), problem.shape());
    let resolution = Resolution::of(problem);
    let mut residuals = problem.y.times(roots);
    // Unit scores. The constant heads them, which removes what the rounded means leave.
    let mut scores = if problem.how.intercept { problem.weights.unit_constant(n) } else { vec![] };
    let constant = usize::from(problem.how.intercept);
    let mut weights = Orthonormal::new(metric, components * p);
    let mut loading_span = Orthonormal::new(metric, 0);
    let [mut rotations, mut loadings, mut y_loadings, mut lengths] = [const { Vec::new() }; 4];
    let mut count = 0;
    loop {
        control::advance(count, components);
        // One pass gives Y'X and the last component's loading.
        let mut vectors = Array2::zeros((q + 1, n));
        for (residual, vector) in residuals.lines_mut().zip(vectors.lines_mut()) {
            orthogonalize(&scores, residual);
            vector.copy_from_slice(residual);
        }
        if count > 0 {
            vectors.line_mut(q).copy_from_slice(&scores[scores.len() - n..]);
        }
        vectors.lines_mut().for_each(|vector| multiply(roots, vector));
        let mut products = design.transposed_times(&vectors)?;
        if count > 0 {
            loadings.extend_from_slice(products.line(q));
        }
        if count > 0 && deflation == Deflation::Simpls {
            loading_span.exclude_from(products.line_mut(q));
            loading_span.push(products.line(q));
        }
        let mut cross = products.slice(s![..q, ..]).to_owned();
        let avoided = if deflation == Deflation::Simpls { &loading_span } else { &weights };
        cross.lines_mut().for_each(|row| avoided.exclude_from(row));
        if count == components || resolution.exhausted(cross.flat(), problem.y.norm()) {
            break;
        }

        let mut direction = combine(&dominant_responses(&cross, metric)?, cross.flat(), p);
        weights.exclude_from(&mut direction);
        let mut rotation = weights.push(&direction).to_vec();
        let mut score = design.apply(&rotation)?;
        multiply(roots, &mut score);
        let removed = orthogonalize(&scores, &mut score);
        axpy(-1.0, &combine(&removed[constant..], &rotations, p), &mut rotation);
        let length = norm(&score);
        if resolution.negligible(&rotation, length * length) {
            break;
        }
        scale(1.0 / length, &mut score);
        scale(1.0 / length, &mut rotation);
        lengths.push(length);
        y_loadings.extend(residuals.lines().map(|residual| dot(residual, &score)));
        scores.extend(score);
        rotations.extend(rotation);
        count += 1;
    }
    let mut weights = weights.into_images();
    weights.truncate(count * p);
    let mut weights = from_rows(weights, p);
    weights.lines_mut().zip(lengths).for_each(|(weight, length)| scale(1.0 / length, weight));
    Ok(Components {
        weights,
        loadings: from_rows(loadings, p),
        rotations: from_rows(rotations, p),
        y_loadings: from_rows(y_loadings, q),
        score_squares: vec![1.0; count],
        ..Components::default()
    })
}
