//! Statistics of chunks of rows that merge into those of the whole.

use std::borrow::Cow;

use ndarray::{Array1, Array2, ArrayView2, s};

use super::dataset::{Data, Weights};
use super::design::{Design, Unchanged};
use super::fine_squares::FineSquares;
use super::moments::Moments;
use super::peel::{self, MOST_DIRECTIONS, Peel, SLACK, STEEP};
use crate::Result;
use crate::error::{ensure, ensure_finite};
use crate::linalg::{Rows, row_major, vector};

/// These rows show as much of the spectrum as a peel would look at.
const WATCHED_ROWS: usize = 4 * MOST_DIRECTIONS;

/// Means and centred cross-products of [X, y], gathered chunk by chunk.
///
/// They hold (p + q)² numbers however many rows they have seen, and
/// [`Pls::fit_cross_products`](crate::Pls::fit_cross_products) fits a model from them. Chunks are
/// centred on their own means and merged by the update of Chan, Golub and LeVeque, so a large
/// offset costs no accuracy. Data with a few strong directions, such as clean spectra, are noticed
/// and keep X'X in 32 digits, which takes three times the memory.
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
    /// Its block of X in 32 digits, if X has a few strong directions.
    pub(crate) fine: Option<Box<FineSquares>>,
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
        let y = Moments::new(sample.y.matrix(), &weights, "y")?;

        // A column of ones yields the sums about the rounded means, and so their remainders.
        let mut extra = Array2::ones((q + 1, n));
        let centred = sample.y.values() - &ndarray::aview1(&y.mean).insert_axis(ndarray::Axis(1));
        extra.slice_mut(s![..q, ..]).assign(&centred);
        let design = Design { x: sample.x, center: &x.mean, factors: &vec![1.0; p] };
        let peel = self.peel_for(design, &weights, &x.squares)?;
        let width = p + peel.count();
        let unchanged = Unchanged::new(q + 1);
        let extra = Some(unchanged.design(extra.t()));
        let mut gram = design.peeled_gram(&peel, extra, weights.roots(), None)? / weights.total;
        let mut fine = None;
        if width > p {
            let mut peeled = row_major(gram.slice(s![..width, ..width]));
            add_outer(-1.0, &gram.slice(s![width + q, ..width]).to_owned(), &mut peeled);
            fine = Some(Box::new(FineSquares::of_peeled(&peel, peeled.view())?));
            gram = lowered(&peel, lowered(&peel, gram.view())?.t())?;
            // The two triangles have rounded apart.
            gram = (&gram + &gram.t()) / 2.0;
        }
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
            fine,
        })
    }

    /// The peel of a chunk whose columns have these squares.
    fn peel_for(&self, design: Design, weights: &Weights, squares: &[f64]) -> Result<Peel> {
        // A few rows cannot show whether they are steep. If the earlier ones were, all is peeled.
        let depth = match self.fine {
            Some(_) if weights.count <= MOST_DIRECTIONS => (f64::INFINITY, 0.0),
            Some(_) | None => (STEEP, SLACK),
        };
        Peel::if_steep(design, weights, squares, MOST_DIRECTIONS, depth)
    }

    /// Whether the rows so far have a few strong directions.
    fn is_steep(&self) -> Result<bool> {
        let p = self.n_features;
        let covariance = self.covariance.slice(s![..p, ..p]);
        let factors = peel::inverses(&covariance.diag().abs().sqrt().to_vec());
        let design = Design { x: covariance.into(), center: &vec![0.0; p], factors: &factors };
        // The spectrum of a covariance is the square of that of the rows.
        Ok(peel::level(design, &Weights::new(None, p)?, MOST_DIRECTIONS)?.reached < STEEP * STEEP)
    }

    /// The block of X in extended precision, whether or not it has more digits there.
    fn fine_squares(&self) -> Result<Cow<'_, FineSquares>> {
        let covariance = self.covariance.slice(s![..self.n_features, ..self.n_features]);
        match &self.fine {
            Some(fine) => Ok(Cow::Borrowed(fine)),
            None => FineSquares::of_doubles(covariance).map(Cow::Owned),
        }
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
        // Chunks too small to show a steep X must show it together, while they are still few.
        let unseen = other.count <= MOST_DIRECTIONS && self.count <= WATCHED_ROWS;
        if self.fine.is_some() || other.fine.is_some() || (unseen && self.is_steep()?) {
            let (ours, theirs) = (self.fine_squares()?, other.fine_squares()?);
            self.fine = Some(Box::new(ours.merged(own, &theirs, share, &gap.to_vec())));
        }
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

/// Rows with the p + k entries of a peeled X and some others, as rows with p and those others.
fn lowered(peel: &Peel, rows: ArrayView2<f64>) -> Result<Array2<f64>> {
    let (peeled, others) = rows.split_at(ndarray::Axis(1), peel.width() + peel.count());
    let sides = [peel.lower_rows(peeled)?, others.to_owned()];
    Ok(ndarray::concatenate(ndarray::Axis(1), &[sides[0].view(), sides[1].view()])
        .expect("equal heights"))
}

/// matrix += factor · vv'.
fn add_outer(factor: f64, v: &Array1<f64>, matrix: &mut Array2<f64>) {
    let v = v.to_vec();
    for (row, &entry) in matrix.lines_mut().zip(&v) {
        vector::axpy(factor * entry, &v, row);
    }
}
