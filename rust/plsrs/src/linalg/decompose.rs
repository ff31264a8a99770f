//! Eigenvalues, singular values and QR: nalgebra for small problems, faer for the rest.

use faer::{Mat, MatRef, Side};
use nalgebra::{Complex, DMatrix, SymmetricEigen};
use ndarray::{Array2, ArrayView2};

use super::gemm::{as_faer, multiply};
use super::parallel::abandonable;
use super::{Rows, cost, memory, vector};
use crate::error::ensure_finite;
use crate::{Error, Result};

/// Eigenvalues in descending order, with the eigenvectors in rows.
pub(crate) struct Eigen {
    pub values: Vec<f64>,
    pub vectors: Array2<f64>,
}

/// A = Σ valuesₖ · leftₖ rightₖ', in descending order, with the vectors in rows.
pub(crate) struct Svd {
    pub values: Vec<f64>,
    pub left: Array2<f64>,
    pub right: Array2<f64>,
}

fn no_convergence() -> Error {
    Error::Numerical("a matrix decomposition did not converge; rescale the data".into())
}

fn transposed(matrix: MatRef<f64>) -> Array2<f64> {
    Array2::from_shape_fn((matrix.ncols(), matrix.nrows()), |(i, j)| matrix[(j, i)])
}

/// Runs `work` on a copy of `a` scaled to a largest entry near 1, and returns that scale too.
fn decompose<R: Send + 'static>(
    a: ArrayView2<f64>,
    work: impl FnOnce(Mat<f64>) -> Option<R> + Send + 'static,
) -> Result<(R, f64)> {
    let (m, n) = a.dim();
    let (long, short) = (m.max(n) as f64, m.min(n) as f64);
    memory::require(
        short * (4.0 * long + 4.0 * short),
        || format!("the decomposition of a {m} × {n} matrix"),
        "use fewer rows or features",
    )?;
    ensure_finite(a, "a matrix")?;
    let largest = a.fold(f64::MIN_POSITIVE, |largest, x| largest.max(x.abs()));
    let unit = largest.log2().floor().exp2();
    let copy = as_faer(a) * faer::Scale(1.0 / unit);
    let seconds = cost::eigen(short) + 2.0 * cost::qr(long, short);
    let result = abandonable(seconds, move || work(copy))?;
    Ok((result.ok_or_else(no_convergence)?, unit))
}

pub(crate) fn symmetric_eigen(a: ArrayView2<f64>) -> Result<Eigen> {
    let (mut eigen, unit) = decompose(a, |a| {
        let eigen = a.self_adjoint_eigen(Side::Lower).ok()?;
        Some(Eigen {
            values: eigen.S().column_vector().iter().rev().copied().collect(),
            vectors: transposed(eigen.U().reverse_cols()),
        })
    })?;
    vector::scale(unit, &mut eigen.values);
    Ok(eigen)
}

/// The eigenvector of the largest eigenvalue of a symmetric matrix.
pub(crate) fn top_eigenvector(a: &Array2<f64>) -> Result<Vec<f64>> {
    let size = a.nrows();
    if size > 24 {
        return Ok(symmetric_eigen(a.view())?.vectors.line(0).to_vec());
    }
    ensure_finite(a, "a matrix")?;
    let small = DMatrix::from_row_slice(size, size, a.flat());
    let eigen = SymmetricEigen::try_new(small, f64::EPSILON, 100 * size);
    let eigen = eigen.ok_or_else(no_convergence)?;
    Ok(eigen.eigenvectors.column(eigen.eigenvalues.imax()).as_slice().to_vec())
}

/// A multiple of the first left singular vector, from the smaller of AA' and A'A.
pub(crate) fn top_left_vector(a: &Array2<f64>) -> Result<Vec<f64>> {
    let (height, width) = a.dim();
    if height > width {
        let right = top_eigenvector(&multiply(a.t(), a.view())?)?;
        let mut left: Vec<f64> = a.lines().map(|row| vector::dot(row, &right)).collect();
        vector::scale(1.0 / vector::norm(&left), &mut left);
        return Ok(left);
    }
    if height > 24 {
        return top_eigenvector(&multiply(a.view(), a.t())?);
    }
    let mut gram = Array2::zeros((height, height));
    for i in 0..height {
        for j in 0..=i {
            gram[[i, j]] = vector::dot(a.line(i), a.line(j));
            gram[[j, i]] = gram[[i, j]];
        }
    }
    top_eigenvector(&gram)
}

/// The thin singular value decomposition.
pub(crate) fn svd(a: ArrayView2<f64>) -> Result<Svd> {
    let (mut svd, unit) = decompose(a, |a| {
        let svd = a.thin_svd().ok()?;
        Some(Svd {
            values: svd.S().column_vector().iter().copied().collect(),
            left: transposed(svd.U()),
            right: transposed(svd.V()),
        })
    })?;
    vector::scale(unit, &mut svd.values);
    Ok(svd)
}

/// Singular values in descending order.
pub(crate) fn singular_values(a: ArrayView2<f64>) -> Result<Vec<f64>> {
    if a.is_empty() {
        return Ok(Vec::new());
    }
    let (mut values, unit) = decompose(a, |a| a.singular_values().ok())?;
    vector::scale(unit, &mut values);
    Ok(values)
}

/// The eigenvalues of any square matrix, in no order.
pub(crate) fn eigenvalues(a: ArrayView2<f64>) -> Result<Vec<Complex<f64>>> {
    if a.is_empty() {
        return Ok(Vec::new());
    }
    let (values, unit) = decompose(a, |a| a.eigenvalues().ok())?;
    Ok(values.iter().map(|z| Complex::new(z.re, z.im) * unit).collect())
}

/// R of A = QR, with min(m, n) rows.
pub(crate) fn triangular_factor(a: ArrayView2<f64>) -> Result<Array2<f64>> {
    let (factor, unit) = decompose(a, |a| Some(transposed(a.qr().thin_R().transpose())))?;
    Ok(factor * unit)
}

#[cfg(test)]
mod tests {
    use ndarray::Array1;

    use super::*;

    #[test]
    fn top_eigenvector_survives_repeated_and_zero_eigenvalues() {
        for size in [2, 3, 7, 24, 25] {
            let normal = Array1::from_shape_fn(size, |i| (1.0 + i as f64).sin());
            let outer = Array2::from_shape_fn((size, size), |(i, j)| normal[i] * normal[j]);
            let reflection = Array2::<f64>::eye(size) - outer * (2.0 / normal.dot(&normal));
            for repeats in 1..=size {
                let values = Array1::from_shape_fn(size, |i| if i < repeats { 3.0 } else { 0.0 });
                let a = (&reflection * &values).dot(&reflection);
                let v = Array1::from(top_eigenvector(&a).unwrap());
                assert!((v.dot(&v) - 1.0).abs() < 1e-12);
                assert!((a.dot(&v) - 3.0 * &v).iter().all(|e| e.abs() < 1e-12));
            }
        }
    }
}
