//! PLS for one response as Golub–Kahan bidiagonalization (Eldén, 2015, section 2.1):
//!
//! ```text
//! γₖ vₖ₊₁ = X'uₖ − αₖ vₖ        αₖ₊₁ uₖ₊₁ = X·M·vₖ₊₁ − γₖ uₖ
//! ```
//!
//! The v are the weights and αu the scores. Both bases are reorthogonalized, without which they
//! drift apart from NIPALS after a few steps. Cost: one read of a column-major X for each
//! component, and two of a row-major one.

use crate::Result;
use crate::accuracy::Accuracy;
use crate::accuracy::estimate::{ComponentError, ErrorEstimate};
use crate::accuracy::noise_floor::NoiseFloor;
use crate::linalg::vector::{
    axpy, combine, dot, multiply, norm, orthogonalize, project_out, scale,
};
use crate::linalg::{Rows, from_rows};
use crate::runtime::control;
use crate::solver::task::{Components, Task};

pub(crate) fn solve(task: Task) -> Result<Components> {
    let Task { problem, metric, components, .. } = task;
    let design = problem.design();
    let roots = problem.weights.roots();
    let (n, p, _) = problem.shape();
    task.require_memory()?;
    let noise_floor = NoiseFloor::of(problem);
    let fused = !problem.matrix.by_rows() && metric.is_none();
    let mut residual = problem.y.times(roots)?.flat().to_vec();
    let [mut left, mut right, mut weights, mut rotations, mut loadings] = [const { Vec::new() }; 5];
    let (mut alphas, mut y_loadings) = (Vec::<f64>::new(), Vec::new());
    // The recursion starts from u = y and αv = 0. X'(residual) is ±`explained`·γv throughout.
    let mut u = residual.clone();
    let mut known = vec![0.0; p];
    let mut explained = 1.0;
    let (mut estimate, y_spread) = (ErrorEstimate::default(), problem.y.columns.spread(0));
    loop {
        let count = alphas.len();
        control::advance(count, components);
        multiply(roots, &mut u);
        let (mut v, image) = if fused && count < components {
            let [product, image] = design.sweep_columns(&u, &known)?;
            (product, Some(image))
        } else {
            (design.apply_transposed(u)?, None)
        };
        if let Some(alpha) = alphas.last() {
            loadings.extend(v.iter().map(|entry| entry / alpha));
        }
        if count == components {
            break;
        }
        axpy(-1.0, &known, &mut v);
        let unprojected = v.clone();
        (0..2).for_each(|_| project_out(&weights, &right, &mut v));
        if explained == 0.0 || noise_floor.exhausted(&v, problem.y.norm() / explained) {
            break;
        }
        let mut weight = v.clone();
        if let Some(metric) = metric {
            metric.apply(&mut weight);
        }
        let gamma = dot(&v, &weight).sqrt();

        // What the fused sweep multiplied differs from γv by earlier weights. Their images are
        // earlier scores, which the orthogonalization removes from u and from r alike.
        let (mut rotation, mut score) = match image {
            Some(image) => (unprojected, image),
            None => (weight.clone(), design.apply(&weight)?),
        };
        multiply(roots, &mut score);
        for vector in [&mut v, &mut weight, &mut rotation, &mut score] {
            scale(1.0 / gamma, vector);
        }
        // Rounding in a far larger column can make the multiplied vector much longer than the
        // weight.
        let multiplied = rotation.clone();
        let mut removed = orthogonalize(&left, &mut score);
        removed.iter_mut().zip(&alphas).for_each(|(removed, alpha)| *removed /= alpha);
        axpy(-1.0, &combine(&removed, &rotations, p), &mut rotation);
        let alpha = norm(&score);
        if noise_floor.negligible(&rotation, alpha * alpha) {
            break;
        }
        scale(1.0 / alpha, &mut score);
        let coordinate = dot(&score, &residual);
        axpy(-coordinate, &score, &mut residual);
        let gain = noise_floor.gain(&multiplied, &rotation, alpha * alpha);
        let error = noise_floor.coarseness(&rotation) * gain * problem.y.norm() / y_spread;
        estimate.push(ComponentError::new(error, gain), [coordinate].into_iter(), &[y_spread]);

        left.extend_from_slice(&score);
        right.extend_from_slice(&v);
        weights.extend(weight);
        rotations.extend(rotation);
        y_loadings.push(coordinate / alpha);
        alphas.push(alpha);
        scale(alpha, &mut v);
        (u, known, explained) = (score, v, coordinate.abs());
    }
    let mut accuracy = estimate.for_any_row(noise_floor.active());
    if noise_floor.is_extreme() {
        accuracy.lower_to(Accuracy::Doubtful);
    }
    let mut scores = from_rows(left, n);
    scores.lines_mut().zip(&alphas).for_each(|(score, &alpha)| scale(alpha, score));
    Ok(Components {
        weights: from_rows(weights, p),
        loadings: from_rows(loadings, p),
        rotations: from_rows(rotations, p),
        y_loadings: from_rows(y_loadings, 1),
        score_squares: alphas.iter().map(|alpha| alpha * alpha).collect(),
        scores: roots.is_none().then_some(scores),
        accuracy,
        estimated_error: estimate.on_usual_row(),
    })
}
