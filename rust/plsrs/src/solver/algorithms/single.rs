//! The kernel algorithm with X'X in single precision, and the check that lets its result stand.
//!
//! The fit is repeated with random errors of the size of that rounding in every product. The pass
//! over X that gives the scores then shows how far the predictions moved, and how large the
//! rounding really was: repeated values round alike, and their errors do not average out. The same
//! trial on a few rows comes first, and spares the product where it would be in vain.

use ndarray::{Array2, Axis, concatenate};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::kernel::from_products;
use crate::accuracy::Accuracy;
use crate::data::grams::dominant::{DominantDirections, spread};
use crate::data::grams::stored_gram::{Image, Products};
use crate::data::standardized::design::Unchanged;
use crate::linalg::vector::{axpy, dot, largest, product_squares};
use crate::linalg::{Rows, from_rows};
use crate::runtime::cost::{self, Cost};
use crate::runtime::{control, memory};
use crate::solver::task::{Components, Task};
use crate::solver::weights::directions::mixing_cost;
use crate::{Matrix, Result};

/// The largest error that a trial may show, in sd(y). The promise is 10⁻⁵, and one random trial can
/// understate the error five times.
const TOLERANCE: f64 = 1e-5 / 5.0;

/// A sum of d terms in single precision is off by about this times √d of the sum of their sizes.
const ROUNDING: f64 = f32::EPSILON as f64 / 12.0;

/// The terms in one single-precision sum. Such sums are added in double precision, and their errors
/// average out.
const TERMS: f64 = 256.0;

/// The first trial takes one row in this many, but no fewer than two for each column.
const ROWS_PER_TRIED: usize = 32;

/// The largest error of a row is about this many times the usual one.
const LARGEST_OVER_USUAL: f64 = 4.0;

/// The fits that the two trials add.
const EXTRA_FITS: f64 = 3.0;
/// Single precision is tried only if it saves this many times the cost of the trials.
const MARGIN: f64 = 2.0;

fn tried_rows(x: Matrix) -> usize {
    (x.nrows() / ROWS_PER_TRIED).max(2 * x.ncols())
}

/// The seconds that single precision saves. They are 0 if it is not worth its trials.
pub(crate) fn saving(x: Matrix, responses: usize, components: usize) -> f64 {
    let (n, p, count) = (x.nrows() as f64, x.ncols() as f64, components as f64);
    // It halves the terms, and packs each cell once more.
    let saved = n * p * (p * Cost::SymmetricTerm.value() - Cost::SymmetricPacking.value()) / 2.0;
    let fit =
        count * (cost::read(p * p) + Cost::RefitStep.value()) + mixing_cost(p, responses, count);
    let trials = EXTRA_FITS * fit + cost::symmetric(p, tried_rows(x) as f64) / 2.0;
    if saved > MARGIN * trials { saved - trials } else { 0.0 }
}

/// The fit with X'X in single precision, or `None` if it cannot be trusted.
pub(crate) fn solve(task: Task) -> Result<Option<Components>> {
    let (problem, n) = (task.problem, task.problem.shape().0);
    let rows = problem.weights.count as f64;
    let expected = ROUNDING * TERMS.min(rows) / rows.sqrt();
    if !control::stage(0.0, 0.05, || is_promising(task, expected))? {
        return Ok(None);
    }
    let products = control::stage(0.05, 0.9, || problem.single_products(None))?;
    let Some(Trial { mut fitted, difference, .. }) =
        control::stage(0.9, 0.95, || trial(task, &products, expected))?
    else {
        return Ok(None);
    };
    let count = fitted.score_squares.len();
    let vectors =
        concatenate(Axis(0), &[fitted.rotations.view(), difference.view()]).expect("equal widths");
    let mut scores = problem.design().times(vectors.view())?.into_raw_vec_and_offset().0;
    let errors = scores.split_off(count * n);
    let counted = errors.iter().enumerate().filter(|&(i, _)| problem.weights.at(i) > 0.0);
    let error = largest(&Vec::from_iter(counted.map(|(_, &e)| e))) * problem.weights.total.sqrt();
    let scores = from_rows(scores, n);

    let observed = observed_rounding(task, &products, &fitted, &scores)?;
    fitted.scores = Some(scores);
    Ok((error * (observed / expected).max(1.0) <= TOLERANCE).then_some(fitted))
}

/// Whether a trial on a sample of rows, weighted to stand for all, passes with relative errors of
/// this `size` in the cross-products.
fn is_promising(task: Task, size: f64) -> Result<bool> {
    let (problem, n) = (task.problem, task.problem.shape().0);
    let rows = spread(&Vec::from_iter(0..n), tried_rows(problem.matrix));
    let some = problem.single_products(Some(&rows))?;
    let products = Products::sum(&[(n as f64 / rows.len() as f64, &some)])?;
    let tried = control::stage(1.0, 1.0, || trial(task, &products, size))?;
    Ok(tried.is_some_and(|tried| LARGEST_OVER_USUAL * tried.usual_error <= TOLERANCE))
}

/// A fit, and how far it is from the fit of randomly perturbed cross-products.
struct Trial {
    fitted: Components,
    /// The difference of the two fits' coefficients, at the model size where it moves the
    /// predictions most: (1, p).
    difference: Array2<f64>,
    /// The root mean square difference of the two fits' predictions at that model size, in sd(y).
    usual_error: f64,
}

/// Fits `products` with and without random relative errors of this `size`. `None` if the
/// unperturbed fit ends early or is already short of full accuracy.
fn trial(task: Task, products: &Products, size: f64) -> Result<Option<Trial>> {
    let none = DominantDirections::none(task.problem.shape().1);
    let fitted =
        from_products(task, memory::copy(products.cross.view())?, |r| products.times(&none, r))?;
    let count = fitted.score_squares.len();
    if fitted.accuracy != Accuracy::Full || count < task.components {
        return Ok(None);
    }
    let differences =
        fitted.mixed_path(task) - perturbed_fit(task, products, size)?.mixed_path(task);
    let moved = |k: usize| products.times(&none, differences.line(k)).squares;
    let worst = (0..count).map(|k| (moved(k), k)).max_by(|a, b| a.0.total_cmp(&b.0));
    Ok(worst.map(|(squares, k)| Trial {
        fitted,
        difference: differences.select(Axis(0), &[k]),
        usual_error: squares.abs().sqrt(),
    }))
}

/// The fit if each cross-product were off by about `size` times the norms of its two columns.
fn perturbed_fit(task: Task, products: &Products, size: f64) -> Result<Components> {
    let (none, mut random) =
        (DominantDirections::none(task.problem.shape().1), ChaCha8Rng::seed_from_u64(0));
    let mut errors = |other_norm: f64| {
        let bound = size * other_norm * 3.0_f64.sqrt();
        let each = products.norms.iter().map(|norm| bound * norm * random.random_range(-1.0..1.0));
        Vec::from_iter(each)
    };
    let mut cross = memory::copy(products.cross.view())?;
    for (row, squares) in cross.lines_mut().zip(&task.problem.y.columns.scaling.squares) {
        axpy(1.0, &errors(squares.sqrt()), row);
    }
    from_products(task, cross, |rotation| {
        let Image { mut product, squares, stored } = products.times(&none, rotation);
        let error = errors(product_squares(rotation, &products.norms).sqrt());
        axpy(1.0, &error, &mut product);
        Image { product, squares: squares + dot(&error, rotation), stored }
    })
}

/// The relative error that the cross-products really have. T'T would be diagonal if they were
/// exact, so the error shows in the T'T of the true `scores`.
fn observed_rounding(
    task: Task,
    products: &Products,
    fitted: &Components,
    scores: &Array2<f64>,
) -> Result<f64> {
    let (count, n) = scores.dim();
    let (none, roots) = (Array2::zeros((0, n)), task.problem.weights.roots());
    let mut errors = Unchanged::new(count).design(scores.t()).gram(none.view(), roots)?;
    errors
        .diag_mut()
        .iter_mut()
        .zip(&fitted.score_squares)
        .for_each(|(cell, squares)| *cell -= squares);
    let gross = |rotation| product_squares(rotation, &products.norms).sqrt();
    let gross = Vec::from_iter(fitted.rotations.lines().map(gross));
    let squares =
        errors.indexed_iter().map(|((i, j), error)| (error / gross[i] / gross[j]).powi(2));
    Ok(squares.sum::<f64>().sqrt() / count as f64)
}
