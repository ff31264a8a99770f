//! A product with Z and one with Z', for one read of X.

use ndarray::Array2;

use super::design::Design;
use crate::Result;
use crate::data::views::matrix::Matrix;
use crate::linalg::kernels::stored::Stored;
use crate::linalg::kernels::{fused, gemm, skinny};
use crate::linalg::simd::WIDEST;
use crate::linalg::{Rows, Shift, TILE_CELLS, blocks, from_rows, vector};
use crate::runtime::{control, memory, parallel};

/// The fewest lines in a block of a sweep, since each block reads one group of lines twice.
const FEWEST_LINES: usize = 16;
/// The most lines in a block of a sweep, since each line takes a pointer.
const MOST_LINES: usize = 256;

/// A general product needs this many terms in each sum to run at speed.
const FEWEST_COLUMNS: usize = 96;

/// The cells in a band of rows of a column-major X, which stays in the L2 cache between its two
/// products.
const BAND_CELLS: usize = 1 << 16;
/// The most columns for a sweep by bands. With more, a band's piece of each column is too short to
/// be read at speed.
const WIDEST_BAND: usize = 128;

/// The most rows in a band, so that the band's scores stay in the L1 cache.
const MOST_BAND_ROWS: usize = 2048;

impl Matrix<'_> {
    /// Whether [`Design::sweep_rows`] reads this matrix from memory only once.
    pub(crate) fn is_swept_once(&self) -> bool {
        self.by_rows() || self.ncols() <= WIDEST_BAND
    }
}

impl Design<'_> {
    /// t = Z·r and Z'(weights ∘ t).
    pub(crate) fn sweep_rows(&self, r: &[f64], weights: Option<&[f64]>) -> Result<[Vec<f64>; 2]> {
        if !self.x.is_swept_once() {
            let t = self.apply(r)?;
            let mut weighted = t.clone();
            vector::multiply(weights, &mut weighted);
            return Ok([t, self.apply_transposed(weighted)?]);
        }
        let mut r = r.to_vec();
        vector::multiply(Some(self.factors), &mut r);
        let [t, mut product] = if self.x.by_rows() {
            self.sweep(&r, &|i, t| weights.map_or(t, |w| w[i] * t))?
        } else {
            self.sweep_bands(&r, weights)?
        };
        vector::multiply(Some(self.factors), &mut product);
        Ok([t, product])
    }

    /// t = X·r and X'(weights ∘ t) for the centred, column-major X, one band of rows at a time.
    fn sweep_bands(&self, r: &[f64], weights: Option<&[f64]>) -> Result<[Vec<f64>; 2]> {
        let (n, p, seconds) = (self.x.nrows(), self.x.ncols(), self.x.product_cost(2.0));
        let (mut scores, length) = (vec![0.0; n], parallel::piece_length(n, seconds));
        let height = (BAND_CELLS / p).min(MOST_BAND_ROWS).next_multiple_of(8 * WIDEST);
        let pieces = blocks(0..n, length).zip(scores.chunks_mut(length));
        let parts = parallel::map(pieces, seconds, |(piece, scores)| {
            let (mut out, mut buffer) = (vec![0.0; p], Vec::new());
            for (rows, t) in blocks(piece, height).zip(scores.chunks_mut(height)) {
                let (shift, weights) = (self.shift(0..p), weights.map(|all| &all[rows.clone()]));
                if let Some(lines) = self.x.single_lines(rows.clone(), 0..p) {
                    sweep_band(&lines, shift, r, weights, t, &mut out);
                } else {
                    sweep_band(
                        &self.x.lines(rows, 0..p, &mut buffer),
                        shift,
                        r,
                        weights,
                        t,
                        &mut out,
                    );
                }
            }
            Ok(out)
        })?;
        let mut sum = vec![0.0; p];
        parts.iter().for_each(|part| vector::axpy(1.0, part, &mut sum));
        Ok([scores, sum])
    }

    /// g = Z'·u and Z(g − offset), in one read of an X that is stored by columns.
    pub(crate) fn sweep_columns(&self, u: &[f64], offset: &[f64]) -> Result<[Vec<f64>; 2]> {
        let factor = |j: usize, dot: f64| (dot * self.factors[j] - offset[j]) * self.factors[j];
        let [mut g, product] = self.sweep(u, &factor)?;
        vector::multiply(Some(self.factors), &mut g);
        Ok([g, product])
    }

    /// Z·diag(fᵢ)·Z'·uᵢ for each row uᵢ of `vectors`, with fᵢ = `factors[i]`: (k, n) to (k, n).
    pub(crate) fn outer_times(
        &self,
        vectors: &Array2<f64>,
        factors: &[Option<&[f64]>],
    ) -> Result<Array2<f64>> {
        let ((count, n), p) = (vectors.dim(), self.x.ncols());
        let seconds = self.x.product_cost(2.0 * count as f64);
        let length = parallel::summed_piece_length(p, vectors.len(), seconds);
        memory::require_arrays(1, ((p.div_ceil(length) + 1) * count + FEWEST_COLUMNS, n))?;
        let pieces = blocks(0..p, length);
        let parts = parallel::map(pieces, seconds, |piece| {
            let (mut part, mut buffer, mut middle) =
                (Array2::zeros((count, n)), Vec::new(), Vec::new());
            let most = (TILE_CELLS / n.max(count)).max(FEWEST_COLUMNS);
            let width = piece.len().div_ceil(piece.len().div_ceil(most)).next_multiple_of(WIDEST);
            for columns in blocks(piece, width) {
                control::checkpoint()?;
                let tile = self.tile(0..n, columns.clone(), None, &mut buffer);
                middle.clear();
                middle.resize(count * columns.len(), 0.0);
                let mut weights = from_rows(middle, columns.len());
                gemm::add_product(1.0, vectors.view(), tile.view(), weights.view_mut());
                for (weight, factors) in weights.lines_mut().zip(factors) {
                    vector::multiply(factors.map(|all| &all[columns.clone()]), weight);
                }
                gemm::add_product(1.0, weights.view(), tile.t(), part.view_mut());
                middle = weights.into_raw_vec_and_offset().0;
            }
            Ok(part)
        })?;
        let mut sum = Array2::zeros((count, n));
        parts.iter().for_each(|part| vector::axpy(1.0, part.flat(), sum.flat_mut()));
        Ok(sum)
    }

    /// The dot products of the centred lines with `v`, and Σ factor(line, its dot) · line.
    fn sweep(
        &self,
        v: &[f64],
        factor: &(dyn Fn(usize, f64) -> f64 + Sync),
    ) -> Result<[Vec<f64>; 2]> {
        let n = self.x.nrows();
        let p = self.x.ncols();
        let by_rows = self.x.by_rows();
        let mut dots = vec![0.0; if by_rows { n } else { p }];
        let seconds = self.x.product_cost(1.0);
        let length = parallel::summed_piece_length(dots.len(), v.len(), seconds);
        let gathered = if self.x.is_gathered() { FEWEST_LINES.min(dots.len()) } else { 0 };
        memory::require_arrays(dots.len().div_ceil(length) + 1 + gathered, (1, v.len()))?;
        let pieces = blocks(0..dots.len(), length).zip(dots.chunks_mut(length));
        let parts = parallel::map(pieces, seconds, |(piece, dots)| {
            let mut out = vec![0.0; v.len()];
            if let Some(sparse) = self.x.compressed_rows() {
                let (offset, mut total) = (vector::dot(self.center, v), 0.0);
                for (i, dot) in piece.zip(dots) {
                    *dot = sparse.row_dot(self.x.stored_row(i), v) - offset;
                    sparse.add_row(self.x.stored_row(i), factor(i, *dot), &mut out);
                    total += factor(i, *dot);
                }
                vector::axpy(-total, self.center, &mut out);
                return Ok(out);
            }
            let (height, mut buffer) = (
                (2 * TILE_CELLS / v.len()).clamp(FEWEST_LINES, MOST_LINES) / fused::GROUP
                    * fused::GROUP,
                Vec::new(),
            );
            for (lines, dots) in blocks(piece, height).zip(dots.chunks_mut(height)) {
                let first = lines.start;
                let (rows, columns) = if by_rows { (lines, 0..p) } else { (0..n, lines) };
                let shift = self.shift(columns.clone());
                let factor = |i, dot| factor(first + i, dot);
                if let Some(lines) = self.x.single_lines(rows.clone(), columns.clone()) {
                    fused::sweep(&lines, shift, v, &factor, dots, &mut out);
                } else {
                    let lines = self.x.lines(rows, columns, &mut buffer);
                    fused::sweep(&lines, shift, v, &factor, dots, &mut out);
                }
            }
            Ok(out)
        })?;
        let mut sum = vec![0.0; v.len()];
        parts.iter().for_each(|part| vector::axpy(1.0, part, &mut sum));
        Ok([dots, sum])
    }
}

/// t += Z·r and out += Z'(weights ∘ t), where Z has these shifted columns.
fn sweep_band<T: Stored>(
    columns: &[&[T]],
    shift: Shift,
    r: &[f64],
    weights: Option<&[f64]>,
    t: &mut [f64],
    out: &mut [f64],
) {
    skinny::axpys(columns, shift, &[r], &mut [t]);
    let mut weighted = t.to_vec();
    vector::multiply(weights, &mut weighted);
    skinny::dots(columns, shift, &[&weighted], &mut [out]);
}
