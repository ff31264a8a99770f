//! A block of lines that is centred and scaled as it is read.

use ndarray::ArrayViewMut2;

use crate::linalg::Shift;
use crate::linalg::simd::{WIDEST, prefetch, vectorized};

/// A block of lines, each entry standing for (x − shift) · line factor · position factor.
pub(crate) struct ScaledLines<'a> {
    pub lines: &'a [&'a [f64]],
    pub shift: Shift<'a>,
    pub line_factors: &'a [f64],
    pub position_factors: &'a [f64],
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
    pub(crate) fn fetch(&self, i: usize, j: usize) {
        if let Some(line) = self.lines.get(i) {
            prefetch(line.as_ptr().wrapping_add(j));
        }
    }

    /// Copies 8 entries of line `i` from position `start` on. They go through a local array, which
    /// cannot alias the input and so becomes one register.
    #[inline(always)]
    pub(crate) fn copy_eight(&self, i: usize, start: usize, out: &mut [f64]) {
        let mut values = [0.0; WIDEST];
        self.copy(i, start, &mut values);
        out.copy_from_slice(&values);
    }
}
