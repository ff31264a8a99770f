//! Products of the standardized matrix Z with itself. `roots` are the square roots of row weights.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, Axis, concatenate, s};

use super::design::Design;
use crate::Result;
use crate::linalg::packing::Packed;
use crate::linalg::{Rows, blocks, cost, decompose, parallel, row_major, symmetric, vector};

/// The rows of a symmetric product's factor that are packed at a time, which bounds any copy.
const PACKED_TOGETHER: usize = 512;

/// A block of a QR is so tall that the triangle stacked on it adds little.
const QR_ROWS_PER_COLUMN: usize = 6;
const FEWEST_QR_ROWS: usize = 1024;

/// The most parts that threads factor on their own. Each costs one more triangle.
const QR_PIECES: usize = 8;

impl Design<'_> {
    /// [Z, E]'W[Z, E] for extra columns E, given as (e, n): shape (p + e, p + e).
    pub(crate) fn gram(
        &self,
        extra: ArrayView2<f64>,
        roots: Option<&[f64]>,
    ) -> Result<Array2<f64>> {
        let (n, p) = (self.x.nrows(), self.x.ncols());
        symmetric::product(p + extra.nrows(), n, &|rows, packed| {
            for columns in blocks(0..p, PACKED_TOGETHER) {
                let first = columns.start;
                self.with_block(rows.clone(), columns, roots, |block| {
                    if self.x.by_rows() {
                        packed.set_columns(first, block)
                    } else {
                        packed.set_rows(first, block)
                    }
                });
            }
            for (k, values) in extra.outer_iter().enumerate() {
                let weighted = rows.clone().map(|i| values[i] * roots.map_or(1.0, |r| r[i]));
                packed.set_row(p + k, weighted);
            }
        })
    }

    /// ZZ', of shape (n, n), without weights.
    pub(crate) fn outer_gram(&self) -> Result<Array2<f64>> {
        let (n, p) = (self.x.nrows(), self.x.ncols());
        symmetric::product(n, p, &|columns, packed| {
            for rows in blocks(0..n, PACKED_TOGETHER) {
                self.pack_rows(rows.clone(), columns.clone(), rows.start, packed);
            }
        })
    }

    /// Packs a block of Z as the rows from `first` on of a symmetric product's factor.
    pub(crate) fn pack_rows(
        &self,
        rows: Range<usize>,
        columns: Range<usize>,
        first: usize,
        packed: &mut Packed,
    ) {
        self.with_block(rows, columns, None, |block| {
            if self.x.by_rows() {
                packed.set_rows(first, block)
            } else {
                packed.set_columns(first, block)
            }
        });
    }

    /// R of the QR decomposition of the weighted [Z, E], block of rows by block of rows. R'R is
    /// [`Self::gram`], but R keeps the digits that the square loses.
    pub(crate) fn triangular_factor(
        &self,
        extra: ArrayView2<f64>,
        roots: Option<&[f64]>,
    ) -> Result<Array2<f64>> {
        let (n, p) = (self.x.nrows(), self.x.ncols());
        let width = p + extra.nrows();
        let height = (QR_ROWS_PER_COLUMN * width).max(FEWEST_QR_ROWS);
        let stack = |top: &Array2<f64>, bottom: ArrayView2<f64>| {
            let both = concatenate(Axis(0), &[top.view(), bottom]).expect("equal widths");
            decompose::triangular_factor(both.view())
        };
        let pieces = blocks(0..n, n.div_ceil(QR_PIECES).max(height));
        let parts = parallel::map_steps(pieces, cost::qr(n as f64, width as f64), |piece| {
            let mut factor = Array2::zeros((0, width));
            for rows in blocks(piece, height) {
                let mut z = Array2::zeros((rows.len(), p));
                self.copy_rows(rows.clone(), z.flat_mut());
                let sides = [z.view(), extra.slice(s![.., rows.clone()]).reversed_axes()];
                let mut block =
                    row_major(concatenate(Axis(1), &sides).expect("equal heights").view());
                if let Some(roots) = roots {
                    block.lines_mut().zip(&roots[rows]).for_each(|(row, &r)| vector::scale(r, row));
                }
                factor = stack(&factor, block.view())?;
            }
            Ok(factor)
        })?;
        let mut parts = parts.into_iter();
        let first = parts.next().unwrap_or_default();
        parts.try_fold(first, |factor, part| stack(&factor, part.view()))
    }
}
