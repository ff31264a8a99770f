//! The one leading vector of a matrix, which is all that a component needs of several responses.
//!
//! Small matrices are decomposed. Others go to the Lanczos iteration, which needs only products,
//! and a few dozen of them whatever the size.

use ndarray::Array2;

use super::{SMALL, tridiagonal};
use crate::Result;
use crate::error::ensure_finite;
use crate::linalg::Rows;
use crate::linalg::kernels::{each_row, gemm};
use crate::linalg::vector::{combine, dot, largest, norm, orthogonalize, random_unit, scale};
use crate::runtime::{control, memory};

/// The iteration stops at this residual, relative to the largest eigenvalue. A full decomposition
/// would leave as much.
const CONVERGED: f64 = 4.0 * f64::EPSILON;

/// Up to this size, a decomposition is faster than the iteration.
const LARGEST_DECOMPOSED: usize = 12;

/// The steps before the residual is first checked. Each check costs a bisection, so a quarter more
/// steps are taken before the next.
const FIRST_CHECK: usize = 8;

/// The unit eigenvector of the largest eigenvalue of a symmetric operator on `size` numbers, whose
/// rank is at most `rank`.
///
/// Every vector is orthogonalized twice against all earlier ones, so AV = VT + βve' holds to the
/// rounding of the products, and β times the last entry of T's eigenvector is the residual. At
/// worst the steps span the whole range of A, and that is a direct solve.
///
/// Each `component` has its own starting vector. Among tied eigenvectors, a deflation removes just
/// the one that the last start had a part in, so the same start would then miss all the others.
pub(crate) fn by_products(
    size: usize,
    rank: usize,
    component: usize,
    mut product: impl FnMut(&[f64]) -> Result<Vec<f64>>,
) -> Result<Vec<f64>> {
    let most_steps = size.min(rank + 1);
    let mut basis = random_unit(size, component as u64);
    let (mut diagonal, mut below) = (Vec::new(), Vec::<f64>::new());
    // The images are divided by the size of the first, because their squares could overflow.
    let mut unit = None;
    let mut next_check = FIRST_CHECK;
    loop {
        control::checkpoint()?;
        let mut image = product(&basis[basis.len() - size..])?;
        scale(
            1.0 / *unit.get_or_insert_with(|| largest(&image).max(f64::MIN_POSITIVE)),
            &mut image,
        );
        diagonal.extend(orthogonalize(&basis, &mut image).pop());
        let (steps, length) = (diagonal.len(), norm(&image));
        ensure_finite([&length], "a matrix")?;
        let spanned = steps == most_steps || length <= CONVERGED * largest(&diagonal);
        if spanned || steps == next_check {
            let (value, top) = tridiagonal::top_eigenpair(&diagonal, &below);
            if spanned || length * top[steps - 1] <= CONVERGED * value.max(largest(&diagonal)) {
                return Ok(combine(&top, &basis, size));
            }
            next_check += (steps / 4).max(2);
        }
        if basis.len() == basis.capacity() {
            // The basis is about to double its capacity.
            memory::require_arrays(1, (steps + 1, size))?;
        }
        below.push(length);
        basis.extend(image.iter().map(|entry| entry / length));
    }
}

/// The unit eigenvector of the largest eigenvalue of a symmetric matrix. `component` seeds the
/// start of [`by_products`].
pub(crate) fn eigenvector(a: &Array2<f64>, component: usize) -> Result<Vec<f64>> {
    let size = a.nrows();
    if size <= LARGEST_DECOMPOSED {
        return super::top_eigenvector(a);
    }
    by_products(size, size, component, |v| Ok(each_row::dots(a.flat(), v)))
}

/// A multiple of the first left singular vector, from the smaller of AA' and A'A.
pub(crate) fn left_vector(a: &Array2<f64>, component: usize) -> Result<Vec<f64>> {
    let (height, width) = a.dim();
    if height > width {
        return Ok(left_of(a, &eigenvector(&gemm::multiply(a.t(), a.view())?, component)?));
    }
    if height > SMALL {
        return eigenvector(&gemm::multiply(a.view(), a.t())?, component);
    }
    let mut gram = Array2::zeros((height, height));
    for i in 0..height {
        for j in 0..=i {
            gram[[i, j]] = dot(a.line(i), a.line(j));
            gram[[j, i]] = gram[[i, j]];
        }
    }
    eigenvector(&gram, component)
}

/// The unit left singular vector that goes with a right one.
pub(crate) fn left_of(a: &Array2<f64>, right: &[f64]) -> Vec<f64> {
    let mut left = each_row::dots(a.flat(), right);
    scale(1.0 / norm(&left), &mut left);
    left
}

#[cfg(test)]
mod tests {
    use ndarray::Array1;

    use super::*;

    /// The matrix with these eigenvalues and cosines as its eigenvectors, and its first
    /// eigenvector.
    fn with_spectrum(values: &Array1<f64>) -> (Array2<f64>, Array1<f64>) {
        let size = values.len();
        let cosine = |(i, k): (usize, usize)| {
            let angle = std::f64::consts::PI * (i as f64 + 0.5) * (k as f64 + 0.5) / size as f64;
            angle.cos() * (2.0 / size as f64).sqrt()
        };
        let vectors = Array2::from_shape_fn((size, size), cosine);
        let a = (&vectors * values).dot(&vectors.t());
        (crate::linalg::row_major(a.view()), vectors.column(0).to_owned())
    }

    #[test]
    fn the_error_is_a_rounding_over_the_gap() {
        for (size, unit) in [(25, 1.0), (60, 1e-200), (130, 1e200)] {
            for (gap, fall) in [(0.5, 0.5), (1e-3, 0.999), (1e-7, 0.9), (0.01, 0.0), (0.3, -1.0)] {
                let value = |k: usize| {
                    if k == 0 { 1.0 } else { (1.0 - gap) * f64::powi(fall, k as i32 - 1) }
                };
                let (a, expected) =
                    with_spectrum(&Array1::from_shape_fn(size, |k| unit * value(k)));
                let computed = Array1::from(eigenvector(&a, 0).unwrap());
                let error = &computed * computed.dot(&expected).signum() - expected;
                assert!(error.dot(&error).sqrt() < 1e-13 / gap, "{size} {gap}: {error}");
            }
        }
    }

    #[test]
    fn repeated_and_zero_eigenvalues_give_some_unit_eigenvector() {
        for size in [2, 3, 7, 24, 25, 40] {
            for repeats in 0..=size {
                let (a, _) =
                    with_spectrum(&Array1::from_shape_fn(size, |k| 3.0 * f64::from(k < repeats)));
                let v = Array1::from(eigenvector(&a, 0).unwrap());
                let value = 3.0 * f64::from(repeats > 0);
                assert!((v.dot(&v) - 1.0).abs() < 1e-12);
                assert!((a.dot(&v) - value * &v).iter().all(|error| error.abs() < 1e-12));
            }
        }
    }
}
