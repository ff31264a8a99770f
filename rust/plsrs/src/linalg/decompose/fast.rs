//! faer's decompositions, each on the calling thread.
//!
//! faer's own methods, such as `thin_svd`, follow a global setting. A program that turns on its
//! `rayon` feature would make those ignore our thread limit and vary in their last bits.

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::{self, ComputeEigenvectors};
use faer::linalg::householder;
use faer::linalg::qr::no_pivoting::factor as qr;
use faer::linalg::svd::{self, ComputeSvdVectors};
use faer::{Conj, Mat, MatRef, Par};
use nalgebra::Complex;
use ndarray::{Array1, Array2};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::factors::{Eigen, Svd, length, probe};
use crate::linalg::kernels::gemm::as_faer;
use faer::linalg::cholesky::llt::factor as llt;

/// The largest ‖Ax − QRx‖ in units of ε, for a probe x that scales each column to norm 1.
const MAX_COLUMN_ERROR_IN_EPSILONS: f64 = 32.0;

fn transposed(matrix: MatRef<f64>) -> Array2<f64> {
    Array2::from_shape_fn((matrix.ncols(), matrix.nrows()), |(i, j)| matrix[(j, i)])
}

pub(super) fn symmetric_eigen(a: &Array2<f64>) -> Option<Eigen> {
    let size = a.nrows();
    let (mut values, mut vectors) = (Diag::zeros(size), Mat::zeros(size, size));
    let wanted = ComputeEigenvectors::Yes;
    let space = evd::self_adjoint_evd_scratch::<f64>(size, wanted, Par::Seq, Default::default());
    evd::self_adjoint_evd(
        as_faer(a.t()),
        values.as_mut(),
        Some(vectors.as_mut()),
        Par::Seq,
        MemStack::new(&mut MemBuffer::new(space)),
        Default::default(),
    )
    .ok()?;
    Some(Eigen {
        values: values.column_vector().iter().rev().copied().collect(),
        vectors: transposed(vectors.as_ref().reverse_cols()),
    })
}

pub(super) fn cholesky(a: &Array2<f64>) -> Option<Array2<f64>> {
    let (size, mut lower) = (a.nrows(), as_faer(a.t()).to_owned());
    let space = llt::cholesky_in_place_scratch::<f64>(size, Par::Seq, Default::default());
    llt::cholesky_in_place(
        lower.as_mut(),
        Default::default(),
        Par::Seq,
        MemStack::new(&mut MemBuffer::new(space)),
        Default::default(),
    )
    .ok()?;
    Some(Array2::from_shape_fn((size, size), |(i, j)| if i <= j { lower[(j, i)] } else { 0.0 }))
}

/// A copy with each cell moved by a random relative amount of up to ε. Exactly repeated rows or
/// columns otherwise leave remainders that shrink until they underflow, and faer then spends
/// seconds failing.
fn dithered(a: &Array2<f64>) -> Mat<f64> {
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let mut nudge = |cell: f64| cell + cell * f64::EPSILON * random.random_range(-1.0..1.0);
    Mat::from_fn(a.nrows(), a.ncols(), |i, j| nudge(a[[i, j]]))
}

/// The thin SVD, with the values in any order, or `None` if it does not converge.
pub(super) fn svd(a: &Array2<f64>) -> Option<Svd> {
    let (m, n) = a.dim();
    let size = m.min(n);
    let (mut left, mut right) = (Mat::zeros(m, size), Mat::zeros(n, size));
    let mut values = Diag::zeros(size);
    let thin = ComputeSvdVectors::Thin;
    let space = svd::svd_scratch::<f64>(m, n, thin, thin, Par::Seq, Default::default());
    svd::svd(
        dithered(a).as_ref(),
        values.as_mut(),
        Some(left.as_mut()),
        Some(right.as_mut()),
        Par::Seq,
        MemStack::new(&mut MemBuffer::new(space)),
        Default::default(),
    )
    .ok()?;
    Some(Svd {
        values: values.column_vector().iter().copied().collect(),
        left: transposed(left.as_ref()),
        right: transposed(right.as_ref()),
    })
}

pub(super) fn eigenvalues(a: &Array2<f64>) -> Option<Vec<Complex<f64>>> {
    let (size, none) = (a.nrows(), ComputeEigenvectors::No);
    let (mut real, mut imaginary) = (Diag::zeros(size), Diag::zeros(size));
    let space = evd::evd_scratch::<f64>(size, none, none, Par::Seq, Default::default());
    evd::evd_real(
        as_faer(a.view()),
        real.as_mut(),
        imaginary.as_mut(),
        None,
        None,
        Par::Seq,
        MemStack::new(&mut MemBuffer::new(space)),
        Default::default(),
    )
    .ok()?;
    let parts = real.column_vector().iter().zip(imaginary.column_vector().iter());
    Some(parts.map(|(&re, &im)| Complex::new(re, im)).collect())
}

/// R of A = QR, or `None` if faer took a column for dependent and discarded more than its rounding
/// error.
pub(super) fn triangular_factor(a: &Array2<f64>) -> Option<Array2<f64>> {
    let (m, n) = a.dim();
    let (size, block) = (m.min(n), qr::recommended_block_size::<f64>(m, n));
    let (mut packed, mut coefficients) = (as_faer(a.view()).to_owned(), Mat::zeros(block, size));
    let space = qr::qr_in_place_scratch::<f64>(m, n, block, Par::Seq, Default::default());
    let mut buffer = MemBuffer::new(space);
    let stack = MemStack::new(&mut buffer);
    let info = qr::qr_in_place(
        packed.as_mut(),
        coefficients.as_mut(),
        Par::Seq,
        stack,
        Default::default(),
    );
    let upper = |(i, j): (usize, usize)| if i <= j { packed[(i, j)] } else { 0.0 };
    let factor = Array2::from_shape_fn((size, n), upper);
    if info.rank == size && m >= n {
        return factor.iter().all(|cell| cell.is_finite()).then_some(factor);
    }

    // Compare QRx with Ax, for an x that gives every column the same weight.
    let norms = factor.columns().into_iter().map(|column| column.dot(&column).sqrt());
    let inverses: Array1<f64> =
        norms.map(|norm| if norm > 0.0 { 1.0 / norm } else { 0.0 }).collect();
    let x = probe(n) * inverses;
    let top = factor.dot(&x);
    let mut image = Mat::from_fn(m, 1, |i, _| top.get(i).copied().unwrap_or(0.0));
    householder::apply_block_householder_sequence_on_the_left_in_place_with_conj(
        packed.subcols(0, size),
        coefficients.as_ref(),
        Conj::No,
        image.as_mut(),
        Par::Seq,
        stack,
    );
    let missed = a.dot(&x) - Array1::from_iter(image.col(0).iter().copied());
    (length(&missed) <= MAX_COLUMN_ERROR_IN_EPSILONS * f64::EPSILON).then_some(factor)
}
