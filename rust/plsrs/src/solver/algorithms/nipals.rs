//! NIPALS with explicit deflation of X and Y (Wold, 1975), over the cells that are present.
//!
//! Each step is a regression on one vector, so a missing cell simply drops out of its sums. With
//! several responses the weight comes from the small eigenproblem, since power iteration stalls
//! on close eigenvalues. Cost: a copy of X, and three passes over it for each component.

use ndarray::Array2;

use super::gaps::Gaps;
use crate::Result;
use crate::accuracy::Accuracy;
use crate::accuracy::estimate::{ComponentError, ErrorEstimate};
use crate::accuracy::noise_floor::NoiseFloor;
use crate::data::standardized::design::Unchanged;
use crate::linalg::vector::{axpy, combine, dot, multiply, norm, product_squares, scale};
use crate::linalg::{Rows, TILE_CELLS, from_rows};
use crate::runtime::{control, cost, parallel};
use crate::solver::task::{Components, Task};
use crate::solver::weights::directions::{Orthonormal, dominant_responses};

pub(crate) fn solve(task: Task) -> Result<Components> {
    let x = task.problem.design().to_dense(task.problem.weights.roots())?;
    Ok(deflate(task, x, None)?.0)
}

/// Fits the weighted, standardized `x`, whose `gaps` hold zeros. Also returns the sum of squares
/// of X that each component removes.
pub(crate) fn deflate(
    task: Task,
    mut x: Array2<f64>,
    gaps: Option<&Gaps>,
) -> Result<(Components, Vec<f64>)> {
    let Task { problem, metric, components, .. } = task;
    let (n, p, q) = problem.shape();
    let roots = problem.weights.roots();
    let (noise_floor, unchanged) = (NoiseFloor::of(problem), Unchanged::new(p));
    let mut y = problem.y.times(roots)?;
    task.require_memory()?;
    let [mut weights, mut rotations, mut loadings, mut y_loadings, mut scores] =
        [const { Vec::new() }; 5];
    let (mut score_squares, mut x_explained) = (Vec::new(), Vec::new());
    let (mut estimate, y_spreads) = (ErrorEstimate::default(), problem.y.columns.spreads());
    let mut earlier = Orthonormal::new(metric, 0);
    for k in 0..components {
        control::advance(k, components);
        let design = unchanged.design(&x);
        let mut cross = design.transposed_times(&y)?;
        // Without gaps the weights are orthogonal, and the deflated X holds only rounding along
        // the earlier ones. That of a large column can outweigh all of a small one.
        cross.lines_mut().for_each(|row| earlier.exclude_from(row));
        if noise_floor.exhausted(cross.flat(), problem.y.norm()) {
            break;
        }
        // w = M·X'u / u'u, for u = Yc
        let mix = dominant_responses(&cross, metric, k)?;
        let mut weight = combine(&mix, cross.flat(), p);
        match gaps {
            Some(gaps) => {
                multiply(Some(&gaps.column_factors(&combine(&mix, y.flat(), n))), &mut weight);
            }
            None => weight = earlier.push(&weight).to_vec(),
        }
        scale(1.0 / norm(&weight), &mut weight);

        // t = Xw / w'w and p = X't / t't
        let [score, mut loading] = match gaps {
            None => design.sweep_rows(&weight, None)?,
            Some(gaps) => {
                let factors = gaps.row_factors(&weight);
                let [mut score, product] = design.sweep_rows(&weight, Some(&factors))?;
                score.iter_mut().zip(factors).for_each(|(score, factor)| *score *= factor);
                [score, product]
            }
        };
        let squares = dot(&score, &score);
        let mut rotation = weight.clone();
        // r = w − Σ (pⱼ'w) rⱼ. With gaps P'R is not I, so every overlap must be that of w itself.
        let overlaps: Vec<f64> = loadings.chunks(p).map(|loading| dot(loading, &weight)).collect();
        axpy(-1.0, &combine(&overlaps, &rotations, p), &mut rotation);
        if noise_floor.negligible(&rotation, squares) {
            break;
        }
        let factors = gaps.map_or_else(|| vec![1.0; p], |gaps| gaps.column_factors(&score));
        let roots: Vec<f64> = factors.iter().map(|factor| (factor / squares).sqrt()).collect();
        x_explained.push(product_squares(&loading, &roots));
        loading.iter_mut().zip(factors).for_each(|(loading, factor)| *loading *= factor / squares);

        // X ← X − tp' and Y ← Y − tc'
        for response in y.lines_mut() {
            let y_loading = dot(response, &score) / squares;
            axpy(-y_loading, &score, response);
            y_loadings.push(y_loading);
        }
        let gain = noise_floor.gain(&weight, &rotation, squares);
        let sizes = y_loadings[k * q..].iter().map(|loading| loading * squares.sqrt());
        estimate.push(ComponentError::new(gain, gain), sizes, &y_spreads);
        subtract_component(&mut x, &score, &loading, gaps)?;
        weights.extend(weight);
        rotations.extend(rotation);
        loadings.extend(loading);
        scores.extend(score);
        score_squares.push(squares);
    }
    let fitted = Components {
        weights: from_rows(weights, p),
        loadings: from_rows(loadings, p),
        rotations: from_rows(rotations, p),
        y_loadings: from_rows(y_loadings, q),
        score_squares,
        scores: roots.is_none().then(|| from_rows(scores, n)),
        // No more careful fit can skip cells.
        accuracy: gaps
            .map_or_else(|| estimate.for_any_row(noise_floor.active()), |_| Accuracy::Full),
        estimated_error: estimate.on_usual_row(),
    };
    Ok((fitted, x_explained))
}

/// X ← X − tp', with the `gaps` left at zero.
fn subtract_component(
    x: &mut Array2<f64>,
    score: &[f64],
    loading: &[f64],
    gaps: Option<&Gaps>,
) -> Result<()> {
    let (n, p) = x.dim();
    let height = (TILE_CELLS / p).max(1);
    let pieces = x.flat_mut().chunks_mut(height * p).enumerate();
    parallel::map(pieces, cost::read((n * p) as f64), |(piece, rows)| {
        for (row, i) in rows.chunks_mut(p).zip(piece * height..) {
            axpy(-score[i], loading, row);
            gaps.inspect(|gaps| gaps.clear(i, row));
        }
        Ok(())
    })?;
    Ok(())
}
