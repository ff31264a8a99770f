//! Is the cross-validated error lower than chance would make it?

use ndarray::{Array1, Array2, Axis};
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use super::by_features::{self, Candidate};
use super::cross_validation::CrossValidation;
use super::folds::{Folds, Split};
use super::groups::Groups;
use super::outcome::Keep;
use super::result::TIE;
use crate::data::dataset::Sample;
use crate::error::{ensure, ensure_finite};
use crate::linalg::{Rows, blocks, control, memory};
use crate::{Data, Pls, Result};

/// A response is constant within groups if it varies there by this share of its range.
const CONSTANT: f64 = 1e-9;

/// The shuffles of a batch take 64 MB at most, and more responses than these share no more work.
const BATCH_CELLS: usize = 1 << 23;
const BATCH_RESPONSES: usize = 1024;

/// The cross-validated error against those of shuffled responses.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PermutationTest {
    /// The error with all of the model's components: (q).
    pub rmse: Array1<f64>,
    /// The same for each shuffle of the rows of y: (permutations, q).
    pub null_rmse: Array2<f64>,
    /// (1 + the shuffles that do at least as well) / (1 + permutations): (q).
    pub pvalue: Array1<f64>,
    /// Whether `rmse` is probably inexact; see [`CvResult::lost_accuracy`](crate::CvResult::lost_accuracy).
    pub lost_accuracy: bool,
    /// The responses that no shuffle changes, so that their p-values mean nothing: those that are
    /// constant in each group, when another is not.
    pub unshuffled_responses: Vec<usize>,
}

/// An independent generator for each replicate, so that threads and batches change nothing.
pub(crate) fn generator(seed: u64, replicate: usize) -> ChaCha8Rng {
    let mut generator = ChaCha8Rng::seed_from_u64(seed);
    generator.set_stream(replicate as u64);
    generator
}

/// Which rows may exchange their responses.
enum Exchange {
    /// Those within each of these sets.
    Rows(Vec<Vec<usize>>),
    /// These sets as wholes. The response is constant in each.
    Groups(Vec<Vec<usize>>),
}

impl Exchange {
    /// For each of n rows, the row whose response it gets.
    fn shuffle(&self, n: usize, random: &mut ChaCha8Rng) -> Vec<usize> {
        let mut source: Vec<usize> = (0..n).collect();
        match self {
            Self::Rows(sets) => {
                for rows in sets {
                    let mut order = rows.clone();
                    order.shuffle(random);
                    rows.iter().zip(order).for_each(|(&to, from)| source[to] = from);
                }
            }
            Self::Groups(groups) => {
                let mut order: Vec<usize> = groups.iter().map(|rows| rows[0]).collect();
                order.shuffle(random);
                for (rows, from) in groups.iter().zip(order) {
                    rows.iter().for_each(|&to| source[to] = from);
                }
            }
        }
        source
    }
}

/// The responses that are constant, up to rounding, within each set of rows.
fn constant_responses(sample: &Sample, sets: &[Vec<usize>]) -> Vec<usize> {
    let is_constant = |y: &[f64]| {
        let gap = |rows: &Vec<usize>, from: usize| {
            rows.iter().fold(0.0, |gap: f64, &row| gap.max((y[row] - y[from]).abs()))
        };
        let within = sets.iter().map(|rows| gap(rows, rows[0])).fold(0.0, f64::max);
        within <= CONSTANT * sets.iter().map(|rows| gap(rows, sets[0][0])).fold(0.0, f64::max)
    };
    (0..sample.y.count()).filter(|&k| is_constant(sample.y.values().line(k))).collect()
}

impl CrossValidation {
    fn exchange(&self, sample: &Sample) -> Result<Exchange> {
        let (n, usable) = (sample.x.nrows(), |&row: &usize| sample.weight(row) > 0.0);
        let freely = Exchange::Rows(vec![(0..n).filter(usable).collect()]);
        let labels = match (&self.groups, &self.folds) {
            (Some(labels), _) | (None, Folds::Labels(labels)) => labels,
            (None, Folds::Auto | Folds::Count(_) | Folds::LeaveOneOut | Folds::Splits(_)) => {
                return Ok(freely);
            }
        };
        let Groups(mut sets) = Groups::new(labels, n, "groups")?;
        sets.iter_mut().for_each(|rows| rows.retain(usable));
        sets.retain(|rows| !rows.is_empty());
        Ok(if constant_responses(sample, &sets).len() == sample.y.count() {
            Exchange::Groups(sets)
        } else if self.groups.is_some() {
            Exchange::Rows(sets)
        } else {
            freely
        })
    }

    /// Splits that do not depend on the classes, or on the order that they come in.
    fn blind_splits(&self, n: usize, seed: u64) -> Result<Vec<Split>> {
        let dealt = |items: usize, count: usize| {
            let mut folds: Vec<usize> = (0..items).map(|item| item % count).collect();
            folds.shuffle(&mut generator(seed, 0));
            folds
        };
        if let Some((groups, count)) = self.grouping(n)? {
            return Folds::Labels(groups.assigned(&dealt(groups.0.len(), count))).splits(n, None);
        }
        match self.folds.count(n)? {
            Some(count) => Folds::Labels(dealt(n, count)).splits(n, None),
            None => self.folds.splits(n, None),
        }
    }

    /// Cross-validates `model` on `permutations` shuffles of y, all on the same folds. Shuffles
    /// run in batches that share the products of X.
    ///
    /// Replicates are not independent, so where y is constant within each of the
    /// [`groups`](Self::groups), or of the [`Folds::Labels`], these are shuffled as wholes. Where it
    /// is not, rows are shuffled within their groups.
    ///
    /// For classes the error is that of their indicators, and [`Folds::Count`] deals rows or groups out
    /// at random, because folds stratified by the true classes would favour those.
    ///
    /// # Errors
    ///
    /// Those of [`Self::run`], and [`Parameter`](crate::Error::Parameter) for weights or 0
    /// permutations.
    pub fn permutation_test(
        &self,
        model: &Pls,
        data: &Data,
        permutations: usize,
        seed: u64,
    ) -> Result<PermutationTest> {
        ensure!(permutations > 0, Parameter, "`permutations` must be at least 1, got 0");
        ensure!(
            data.weights.is_none(),
            Parameter,
            "rows of unequal weight cannot be exchanged; drop the weights"
        );
        let mut accepted = model.accept(data)?;
        let y = accepted.sample.y.values().clone();
        let (q, n) = y.dim();
        let splits = match accepted.sample.classes.take() {
            Some(_) => self.blind_splits(n, seed)?,
            None => self.splits(n, None)?,
        };
        let (exchange, mut lost_accuracy) = (self.exchange(&accepted.sample)?, false);
        let unshuffled_responses = match &exchange {
            Exchange::Rows(sets) if sets.len() > 1 => constant_responses(&accepted.sample, sets),
            Exchange::Rows(_) | Exchange::Groups(_) => Vec::new(),
        };
        let held_out: f64 = splits
            .iter()
            .flat_map(|split| &split.test)
            .map(|&row| accepted.sample.weight(row))
            .sum();

        // Replicate 0 is y itself.
        let mut errors = memory::zeros(permutations.saturating_add(1), q)?;
        let per_replicate = q * (n + 2 * splits.len() * (model.n_components.min(n) + 1));
        let size = (BATCH_CELLS / per_replicate).clamp(1, BATCH_RESPONSES.div_ceil(q));
        for batch in blocks(0..permutations + 1, size) {
            let mut shuffled = memory::zeros(batch.len() * q, n)?;
            for (replicate, mut rows) in
                batch.clone().zip(shuffled.axis_chunks_iter_mut(Axis(0), q))
            {
                if replicate == 0 {
                    rows.assign(&y);
                    continue;
                }
                let source = exchange.shuffle(n, &mut generator(seed, replicate));
                rows.indexed_iter_mut().for_each(|((k, i), cell)| *cell = y[[k, source[i]]]);
            }
            accepted.sample.y = shuffled.into();
            let candidates: Vec<_> = blocks(0..batch.len() * q, q)
                .map(|responses| Candidate { model, responses })
                .collect();
            let report =
                control::step(batch.start / size, (permutations + 1).div_ceil(size), || {
                    by_features::validate(&accepted, &candidates, &splits, Keep::default())
                })?;
            for (replicate, outcomes) in batch.zip(report.outcomes) {
                lost_accuracy |= replicate == 0 && outcomes.iter().any(|fold| fold.lost_accuracy);
                for (k, error) in errors.line_mut(replicate).iter_mut().enumerate() {
                    let press: f64 =
                        outcomes.iter().map(|fold| fold.sums[model.n_components * q + k][0]).sum();
                    *error = (press / held_out).sqrt();
                }
            }
        }
        ensure_finite(&errors, "the cross-validated error")?;
        let as_good = |column: ndarray::ArrayView1<f64>| {
            let count = column.iter().filter(|&&error| error <= column[0] * (1.0 + TIE)).count();
            count as f64 / column.len() as f64
        };
        let pvalue = errors.map_axis(Axis(0), as_good);
        let (rmse, null_rmse) = errors.view().split_at(Axis(0), 1);
        Ok(PermutationTest {
            rmse: rmse.row(0).to_owned(),
            null_rmse: null_rmse.to_owned(),
            pvalue,
            lost_accuracy,
            unshuffled_responses,
        })
    }
}
