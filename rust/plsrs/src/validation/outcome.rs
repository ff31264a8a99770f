//! From the model of one fold to what is kept of it.

use std::ops::Range;

use ndarray::Array2;

use super::errors::Errors;
use super::folds::Split;
use crate::data::dataset::{Sample, Weights};
use crate::data::squares::Whole;
use crate::fit::classes::ClassMoments;
use crate::linalg::{Rows, row_major};
use crate::model::classify::{Discriminant, winner};
use crate::{Matrix, Model, Result};

/// What every route reports of a fold's fit with k components, for m held-out rows.
pub(super) struct FoldModel {
    /// The scores of the held-out rows: (k, m).
    pub scores: Array2<f64>,
    /// In the responses' own units: (k, q).
    pub y_loadings: Array2<f64>,
    pub y_mean: Vec<f64>,
    pub score_squares: Vec<f64>,
    /// The sum of the training weights.
    pub n_samples: f64,
    /// On request, in raw units: (q, p).
    pub coef: Option<Array2<f64>>,
    /// For classes, where they do not follow from the rest.
    pub class_moments: Option<ClassMoments>,
    pub lost_accuracy: bool,
}

impl FoldModel {
    /// The predictions of some held-out rows with 0 to A components, laid out as (A + 1, rows, q).
    fn path(&self, rows: Range<usize>, components: usize) -> Vec<f64> {
        let (m, q) = (rows.len(), self.y_mean.len());
        let (mut path, mut fitted) =
            (Vec::with_capacity((components + 1) * m * q), vec![0.0; m * q]);
        let y_loadings = row_major(self.y_loadings.view());
        for count in 0..=components {
            for (i, fitted) in rows.clone().zip(fitted.chunks_exact_mut(q)) {
                if (1..=self.score_squares.len()).contains(&count) {
                    let (score, loadings) =
                        (self.scores[[count - 1, i]], y_loadings.line(count - 1));
                    fitted.iter_mut().zip(loadings).for_each(|(fitted, c)| *fitted += c * score);
                }
                path.extend(self.y_mean.iter().zip(&*fitted).map(|(mean, fitted)| mean + fitted));
            }
        }
        path
    }

    pub(super) fn of(model: &Model, held_out: Matrix, keep: Keep) -> Result<Self> {
        Ok(Self {
            scores: model.scores(held_out)?,
            y_loadings: model.fit.raw_y_loadings(),
            y_mean: model.fit.y.center.clone(),
            score_squares: model.fit.components.score_squares.clone(),
            n_samples: model.fit.facts.n_samples,
            coef: keep.coefficients.then(|| model.coef()),
            class_moments: model.fit.class_moments.clone(),
            lost_accuracy: model.lost_accuracy(),
        })
    }
}

/// What to keep besides the errors.
#[derive(Clone, Copy, Default)]
pub(crate) struct Keep {
    pub predictions: bool,
    pub coefficients: bool,
    /// The cross-products of all rows, if a route has them anyway.
    pub whole: bool,
}

/// The errors of one fold for 0 to A components. There can be a million of these, so it is small.
pub(crate) struct Outcome {
    /// Σ w·e² and Σ w·e, laid out as (A + 1, q).
    pub sums: Box<[[f64; 2]]>,
    pub lost_accuracy: bool,
    pub extras: Option<Box<Extras>>,
}

#[derive(Default)]
pub(crate) struct Extras {
    /// Laid out as (A + 1, m, q).
    pub predictions: Vec<f64>,
    /// The misclassified weight, laid out as (A + 1, classes).
    pub misses: Vec<f64>,
    /// With the predictions, the decision values, laid out as (A + 1, m, classes).
    pub decisions: Vec<f64>,
    pub coef: Option<Array2<f64>>,
    /// With the coefficients, the last prediction of the first held-out row, which fixes the intercept.
    pub anchor: Vec<f64>,
}

/// The outcomes of a run, and the route that it took first.
pub(crate) struct Report {
    /// By candidate, then by split.
    pub outcomes: Vec<Vec<Outcome>>,
    pub route: &'static str,
    pub whole: Option<Whole>,
}

/// Compares fold models with the held-out truth.
pub(super) struct Scorer<'a> {
    pub y: &'a Array2<f64>,
    pub classes: Option<&'a [usize]>,
    pub weights: Weights,
    pub components: usize,
    pub keep: Keep,
}

impl<'a> Scorer<'a> {
    pub(super) fn new(sample: &'a Sample, components: usize, keep: Keep) -> Result<Self> {
        let weights = Weights::new(sample.weights.as_deref(), sample.x.nrows())?;
        Ok(Self {
            y: sample.y.values(),
            classes: sample.classes.as_deref(),
            weights,
            components,
            keep,
        })
    }

    pub(super) fn score(
        &self,
        split: &Split,
        responses: Range<usize>,
        model: FoldModel,
    ) -> Outcome {
        let mut extras = Extras::default();
        let FoldModel { scores, y_loadings, y_mean, .. } = &model;
        let (y, weights, rows) = (self.y, &self.weights, &split.test);
        let sums = Errors { y, weights, rows, responses, scores, y_loadings, y_mean }
            .sums(self.components);
        if self.keep.predictions {
            extras.predictions = model.path(0..split.test.len(), self.components);
        }
        if model.coef.is_some() && !split.test.is_empty() {
            let last = self.components * model.y_mean.len();
            extras.anchor = model.path(0..1, self.components).split_off(last);
        }
        if let Some(classes) = self.classes {
            self.classify(split, classes, &model, &mut extras);
        }
        extras.coef = model.coef;
        let kept = self.keep.predictions || self.keep.coefficients || self.classes.is_some();
        Outcome {
            sums: sums.into(),
            lost_accuracy: model.lost_accuracy,
            extras: kept.then(|| extras.into()),
        }
    }

    fn classify(&self, split: &Split, classes: &[usize], model: &FoldModel, extras: &mut Extras) {
        let FoldModel { y_mean, y_loadings, score_squares, n_samples, class_moments, .. } = model;
        let mut record = |values: &Array2<f64>| {
            let start = extras.misses.len();
            extras.misses.resize(start + values.ncols(), 0.0);
            for (values, &row) in values.lines().zip(&split.test) {
                extras.misses[start + classes[row]] +=
                    self.weights.at(row) * f64::from(winner(values) != classes[row]);
            }
            if self.keep.predictions {
                extras.decisions.extend_from_slice(values.flat());
            }
        };
        let rule = Discriminant::new(
            class_moments.as_ref(),
            y_mean,
            y_loadings.view(),
            score_squares,
            *n_samples,
        );
        let last = rule.for_each_count(&model.scores, &mut record);
        (score_squares.len()..self.components).for_each(|_| record(&last));
    }
}
