//! Weighted sums and sums of squares of the columns of a block, about given origins.

use pulp::{Simd, WithSimd};

use super::stored::{Stored, Upcoming, heads};
use crate::linalg::Shift;
use crate::linalg::simd::{bodies, dispatch};

/// For each column, with d = x − shift: `sums += Σ w·d` and `squares += Σ w·d²`.
/// The lines are columns if the shift is per line, and rows otherwise.
pub(crate) fn accumulate<T: Stored>(
    lines: &[&[T]],
    shift: Shift,
    weights: &[f64],
    sums: &mut [f64],
    squares: &mut [f64],
) {
    dispatch(Sums { lines, shift, weights, sums, squares });
}

struct Sums<'a, T> {
    lines: &'a [&'a [T]],
    shift: Shift<'a>,
    weights: &'a [f64],
    sums: &'a mut [f64],
    squares: &'a mut [f64],
}

impl<T: Stored> WithSimd for Sums<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let (height, width) = (self.lines.len(), self.lines[0].len());
        let count = width / S::F64_LANES;
        let whole = height / 4 * 4;
        for first in (0..whole).step_by(4) {
            self.group::<S, 4>(simd, first, count);
        }
        for first in whole..height {
            self.group::<S, 1>(simd, first, count);
        }
        for (i, line) in self.lines.iter().enumerate() {
            for (j, &x) in line.iter().enumerate().skip(count * S::F64_LANES) {
                let (row, column) = match self.shift {
                    Shift::PerLine(_) => (j, i),
                    Shift::PerPosition(_) => (i, j),
                };
                let d = x.into() - self.shift.at(i, j);
                self.sums[column] += self.weights[row] * d;
                self.squares[column] += self.weights[row] * d * d;
            }
        }
    }
}

impl<T: Stored> Sums<'_, T> {
    #[inline(always)]
    fn group<S: Simd, const R: usize>(&mut self, simd: S, first: usize, count: usize) {
        let lines = heads::<S, T, R>(count, |r| self.lines[first + r]);
        let upcoming = Upcoming::<T, R>::after(self.lines, first);
        let per_line = match self.shift {
            Shift::PerPosition(_) => self.weights,
            Shift::PerLine(shift) => shift,
        };
        let mut wide = [simd.splat_f64s(0.0); R];
        let (mut sums, mut squares) = (wide, wide);
        for r in 0..R {
            wide[r] = simd.splat_f64s(per_line[first + r]);
        }
        if let Shift::PerPosition(shift) = self.shift {
            let [shift] = bodies::<S, 1>(count, |_| shift);
            let sums = &mut S::as_mut_simd_f64s(self.sums).0[..count];
            let squares = &mut S::as_mut_simd_f64s(self.squares).0[..count];
            for j in 0..count {
                upcoming.fetch::<S>(j);
                let mut pair = (sums[j], squares[j]);
                for r in 0..R {
                    pair = add(
                        simd,
                        simd.sub_f64s(T::load::<S>(lines[r], j), shift[j]),
                        wide[r],
                        pair,
                    );
                }
                (sums[j], squares[j]) = pair;
            }
            return;
        }
        let [weights] = bodies::<S, 1>(count, |_| self.weights);
        for j in 0..count {
            upcoming.fetch::<S>(j);
            for r in 0..R {
                let d = simd.sub_f64s(T::load::<S>(lines[r], j), wide[r]);
                (sums[r], squares[r]) = add(simd, d, weights[j], (sums[r], squares[r]));
            }
        }
        for r in 0..R {
            self.sums[first + r] += simd.reduce_sum_f64s(sums[r]);
            self.squares[first + r] += simd.reduce_sum_f64s(squares[r]);
        }
    }
}

#[inline(always)]
fn add<S: Simd>(
    simd: S,
    d: S::f64s,
    weight: S::f64s,
    (sum, square): (S::f64s, S::f64s),
) -> (S::f64s, S::f64s) {
    let weighted = simd.mul_f64s(weight, d);
    (simd.add_f64s(sum, weighted), simd.mul_add_e_f64s(weighted, d, square))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::simd::testing::{at_every_width, for_each_block, integers, plain_dot};

    #[test]
    fn sums_equal_plain_loops() {
        check::<f64>();
        check::<f32>();
    }

    fn check<T: Stored + From<i16>>() {
        at_every_width(|| {
            for_each_block::<T>(|lines, shift, shifted| {
                let transposed = |j: usize| shifted.iter().map(|line| line[j]).collect();
                let columns: Vec<Vec<f64>> = match shift {
                    Shift::PerLine(_) => shifted.to_vec(),
                    Shift::PerPosition(_) => (0..lines[0].len()).map(transposed).collect(),
                };
                let weights = integers(columns[0].len(), 7);
                let (mut sums, mut squares) = (vec![1.0; columns.len()], vec![2.0; columns.len()]);
                accumulate(lines, shift, &weights, &mut sums, &mut squares);
                for (j, column) in columns.iter().enumerate() {
                    let squared = Vec::from_iter(column.iter().map(|d| d * d));
                    assert_eq!(sums[j], 1.0 + plain_dot(column, &weights));
                    assert_eq!(squares[j], 2.0 + plain_dot(&squared, &weights));
                }
            })
        });
    }
}
