//! The covariance of [X, y] with X in double-double, for streamed data that are ill-conditioned.
//!
//! A stream cannot go back to its rows, and its chunks need not share their dominant directions. So
//! each chunk is deflated on its own, and only the dominant part is multiplied out in
//! double-double. The notation X = E + TV comes from `dominant.rs`.

use std::slice::Chunks;

use ndarray::{Array2, ArrayView2, Axis, s};

use super::dominant::DominantDirections;
use crate::Result;
use crate::linalg::double_double::{self, DoubleDouble};
use crate::linalg::vector::{axpy, product_squares};
use crate::linalg::{Rows, from_rows};
use crate::runtime::{cost, memory, parallel};

/// The memory of a [`DoubleDoubleGram`] and its merge, in (p + q, p) arrays of doubles.
const COPIES: f64 = 4.0;

/// A term in double-double takes about as long as this many reads.
const READS_PER_TERM: f64 = 2.0;

#[derive(Clone, Debug)]
pub(crate) struct DoubleDoubleGram {
    /// The covariance of [X, y] with X: (p + q, p), row by row.
    pub cells: Vec<DoubleDouble>,
    /// The part of each variance that was summed in double precision: (p).
    pub rounded: Vec<f64>,
}

fn require_memory((rows, p): (usize, usize)) -> Result<()> {
    let what = || format!("the cross-products of {p} features");
    memory::require(COPIES * rows as f64 * p as f64, what, "use fewer features")
}

/// The high and low halves of H = T'E + T'T·V / 2, each (k, p), from T'[E, T]. In doubles, the row
/// of a weak direction would carry the rounding error of a dominant one.
fn dominant_factor(products: ArrayView2<f64>, v: &Array2<f64>) -> [Array2<f64>; 2] {
    let p = v.ncols();
    let mut h =
        Vec::from_iter(products.slice(s![.., ..p]).iter().map(|&cell| DoubleDouble::from(cell)));
    for (row, products) in h.chunks_mut(p).zip(products.outer_iter()) {
        for (direction, product) in v.lines().zip(products.slice(s![p..])) {
            double_double::add_doubles((product / 2.0).into(), direction, row);
        }
    }
    double_double::halves(&h).map(|half| from_rows(half, p))
}

impl DoubleDoubleGram {
    /// From a covariance in double precision: (p + q, p).
    pub(crate) fn of_doubles(covariance: ArrayView2<f64>) -> Result<Self> {
        require_memory(covariance.dim())?;
        let cells = covariance.iter().map(|&cell| cell.into()).collect();
        Ok(Self { cells, rounded: covariance.diag().abs().to_vec() })
    }

    /// From the covariance of [E, T, Y]. X'X is E'E + V'H + H'V, with H = T'E + T'T·V / 2, and
    /// Y'X is Y'E + Y'T·V.
    pub(crate) fn of_deflated(
        dominant: &DominantDirections,
        covariance: ArrayView2<f64>,
        rounded: Vec<f64>,
    ) -> Result<Self> {
        let (p, v) = (dominant.width(), &dominant.directions);
        let (x, y) = covariance.split_at(Axis(0), p + dominant.count());
        require_memory((p + y.nrows(), p))?;
        let rest = x.slice(s![..p, ..p]).into_iter().chain(y.slice(s![.., ..p]));
        let mut cells = Vec::from_iter(rest.map(|&cell| DoubleDouble::from(cell)));
        let (gram, cross) = cells.split_at_mut(p * p);
        let [high, low] = dominant_factor(x.slice(s![p.., ..x.nrows()]), v);
        let seconds = READS_PER_TERM * cost::read((p * p) as f64) * dominant.count() as f64;
        // Each row computes its part of the lower triangle, which is then mirrored.
        parallel::map(gram.chunks_mut(p).enumerate(), seconds, |(i, row)| {
            let mut small = vec![0.0; i + 1];
            for (v, (high, low)) in v.lines().zip(high.lines().zip(low.lines())) {
                double_double::add_doubles(v[i].into(), &high[..=i], row);
                axpy(v[i], low, &mut small);
                double_double::add_doubles(
                    DoubleDouble::of_halves([high[i], low[i]]),
                    &v[..=i],
                    row,
                );
            }
            double_double::add_doubles(1.0.into(), &small, row);
            Ok(())
        })?;
        for (i, j) in (0..p).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            let cell = gram[i * p + j].settled();
            (gram[i * p + j], gram[j * p + i]) = (cell, cell);
        }
        let seconds = seconds * y.nrows() as f64 / p as f64;
        parallel::map(cross.chunks_mut(p).enumerate(), seconds, |(k, row)| {
            for (a, v) in v.lines().enumerate() {
                double_double::add_doubles(y[[k, p + a]].into(), v, row);
            }
            row.iter_mut().for_each(|cell| *cell = cell.settled());
            Ok(())
        })?;
        Ok(Self { cells, rounded })
    }

    /// a·self + b·other + ab·gap·gap', where a and b are the two parts' shares of the weight and
    /// `gap` is the difference of their means.
    pub(crate) fn merged(
        &self,
        self_share: f64,
        other: &Self,
        other_share: f64,
        gap: &[DoubleDouble],
    ) -> Self {
        let p = self.rounded.len();
        let mut cells = vec![DoubleDouble::default(); self.cells.len()];
        for (i, row) in cells.chunks_mut(p).enumerate() {
            double_double::axpy(gap[i] * (self_share * other_share), gap, row);
            double_double::axpy(self_share.into(), &self.cells[i * p..], row);
            double_double::axpy(other_share.into(), &other.cells[i * p..], row);
        }
        let mut rounded = Vec::from_iter(self.rounded.iter().map(|part| self_share * part));
        axpy(other_share, &other.rounded, &mut rounded);
        Self { cells, rounded }
    }

    /// The p rows of X'X and the q rows of Y'X.
    pub(crate) fn rows(&self) -> [Chunks<'_, DoubleDouble>; 2] {
        let p = self.rounded.len();
        [&self.cells[..p * p], &self.cells[p * p..]].map(|cells| cells.chunks(p))
    }

    /// The covariance of X times a vector, rounded once.
    pub(crate) fn times(&self, v: &[f64]) -> Vec<f64> {
        let [gram, _] = self.rows();
        gram.map(|row| double_double::dot_doubles(row, v).rounded()).collect()
    }

    /// Σⱼ vⱼ²·`rounded[j]`: the size of the terms of v'·covariance·v that have only double
    /// precision.
    pub(crate) fn gross_squares(&self, v: &[f64]) -> f64 {
        product_squares(v, &Vec::from_iter(self.rounded.iter().map(|part| part.sqrt())))
    }

    /// The two doubles of each cell, as (p + q, 2p).
    pub(crate) fn to_pairs(&self) -> Array2<f64> {
        let pairs = self.cells.iter().flat_map(|cell| cell.halves()).collect();
        from_rows(pairs, 2 * self.rounded.len())
    }

    pub(crate) fn from_pairs(pairs: &Array2<f64>, rounded: Vec<f64>) -> Self {
        let pairs = pairs.flat().as_chunks().0.iter();
        Self { cells: pairs.map(|&halves| DoubleDouble::of_halves(halves)).collect(), rounded }
    }
}
