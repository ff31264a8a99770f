//! How the features and the responses vary with the scores of the training rows.

use ndarray::{Array2, ArrayView2, aview1};

use super::Model;
use crate::Result;
use crate::runtime::memory;

impl Model {
    /// The covariance of each standardized feature with each score: (p, k).
    ///
    /// # Errors
    ///
    /// [`Parameter`](crate::Error::Parameter) for a spline or kernel model.
    pub fn x_covariances(&self) -> Result<Array2<f64>> {
        self.ensure_linear("the covariances of X")?;
        let dof = self.fit.facts.n_samples - f64::from(self.parameters.fit_intercept);
        memory::require_arrays(1, self.fit.try_shown()?.loadings.dim())?;
        Ok(&self.x_loadings() * &aview1(&self.fit.shown().0.score_squares) / dof)
    }

    /// The correlation of each feature with each score, or 0 for a constant feature: (p, k).
    /// Without an intercept they are cosines, and with missing cells they are estimates from the
    /// loadings.
    ///
    /// # Errors
    ///
    /// [`Parameter`](crate::Error::Parameter) for a spline or kernel model.
    pub fn x_correlations(&self) -> Result<Array2<f64>> {
        self.ensure_linear("the correlations of X")?;
        memory::require_arrays(1, self.fit.try_shown()?.loadings.dim())?;
        Ok(self.correlations(self.x_loadings(), &self.fit.x.squares))
    }

    /// The correlation of each response with each score: (q, k).
    ///
    /// This ends the process if memory runs out. For a very large model, call
    /// [`Self::try_y_correlations`].
    pub fn y_correlations(&self) -> Array2<f64> {
        self.correlations(self.y_loadings(), &self.fit.y.squares)
    }

    /// [`Self::y_correlations`], with an error if memory is short.
    ///
    /// # Errors
    ///
    /// [`Error::TooLarge`](crate::Error::TooLarge) if the correlations cannot fit in memory.
    pub fn try_y_correlations(&self) -> Result<Array2<f64>> {
        memory::require_arrays(1, self.fit.try_shown()?.y_loadings.dim())?;
        Ok(self.y_correlations())
    }

    /// x't / (‖x‖·‖t‖) for each column x and score t, from the `loadings` x't / t't and the
    /// columns' sums of `squares`.
    fn correlations(&self, loadings: ArrayView2<f64>, squares: &[f64]) -> Array2<f64> {
        let score_squares = &self.fit.shown().0.score_squares;
        Array2::from_shape_fn(loadings.dim(), |(j, a)| {
            if squares[j] <= 0.0 {
                return 0.0;
            }
            (loadings[[j, a]] * score_squares[a].sqrt() / squares[j].sqrt()).clamp(-1.0, 1.0)
        })
    }
}
