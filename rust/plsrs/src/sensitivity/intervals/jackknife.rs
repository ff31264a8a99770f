//! The jackknife: one refit without each fold.
//!
//! With m folds, cov β = (m − 1)/m · Σ (βᵢ − β̄)(βᵢ − β̄)'. The held-out residuals are kept for the
//! jackknife+ prediction intervals.

use ndarray::{Array2, Axis, aview1};

use super::resampling::Pool;
use super::spread::{Prediction, Replicates, Spread};
use crate::data::dataset::{Sample, Weights};
use crate::error::ensure;
use crate::runtime::{memory, parallel};
use crate::validation::splits::folds::is_partition;
use crate::{CrossValidation, Data, Folds, Model, Result, Split};

/// The spread of the model `full` over the fits that leave out each fold in turn.
pub(super) fn jackknife(full: &Model, data: &Data, folds: &Folds) -> Result<Spread> {
    Pool::with(full, data, *folds == Folds::LeaveOneOut, |pool| {
        let sample = &pool.sample;
        let (q, n) = pool.sample.y.dim();
        let splits = partition(sample, folds, n)?;
        pool.require(splits.len())?;
        let mut residuals = memory::zeros(q, n)?;
        let replicates = if pool.keeps_models {
            refit_models(pool, &splits, &mut residuals)?
        } else {
            refit_coefficients(pool, &splits, &mut residuals)?
        };
        let weights = Weights::new(sample.weights.as_deref(), n)?;
        let mut rows = vec![(0, 0.0); n];
        for (fold, split) in splits.iter().enumerate() {
            split.test.iter().for_each(|&row| rows[row] = (fold, weights.at(row)));
        }
        let count = splits.len() as f64;
        Ok(Spread {
            deviations: replicates.deviations(full)?,
            factor: ((count - 1.0) / count).sqrt(),
            dof: count - 1.0,
            lost_accuracy: matches!(
                &replicates,
                Replicates::Models(all) if all.iter().any(Model::lost_accuracy)
            ),
            prediction: Prediction::Jackknife {
                replicates,
                rows,
                residuals: residuals.mapv_into(f64::abs),
            },
        })
    })
}

/// The splits of the n rows, without any that hold out no weight. Each row must be held out once.
fn partition(sample: &Sample, folds: &Folds, n: usize) -> Result<Vec<Split>> {
    let mut validation = CrossValidation::new(folds.clone());
    if let Some(groups) = &sample.groups {
        validation = validation.groups(groups.clone());
    }
    let mut splits = validation.splits(n, sample.classes.as_deref())?;
    ensure!(
        is_partition(&splits, n),
        Parameter,
        "the jackknife needs `Folds` to hold out every row once and train on the rest; use \
         `Folds::LeaveOneOut`, k folds, or `Uncertainty::Bootstrap`"
    );
    splits.retain(|split| split.test.iter().any(|&row| sample.weight(row) > 0.0));
    ensure!(splits.len() > 1, Data, "the jackknife needs 2 folds with rows of positive weight");
    Ok(splits)
}

/// Fits a whole model for each split, and writes the held-out residuals into `residuals`: (q, n).
fn refit_models(pool: &Pool, splits: &[Split], residuals: &mut Array2<f64>) -> Result<Replicates> {
    let (sample, n) = (&pool.sample, residuals.ncols());
    let fits = parallel::map_steps(splits, pool.seconds(splits.len()), |split| {
        let (model, all) = pool.refit(sample.weights_of(&split.training_rows(n)))?;
        Ok((model, all.select(Axis(1), &split.test)))
    })?;
    for (split, (_, held_out)) in splits.iter().zip(&fits) {
        split
            .test
            .iter()
            .zip(held_out.columns())
            .for_each(|(&row, residual)| residuals.column_mut(row).assign(&residual));
    }
    Ok(Replicates::Models(fits.into_iter().map(|fit| fit.0).collect()))
}

/// Fits only the coefficients for each split, by the routes of cross-validation, and writes the
/// held-out residuals into `residuals`: (q, n).
fn refit_coefficients(
    pool: &Pool,
    splits: &[Split],
    residuals: &mut Array2<f64>,
) -> Result<Replicates> {
    let (sample, q) = (&pool.sample, residuals.nrows());
    let outcomes = pool.replicate(splits, true)?;
    let (mut coef, mut offsets) = pool.linear(splits.len())?;
    for (fold, extras) in outcomes.into_iter().flat_map(|outcome| outcome.extras).enumerate() {
        let test = &splits[fold].test;
        let last = &extras.predictions[extras.predictions.len() - test.len() * q..];
        for (&i, predicted) in test.iter().zip(last.chunks(q)) {
            residuals.column_mut(i).assign(&(&sample.y.values().column(i) - &aview1(predicted)));
        }
        pool.record(*extras, fold, (&mut coef, &mut offsets));
    }
    Ok(Replicates::Linear { coef, offsets, origin: pool.origin.clone() })
}
