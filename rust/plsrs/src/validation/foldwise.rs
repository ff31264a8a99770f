//! Cross-validation whose caller prepares the features of each fold.

use std::collections::BTreeSet;

use ndarray::{Array2, Axis};

use super::classifier::calibration;
use super::cross_validation::CrossValidation;
use super::model_choice::nested_result::NestedResult;
use super::scoring::outcome::{FoldModel, Keep, Outcome, Scorer};
use super::scoring::result::CvResult;
use super::splits::folds::Split;
use crate::data::dataset::{Sample, Weights};
use crate::error::ensure;
use crate::runtime::memory;
use crate::solver::algorithms::missing::{missing_by_row, omit_rows};
use crate::{Data, Matrix, Missing, Model, Pls, Result};

/// The errors of a cross-validation, gathered one split after another. It is for preprocessing that
/// learns from the training rows, and so must be done again in each fold.
///
/// ```
/// use plsrs::ndarray::{Array2, Axis};
/// use plsrs::{CrossValidation, Data, Folds, Missing, Pls};
///
/// let x = Array2::from_shape_fn((30, 8), |(i, j)| ((i * j + i) as f64).sin());
/// let y = &x.column(0) + &x.column(3);
/// let validation = CrossValidation::new(Folds::Count(5));
/// let mut folds = validation.foldwise(&Data::new(&x, &y), Missing::Raise)?;
/// for split in folds.splits().to_vec() {
///     let training = x.select(Axis(0), &split.training_rows(30));
///     let peaks = training.fold_axis(Axis(0), 0.0_f64, |peak, x| peak.max(x.abs()));
///     let held_out = x.select(Axis(0), split.held_out_rows());
///     folds.add(&Pls::new(4), &(training / &peaks), &(held_out / &peaks))?;
/// }
/// assert!(folds.curve()?.q2[[4, 0]] > 0.9);
/// # Ok::<(), plsrs::Error>(())
/// ```
pub struct Foldwise {
    /// The responses, classes, groups and weights. Its X has no columns.
    targets: Sample<'static>,
    checked: Vec<Split>,
    /// The splits of `checked`, with their training rows in the order that was given.
    splits: Vec<Split>,
    keep_predictions: bool,
    outcomes: Vec<Outcome>,
    /// The components of each split's model.
    sizes: Vec<usize>,
    empty_rows: BTreeSet<usize>,
}

impl std::fmt::Debug for Foldwise {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "Foldwise({} of {} splits)", self.outcomes.len(), self.checked.len())
    }
}

impl CrossValidation {
    /// Starts on the responses, weights and groups of these data. Of their X only the number of
    /// rows counts. `missing` says what to do about NaN in y.
    ///
    /// # Errors
    ///
    /// Any error of [`Self::splits_of`], and [`NotFinite`](crate::Error::NotFinite) for a response
    /// that is not finite.
    pub fn foldwise(&self, data: &Data, missing: Missing) -> Result<Foldwise> {
        let data = self.with_own_groups(data);
        let sample = data.check(2, missing == Missing::Skip)?;
        let n = sample.x.nrows();
        let zeros = vec![0.0; n];
        let mut sample = sample.with_x((&zeros).into());
        omit_rows(&mut sample)?;
        let splits = self.splits(n, sample.classes.as_deref())?;
        let Sample { y, classes, groups, weights, .. } = sample;
        let x = ndarray::ArrayView2::<f64>::from_shape((n, 0), &[]).expect("no cells").into();
        Ok(Foldwise {
            targets: Sample {
                x,
                y: memory::copy(y.try_values()?.view())?.into(),
                classes,
                groups,
                weights,
            },
            splits: self.as_given(&splits),
            checked: splits,
            keep_predictions: self.keep_predictions,
            outcomes: Vec::new(),
            sizes: Vec::new(),
            empty_rows: BTreeSet::new(),
        })
    }
}

impl Foldwise {
    /// The splits, in the order in which they are to be added.
    pub fn splits(&self) -> &[Split] {
        &self.splits
    }

    /// The held-out rows so far that had no features, for a model that skips missing cells. They
    /// count in no error.
    pub fn empty_rows(&self) -> Vec<usize> {
        self.empty_rows.iter().copied().collect()
    }

    /// The next split and its training rows, given the features of the rows that it holds out.
    fn next(&mut self, held_out: Matrix, missing: Missing) -> Result<(Split, Vec<usize>)> {
        let index = self.outcomes.len();
        ensure!(index < self.checked.len(), Parameter, "all {index} splits have been added");
        let (split, n) = (self.checked[index].clone(), self.targets.x.nrows());
        ensure_rows(held_out, split.test.len(), "held-out")?;
        if missing == Missing::Skip && held_out.ncols() > 0 {
            let gaps = split.test.iter().zip(missing_by_row(held_out)?);
            let empty = gaps.filter(|&(_, gaps)| gaps == held_out.ncols()).map(|(&row, _)| row);
            self.drop_rows(&Vec::from_iter(empty))?;
        }
        Ok((split, self.splits[index].training_rows(n).into_owned()))
    }

    /// Gives empty rows no weight. That can change the rescaling of the weights, which the errors
    /// of the earlier splits then follow.
    fn drop_rows(&mut self, rows: &[usize]) -> Result<()> {
        if rows.is_empty() {
            return Ok(());
        }
        let n = self.targets.x.nrows();
        let weights = self.targets.weights.get_or_insert_with(|| vec![1.0; n]);
        let before = Weights::new(Some(weights), n)?.divisor;
        rows.iter().for_each(|&row| weights[row] = 0.0);
        let factor = before / Weights::new(Some(weights), n)?.divisor;
        let sums = self.outcomes.iter_mut().flat_map(|outcome| outcome.sums.as_flattened_mut());
        sums.for_each(|sum| *sum *= factor);
        self.empty_rows.extend(rows);
        Ok(())
    }

    fn scorer(&self, components: usize) -> Result<Scorer<'_>> {
        Scorer::new(&self.targets, components, Keep { predictions: true, ..Keep::default() })
    }

    /// Fits every size of `model` to the next split. The matrices are its prepared training and
    /// held-out rows, in their order.
    ///
    /// # Errors
    ///
    /// Any error of [`Pls::fit_data`] or [`Model::predict`]; [`Data`](crate::Error::Data) for the
    /// wrong number of rows, and [`Parameter`](crate::Error::Parameter) if no split is left.
    pub fn add<'a>(
        &mut self,
        model: &Pls,
        training: impl Into<Matrix<'a>>,
        held_out: impl Into<Matrix<'a>>,
    ) -> Result<()> {
        let (training, held_out, responses) =
            (training.into(), held_out.into(), 0..self.targets.y.count());
        let (split, rows) = self.next(held_out, model.missing)?;
        ensure_rows(training, rows.len(), "training")?;
        ensure!(training.ncols() > 0, Data, "the preprocessing left no features to fit");
        model.check()?;
        let cells =
            (model.n_components as f64 + 1.0) * (responses.len() * self.targets.x.nrows()) as f64;
        let what = || format!("the predictions of {} components", model.n_components);
        memory::require(8.0 * cells, what, "use fewer")?;
        let targets = self.targets.select(&rows, responses.clone())?;
        let accepted = model.accept_sample(targets.with_x(training))?;
        let metric = model.metric(training.ncols())?;
        let mut fitted = model.fit_bare(&accepted.sample, metric.as_ref(), accepted.incomplete)?;
        if calibration::is_needed(model, &accepted.sample) {
            calibration::calibrate(&mut fitted, &accepted)?;
        }
        let keep = Keep { entries: model.sparsity().is_some(), ..Keep::default() };
        let fold = FoldModel::of(&fitted, held_out, keep)?;
        let outcome = self.scorer(model.n_components)?.score(&split, responses, fold)?;
        self.outcomes.push(outcome);
        self.sizes.push(fitted.n_components());
        Ok(())
    }

    /// Scores the next split with a model that the caller has chosen and fitted on its training
    /// rows. A classifier numbers the classes that have weight there, in their order.
    ///
    /// # Errors
    ///
    /// Any error of [`Model::predict`]; [`Data`](crate::Error::Data) for the wrong number of rows,
    /// responses or classes, and [`Parameter`](crate::Error::Parameter) if no split is left.
    pub fn add_fitted<'a>(&mut self, model: &Model, held_out: impl Into<Matrix<'a>>) -> Result<()> {
        let (held_out, q) = (held_out.into(), self.targets.y.count());
        let (split, rows) = self.next(held_out, model.parameters.missing)?;
        let (mut predictions, mut decisions) = (model.predict(held_out)?, None);
        self.scorer(0)?.require(&split, q, if self.targets.classes.is_some() { 4 } else { 1 })?;
        if let Some(classes) = &self.targets.classes {
            let trained = rows.iter().filter(|&&row| self.targets.weight(row) > 0.0);
            let mut present = Vec::from_iter(trained.map(|&row| classes[row]));
            present.sort_unstable();
            present.dedup();
            let count = present.len();
            ensure!(
                model.n_classes() == Some(count),
                Data,
                "the model must have the {count} training classes"
            );
            let values = model.decision_function(held_out)?;
            decisions = Some(among_all(&values, &present, q.max(2), f64::MIN));
            if q > 1 && count == 2 {
                predictions = ndarray::concatenate![Axis(1), 1.0 - &predictions, predictions];
            }
            if q > 1 {
                predictions = among_all(&predictions, &present, q, 0.0);
            }
        }
        ensure!(
            predictions.ncols() == q,
            Data,
            "the model must have the {q} responses of the data"
        );
        let outcome = self.scorer(0)?.score_given(
            &split,
            &predictions,
            decisions.as_ref(),
            model.lost_accuracy(),
        );
        self.outcomes.push(outcome);
        self.sizes.push(model.n_components());
        Ok(())
    }

    /// The scorer of the outcomes, once they are complete and alike.
    fn finished(&self) -> Result<Scorer<'_>> {
        let (done, count) = (self.outcomes.len(), self.checked.len());
        ensure!(done == count, Parameter, "only {done} of the {count} splits have been added");
        ensure!(
            self.outcomes.is_sorted_by(|a, b| a.sums.len() == b.sums.len()),
            Parameter,
            "every split must be added in the same way, and with the same number of components"
        );
        self.scorer(self.outcomes[0].sums.len() / self.targets.y.count() - 1)
    }

    /// The errors at every size, after [`Self::add`] for each split.
    ///
    /// # Errors
    ///
    /// [`Parameter`](crate::Error::Parameter) unless every split has been added, all alike.
    pub fn curve(&self) -> Result<CvResult> {
        let mut scorer = self.finished()?;
        scorer.keep.predictions = self.keep_predictions;
        CvResult::new(&scorer, &self.checked, &self.outcomes)
    }

    /// The errors of each split's model with all its components. Each counts as candidate 0.
    ///
    /// # Errors
    ///
    /// [`Parameter`](crate::Error::Parameter) unless every split has been added, all alike.
    pub fn summary(&self) -> Result<NestedResult> {
        let choices = self.sizes.iter().map(|&size| (0, size));
        NestedResult::new(&self.finished()?, &self.checked, &self.outcomes, choices)
    }
}

fn ensure_rows(x: Matrix, wanted: usize, role: &str) -> Result<()> {
    let rows = x.nrows();
    ensure!(rows == wanted, Data, "the preprocessing turned {wanted} {role} rows into {rows}");
    Ok(())
}

/// The columns of some classes, placed among those of all.
fn among_all(values: &Array2<f64>, present: &[usize], width: usize, absent: f64) -> Array2<f64> {
    let mut all = Array2::from_elem((values.nrows(), width), absent);
    present
        .iter()
        .zip(values.columns())
        .for_each(|(&class, values)| all.column_mut(class).assign(&values));
    all
}
