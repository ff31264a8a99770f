//! Rows whose cells are all missing in a subset of the columns, though not in all of X.
//!
//! Cross-validation leaves such rows out. Unless their errors are added back, subsets would be
//! compared on different rows.

use ndarray::{Array1, Array2};

use crate::data::dataset::Sample;
use crate::solver::algorithms::missing::missing_by_row;
use crate::{Matrix, Result, Split};

/// What the rows that are empty in a subset of the columns add to the held-out errors. A model
/// predicts its training mean for them.
pub(super) struct EmptyRows {
    /// The empty rows' share of the held-out weight.
    share: f64,
    /// The empty rows' weighted sum of squared errors, divided by the whole held-out weight: (q).
    errors: Array1<f64>,
}

impl EmptyRows {
    /// Finds the empty rows of `x`, a subset of the sample's columns. `None` if some split has only
    /// empty rows to train on, or if only empty rows are held out.
    pub(super) fn of(
        x: Matrix,
        sample: &Sample,
        splits: &[Split],
        intercept: bool,
    ) -> Result<Option<Self>> {
        let (missing, y) = (missing_by_row(x)?, sample.y.try_values()?);
        let is_empty = |row: usize| missing[row] == x.ncols();
        let (mut errors, mut empty, mut others) = (Array1::zeros(y.nrows()), 0.0, 0.0);
        for split in splits {
            let (mut mean, mut total) = (Array1::zeros(y.nrows()), 0.0);
            for &row in split.training_rows(x.nrows()).iter().filter(|&&row| !is_empty(row)) {
                mean.scaled_add(sample.weight(row), &y.column(row));
                total += sample.weight(row);
            }
            if total == 0.0 {
                return Ok(None);
            }
            mean *= f64::from(intercept) / total;
            for &row in &split.test {
                if is_empty(row) {
                    errors.scaled_add(sample.weight(row), &(&y.column(row) - &mean).pow2());
                    empty += sample.weight(row);
                } else {
                    others += sample.weight(row);
                }
            }
        }
        let all = empty + others;
        Ok((others > 0.0).then(|| Self { share: empty / all, errors: errors / all }))
    }

    /// Extends the mean squared errors of the other rows, (A + 1, q), to include the empty rows.
    pub(super) fn add_to_errors(&self, errors: &mut Array2<f64>) {
        *errors *= 1.0 - self.share;
        *errors += &self.errors;
    }

    /// Extends the error rates of the other rows to include the empty rows, which count as random
    /// guesses with the error rate 1 − 1/`classes`.
    pub(super) fn add_to_rates(&self, rates: &mut [f64], classes: usize) {
        let guess = 1.0 - 1.0 / classes as f64;
        rates.iter_mut().for_each(|rate| *rate += self.share * (guess - *rate));
    }
}

/// Gives the rows without any cell zero weight, as a fit does. Returns whether any row is left.
pub(super) fn leave_out(sample: &mut Sample) -> Result<bool> {
    let missing = missing_by_row(sample.x)?;
    let weight = |row| if missing[row] == sample.x.ncols() { 0.0 } else { sample.weight(row) };
    let weights = Vec::from_iter((0..missing.len()).map(weight));
    Ok(sample.weights.insert(weights).iter().any(|&weight| weight > 0.0))
}
