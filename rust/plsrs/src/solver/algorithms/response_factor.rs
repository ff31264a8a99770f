//! Replaces more responses than rows by n responses with the same inner products between rows.
//!
//! The scores of PLS do not change under a rotation of Y. So they are those of any F with
//! F'F = YY', and the loadings then follow from Y itself.

use ndarray::{Array2, Axis, aview1};

use crate::Result;
use crate::data::dataset::Weights;
use crate::data::problem::{Problem, Responses};
use crate::data::standardized::design::Design;
use crate::data::targets::are_many;
use crate::linalg::tolerance::LEAST_SHARE_OF_INPUT;
use crate::linalg::vector::{axpy, dot, multiply};
use crate::linalg::{Rows, decompose};

/// From this many responses for each row on, even a QR of Y saves more than it costs.
const RESPONSES_PER_ROW: usize = 3;

/// What stands for the responses in a fit.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Form {
    /// The responses themselves.
    Given,
    /// The Cholesky factor of the Gram matrix YY', which has the rounding error of that matrix.
    FromGram,
    /// The triangle of a QR of Y, which keeps all digits.
    FromQr,
}

/// Whether a factor of q responses on n rows is cheaper to fit than the responses themselves.
pub(crate) fn pays(n: usize, q: usize) -> bool {
    are_many(q) && q > n
}

/// The responses times √w, (q, n), or their factor, (n, n).
pub(crate) fn reduced(
    y: &Responses,
    weights: &Weights,
    centred: bool,
) -> Result<(Array2<f64>, Form)> {
    let (n, q) = (y.design().x.nrows(), y.design().x.ncols());
    if pays(n, q)
        && let Some(factor) = from_gram(y.design(), weights, centred)?
    {
        return Ok((factor, Form::FromGram));
    }
    if pays(RESPONSES_PER_ROW * n, q) {
        return Ok((from_qr(y, weights, centred)?, Form::FromQr));
    }
    Ok((y.times(weights.roots())?, Form::Given))
}

/// F·√w·Z, (n, p), which stands for Y'WZ.
pub(crate) fn cross(problem: &Problem) -> Result<Array2<f64>> {
    let weights = &problem.weights;
    let mut factor = from_qr(&problem.y, weights, problem.scaling_options.intercept)?;
    factor.lines_mut().for_each(|row| multiply(weights.roots(), row));
    problem.design().transposed_times(&factor)
}

/// Projects the unit `constant` vector out of each row of a factor. It was added only to give the
/// centred matrix full rank.
fn remove_constant(factor: &mut Array2<f64>, constant: &[f64]) {
    factor.lines_mut().for_each(|row| axpy(-dot(row, constant), constant, row));
}

/// The factor F, (n, n), with F'F = YY' for the weighted responses, by a QR of Y.
fn from_qr(y: &Responses, weights: &Weights, centred: bool) -> Result<Array2<f64>> {
    let constant = weights.unit_constant(y.design().x.nrows());
    // Centring makes the columns dependent, which takes a far slower QR. So a constant row is
    // added.
    let filler = f64::from(centred) * y.norm() / (weights.count as f64).sqrt();
    let row = Vec::from_iter(constant.iter().map(|entry| filler * entry));
    let mut factor = y.design().outer_factor(&row, weights.roots())?;
    if centred {
        remove_constant(&mut factor, &constant);
    }
    Ok(factor)
}

/// The factor F, (n, n), whose F'F is the Gram matrix of the weighted `rows` of a wide matrix, by
/// Cholesky. `None` if the rows are nearly dependent.
pub(crate) fn from_gram(
    rows: Design,
    weights: &Weights,
    centred: bool,
) -> Result<Option<Array2<f64>>> {
    let (n, mut gram) = (rows.x.nrows(), rows.outer_gram()?);
    if let Some(roots) = weights.roots() {
        gram *= &aview1(roots);
        gram *= &aview1(roots).insert_axis(Axis(1));
    }
    // Centring and zero weights make the matrix singular, so those directions are filled in.
    let (filler, constant) = (gram.diag().sum() / weights.count as f64, weights.unit_constant(n));
    for (i, row) in gram.lines_mut().enumerate() {
        axpy(f64::from(centred) * filler * constant[i], &constant, row);
        if weights.at(i) == 0.0 {
            row[i] = filler;
        }
    }
    let Some(mut factor) = decompose::cholesky(gram.view())? else { return Ok(None) };
    for (i, row) in factor.lines_mut().enumerate() {
        if row[i] * row[i] < LEAST_SHARE_OF_INPUT * gram[[i, i]] {
            return Ok(None);
        }
        if weights.at(i) == 0.0 {
            row.fill(0.0);
        }
    }
    if centred {
        remove_constant(&mut factor, &constant);
    }
    Ok(Some(factor))
}
