//! PLS discriminant analysis: Fisher's linear rule on the scores (Barker and Rayens, 2003).
//!
//! Every class has the same prior, so a small class is not swallowed by a large one as it is by
//! taking the largest predicted indicator. The rule is fitted to the training scores, so it
//! inherits their optimism where the model overfits.

use ndarray::{Array1, Array2, ArrayView2, Axis};

use super::Model;
use crate::error::{ensure, ensure_finite};
use crate::linalg::{Rows, vector};
use crate::{Matrix, Result};

/// Keeps the covariance within classes invertible when the training classes are fitted exactly.
const RIDGE: f64 = 1e-8;

/// The rule for every number of components at once. The Cholesky factor of the covariance within
/// classes nests, so each component adds one term to the decision values.
pub(crate) struct Discriminant {
    /// 1 / the length of each score.
    units: Vec<f64>,
    factor: Array2<f64>,
    /// The whitened class means: (k, classes).
    means: Array2<f64>,
    shares: Vec<f64>,
    degrees_of_freedom: f64,
}

impl Discriminant {
    /// From a fit of class indicators alone: their means, the (k, q) raw y loadings, t't and n.
    pub(crate) fn new(
        y_mean: &[f64],
        y_loadings: ArrayView2<f64>,
        score_squares: &[f64],
        n: f64,
    ) -> Self {
        let binary = y_mean.len() == 1;
        let shares = if binary { vec![1.0 - y_mean[0], y_mean[0]] } else { y_mean.to_vec() };
        let count = score_squares.len();
        // The sum of a class's unit scores is T'(its indicator).
        let mut means = Array2::from_shape_fn((count, shares.len()), |(a, class)| {
            let loading = if binary {
                [-1.0, 1.0][class] * y_loadings[[a, 0]]
            } else {
                y_loadings[[a, class]]
            };
            let sum = loading * score_squares[a].sqrt();
            if shares[class] > 0.0 { sum / (n * shares[class]) } else { 0.0 }
        });
        let mut factor = Array2::<f64>::zeros((count, count));
        for a in 0..count {
            for b in 0..=a {
                let between: f64 =
                    (0..shares.len()).map(|c| n * shares[c] * means[[a, c]] * means[[b, c]]).sum();
                let rest = -between - vector::dot(&factor.line(a)[..b], &factor.line(b)[..b]);
                factor[[a, b]] = match a == b {
                    true => (1.0 + RIDGE + rest).max(RIDGE).sqrt(),
                    false => rest / factor[[b, b]],
                };
            }
        }
        whiten(&factor, &mut means);
        Self {
            units: score_squares.iter().map(|squares| 1.0 / squares.sqrt()).collect(),
            degrees_of_freedom: (n - shares.iter().filter(|&&share| share > 0.0).count() as f64)
                .max(1.0),
            factor,
            means,
            shares,
        }
    }

    /// Calls `visit` with the (m, classes) decision values of scores (k, m), for 0 to k components.
    pub(crate) fn for_each_count(
        &self,
        scores: &Array2<f64>,
        mut visit: impl FnMut(&Array2<f64>),
    ) -> Array2<f64> {
        let mut scores = scores.clone();
        scores.lines_mut().zip(&self.units).for_each(|(score, &unit)| vector::scale(unit, score));
        whiten(&self.factor, &mut scores);
        // A class without training rows is never chosen.
        let start =
            |(_, class): (usize, usize)| if self.shares[class] > 0.0 { 0.0 } else { f64::MIN };
        let mut values = Array2::from_shape_fn((scores.ncols(), self.shares.len()), start);
        visit(&values);
        for (score, means) in scores.lines().zip(self.means.lines()) {
            for (row, z) in values.lines_mut().zip(score) {
                for (value, mean) in row.iter_mut().zip(means) {
                    *value += self.degrees_of_freedom * mean * (z - 0.5 * mean);
                }
            }
            visit(&values);
        }
        values
    }
}

/// rows ← L⁻¹·rows.
fn whiten(factor: &Array2<f64>, rows: &mut Array2<f64>) {
    for a in 0..rows.nrows() {
        let known = vector::combine(&factor.line(a)[..a], rows.flat(), rows.ncols());
        vector::axpy(-1.0, &known, rows.line_mut(a));
        vector::scale(1.0 / factor[[a, a]], rows.line_mut(a));
    }
}

/// The first class with the largest value.
pub(crate) fn winner(values: &[f64]) -> usize {
    (0..values.len()).fold(0, |best, class| if values[class] > values[best] { class } else { best })
}

impl Model {
    /// The number of classes, if the model was fitted on [`Data::classes`](crate::Data::classes).
    pub fn n_classes(&self) -> Option<usize> {
        self.facts.classifier.then(|| self.n_responses().max(2))
    }

    /// The log-probability of each class, up to a constant in each row: (m, classes).
    pub fn decision_function<'a>(&self, x: impl Into<Matrix<'a>>) -> Result<Array2<f64>> {
        ensure!(self.facts.classifier, Parameter, "this is no classifier; fit it on Data::classes");
        let (loadings, squares) = (self.raw_y_loadings(), &self.components.score_squares);
        let rule =
            Discriminant::new(&self.y.center, loadings.view(), squares, self.facts.n_samples);
        let values = rule.for_each_count(&self.scores(x.into())?, |_| {});
        ensure_finite(&values, "the decision function").map(|()| values)
    }

    /// The probability of each class, taking all as equally common: (m, classes).
    pub fn predict_proba<'a>(&self, x: impl Into<Matrix<'a>>) -> Result<Array2<f64>> {
        let mut values = self.decision_function(x)?;
        for row in values.lines_mut() {
            let largest = row[winner(row)];
            row.iter_mut().for_each(|value| *value = (*value - largest).exp());
        }
        Ok(&values / &values.sum_axis(Axis(1)).insert_axis(Axis(1)))
    }

    /// The most probable class of each row: (m).
    pub fn classify<'a>(&self, x: impl Into<Matrix<'a>>) -> Result<Array1<usize>> {
        Ok(self.decision_function(x)?.lines().map(winner).collect())
    }
}
