//! The jackknife and the bootstrap. A spline model keeps the knots of all rows here, so that the
//! coefficients of its replicates mean the same thing.

use ndarray::{Array1, Array2, Array3, Axis, aview1, s};
use rand::RngExt;

use super::spread::{Prediction, Replicates, Spread};
use crate::data::dataset::{Sample, Weights};
use crate::data::grams::dominant::spread;
use crate::error::ensure;
use crate::features::metric::Metric;
use crate::linalg::{Rows, blocks};
use crate::model::parameters::Accepted;
use crate::runtime::{control, memory, parallel};
use crate::validation::by_features;
use crate::validation::scoring::outcome::{Extras, Outcome};
use crate::validation::splits::folds::is_partition;
use crate::validation::splits::groups::Groups;
use crate::validation::splits::shuffles::generator;
use crate::{CrossValidation, Data, Folds, Missing, Model, Result, Split};

/// The resamples of a batch list this many rows together, within these bounds on their number.
const BATCH_ROWS: usize = 1 << 21;
const FEWEST_IN_BATCH: usize = 8;
const MOST_IN_BATCH: usize = 384;

/// The rows of which [`typical_row`] is the median.
const TYPICAL_ROWS: usize = 9;

/// The shares of the rows that a resample holds and lacks, 1 − 1/e and 1/e, as Efron rounds them.
const IN_BAG: f64 = 0.632;
const OUT_OF_BAG: f64 = 0.368;

/// What replicates are fitted on.
struct Pool<'a> {
    full: &'a Model,
    /// The model features, unless whole models are kept.
    given: &'a Sample<'a>,
    /// The same with a copy of a row for each that its weight stands for, if single rows are resampled.
    sample: Sample<'a>,
    /// The given row of each of those.
    copies: Option<&'a [usize]>,
    metric: Option<Metric>,
    incomplete: bool,
    /// Whether a replicate is more than its coefficients in features that all of them share.
    keeps_models: bool,
    /// The features at which such replicates state their predictions.
    origin: Vec<f64>,
}

/// The median of each column over a few usable rows. A wild row would draw a mean far from the
/// others, and a replicate without that row would then lose its digits on the way there and back.
fn typical_row(sample: &Sample) -> Result<Vec<f64>> {
    let usable = Vec::from_iter((0..sample.x.nrows()).filter(|&row| sample.weight(row) > 0.0));
    let mut columns = sample.x.select_rows(&spread(&usable, TYPICAL_ROWS)).to_columns()?;
    let median =
        |cells: &mut [f64]| *cells.select_nth_unstable_by(cells.len() / 2, f64::total_cmp).1;
    Ok(columns.lines_mut().map(median).collect())
}

/// Each row as often as the whole number nearest to its weight, with equal shares of that. `None` if
/// no row has a second copy.
fn copies_of(sample: &Sample) -> Result<Option<(Vec<usize>, Vec<f64>)>> {
    let (q, n) = sample.y.dim();
    let weights = Weights::new(sample.weights.as_deref(), n)?;
    let count = |row: usize| weights.at(row).round().max(f64::from(weights.at(row) > 0.0));
    if (0..n).all(|row| count(row) <= 1.0) {
        return Ok(None);
    }
    memory::require(
        weights.total * (2 * FEWEST_IN_BATCH + 8 * q) as f64,
        || format!("resampling the {:.3e} rows that `weights` stands for", weights.total),
        "use `Uncertainty::Jackknife` with 10 folds, which keeps the weights as they are",
    )?;
    let copies =
        |row| std::iter::repeat_n((row, weights.at(row) / count(row)), count(row) as usize);
    Ok(Some((0..n).flat_map(copies).unzip()))
}

impl Pool<'_> {
    fn with<T>(
        full: &Model,
        data: &Data,
        by_row: bool,
        work: impl FnOnce(&Pool) -> Result<T>,
    ) -> Result<T> {
        let Accepted { sample, incomplete, .. } = full.parameters.accept(data)?;
        sample.y.try_values()?;
        let metric = full.parameters.metric(sample.x.ncols())?;
        let parameters = &full.parameters;
        let keeps_models = !parameters.abilities().shared_folds
            || !parameters.features().have_coefficients()
            || parameters.missing == Missing::Skip;
        let basis = full.fit.features.spline_basis().filter(|_| !keeps_models);
        let expanded = basis.map(|basis| basis.expand(sample.x)).transpose()?;
        let x = expanded.as_ref().map_or(sample.x, Into::into);
        let given = &Sample { x, ..sample };
        let by_row = by_row && given.groups.is_none();
        let (copies, weights) = if by_row { copies_of(given)?.unzip() } else { (None, None) };
        let copies = copies.as_deref();
        let sample = match copies {
            Some(rows) => Sample { weights, ..given.select(rows, 0..given.y.count())? },
            None => given.clone(),
        };
        let origin = if keeps_models { Vec::new() } else { typical_row(given)? };
        work(&Pool { full, given, sample, copies, metric, incomplete, keeps_models, origin })
    }

    fn require(&self, count: usize) -> Result<()> {
        let (width, q) = (self.full.fit.x.center.len() as f64, self.full.n_responses() as f64);
        let rows =
            if self.full.parameters.features().are_columns() { 0 } else { self.sample.x.ncols() };
        let whole =
            if self.keeps_models { (3 * self.full.n_components() + 3 + rows) as f64 } else { 0.0 };
        let what = || format!("{count} refitted models");
        let each = width * (3.0 * q + whole) + 64.0;
        // Where even two are too much, fewer do not help.
        memory::require(
            2.0 * each,
            || "refitting the model".into(),
            "use fewer features or responses",
        )?;
        memory::require(count as f64 * each, what, "use fewer folds or resamples")
    }

    /// A fit with these row weights, and its residuals on all rows: (q, n).
    fn refit(&self, mut weights: Vec<f64>) -> Result<(Model, Array2<f64>)> {
        if let Some(copies) = self.copies {
            let own = std::mem::replace(&mut weights, vec![0.0; self.given.x.nrows()]);
            copies.iter().zip(own).for_each(|(&row, weight)| weights[row] += weight);
        }
        let sample = Sample { weights: Some(weights), ..self.given.clone() };
        let parameters = &self.full.parameters;
        let mut model = if self.keeps_models {
            parameters.fit_bare(&sample, self.metric.as_ref(), self.incomplete)?
        } else {
            parameters.fit_features(&sample, self.metric.as_ref())?
        };
        model.fit.components.scores = None;
        let fitted = model.predict(sample.x)?;
        memory::require_arrays(2, self.sample.y.dim())?;
        let residuals = sample.y.values() - &fitted.t();
        Ok((model, self.copies.map(|rows| residuals.select(Axis(1), rows)).unwrap_or(residuals)))
    }

    /// The fits on all these training sets, by the routes of cross-validation.
    fn replicate(&self, splits: &[Split], predictions: bool) -> Result<Vec<Outcome>> {
        let components = self.full.parameters.n_components.min(self.sample.x.nrows());
        let parameters = self.full.parameters.clone().n_components(components);
        by_features::replicate(&parameters, &self.sample, self.metric.as_ref(), splits, predictions)
    }

    /// Enters one of those fits into the arrays of [`Self::linear`].
    fn record(
        &self,
        fit: Extras,
        index: usize,
        (coef, offsets): (&mut Array3<f64>, &mut Array2<f64>),
    ) {
        let (own, mut row) = (fit.coef.unwrap_or_default(), vec![0.0; self.sample.x.ncols()]);
        let (anchor, predicted) = fit.anchor;
        self.sample.x.copy_rows(anchor..anchor + 1, &mut row);
        let centred = &aview1(&row) - &aview1(&self.origin);
        offsets.column_mut(index).assign(&(&aview1(&predicted) - &own.dot(&centred)));
        coef.index_axis_mut(Axis(1), index).assign(&own);
    }

    fn seconds(&self, count: usize) -> f64 {
        count as f64 * self.sample.x.rough_fit_cost(self.full.n_components())
    }

    fn linear(&self, count: usize) -> Result<(Array3<f64>, Array2<f64>)> {
        let (q, count) = (self.full.n_responses(), if self.keeps_models { 0 } else { count });
        self.full.require_coef(count, "use fewer folds or resamples")?;
        Ok((Array3::zeros((q, count, self.full.fit.x.center.len())), memory::zeros(q, count)?))
    }
}

pub(crate) fn jackknife(full: &Model, data: &Data, folds: &Folds) -> Result<Spread> {
    Pool::with(full, data, *folds == Folds::LeaveOneOut, |pool| {
        let sample = &pool.sample;
        let (q, n) = pool.sample.y.dim();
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
        pool.require(splits.len())?;
        let mut residuals = memory::zeros(q, n)?;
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
            let outcomes = pool.replicate(&splits, true)?;
            let (mut coef, mut offsets) = pool.linear(splits.len())?;
            for (fold, extras) in
                outcomes.into_iter().flat_map(|outcome| outcome.extras).enumerate()
            {
                let test = &splits[fold].test;
                let last = &extras.predictions[extras.predictions.len() - test.len() * q..];
                for (&i, predicted) in test.iter().zip(last.chunks(q)) {
                    residuals
                        .column_mut(i)
                        .assign(&(&sample.y.values().column(i) - &aview1(predicted)));
                }
                pool.record(*extras, fold, (&mut coef, &mut offsets));
            }
            Replicates::Linear { coef, offsets, origin: pool.origin.clone() }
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
            lost_accuracy: matches!(&replicates, Replicates::Models(all) if all.iter().any(Model::lost_accuracy)),
            prediction: Prediction::Jackknife {
                replicates,
                rows,
                residuals: residuals.mapv_into(f64::abs),
            },
        })
    })
}

/// Trains on the rows that were drawn, and holds out the other usable ones. If there are none, it
/// predicts one of its own.
fn split_of(mut drawn: Vec<usize>, usable: &[usize], n: usize) -> Split {
    drawn.sort_unstable();
    let mut in_bag = vec![false; n];
    drawn.iter().for_each(|&row| in_bag[row] = true);
    let others = Vec::from_iter(usable.iter().copied().filter(|&row| !in_bag[row]));
    Split::new(drawn, if others.is_empty() { vec![usable[0]] } else { others })
}

/// What the bootstrap draws: the usable rows of each group, or else each usable row alone.
fn sampling_units(sample: &Sample, usable: &[usize]) -> Result<Vec<Vec<usize>>> {
    let Some(labels) = &sample.groups else {
        return Ok(usable.iter().map(|&row| vec![row]).collect());
    };
    let Groups(mut groups) = Groups::new(labels, labels.len(), "groups")?;
    groups.iter_mut().for_each(|rows| rows.retain(|&row| sample.weight(row) > 0.0));
    groups.retain(|rows| !rows.is_empty());
    ensure!(groups.len() > 1, Data, "the bootstrap needs 2 groups with rows of positive weight");
    Ok(groups)
}

pub(crate) fn bootstrap(full: &Model, data: &Data, resamples: usize, seed: u64) -> Result<Spread> {
    ensure!(resamples > 1, Parameter, "`resamples` must be at least 2, got {resamples}");
    Pool::with(full, data, true, |pool| {
        let sample = &pool.sample;
        let (q, n) = pool.sample.y.dim();
        pool.require(resamples)?;
        let usable: Vec<usize> = (0..n).filter(|&row| sample.weight(row) > 0.0).collect();
        let units = sampling_units(sample, &usable)?;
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
        let (mut coef, mut offsets) = pool.linear(resamples)?;
        let mut models = Vec::new();
        let mut out_of_bag = Array1::<f64>::zeros(q + 1);
        let divisor = Weights::new(sample.weights.as_deref(), n)?.divisor;
        let size = (BATCH_ROWS / n).clamp(FEWEST_IN_BATCH, MOST_IN_BATCH);
        for batch in blocks(0..resamples, size) {
            let drawn = |replicate: usize| {
                let mut random = generator(seed, replicate);
                let draws = units.iter().map(|_| &units[random.random_range(0..units.len())]);
                Vec::from_iter(draws.flatten().copied())
            };
            control::step(batch.start / size, resamples.div_ceil(size), || -> Result<()> {
                if pool.keeps_models {
                    let one = |replicate: usize| {
                        let weights = sample.weights_of(&drawn(replicate));
                        let (model, residuals) = pool.refit(weights.clone())?;
                        Ok((model, errors(&residuals, &|row| weights[row] == 0.0)))
                    };
                    for (model, errors) in
                        parallel::map_steps(batch.clone(), pool.seconds(batch.len()), one)?
                    {
                        out_of_bag += &errors;
                        models.push(model);
                    }
                    return Ok(());
                }
                memory::require_arrays(2, (batch.len(), n))?;
                let splits = Vec::from_iter(
                    batch.clone().map(|replicate| split_of(drawn(replicate), &usable, n)),
                );
                for ((replicate, split), outcome) in
                    batch.clone().zip(&splits).zip(pool.replicate(&splits, false)?)
                {
                    if !split.training_rows(n).contains(&split.test[0]) {
                        let last = &outcome.sums[outcome.sums.len() - q..];
                        out_of_bag
                            .iter_mut()
                            .zip(last)
                            .for_each(|(sum, own)| *sum += own[0] * divisor);
                        out_of_bag[q] +=
                            split.test.iter().map(|&row| sample.weight(row)).sum::<f64>();
                    }
                    pool.record(
                        *outcome.extras.unwrap_or_default(),
                        replicate,
                        (&mut coef, &mut offsets),
                    );
                }
                Ok(())
            })?;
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
            Replicates::Linear { coef, offsets, origin: pool.origin.clone() }
        };
        Ok(Spread {
            deviations: replicates.deviations(full)?,
            factor: ((resamples - 1) as f64).sqrt().recip(),
            dof: (units.len().min(resamples) as f64 - 1.0).max(1.0),
            // The rounding of single resamples is far below the chance in their spread.
            lost_accuracy: false,
            prediction: Prediction::Bootstrap { replicates, noise },
        })
    })
}
