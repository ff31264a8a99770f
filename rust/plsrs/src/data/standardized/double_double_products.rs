//! Products of the raw X with vectors, summed in double-double.

use crate::Result;
use crate::data::views::matrix::Matrix;
use crate::linalg::blocks;
use crate::linalg::double_double::{self, DoubleDouble};
use crate::runtime::{control, memory, parallel};

/// The rows that are copied between two checkpoints.
const BLOCK_ROWS: usize = 32;

/// One row of X.
#[derive(Clone, Copy)]
pub(crate) enum Row<'a> {
    Dense(&'a [f64]),
    /// The columns and values that a sparse row stores.
    Sparse(&'a [u32], &'a [f64]),
}

impl Row<'_> {
    pub(crate) fn dot(self, v: &[DoubleDouble]) -> DoubleDouble {
        match self {
            Self::Dense(values) => double_double::dot_doubles(v, values),
            Self::Sparse(columns, values) => double_double::dot_doubles(
                &Vec::from_iter(columns.iter().map(|&j| v[j as usize])),
                values,
            ),
        }
    }

    /// sums += factor · row. [`Matrix::sum_rows`] renormalizes the sums at the end.
    pub(crate) fn add_to(self, factor: DoubleDouble, sums: &mut [DoubleDouble]) {
        match self {
            Self::Dense(values) => double_double::add_doubles(factor, values, sums),
            Self::Sparse(columns, values) => {
                for (&j, &value) in columns.iter().zip(values) {
                    sums[j as usize] = sums[j as usize].plus_product(factor, value);
                }
            }
        }
    }
}

impl Matrix<'_> {
    /// Accumulates `length` sums over the rows. `add(i, row, sums)` adds the terms of row i.
    pub(crate) fn sum_rows(
        &self,
        length: usize,
        add: impl Fn(usize, Row, &mut [DoubleDouble]) + Sync,
    ) -> Result<Vec<DoubleDouble>> {
        // Each piece needs its own sums, so the pieces are few, whatever the number of threads.
        const PIECES: usize = 8;
        let (n, p) = (self.nrows(), self.ncols());
        let copied = if self.compressed_rows().is_some() { 0 } else { BLOCK_ROWS.min(n) };
        let sums = n.div_ceil(BLOCK_ROWS).min(PIECES) + 1;
        memory::require_arrays(1, (2 * sums * (length / p) + copied, p))?;
        let seconds = 4.0 * self.product_cost(1.0) * (length / p) as f64;
        let parts =
            parallel::map(blocks(0..n, n.div_ceil(PIECES).max(BLOCK_ROWS)), seconds, |piece| {
                let (mut sums, mut cells) = (vec![DoubleDouble::default(); length], Vec::new());
                for rows in blocks(piece, BLOCK_ROWS) {
                    control::checkpoint()?;
                    if let Some(sparse) = self.compressed_rows() {
                        for i in rows {
                            let (columns, values) = sparse.parts(self.stored_row(i));
                            add(i, Row::Sparse(columns, values), &mut sums);
                        }
                        continue;
                    }
                    cells.resize(rows.len() * p, 0.0);
                    self.copy_rows(rows.clone(), &mut cells);
                    rows.zip(cells.chunks(p))
                        .for_each(|(i, row)| add(i, Row::Dense(row), &mut sums));
                }
                Ok(sums)
            })?;
        let mut total = vec![DoubleDouble::default(); length];
        for part in parts {
            total.iter_mut().zip(part).for_each(|(total, sum)| *total = *total + sum.settled());
        }
        Ok(total)
    }
}
