//! Penalties on the weight vectors (Krämer, Boulesteix and Tutz, 2008), and their checks.

use ndarray::{Array1, Array2};

use super::metric::Metric;
use crate::error::ensure;
use crate::{Matrix, Result, SparseMatrix};

/// The largest |Pᵢⱼ − Pⱼᵢ|, relative to |Pᵢⱼ| + |Pᵢᵢ| + |Pⱼⱼ|. It allows for the rounding of a
/// product such as D'D.
const ASYMMETRY: f64 = 1e-10;

/// A symmetric (p, p) matrix. With P = alpha × penalty, I + P must be positive definite.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Penalty {
    /// D'D, where D takes differences of this order between neighbouring features.
    Difference(usize),
    /// A diagonal matrix, given by its p entries.
    Diagonal(Array1<f64>),
    /// A dense matrix.
    Dense(Array2<f64>),
    /// A sparse matrix, with both triangles stored. The cost grows with the distance of its entries
    /// from the diagonal.
    Sparse(SparseMatrix<'static>),
}

pub(super) fn ensure_alpha(alpha: f64) -> Result<()> {
    ensure!(
        alpha >= 0.0 && alpha.is_finite(),
        Parameter,
        "alpha must be finite and not negative, got {alpha:?}; 0 means no penalty"
    );
    Ok(())
}

impl Penalty {
    /// The memory that the penalty takes, in numbers of 8 bytes.
    pub(crate) fn cells(&self) -> usize {
        match self {
            Self::Difference(_) => 0,
            Self::Diagonal(diagonal) => diagonal.len(),
            Self::Dense(dense) => dense.len(),
            Self::Sparse(sparse) => sparse.shape().0 + 2 * sparse.as_csr().2.len(),
        }
    }

    /// The metric of I + alpha × penalty on `size` features, or `None` if that is I.
    pub(crate) fn metric(&self, alpha: f64, size: usize) -> Result<Option<Metric>> {
        ensure_alpha(alpha)?;
        let metric = match self {
            Self::Difference(order) => return Metric::of_differences(&[alpha], size, *order),
            Self::Diagonal(diagonal) => {
                ensure!(
                    diagonal.len() == size,
                    Parameter,
                    "penalty has shape ({},), but X has {size} features; give one entry for each",
                    diagonal.len()
                );
                Matrix::from(diagonal).ensure_finite("penalty", false)?;
                Metric::factor(size, |i| i, |i, row| row[0] = alpha * diagonal[i])
            }
            Self::Dense(dense) => {
                ensure_square(dense.into(), size)?;
                let cells = dense.indexed_iter().map(|((i, j), &value)| (i, j, value));
                ensure_symmetric(cells, |i, j| dense[[i, j]])?;
                let first = |i: usize| (0..i).find(|&j| dense[[i, j]] != 0.0).unwrap_or(i);
                Metric::factor(size, first, |i, row| {
                    for (slot, j) in row.iter_mut().rev().zip((0..=i).rev()) {
                        *slot = alpha * dense[[i, j]];
                    }
                })
            }
            Self::Sparse(sparse) => {
                ensure_square(sparse.into(), size)?;
                let cells = (0..size).flat_map(|i| sparse.row(i).map(move |(j, x)| (i, j, x)));
                ensure_symmetric(cells, |i, j| sparse.at(i, j))?;
                let first = |i: usize| sparse.row(i).next().map_or(i, |(j, _)| j.min(i));
                Metric::factor(size, first, |i, row| {
                    sparse.expand_row(i, first(i), row);
                    row.iter_mut().for_each(|cell| *cell *= alpha);
                })
            }
        };
        Ok(Some(metric?).filter(|_| alpha > 0.0))
    }
}

fn ensure_square(penalty: Matrix, size: usize) -> Result<()> {
    let shape = (penalty.nrows(), penalty.ncols());
    ensure!(
        shape == (size, size),
        Parameter,
        "penalty has shape {shape:?}, but X has {size} features; it must be ({size}, {size})"
    );
    penalty.ensure_finite("penalty", false)
}

fn ensure_symmetric(
    cells: impl Iterator<Item = (usize, usize, f64)>,
    at: impl Fn(usize, usize) -> f64,
) -> Result<()> {
    for (i, j, value) in cells {
        let mirror = at(j, i);
        let size = value.abs() + at(i, i).abs() + at(j, j).abs();
        ensure!(
            (value - mirror).abs() <= ASYMMETRY * size,
            Parameter,
            "penalty is not symmetric: entry ({i}, {j}) is {value:?} and ({j}, {i}) is \
             {mirror:?}; average it with its transpose"
        );
    }
    Ok(())
}
