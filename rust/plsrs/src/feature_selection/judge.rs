//! Scores sets of columns by cross-validation on fixed folds, and fits the one that wins.
//!
//! Sets are scored from cross-products that they share, where possible. A set that
//! [`SharedProducts`] declines gets a cross-validation of its own.

use std::collections::BTreeSet;
use std::ops::Range;

use ndarray::{Array1, Array2};

use super::columns::with_columns;
use super::empty_rows::{self, EmptyRows};
use super::path::{FeatureSelection, Round};
use super::score::Score;
use super::shared::SharedProducts;
use crate::data::dataset::{Sample, Weights};
use crate::data::moments::Moments;
use crate::data::problem::Problem;
use crate::error::ensure;
use crate::model::parameters::Accepted;
use crate::runtime::{control, parallel};
use crate::{CrossValidation, Data, Matrix, Minimum, Model, Pls, Result, Split, SubsetModel};

/// The share of a selector's progress that comes before the final fit of the chosen features.
pub(super) const SEARCHING: f64 = 0.98;

/// Scores sets of columns for a selector, all on the same splits.
pub(super) struct Judge<'a> {
    /// The caller's model, with no more components than the shape of X allows.
    pub model: Pls,
    pub accepted: &'a Accepted<'a>,
    /// The weight of each response's mean squared error in the loss: 1 / (its variance × the number
    /// of responses that vary), or 0 for a constant response.
    pub response_shares: Array1<f64>,
    data: Data<'a>,
    validation: CrossValidation,
    splits: Vec<Split>,
    minimum: Minimum,
    shared: Option<SharedProducts<'a>>,
    untrained_classes: BTreeSet<usize>,
}

impl<'a> Judge<'a> {
    /// `minimum` picks the size on each set's curve. Every set is a union of the `intervals`, if
    /// there are any, and otherwise a subset of the one before it.
    pub(super) fn new(
        model: &Pls,
        (data, accepted): (&Data<'a>, &'a Accepted<'a>),
        validation: &CrossValidation,
        minimum: Minimum,
        intervals: Option<&[Range<usize>]>,
    ) -> Result<Self> {
        let sample = &accepted.sample;
        let (n, p) = (sample.x.nrows(), sample.x.ncols());
        if !model.features().are_columns() {
            return Err(model.not_linear());
        }
        ensure!(model.n_components > 0, Parameter, "choosing features needs at least 1 component");
        // A penalty must suit all columns before it is cut to some.
        model.metric(p)?;
        let most = model.n_components.min(p).min(n - usize::from(model.fit_intercept));
        let model = model.clone().n_components(most);
        let splits = validation.splits(n, sample.classes.as_deref())?;
        let shared =
            control::stage(0.0, 0.0, || SharedProducts::new(&model, accepted, &splits, intervals))?;
        if shared.is_none() && !accepted.incomplete {
            // Check the cells now: an error from a subset would give the column's index in the
            // subset.
            control::stage(0.0, 0.0, || Problem::new(sample, model.scaling_options()))?;
        }
        Ok(Self {
            response_shares: response_shares(sample)?,
            validation: validation.clone().keep_predictions(false),
            untrained_classes: BTreeSet::new(),
            data: *data,
            model,
            accepted,
            splits,
            minimum,
            shared,
        })
    }

    /// Every column.
    pub(super) fn all_columns(&self) -> Vec<usize> {
        (0..self.accepted.sample.x.ncols()).collect()
    }

    /// The score of each set of columns. Each set lists its columns in ascending order.
    pub(super) fn score(&mut self, sets: &[Vec<usize>]) -> Result<Vec<Score>> {
        let errors = match &mut self.shared {
            Some(shared) => control::stage(0.0, 0.5, || shared.errors(sets))?,
            None => vec![None; sets.len()],
        };
        let declined = sets.iter().zip(&errors).filter(|(_, errors)| errors.is_none());
        let declined = Vec::from_iter(declined.map(|(set, _)| &set[..]));
        let start = if declined.len() < sets.len() { 0.5 } else { 0.0 };
        let mut others = control::stage(start, 1.0, || self.score_apart(&declined))?.into_iter();
        let score = |errors: Option<Array2<f64>>| match errors {
            Some(errors) => Some(self.score_of(&errors, None)),
            None => others.next(),
        };
        Ok(errors.into_iter().filter_map(score).collect())
    }

    /// Scores each set by a cross-validation of its own, without the shared products.
    pub(super) fn score_apart(&mut self, sets: &[&[usize]]) -> Result<Vec<Score>> {
        let (x, p) = (self.accepted.sample.x, self.accepted.sample.x.ncols());
        let fit = |set: &&[usize]| x.select_columns(set).rough_fit_cost(self.model.n_components);
        let seconds = sets.iter().map(fit).sum::<f64>() * self.splits.len() as f64;
        let results = parallel::map_large_steps(sets, seconds, |set| {
            with_columns(x, set, |x| self.cross_validate(&self.model.on_columns(p, set)?, x))
        })?;
        let (scores, untrained): (Vec<Score>, Vec<Vec<usize>>) = results.into_iter().unzip();
        self.untrained_classes.extend(untrained.into_iter().flatten());
        Ok(scores)
    }

    /// The score of some columns, and the classes that a split did not train on.
    fn cross_validate(&self, model: &Pls, x: Matrix) -> Result<(Score, Vec<usize>)> {
        let sample = &self.accepted.sample;
        let mut empty_rows = None;
        if self.accepted.incomplete && x.ncols() < sample.x.ncols() {
            empty_rows = EmptyRows::of(x, sample, &self.splits, model.fit_intercept)?;
            if empty_rows.is_none() {
                return Ok((Score::UNUSABLE, Vec::new()));
            }
        }
        let result = self.validation.run(model, &self.data.with_x(x))?;
        let mut errors = result.rmse.pow2();
        let mut rates = result.balanced_error_rate.map(|rates| rates.to_vec());
        if let Some(empty_rows) = empty_rows {
            empty_rows.add_to_errors(&mut errors);
            if let Some(rates) = &mut rates {
                empty_rows.add_to_rates(rates, sample.y.count().max(2));
            }
        }
        Ok((self.score_of(&errors, rates.as_deref()), result.untrained_classes))
    }

    /// The score from mean squared errors (A + 1, q), and for classes from the error rates (A + 1).
    fn score_of(&self, errors: &Array2<f64>, rates: Option<&[f64]>) -> Score {
        let squared_loss = errors.dot(&self.response_shares).to_vec();
        Score::of_curves(rates.unwrap_or(&squared_loss), &squared_loss, self.minimum)
    }

    /// Converts a score to the units of [`Round::error`].
    pub(super) fn error(&self, score: Score) -> f64 {
        match (&self.accepted.sample.classes, self.response_shares.len()) {
            (Some(_), _) => score.loss,
            (None, 1) => (score.loss / self.response_shares[0]).sqrt(),
            (None, _) => score.loss.sqrt(),
        }
    }

    /// Fits a regression on some columns and rows, for its weights or coefficients. Without `rows`
    /// it uses every row. Returns `None` if every cell of those rows and columns is missing.
    pub(super) fn regression(
        &self,
        columns: &[usize],
        rows: Option<&[usize]>,
        components: usize,
    ) -> Result<Option<Model>> {
        let (all, incomplete) = (&self.accepted.sample, self.accepted.incomplete);
        let sample =
            rows.map_or_else(|| Ok(all.clone()), |rows| all.select(rows, 0..all.y.count()))?;
        let model = self
            .model
            .on_columns(all.x.ncols(), columns)?
            .n_components(components.min(columns.len()));
        with_columns(sample.x, columns, |x| {
            let mut sample = Sample { classes: None, ..sample.with_x(x) };
            if incomplete && !empty_rows::leave_out(&mut sample)? {
                return Ok(None);
            }
            model.fit_bare(&sample, model.metric(columns.len())?.as_ref(), incomplete).map(Some)
        })
    }

    /// Fits the set of the best round on all rows.
    pub(super) fn conclude<Details>(
        self,
        (sets, scores): (Vec<Vec<usize>>, Vec<Score>),
        best: usize,
        details: Details,
    ) -> Result<FeatureSelection<Details>> {
        ensure!(
            scores[best].loss.is_finite(),
            Data,
            "the chosen features have no cells in the training rows of some split; drop the \
             columns that are mostly missing"
        );
        let (x, columns) = (self.accepted.sample.x, &sets[best]);
        let winner =
            self.model.on_columns(x.ncols(), columns)?.n_components(scores[best].n_components);
        let data = self.validation.with_own_groups(&self.data);
        let fit = || with_columns(x, columns, |x| winner.fit_data(&data.with_x(x)));
        let mut model = control::stage(SEARCHING, 1.0, fit)?;
        model.parameters.n_components = model.n_components();
        let chosen = SubsetModel::new(model, columns.clone(), x.ncols())?;
        let round = |(columns, score): (Vec<usize>, Score)| Round {
            columns,
            n_components: score.n_components,
            error: self.error(score),
        };
        let path = sets.into_iter().zip(scores).map(round).collect();
        let untrained_classes = self.untrained_classes.into_iter().collect();
        Ok(FeatureSelection { chosen, path, best, details, untrained_classes })
    }
}

fn response_shares(sample: &Sample) -> Result<Array1<f64>> {
    let weights = Weights::new(sample.weights.as_deref(), sample.x.nrows())?;
    let (y, q) = (Moments::new(sample.y.matrix(), &weights, "y")?, sample.y.count());
    let varying = (0..q).filter(|&k| !y.is_constant(k)).count();
    ensure!(varying > 0, Data, "y is constant, so no feature predicts it better than another");
    let share = |k| if y.is_constant(k) { 0.0 } else { 1.0 / (y.variance[k] * varying as f64) };
    Ok(Array1::from_shape_fn(q, share))
}
