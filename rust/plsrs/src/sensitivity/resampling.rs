//! The jackknife and the bootstrap. A spline model keeps the knots of all rows here, so that the
//! coefficients of its replicates mean the same thing.

use ndarray::{Array1, Array2, Array3, Axis, aview1, s};
use rand::RngExt;

use super::spread::{Prediction, Replicates, Spread};
use crate::data::dataset::{Sample, Weights};
use crate::error::ensure;
use crate::features::metric::Metric;
use crate::linalg::{blocks, control, memory, parallel};
use crate::model::parameters::Accepted;
use crate::validation::folds::is_partition;
use crate::validation::{by_features, permutation::generator};
use crate::{Data, Folds, Missing, Model, Result};

/// The bootstrap fits that are held whole at once.
const BATCH: usize = 64;

/// The shares of the rows that a resample holds and lacks, 1 − 1/e and 1/e, as Efron rounds them.
const IN_BAG: f64 = 0.632;
const OUT_OF_BAG: f64 = 0.368;

/// What replicates are fitted on.
struct Pool<'a> {
    full: &'a Model,
    /// The model features, unless whole models are kept.
    sample: Sample<'a>,
    metric: Option<Metric>,
    incomplete: bool,
    /// Whether a replicate is more than its coefficients in features that all of them share.
    keeps_models: bool,
}

impl Pool<'_> {
    fn with<T>(full: &Model, data: &Data, work: impl FnOnce(&Pool) -> Result<T>) -> Result<T> {
        let Accepted { sample, incomplete, .. } = full.parameters.accept(data)?;
        let metric = full.parameters.metric(sample.x.ncols())?;
        let parameters = &full.parameters;
        let keeps_models = !parameters.abilities().shared_folds
            || !parameters.features().have_coefficients()
            || parameters.missing == Missing::Skip;
        let basis = full.fit.features.spline_basis().filter(|_| !keeps_models);
        let expanded = basis.map(|basis| basis.expand(sample.x)).transpose()?;
        let x = expanded.as_ref().map_or(sample.x, Into::into);
        work(&Pool { full, sample: Sample { x, ..sample }, metric, incomplete, keeps_models })
    }

    fn require(&self, count: usize) -> Result<()> {
        let (width, q) = (self.full.fit.x.center.len() as f64, self.full.n_responses() as f64);
        let rows =
            if self.full.parameters.features().are_columns() { 0 } else { self.sample.x.ncols() };
        let whole =
            if self.keeps_models { (3 * self.full.n_components() + 3 + rows) as f64 } else { 0.0 };
        let what = || format!("{count} refitted models");
        memory::require(
            count as f64 * (width * (3.0 * q + whole) + 64.0),
            what,
            "use fewer folds or resamples",
        )
    }

    /// A fit with these row weights, and its residuals on all rows: (q, n).
    fn refit(&self, weights: Vec<f64>) -> Result<(Model, Array2<f64>)> {
        let sample = Sample { weights: Some(weights), ..self.sample.clone() };
        let parameters = &self.full.parameters;
        let mut model = if self.keeps_models {
            parameters.fit_bare(&sample, self.metric.as_ref(), self.incomplete)?
        } else {
            parameters.fit_features(&sample, self.metric.as_ref())?
        };
        model.fit.components.scores = None;
        let residuals = &sample.y - &model.predict(sample.x)?.t();
        Ok((model, residuals))
    }

    fn seconds(&self, count: usize) -> f64 {
        count as f64 * self.sample.x.rough_fit_cost(self.full.n_components())
    }

    fn linear(&self, count: usize) -> (Array3<f64>, Array2<f64>) {
        let (q, count) = (self.full.n_responses(), if self.keeps_models { 0 } else { count });
        (Array3::zeros((q, count, self.full.fit.x.center.len())), Array2::zeros((q, count)))
    }
}

pub(super) fn jackknife(full: &Model, data: &Data, folds: &Folds) -> Result<Spread> {
    Pool::with(full, data, |pool| {
        let sample = &pool.sample;
        let (q, n) = pool.sample.y.dim();
        let mut splits = folds.splits(n, sample.classes.as_deref())?;
        ensure!(
            is_partition(&splits, n),
            Parameter,
            "the jackknife needs `Folds` to hold out every row once and train on the rest; use \
             `Folds::LeaveOneOut`, k folds, or `Uncertainty::Bootstrap`"
        );
        splits.retain(|split| split.test.iter().any(|&row| sample.weight(row) > 0.0));
        ensure!(splits.len() > 1, Data, "the jackknife needs 2 folds with rows of positive weight");
        pool.require(splits.len())?;
        let mut residuals = Array2::zeros((q, n));
        let replicates = if pool.keeps_models {
            let fits = parallel::map_steps(&splits, pool.seconds(splits.len()), |split| {
                let (model, all) = pool.refit(sample.weights_of(&split.training_rows(n)))?;
                Ok((model, all.select(Axis(1), &split.test)))
            })?;
            for (split, (_, own)) in splits.iter().zip(&fits) {
                split
                    .test
                    .iter()
                    .zip(own.columns())
                    .for_each(|(&row, own)| residuals.column_mut(row).assign(&own));
            }
            Replicates::Models(fits.into_iter().map(|fit| fit.0).collect())
        } else {
            let parameters =
                full.parameters.clone().n_components(full.parameters.n_components.min(n));
            let outcomes =
                by_features::replicate(&parameters, sample, pool.metric.as_ref(), &splits)?;
            let (mut coef, mut offsets) = pool.linear(splits.len());
            let mut row = vec![0.0; sample.x.ncols()];
            for (fold, extras) in
                outcomes.into_iter().flat_map(|outcome| outcome.extras).enumerate()
            {
                let (test, own) = (&splits[fold].test, extras.coef.unwrap_or_default());
                let last = &extras.predictions[extras.predictions.len() - test.len() * q..];
                for (&i, predicted) in test.iter().zip(last.chunks(q)) {
                    residuals.column_mut(i).assign(&(&sample.y.column(i) - &aview1(predicted)));
                }
                // One held-out prediction fixes the fold's intercept.
                sample.x.copy_rows(test[0]..test[0] + 1, &mut row);
                let centred = &aview1(&row) - &full.x_mean();
                offsets.column_mut(fold).assign(&(&aview1(&last[..q]) - &own.dot(&centred)));
                coef.index_axis_mut(Axis(1), fold).assign(&own);
            }
            Replicates::Linear { coef, offsets }
        };
        let weights = Weights::new(sample.weights.as_deref(), n)?;
        let mut rows = vec![(0, 0.0); n];
        for (fold, split) in splits.iter().enumerate() {
            split.test.iter().for_each(|&row| rows[row] = (fold, weights.at(row)));
        }
        let count = splits.len() as f64;
        Ok(Spread {
            deviations: replicates.deviations(full),
            factor: ((count - 1.0) / count).sqrt(),
            dof: count - 1.0,
            lost_accuracy: matches!(&replicates, Replicates::Models(all) if all.iter().any(Model::lost_accuracy)),
            prediction: Prediction::Jackknife {
                replicates,
                rows,
                residuals: residuals.mapv(f64::abs),
            },
        })
    })
}

pub(super) fn bootstrap(full: &Model, data: &Data, resamples: usize, seed: u64) -> Result<Spread> {
    ensure!(resamples > 1, Parameter, "`resamples` must be at least 2, got {resamples}");
    Pool::with(full, data, |pool| {
        let sample = &pool.sample;
        let (q, n) = pool.sample.y.dim();
        pool.require(resamples)?;
        let usable: Vec<usize> = (0..n).filter(|&row| sample.weight(row) > 0.0).collect();
        // Σ w·e² of each response and then Σ w, over the rows that pass a test.
        let errors = |residuals: &Array2<f64>, counted: &dyn Fn(usize) -> bool| {
            let mut sums = Array1::<f64>::zeros(q + 1);
            for &row in usable.iter().filter(|&&row| counted(row)) {
                sums.slice_mut(s![..q])
                    .scaled_add(sample.weight(row), &residuals.column(row).mapv(|e| e * e));
                sums[q] += sample.weight(row);
            }
            sums
        };
        let (mut coef, mut offsets) = pool.linear(resamples);
        let mut models = Vec::new();
        let mut out_of_bag = Array1::<f64>::zeros(q + 1);
        for batch in blocks(0..resamples, BATCH) {
            let one = |replicate: usize| {
                let mut random = generator(seed, replicate);
                let draw = |_| usable[random.random_range(0..usable.len())];
                let weights = sample.weights_of(&Vec::from_iter(usable.iter().map(draw)));
                let (model, residuals) = pool.refit(weights.clone())?;
                Ok((model, errors(&residuals, &|row| weights[row] == 0.0)))
            };
            let seconds = pool.seconds(batch.len());
            let fits = control::step(batch.start / BATCH, resamples.div_ceil(BATCH), || {
                parallel::map_steps(batch.clone(), seconds, one)
            })?;
            for (replicate, (model, errors)) in batch.zip(fits) {
                out_of_bag += &errors;
                if pool.keeps_models {
                    models.push(model);
                    continue;
                }
                let own = model.coef();
                offsets
                    .column_mut(replicate)
                    .assign(&(own.dot(&(&full.x_mean() - &model.x_mean())) + model.y_mean()));
                coef.index_axis_mut(Axis(1), replicate).assign(&own);
            }
        }
        // Efron's (1983) .632 estimate lies between the training and the out-of-bag error.
        let training =
            errors(&pool.refit((0..n).map(|row| sample.weight(row)).collect())?.1, &|_| true);
        let mean = |sums: &Array1<f64>| &sums.slice(s![..q]) / sums[q];
        let noise = OUT_OF_BAG * mean(&training)
            + IN_BAG * mean(if out_of_bag[q] > 0.0 { &out_of_bag } else { &training });
        let replicates = if pool.keeps_models {
            Replicates::Models(models)
        } else {
            Replicates::Linear { coef, offsets }
        };
        Ok(Spread {
            deviations: replicates.deviations(full),
            factor: ((resamples - 1) as f64).sqrt().recip(),
            dof: (usable.len().min(resamples) as f64 - 1.0).max(1.0),
            // The rounding of single resamples is far below the chance in their spread.
            lost_accuracy: false,
            prediction: Prediction::Bootstrap { replicates, noise },
        })
    })
}
