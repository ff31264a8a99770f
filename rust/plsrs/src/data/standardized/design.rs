//! The standardized matrix Z = (X − 1·center')·diag(factors), which is never formed.

use std::ops::Range;

use ndarray::{Array2, ArrayViewMut2};

use crate::Result;
use crate::data::views::matrix::Matrix;
use crate::linalg::kernels::scaled_lines::ScaledLines;
use crate::linalg::simd::{WIDEST, vectorized};
use crate::linalg::{Rows, Shift, TILE_CELLS, blocks, vector};
use crate::runtime::{memory, parallel};

/// The standardized matrix Z = (X − 1·center')·diag(factors), as an operator. Its products with
/// vectors are in `products.rs`, and its Gram matrices in `gram.rs`.
#[derive(Clone, Copy)]
pub(crate) struct Design<'a> {
    pub x: Matrix<'a>,
    pub center: &'a [f64],
    pub factors: &'a [f64],
}

/// The centre and factors that leave a matrix as it is.
pub(crate) struct Unchanged {
    zeros: Vec<f64>,
    ones: Vec<f64>,
}

impl Unchanged {
    pub(crate) fn new(width: usize) -> Self {
        Self { zeros: vec![0.0; width], ones: vec![1.0; width] }
    }

    pub(crate) fn design<'a>(&'a self, x: impl Into<Matrix<'a>>) -> Design<'a> {
        let x = x.into();
        Design { x, center: &self.zeros[..x.ncols()], factors: &self.ones[..x.ncols()] }
    }
}

impl<'a> Design<'a> {
    pub(crate) fn select_rows<'b>(&'b self, rows: &'b [usize]) -> Design<'b> {
        Design { x: self.x.select_rows(rows), ..*self }
    }

    /// The centre of some columns, as it applies to the lines of `self.x`.
    pub(crate) fn shift(&self, columns: Range<usize>) -> Shift<'a> {
        if self.x.by_rows() {
            Shift::PerPosition(&self.center[columns])
        } else {
            Shift::PerLine(&self.center[columns])
        }
    }

    /// Lends a block of the weighted Z, as lines in the order of the storage.
    pub(crate) fn with_block<R>(
        &self,
        rows: Range<usize>,
        columns: Range<usize>,
        roots: Option<&[f64]>,
        work: impl FnOnce(&ScaledLines) -> R,
    ) -> R {
        let (ones, mut buffer) = (vec![1.0; rows.len()], Vec::new());
        let row_factors = roots.map_or(&ones[..], |roots| &roots[rows.clone()]);
        let (line_factors, position_factors) = if self.x.by_rows() {
            (row_factors, &self.factors[columns.clone()])
        } else {
            (&self.factors[columns.clone()], row_factors)
        };
        let shift = self.shift(columns.clone());
        let lines = &self.x.lines(rows, columns, &mut buffer);
        work(&ScaledLines { lines, shift, line_factors, position_factors })
    }

    /// Copies a block of Z into `buffer`, with each row times its entry of `factors`.
    pub(crate) fn tile<'b>(
        &self,
        rows: Range<usize>,
        columns: Range<usize>,
        factors: Option<&[f64]>,
        buffer: &'b mut Vec<f64>,
    ) -> ArrayViewMut2<'b, f64> {
        let tile = self.with_block(rows, columns, factors, |block| block.copy_to(buffer));
        if self.x.by_rows() { tile } else { tile.reversed_axes() }
    }

    /// Writes some rows of Z into a row-major buffer.
    pub(crate) fn copy_rows(&self, rows: Range<usize>, out: &mut [f64]) {
        self.x.copy_rows(rows, out);
        vectorized(
            #[inline(always)]
            || {
                for row in out.chunks_exact_mut(self.x.ncols()) {
                    for ((z, center), factor) in row.iter_mut().zip(self.center).zip(self.factors) {
                        *z = (*z - center) * factor;
                    }
                }
            },
        );
    }

    /// Z', (p, n), with each row of Z times its entry of `row_factors`.
    pub(crate) fn to_columns(self, row_factors: Option<&[f64]>) -> Result<Array2<f64>> {
        let mut out = self.x.to_columns()?;
        for ((column, center), factor) in out.lines_mut().zip(self.center).zip(self.factors) {
            column.iter_mut().for_each(|z| *z = (*z - center) * factor);
            vector::multiply(row_factors, column);
        }
        Ok(out)
    }

    /// Z itself, (n, p), with each row times its entry of `row_factors`.
    pub(crate) fn to_dense(self, row_factors: Option<&[f64]>) -> Result<Array2<f64>> {
        let (n, p) = (self.x.nrows(), self.x.ncols());
        let mut out = memory::zeros(n, p)?;
        let height = (TILE_CELLS / p).max(WIDEST);
        let pieces = blocks(0..n, height).zip(out.flat_mut().chunks_mut(height * p));
        parallel::map(pieces, 3.0 * self.x.product_cost(1.0), |(rows, out)| {
            self.copy_rows(rows.clone(), out);
            if let Some(factors) = row_factors {
                for (row, &factor) in out.chunks_exact_mut(p).zip(&factors[rows]) {
                    vector::scale(factor, row);
                }
            }
            Ok(())
        })?;
        Ok(out)
    }
}
