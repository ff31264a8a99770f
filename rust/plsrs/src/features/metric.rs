//! The metric M = (I + P)⁻¹ of penalized PLS, kept as the Cholesky factor of I + P = LL'.
//!
//! Penalized PLS is plain PLS on ZL⁻ᵀ. Each row of L is stored from its first nonzero entry on,
//! so one format serves diagonal, banded, block-diagonal and dense penalties.

use ndarray::Array2;

use crate::Result;
use crate::data::standardized::design::Design;
use crate::error::ensure;
use crate::linalg::double_double::{self, DoubleDouble};
use crate::linalg::kernels::packing::Packed;
use crate::linalg::kernels::symmetric;
use crate::linalg::simd::{WIDEST, vectorized};
use crate::linalg::{Rows, blocks, vector};
use crate::runtime::cost::Cost;
use crate::runtime::{control, memory, parallel};

/// The largest norm of P. Beyond it, the identity in I + P is lost to rounding even in the factor.
const LARGEST_PENALTY: f64 = 1e22;

/// The vectors that are solved side by side, to hide the latency of each step.
pub(crate) const SOLVED_TOGETHER: usize = 4;

/// A pivot below this share of its diagonal entry is mostly rounding.
const LEAST_PIVOT: f64 = 1e-12;

/// The cells in a slab of whitened columns: 16 MB.
const SLAB_CELLS: usize = 1 << 21;
/// The least width to aim for in a slab, since a narrower one makes an inefficient product.
const NARROWEST_SLAB: usize = 1024;

/// The columns of a panel that are packed and then solved within the L1 cache.
const PIECE_COLUMNS: usize = 256;

pub(crate) struct Metric {
    /// Row i of L, without its diagonal, is `below[offsets[i]..offsets[i + 1]]`.
    offsets: Vec<usize>,
    below: Vec<f64>,
    inverse_diagonal: Vec<f64>,
}

impl Metric {
    fn with_profile(size: usize, first: impl Fn(usize) -> usize) -> Result<Self> {
        memory::require_vectors(3, size, "columns")?;
        let mut offsets = vec![0; size + 1];
        (0..size).for_each(|i| offsets[i + 1] = offsets[i] + i - first(i));
        memory::require(
            offsets[size] as f64 + 2.0 * size as f64,
            || "the factor of the penalty".into(),
            "order the features so that the penalty lies nearer its diagonal",
        )?;
        let below = vec![0.0; offsets[size]];
        Ok(Self { offsets, below, inverse_diagonal: vec![1.0; size] })
    }

    /// Factors I + P. `fill(i, row)` writes row i of P from column `first(i)` to the diagonal.
    pub(super) fn factor(
        size: usize,
        first: impl Fn(usize) -> usize,
        fill: impl Fn(usize, &mut [f64]),
    ) -> Result<Self> {
        let mut metric = Self::with_profile(size, first)?;
        let mut row = Vec::new();
        for i in 0..size {
            control::checkpoint()?;
            let width = metric.row(i).len();
            row.resize(width + 1, 0.0);
            fill(i, &mut row);
            for k in 0..width {
                let (j, earlier) = (i - width + k, metric.row(i - width + k));
                let shared = k.min(earlier.len());
                let known = vector::dot(&row[k - shared..k], &earlier[earlier.len() - shared..]);
                row[k] = (row[k] - known) * metric.inverse_diagonal[j];
            }
            let pivot = 1.0 + row[width] - vector::dot(&row[..width], &row[..width]);
            ensure!(
                pivot > LEAST_PIVOT * (1.0 + row[width].abs()) && pivot < LARGEST_PENALTY,
                Parameter,
                "I + alpha × penalty is not positive definite to working precision (it is \
                 indefinite or singular at feature {i}); use a positive semidefinite penalty or \
                 a smaller alpha"
            );
            metric.below[metric.offsets[i]..][..width].copy_from_slice(&row[..width]);
            metric.inverse_diagonal[i] = 1.0 / pivot.sqrt();
        }
        Ok(metric)
    }

    /// The metric of difference penalties on consecutive blocks of `length` features, one alpha
    /// for each. Givens rotations fold the rows of √alpha·D into I, which stays accurate for an
    /// alpha whose I + alpha·D'D has already lost the identity.
    pub(super) fn of_differences(
        alphas: &[f64],
        length: usize,
        order: usize,
    ) -> Result<Option<Self>> {
        let largest = alphas.iter().copied().fold(0.0, f64::max);
        if largest == 0.0 || order >= length {
            return Ok(None);
        }
        ensure!(
            largest * 4_f64.powf(order as f64) <= LARGEST_PENALTY,
            Parameter,
            "alpha = {largest:?} with order = {order} is too strong a penalty to compute; keep \
             alpha × 4^order under {LARGEST_PENALTY:e}"
        );
        let mut stencil = vec![1.0; order + 1];
        (0..order).for_each(|k| stencil[k + 1] = -stencil[k] * (order - k) as f64 / (k + 1) as f64);
        let mut metric = Self::with_profile(alphas.len() * length, |i| i - order.min(i % length))?;
        let mut diagonal = vec![1.0_f64; metric.size()];
        let mut row = stencil.clone();
        for (block, alpha) in alphas.iter().enumerate() {
            for start in block * length..(block + 1) * length - order {
                row.iter_mut().zip(&stencil).for_each(|(cell, s)| *cell = alpha.sqrt() * s);
                for k in 0..=order {
                    let pivot = &mut diagonal[start + k];
                    let radius = (*pivot * *pivot + row[k] * row[k]).sqrt();
                    let (cos, sin) = (*pivot / radius, row[k] / radius);
                    *pivot = radius;
                    for (l, entry) in row.iter_mut().enumerate().skip(k + 1) {
                        let cell = &mut metric.below[metric.offsets[start + l + 1] - (l - k)];
                        (*cell, *entry) = (cos * *cell + sin * *entry, cos * *entry - sin * *cell);
                    }
                }
            }
        }
        metric.inverse_diagonal = diagonal.into_iter().map(f64::recip).collect();
        Ok(Some(metric))
    }

    fn size(&self) -> usize {
        self.inverse_diagonal.len()
    }

    #[inline(always)]
    fn row(&self, i: usize) -> &[f64] {
        &self.below[self.offsets[i]..self.offsets[i + 1]]
    }

    /// The estimated seconds of one triangular solve.
    pub(crate) fn solve_cost(&self) -> f64 {
        Cost::MetricRow.value() * self.size() as f64
            + Cost::MetricEntry.value() * self.below.len() as f64
    }

    /// v ← L⁻¹v for `N` vectors side by side. `v[k]` is entry `first + k`; those before
    /// `v[known]` are already solved.
    #[inline(always)]
    fn forward<const N: usize>(&self, v: &mut [[f64; N]], first: usize, known: usize) {
        for k in known..v.len() {
            let (row, mut sum) = (self.row(first + k), v[k]);
            for (entry, earlier) in row.iter().zip(&v[k - row.len()..k]) {
                sum = std::array::from_fn(|lane| sum[lane] - entry * earlier[lane]);
            }
            let inverse = self.inverse_diagonal[first + k];
            v[k] = std::array::from_fn(|lane| sum[lane] * inverse);
        }
    }

    /// v ← L⁻ᵀv for `N` vectors side by side.
    #[inline(always)]
    fn backward<const N: usize>(&self, v: &mut [[f64; N]]) {
        for i in (0..v.len()).rev() {
            let (row, inverse) = (self.row(i), self.inverse_diagonal[i]);
            let solved: [f64; N] = std::array::from_fn(|lane| v[i][lane] * inverse);
            v[i] = solved;
            for (&entry, earlier) in row.iter().zip(&mut v[i - row.len()..i]) {
                let value = *earlier;
                *earlier = std::array::from_fn(|lane| value[lane] - entry * solved[lane]);
            }
        }
    }

    /// v ← Mv.
    pub(crate) fn apply(&self, v: &mut [f64]) {
        self.solve_lanes::<1>(Solve::Both, v.as_chunks_mut().0);
    }

    /// v ← Mv, in double-double.
    pub(crate) fn apply_double_double(&self, v: &mut [DoubleDouble]) {
        for i in 0..v.len() {
            let row = self.row(i);
            v[i] = (v[i] - double_double::dot_doubles(&v[i - row.len()..i], row))
                * self.inverse_diagonal[i];
        }
        for i in (0..v.len()).rev() {
            let row = self.row(i);
            v[i] = v[i].settled() * self.inverse_diagonal[i];
            double_double::add_doubles(-v[i], row, &mut v[i - row.len()..i]);
        }
    }

    #[inline(always)]
    fn solve_lanes<const N: usize>(&self, which: Solve, v: &mut [[f64; N]]) {
        if which != Solve::Upper {
            self.forward(v, 0, 0);
        }
        if which != Solve::Lower {
            self.backward(v);
        }
    }

    /// Applies a solve to each row of a (k, p) array.
    fn solve_rows(&self, which: Solve, rows: &mut Array2<f64>) -> Result<()> {
        let (size, seconds) = (self.size(), rows.nrows() as f64 * self.solve_cost() / 2.0);
        parallel::map(rows.flat_mut().chunks_mut(SOLVED_TOGETHER * size), seconds, |group| {
            memory::require_arrays(1, (SOLVED_TOGETHER, size))?;
            let mut lanes = vec![[0.0; SOLVED_TOGETHER]; size];
            for (lane, row) in group.chunks(size).enumerate() {
                lanes.iter_mut().zip(row).for_each(|(cell, &x)| cell[lane] = x);
            }
            vectorized(
                #[inline(always)]
                || self.solve_lanes(which, &mut lanes),
            );
            for (lane, row) in group.chunks_mut(size).enumerate() {
                row.iter_mut().zip(&lanes).for_each(|(x, cell)| *x = cell[lane]);
            }
            Ok(())
        })?;
        Ok(())
    }

    /// ZMZ' = (ZL⁻ᵀ)(ZL⁻ᵀ)', of shape (n, n). The rows of Z are whitened a slab of columns at a
    /// time, carrying over only as many columns as the band of L is wide.
    fn outer_gram(&self, design: Design) -> Result<Array2<f64>> {
        let (n, p) = (design.x.nrows(), self.size());
        let band = (0..p).map(|i| self.row(i).len()).max().unwrap_or(0);
        let slab = p.div_ceil(p.div_ceil((SLAB_CELLS / n).max(NARROWEST_SLAB))).max(band);
        let carry = if slab == p { 0 } else { band };
        let mut panels = memory::zeros(n.div_ceil(WIDEST), WIDEST * (carry + slab))?;
        let mut total: Option<Array2<f64>> = None;
        for columns in blocks(0..p, slab) {
            let kept = carry.min(columns.start);
            let seconds =
                n as f64 * self.solve_cost() * columns.len() as f64 / (SOLVED_TOGETHER * p) as f64;
            parallel::map(
                blocks(0..n, WIDEST).zip(panels.lines_mut()),
                seconds,
                |(rows, panel)| {
                    let panel = panel.as_chunks_mut::<WIDEST>().0;
                    panel.copy_within(slab.., 0);
                    for piece in blocks(0..columns.len(), PIECE_COLUMNS) {
                        let cells = &mut panel[carry + piece.start..carry + piece.end];
                        let span = columns.start + piece.start..columns.start + piece.end;
                        design.pack_rows(rows.clone(), span, 0, &mut Packed::panel(cells));
                        let solved = &mut panel[carry - kept..carry + piece.end];
                        vectorized(
                            #[inline(always)]
                            || self.forward(solved, columns.start - kept, kept + piece.start),
                        );
                    }
                    Ok(())
                },
            )?;
            let part = control::step(columns.start / slab, p.div_ceil(slab), || {
                symmetric::product(n, columns.len(), None, &|piece, packed| {
                    for (index, panel) in panels.lines().enumerate() {
                        packed.set_panel(
                            WIDEST * index,
                            &panel.as_chunks().0[carry..][piece.clone()],
                        );
                    }
                })
            })?;
            match &mut total {
                Some(total) => vector::axpy(1.0, part.flat(), total.flat_mut()),
                None => total = Some(part),
            }
        }
        Ok(total.unwrap_or_default())
    }
}

/// Which of L⁻¹, L⁻ᵀ and M = L⁻ᵀL⁻¹ to apply.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Solve {
    Lower,
    Upper,
    Both,
}

/// [`Metric::solve_rows`], where no metric means the identity.
pub(crate) fn solved(
    metric: Option<&Metric>,
    which: Solve,
    mut rows: Array2<f64>,
) -> Result<Array2<f64>> {
    metric.map(|metric| metric.solve_rows(which, &mut rows)).transpose()?;
    Ok(rows)
}

/// ZMZ', where no metric means the identity.
pub(crate) fn outer_gram(design: Design, metric: Option<&Metric>) -> Result<Array2<f64>> {
    metric.map_or_else(|| design.outer_gram(), |metric| metric.outer_gram(design))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Control;
    use crate::data::standardized::design::Unchanged;
    use crate::linalg::from_rows;
    use crate::linalg::simd::testing::{at_every_width, integers};

    #[test]
    fn solves_invert_the_penalty_at_every_width() {
        at_every_width(|| {
            for (size, count) in [(3, 1), (9, 4), (33, 7), (270, 11)] {
                let metric = Metric::of_differences(&[2.0], size, 1).unwrap();
                let rows = from_rows(integers(count * size, 1), size);
                let on_one_thread = || {
                    Ok([
                        solved(metric.as_ref(), Solve::Both, rows.clone())?,
                        outer_gram(Unchanged::new(size).design(&rows), metric.as_ref())?,
                    ])
                };
                let [solutions, gram] = Control::new().threads(1).run(on_one_thread).unwrap();
                for (v, row) in solutions.lines().zip(rows.lines()) {
                    for j in 0..size {
                        let image = v[j]
                            + 2.0
                                * (2.0 * v[j] - v[j.saturating_sub(1)] - v[(j + 1).min(size - 1)]);
                        assert!((image - row[j]).abs() < 1e-12);
                    }
                }
                assert!((gram - solutions.dot(&rows.t())).iter().all(|error| error.abs() < 1e-10));
            }
        });
    }
}
