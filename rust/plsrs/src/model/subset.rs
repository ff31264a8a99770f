//! A model of some of the columns of X.

use ndarray::Array2;

use super::Model;
use crate::error::ensure;
use crate::runtime::memory;
use crate::{Matrix, Result};

/// A model that was fitted on some of p features, and which those are.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SubsetModel {
    model: Model,
    columns: Vec<usize>,
    n_features: usize,
}

impl SubsetModel {
    /// `model` takes these `columns` of an X with `n_features` of them.
    ///
    /// # Errors
    ///
    /// [`Parameter`](crate::Error::Parameter) unless the columns rise, lie in X and are as many as
    /// the model's features, and for a spline or kernel model.
    pub fn new(model: Model, columns: Vec<usize>, n_features: usize) -> Result<Self> {
        model.ensure_linear("a subset of the features")?;
        ensure!(
            columns.len() == model.n_features()
                && columns.is_sorted_by(|a, b| a < b)
                && columns.iter().all(|&j| j < n_features),
            Parameter,
            "the model needs {} columns below {n_features}, in rising order",
            model.n_features()
        );
        Ok(Self { model, columns, n_features })
    }

    /// A clone. Call this one for a very large model, since `clone` ends the process when memory
    /// runs out.
    ///
    /// # Errors
    ///
    /// [`Error::TooLarge`](crate::Error::TooLarge) if the clone cannot fit in memory.
    pub fn try_clone(&self) -> Result<Self> {
        memory::require_copy(self.model.fit.cells() + self.columns.len(), "the model")
            .map(|()| self.clone())
    }

    /// The model, which takes the chosen columns alone.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// The w chosen columns, in rising order.
    pub fn columns(&self) -> &[usize] {
        &self.columns
    }

    /// p, the columns of the whole X.
    pub fn n_features(&self) -> usize {
        self.n_features
    }

    /// A copy of the chosen columns of X (m, p): (m, w).
    ///
    /// # Errors
    ///
    /// [`Data`](crate::Error::Data) if X has the wrong width.
    pub fn select<'a>(&self, x: impl Into<Matrix<'a>>) -> Result<Array2<f64>> {
        self.checked(x.into())?.select_columns(&self.columns).to_dense()
    }

    /// Predictions for X (m, p): (m, q).
    ///
    /// # Errors
    ///
    /// Fails for the same reasons as [`Model::predict`].
    pub fn predict<'a>(&self, x: impl Into<Matrix<'a>>) -> Result<Array2<f64>> {
        self.model.predict(self.checked(x.into())?.select_columns(&self.columns))
    }

    fn checked<'a>(&self, x: Matrix<'a>) -> Result<Matrix<'a>> {
        let (given, wanted) = (x.ncols(), self.n_features);
        ensure!(given == wanted, Data, "X has {given} features, but the choice was among {wanted}");
        Ok(x)
    }
}
