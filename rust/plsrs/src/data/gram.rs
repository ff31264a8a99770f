//! Products of the standardized matrix Z with itself. `roots` are the square roots of row weights.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, Axis, concatenate, s};

use super::design::Design;
use super::peel::Peel;
use super::targets::are_many;
use crate::Result;
use crate::linalg::packing::Packed;
use crate::linalg::{
    Rows, blocks, control, cost, decompose, gemm, memory, parallel, row_major, symmetric, vector,
};

/// The rows of a symmetric product's factor that are packed at a time, which bounds any copy.
const PACKED_TOGETHER: usize = 512;

/// A block of a QR is so tall that the triangle stacked on it adds little.
const QR_ROWS_PER_COLUMN: usize = 6;
const FEWEST_QR_ROWS: usize = 1024;

/// The most parts that threads factor on their own. Each costs one more triangle.
const QR_PIECES: usize = 8;

/// The most columns of X, or of many responses, and the rows, in blocks that share the L2 cache.
const CROSS_TILE: usize = 320;
const CROSS_DEPTH: usize = 128;

/// Their product is cut by rows too, if it has fewer such blocks of results than this.
const CROSS_PIECES: usize = 8;

impl Design<'_> {
    /// [Z, E]'W[Z, E] for extra columns E, given as (e, n): shape (p + e, p + e).
    pub(crate) fn gram(
        &self,
        extra: ArrayView2<f64>,
        roots: Option<&[f64]>,
    ) -> Result<Array2<f64>> {
        self.peeled_gram(&Peel::none(self.x.ncols()), extra, roots, None)
    }

    /// The same with the p + k columns of the peeled Z. `single` is that of [`symmetric::product`].
    pub(crate) fn peeled_gram(
        &self,
        peel: &Peel,
        extra: ArrayView2<f64>,
        roots: Option<&[f64]>,
        single: Option<&[f64]>,
    ) -> Result<Array2<f64>> {
        let (n, p, by_rows) = (self.x.nrows(), self.x.ncols(), self.x.by_rows());
        let width = p + peel.count();
        symmetric::product(width + extra.nrows(), n, single, &|rows, packed| {
            for columns in blocks(0..p, if width > p { p } else { PACKED_TOGETHER }) {
                let first = columns.start;
                self.with_block(rows.clone(), columns, roots, |block| {
                    if width > p {
                        peel.pack(block, by_rows, packed)
                    } else if by_rows {
                        packed.set_columns(first, block)
                    } else {
                        packed.set_rows(first, block)
                    }
                });
            }
            for (k, values) in extra.outer_iter().enumerate() {
                let weighted = rows.clone().map(|i| values[i] * roots.map_or(1.0, |r| r[i]));
                packed.set_row(width + k, weighted);
            }
        })
    }

    /// ZZ', of shape (n, n), without weights.
    pub(crate) fn outer_gram(&self) -> Result<Array2<f64>> {
        let (n, p) = (self.x.nrows(), self.x.ncols());
        symmetric::product(n, p, None, &|columns, packed| {
            for rows in blocks(0..n, PACKED_TOGETHER) {
                self.pack_rows(rows.clone(), columns.clone(), rows.start, packed);
            }
        })
    }

    /// The same for the weighted rows, peeled: (n + k, n + k).
    pub(crate) fn peeled_outer_gram(
        &self,
        peel: &Peel,
        roots: Option<&[f64]>,
    ) -> Result<Array2<f64>> {
        let (n, p) = (self.x.nrows(), self.x.ncols());
        symmetric::product(n + peel.count(), p, None, &|columns, packed| {
            self.with_block(0..n, columns, roots, |block| {
                peel.pack(block, !self.x.by_rows(), packed)
            });
        })
    }

    /// Y'WZ for another standardized matrix Y of q columns: (q, p). Many are never copied whole.
    pub(crate) fn cross(&self, y: Design, weights: Option<&[f64]>) -> Result<Array2<f64>> {
        let (n, p, q) = (self.x.nrows(), self.x.ncols(), y.x.ncols());
        if !are_many(q) || self.x.is_sparse() {
            return self.transposed_times(&y.to_columns(weights)?);
        }
        let side = |length: usize| length.div_ceil(length.div_ceil(CROSS_TILE));
        let tiles = || {
            blocks(0..q, side(q)).flat_map(|k| blocks(0..p, side(p)).map(move |j| (k.clone(), j)))
        };
        let height = n.div_ceil(CROSS_PIECES.div_ceil(tiles().count())).max(CROSS_DEPTH);
        let pieces =
            || tiles().flat_map(|tile| blocks(0..n, height).map(move |rows| (tile.clone(), rows)));
        let seconds = self.x.product_cost(q as f64);
        let parts = parallel::map_steps(pieces(), seconds, |((responses, columns), piece)| {
            let mut part = Array2::zeros((responses.len(), columns.len()));
            let (mut left, mut right) = (Vec::new(), Vec::new());
            for rows in blocks(piece, CROSS_DEPTH) {
                control::checkpoint()?;
                let y = y.tile(rows.clone(), responses.clone(), weights, &mut left);
                let z = self.tile(rows, columns.clone(), None, &mut right);
                gemm::add_product(1.0, y.t(), z.view(), part.view_mut());
            }
            Ok(part)
        })?;
        let mut out = memory::zeros(q, p)?;
        for (((responses, columns), _), part) in pieces().zip(parts) {
            out.slice_mut(s![responses, columns]).scaled_add(1.0, &part);
        }
        Ok(out)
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
