//! The symmetric product AA' of a matrix that is centred and scaled while it is packed.

use ndarray::Array2;

use super::packing::Pack;
use crate::Result;
use crate::runtime::memory;

/// The most numbers that [`product`] holds at once: its result, the bands of one triangle, and
/// packed columns.
pub(crate) fn peak(size: f64) -> f64 {
    size * (1.5 * size + 600.0)
}

/// AA', for A of shape (`size`, `depth`). Both triangles are filled.
///
/// `single` lets the terms be multiplied in single precision. It holds a factor for each row of A
/// that brings the row's norm near 1, and so into the range of `f32`.
pub(crate) fn product(
    size: usize,
    depth: usize,
    single: Option<&[f64]>,
    pack: Pack,
) -> Result<Array2<f64>> {
    memory::require(
        2.0 * size as f64 * size as f64,
        || format!("a {size} × {size} matrix of cross-products"),
        "use `Algorithm::Auto` on data in memory, or fewer features",
    )?;
    #[cfg(feature = "blas")]
    return {
        let _ = single;
        super::cblas::symmetric_product(size, depth, pack)
    };
    #[cfg(not(feature = "blas"))]
    super::panels::symmetric_product(size, depth, single, pack)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Control;
    use crate::linalg::Shift;
    use crate::linalg::kernels::packing::Packed;
    use crate::linalg::kernels::scaled_lines::ScaledLines;
    use crate::linalg::simd::testing::{
        RAGGED, at_every_width, borrowed, integers, plain_dot, vectors,
    };
    use std::ops::Range;

    /// The packing of rows and of columns, and the product. Only this thread has the forced width.
    #[test]
    fn the_product_equals_plain_loops() {
        let shapes = RAGGED.map(|size| (size, 40 - size % 37)).into_iter().chain([
            (101, 9),
            (11, 530),
            (603, 2),
        ]);
        at_every_width(|| {
            for ((size, depth), by_rows) in
                shapes.clone().flat_map(|shape| [(shape, true), (shape, false)])
            {
                let cells = vectors(size, depth, 1);
                let [shift, row_factors] = [2, 3].map(|seed| integers(size, seed));
                let column_factors = integers(depth, 4);
                let pack = |span: Range<usize>, packed: &mut Packed| {
                    let column_factors = &column_factors[span.clone()];
                    if by_rows {
                        let lines = &Vec::from_iter(cells.iter().map(|row| &row[span.clone()]));
                        packed.set_rows(
                            0,
                            &ScaledLines {
                                lines,
                                shift: Shift::PerLine(&shift),
                                line_factors: &row_factors,
                                position_factors: column_factors,
                            },
                        );
                    } else {
                        let columns = Vec::from_iter(
                            span.map(|j| Vec::from_iter(cells.iter().map(|row| row[j]))),
                        );
                        packed.set_columns(
                            0,
                            &ScaledLines {
                                lines: &borrowed(&columns),
                                shift: Shift::PerPosition(&shift),
                                line_factors: column_factors,
                                position_factors: &row_factors,
                            },
                        );
                    }
                };
                let run = |single| {
                    Control::new().threads(1).run(|| product(size, depth, single, &pack)).unwrap()
                };
                let computed = run(None);
                let units = Vec::from_iter((0..size).map(|i| 0.5_f64.powi(i as i32 % 20)));
                let (norms, errors) = (computed.diag().sqrt(), run(Some(&units)) - &computed);
                assert!(
                    errors.indexed_iter().all(|((i, j), e)| e.abs() <= 2e-6 * norms[i] * norms[j])
                );
                let scaled = |i: usize| {
                    Vec::from_iter(
                        (0..depth)
                            .map(|j| (cells[i][j] - shift[i]) * row_factors[i] * column_factors[j]),
                    )
                };
                let rows = Vec::from_iter((0..size).map(scaled));
                assert_eq!(
                    computed,
                    Array2::from_shape_fn((size, size), |(i, j)| plain_dot(&rows[i], &rows[j]))
                );
            }
        });
    }
}
