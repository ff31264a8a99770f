//! Eight scaled lines into a panel that holds their positions in turn.

use pulp::{Simd, WithSimd};

use super::scaled_lines::ScaledLines;
use crate::linalg::simd::{WIDEST, dispatch};

/// `panel[j][i]` becomes the entry of line `first + i` at position j.
pub(crate) fn eight_lines(block: &ScaledLines, first: usize, panel: &mut [[f64; WIDEST]]) {
    dispatch(Transpose { block, first, panel });
}

struct Transpose<'a> {
    block: &'a ScaledLines<'a>,
    first: usize,
    panel: &'a mut [[f64; WIDEST]],
}

impl WithSimd for Transpose<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, _: S) {
        let done = self.by_squares::<S>();
        for (j, column) in self.panel.iter_mut().enumerate().skip(done) {
            for (i, slot) in column.iter_mut().enumerate() {
                *slot = self.block.at(self.first + i, j);
            }
        }
    }
}

impl Transpose<'_> {
    /// Transposes whole square blocks, and returns the number of positions that they cover.
    #[inline(always)]
    #[cfg_attr(not(target_arch = "x86_64"), allow(clippy::extra_unused_type_parameters))]
    fn by_squares<S: Simd>(&mut self) -> usize {
        #[cfg(target_arch = "x86_64")]
        if S::F64_LANES == 4
            && let Some(simd) = pulp::x86::V3::try_new()
        {
            return self.by_small_squares(simd);
        }
        let squares = self.panel.as_chunks_mut::<WIDEST>().0;
        for (index, square) in squares.iter_mut().enumerate() {
            let mut rows = [[0.0; WIDEST]; WIDEST];
            for (i, row) in rows.iter_mut().enumerate() {
                self.block.fetch(self.first + i + WIDEST, WIDEST * index);
                self.block.copy_eight(self.first + i, WIDEST * index, row);
            }
            for (j, column) in square.iter_mut().enumerate() {
                for (slot, row) in column.iter_mut().zip(&rows) {
                    *slot = row[j];
                }
            }
        }
        WIDEST * squares.len()
    }

    /// Transposes 4 × 4 blocks, and returns the number of positions that they cover. An 8 × 8 block
    /// does not fit the registers of AVX2, and the compiler would move it cell by cell.
    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    fn by_small_squares(&mut self, simd: pulp::x86::V3) -> usize {
        use pulp::cast;
        use pulp::x86::V3;

        use crate::linalg::Shift;
        use crate::linalg::simd::{bodies, prefetch};

        let (block, avx, squares) = (self.block, simd.avx, self.panel.as_chunks_mut::<4>().0);
        let (count, factors) = (squares.len(), block.position_factors);
        let (shift, per_line) = match block.shift {
            Shift::PerLine(_) => (factors, true),
            Shift::PerPosition(shift) => (shift, false),
        };
        let [factors, shift] = bodies::<V3, 2>(count, |i| [factors, shift][i]);
        for half in 0..2 {
            let first = self.first + 4 * half;
            let lines = bodies::<V3, 4>(count, |i| block.lines[first + i]);
            let [mut line_shifts, mut line_factors] = [[simd.splat_f64s(0.0); 4]; 2];
            let mut upcoming = [std::ptr::null(); 4];
            for i in 0..4 {
                line_shifts[i] = simd.splat_f64s(block.shift.at(first + i, 0));
                line_factors[i] = simd.splat_f64s(block.line_factors[first + i]);
                upcoming[i] = block.lines[(first + i + WIDEST).min(block.lines.len() - 1)].as_ptr();
            }
            for (j, square) in squares.iter_mut().enumerate() {
                let mut rows = [avx._mm256_setzero_pd(); 4];
                for i in 0..4 {
                    prefetch(upcoming[i].wrapping_add(4 * j));
                    let shift = if per_line { line_shifts[i] } else { shift[j] };
                    let scaled = simd.mul_f64s(simd.sub_f64s(lines[i][j], shift), line_factors[i]);
                    rows[i] = cast(simd.mul_f64s(scaled, factors[j]));
                }
                let [a, b, c, d] = rows;
                let even = [avx._mm256_unpacklo_pd(a, b), avx._mm256_unpacklo_pd(c, d)];
                let odd = [avx._mm256_unpackhi_pd(a, b), avx._mm256_unpackhi_pd(c, d)];
                let columns = [
                    avx._mm256_permute2f128_pd::<0x20>(even[0], even[1]),
                    avx._mm256_permute2f128_pd::<0x20>(odd[0], odd[1]),
                    avx._mm256_permute2f128_pd::<0x31>(even[0], even[1]),
                    avx._mm256_permute2f128_pd::<0x31>(odd[0], odd[1]),
                ];
                for k in 0..4 {
                    square[k].as_chunks_mut::<4>().0[half] = cast(columns[k]);
                }
            }
        }
        4 * count
    }
}
