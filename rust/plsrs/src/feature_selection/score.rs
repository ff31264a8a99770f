//! The score of a set of features, from its error curve, and the order of scores.

use ndarray::aview1;

use crate::Minimum;
use crate::validation::scoring::result::first_minimum;

#[derive(Clone, Copy)]
pub(super) struct Score {
    pub n_components: usize,
    /// The mean squared error in units of the variance of y, or the balanced error rate.
    pub loss: f64,
    /// The mean squared error in units of the variance of y, even for classes. It breaks the ties
    /// that are common among error rates.
    pub squared_loss: f64,
    /// The loss of predicting the mean.
    loss_of_mean: f64,
}

impl Score {
    /// The score of a set on which some split cannot be fitted.
    pub(super) const UNUSABLE: Self = Self {
        n_components: 1,
        loss: f64::INFINITY,
        squared_loss: f64::INFINITY,
        loss_of_mean: f64::INFINITY,
    };

    /// The score at the chosen minimum of `loss`. Both curves run over 0 to A components, but 0
    /// components are never chosen.
    pub(super) fn of_curves(loss: &[f64], squared_loss: &[f64], minimum: Minimum) -> Self {
        let rises = |&size: &usize| is_lower(loss[size - 1], loss[size]);
        let end = match minimum {
            Minimum::First => (2..loss.len()).find(rises).unwrap_or(loss.len()),
            Minimum::Global => loss.len(),
        };
        let n_components = 1 + first_minimum(aview1(&loss[1..end]));
        Self {
            n_components,
            loss: loss[n_components],
            squared_loss: squared_loss[n_components],
            loss_of_mean: loss[0],
        }
    }

    /// The score on the same folds without any feature.
    pub(super) fn without_features(self) -> Self {
        Self { n_components: 0, loss: self.loss_of_mean, ..self }
    }
}

/// Whether one loss is below another by more than rounding.
pub(super) fn is_lower(loss: f64, other: f64) -> bool {
    first_minimum(aview1(&[other, loss])) == 1
}

/// The index of the best score: the least loss, then the least squared loss, then the first.
pub(super) fn best_rival(scores: &[Score]) -> usize {
    let least = scores.iter().map(|score| score.loss).fold(f64::INFINITY, f64::min);
    let if_tied = |s: &Score| if is_lower(least, s.loss) { f64::INFINITY } else { s.squared_loss };
    first_minimum(aview1(&Vec::from_iter(scores.iter().map(if_tied))))
}

/// The index of the best among ever smaller sets: the last with the least loss.
pub(super) fn best_of_shrinking(scores: &[Score]) -> usize {
    let backwards = Vec::from_iter(scores.iter().rev().map(|score| score.loss));
    scores.len() - 1 - first_minimum(aview1(&backwards))
}

/// The `count` columns of greatest importance, in ascending order. Ties go to the earlier column.
pub(super) fn most_important(columns: &[usize], importance: &[f64], count: usize) -> Vec<usize> {
    let mut ranked = columns.to_vec();
    ranked.sort_by(|&a, &b| importance[b].total_cmp(&importance[a]));
    ranked.truncate(count);
    ranked.sort_unstable();
    ranked
}
