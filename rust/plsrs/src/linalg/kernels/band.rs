//! The kernel of the symmetric product: one band of rows, from packed panels of either precision.

use std::ops::Range;

use pulp::bytemuck::{Pod, cast_slice, cast_slice_mut};
use pulp::{Simd, WithSimd};

use crate::linalg::blocks;
use crate::linalg::simd::has_many_registers;

/// Rows of the result in one task: their panels stay in the L2 cache.
pub(crate) const BAND: usize = 96;

/// The most terms in one pass over a tile that spans three panels, so that the panels stay in an L1
/// cache of 32 kB.
const SHALLOW: usize = 128;

/// The type of the terms, `f64` or `f32`. Sums over one packed block are always added to doubles.
pub(crate) trait Term: Pod + Default + Send + Sync {
    type Register<S: Simd>: Copy;

    #[inline(always)]
    fn lanes<S: Simd>() -> usize {
        size_of::<Self::Register<S>>() / size_of::<Self>()
    }

    fn splat<S: Simd>(self, simd: S) -> Self::Register<S>;
    fn mul_add<S: Simd>(
        simd: S,
        a: Self::Register<S>,
        b: Self::Register<S>,
        sum: Self::Register<S>,
    ) -> Self::Register<S>;
    fn registers<S: Simd>(values: &[Self]) -> &[Self::Register<S>];
    fn add_to<S: Simd, const R: usize>(simd: S, sums: &[Self::Register<S>; R], out: &mut [f64]);
}

impl Term for f64 {
    type Register<S: Simd> = S::f64s;

    #[inline(always)]
    fn splat<S: Simd>(self, simd: S) -> S::f64s {
        simd.splat_f64s(self)
    }

    #[inline(always)]
    fn mul_add<S: Simd>(simd: S, a: S::f64s, b: S::f64s, sum: S::f64s) -> S::f64s {
        simd.mul_add_e_f64s(a, b, sum)
    }

    #[inline(always)]
    fn registers<S: Simd>(values: &[Self]) -> &[S::f64s] {
        S::as_simd_f64s(values).0
    }

    #[inline(always)]
    fn add_to<S: Simd, const R: usize>(simd: S, sums: &[S::f64s; R], out: &mut [f64]) {
        let out = S::as_mut_simd_f64s(out).0;
        for r in 0..R {
            out[r] = simd.add_f64s(out[r], sums[r]);
        }
    }
}

impl Term for f32 {
    type Register<S: Simd> = S::f32s;

    #[inline(always)]
    fn splat<S: Simd>(self, simd: S) -> S::f32s {
        simd.splat_f32s(self)
    }

    #[inline(always)]
    fn mul_add<S: Simd>(simd: S, a: S::f32s, b: S::f32s, sum: S::f32s) -> S::f32s {
        simd.mul_add_e_f32s(a, b, sum)
    }

    #[inline(always)]
    fn registers<S: Simd>(values: &[Self]) -> &[S::f32s] {
        S::as_simd_f32s(values).0
    }

    #[inline(always)]
    fn add_to<S: Simd, const R: usize>(simd: S, sums: &[S::f32s; R], out: &mut [f64]) {
        // A copy, since an address of the sums themselves would keep them out of registers.
        let sums = *sums;
        let (sums, out) = (cast_slice::<_, f32>(&sums), S::as_mut_simd_f64s(out).0);
        for r in 0..sums.len() / S::F64_LANES {
            let mut widened = [simd.splat_f64s(0.0)];
            for lane in 0..S::F64_LANES {
                cast_slice_mut(&mut widened)[lane] = f64::from(sums[r * S::F64_LANES + lane]);
            }
            out[r] = simd.add_f64s(out[r], widened[0]);
        }
    }
}

/// The kernel that adds the products of `panels` to some `rows` of the result. `band` holds those
/// rows column by column.
pub(crate) struct Band<'a, T, const PANEL: usize> {
    pub panels: &'a [T],
    pub depth: usize,
    pub rows: Range<usize>,
    pub band: &'a mut [f64],
}

impl<T: Term, const PANEL: usize> WithSimd for Band<'_, T, PANEL> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        if has_many_registers::<S>() {
            self.with_32_registers(simd);
        } else {
            self.with_16_registers(simd);
        }
    }
}

impl<T: Term, const PANEL: usize> Band<'_, T, PANEL> {
    #[inline(always)]
    fn with_32_registers<S: Simd>(mut self, simd: S) {
        for column in (0..self.rows.end).step_by(8) {
            let mut row = self.rows.start.max(column / PANEL * PANEL);
            while row < self.rows.end {
                let terms = 0..self.depth;
                row += match (self.rows.end - row) / T::lanes::<S>() {
                    1 => self.tile::<S, 1, 8, false>(simd, row, column, terms),
                    2 | 4 => self.tile::<S, 2, 8, false>(simd, row, column, terms),
                    _ => self.tile::<S, 3, 8, false>(simd, row, column, terms),
                };
            }
        }
    }

    /// Two registers by six columns use whole cache lines, and leave registers for the factors.
    #[inline(always)]
    fn with_16_registers<S: Simd>(mut self, simd: S) {
        for columns in blocks(0..self.rows.end, 6) {
            let (column, first) = (columns.start, columns.start / PANEL * PANEL);
            for terms in blocks(0..self.depth, self.depth.div_ceil(self.depth.div_ceil(SHALLOW))) {
                let mut row = self.rows.start.max(first);
                while row < self.rows.end {
                    row += match columns.len() {
                        2 => self.tile::<S, 2, 2, false>(simd, row, column, terms.clone()),
                        4 => self.tile::<S, 2, 4, false>(simd, row, column, terms.clone()),
                        _ => self.tile::<S, 2, 6, true>(simd, row, column, terms.clone()),
                    };
                }
            }
        }
    }

    /// Adds some terms of a tile of `R` registers by `COLUMNS`, and returns its height. `ACROSS`
    /// allows the columns to lie in two panels.
    #[inline(always)]
    fn tile<S: Simd, const R: usize, const COLUMNS: usize, const ACROSS: bool>(
        &mut self,
        simd: S,
        row: usize,
        column: usize,
        terms: Range<usize>,
    ) -> usize {
        let depth = terms.len();
        let panel = |index: usize| {
            let start = (index / PANEL * self.depth + terms.start) * PANEL;
            &self.panels[start..].as_chunks::<PANEL>().0[..depth]
        };
        let (mut left, mut lane) = ([panel(row); R], [0; R]);
        for r in 0..R {
            left[r] = panel(row + r * T::lanes::<S>());
            lane[r] = (row / T::lanes::<S>() + r) % (PANEL / T::lanes::<S>());
        }
        let (mut right, mut place) = ([panel(column); COLUMNS], [0; COLUMNS]);
        for c in 0..COLUMNS {
            if ACROSS {
                right[c] = panel(column + c / 2 * 2);
                place[c] = (column / 2 + c / 2) % (PANEL / 2) * 2 + c % 2;
            } else {
                place[c] = column / COLUMNS % (PANEL / COLUMNS) * COLUMNS + c;
            }
        }
        let mut sums = [[T::default().splat(simd); R]; COLUMNS];
        for d in 0..depth {
            let mut a = [T::default().splat(simd); R];
            for r in 0..R {
                a[r] = T::registers::<S>(&left[r][d])[lane[r]];
            }
            for c in 0..COLUMNS {
                let b = right[c][d][place[c]].splat(simd);
                for r in 0..R {
                    sums[c][r] = T::mul_add(simd, a[r], b, sums[c][r]);
                }
            }
        }
        let height = R * T::lanes::<S>();
        let out = &mut self.band[column * BAND + row - self.rows.start..];
        let out = &mut out[..(COLUMNS - 1) * BAND + height];
        for c in 0..COLUMNS {
            T::add_to(simd, &sums[c], &mut out[c * BAND..][..height]);
        }
        height
    }
}
