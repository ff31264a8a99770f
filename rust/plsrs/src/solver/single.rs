//! The kernel algorithm with X'X in single precision, and the check that lets its result stand.
//!
//! The fit is repeated with random errors of the size of that rounding in every product. The pass
//! over X that gives the scores then shows how far the predictions moved, and how large the
//! rounding really was: repeated values round alike, and their errors do not average out.

use ndarray::{Array2, Axis, concatenate};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::accuracy::Accuracy;
use super::kernel::from_products;
use super::task::{Components, Task};
use crate::Result;
use crate::data::design::Unchanged;
use crate::data::peel::Peel;
use crate::data::squares::{Image, Products};
use crate::linalg::vector::{axpy, dot, largest, product_squares};
use crate::linalg::{Rows, control, from_rows};

/// The promise is 10⁻⁵ of sd(y), and one random trial can be this many times too kind.
const TOLERANCE: f64 = 1e-5 / 5.0;

/// Single precision needs a peel sooner than double.
const STEEP: f64 = 1e-3;

/// A sum of d terms in single precision is off by about this times √d of the sum of their sizes.
const ROUNDING: f64 = f32::EPSILON as f64 / 12.0;

/// The terms in such a sum. Those of several are added in double, and their errors average out.
const TERMS: f64 = 256.0;

/// `None` if the fit cannot be trusted.
pub(super) fn solve(task: Task) -> Result<Option<Components>> {
    let problem = task.problem;
    let peel = problem.peel(task.components, STEEP)?;
    let products = control::stage(0.0, 0.9, || problem.products_in(&peel, None, true))?;
    let mut found = from_products(task, products.cross.clone(), |r| products.times(&peel, r))?;
    let rows = problem.weights.count as f64;
    let expected = ROUNDING * TERMS.min(rows) / rows.sqrt();
    let shaken = shaken_fit(task, &peel, &products, expected)?;
    let count = found.score_squares.len();
    if found.accuracy != Accuracy::Full || count < task.components || count == 0 {
        return Ok(None);
    }

    // The difference that moves the predictions most, at any size.
    let differences = found.mixed_path(task) - shaken.mixed_path(task);
    let moved = |k: usize| products.times(&peel, differences.line(k)).squares;
    let worst = (0..count).map(|k| (moved(k), k)).max_by(|a, b| a.0.total_cmp(&b.0));
    let difference = differences.row(worst.map_or(0, |worst| worst.1)).insert_axis(Axis(0));
    let vectors =
        concatenate(Axis(0), &[found.rotations.view(), difference]).expect("equal widths");
    let mut scores = problem.design().times(vectors.view())?.into_raw_vec_and_offset().0;
    let errors = scores.split_off(count * problem.shape().0);
    let counted = errors.iter().enumerate().filter(|&(i, _)| problem.weights.at(i) > 0.0);
    let error = largest(&Vec::from_iter(counted.map(|(_, &e)| e))) * problem.weights.total.sqrt();
    let scores = from_rows(scores, errors.len());

    let seen = seen_rounding(task, &peel, &products, &found, &scores)?;
    found.scores = Some(scores);
    Ok((error * (seen / expected).max(1.0) <= TOLERANCE).then_some(found))
}

/// The fit if each cross-product were off by about `size` times the norms of its two columns.
fn shaken_fit(task: Task, peel: &Peel, products: &Products, size: f64) -> Result<Components> {
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let mut errors = |other_norm: f64| {
        let bound = size * other_norm * 3.0_f64.sqrt();
        let each = products.norms.iter().map(|norm| bound * norm * random.random_range(-1.0..1.0));
        peel.lower(each.collect())
    };
    let mut cross = products.cross.clone();
    for (row, squares) in cross.lines_mut().zip(&task.problem.y.columns.scaling.squares) {
        axpy(1.0, &errors(squares.sqrt()), row);
    }
    from_products(task, cross, |rotation| {
        let Image { mut product, squares, stored } = products.times(peel, rotation);
        let error = errors(product_squares(&peel.lift(rotation), &products.norms).sqrt());
        axpy(1.0, &error, &mut product);
        Image { product, squares: squares + dot(&error, rotation), stored }
    })
}

/// That size, from the true cross-products of the scores. By the stored ones they are diagonal.
fn seen_rounding(
    task: Task,
    peel: &Peel,
    products: &Products,
    found: &Components,
    scores: &Array2<f64>,
) -> Result<f64> {
    let (count, n) = scores.dim();
    let (none, roots) = (Array2::zeros((0, n)), task.problem.weights.roots());
    let mut errors = Unchanged::new(count).design(scores.t()).gram(none.view(), roots)?;
    errors.diag_mut().iter_mut().zip(&found.score_squares).for_each(|(cell, own)| *cell -= own);
    let gross = |rotation| product_squares(&peel.lift(rotation), &products.norms).sqrt();
    let gross = Vec::from_iter(found.rotations.lines().map(gross));
    let squares =
        errors.indexed_iter().map(|((i, j), error)| (error / gross[i] / gross[j]).powi(2));
    Ok(squares.sum::<f64>().sqrt() / count as f64)
}
