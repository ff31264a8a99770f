//! The recursion on X in place: one sweep gives both t = Xr and X't.
//!
//! Cost: one read of X for each component. The condition number is not squared, because X't is
//! formed from the computed t.

use std::borrow::Cow;

use ndarray::Array2;

use super::response_factor;
use crate::accuracy::noise_floor::NoiseFloor;
use crate::data::problem::Problem;
use crate::data::standardized::design::{Design, Unchanged};
use crate::data::views::matrix::SHORT_LINE;
use crate::linalg::kernels::each_row;
use crate::linalg::{Rows, from_rows, vector};
use crate::runtime::cost::{self, Cost};
use crate::runtime::{control, memory};
use crate::solver::recursion::{Recursion, RecursionSettings};
use crate::solver::task::{Components, Task};
use crate::solver::weights::weight_rule::{MostCovariance, WeightRule};
use crate::{Matrix, Result};

/// An X that is slow to sweep is copied first if it has at most this many cells.
const MOST_COPIED: usize = 500_000;
/// The fewest components for which it pays to copy an X that is slow to sweep.
const FEWEST_COMPONENTS: usize = 8;

/// An X whose cells each pass would gather, such as some rows of a column-major matrix, is copied
/// first if it has at most this many cells.
const MOST_IF_GATHERED: usize = 4_000_000;
/// The fewest components for which it pays to copy an X whose cells each pass would gather.
const FEWEST_IF_GATHERED: usize = 2;

/// A standardized copy of X takes as long as this many reads of it.
const READS_PER_COPY: f64 = 5.0;
/// A pass that gathers the cells of X takes as long as this many reads of it.
const READS_PER_GATHER: f64 = 3.0;

/// The reads that a sweep of a column-major X costs: under 2, since the second product finds each
/// band in the cache.
const READS_PER_BANDED_SWEEP: f64 = 1.3;

/// Y'X is formed anew once the components leave under this share of the sum of squares of X, as
/// they do after an outlying row. Its first rounding is then large beside what is left of it.
const SPENT: f64 = 1e-10;

/// Whether X is copied once, so that the passes need not each gather its cells.
pub(crate) fn gathers_once(x: Matrix, components: usize) -> bool {
    let fits = x.nrows() * x.ncols() <= MOST_IF_GATHERED;
    fits && components >= FEWEST_IF_GATHERED && x.is_gathered()
}

fn copy_pays(x: Matrix, components: usize) -> bool {
    let fits = x.nrows() * x.ncols() <= MOST_COPIED;
    (fits && components >= FEWEST_COMPONENTS && !x.is_swept_once()) || gathers_once(x, components)
}

/// The standardized X in the order that is swept fastest.
fn copy_of(design: Design) -> Result<Array2<f64>> {
    if design.x.ncols() < SHORT_LINE {
        return Ok(design.to_columns(None)?.reversed_axes());
    }
    design.to_dense(None)
}

/// What a sweep of X in place takes, in reads of it.
pub(crate) fn reads(x: Matrix) -> f64 {
    match (x.by_rows(), x.is_swept_once()) {
        (true, _) => 1.0,
        (false, true) => READS_PER_BANDED_SWEEP,
        (false, false) => 2.0,
    }
}

/// The estimated seconds of the passes over X, with this many `reads` of it in place for each.
pub(crate) fn seconds(x: Matrix, components: usize, reads: f64) -> f64 {
    let (count, surcharge) = (components as f64, Cost::SweepSurcharge.value());
    let (n, p) = (x.nrows() as f64, x.ncols() as f64);
    // A sweep by rows starts on each twice, and sums its registers in between.
    let row_starts = n * Cost::LineStart.value();
    if copy_pays(x, components) {
        let read = cost::read(n * p);
        let sweep = if x.ncols() < SHORT_LINE {
            READS_PER_BANDED_SWEEP * read
        } else {
            read + 2.0 * row_starts
        };
        return READS_PER_COPY * read + count * (surcharge * read + sweep);
    }
    let reads = if x.is_gathered() { READS_PER_GATHER * reads } else { reads };
    count * ((surcharge + reads) * x.product_cost(1.0) + f64::from(x.by_rows()) * row_starts)
}

pub(crate) fn solve(task: Task, rule: impl WeightRule) -> Result<Components> {
    run(task, rule, control::stage(0.0, 0.1, || task.problem.cross())?, false)
}

/// Fits like [`solve`], on a factor of n responses that stands for more. The weights of PLS are the
/// same for both.
pub(crate) fn solve_factored(task: Task, rule: MostCovariance) -> Result<Components> {
    run(task, rule, control::stage(0.0, 0.3, || response_factor::cross(task.problem))?, true)
}

/// (Y − TC)'W, (q, n), from the scores and the y loadings of each component in turn.
fn weighted_residuals(
    problem: &Problem,
    scores: &[f64],
    y_loadings: &[f64],
) -> Result<Array2<f64>> {
    let (n, _, q) = problem.shape();
    let mut residuals = problem.y.times(None)?;
    for (score, y_loading) in scores.chunks(n).zip(y_loadings.chunks(q)) {
        each_row::subtract(y_loading, score, residuals.flat_mut());
    }
    residuals.lines_mut().for_each(|row| vector::multiply(problem.weights.values(), row));
    Ok(residuals)
}

fn run(
    task: Task,
    rule: impl WeightRule,
    cross: Array2<f64>,
    factored: bool,
) -> Result<Components> {
    let Task { problem, components, .. } = task;
    let (weights, (n, p, _)) = (&problem.weights, problem.shape());
    let copy = copy_pays(problem.matrix, components).then(|| copy_of(problem.design()));
    let copy = copy.transpose()?.map(|cells| (cells, Unchanged::new(p)));
    let design = copy.as_ref().map_or(problem.design(), |(cells, units)| units.design(cells));
    task.require_memory()?;
    let y_norm = problem.y.norm();
    let settings =
        RecursionSettings { components, y_norm, squared: false, short_recurrence: false };
    let mut scores = memory::reserved(components * n);
    let mut recursion = Recursion::new(
        rule,
        cross,
        problem.y.columns.spreads(),
        Cow::Owned(NoiseFloor::of(problem)),
        settings,
    );
    let x_squares: f64 = problem.x.scaling.squares.iter().sum();
    let (mut unexplained_share, mut may_renew) = (1.0, !factored);
    while recursion.propose()? {
        let [mut score, product] = design.sweep_rows(recursion.rotation(), weights.values())?;
        scores.extend_from_slice(&score);
        let squares = match weights.roots() {
            Some(roots) => vector::product_squares(&score, roots),
            None => vector::dot(&score, &score),
        };
        let y_product = factored.then(|| {
            vector::multiply(weights.values(), &mut score);
            problem.y.design().apply_transposed(score)
        });
        recursion.accept_for(&product, squares, None, y_product.transpose()?.as_deref());
        unexplained_share -= (vector::norm(&product) / squares.sqrt()).powi(2) / x_squares;
        if may_renew && unexplained_share < SPENT && recursion.prepare_next() {
            let residuals = weighted_residuals(problem, &scores, recursion.y_loadings())?;
            recursion.renew(design.transposed_times(&residuals)?);
            may_renew = false;
        }
        control::advance(recursion.score_squares().len(), components);
    }
    let mut fitted = recursion.finish();
    scores.truncate(fitted.score_squares.len() * n);
    fitted.scores = Some(from_rows(scores, n));
    Ok(fitted)
}
