//! The variability of a fit, in the one form that every method of inference returns.

use ndarray::{Array1, Array2, Array3, Axis};

use crate::{Matrix, Model, Result};

/// The covariance of response k's coefficients is (factor·Fₖ)'(factor·Fₖ).
#[derive(Clone, Debug)]
pub(crate) struct Spread {
    /// F, (q, m, w). Empty for a kernel model that was resampled.
    pub deviations: Array3<f64>,
    pub factor: f64,
    /// The degrees of freedom of the t distribution behind intervals and p-values.
    pub dof: f64,
    pub prediction: Prediction,
    pub lost_accuracy: bool,
}

/// What a prediction interval needs besides the covariance of the coefficients.
#[derive(Clone, Debug)]
pub(crate) enum Prediction {
    /// The variance of the noise plus the variance of the intercept, divided by
    /// [`Spread::factor`]².
    Analytic(f64),
    /// Jackknife+: each row's fold and weight, and its absolute held-out residuals (q, n).
    Jackknife { replicates: Replicates, rows: Vec<(usize, f64)>, residuals: Array2<f64> },
    /// The refitted models, and the variance of each response's noise.
    Bootstrap { replicates: Replicates, noise: Array1<f64> },
}

/// The refitted models, as far as prediction needs them.
#[derive(Clone, Debug)]
pub(crate) enum Replicates {
    /// Coefficients (q, m, w), and predictions (q, m) for the features at `origin`, (w).
    Linear { coef: Array3<f64>, offsets: Array2<f64>, origin: Vec<f64> },
    /// Whole models, where predictions are not linear in shared features.
    Models(Vec<Model>),
}

impl Replicates {
    pub(crate) fn count(&self) -> usize {
        match self {
            Self::Linear { coef, .. } => coef.dim().1,
            Self::Models(models) => models.len(),
        }
    }

    /// Every replicate's predictions for the rows of `x`: (q, replicates, rows).
    pub(crate) fn predict(&self, full: &Model, x: Matrix) -> Result<Array3<f64>> {
        match self {
            Self::Linear { coef, offsets, origin } => {
                let (q, m, width) = coef.dim();
                let values = full.project_about(
                    origin,
                    x,
                    coef.view().into_shape_with_order((q * m, width)).expect("row-major"),
                )?;
                let values = values.into_shape_with_order((q, m, x.nrows())).expect("row-major");
                Ok(values + offsets.view().insert_axis(Axis(2)))
            }
            Self::Models(models) => {
                full.require_rows(
                    x,
                    full.n_responses() * models.len(),
                    "every refitted model's predictions",
                )?;
                let mut values = Array3::zeros((full.n_responses(), models.len(), x.nrows()));
                for (mut values, model) in values.axis_iter_mut(Axis(1)).zip(models) {
                    values.assign(&model.predict(x)?.t());
                }
                Ok(values)
            }
        }
    }

    /// The coefficients minus their mean over the replicates: (q, m, w).
    pub(crate) fn deviations(&self, full: &Model) -> Result<Array3<f64>> {
        if !full.parameters.features().have_coefficients() {
            return Ok(Array3::default((0, 0, 0)));
        }
        full.require_coef(self.count() + 1, "use fewer folds or resamples")?;
        let mut coef = match self {
            Self::Linear { coef, .. } => coef.clone(),
            Self::Models(models) => {
                let mut coef =
                    Array3::zeros((full.n_responses(), models.len(), full.x_mean().len()));
                coef.axis_iter_mut(Axis(1))
                    .zip(models)
                    .for_each(|(mut replicate, model)| replicate.assign(&model.coef()));
                coef
            }
        };
        let mean = coef.sum_axis(Axis(1)) / coef.dim().1 as f64;
        coef -= &mean.insert_axis(Axis(1));
        Ok(coef)
    }
}
