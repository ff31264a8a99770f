//! What happens to a fit whose estimated error is over its budget.

use super::algorithm::Algorithm;
use super::algorithms::extended;
use super::auto;
use super::task::{Components, Task};
use super::weights::weight_rule::Deflation;
use crate::Result;
use crate::accuracy::Accuracy;
use crate::linalg::Rows;
use crate::linalg::vector::{largest, norm, product_squares};
use crate::runtime::memory;

/// The relative difference up to which two fits are the same.
const AGREEMENT: f64 = 1e-7;

/// Large coefficients may differ by [`AGREEMENT`] times their size divided by this. They get less
/// room than their size suggests, since they cancel in a prediction and their errors do not.
const CANCELLATION: f64 = 10.0;

/// No fitted value may differ by more than this many times [`AGREEMENT`], in sd(y). A bound on the
/// mean would let one outlying row take all the error.
const WORST_ROW: f64 = 4.0;

/// A row under this share of the mean weight is light: it has no say in what counts as a usual row.
const LIGHT: f64 = 1e-6;

/// Whether a fit has full accuracy on every training row. Its own estimate is for usual rows, so
/// rows of tiny weight, which can lie far beyond those, are judged here by their scores.
fn is_accurate(task: Task, fitted: &Components) -> Result<bool> {
    let weights = &task.problem.weights;
    let is_light = |&(_, &weight): &(usize, &f64)| {
        weight > 0.0 && weight < LIGHT * weights.total / weights.count as f64
    };
    let light = weights.values().unwrap_or_default().iter().enumerate().filter(is_light);
    let light = Vec::from_iter(light.map(|(row, _)| row));
    if fitted.accuracy != Accuracy::Full || light.is_empty() {
        return Ok(fitted.accuracy == Accuracy::Full);
    }
    let scores = task.problem.design().select_rows(&light).times(fitted.rotations.view())?;
    let reaches = (scores.lines().zip(&fitted.score_squares))
        .map(|(scores, squares)| largest(scores) * (weights.total / squares).sqrt());
    Ok(Accuracy::of_error(fitted.estimated_error * reaches.fold(0.0, f64::max)) == Accuracy::Full)
}

/// Keeps a fit if it has full accuracy, and otherwise repeats it in double-double arithmetic.
pub(super) fn settled(
    task: Task,
    fitted: Components,
    ran: Algorithm,
) -> Result<(Components, Algorithm)> {
    if is_accurate(task, &fitted)? {
        return Ok((fitted, ran));
    }
    drop(fitted);
    if ran == Algorithm::Simpls {
        return Ok((extended::solve(task, Deflation::Simpls)?, ran));
    }
    Ok((extended::solve(task, Deflation::Nipals)?, Algorithm::Nipals))
}

/// Checks a fit from cross-products whose algorithm was asked for by name. The fit stands if it has
/// full accuracy or agrees with a fit on X itself, which otherwise replaces it.
pub(super) fn checked(
    task: Task,
    fitted: Components,
    ran: Algorithm,
) -> Result<(Components, Algorithm)> {
    if is_accurate(task, &fitted)? {
        return Ok((fitted, ran));
    }
    let (direct, algorithm) = auto::solve_directly(task)?;
    let (direct, algorithm) = settled(task, direct, algorithm)?;
    if agree(task, &fitted, &direct)? {
        return Ok((Components { accuracy: Accuracy::Full, ..fitted }, ran));
    }
    Ok((direct, algorithm))
}

/// Whether two fits have the same coefficients and fitted values at every model size.
fn agree(task: Task, fitted: &Components, reference: &Components) -> Result<bool> {
    let problem = task.problem;
    memory::require_arrays(3, (task.components + 1, problem.shape().1))?;
    let norms: Vec<f64> = problem.x.scaling.squares.iter().map(|squares| squares.sqrt()).collect();
    let size = |coef: &[f64]| product_squares(coef, &norms).sqrt();
    let close = |(error, reference): (&[f64], &[f64])| {
        size(error) <= AGREEMENT * (size(reference) / CANCELLATION).max(1.0)
    };
    let is_close = |(response, spread): (usize, f64)| {
        let [fitted, reference] =
            [fitted, reference].map(|fit| fit.path(task, |c| c[response] / spread));
        (fitted - &reference).lines().zip(reference.lines()).all(close)
    };
    let mut varying =
        problem.y.columns.spreads().into_iter().enumerate().filter(|response| response.1 > 0.0);
    let errors = fitted.mixed_path(task) - reference.mixed_path(task);
    let mean_weight = problem.weights.total / problem.matrix.nrows() as f64;
    let fitted = problem.design().times(errors.view())?;
    let fits_alike = |errors: &[f64]| {
        norm(errors) * mean_weight.sqrt() <= AGREEMENT
            && largest(errors) * problem.weights.total.sqrt() <= WORST_ROW * AGREEMENT
    };
    Ok(varying.all(is_close) && fitted.lines().all(fits_alike))
}

#[cfg(test)]
mod tests {
    use ndarray::Array2;

    use super::*;
    use crate::data::problem::Problem;
    use crate::{Data, Pls};

    /// An error that one response has alone is diluted in a mix of many.
    #[test]
    fn fits_that_differ_in_one_response_do_not_agree() {
        let x = Array2::from_shape_fn((20, 4), |(i, j)| ((i * i + 3 * i * j + j) as f64).sin());
        let y = Array2::from_shape_fn((20, 400), |(i, k)| x[[i, k % 4]] + (i + k) as f64 % 3.0);
        let data = Data::new(&x, &y);
        let sample = data.check(2, false).unwrap();
        let model = Pls::new(2);
        let problem = Problem::new(&sample, model.scaling_options()).unwrap();
        let task = Task::new(&problem, None, 2).unwrap();
        let reference = auto::solve_directly(task).unwrap().0;
        let off_by = |share: f64| {
            let mut fitted = reference.clone();
            fitted.y_loadings.column_mut(0).mapv_inplace(|loading| loading * (1.0 + share));
            fitted
        };
        let fitted = off_by(1e-6);
        let mixed = fitted.mixed_path(task) - reference.mixed_path(task);
        assert!(norm(problem.design().times(mixed.view()).unwrap().line(1)) < AGREEMENT);
        assert!(!agree(task, &fitted, &reference).unwrap());
        assert!(agree(task, &off_by(1e-9), &reference).unwrap());
    }
}
