//! A regression problem, centred and scaled once: the solvers' and the routes' view of the data.

use ndarray::Array2;

use super::dataset::{Sample, Weights};
use super::moments::Moments;
use super::scaling::{Scaling, ScalingOptions, Standardization};
use super::standardized::design::Design;
use super::views::matrix::Matrix;
use crate::Result;
use crate::runtime::control;

/// The moments of the columns of X or y, and the scaling that follows from them.
pub(crate) struct Columns {
    pub moments: Moments,
    pub scaling: Scaling,
}

impl Columns {
    pub(crate) fn new(
        moments: Moments,
        total: f64,
        standardization: Standardization,
        name: &str,
    ) -> Result<Self> {
        let scaling = Scaling::new(&moments, total, standardization, name)?;
        Ok(Self { moments, scaling })
    }

    /// The norm of a standardized column about its mean, or about 0 if it is constant.
    pub(crate) fn spread(&self, column: usize) -> f64 {
        if self.moments.is_constant(column) {
            return self.scaling.squares[column].sqrt();
        }
        self.moments.squares[column].sqrt() * self.scaling.inverse[column]
    }

    /// The [`Self::spread`] of every column.
    pub(crate) fn spreads(&self) -> Vec<f64> {
        (0..self.moments.mean.len()).map(|column| self.spread(column)).collect()
    }
}

/// Standardized responses.
pub(crate) struct Responses<'a> {
    pub columns: Columns,
    /// Y as given: (n, q).
    matrix: Matrix<'a>,
}

impl<'a> Responses<'a> {
    pub(crate) fn new(
        matrix: Matrix<'a>,
        weights: &Weights,
        scaling_options: ScalingOptions,
    ) -> Result<Self> {
        let columns = Columns::new(
            Moments::new(matrix, weights, "y")?,
            weights.total,
            scaling_options.y(),
            "y",
        )?;
        Ok(Self { columns, matrix })
    }

    /// The standardized Y, (n, q), as an operator.
    pub(crate) fn design(&self) -> Design<'_> {
        let Scaling { center, inverse, .. } = &self.columns.scaling;
        Design { x: self.matrix, center, factors: inverse }
    }

    /// A copy of the standardized Y', (q, n), with each row of Y times its entry of `factors`.
    pub(crate) fn times(&self, factors: Option<&[f64]>) -> Result<Array2<f64>> {
        self.design().to_columns(factors)
    }

    /// The Frobenius norm of the weighted, standardized Y.
    pub(crate) fn norm(&self) -> f64 {
        self.columns.scaling.squares.iter().sum::<f64>().sqrt()
    }
}

pub(crate) struct Problem<'a> {
    pub matrix: Matrix<'a>,
    pub x: Columns,
    pub y: Responses<'a>,
    pub weights: Weights,
    pub scaling_options: ScalingOptions<'a>,
}

impl<'a> Problem<'a> {
    pub(crate) fn new(sample: &'a Sample<'a>, scaling_options: ScalingOptions<'a>) -> Result<Self> {
        let weights = Weights::new(sample.weights.as_deref(), sample.x.nrows())?;
        let moments = control::stage(0.0, 0.0, || Moments::new(sample.x, &weights, "X"))?;
        Self::with_moments(sample, weights, moments, scaling_options)
    }

    pub(crate) fn with_moments(
        sample: &'a Sample<'a>,
        weights: Weights,
        moments: Moments,
        scaling_options: ScalingOptions<'a>,
    ) -> Result<Self> {
        Ok(Self {
            matrix: sample.x,
            x: Columns::new(moments, weights.total, scaling_options.x(), "X")?,
            y: Responses::new(sample.y.matrix(), &weights, scaling_options)?,
            weights,
            scaling_options,
        })
    }

    /// The standardized X.
    pub(crate) fn design(&self) -> Design<'_> {
        Design { x: self.matrix, center: &self.x.scaling.center, factors: &self.x.scaling.inverse }
    }

    /// Y'WZ, (q, p).
    pub(crate) fn cross(&self) -> Result<Array2<f64>> {
        self.design().cross(self.y.design(), self.weights.values())
    }

    /// The numbers of rows, features and responses: (n, p, q).
    pub(crate) fn shape(&self) -> (usize, usize, usize) {
        (self.matrix.nrows(), self.matrix.ncols(), self.y.matrix.ncols())
    }

    /// The largest rank that the standardized X can have.
    pub(crate) fn rank_bound(&self) -> usize {
        self.rank_bound_of(self.weights.count)
    }

    /// The largest rank that `rows` rows of the standardized X can have.
    pub(crate) fn rank_bound_of(&self, rows: usize) -> usize {
        rows.saturating_sub(usize::from(self.scaling_options.intercept)).min(self.matrix.ncols())
    }
}
