//! The built-in symmetric product. Both factors are the same matrix, so one packed copy, which
//! is also where the data are centred, serves as both.

use std::ops::Range;

use ndarray::Array2;
use pulp::{Simd, WithSimd};

use super::memory::Aligned;
use super::packing::{Pack, Packed, mirror};
use super::simd::{dispatch, has_many_registers};
use super::{Rows, blocks, control, cost, memory, parallel, vector};
use crate::Result;

/// Rows of A in a panel.
const PANEL: usize = 8;
/// Columns of A packed together: one panel then fills half of the L1 cache.
const DEPTH: usize = 256;
/// Rows of the result in one task: their panels stay in the L2 cache.
const BAND: usize = 96;
/// Up to this size threads split the depth, each with a result of its own. Beyond, the result.
const SMALL: usize = 600;

/// Each such result must be added up, so a piece is this many times deeper than the result is high.
const MOST_PIECES: usize = 16;
const DEPTH_PER_ROW: usize = 8;
const LEAST_ROWS: usize = 128;

pub(super) fn symmetric_product(size: usize, depth: usize, pack: Pack) -> Result<Array2<f64>> {
    let padded = size.next_multiple_of(PANEL);
    let seconds = cost::symmetric(size as f64, depth as f64);
    let pieces = if size <= SMALL && seconds > 4.0 * parallel::WORTH_A_THREAD {
        1 << (depth / (DEPTH_PER_ROW * size.max(LEAST_ROWS))).clamp(2, MOST_PIECES).ilog2()
    } else {
        1
    };
    let pieces = blocks(0..depth.max(1), depth.div_ceil(pieces));
    let mut parts = parallel::map_steps(pieces, seconds, |piece| {
        lower_bands(padded, piece.start..piece.end.min(depth), pack)
    })?;
    let mut bands = parts.swap_remove(0);
    for part in parts {
        vector::axpy(1.0, &part, &mut bands);
    }

    // A band stores its columns in turn, so each is a piece of a row of the upper triangle.
    let mut out = memory::zeros(size, size)?;
    for (rows, band) in split_bands(&mut bands, padded) {
        for (j, column) in band.chunks_exact(BAND).enumerate().take(size) {
            let span = rows.start.max(j)..rows.end.min(size);
            let values = &column[span.start - rows.start..span.end - rows.start];
            out.line_mut(j)[span].copy_from_slice(values);
        }
    }
    mirror(out.flat_mut(), size);
    Ok(out)
}

fn split_bands(mut values: &mut [f64], size: usize) -> Vec<(Range<usize>, &mut [f64])> {
    let split = |rows: Range<usize>| {
        let band = values.split_off_mut(..BAND * rows.end).expect("sized for all bands");
        (rows, band)
    };
    blocks(0..size, BAND).map(split).collect()
}

/// The lower triangle of the product over some columns of A, as bands of rows.
fn lower_bands(size: usize, columns: Range<usize>, pack: Pack) -> Result<Aligned> {
    let mut bands = Aligned::zeros(blocks(0..size, BAND).map(|rows| BAND * rows.end).sum());
    let depth = columns.len().div_ceil(columns.len().div_ceil(DEPTH).max(1)).max(1);
    let chunks = if size > SMALL { 2 } else { 1 };
    let mut storage = Aligned::zeros(chunks * size * depth);
    for slab in blocks(columns.clone(), chunks * depth) {
        control::advance(slab.start - columns.start, columns.len());
        let cells = (size * slab.len()) as f64;
        let slots = blocks(slab.clone(), depth).zip(storage.chunks_mut(size * depth));
        let packed = parallel::map(slots, 2.0 * cost::read(cells), |(range, slot)| {
            let depth = range.len();
            let values = &mut slot[..size * depth];
            pack(range, &mut Packed { values, width: PANEL, depth });
            Ok(&*values)
        })?;
        let longest_first = split_bands(&mut bands, size).into_iter().rev();
        let seconds = cost::symmetric(size as f64, slab.len() as f64);
        parallel::map(longest_first, seconds, |(rows, band)| {
            for panels in &packed {
                let depth = panels.len() / size;
                dispatch(Band { panels, depth, rows: rows.clone(), band });
            }
            Ok(())
        })?;
    }
    Ok(bands)
}

struct Band<'a> {
    panels: &'a [f64],
    depth: usize,
    rows: Range<usize>,
    band: &'a mut [f64],
}

impl WithSimd for Band<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        if has_many_registers::<S>() {
            self.run::<S, 8>(simd);
        } else {
            self.run::<S, 4>(simd);
        }
    }
}

impl Band<'_> {
    #[inline(always)]
    fn run<S: Simd, const COLUMNS: usize>(mut self, simd: S) {
        for column in (0..self.rows.end).step_by(COLUMNS) {
            let mut row = self.rows.start.max(column / PANEL * PANEL);
            while row < self.rows.end {
                row += match (self.rows.end - row) / S::F64_LANES {
                    1 => self.tile::<S, 1, COLUMNS>(simd, row, column),
                    2 | 4 => self.tile::<S, 2, COLUMNS>(simd, row, column),
                    _ => self.tile::<S, 3, COLUMNS>(simd, row, column),
                };
            }
        }
    }

    /// Adds a tile of `R` registers by `COLUMNS`, and returns its height.
    #[inline(always)]
    fn tile<S: Simd, const R: usize, const COLUMNS: usize>(
        &mut self,
        simd: S,
        row: usize,
        column: usize,
    ) -> usize {
        let panel = |index: usize| {
            let start = index / PANEL * PANEL * self.depth;
            &self.panels[start..].as_chunks::<PANEL>().0[..self.depth]
        };
        let right = panel(column);
        let (mut left, mut lane) = ([right; R], [0; R]);
        for r in 0..R {
            left[r] = panel(row + r * S::F64_LANES);
            lane[r] = (row / S::F64_LANES + r) % (PANEL / S::F64_LANES);
        }
        let first = column / COLUMNS % (PANEL / COLUMNS) * COLUMNS;
        let mut sums = [[simd.splat_f64s(0.0); R]; COLUMNS];
        for d in 0..self.depth {
            let mut a = [simd.splat_f64s(0.0); R];
            for r in 0..R {
                a[r] = S::as_simd_f64s(&left[r][d]).0[lane[r]];
            }
            for c in 0..COLUMNS {
                let b = simd.splat_f64s(right[d][first + c]);
                for r in 0..R {
                    sums[c][r] = simd.mul_add_e_f64s(a[r], b, sums[c][r]);
                }
            }
        }
        let height = R * S::F64_LANES;
        let out = &mut self.band[column * BAND + row - self.rows.start..];
        let out = &mut out[..(COLUMNS - 1) * BAND + height];
        for c in 0..COLUMNS {
            let out = S::as_mut_simd_f64s(&mut out[c * BAND..][..height]).0;
            for r in 0..R {
                out[r] = simd.add_f64s(out[r], sums[c][r]);
            }
        }
        height
    }
}
