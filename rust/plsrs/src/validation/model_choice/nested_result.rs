//! The errors of models that were chosen and fitted without the rows that they predict.

use ndarray::{Array1, Array2, Axis};

use crate::Result;
use crate::validation::scoring::outcome::{Outcome, Scorer};
use crate::validation::scoring::result::CvResult;
use crate::validation::splits::folds::Split;

/// The result of a nested cross-validation, for n rows and q responses. For classes, the responses
/// are their indicators.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct NestedResult {
    /// The held-out predictions: (n, q). A row that is held out several times has the mean of its
    /// predictions, and one that never is has NaN. The errors are those of the single predictions.
    pub predictions: Array2<f64>,
    /// The root of the weighted mean squared error: (q).
    pub rmse: Array1<f64>,
    /// 1 − PRESS / (the held-out sum of squares about the mean of y), as in [`CvResult::q2`]: (q).
    pub q2: Array1<f64>,
    /// The mean of prediction − truth: (q).
    pub bias: Array1<f64>,
    /// The standard deviation of prediction − truth, or NaN for a single prediction: (q).
    pub sep: Array1<f64>,
    /// For each outer split, the candidate that won.
    pub candidates: Vec<usize>,
    /// For each outer split, the components that were chosen.
    pub n_components: Vec<usize>,
    /// For classes, as [`CvResult::predicted_classes`]: (n).
    pub predicted_classes: Option<Array1<Option<usize>>>,
    /// For classes, as [`CvResult::probabilities`]: (n, classes).
    pub probabilities: Option<Array2<f64>>,
    /// For classes, the share of the predictions that are wrong.
    pub error_rate: Option<f64>,
    /// For classes, the mean of the classes' own error rates.
    pub balanced_error_rate: Option<f64>,
    /// For classes, as [`CvResult::confusion`]: (classes, classes).
    pub confusion: Option<Array2<f64>>,
    /// For classes, as [`CvResult::auc`].
    pub auc: Option<f64>,
    /// The classes that some outer split holds out without training on them.
    pub untrained_classes: Vec<usize>,
    /// Whether a fit at either level probably lost accuracy.
    pub lost_accuracy: bool,
}

impl NestedResult {
    /// Summarizes outcomes that kept their predictions, at their largest size. `choices` has the
    /// candidate and the size that each split chose.
    pub(crate) fn new(
        scorer: &Scorer,
        splits: &[Split],
        outcomes: &[Outcome],
        choices: impl Iterator<Item = (usize, usize)>,
    ) -> Result<Self> {
        let (curve, last) = (CvResult::new(scorer, splits, outcomes)?, scorer.components);
        let (q, held_out) = (scorer.y.nrows(), splits.iter().flat_map(|split| &split.test));
        let weight: f64 = held_out.map(|&row| scorer.weights.at(row)).sum();
        let sum =
            |k: usize| outcomes.iter().map(|outcome| outcome.sums[last * q + k][1]).sum::<f64>();
        let bias = Array1::from_shape_fn(q, |k| -sum(k) / weight);
        let squares = &curve.press.row(last) - &(&bias * &bias * weight);
        let divisor = if weight > 1.0 { weight - 1.0 } else { f64::NAN };
        let (candidates, n_components) = choices.unzip();
        Ok(Self {
            predictions: curve.predictions.expect("they were kept").index_axis_move(Axis(0), last),
            rmse: curve.rmse.index_axis_move(Axis(0), last),
            q2: curve.q2.index_axis_move(Axis(0), last),
            sep: squares.mapv(|squares| (squares.max(0.0) / divisor).sqrt()),
            bias,
            candidates,
            n_components,
            predicted_classes: curve
                .predicted_classes
                .map(|all| all.index_axis_move(Axis(0), last)),
            probabilities: curve.probabilities.map(|all| all.index_axis_move(Axis(0), last)),
            error_rate: curve.error_rate.map(|all| all[last]),
            balanced_error_rate: curve.balanced_error_rate.map(|all| all[last]),
            confusion: curve.confusion.map(|all| all.index_axis_move(Axis(0), last)),
            auc: curve.auc.map(|all| all[last]),
            untrained_classes: curve.untrained_classes,
            lost_accuracy: curve.lost_accuracy,
        })
    }
}
