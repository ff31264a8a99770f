//! Products of a block of lines with a few vectors. Lines are centred in registers, never copied.

use pulp::{Simd, WithSimd};

use super::stored::{Stored, heads};
use crate::linalg::Shift;
use crate::linalg::simd::{bodies, dispatch, has_many_registers, prefetch};

/// The most vectors whose sums are held in registers at once.
pub(crate) const GROUP: usize = 5;

/// The most lines that [`axpys`] streams side by side.
const STREAMS: usize = 16;

/// `out[k][i] += Σⱼ (lines[i][j] − shift) · vectors[k][j]`.
pub(crate) fn dots<T: Stored>(
    lines: &[&[T]],
    shift: Shift,
    vectors: &[&[f64]],
    out: &mut [&mut [f64]],
) {
    dispatch(Product::<T, true> { lines, shift, vectors, out });
}

/// `out[k][j] += Σᵢ (lines[i][j] − shift) · vectors[k][i]`.
pub(crate) fn axpys<T: Stored>(
    lines: &[&[T]],
    shift: Shift,
    vectors: &[&[f64]],
    out: &mut [&mut [f64]],
) {
    dispatch(Product::<T, false> { lines, shift, vectors, out });
}

struct Product<'a, 'b, T, const DOTS: bool> {
    lines: &'a [&'a [T]],
    shift: Shift<'a>,
    vectors: &'a [&'a [f64]],
    out: &'a mut [&'b mut [f64]],
}

impl<T: Stored, const DOTS: bool> WithSimd for Product<'_, '_, T, DOTS> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        match self.shift {
            Shift::PerLine(_) => self.run_shifted::<S, true>(simd),
            Shift::PerPosition(_) => self.run_shifted::<S, false>(simd),
        }
    }
}

impl<T: Stored, const DOTS: bool> Product<'_, '_, T, DOTS> {
    #[inline(always)]
    fn run_shifted<S: Simd, const PER_LINE: bool>(self, simd: S) {
        match self.vectors.len() {
            1 if DOTS => self.run_lone::<S, 4, PER_LINE>(simd),
            1 => self.run_lone::<S, 8, PER_LINE>(simd),
            _ if has_many_registers::<S>() => self.run::<S, 4, PER_LINE>(simd),
            _ => self.run::<S, 2, PER_LINE>(simd),
        }
    }

    /// The product with a single vector. It leaves registers for more independent sums.
    #[inline(always)]
    fn run_lone<S: Simd, const R: usize, const PER_LINE: bool>(mut self, simd: S) {
        for line in (0..self.lines.len()).step_by(if DOTS { R } else { STREAMS }) {
            self.block::<S, R, 1, PER_LINE>(simd, line, 0);
        }
    }

    /// The product with several vectors, in groups whose `R` × [`GROUP`] sums fill the registers.
    #[inline(always)]
    fn run<S: Simd, const R: usize, const PER_LINE: bool>(mut self, simd: S) {
        let count = self.vectors.len();
        let group = count.div_ceil(count.div_ceil(GROUP).max(1)).max(1);
        for line in (0..self.lines.len()).step_by(if DOTS { R } else { STREAMS }) {
            for first in (0..count).step_by(group) {
                match group.min(count - first) {
                    1 => self.block::<S, R, 1, PER_LINE>(simd, line, first),
                    2 => self.block::<S, R, 2, PER_LINE>(simd, line, first),
                    3 => self.block::<S, R, 3, PER_LINE>(simd, line, first),
                    4 => self.block::<S, R, 4, PER_LINE>(simd, line, first),
                    _ => self.block::<S, R, GROUP, PER_LINE>(simd, line, first),
                }
            }
        }
    }

    #[inline(always)]
    fn block<S: Simd, const R: usize, const K: usize, const PER_LINE: bool>(
        &mut self,
        simd: S,
        line: usize,
        first: usize,
    ) {
        if DOTS {
            return self.dot_block::<S, R, K, PER_LINE>(simd, line, first);
        }
        let lines = line..self.lines.len().min(line + STREAMS);
        let mut factors = [[0.0; K]; STREAMS];
        for (factors, i) in factors.iter_mut().zip(lines.clone()) {
            for (k, factor) in factors.iter_mut().enumerate() {
                *factor = self.vectors[first + k][i];
            }
        }
        let (factors, width) = (&factors[..lines.len()], self.lines[0].len());
        let mut at = 0;
        while at + R * S::F64_LANES <= width {
            self.axpy_block::<S, R, K, PER_LINE>(simd, line, first, factors, at);
            at += R * S::F64_LANES;
        }
        while at + S::F64_LANES <= width {
            self.axpy_block::<S, 1, K, PER_LINE>(simd, line, first, factors, at);
            at += S::F64_LANES;
        }
        for j in at..width {
            let mut sums = [0.0; K];
            for (factors, i) in factors.iter().zip(lines.clone()) {
                let x = self.lines[i][j].into() - self.shift.at(i, j);
                for k in 0..K {
                    sums[k] += factors[k] * x;
                }
            }
            for (out, sum) in self.out[first..].iter_mut().zip(sums) {
                out[j] += sum;
            }
        }
    }

    #[inline(always)]
    fn dot_block<S: Simd, const R: usize, const K: usize, const PER_LINE: bool>(
        &mut self,
        simd: S,
        line: usize,
        first: usize,
    ) {
        let (Shift::PerLine(shift) | Shift::PerPosition(shift)) = self.shift;
        let width = self.lines[0].len();
        let count = width / S::F64_LANES;
        // A short last block repeats its last line and discards the extra sums.
        let index = |r: usize| (line + r).min(self.lines.len() - 1);
        let lines = heads::<S, T, R>(count, |r| self.lines[index(r)]);
        let vectors = bodies::<S, K>(count, |k| self.vectors[first + k]);
        let [along] = bodies::<S, 1>(count, |_| if PER_LINE { self.vectors[0] } else { shift });
        let zero = simd.splat_f64s(0.0);
        let mut across = [zero; R];
        if PER_LINE {
            for (r, across) in across.iter_mut().enumerate() {
                *across = simd.splat_f64s(shift[index(r)]);
            }
        }
        let mut sums = [[zero; K]; R];
        for j in 0..count {
            let mut x = [zero; R];
            for r in 0..R {
                x[r] = simd.sub_f64s(
                    T::load::<S>(lines[r], j),
                    if PER_LINE { across[r] } else { along[j] },
                );
            }
            for k in 0..K {
                for r in 0..R {
                    sums[r][k] = simd.mul_add_e_f64s(x[r], vectors[k][j], sums[r][k]);
                }
            }
        }
        let mut totals = [[0.0; K]; R];
        for r in 0..R {
            for k in 0..K {
                totals[r][k] = simd.reduce_sum_f64s(sums[r][k]);
            }
        }
        for (i, totals) in (line..self.lines.len()).zip(&mut totals) {
            for j in count * S::F64_LANES..width {
                let x = self.lines[i][j].into() - self.shift.at(i, j);
                for (total, vector) in totals.iter_mut().zip(&self.vectors[first..first + K]) {
                    *total += x * vector[j];
                }
            }
            for (out, total) in self.out[first..].iter_mut().zip(totals) {
                out[i] += *total;
            }
        }
    }

    #[inline(always)]
    fn axpy_block<S: Simd, const R: usize, const K: usize, const PER_LINE: bool>(
        &mut self,
        simd: S,
        line: usize,
        first: usize,
        factors: &[[f64; K]],
        at: usize,
    ) {
        let (Shift::PerLine(shift) | Shift::PerPosition(shift)) = self.shift;
        let span = at..at + R * S::F64_LANES;
        let zero = simd.splat_f64s(0.0);
        let mut offset = [zero; R];
        if !PER_LINE {
            offset.copy_from_slice(S::as_simd_f64s(&shift[span.clone()]).0);
        }
        let mut sums = [[zero; R]; K];
        for (i, (values, factors)) in self.lines[line..].iter().zip(factors).enumerate() {
            if PER_LINE {
                offset = [simd.splat_f64s(shift[line + i]); R];
            }
            let values = &values[at..][..R * S::F64_LANES];
            if first == 0 && K > 1 {
                for r in 0..R {
                    prefetch(values.as_ptr().wrapping_add((2 * R + r) * S::F64_LANES));
                }
            }
            let mut x = [zero; R];
            for r in 0..R {
                x[r] = simd.sub_f64s(T::load::<S>(values, r), offset[r]);
            }
            for k in 0..K {
                let factor = simd.splat_f64s(factors[k]);
                for r in 0..R {
                    sums[k][r] = simd.mul_add_e_f64s(factor, x[r], sums[k][r]);
                }
            }
        }
        let outs = &mut self.out[first..first + K];
        for k in 0..K {
            let out = &mut S::as_mut_simd_f64s(&mut outs[k][span.clone()]).0[..R];
            for r in 0..R {
                out[r] = simd.add_f64s(out[r], sums[k][r]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::simd::testing::{
        at_every_width, borrowed, for_each_block, plain_dot, plain_sum, vectors,
    };

    #[test]
    fn both_products_equal_plain_loops() {
        check::<f64>();
        check::<f32>();
    }

    fn check<T: Stored + From<i16>>() {
        at_every_width(|| {
            for_each_block::<T>(|lines, shift, shifted| {
                let (height, width) = (lines.len(), lines[0].len());
                for count in [1, 2, 3, 4, GROUP, 2 * GROUP + 1] {
                    let (along, mut out) =
                        (vectors(count, width, 7), vec![vec![1.0; height]; count]);
                    dots(
                        lines,
                        shift,
                        &borrowed(&along),
                        &mut Vec::from_iter(out.iter_mut().map(Vec::as_mut_slice)),
                    );
                    for (v, computed) in along.iter().zip(out) {
                        assert_eq!(
                            computed,
                            Vec::from_iter(shifted.iter().map(|line| 1.0 + plain_dot(line, v)))
                        );
                    }
                    let (across, mut out) =
                        (vectors(count, height, 8), vec![vec![1.0; width]; count]);
                    axpys(
                        lines,
                        shift,
                        &borrowed(&across),
                        &mut Vec::from_iter(out.iter_mut().map(Vec::as_mut_slice)),
                    );
                    for (v, computed) in across.iter().zip(out) {
                        assert_eq!(
                            computed,
                            Vec::from_iter(plain_sum(v, shifted).iter().map(|sum| 1.0 + sum))
                        );
                    }
                }
            })
        });
    }
}
