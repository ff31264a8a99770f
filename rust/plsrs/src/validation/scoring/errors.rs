//! The held-out errors of a fold at every size, as Σ w·e² and Σ w·e.

use std::ops::Range;

use ndarray::{Array2, s};

use crate::data::dataset::Weights;
use crate::linalg::simd::{WIDEST, vectorized};
use crate::linalg::vector::subtract_and_measure;
use crate::linalg::{Rows, blocks, row_major};

/// From this many held-out rows on they are scored as vectors, in pieces that stay in cache.
const MANY_ROWS: usize = 48;
const SCORED_TOGETHER: usize = 512;

/// The truth for m held-out rows, and a model of k components that predicts q of its responses.
pub(crate) struct Errors<'a> {
    /// The responses of all rows: (all responses, n).
    pub y: &'a Array2<f64>,
    pub weights: &'a Weights,
    pub rows: &'a [usize],
    pub responses: Range<usize>,
    /// The held-out scores, (k, m). `y_loadings` is (k, q) and `y_mean` is (q).
    pub scores: &'a Array2<f64>,
    pub y_loadings: &'a Array2<f64>,
    pub y_mean: &'a [f64],
}

impl Errors<'_> {
    /// Σ w·e² and Σ w·e for 0 to A components, laid out as (A + 1, q). Sizes beyond k repeat the
    /// last.
    pub(crate) fn sums(&self, components: usize) -> Vec<[f64; 2]> {
        let q = self.responses.len();
        let mut sums =
            if self.rows.len() >= MANY_ROWS { self.by_response() } else { self.by_row() };
        for _ in self.scores.nrows()..components {
            sums.extend_from_within(sums.len() - q..);
        }
        sums
    }

    /// The sums for 0 to k components, one row at a time, vectorized over the responses.
    fn by_row(&self) -> Vec<[f64; 2]> {
        let (q, fitted) = (self.responses.len(), self.scores.nrows());
        let (mut squares, mut sums) = (vec![0.0; (fitted + 1) * q], vec![0.0; (fitted + 1) * q]);
        let (mut errors, y_loadings) = (vec![0.0; q], row_major(self.y_loadings.view()));
        for (i, &row) in self.rows.iter().enumerate() {
            let weight = self.weights.at(row);
            errors
                .iter_mut()
                .zip(self.y.slice(s![self.responses.clone(), row]))
                .for_each(|(e, y)| *e = *y);
            vectorized(
                #[inline(always)]
                || {
                    for count in 0..=fitted {
                        let (score, loadings) = match count {
                            0 => (1.0, self.y_mean),
                            _ => (self.scores[[count - 1, i]], y_loadings.line(count - 1)),
                        };
                        let totals = squares[count * q..].iter_mut().zip(&mut sums[count * q..]);
                        for ((error, c), (squares, sum)) in
                            errors.iter_mut().zip(loadings).zip(totals)
                        {
                            *error -= c * score;
                            *squares += weight * *error * *error;
                            *sum += weight * *error;
                        }
                    }
                },
            );
        }
        squares.into_iter().zip(sums).map(<[f64; 2]>::from).collect()
    }

    /// The sums for 0 to k components, one response at a time, vectorized over the rows. Each row
    /// is multiplied by the root of its weight, and zeros fill the last register.
    fn by_response(&self) -> Vec<[f64; 2]> {
        let (q, fitted) = (self.responses.len(), self.scores.nrows());
        let mut sums = vec![[0.0; 2]; (fitted + 1) * q];
        let all_scores = self.scores.as_standard_layout();
        let all_scores = all_scores.as_slice().expect("row-major");
        for piece in blocks(0..self.rows.len(), SCORED_TOGETHER) {
            let (rows, padded) = (&self.rows[piece.clone()], piece.len().next_multiple_of(WIDEST));
            let mut roots = Vec::from_iter(rows.iter().map(|&row| self.weights.at(row).sqrt()));
            roots.resize(padded, 0.0);
            // The first score is all zeros, for the model without components.
            let mut scores = vec![0.0; (fitted + 1) * padded];
            for (k, weighted) in scores.chunks_mut(padded).skip(1).enumerate() {
                let cells =
                    weighted.iter_mut().zip(&all_scores[k * self.rows.len()..][piece.clone()]);
                cells.zip(&roots).for_each(|((cell, score), root)| *cell = score * root);
            }
            let mut errors = vec![0.0; padded];
            for (j, y) in self.responses.clone().map(|k| self.y.line(k)).enumerate() {
                for ((error, &row), root) in errors.iter_mut().zip(rows).zip(&roots) {
                    *error = (y[row] - self.y_mean[j]) * root;
                }
                for (count, score) in scores.chunks(padded).enumerate() {
                    let loading = if count > 0 { self.y_loadings[[count - 1, j]] } else { 0.0 };
                    let [squares, sum] = subtract_and_measure(loading, score, &roots, &mut errors);
                    sums[count * q + j][0] += squares;
                    sums[count * q + j][1] += sum;
                }
            }
        }
        sums
    }
}
