//! Two products for one read of a matrix: a dot product with each line, then a sum of the lines.

use std::ops::Range;

use ndarray::Array2;
use pulp::{Simd, WithSimd};

use super::skinny;
use super::stored::{Stored, Upcoming, heads};
use crate::linalg::simd::{bodies, dispatch};
use crate::linalg::{Rows, Shift, blocks};

/// The lines that are read side by side. Summing one group overlaps the memory reads of the next.
pub(crate) const GROUP: usize = 4;

/// The rows of a symmetric matrix in one band. The band's block on the diagonal is read whole.
const BAND: usize = 64;

/// With zᵢ = `lines[i]` − shift: `dots[i] = zᵢ·v`, then `out += Σᵢ factor(i, dots[i]) zᵢ`.
pub(crate) fn sweep<T: Stored>(
    lines: &[&[T]],
    shift: Shift,
    v: &[f64],
    factor: &dyn Fn(usize, f64) -> f64,
    dots: &mut [f64],
    out: &mut [f64],
) {
    dispatch(Sweep { lines, shift, v, factor, dots, out });
}

struct Sweep<'a, T> {
    lines: &'a [&'a [T]],
    shift: Shift<'a>,
    v: &'a [f64],
    factor: &'a dyn Fn(usize, f64) -> f64,
    dots: &'a mut [f64],
    out: &'a mut [f64],
}

impl<T: Stored> WithSimd for Sweep<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        match self.shift {
            Shift::PerLine(shift) => self.run::<S, true>(simd, shift),
            Shift::PerPosition(shift) => self.run::<S, false>(simd, shift),
        }
    }
}

impl<T: Stored> Sweep<'_, T> {
    #[inline(always)]
    fn run<S: Simd, const PER_LINE: bool>(self, simd: S, shift: &[f64]) {
        let (width, height) = (self.v.len(), self.lines.len());
        let (out, out_tail) = S::as_mut_simd_f64s(&mut self.out[..width]);
        let (count, done) = (out.len(), width - out_tail.len());
        let [v, along] = bodies::<S, 2>(count, |i| if i == 0 || PER_LINE { self.v } else { shift });
        let zero = simd.splat_f64s(0.0);
        // The first round has nothing to add and the last nothing to read: both repeat a line.
        let index = |i: usize| i.min(height - 1);
        let mut factors = [0.0; GROUP];
        for next in (0..height + GROUP).step_by(GROUP) {
            let last = next.saturating_sub(GROUP);
            let reading = heads::<S, T, GROUP>(count, |r| self.lines[index(next + r)]);
            let adding = heads::<S, T, GROUP>(count, |r| self.lines[index(last + r)]);
            let [mut sums, mut wide, mut read_shift, mut add_shift] = [[zero; GROUP]; 4];
            for r in 0..GROUP {
                wide[r] = simd.splat_f64s(factors[r]);
                if PER_LINE {
                    read_shift[r] = simd.splat_f64s(shift[index(next + r)]);
                    add_shift[r] = simd.splat_f64s(shift[index(last + r)]);
                }
            }
            let upcoming = Upcoming::<T, GROUP>::after(self.lines, next);
            for j in 0..count {
                upcoming.fetch::<S>(j);
                if !PER_LINE {
                    (read_shift, add_shift) = ([along[j]; GROUP], [along[j]; GROUP]);
                }
                let mut sum = out[j];
                for r in 0..GROUP {
                    let read = simd.sub_f64s(T::load::<S>(reading[r], j), read_shift[r]);
                    sums[r] = simd.mul_add_e_f64s(read, v[j], sums[r]);
                    let added = simd.sub_f64s(T::load::<S>(adding[r], j), add_shift[r]);
                    sum = simd.mul_add_e_f64s(wide[r], added, sum);
                }
                out[j] = sum;
            }
            let mut totals = [0.0; GROUP];
            for r in 0..GROUP {
                totals[r] = simd.reduce_sum_f64s(sums[r]);
            }
            factors = [0.0; GROUP];
            for (r, i) in (next..height.min(next + GROUP)).enumerate() {
                let centred = |j: usize| self.lines[i][j].into() - self.shift.at(i, j);
                let tail: f64 = (done..width).map(|j| centred(j) * self.v[j]).sum();
                self.dots[i] = totals[r] + tail;
                factors[r] = (self.factor)(i, self.dots[i]);
                for (out, j) in out_tail.iter_mut().zip(done..) {
                    *out += factors[r] * centred(j);
                }
            }
        }
    }
}

/// S·v for a symmetric S, reading little more than its lower triangle, once. S is the leading
/// `v.len()` rows and columns of `matrix`.
pub(crate) fn symmetric_times(matrix: &Array2<f64>, v: &[f64]) -> Vec<f64> {
    let (zeros, mut out) = (vec![0.0; v.len()], vec![0.0; v.len()]);
    for rows in blocks(0..v.len(), BAND) {
        let (earlier, band) = out[..rows.end].split_at_mut(rows.start);
        let lines = |span: Range<usize>| {
            Vec::from_iter(rows.clone().map(|i| &matrix.line(i)[span.clone()]))
        };
        let (shift, factors) = (Shift::PerLine(&zeros), &v[rows.clone()]);
        sweep(&lines(0..rows.start), shift, &v[..rows.start], &|i, _| factors[i], band, earlier);
        skinny::dots(&lines(rows.clone()), shift, &[factors], &mut [band]);
    }
    out
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::simd::testing::{
        RAGGED, at_every_width, for_each_block, integers, plain_dot, plain_sum, vectors,
    };

    #[test]
    fn a_sweep_equals_two_plain_products() {
        check::<f64>();
        check::<f32>();
    }

    fn check<T: Stored + From<i16>>() {
        at_every_width(|| {
            for_each_block::<T>(|lines, shift, shifted| {
                let v = integers(lines[0].len(), 7);
                let (mut dots, mut out) = (vec![f64::NAN; lines.len()], v.clone());
                sweep(lines, shift, &v, &|i, dot| dot + i as f64, &mut dots, &mut out);
                assert_eq!(dots, Vec::from_iter(shifted.iter().map(|line| plain_dot(line, &v))));
                let factors =
                    Vec::from_iter(dots.iter().enumerate().map(|(i, dot)| dot + i as f64));
                assert_eq!(
                    out,
                    Vec::from_iter(plain_sum(&factors, shifted).iter().zip(&v).map(|(a, b)| a + b))
                );
            })
        });
    }

    #[test]
    fn a_symmetric_product_equals_the_plain_one() {
        at_every_width(|| {
            for size in RAGGED.into_iter().chain([BAND, 2 * BAND + 3]) {
                let (cells, v) = (vectors(size + 2, size + 2, 1), integers(size, 2));
                let matrix =
                    Array2::from_shape_fn((size, size + 2), |(i, j)| cells[i][j] + cells[j][i]);
                let expected = Vec::from_iter(matrix.lines().map(|row| plain_dot(row, &v)));
                assert_eq!(symmetric_times(&matrix, &v), expected);
            }
        });
    }
}
