//! What happens to a fit that doubts its own accuracy.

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

/// Large coefficients may differ by that share of their size over this, since they cancel in the
/// prediction of a row and their errors do not.
const CANCELLATION: f64 = 10.0;

/// One wild row can take all the error, so none may have over this many times that share of sd(y).
const WORST_ROW: f64 = 4.0;

/// A row under this share of the mean weight has no say in what counts as a usual row.
const LIGHT: f64 = 1e-6;

/// Whether a fit has no doubts. It judges usual rows, so light ones, which can lie far beyond
/// those, are judged here by their own scores.
fn is_sure(task: Task, found: &Components) -> Result<bool> {
    let weights = &task.problem.weights;
    let is_light = |&(_, &weight): &(usize, &f64)| {
        weight > 0.0 && weight < LIGHT * weights.total / weights.count as f64
    };
    let light = weights.values().unwrap_or_default().iter().enumerate().filter(is_light);
    let light = Vec::from_iter(light.map(|(row, _)| row));
    if found.accuracy != Accuracy::Full || light.is_empty() {
        return Ok(found.accuracy == Accuracy::Full);
    }
    let scores = task.problem.design().select_rows(&light).times(found.rotations.view())?;
    let reaches = (scores.lines().zip(&found.score_squares))
        .map(|(scores, squares)| largest(scores) * (weights.total / squares).sqrt());
    Ok(Accuracy::of_error(found.roundings * reaches.fold(0.0, f64::max)) == Accuracy::Full)
}

/// A fit on X itself, computed again in extended precision unless it is sure.
pub(super) fn settled(
    task: Task,
    found: Components,
    ran: Algorithm,
) -> Result<(Components, Algorithm)> {
    if is_sure(task, &found)? {
        return Ok((found, ran));
    }
    drop(found);
    if ran == Algorithm::Simpls {
        return Ok((extended::solve(task, Deflation::Simpls)?, ran));
    }
    Ok((extended::solve(task, Deflation::Nipals)?, Algorithm::Nipals))
}

/// A fit from cross-products that was asked for by name. It stands if it is sure, or if a fit on
/// X itself bears it out. Otherwise that one takes its place.
pub(super) fn checked(
    task: Task,
    found: Components,
    ran: Algorithm,
) -> Result<(Components, Algorithm)> {
    if is_sure(task, &found)? {
        return Ok((found, ran));
    }
    let (direct, algorithm) = auto::solve_directly(task)?;
    let (direct, algorithm) = settled(task, direct, algorithm)?;
    if agree(task, &found, &direct)? {
        return Ok((Components { accuracy: Accuracy::Full, ..found }, ran));
    }
    Ok((direct, algorithm))
}

/// Whether the coefficients and the fitted values are the same at every size.
fn agree(task: Task, found: &Components, right: &Components) -> Result<bool> {
    let problem = task.problem;
    memory::require_arrays(3, (task.components + 1, problem.shape().1))?;
    let norms: Vec<f64> = problem.x.scaling.squares.iter().map(|squares| squares.sqrt()).collect();
    let size = |coef: &[f64]| product_squares(coef, &norms).sqrt();
    let close = |(error, right): (&[f64], &[f64])| {
        size(error) <= AGREEMENT * (size(right) / CANCELLATION).max(1.0)
    };
    let is_close = |(response, spread): (usize, f64)| {
        let [found, right] = [found, right].map(|fit| fit.path(task, |c| c[response] / spread));
        (found - &right).lines().zip(right.lines()).all(close)
    };
    let mut varying = problem.y.columns.spreads().into_iter().enumerate().filter(|own| own.1 > 0.0);
    let errors = found.mixed_path(task) - right.mixed_path(task);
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
        let right = auto::solve_directly(task).unwrap().0;
        let off_by = |share: f64| {
            let mut found = right.clone();
            found.y_loadings.column_mut(0).mapv_inplace(|loading| loading * (1.0 + share));
            found
        };
        let found = off_by(1e-6);
        let mixed = found.mixed_path(task) - right.mixed_path(task);
        assert!(norm(problem.design().times(mixed.view()).unwrap().line(1)) < AGREEMENT);
        assert!(!agree(task, &found, &right).unwrap());
        assert!(agree(task, &off_by(1e-9), &right).unwrap());
    }
}
