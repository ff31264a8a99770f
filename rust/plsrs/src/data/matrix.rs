//! A borrowed matrix in any supported storage, read block by block.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, ShapeBuilder, s};

use super::sparse::SparseMatrix;
use crate::linalg::vector::vectorized;
use crate::linalg::{Rows, View, blocks, control, cost, memory};
use crate::{Error, Result};

/// A borrowed (n, p) matrix, read in place whatever its layout.
///
/// Build one with `into()` from ndarray arrays and views of `f64` or `f32`, nalgebra matrices
/// and vectors, slices, or a [`SparseMatrix`]. A vector is one column.
#[derive(Clone, Copy, Debug)]
pub struct Matrix<'a> {
    storage: Storage<'a>,
    /// The rows of the storage that this view shows, if not all.
    rows: Option<&'a [usize]>,
}

#[derive(Clone, Copy, Debug)]
enum Storage<'a> {
    Double(View<'a, f64>),
    Single(View<'a, f32>),
    Sparse(&'a SparseMatrix<'a>),
}

/// Lines shorter than this waste the vector registers, so such a matrix is read the other way.
const SHORT_LINE: usize = 16;

impl<'a> Matrix<'a> {
    /// The number of rows.
    pub fn nrows(&self) -> usize {
        self.rows.map_or(self.stored_shape().0, <[usize]>::len)
    }

    /// The number of columns.
    pub fn ncols(&self) -> usize {
        self.stored_shape().1
    }

    fn stored_shape(&self) -> (usize, usize) {
        match self.storage {
            Storage::Double(x) => x.dim(),
            Storage::Single(x) => x.dim(),
            Storage::Sparse(x) => x.shape(),
        }
    }

    /// The view of some rows of a whole matrix.
    pub(crate) fn select(self, rows: &'a [usize]) -> Self {
        assert!(self.rows.is_none(), "selections do not nest");
        Self { rows: Some(rows), ..self }
    }

    /// The view of consecutive rows of any view. `indices` lends it the storage for their numbers.
    pub(crate) fn slice<'b>(self, rows: Range<usize>, indices: &'b mut Vec<usize>) -> Matrix<'b>
    where
        'a: 'b,
    {
        *indices = rows.collect();
        self.pick(indices)
    }

    /// The view of some rows of any view, likewise.
    pub(crate) fn pick<'b>(self, rows: &'b mut [usize]) -> Matrix<'b>
    where
        'a: 'b,
    {
        rows.iter_mut().for_each(|row| *row = self.stored_row(*row));
        Matrix { storage: self.storage, rows: Some(rows) }
    }

    pub(crate) fn stored_row(&self, row: usize) -> usize {
        self.rows.map_or(row, |rows| rows[row])
    }

    pub(crate) fn sparse(&self) -> Option<&'a SparseMatrix<'a>> {
        match self.storage {
            Storage::Sparse(x) => Some(x),
            _ => None,
        }
    }

    /// Whether the lines of [`Self::lines`] are rows rather than columns.
    pub(crate) fn by_rows(&self) -> bool {
        let strides = match &self.storage {
            Storage::Double(x) => x.strides(),
            Storage::Single(x) => x.strides(),
            Storage::Sparse(_) => return true,
        };
        match (self.nrows() < SHORT_LINE, self.ncols() < SHORT_LINE) {
            (true, false) => true,
            (false, true) => false,
            _ => strides[1].unsigned_abs() <= strides[0].unsigned_abs(),
        }
    }

    /// The estimated seconds of a product with `vectors` vectors.
    pub(crate) fn product_cost(&self, vectors: f64) -> f64 {
        let (n, p) = (self.nrows() as f64, self.ncols() as f64);
        match self.sparse() {
            Some(x) => vectors * 2e-9 * (n * (2.0 + x.cells_per_row()) + p),
            None => {
                cost::product(n * p, vectors) + cost::PER_LINE * if self.by_rows() { n } else { p }
            }
        }
    }

    /// A block as `f64` lines: the storage itself where possible, or else a copy in `buffer`.
    pub(crate) fn lines<'b>(
        &'b self,
        rows: Range<usize>,
        columns: Range<usize>,
        buffer: &'b mut Vec<f64>,
    ) -> Vec<&'b [f64]> {
        let by_rows = self.by_rows();
        let run = self.stored_run(rows.clone());
        if let Storage::Double(x) = self.storage {
            let x = x.slice_move(s![.., columns.clone()]);
            let borrowed: Option<Vec<_>> = match (by_rows, run.clone()) {
                (true, _) => (rows.clone())
                    .map(|i| x.index_axis_move(Axis(0), self.stored_row(i)).to_slice())
                    .collect(),
                (false, Some(run)) => (x.slice_move(s![run, ..]).into_axis_iter(Axis(1)))
                    .map(|column| column.to_slice())
                    .collect(),
                (false, None) => None,
            };
            if let Some(lines) = borrowed {
                return lines;
            }
        }
        let length = if by_rows { columns.len() } else { rows.len() };
        buffer.resize(rows.len() * columns.len(), 0.0);
        match self.storage {
            Storage::Double(x) => self.gather(x.slice(s![.., columns]), rows, run, buffer),
            Storage::Single(x) => self.gather(x.slice(s![.., columns]), rows, run, buffer),
            Storage::Sparse(x) => {
                for (i, line) in rows.zip(buffer.chunks_exact_mut(length)) {
                    x.expand_row(self.stored_row(i), columns.start, line);
                }
            }
        }
        buffer.chunks_exact(length).collect()
    }

    /// The stored rows behind `rows`, if they are consecutive.
    fn stored_run(&self, rows: Range<usize>) -> Option<Range<usize>> {
        let Some(selected) = self.rows else { return Some(rows) };
        let selected = &selected[rows];
        let consecutive = selected.windows(2).all(|pair| pair[1] == pair[0] + 1);
        consecutive.then(|| selected[0]..selected[0] + selected.len())
    }

    fn gather<T: Copy + Into<f64>>(
        &self,
        x: ArrayView2<T>,
        rows: Range<usize>,
        run: Option<Range<usize>>,
        buffer: &mut [f64],
    ) {
        let convert = |source: ArrayView1<T>, line: &mut [f64]| match source.as_slice() {
            Some(source) => vectorized(
                #[inline(always)]
                || line.iter_mut().zip(source).for_each(|(to, &x)| *to = x.into()),
            ),
            None => line.iter_mut().enumerate().for_each(|(i, to)| *to = source[i].into()),
        };
        if self.by_rows() {
            for (i, line) in rows.zip(buffer.chunks_exact_mut(x.ncols())) {
                convert(x.row(self.stored_row(i)), line);
            }
            return;
        }
        for (column, line) in x.columns().into_iter().zip(buffer.chunks_exact_mut(rows.len())) {
            match &run {
                Some(run) => convert(column.slice(s![run.clone()]), line),
                None => (line.iter_mut().zip(rows.clone()))
                    .for_each(|(to, i)| *to = column[self.stored_row(i)].into()),
            }
        }
    }

    /// Copies whole rows into a row-major buffer.
    pub(crate) fn copy_rows(&self, rows: Range<usize>, out: &mut [f64]) {
        let (width, mut buffer) = (self.ncols(), Vec::new());
        for piece in blocks(rows.clone(), 256) {
            let out = &mut out[(piece.start - rows.start) * width..];
            for columns in blocks(0..width, if self.by_rows() { 512 } else { 16 }) {
                let lines = self.lines(piece.clone(), columns.clone(), &mut buffer);
                for (i, row) in out.chunks_exact_mut(width).take(piece.len()).enumerate() {
                    let row = &mut row[columns.clone()];
                    match self.by_rows() {
                        true => row.copy_from_slice(lines[i]),
                        false => row.iter_mut().zip(&lines).for_each(|(to, x)| *to = x[i]),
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

    /// The first cell, row by row, that passes `test`: its row in this view, column and value.
    pub(crate) fn find(
        &self,
        test: impl Fn(usize, usize, f64) -> bool,
    ) -> Result<Option<(usize, usize, f64)>> {
        let width = self.ncols();
        let mut buffer = Vec::new();
        for rows in blocks(0..self.nrows(), (1 << 16) / width.max(1)) {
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

    /// Fails on the first infinity, or the first NaN unless those are allowed.
    pub(crate) fn ensure_finite(&self, name: &'static str, allow_nan: bool) -> Result<()> {
        let bad = |x: f64| x.is_infinite() || (x.is_nan() && !allow_nan);
        let found = match self.sparse() {
            Some(x) => (0..self.nrows()).find_map(|i| {
                let cell = x.row(self.stored_row(i)).find(|&(_, value)| bad(value));
                cell.map(|(j, value)| (i, j, value))
            }),
            None => self.find(|_, _, x| bad(x))?,
        };
        found.map_or(Ok(()), |(row, column, value)| {
            let row = self.stored_row(row);
            Err(Error::NotFinite { name, row, column, value })
        })
    }
}

macro_rules! matrix_from {
    ($($source:ty => |$x:ident| $storage:expr;)+) => {$(
        impl<'a> From<$source> for Matrix<'a> {
            fn from($x: $source) -> Self {
                Self { storage: $storage, rows: None }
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
