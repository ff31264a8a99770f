//! Compressed sparse rows.

use std::borrow::Cow;

use crate::Result;
use crate::error::ensure;

/// The independent partial sums of a dot product, which hide the latency of the additions.
const SUMS: usize = 4;

/// A sparse (n, p) matrix in compressed rows, borrowed or owned. Fits centre and scale it
/// implicitly and never make it dense.
#[derive(Clone, Debug, PartialEq)]
pub struct SparseMatrix<'a> {
    columns: usize,
    offsets: Cow<'a, [usize]>,
    indices: Cow<'a, [u32]>,
    values: Cow<'a, [f64]>,
}

impl<'a> SparseMatrix<'a> {
    /// From compressed rows: row i holds `values[offsets[i]..offsets[i + 1]]` in the columns at
    /// the same places of `indices`, which must increase within each row.
    ///
    /// # Errors
    ///
    /// [`Data`](crate::Error::Data) if the parts disagree with the shape or each other, or the
    /// indices of a row do not increase.
    pub fn from_csr(
        shape: (usize, usize),
        offsets: impl Into<Cow<'a, [usize]>>,
        indices: impl Into<Cow<'a, [u32]>>,
        values: impl Into<Cow<'a, [f64]>>,
    ) -> Result<Self> {
        let offsets = offsets.into();
        let indices = indices.into();
        let values = values.into();
        let (rows, columns) = shape;
        ensure!(
            rows.max(columns) <= u32::MAX as usize,
            Data,
            "a sparse matrix can have at most {} rows and columns, got {rows} × {columns}",
            u32::MAX
        );
        ensure!(
            offsets.len() == rows + 1
                && (offsets[0], offsets[rows]) == (0, values.len())
                && offsets.is_sorted()
                && indices.len() == values.len(),
            Data,
            "a sparse matrix of {rows} lines needs {} offsets that rise from 0 to its {} values, \
             and one index for each value",
            rows + 1,
            values.len()
        );
        for (line, span) in offsets.windows(2).enumerate() {
            let indices = &indices[span[0]..span[1]];
            ensure!(
                indices.is_sorted_by(|a, b| a < b)
                    && indices.last().is_none_or(|&last| (last as usize) < columns),
                Data,
                "the indices in line {line} of the sparse matrix must increase and stay below \
                 {columns}"
            );
        }
        Ok(Self { columns, offsets, indices, values })
    }

    /// From compressed columns, laid out as in [`Self::from_csr`]. The entries are copied.
    ///
    /// # Errors
    ///
    /// [`Data`](crate::Error::Data) if the parts disagree with the shape or each other, or the
    /// indices of a column do not increase.
    pub fn from_csc(
        shape: (usize, usize),
        offsets: &[usize],
        indices: &[u32],
        values: &[f64],
    ) -> Result<Self> {
        Ok(SparseMatrix::from_csr((shape.1, shape.0), offsets, indices, values)?.transposed())
    }

    /// The numbers of rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        (self.offsets.len() - 1, self.columns)
    }

    /// The offsets, indices and values of the compressed rows.
    pub fn as_csr(&self) -> (&[usize], &[u32], &[f64]) {
        (&self.offsets, &self.indices, &self.values)
    }

    /// Converts to a matrix that owns its parts, copying those that are borrowed.
    pub fn into_owned(self) -> SparseMatrix<'static> {
        SparseMatrix {
            columns: self.columns,
            offsets: self.offsets.into_owned().into(),
            indices: self.indices.into_owned().into(),
            values: self.values.into_owned().into(),
        }
    }

    fn transposed(&self) -> SparseMatrix<'static> {
        let mut offsets = vec![0; self.columns + 1];
        self.indices.iter().for_each(|&j| offsets[j as usize + 1] += 1);
        (0..self.columns).for_each(|j| offsets[j + 1] += offsets[j]);
        let mut next = offsets.clone();
        let (mut indices, mut values) = (vec![0; self.values.len()], vec![0.0; self.values.len()]);
        for i in 0..self.shape().0 {
            for (j, value) in self.row(i) {
                (indices[next[j]], values[next[j]]) = (i as u32, value);
                next[j] += 1;
            }
        }
        SparseMatrix {
            columns: self.shape().0,
            offsets: offsets.into(),
            indices: indices.into(),
            values: values.into(),
        }
    }

    pub(crate) fn cells_per_row(&self) -> f64 {
        self.values.len() as f64 / self.shape().0.max(1) as f64
    }

    pub(crate) fn parts(&self, row: usize) -> (&[u32], &[f64]) {
        let span = self.offsets[row]..self.offsets[row + 1];
        (&self.indices[span.clone()], &self.values[span])
    }

    /// The stored columns and values of a row.
    pub(crate) fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        let (indices, values) = self.parts(row);
        indices.iter().zip(values).map(|(&j, &x)| (j as usize, x))
    }

    /// One cell, stored or not.
    pub(crate) fn at(&self, row: usize, column: usize) -> f64 {
        let (indices, values) = self.parts(row);
        indices.binary_search(&(column as u32)).map_or(0.0, |place| values[place])
    }

    pub(crate) fn row_dot(&self, row: usize, v: &[f64]) -> f64 {
        let (indices, values) = self.parts(row);
        let mut sums = [0.0; SUMS];
        for (indices, values) in indices.chunks(SUMS).zip(values.chunks(SUMS)) {
            for ((sum, &j), x) in sums.iter_mut().zip(indices).zip(values) {
                *sum += x * v[j as usize];
            }
        }
        (sums[0] + sums[1]) + (sums[2] + sums[3])
    }

    /// out += factor · (a row).
    pub(crate) fn add_row(&self, row: usize, factor: f64, out: &mut [f64]) {
        self.row(row).for_each(|(j, x)| out[j] += factor * x);
    }

    /// Writes the part of a row that starts at column `first`, zeros included.
    pub(crate) fn expand_row(&self, row: usize, first: usize, out: &mut [f64]) {
        let (indices, values) = self.parts(row);
        let skip = indices.partition_point(|&j| (j as usize) < first);
        out.fill(0.0);
        for (&j, &x) in indices[skip..].iter().zip(&values[skip..]) {
            let Some(slot) = out.get_mut(j as usize - first) else { break };
            *slot = x;
        }
    }
}
