//! Products of the standardized matrix Z with itself. `roots` are the square roots of row weights.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, Axis, aview1, s};

use super::design::{Design, Unchanged};
use crate::Result;
use crate::data::grams::dominant::DominantDirections;
use crate::data::targets::are_many;
use crate::linalg::blocks;
use crate::linalg::decompose::tall_qr;
use crate::linalg::kernels::packing::Packed;
use crate::linalg::kernels::{gemm, symmetric};
use crate::runtime::{control, memory, parallel};

/// The rows of a symmetric product's factor that are packed at a time, which bounds any copy.
const PACKED_TOGETHER: usize = 512;

/// The most columns of X, and the most responses, in a block of [`Design::cross`]. The two blocks
/// share the L2 cache.
const CROSS_TILE: usize = 320;
/// The rows in a block of [`Design::cross`].
const CROSS_DEPTH: usize = 128;

/// If Y'WZ has fewer tiles than this, [`Design::cross`] also splits the rows among threads.
const CROSS_PIECES: usize = 8;

impl Design<'_> {
    /// [Z, E]'W[Z, E] for extra columns E, given as (e, n): shape (p + e, p + e).
    pub(crate) fn gram(
        &self,
        extra: ArrayView2<f64>,
        roots: Option<&[f64]>,
    ) -> Result<Array2<f64>> {
        let unchanged = Unchanged::new(extra.nrows());
        let extra = (extra.nrows() > 0).then(|| unchanged.design(extra.t()));
        self.deflated_gram(&DominantDirections::none(self.x.ncols()), extra, roots, None)
    }

    /// The weighted Gram matrix of the deflated Z, which has p + k columns, followed by the (n, e)
    /// matrix `extra`: (p + k + e, p + k + e). `single` goes to [`symmetric::product`].
    pub(crate) fn deflated_gram(
        &self,
        dominant: &DominantDirections,
        extra: Option<Design>,
        roots: Option<&[f64]>,
        single: Option<&[f64]>,
    ) -> Result<Array2<f64>> {
        let (n, p, by_rows) = (self.x.nrows(), self.x.ncols(), self.x.by_rows());
        let width = p + dominant.count();
        let size = width + extra.map_or(0, |extra| extra.x.ncols());
        symmetric::product(size, n, single, &|rows, packed| {
            for columns in blocks(0..p, if width > p { p } else { PACKED_TOGETHER }) {
                let first = columns.start;
                self.with_block(rows.clone(), columns, roots, |block| {
                    if width > p {
                        dominant.pack(block, by_rows, packed)
                    } else if by_rows {
                        packed.set_columns(first, block)
                    } else {
                        packed.set_rows(first, block)
                    }
                });
            }
            let (Some(extra), mut buffer) = (extra, Vec::new()) else { return };
            let tile = extra.tile(rows, 0..size - width, roots, &mut buffer);
            for (k, column) in tile.columns().into_iter().enumerate() {
                packed.set_row(width + k, (0..column.len()).map(|i| column[i]));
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

    /// ZZ' for the weighted rows, with the dominant directions deflated: (n + k, n + k).
    pub(crate) fn deflated_outer_gram(
        &self,
        dominant: &DominantDirections,
        roots: Option<&[f64]>,
    ) -> Result<Array2<f64>> {
        let (n, p) = (self.x.nrows(), self.x.ncols());
        symmetric::product(n + dominant.count(), p, None, &|columns, packed| {
            self.with_block(0..n, columns, roots, |block| {
                dominant.pack(block, !self.x.by_rows(), packed)
            });
        })
    }

    /// Y'WZ for another standardized matrix Y of q columns: (q, p). With many responses and a dense
    /// X, Y is never copied whole.
    pub(crate) fn cross(&self, y: Design, weights: Option<&[f64]>) -> Result<Array2<f64>> {
        let (n, p, q) = (self.x.nrows(), self.x.ncols(), y.x.ncols());
        if !are_many(q) || self.x.is_sparse() {
            return self.transposed_times(&y.to_columns(weights)?);
        }
        let side = |length: usize| length.div_ceil(length.div_ceil(CROSS_TILE));
        let tiles = q.div_ceil(side(q)) * p.div_ceil(side(p));
        let height = n.div_ceil(CROSS_PIECES.div_ceil(tiles)).max(CROSS_DEPTH);
        let sums = blocks(0..n, height).map(|_| memory::zeros(q, p));
        let mut sums = sums.collect::<Result<Vec<_>>>()?;
        let mut pieces = Vec::new();
        for (piece, sum) in blocks(0..n, height).zip(&mut sums) {
            let bands = sum.axis_chunks_iter_mut(Axis(0), side(q));
            for (responses, mut band) in blocks(0..q, side(q)).zip(bands) {
                for columns in blocks(0..p, side(p)) {
                    let tile;
                    (tile, band) = band.split_at(Axis(1), columns.len());
                    pieces.push((piece.clone(), responses.clone(), columns, tile));
                }
            }
        }
        let seconds = self.x.product_cost(q as f64);
        parallel::map_steps(pieces, seconds, |(piece, responses, columns, mut tile)| {
            let (mut left, mut right) = (Vec::new(), Vec::new());
            for rows in blocks(piece, CROSS_DEPTH) {
                control::checkpoint()?;
                let y = y.tile(rows.clone(), responses.clone(), weights, &mut left);
                let z = self.tile(rows, columns.clone(), None, &mut right);
                gemm::add_product(1.0, y.t(), z.view(), tile.view_mut());
            }
            Ok(())
        })?;
        Ok(sums.into_iter().reduce(|sum, part| sum + part).unwrap_or_default())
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

    /// R of the QR decomposition of the weighted [Z, E], a block of rows at a time. R'R is
    /// [`Self::gram`], but R keeps the digits that forming the Gram matrix loses.
    pub(crate) fn triangular_factor(
        &self,
        extra: ArrayView2<f64>,
        roots: Option<&[f64]>,
    ) -> Result<Array2<f64>> {
        let (n, p) = (self.x.nrows(), self.x.ncols());
        tall_qr::factor((n, p + extra.nrows()), |rows, block| {
            let (mut z, mut rest) = block.split_at(Axis(1), p);
            z.assign(&self.tile(rows.clone(), 0..p, roots, &mut Vec::new()));
            rest.assign(&extra.slice(s![.., rows.clone()]).t());
            if let Some(roots) = roots {
                rest *= &aview1(&roots[rows]).insert_axis(Axis(1));
            }
        })
    }

    /// R of the QR decomposition of the weighted Z' with `row`, (n), appended as a last row. R'R is
    /// ZZ' + row·row'.
    pub(crate) fn outer_factor(&self, row: &[f64], roots: Option<&[f64]>) -> Result<Array2<f64>> {
        let (n, p) = (self.x.nrows(), self.x.ncols());
        tall_qr::factor((p + 1, n), |lines, block| {
            let columns = lines.start..lines.end.min(p);
            let (mut z, mut rest) = block.split_at(Axis(0), columns.len());
            for (some, mut z) in
                blocks(columns, CROSS_TILE).zip(z.axis_chunks_iter_mut(Axis(0), CROSS_TILE))
            {
                z.assign(&self.tile(0..n, some, roots, &mut Vec::new()).t());
            }
            rest.assign(&aview1(row));
        })
    }
}
