//! What a low-rank model leaves of the standardized matrix Z.

use ndarray::{Array2, ArrayView2, s};

use super::design::Design;
use crate::Result;
use crate::linalg::kernels::gemm;
use crate::linalg::{blocks, vector};
use crate::runtime::{cost, memory, parallel};

/// The rows in a tile, which stays in the L2 cache from its copy until its squares are summed.
const TILE_ROWS: usize = 128;
/// The columns in a tile.
const TILE_COLUMNS: usize = 256;

/// Copying Z and summing the squares cost as much as a product with this many vectors.
const COPY_IN_VECTORS: f64 = 20.0;

impl Design<'_> {
    /// The squared length of each row of Z − T'P, for scores T (k, n) and loadings P (k, p).
    pub(crate) fn residual_squares(
        &self,
        scores: ArrayView2<f64>,
        loadings: &Array2<f64>,
    ) -> Result<Vec<f64>> {
        let (n, p) = (self.x.nrows(), self.x.ncols());
        let seconds = cost::product(n as f64 * p as f64, COPY_IN_VECTORS + scores.nrows() as f64);
        memory::require_vectors(3, n, "rows")?;
        let width = if p > n { parallel::piece_length(p, seconds) } else { p };
        let pieces = blocks(0..n, TILE_ROWS)
            .flat_map(|rows| blocks(0..p, width).map(move |c| (rows.clone(), c)));
        let parts = parallel::map(pieces, seconds, |(rows, piece)| {
            let (mut squares, mut buffer) = (vec![0.0; rows.len()], Vec::new());
            for columns in blocks(piece, TILE_COLUMNS) {
                let fitted =
                    [scores.slice(s![.., rows.clone()]), loadings.slice(s![.., columns.clone()])];
                let [lines, positions] =
                    if self.x.by_rows() { fitted } else { [fitted[1], fitted[0]] };
                self.with_block(rows.clone(), columns, None, |block| {
                    gemm::add_product(-1.0, lines.t(), positions, block.copy_to(&mut buffer));
                });
                for (i, line) in buffer.chunks(positions.ncols()).enumerate() {
                    if self.x.by_rows() {
                        squares[i] += vector::dot(line, line)
                    } else {
                        squares.iter_mut().zip(line).for_each(|(sum, e)| *sum += e * e)
                    }
                }
            }
            Ok((rows, squares))
        })?;
        let mut squares = vec![0.0; n];
        parts.into_iter().for_each(|(rows, part)| vector::axpy(1.0, &part, &mut squares[rows]));
        Ok(squares)
    }
}
