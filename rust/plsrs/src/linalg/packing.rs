//! Blocks of a matrix, centred and scaled while they are copied into the layout of a product.

use std::ops::Range;

use ndarray::ArrayViewMut2;

use super::Shift;
use super::simd::{WIDEST, prefetch, vectorized};

/// The rows that are mirrored together, so that a column is read by whole cache lines.
const MIRRORED_ROWS: usize = 16;

/// Writes the columns `range` of A into a [`Packed`] block.
pub(crate) type Pack<'a> = &'a (dyn Fn(Range<usize>, &mut Packed) + Sync);

/// Copies the upper triangle of a row-major matrix onto the lower one.
pub(super) fn mirror(values: &mut [f64], size: usize) {
    for rows in super::blocks(0..size, MIRRORED_ROWS) {
        for j in 0..rows.end {
            for i in rows.start.max(j + 1)..rows.end {
                values[i * size + j] = values[j * size + i];
            }
        }
    }
}

/// Some columns of A, stored as panels of `width` rows. Each panel holds its columns in turn.
pub(crate) struct Packed<'a> {
    pub(super) values: &'a mut [f64],
    pub(super) width: usize,
    pub(super) depth: usize,
}

/// A block of lines, each entry standing for (x − shift) · line factor · position factor.
pub(crate) struct ScaledLines<'a> {
    pub lines: &'a [&'a [f64]],
    pub shift: Shift<'a>,
    pub line_factors: &'a [f64],
    pub position_factors: &'a [f64],
}

impl<'a> Packed<'a> {
    /// One panel of 8 rows, in storage of the caller's.
    pub(crate) fn panel(columns: &'a mut [[f64; WIDEST]]) -> Self {
        Self { depth: columns.len(), width: WIDEST, values: columns.as_flattened_mut() }
    }

    /// Writes the rows of A from `first` on (a multiple of 8) from such a panel.
    pub(crate) fn set_panel(&mut self, first: usize, columns: &[[f64; WIDEST]]) {
        if self.width == WIDEST {
            let panel = &mut self.values[first * self.depth..][..WIDEST * self.depth];
            return panel.copy_from_slice(columns.as_flattened());
        }
        let height = (self.width - first).min(WIDEST);
        for (slot, column) in self.values.chunks_mut(self.width).zip(columns) {
            slot[first..first + height].copy_from_slice(&column[..height]);
        }
    }

    /// Writes one row of A.
    pub(crate) fn set_row(&mut self, row: usize, values: impl Iterator<Item = f64>) {
        let start = row / self.width * self.width * self.depth + row % self.width;
        for (slot, value) in self.values[start..].iter_mut().step_by(self.width).zip(values) {
            *slot = value;
        }
    }

    /// Writes lines that are rows of A, from row `first` on (a multiple of 8).
    pub(crate) fn set_rows(&mut self, first: usize, block: &ScaledLines) {
        let whole = if self.width == WIDEST { block.lines.len() / WIDEST * WIDEST } else { 0 };
        for line in (0..whole).step_by(WIDEST) {
            let panel = &mut self.values[(first + line) * self.depth..][..WIDEST * self.depth];
            vectorized(
                #[inline(always)]
                || block.transpose_eight(line, panel.as_chunks_mut().0),
            );
        }
        for i in whole..block.lines.len() {
            self.set_row(first + i, (0..self.depth).map(|j| block.at(i, j)));
        }
    }

    /// Writes lines that are columns of A, from row `first` on (a multiple of 8).
    pub(crate) fn set_columns(&mut self, first: usize, block: &ScaledLines) {
        let (width, depth) = (self.width, self.depth);
        let length = block.position_factors.len();
        vectorized(
            #[inline(always)]
            || {
                if width != WIDEST {
                    for (i, column) in self.values.chunks_mut(width).enumerate() {
                        block.copy(i, 0, &mut column[first..first + length]);
                    }
                    return;
                }
                let whole = length / WIDEST * WIDEST;
                for lines in super::blocks(0..depth, WIDEST) {
                    for j in (0..whole).step_by(WIDEST) {
                        let panel = &mut self.values[(first + j) * depth..];
                        for i in lines.clone() {
                            block.fetch(i + WIDEST, j);
                            block.copy_eight(i, j, &mut panel[WIDEST * i..][..WIDEST]);
                        }
                    }
                    for i in lines.filter(|_| whole < length) {
                        let slot = (first + whole) * depth + WIDEST * i;
                        block.copy(i, whole, &mut self.values[slot..][..length - whole]);
                    }
                }
            },
        );
    }
}

impl ScaledLines<'_> {
    #[inline(always)]
    pub(crate) fn at(&self, i: usize, j: usize) -> f64 {
        (self.lines[i][j] - self.shift.at(i, j)) * self.line_factors[i] * self.position_factors[j]
    }

    /// The block as a (lines, positions) array in `buffer`.
    pub(crate) fn copy_to<'b>(&self, buffer: &'b mut Vec<f64>) -> ArrayViewMut2<'b, f64> {
        let shape = (self.lines.len(), self.lines[0].len());
        buffer.resize(shape.0 * shape.1, 0.0);
        vectorized(
            #[inline(always)]
            || {
                for (i, line) in buffer.chunks_exact_mut(shape.1).enumerate() {
                    self.copy(i, 0, line);
                }
            },
        );
        ArrayViewMut2::from_shape(shape, buffer).expect("sized above")
    }

    /// Copies line `i` from position `start` on.
    #[inline(always)]
    pub(crate) fn copy(&self, i: usize, start: usize, out: &mut [f64]) {
        let span = start..start + out.len();
        let (line, factor) = (&self.lines[i][span.clone()], self.line_factors[i]);
        let cells = out.iter_mut().zip(line).zip(&self.position_factors[span.clone()]);
        match self.shift {
            Shift::PerLine(shift) => {
                let shift = shift[i];
                cells.for_each(|((out, x), f)| *out = (x - shift) * factor * f);
            }
            Shift::PerPosition(shift) => cells
                .zip(&shift[span])
                .for_each(|(((out, x), f), shift)| *out = (x - shift) * factor * f),
        }
    }

    #[inline(always)]
    fn fetch(&self, i: usize, j: usize) {
        if let Some(line) = self.lines.get(i) {
            prefetch(line.as_ptr().wrapping_add(j));
        }
    }

    /// Goes through a local array, which cannot alias the input and so becomes one register.
    #[inline(always)]
    fn copy_eight(&self, i: usize, start: usize, out: &mut [f64]) {
        let mut values = [0.0; WIDEST];
        self.copy(i, start, &mut values);
        out.copy_from_slice(&values);
    }

    #[inline(always)]
    fn transpose_eight(&self, first: usize, panel: &mut [[f64; WIDEST]]) {
        let (squares, rest) = panel.as_chunks_mut::<WIDEST>();
        for (index, square) in squares.iter_mut().enumerate() {
            let mut rows = [[0.0; WIDEST]; WIDEST];
            for (i, row) in rows.iter_mut().enumerate() {
                self.fetch(first + i + WIDEST, WIDEST * index);
                self.copy_eight(first + i, WIDEST * index, row);
            }
            for (j, column) in square.iter_mut().enumerate() {
                for (slot, row) in column.iter_mut().zip(&rows) {
                    *slot = row[j];
                }
            }
        }
        for (column, j) in rest.iter_mut().zip(WIDEST * squares.len()..) {
            for (i, slot) in column.iter_mut().enumerate() {
                *slot = self.at(first + i, j);
            }
        }
    }
}
