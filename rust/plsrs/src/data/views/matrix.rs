//! A borrowed matrix in any supported storage, read block by block.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, NdFloat, ShapeBuilder};

use super::positions::Positions;
use super::sparse::SparseMatrix;
use super::stretch::{FETCHED_AHEAD, Places, Stretch};
use crate::linalg::simd::vectorized;
use crate::linalg::{Rows, TILE_CELLS, View, blocks, vector};
use crate::runtime::cost::{self, Cost};
use crate::runtime::{control, memory};
use crate::{Error, Result};

/// A borrowed (n, p) matrix, read in place whatever its layout.
///
/// Build one with `into()` from ndarray arrays and views of `f64` or `f32`, nalgebra matrices
/// and vectors, slices, or a [`SparseMatrix`]. A vector is one column.
#[derive(Clone, Copy, Debug)]
pub struct Matrix<'a> {
    storage: Storage<'a>,
    rows: Positions<'a>,
    columns: Positions<'a>,
}

#[derive(Clone, Copy, Debug)]
enum Storage<'a> {
    Double(View<'a, f64>),
    Single(View<'a, f32>),
    Sparse(&'a SparseMatrix<'a>),
}

/// Lines shorter than this waste the vector registers, so such a matrix is read the other way.
pub(crate) const SHORT_LINE: usize = 16;

/// The rows in a block of [`Matrix::copy_rows`].
const COPIED_ROWS: usize = 256;
/// The columns in a block that is copied from stored rows, which are read in long pieces.
const COPIED_ALONG: usize = 512;
/// The columns in a block that is copied from stored columns: few, so that what is transposed stays
/// in cache.
const COPIED_ACROSS: usize = 16;

impl<'a> Matrix<'a> {
    /// The number of rows.
    pub fn nrows(&self) -> usize {
        self.rows.count(self.stored_shape().0)
    }

    /// The number of columns.
    pub fn ncols(&self) -> usize {
        self.columns.count(self.stored_shape().1)
    }

    fn stored_shape(&self) -> (usize, usize) {
        match self.storage {
            Storage::Double(x) => x.dim(),
            Storage::Single(x) => x.dim(),
            Storage::Sparse(x) => x.shape(),
        }
    }

    /// The view of some rows, in any order and with any repeats. No cell is copied.
    pub(crate) fn select_rows<'b>(&'b self, rows: &'b [usize]) -> Matrix<'b> {
        Matrix { rows: self.rows.select(rows), ..*self }
    }

    /// The view of some columns, in any order and with any repeats. No cell is copied.
    pub(crate) fn select_columns<'b>(&'b self, columns: &'b [usize]) -> Matrix<'b> {
        Matrix { columns: self.columns.select(columns), ..*self }
    }

    /// Where a row of this view is in the storage.
    pub(crate) fn stored_row(&self, row: usize) -> usize {
        self.rows.stored(row)
    }

    pub(crate) fn is_sparse(&self) -> bool {
        match self.storage {
            Storage::Sparse(_) => true,
            Storage::Double(_) | Storage::Single(_) => false,
        }
    }

    pub(crate) fn is_single(&self) -> bool {
        match self.storage {
            Storage::Single(_) => true,
            Storage::Double(_) | Storage::Sparse(_) => false,
        }
    }

    /// The sparse storage, if this view shows all its columns. A selection of sparse columns is
    /// read through [`Self::lines`] instead, as if it were dense.
    pub(crate) fn compressed_rows(&self) -> Option<&'a SparseMatrix<'a>> {
        match self.storage {
            Storage::Sparse(x) => self.columns.is_all().then_some(x),
            Storage::Double(_) | Storage::Single(_) => None,
        }
    }

    /// Whether the lines of [`Self::lines`] are rows rather than columns.
    pub(crate) fn by_rows(&self) -> bool {
        let strides = match &self.storage {
            Storage::Double(x) => x.strides(),
            Storage::Single(x) => x.strides(),
            Storage::Sparse(_) => return true,
        };
        let (few_rows, few_columns) = (self.nrows() < SHORT_LINE, self.ncols() < SHORT_LINE);
        if few_rows != few_columns {
            return few_rows;
        }
        strides[1].unsigned_abs() <= strides[0].unsigned_abs()
    }

    /// Whether the lines of [`Self::lines`] are not contiguous in the storage, so that each read
    /// must gather their cells.
    pub(crate) fn is_gathered(&self) -> bool {
        let (across, _, along) = self.stretches(0..self.nrows(), 0..self.ncols());
        let step = match &self.storage {
            Storage::Double(x) => x.strides()[1 - across.index()],
            Storage::Single(x) => x.strides()[1 - across.index()],
            Storage::Sparse(_) => return false,
        };
        step != 1 || along.positions.stored_run(along.span).is_none()
    }

    /// The estimated seconds of a product with `vectors` vectors.
    pub(crate) fn product_cost(&self, vectors: f64) -> f64 {
        let (n, p) = (self.nrows() as f64, self.ncols() as f64);
        match self.compressed_rows() {
            Some(x) => vectors * Cost::SparseTerm.value() * (n * (2.0 + x.cells_per_row()) + p),
            None => {
                // Singles take half the memory, but no less arithmetic.
                let halved = cost::read(n * p / 2.0).max(n * p * Cost::ReadNear.value());
                let saved = if self.is_single() { cost::read(n * p) - halved } else { 0.0 };
                cost::product(n * p, vectors) - saved
                    + Cost::LineStart.value() * if self.by_rows() { n } else { p }
            }
        }
    }

    /// The seconds of a fit, roughly: enough to decide whether many of them are worth threads.
    pub(crate) fn rough_fit_cost(&self, components: usize) -> f64 {
        Cost::RefitStart.value() + self.product_cost(1.0) * components as f64
    }

    /// A block as borrowed `f32` lines, if the storage is `f32` and the lines are contiguous.
    pub(crate) fn single_lines(
        &self,
        rows: Range<usize>,
        columns: Range<usize>,
    ) -> Option<Vec<&'a [f32]>> {
        let Storage::Single(x) = self.storage else { return None };
        let (axis, across, along) = self.stretches(rows, columns);
        across.lines_of((x, axis), along.positions.stored_run(along.span)?)
    }

    /// The axis that counts lines, the lines of a block, and its positions along them.
    fn stretches(
        &self,
        rows: Range<usize>,
        columns: Range<usize>,
    ) -> (Axis, Stretch<'a>, Stretch<'a>) {
        let [rows, columns] = [(self.rows, rows), (self.columns, columns)]
            .map(|(positions, span)| Stretch { positions, span });
        if self.by_rows() { (Axis(0), rows, columns) } else { (Axis(1), columns, rows) }
    }

    /// A block as `f64` lines: the storage itself where possible, or else a copy in `buffer`.
    pub(crate) fn lines<'b>(
        &'b self,
        rows: Range<usize>,
        columns: Range<usize>,
        buffer: &'b mut Vec<f64>,
    ) -> Vec<&'b [f64]> {
        let (axis, across, along) = self.stretches(rows, columns);
        let places = along.places();
        if let (Storage::Double(x), Places::Run(run)) = (self.storage, &places)
            && let Some(lines) = across.lines_of((x, axis), run.clone())
        {
            return lines;
        }
        let length = along.span.len();
        buffer.resize(across.span.len() * length, 0.0);
        if let Storage::Single(x) = self.storage
            && let Some(cells) = across.block_of((x, axis), &places)
        {
            vector::widen(cells, FETCHED_AHEAD as isize, buffer);
            return buffer.chunks_exact(length).collect();
        }
        for (i, line) in across.stored().zip(buffer.chunks_exact_mut(length)) {
            match (self.storage, &places) {
                (Storage::Double(x), _) => places.gather((x, axis, i), line),
                (Storage::Single(x), _) => places.gather((x, axis, i), line),
                (Storage::Sparse(x), Places::Run(run)) => x.expand_row(i, run.start, line),
                (Storage::Sparse(x), Places::Listed(listed)) => {
                    line.iter_mut().zip(listed).for_each(|(cell, &j)| *cell = x.at(i, j));
                }
            }
        }
        buffer.chunks_exact(length).collect()
    }

    /// Copies whole rows into a row-major buffer.
    pub(crate) fn copy_rows(&self, rows: Range<usize>, out: &mut [f64]) {
        let (width, mut buffer) = (self.ncols(), Vec::new());
        for piece in blocks(rows.clone(), COPIED_ROWS) {
            let out = &mut out[(piece.start - rows.start) * width..];
            for columns in
                blocks(0..width, if self.by_rows() { COPIED_ALONG } else { COPIED_ACROSS })
            {
                let lines = self.lines(piece.clone(), columns.clone(), &mut buffer);
                for (i, row) in out.chunks_exact_mut(width).take(piece.len()).enumerate() {
                    let row = &mut row[columns.clone()];
                    if self.by_rows() {
                        row.copy_from_slice(lines[i])
                    } else {
                        row.iter_mut().zip(&lines).for_each(|(to, x)| *to = x[i])
                    }
                }
            }
        }
    }

    /// A row-major copy.
    pub(crate) fn to_dense(self) -> Result<Array2<f64>> {
        let mut out = memory::zeros(self.nrows(), self.ncols())?;
        self.copy_rows(0..self.nrows(), out.flat_mut());
        Ok(out)
    }

    /// The transposed view, unless the storage is sparse.
    pub(crate) fn transposed(self) -> Option<Self> {
        let storage = match self.storage {
            Storage::Double(x) => Storage::Double(x.reversed_axes()),
            Storage::Single(x) => Storage::Single(x.reversed_axes()),
            Storage::Sparse(_) => return None,
        };
        Some(Self { storage, rows: self.columns, columns: self.rows })
    }

    /// A copy with one column to a row: (p, n).
    pub(crate) fn to_columns(self) -> Result<Array2<f64>> {
        self.transposed().map_or_else(|| memory::copy(self.to_dense()?.t()), Self::to_dense)
    }

    /// The row in this view, column and value of the first cell, row by row, that passes `test`.
    pub(crate) fn find(
        &self,
        test: impl Fn(usize, usize, f64) -> bool,
    ) -> Result<Option<(usize, usize, f64)>> {
        let width = self.ncols();
        let mut buffer = Vec::new();
        for rows in blocks(0..self.nrows(), 2 * TILE_CELLS / width.max(1)) {
            control::checkpoint()?;
            buffer.resize(rows.len() * width, 0.0);
            self.copy_rows(rows.clone(), &mut buffer);
            for (i, row) in rows.zip(buffer.chunks_exact(width.max(1))) {
                if let Some(j) = row.iter().enumerate().position(|(j, &x)| test(i, j, x)) {
                    return Ok(Some((i, j, row[j])));
                }
            }
        }
        Ok(None)
    }

    /// Whether every stored cell is finite, in this view or not.
    pub(crate) fn is_finite(&self) -> bool {
        match self.storage {
            Storage::Double(x) => all_finite(x),
            Storage::Single(x) => all_finite(x),
            Storage::Sparse(x) => {
                (0..x.shape().0).flat_map(|i| x.row(i)).all(|cell| cell.1.is_finite())
            }
        }
    }

    /// Fails on the first infinity, or the first NaN unless those are allowed.
    pub(crate) fn ensure_finite(&self, name: &'static str, allow_nan: bool) -> Result<()> {
        let bad = |x: f64| x.is_infinite() || (x.is_nan() && !allow_nan);
        let bad_cell = match self.compressed_rows() {
            Some(x) => (0..self.nrows()).find_map(|i| {
                let cell = x.row(self.stored_row(i)).find(|&(_, value)| bad(value));
                cell.map(|(j, value)| (i, j, value))
            }),
            None => self.find(|_, _, x| bad(x))?,
        };
        bad_cell.map_or(Ok(()), |(row, column, value)| {
            let (row, column) = (self.rows.stored(row), self.columns.stored(column));
            Err(Error::NotFinite { name, row, column, value })
        })
    }
}

fn all_finite<T: NdFloat>(x: ArrayView2<T>) -> bool {
    vectorized(
        #[inline(always)]
        || match x.as_slice_memory_order() {
            Some(cells) => cells.iter().fold(true, |all, cell| all & cell.is_finite()),
            None => x.fold(true, |all, cell| all & cell.is_finite()),
        },
    )
}

macro_rules! matrix_from {
    ($($source:ty => |$x:ident| $storage:expr;)+) => {$(
        impl<'a> From<$source> for Matrix<'a> {
            fn from($x: $source) -> Self {
                Self { storage: $storage, rows: Positions::ALL, columns: Positions::ALL }
            }
        }
    )+};
}

fn column_major<T>(values: &[T], shape: (usize, usize)) -> ArrayView2<'_, T> {
    ArrayView2::from_shape(shape.f(), values).expect("the slice holds the whole matrix")
}

matrix_from! {
    ArrayView2<'a, f64> => |x| Storage::Double(x);
    ArrayView2<'a, f32> => |x| Storage::Single(x);
    ArrayView1<'a, f64> => |x| Storage::Double(x.insert_axis(Axis(1)));
    ArrayView1<'a, f32> => |x| Storage::Single(x.insert_axis(Axis(1)));
    &'a Array2<f64> => |x| Storage::Double(x.view());
    &'a Array2<f32> => |x| Storage::Single(x.view());
    &'a Array1<f64> => |x| Storage::Double(x.view().insert_axis(Axis(1)));
    &'a Array1<f32> => |x| Storage::Single(x.view().insert_axis(Axis(1)));
    &'a DMatrix<f64> => |x| Storage::Double(column_major(x.as_slice(), x.shape()));
    &'a DMatrix<f32> => |x| Storage::Single(column_major(x.as_slice(), x.shape()));
    &'a DVector<f64> => |x| Storage::Double(column_major(x.as_slice(), x.shape()));
    &'a [f64] => |x| Storage::Double(column_major(x, (x.len(), 1)));
    &'a Vec<f64> => |x| Storage::Double(column_major(x, (x.len(), 1)));
    &'a SparseMatrix<'a> => |x| Storage::Sparse(x);
}
