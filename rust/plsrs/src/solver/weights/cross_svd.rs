//! The singular value decomposition of Y'X, which is not formed for many responses of few rows.

use ndarray::Array2;

use crate::Result;
use crate::accuracy::noise_floor::NoiseFloor;
use crate::data::problem::Problem;
use crate::linalg::decompose::{self, Svd, SvdErrors};
use crate::linalg::kernels::gemm;
use crate::linalg::tolerance::LEAST_SHARE_OF_INPUT;
use crate::linalg::{Rows, vector};
use crate::runtime::memory;
use crate::solver::algorithms::response_factor;

/// At most `count` leading singular triplets of Y'X that are more than rounding, and the sum of all
/// singular values.
pub(crate) fn cross_svd(problem: &Problem, count: usize) -> Result<(Svd, f64)> {
    memory::require_vectors(4, problem.shape().1, "columns")?;
    let ((n, p, q), noise_floor) = (problem.shape(), NoiseFloor::of(problem));
    let reduces = response_factor::pays(n, q);
    if reduces
        && p > n
        && noise_floor.svd_errors() == SvdErrors::Overall
        && !noise_floor.is_coarse()
        && let Some(svd_and_sum) = from_factors(problem, count)?
    {
        return Ok(svd_and_sum);
    }
    // With Y' = QF, the n rows of F have the singular values and X vectors of all q.
    let cross = if reduces { response_factor::cross(problem)? } else { problem.cross()? };
    let svd = decompose::svd(cross.view(), noise_floor.svd_errors())?;
    let real = |&k: &usize| {
        !noise_floor.exhausted(svd.right.line(k), problem.y.norm() / svd.values[k])
            && noise_floor.svd_errors().resolves(svd.values[k], svd.values[0])
    };
    let mut kept = svd.select(&Vec::from_iter((0..svd.values.len()).filter(real).take(count)));
    if reduces {
        kept.left = y_vectors(problem, &kept.right)?;
    }
    Ok((kept, svd.values.iter().sum()))
}

/// [`cross_svd`] from the n × n product of factors of XX' and YY'. `None` if that may lack digits.
fn from_factors(problem: &Problem, count: usize) -> Result<Option<(Svd, f64)>> {
    let (weights, centred) = (&problem.weights, problem.scaling_options.intercept);
    let factor = |rows| response_factor::from_gram(rows, weights, centred);
    let Some(x) = factor(problem.design())? else { return Ok(None) };
    let Some(y) = factor(problem.y.design())? else { return Ok(None) };
    let svd = decompose::svd(gemm::multiply(y.view(), x.t())?.view(), SvdErrors::Overall)?;
    let count = count.min(problem.rank_bound()).min(svd.values.len());
    if svd.values[..count].iter().any(|&value| value <= LEAST_SHARE_OF_INPUT * svd.values[0]) {
        return Ok(None);
    }
    let kept = svd.select(&Vec::from_iter(0..count));
    let mut scores = gemm::multiply(kept.left.view(), y.view())?;
    scores.lines_mut().for_each(|score| vector::multiply(weights.roots(), score));
    let right = orthonormal(problem.design().transposed_times(&scores)?);
    let left = y_vectors(problem, &right)?;
    Ok(Some((Svd { values: kept.values, left, right }, svd.values.iter().sum())))
}

/// The singular vectors (k, q) of the responses that pair with the `x_vectors` (k, p).
fn y_vectors(problem: &Problem, x_vectors: &Array2<f64>) -> Result<Array2<f64>> {
    let mut scores = problem.design().times(x_vectors.view())?;
    scores.lines_mut().for_each(|score| vector::multiply(problem.weights.values(), score));
    Ok(orthonormal(problem.y.design().transposed_times(&scores)?))
}

/// Orthonormalizes the rows in order. The rounding of a weak direction lies along the stronger
/// ones, which come first.
fn orthonormal(mut rows: Array2<f64>) -> Array2<f64> {
    let width = rows.ncols();
    for k in 0..rows.nrows() {
        let (earlier, rest) = rows.flat_mut().split_at_mut(k * width);
        vector::orthogonalize(earlier, &mut rest[..width]);
        vector::scale(1.0 / vector::norm(&rest[..width]), &mut rest[..width]);
    }
    rows
}
