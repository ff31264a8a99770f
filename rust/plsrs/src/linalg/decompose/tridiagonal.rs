//! The largest eigenpair of a symmetric tridiagonal T with positive off-diagonal entries.
//!
//! σI − T has positive pivots exactly when σ is above the largest eigenvalue, so bisection finds
//! that eigenvalue. The inverse of σI − T is then positive in every cell, so inverse iteration adds
//! only positive terms.

use crate::linalg::vector::{largest, norm, scale};

/// The rounds of inverse iteration. Each multiplies the part of any other eigenvector by about
/// ε / gap, where the gap is between the two eigenvalues.
const ROUNDS: usize = 4;

/// Writes the pivots of σI − T, up to the first that is not positive. Returns whether all are
/// positive.
fn factor(shift: f64, diagonal: &[f64], below: &[f64], pivots: &mut [f64]) -> bool {
    let mut removed = 0.0;
    for (i, pivot) in pivots.iter_mut().enumerate() {
        *pivot = shift - diagonal[i] - removed;
        if *pivot <= 0.0 {
            return false;
        }
        removed = below.get(i).map_or(0.0, |entry| entry * (entry / *pivot));
    }
    true
}

/// The largest eigenvalue and its unit eigenvector, for k finite entries on the diagonal and k − 1
/// positive ones below it.
pub(crate) fn top_eigenpair(diagonal: &[f64], below: &[f64]) -> (f64, Vec<f64>) {
    let size = diagonal.len();
    let unit = largest(diagonal).max(largest(below)).max(f64::MIN_POSITIVE);
    let [diagonal, below] =
        [diagonal, below].map(|entries| Vec::from_iter(entries.iter().map(|entry| entry / unit)));
    let mut pivots = vec![0.0; size];
    // The eigenvalue lies between the largest diagonal entry and the largest row sum, which is less
    // than 3 above that entry.
    let mut low = diagonal.iter().copied().fold(f64::MIN, f64::max);
    let mut high = low + 3.0;
    while high - low > 2.0 * f64::EPSILON * high.max(1.0) {
        let middle = (low + high) / 2.0;
        if factor(middle, &diagonal, &below, &mut pivots) {
            high = middle;
        } else {
            low = middle;
        }
    }
    factor(high + f64::EPSILON, &diagonal, &below, &mut pivots);
    let mut vector = vec![1.0; size];
    for _ in 0..ROUNDS {
        for i in 1..size {
            vector[i] += below[i - 1] / pivots[i - 1] * vector[i - 1];
        }
        vector[size - 1] /= pivots[size - 1];
        for i in (0..size - 1).rev() {
            vector[i] = (vector[i] + below[i] * vector[i + 1]) / pivots[i];
        }
        scale(1.0 / norm(&vector), &mut vector);
    }
    (high * unit, vector)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_constant_band_has_sines_as_its_eigenvector() {
        for (size, unit) in [(1, 1.0), (2, 1e-200), (9, 1e200), (80, 1.0)] {
            for middle in [-5.0, 0.0, 2.0] {
                let (value, vector) =
                    top_eigenpair(&vec![middle * unit; size], &vec![unit; size - 1]);
                let angle = std::f64::consts::PI / (size + 1) as f64;
                assert!((value / unit - middle - 2.0 * angle.cos()).abs() < 1e-14);
                for (i, entry) in vector.iter().enumerate() {
                    let sine = ((i + 1) as f64 * angle).sin() * (2.0 / (size + 1) as f64).sqrt();
                    assert!((entry - sine).abs() < 1e-12);
                }
            }
        }
    }

    #[test]
    fn nearly_separate_blocks_leave_a_residual_of_rounding() {
        for link in [1e-3, 1e-9, 1e-16, 1e-200] {
            let (diagonal, below) = ([1.0, 0.0, 0.0, 1.0, 1.0], [0.5, link, 0.5, link]);
            let (value, v) = top_eigenpair(&diagonal, &below);
            for i in 0..5 {
                let before = if i > 0 { below[i - 1] * v[i - 1] } else { 0.0 };
                let after = if i < 4 { below[i] * v[i + 1] } else { 0.0 };
                assert!((before + (diagonal[i] - value) * v[i] + after).abs() < 2e-15);
            }
            assert!(value > 1.207 && (norm(&v) - 1.0).abs() < 1e-15);
        }
    }
}
