//! Where the classes lie among the scores of a fit.

use ndarray::{Array2, ArrayView2};

use crate::Result;
use crate::data::dataset::Weights;
use crate::linalg::kernels::gemm;
use crate::linalg::{Rows, vector};
use crate::runtime::memory;

/// The classes in k scores that have unit length over the training rows.
#[derive(Clone, Debug)]
pub(crate) struct ClassMoments {
    /// (k, classes).
    pub means: Array2<f64>,
    /// The sums of products of the scores about their class means: (k, k).
    pub scatter: Array2<f64>,
}

/// Each class's share of the training weight, from the means of the indicators.
pub(crate) fn class_shares(y_mean: &[f64]) -> Vec<f64> {
    if let [second] = *y_mean { vec![1.0 - second, second] } else { y_mean.to_vec() }
}

impl ClassMoments {
    /// The moments of centred, orthogonal scores, with no pass over the rows. They follow from the
    /// fit of the indicators, since the sum of a class's scores is T'(its indicator). `y_loadings`
    /// is (k, q), in raw units.
    pub(crate) fn of_fit(
        y_mean: &[f64],
        y_loadings: ArrayView2<f64>,
        score_squares: &[f64],
        n: f64,
    ) -> Self {
        let (shares, count) = (class_shares(y_mean), score_squares.len());
        let means = Array2::from_shape_fn((count, shares.len()), |(a, class)| {
            let loading = if y_mean.len() == 1 {
                [-1.0, 1.0][class] * y_loadings[[a, 0]]
            } else {
                y_loadings[[a, class]]
            };
            let sum = loading * score_squares[a].sqrt();
            if shares[class] > 0.0 { sum / (n * shares[class]) } else { 0.0 }
        });
        let scatter = Array2::from_shape_fn((count, count), |(a, b)| {
            let between = (0..shares.len()).map(|c| n * shares[c] * means[[a, c]] * means[[b, c]]);
            f64::from(a == b) - between.sum::<f64>()
        });
        Self { means, scatter }
    }

    /// The moments of any training scores (k, n), given their t't and the class of each row.
    pub(crate) fn of_rows(
        mut scores: Array2<f64>,
        score_squares: &[f64],
        weights: &Weights,
        classes: &[usize],
        count: usize,
    ) -> Result<Self> {
        let mut totals = vec![0.0; count];
        classes.iter().enumerate().for_each(|(i, &class)| totals[class] += weights.at(i));
        let mut means = memory::zeros(scores.nrows(), totals.len())?;
        let components = scores.lines_mut().zip(score_squares);
        for ((score, squares), means) in components.zip(means.lines_mut()) {
            vector::scale(1.0 / squares.sqrt(), score);
            for (i, &class) in classes.iter().enumerate().filter(|&(i, _)| weights.at(i) > 0.0) {
                means[class] += score[i] * weights.at(i) / totals[class];
            }
            score.iter_mut().zip(classes).for_each(|(t, &class)| *t -= means[class]);
            vector::multiply(weights.roots(), score);
        }
        Ok(Self { means, scatter: gemm::multiply(scores.view(), scores.t())? })
    }
}
