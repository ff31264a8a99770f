//! A regression problem, preprocessed once: the solvers' and the routes' view of the data.

use ndarray::Array2;

use super::dataset::{Sample, Weights};
use super::design::Design;
use super::matrix::Matrix;
use super::moments::Moments;
use super::scaling::{Preprocessing, Scaling};
use crate::Result;
use crate::linalg::{Rows, control, decompose, from_rows, memory, vector};

/// Whether there are so many responses that no (q, q) matrix is formed for them, and a (q, p) one
/// only where nothing is cheaper.
pub(crate) fn are_many(responses: usize) -> bool {
    responses > decompose::SMALL
}

/// The moments of the columns of X or y, and the scaling that follows from them.
pub(crate) struct Columns {
    pub moments: Moments,
    pub scaling: Scaling,
}

impl Columns {
    pub(crate) fn new(
        moments: Moments,
        total: f64,
        center_and_scale: (bool, bool),
        name: &str,
    ) -> Result<Self> {
        let scaling = Scaling::new(&moments, total, center_and_scale, name)?;
        Ok(Self { moments, scaling })
    }

    /// The norm of a standardized column about its mean, or about 0 if it is constant.
    pub(crate) fn spread(&self, column: usize) -> f64 {
        if self.moments.is_constant(column) {
            return self.scaling.squares[column].sqrt();
        }
        self.moments.squares[column].sqrt() * self.scaling.inverse[column]
    }

    /// That of every column.
    pub(crate) fn spreads(&self) -> Vec<f64> {
        (0..self.moments.mean.len()).map(|column| self.spread(column)).collect()
    }
}

/// Standardized responses.
pub(crate) struct Responses {
    pub columns: Columns,
    /// (q, n), not weighted.
    pub values: Array2<f64>,
}

impl Responses {
    pub(crate) fn new(
        y: &Array2<f64>,
        weights: &Weights,
        preprocessing: Preprocessing,
    ) -> Result<Self> {
        let moments = Moments::new(y.t().into(), weights, "y")?;
        let columns = Columns::new(
            moments,
            weights.total,
            (preprocessing.intercept, preprocessing.scales_y()),
            "y",
        )?;
        let Scaling { center, inverse, .. } = &columns.scaling;
        let mut values = memory::reserved(y.len());
        for (k, response) in y.lines().enumerate() {
            let (center, inverse) = (center[k], inverse[k]);
            values.extend(response.iter().map(|y| (y - center) * inverse));
        }
        let values = from_rows(values, y.ncols());
        Ok(Self { columns, values })
    }

    /// The values times one factor for each row.
    pub(crate) fn times(&self, factors: Option<&[f64]>) -> Array2<f64> {
        let mut values = memory::reserved(self.values.len());
        values.extend_from_slice(self.values.flat());
        let mut values = from_rows(values, self.values.ncols());
        values.lines_mut().for_each(|response| vector::multiply(factors, response));
        values
    }

    /// The Frobenius norm of the weighted values.
    pub(crate) fn norm(&self) -> f64 {
        self.columns.scaling.squares.iter().sum::<f64>().sqrt()
    }
}

pub(crate) struct Problem<'a> {
    pub matrix: Matrix<'a>,
    pub x: Columns,
    pub y: Responses,
    pub weights: Weights,
    pub preprocessing: Preprocessing,
}

impl<'a> Problem<'a> {
    pub(crate) fn new(sample: &Sample<'a>, preprocessing: Preprocessing) -> Result<Self> {
        let weights = Weights::new(sample.weights.as_deref(), sample.x.nrows())?;
        let moments = control::stage(0.0, 0.0, || Moments::new(sample.x, &weights, "X"))?;
        Self::with_moments(sample, weights, moments, preprocessing)
    }

    pub(crate) fn with_moments(
        sample: &Sample<'a>,
        weights: Weights,
        moments: Moments,
        preprocessing: Preprocessing,
    ) -> Result<Self> {
        Ok(Self {
            matrix: sample.x,
            x: Columns::new(
                moments,
                weights.total,
                (preprocessing.intercept, preprocessing.scales_x()),
                "X",
            )?,
            y: Responses::new(&sample.y, &weights, preprocessing)?,
            weights,
            preprocessing,
        })
    }

    /// The standardized X.
    pub(crate) fn design(&self) -> Design<'_> {
        Design { x: self.matrix, center: &self.x.scaling.center, factors: &self.x.scaling.inverse }
    }

    /// (n, p, q).
    pub(crate) fn shape(&self) -> (usize, usize, usize) {
        (self.matrix.nrows(), self.matrix.ncols(), self.y.values.nrows())
    }

    /// The largest rank that the standardized X can have.
    pub(crate) fn rank_bound(&self) -> usize {
        self.rank_bound_of(self.weights.count)
    }

    /// The same, for `rows` of its rows.
    pub(crate) fn rank_bound_of(&self, rows: usize) -> usize {
        rows.saturating_sub(usize::from(self.preprocessing.intercept)).min(self.matrix.ncols())
    }
}
