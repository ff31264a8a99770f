//! Decompositions whose errors are relative to each row and column, not to the whole matrix.
//!
//! The SVD is a Householder QR with sorted rows and pivoted columns, then one-sided Jacobi
//! rotations of the rows of R (Drmač and Veselić, 2008).

use ndarray::{Array2, Axis, s};

use super::factors::{Eigen, Svd, descending, reproduces};
use super::fast;
use crate::linalg::kernels::gemm;
use crate::linalg::simd::vectorized;
use crate::linalg::vector::{axpy, dot, norm, product_squares, scale};
use crate::linalg::{Rows, row_major};

/// The remainder of a column is rounding error if it is this small relative both to that column and
/// to the rows.
const NOISE: f64 = 16.0 * f64::EPSILON;

/// The most sweeps of Jacobi rotations. They converge in about ten.
const MOST_SWEEPS: usize = 60;

/// The fewest rows for which a [`head_start`] pays.
const HEAD_START_ROWS: usize = 32;
/// A [`head_start`] is safe while the shortest row is at least this share of the longest.
const HEAD_START_RANGE: f64 = 1e-14;

/// Two rows whose squared norms differ by more than this ratio are rotated even if their cosine is
/// tiny, since a tiny share of the long row can be large beside the short one.
const ALIKE: f64 = 1e8;

/// A row with a smaller squared norm is not rotated, since products with it underflow.
const VANISHED: f64 = 1e-290;

/// I − 2vv' on the trailing entries of a vector, for v of length 1 or 0.
struct Reflection(Vec<f64>);

impl Reflection {
    /// Turns `x` into a multiple of the first unit vector, and returns the reflection that does so.
    fn clearing(x: &mut [f64]) -> Self {
        let (mut v, image) = (x.to_vec(), -norm(x).copysign(x[0]));
        v[0] -= image;
        let length = norm(&v);
        scale(if length > 0.0 { 1.0 / length } else { 0.0 }, &mut v);
        x.fill(0.0);
        x[0] = image;
        Self(v)
    }

    fn apply(&self, x: &mut [f64]) {
        let start = x.len() - self.0.len();
        axpy(-2.0 * dot(&self.0, &x[start..]), &self.0, &mut x[start..]);
    }
}

/// Clears column `step` below the diagonal. The columns are stored as rows.
fn eliminate(columns: &mut Array2<f64>, step: usize) -> Reflection {
    let reflection = Reflection::clearing(&mut columns.line_mut(step)[step..]);
    columns.lines_mut().skip(step + 1).for_each(|column| reflection.apply(column));
    reflection
}

pub(super) fn triangular_factor(a: &Array2<f64>) -> Array2<f64> {
    let (mut columns, size) = (row_major(a.t()), a.nrows().min(a.ncols()));
    (0..size).for_each(|step| drop(eliminate(&mut columns, step)));
    row_major(columns.slice(s![.., ..size]).t())
}

/// The SVD without its zero singular values, in any order, or `None` if it does not converge.
pub(super) fn svd(a: &Array2<f64>) -> Option<Svd> {
    if a.nrows() < a.ncols() {
        let Svd { values, left, right } = svd(&row_major(a.t()))?;
        return Some(Svd { values, left: right, right: left });
    }
    let row_norms: Vec<f64> = a.lines().map(norm).collect();
    let rows = descending(&row_norms);
    let mut columns = row_major(a.select(Axis(0), &rows).t());
    let inverse = |&i: &usize| if row_norms[i] > 0.0 { 1.0 / row_norms[i] } else { 0.0 };
    let (reflections, pivots) = pivoted_qr(&mut columns, &Vec::from_iter(rows.iter().map(inverse)));

    // With G·R = ΣV', the left vectors are Q times the rows of G.
    let rank = reflections.len();
    let mut turned = row_major(columns.slice(s![.., ..rank]).t());
    let rotations = orthogonalize_rows(&mut turned)?;
    let values: Vec<f64> = turned.lines().map(norm).collect();
    let (mut left, mut right) = (Array2::zeros((rank, a.nrows())), Array2::zeros(turned.dim()));
    for k in 0..rank {
        let mut u = rotations.line(k).to_vec();
        u.resize(a.nrows(), 0.0);
        reflections.iter().rev().for_each(|reflection| reflection.apply(&mut u));
        rows.iter().zip(u).for_each(|(&i, entry)| left[[k, i]] = entry);
        pivots.iter().zip(turned.line(k)).for_each(|(&j, entry)| right[[k, j]] = entry / values[k]);
    }
    let kept: Vec<usize> = (0..rank).filter(|&k| values[k] > 0.0).collect();
    Some(Svd { values, left, right }.select(&kept))
}

/// Reduces the columns (stored as rows) until only noise is left. Returns the reflections, and
/// where each column came from.
fn pivoted_qr(columns: &mut Array2<f64>, row_inverses: &[f64]) -> (Vec<Reflection>, Vec<usize>) {
    let (count, height) = columns.dim();
    let original: Vec<f64> = columns.lines().map(norm).collect();
    let (mut reflections, mut pivots) = (Vec::new(), Vec::from_iter(0..count));
    for step in 0..count {
        let (mut pivot, mut longest) = (step, 0.0);
        for j in step..count {
            let rest = &mut columns.line_mut(j)[step..];
            let length = norm(rest);
            let is_noise = length <= NOISE * original[pivots[j]]
                && product_squares(rest, &row_inverses[step..])
                    <= NOISE * NOISE * height as f64 / count as f64;
            if is_noise {
                rest.fill(0.0);
            } else if length > longest {
                (pivot, longest) = (j, length);
            }
        }
        if longest == 0.0 {
            break;
        }
        pivots.swap(step, pivot);
        (0..height).for_each(|i| columns.swap([step, i], [pivot, i]));
        reflections.push(eliminate(columns, step));
    }
    (reflections, pivots)
}

/// Rotates the rows by the left vectors of an ordinary SVD, and returns those vectors. Two or three
/// Jacobi sweeps then remain, instead of ten.
///
/// This adds an error of about ε times the longest row to every row, which the sweeps remove. It is
/// safe only while that error is shorter than the rows.
fn head_start(rows: &mut Array2<f64>) -> Option<Array2<f64>> {
    let lengths: Vec<f64> = rows.lines().map(norm).collect();
    let longest = lengths.iter().copied().fold(0.0, f64::max);
    if lengths.len() < HEAD_START_ROWS
        || lengths.iter().any(|&length| length < HEAD_START_RANGE * longest)
    {
        return None;
    }
    let rough =
        fast::svd(rows).filter(|svd| reproduces(rows, &svd.values, &svd.left, &svd.right))?;
    let mut turned = Array2::zeros(rows.dim());
    gemm::add_product(1.0, rough.left.view(), rows.view(), turned.view_mut());
    *rows = turned;
    Some(rough.left)
}

/// Rotates pairs of rows until all are orthogonal, and returns the product of the rotations.
fn orthogonalize_rows(rows: &mut Array2<f64>) -> Option<Array2<f64>> {
    let (count, width) = rows.dim();
    let tolerance = f64::EPSILON * (4.0 + width as f64).sqrt();
    let mut rotations = head_start(rows).unwrap_or_else(|| Array2::eye(count));
    for _ in 0..MOST_SWEEPS {
        let mut settled = true;
        for (i, j) in (0..count).flat_map(|i| (i + 1..count).map(move |j| (i, j))) {
            let (first, second) = (rows.line(i), rows.line(j));
            let first_squares = dot(first, first);
            let second_squares = dot(second, second);
            let product = dot(first, second);
            let orthogonal =
                product.abs() <= tolerance * first_squares.sqrt() * second_squares.sqrt();
            let alike =
                first_squares.max(second_squares) < ALIKE * first_squares.min(second_squares);
            if (orthogonal && alike)
                || product == 0.0
                || first_squares.min(second_squares) < VANISHED
            {
                continue;
            }
            settled &= orthogonal;
            let gap = (second_squares - first_squares) / (2.0 * product);
            let tangent = gap.signum() / (gap.abs() + gap.hypot(1.0));
            rotate(rows, i, j, tangent);
            rotate(&mut rotations, i, j, tangent);
        }
        if settled {
            return Some(rotations);
        }
    }
    None
}

/// Turns rows i < j by the angle with this tangent.
fn rotate(rows: &mut Array2<f64>, i: usize, j: usize, tangent: f64) {
    let (width, cos) = (rows.ncols(), 1.0 / tangent.hypot(1.0));
    let sin = cos * tangent;
    let (above, below) = rows.flat_mut().split_at_mut(j * width);
    let pairs = above[i * width..][..width].iter_mut().zip(below);
    vectorized(
        #[inline(always)]
        || pairs.for_each(|(a, b)| (*a, *b) = (cos * *a - sin * *b, sin * *a + cos * *b)),
    );
}

/// The eigendecomposition of a symmetric A, from the SVD of A + shift·I, which is positive
/// definite.
pub(super) fn symmetric_eigen(a: &Array2<f64>) -> Option<Eigen> {
    let shift = 2.0 * norm(a.flat()).max(1.0);
    let Svd { values, right, .. } = svd(&(a + Array2::<f64>::eye(a.nrows()) * shift))?.sorted();
    Some(Eigen { values: values.iter().map(|value| value - shift).collect(), vectors: right })
}
