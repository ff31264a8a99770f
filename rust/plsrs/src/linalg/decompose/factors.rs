//! The results of decompositions, and the test that each must pass.

use ndarray::{Array1, Array2, Axis, aview1};

use crate::linalg::{Rows, row_major, vector};

/// The largest error with which factors may reproduce a matrix A, in units of ε·‖A‖.
pub(super) const MAX_ERROR_IN_EPSILONS: f64 = 256.0;

/// The largest departure from orthonormality. Sound vectors are far under it, and failed ones far
/// over.
const NOT_ORTHOGONAL: f64 = 1e-11;

/// Eigenvalues in descending order, with the eigenvectors in rows.
pub(crate) struct Eigen {
    pub values: Vec<f64>,
    pub vectors: Array2<f64>,
}

impl Eigen {
    pub(crate) fn sorted(self) -> Self {
        if self.values.is_sorted_by(|a, b| a >= b) {
            return self;
        }
        let order = descending(&self.values);
        let vectors = row_major(self.vectors.select(Axis(0), &order).view());
        Self { values: order.iter().map(|&k| self.values[k]).collect(), vectors }
    }
}

/// A = Σ valuesₖ · leftₖ rightₖ', in descending order, with the vectors in rows. Values that are
/// zero to rounding may be left out.
pub(crate) struct Svd {
    pub values: Vec<f64>,
    pub left: Array2<f64>,
    pub right: Array2<f64>,
}

impl Svd {
    /// The singular values at some positions, with their vectors.
    pub(crate) fn select(&self, positions: &[usize]) -> Self {
        let rows = |side: &Array2<f64>| row_major(side.select(Axis(0), positions).view());
        let values = positions.iter().map(|&k| self.values[k]).collect();
        Self { values, left: rows(&self.left), right: rows(&self.right) }
    }

    pub(super) fn sorted(self) -> Self {
        if self.values.is_sorted_by(|a, b| a >= b) {
            return self;
        }
        self.select(&descending(&self.values))
    }
}

pub(super) fn descending(values: &[f64]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|&a, &b| values[b].total_cmp(&values[a]));
    order
}

/// A fixed unit vector with no pattern that data could share.
pub(super) fn probe(length: usize) -> Array1<f64> {
    let entries = Array1::from_shape_fn(length, |i| ((i * i) as f64 * 0.7 + i as f64 + 1.0).sin());
    &entries / entries.dot(&entries).sqrt()
}

pub(super) fn length(v: &Array1<f64>) -> f64 {
    v.dot(v).sqrt()
}

/// Whether left'·diag(values)·right and `a` agree on a [`probe`] vector, and both sets of vectors
/// are orthonormal. A NaN fails.
pub(super) fn reproduces(
    a: &Array2<f64>,
    values: &[f64],
    left: &Array2<f64>,
    right: &Array2<f64>,
) -> bool {
    let (x, mix) = (probe(a.ncols()), probe(values.len()));
    let image = vector::combine(&(right.dot(&x) * aview1(values)).to_vec(), left.flat(), a.nrows());
    let orthonormal = |rows: &Array2<f64>| {
        let combined = vector::combine(&mix.to_vec(), rows.flat(), rows.ncols());
        length(&(rows.dot(&aview1(&combined)) - &mix)) <= NOT_ORTHOGONAL
    };
    let allowed = MAX_ERROR_IN_EPSILONS * f64::EPSILON * vector::norm(a.flat());
    length(&(a.dot(&x) - aview1(&image))) <= allowed && orthonormal(left) && orthonormal(right)
}
