//! The triangular factor of a tall matrix that is never whole in memory.

use std::ops::Range;

use ndarray::{Array2, ArrayViewMut2, Axis, concatenate};

use crate::Result;
use crate::linalg::{blocks, decompose};
use crate::runtime::{cost, memory, parallel};

/// The rows of a block for each column: enough that the triangle stacked on it adds little work.
const ROWS_PER_COLUMN: usize = 6;
const FEWEST_ROWS: usize = 1024;

/// The most parts that threads factor on their own. Each costs one more triangle.
const PIECES: usize = 8;

/// R of A = QR, for an A of this shape whose rows `fill` writes, a block at a time.
pub(crate) fn factor(
    (n, width): (usize, usize),
    fill: impl Fn(Range<usize>, ArrayViewMut2<f64>) + Sync,
) -> Result<Array2<f64>> {
    let height = (ROWS_PER_COLUMN * width).max(FEWEST_ROWS);
    let pieces = blocks(0..n, n.div_ceil(PIECES).max(height));
    let parts = parallel::map_steps(pieces, cost::qr(n as f64, width as f64), |piece| {
        let mut factor = Array2::zeros((0, width));
        for rows in blocks(piece, height) {
            // `fill` may copy the rows first.
            memory::require_arrays(1, (factor.nrows() + 2 * rows.len(), width))?;
            let mut both = memory::zeros(factor.nrows() + rows.len(), width)?;
            let (mut top, bottom) = both.view_mut().split_at(Axis(0), factor.nrows());
            top.assign(&factor);
            fill(rows, bottom);
            factor = decompose::triangular_factor(both.view())?;
        }
        Ok(factor)
    })?;
    let mut parts = parts.into_iter();
    let first = parts.next().unwrap_or_default();
    parts.try_fold(first, |factor, part| {
        memory::require_arrays(2, (factor.nrows() + part.nrows(), width))?;
        let both = concatenate(Axis(0), &[factor.view(), part.view()]).expect("equal widths");
        decompose::triangular_factor(both.view())
    })
}
