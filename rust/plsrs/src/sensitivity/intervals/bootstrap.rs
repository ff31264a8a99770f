//! The bootstrap: refits on rows, or whole groups, drawn with replacement.
//!
//! cov β is the sample covariance of the refits' coefficients. The variance of the noise, which
//! prediction intervals need, is Efron's (1983) .632 estimate.

use std::ops::Range;

use ndarray::{Array1, Array2, Array3, s};
use rand::RngExt;

use super::resampling::{FEWEST_IN_BATCH, Pool};
use super::spread::{Prediction, Replicates, Spread};
use crate::data::dataset::{Sample, Weights};
use crate::error::ensure;
use crate::linalg::blocks;
use crate::runtime::{control, memory, parallel};
use crate::validation::splits::groups::Groups;
use crate::validation::splits::shuffles::generator;
use crate::{Data, Model, Result, Split};

/// The resamples of a batch list about this many rows in all, which bounds the memory of a batch.
const BATCH_ROWS: usize = 1 << 21;

/// The most resamples in a batch, however few rows they have.
const MOST_IN_BATCH: usize = 384;

/// The expected share of the rows that a resample holds, 1 − 1/e, as Efron rounds it.
const IN_BAG: f64 = 0.632;

/// The expected share of the rows that a resample lacks, 1/e, as Efron rounds it.
const OUT_OF_BAG: f64 = 0.368;

/// The spread of the model `full` over its fits on `resamples` resamples.
pub(super) fn bootstrap(full: &Model, data: &Data, resamples: usize, seed: u64) -> Result<Spread> {
    ensure!(resamples > 1, Parameter, "`resamples` must be at least 2, got {resamples}");
    Pool::with(full, data, true, |pool| {
        let sample = &pool.sample;
        let (q, n) = pool.sample.y.dim();
        pool.require(resamples)?;
        let usable: Vec<usize> = (0..n).filter(|&row| sample.weight(row) > 0.0).collect();
        let units = sampling_units(sample, &usable)?;
        let resampler = Resampler { pool, usable, units, seed };
        let (mut coef, mut offsets) = pool.linear(resamples)?;
        let mut models = Vec::new();
        let mut out_of_bag = Array1::<f64>::zeros(q + 1);
        let divisor = Weights::new(sample.weights.as_deref(), n)?.divisor;
        let size = (BATCH_ROWS / n).clamp(FEWEST_IN_BATCH, MOST_IN_BATCH);
        for batch in blocks(0..resamples, size) {
            control::step(batch.start / size, resamples.div_ceil(size), || -> Result<()> {
                if pool.keeps_models {
                    resampler.refit_models(batch, &mut models, &mut out_of_bag)
                } else {
                    resampler.refit_coefficients(
                        batch,
                        divisor,
                        (&mut coef, &mut offsets),
                        &mut out_of_bag,
                    )
                }
            })?;
        }
        let noise = resampler.noise_variance(&out_of_bag)?;
        let replicates = if pool.keeps_models {
            Replicates::Models(models)
        } else {
            Replicates::Linear { coef, offsets, origin: pool.origin.clone() }
        };
        Ok(Spread {
            deviations: replicates.deviations(full)?,
            factor: ((resamples - 1) as f64).sqrt().recip(),
            dof: (resampler.units.len().min(resamples) as f64 - 1.0).max(1.0),
            // The rounding error of a single refit is far below the random spread of the refits.
            lost_accuracy: false,
            prediction: Prediction::Bootstrap { replicates, noise },
        })
    })
}

/// Draws the resamples of one bootstrap, and fits them.
struct Resampler<'a> {
    pool: &'a Pool<'a>,
    /// The rows of positive weight.
    usable: Vec<usize>,
    /// The sets of rows that are drawn as wholes.
    units: Vec<Vec<usize>>,
    seed: u64,
}

impl Resampler<'_> {
    /// The rows of one resample, each as often as it was drawn.
    fn draw(&self, replicate: usize) -> Vec<usize> {
        let units = &self.units;
        let mut random = generator(self.seed, replicate);
        let draws = units.iter().map(|_| &units[random.random_range(0..units.len())]);
        Vec::from_iter(draws.flatten().copied())
    }

    /// Σ w·e² of each response, followed by Σ w, over the usable rows that are `counted`: (q + 1).
    fn error_sums(&self, residuals: &Array2<f64>, counted: &dyn Fn(usize) -> bool) -> Array1<f64> {
        let (sample, q) = (&self.pool.sample, self.pool.sample.y.dim().0);
        let mut sums = Array1::<f64>::zeros(q + 1);
        for &row in self.usable.iter().filter(|&&row| counted(row)) {
            sums.slice_mut(s![..q])
                .scaled_add(sample.weight(row), &residuals.column(row).mapv(|e| e * e));
            sums[q] += sample.weight(row);
        }
        sums
    }

    /// Appends a whole model for each resample of the batch, and adds its
    /// [error sums](Self::error_sums) on the rows that were not drawn to `out_of_bag`.
    fn refit_models(
        &self,
        batch: Range<usize>,
        models: &mut Vec<Model>,
        out_of_bag: &mut Array1<f64>,
    ) -> Result<()> {
        let (pool, sample) = (self.pool, &self.pool.sample);
        let one = |replicate: usize| {
            let weights = sample.weights_of(&self.draw(replicate));
            let (model, residuals) = pool.refit(weights.clone())?;
            Ok((model, self.error_sums(&residuals, &|row| weights[row] == 0.0)))
        };
        for (model, errors) in parallel::map_steps(batch.clone(), pool.seconds(batch.len()), one)? {
            *out_of_bag += &errors;
            models.push(model);
        }
        Ok(())
    }

    /// Records only the coefficients for each resample of the batch, fitted by the routes of
    /// cross-validation, and adds its [error sums](Self::error_sums) on the rows that were not
    /// drawn to `out_of_bag`. `divisor` undoes the routes' scaling of the weights.
    fn refit_coefficients(
        &self,
        batch: Range<usize>,
        divisor: f64,
        (coef, offsets): (&mut Array3<f64>, &mut Array2<f64>),
        out_of_bag: &mut Array1<f64>,
    ) -> Result<()> {
        let (pool, sample) = (self.pool, &self.pool.sample);
        let (q, n) = sample.y.dim();
        memory::require_arrays(2, (batch.len(), n))?;
        let splits = Vec::from_iter(
            batch.clone().map(|replicate| split_of(self.draw(replicate), &self.usable, n)),
        );
        for ((replicate, split), outcome) in
            batch.clone().zip(&splits).zip(pool.replicate(&splits, false)?)
        {
            if !split.training_rows(n).contains(&split.test[0]) {
                let last = &outcome.sums[outcome.sums.len() - q..];
                out_of_bag
                    .iter_mut()
                    .zip(last)
                    .for_each(|(sum, held_out)| *sum += held_out[0] * divisor);
                out_of_bag[q] += split.test.iter().map(|&row| sample.weight(row)).sum::<f64>();
            }
            pool.record(*outcome.extras.unwrap_or_default(), replicate, (coef, offsets));
        }
        Ok(())
    }

    /// Efron's .632 estimate for each response: 0.368·(training MSE) + 0.632·(out-of-bag MSE). If
    /// no row was ever out of bag, the training MSE stands for both.
    fn noise_variance(&self, out_of_bag: &Array1<f64>) -> Result<Array1<f64>> {
        let (pool, sample) = (self.pool, &self.pool.sample);
        let (q, n) = sample.y.dim();
        let training = self
            .error_sums(&pool.refit((0..n).map(|row| sample.weight(row)).collect())?.1, &|_| true);
        let mean = |sums: &Array1<f64>| &sums.slice(s![..q]) / sums[q];
        Ok(OUT_OF_BAG * mean(&training)
            + IN_BAG * mean(if out_of_bag[q] > 0.0 { out_of_bag } else { &training }))
    }
}

/// A split that trains on the drawn rows and holds out the other usable rows. If every row was
/// drawn, it holds out the first usable row, whose error the caller ignores.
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
    let groups = Groups::new(labels, labels.len(), "groups")?.usable_rows(sample);
    ensure!(groups.len() > 1, Data, "the bootstrap needs 2 groups with rows of positive weight");
    Ok(groups)
}
