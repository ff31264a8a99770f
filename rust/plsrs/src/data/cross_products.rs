//! Statistics of chunks of rows that merge into those of the whole.

use ndarray::{Array1, Array2, ArrayView2, s};

use super::dataset::{Data, Weights};
use super::design::Design;
use super::moments::Moments;
use crate::Result;
use crate::error::{ensure, ensure_finite};
use crate::linalg::{Rows, row_major, vector};

/// Means and centred cross-products of [X, y], gathered chunk by chunk.
///
/// They hold (p + q)² numbers however many rows they have seen, and
/// [`Pls::fit_cross_products`](crate::Pls::fit_cross_products) fits a model from them. Chunks are
/// centred on their own means and merged by the update of Chan, Golub and LeVeque, so a large
/// offset costs no accuracy.
#[derive(Clone, Debug, Default)]
pub struct CrossProducts {
    pub(crate) n_features: usize,
    /// The rows of positive weight.
    pub(crate) count: usize,
    /// The sum of the weights as given.
    pub(crate) weight: f64,
    /// The mean is origin + offset. Their sum would round away digits that merging needs.
    pub(crate) origin: Array1<f64>,
    pub(crate) offset: Array1<f64>,
    /// The weighted mean of (v − mean)(v − mean)' over the rows v of [X, y].
    pub(crate) covariance: Array2<f64>,
}

impl CrossProducts {
    /// The statistics of no rows.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a chunk, which may be empty. After an error the statistics are as they were.
    ///
    /// # Errors
    ///
    /// [`Data`](crate::Error::Data) if the shapes disagree with each other or with earlier chunks,
    /// or a weight is negative, and [`NotFinite`](crate::Error::NotFinite) for a cell that is not
    /// finite.
    pub fn update(&mut self, chunk: &Data) -> Result<()> {
        let sample = chunk.check(0, false)?;
        let (q, n) = sample.y.dim();
        let p = sample.x.ncols();
        self.ensure_shape(p, q)?;
        if (0..n).all(|i| sample.weight(i) == 0.0) {
            return sample.x.ensure_finite("X", false);
        }
        let weights = Weights::new(sample.weights.as_deref(), n)?;
        let x = Moments::new(sample.x, &weights, "X")?;
        let y = Moments::new(sample.y.t().into(), &weights, "y")?;

        // A column of ones yields the sums about the rounded means, and so their remainders.
        let mut extra = Array2::ones((q + 1, n));
        let centred = &sample.y - &ndarray::aview1(&y.mean).insert_axis(ndarray::Axis(1));
        extra.slice_mut(s![..q, ..]).assign(&centred);
        let design = Design { x: sample.x, center: &x.mean, factors: &vec![1.0; p] };
        let gram = design.gram(extra.view(), weights.roots())? / weights.total;
        let offset = gram.slice(s![p + q, ..p + q]).to_owned();
        let mut covariance = row_major(gram.slice(s![..p + q, ..p + q]));
        add_outer(-1.0, &offset, &mut covariance);
        for (j, &variance) in x.variance.iter().chain(&y.variance).enumerate() {
            if variance == f64::MIN_POSITIVE {
                // Keeps the mark of a spread too small to square.
                covariance[[j, j]] = variance;
            }
        }
        self.merge(&Self {
            n_features: p,
            count: weights.count,
            weight: weights.total * weights.divisor,
            origin: x.mean.into_iter().chain(y.mean).collect(),
            offset,
            covariance,
        })
    }

    /// Adds the rows behind `other`. After an error the statistics are as they were.
    ///
    /// # Errors
    ///
    /// [`Data`](crate::Error::Data) if the two have different columns, and
    /// [`Numerical`](crate::Error::Numerical) on overflow.
    pub fn merge(&mut self, other: &Self) -> Result<()> {
        if other.count == 0 {
            return Ok(());
        }
        self.ensure_shape(other.n_features(), other.n_responses())?;
        if self.count == 0 {
            *self = other.clone();
            return Ok(());
        }
        let weight = self.weight + other.weight;
        let (own, share) = (self.weight / weight, other.weight / weight);
        let gap = self.gap_to(other);
        let mut covariance = &self.covariance * own;
        vector::axpy(share, other.covariance.flat(), covariance.flat_mut());
        add_outer(own * share, &gap, &mut covariance);
        ensure_finite(covariance.diag(), "the cross-products")?;
        // Move the origin to the new mean, and keep in the offset what that rounds away.
        let offset = &self.offset + &(gap * share);
        let origin = &self.origin + &offset;
        self.offset = offset - (&origin - &self.origin);
        (self.origin, self.covariance) = (origin, covariance);
        (self.weight, self.count) = (weight, self.count + other.count);
        Ok(())
    }

    /// The mean of `other` minus this one.
    pub(crate) fn gap_to(&self, other: &Self) -> Array1<f64> {
        (&other.origin - &self.origin) + (&other.offset - &self.offset)
    }

    fn ensure_shape(&self, p: usize, q: usize) -> Result<()> {
        let (features, responses) = (self.n_features(), self.n_responses());
        ensure!(
            self.count == 0 || (p, q) == (features, responses),
            Data,
            "these rows have {p} features and {q} responses, but the statistics so far have \
             {features} and {responses}; every chunk needs the same columns"
        );
        Ok(())
    }

    /// The rows of positive weight seen so far.
    pub fn n_samples(&self) -> usize {
        self.count
    }

    /// The sum of the weights seen so far.
    pub fn weight(&self) -> f64 {
        self.weight
    }

    /// p, or 0 before the first row.
    pub fn n_features(&self) -> usize {
        self.n_features
    }

    /// q, or 0 before the first row.
    pub fn n_responses(&self) -> usize {
        self.origin.len() - self.n_features
    }

    /// The weighted means of [X, y], of length p + q.
    pub fn mean(&self) -> Array1<f64> {
        &self.origin + &self.offset
    }

    /// The weighted mean of the centred products of [X, y] (divisor n): (p + q, p + q).
    pub fn covariance(&self) -> ArrayView2<'_, f64> {
        self.covariance.view()
    }

    /// The sum of the weights after the rescaling rule.
    pub(crate) fn total(&self) -> f64 {
        self.weight / Weights::divisor(self.weight, self.count)
    }

    /// The moments of the columns of X, and of y.
    pub(crate) fn moments(&self) -> [Moments; 2] {
        let (mean, total) = (self.mean().to_vec(), self.total());
        let squares = self.covariance.diag().mapv(|v| v.max(0.0) * total).to_vec();
        [0..self.n_features, self.n_features..mean.len()].map(|span| {
            Moments::from_squares(mean[span.clone()].to_vec(), squares[span].to_vec(), total)
        })
    }
}

/// matrix += factor · vv'.
fn add_outer(factor: f64, v: &Array1<f64>, matrix: &mut Array2<f64>) {
    let v = v.to_vec();
    for (row, &entry) in matrix.lines_mut().zip(&v) {
        vector::axpy(factor * entry, &v, row);
    }
}
