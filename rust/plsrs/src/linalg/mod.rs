//! Products and decompositions: the only module that names faer or CBLAS.
//!
//! Every sum is split by the shape of the problem alone and added in a fixed order, so results
//! are the same bits at any thread count.

pub(crate) mod decompose;
pub(crate) mod double_double;
pub(crate) mod kernels;
pub(crate) mod simd;
pub(crate) mod tolerance;
pub(crate) mod vector;

use std::ops::Range;

use ndarray::{Array2, ArrayBase, Ix2, ViewRepr};

/// The numbers in a block of rows that stays in the L2 cache between two passes over it.
pub(crate) const TILE_CELLS: usize = 1 << 15;

/// What to subtract from a block of lines (the contiguous rows or columns of a matrix).
#[derive(Clone, Copy)]
pub(crate) enum Shift<'a> {
    /// One value for each line.
    PerLine(&'a [f64]),
    /// One value for each position along the lines.
    PerPosition(&'a [f64]),
}

impl Shift<'_> {
    /// The shift of some of the lines.
    pub(crate) fn of_lines(self, lines: Range<usize>) -> Self {
        match self {
            Self::PerLine(shift) => Self::PerLine(&shift[lines]),
            Self::PerPosition(_) => self,
        }
    }

    #[inline(always)]
    fn at(self, line: usize, position: usize) -> f64 {
        match self {
            Self::PerLine(shift) => shift[line],
            Self::PerPosition(shift) => shift[position],
        }
    }
}

/// The rows of a row-major array as slices. The crate keeps each vector of a set in a row.
pub(crate) trait Rows {
    fn flat(&self) -> &[f64];
    fn flat_mut(&mut self) -> &mut [f64];
    fn line(&self, index: usize) -> &[f64];
    fn line_mut(&mut self, index: usize) -> &mut [f64];
    fn lines(&self) -> impl ExactSizeIterator<Item = &[f64]>;
    fn lines_mut(&mut self) -> impl ExactSizeIterator<Item = &mut [f64]>;
}

impl Rows for Array2<f64> {
    fn flat(&self) -> &[f64] {
        self.as_slice().expect("owned arrays are row-major")
    }

    fn flat_mut(&mut self) -> &mut [f64] {
        self.as_slice_mut().expect("owned arrays are row-major")
    }

    fn line(&self, index: usize) -> &[f64] {
        &self.flat()[index * self.ncols()..][..self.ncols()]
    }

    fn line_mut(&mut self, index: usize) -> &mut [f64] {
        let width = self.ncols();
        &mut self.flat_mut()[index * width..][..width]
    }

    fn lines(&self) -> impl ExactSizeIterator<Item = &[f64]> {
        (0..self.nrows()).map(|index| self.line(index))
    }

    fn lines_mut(&mut self) -> impl ExactSizeIterator<Item = &mut [f64]> {
        let width = self.ncols().max(1);
        self.flat_mut().chunks_exact_mut(width)
    }
}

/// Wraps consecutive vectors of length `width` as the rows of an array.
pub(crate) fn from_rows(values: Vec<f64>, width: usize) -> Array2<f64> {
    let height = values.len().checked_div(width).unwrap_or(0);
    Array2::from_shape_vec((height, width), values).expect("whole rows")
}

/// A row-major copy of any view.
pub(crate) fn row_major(view: ndarray::ArrayView2<f64>) -> Array2<f64> {
    view.as_standard_layout().into_owned()
}

/// Cuts a range into consecutive pieces of at most `size`.
pub(crate) fn blocks(range: Range<usize>, size: usize) -> impl Iterator<Item = Range<usize>> {
    let (end, size) = (range.end, size.max(1));
    range.step_by(size).map(move |start| start..end.min(start + size))
}

/// An `ArrayView` for use in a field. Naming the element type outright makes it covariant in its
/// lifetime, which ndarray's own alias is not.
pub(crate) type View<'a, T, D = Ix2> = ArrayBase<ViewRepr<&'a T>, D, T>;
