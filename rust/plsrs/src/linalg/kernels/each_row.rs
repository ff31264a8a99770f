//! One vector operation on each of many consecutive rows. The rows can be so short that choosing
//! the instructions for each would cost more than the work.

use pulp::{Simd, WithSimd};

use crate::linalg::simd::{dispatch, vectorized};
use crate::linalg::vector::Reduce;

struct Reductions<'a, const SQUARE: bool> {
    rows: &'a [f64],
    v: &'a [f64],
}

impl<const SQUARE: bool> WithSimd for Reductions<'_, SQUARE> {
    type Output = Vec<f64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<f64> {
        let mut results = vec![0.0; self.rows.len() / self.v.len()];
        for (result, row) in results.iter_mut().zip(self.rows.chunks_exact(self.v.len())) {
            *result = Reduce::<SQUARE>(row, self.v).with_simd(simd);
        }
        results
    }
}

/// row · v, for rows as long as `v`.
pub(crate) fn dots(rows: &[f64], v: &[f64]) -> Vec<f64> {
    dispatch(Reductions::<false> { rows, v })
}

/// ‖row ∘ v‖² for each row, for rows as long as `v`.
pub(crate) fn product_squares(rows: &[f64], v: &[f64]) -> Vec<f64> {
    dispatch(Reductions::<true> { rows, v })
}

/// rowₖ −= factorsₖ · v.
pub(crate) fn subtract(factors: &[f64], v: &[f64], rows: &mut [f64]) {
    vectorized(
        #[inline(always)]
        || {
            for (factor, row) in factors.iter().zip(rows.chunks_exact_mut(v.len())) {
                row.iter_mut().zip(v).for_each(|(cell, x)| *cell -= factor * x);
            }
        },
    );
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::simd::testing::{RAGGED, at_every_width, integers, plain_dot, vectors};

    #[test]
    fn each_equals_plain_loops() {
        at_every_width(|| {
            for width in RAGGED {
                let (rows, v, factors) = (vectors(5, width, 1), integers(width, 2), integers(5, 3));
                let mut flat = rows.concat();
                let (products, squares) = (dots(&flat, &v), product_squares(&flat, &v));
                subtract(&factors, &v, &mut flat);
                for (k, (row, after)) in rows.iter().zip(flat.chunks(width)).enumerate() {
                    let terms = Vec::from_iter(row.iter().zip(&v).map(|(a, b)| a * b));
                    assert_eq!(products[k], terms.iter().sum::<f64>());
                    assert_eq!(squares[k], plain_dot(&terms, &terms));
                    assert!((0..width).all(|j| after[j] == row[j] - factors[k] * v[j]));
                }
            }
        });
    }
}
