//! Standard errors over splits that may hold out the same rows.
//!
//! Take the rows' errors as independent, and let r be the mean number of times that a held-out row
//! is held out. The mean of F folds then has the variance of a mean of F / r independent ones, and
//! their spread shows F / r − 1 degrees of freedom. A partition has r = 1, and repeating it changes
//! nothing.

use ndarray::{Array, Axis, RemoveAxis};

use super::folds::Split;
use crate::data::dataset::Weights;
use crate::linalg::tolerance::TIE;

/// r: the mean number of times that a held-out row is held out.
#[derive(Clone, Copy)]
pub(crate) struct Overlap(f64);

impl Overlap {
    pub(crate) const NONE: Self = Self(1.0);

    pub(crate) fn of(splits: &[Split], weights: &Weights, n: usize) -> Self {
        // A row that stands m times in one split acts there as one row of m times the error.
        let mut overall = vec![0.0; n];
        let mut in_split = vec![0.0; n];
        let mut separately = 0.0;
        for split in splits {
            split.test.iter().for_each(|&row| in_split[row] += 1.0);
            for &row in &split.test {
                let times = std::mem::take(&mut in_split[row]);
                overall[row] += times;
                separately += weights.at(row) * times * times;
            }
        }
        let together: f64 = (0..n).map(|row| weights.at(row) * overall[row] * overall[row]).sum();
        Self(together / separately)
    }

    /// The standard error of the mean along the first axis. It is NaN if every fold holds out the
    /// same rows, as a single one does.
    pub(crate) fn over_folds<D: RemoveAxis>(self, folds: &Array<f64, D>) -> Array<f64, D::Smaller> {
        let count = folds.len_of(Axis(0)) as f64;
        // Taken relative to the largest value, whose square might overflow.
        let unit = folds.fold(f64::MIN_POSITIVE, |a, &b| a.max(b));
        let mean = folds.sum_axis(Axis(0)) / count;
        let mut squares = Array::zeros(mean.raw_dim());
        for fold in folds.outer_iter() {
            ndarray::azip!((sum in &mut squares, &x in &fold, &mean in &mean) {
                *sum += ((x - mean) / unit).powi(2)
            });
        }
        let spare = count / self.0 - 1.0;
        // Folds that hold out nearly all rows differ mostly in their training sets, and that spread
        // is not to be enlarged: the mean is taken to be no less sure than a single fold.
        let divisor = if spare > TIE { (count * spare).max(count - 1.0) } else { f64::NAN };
        squares.mapv(|sum: f64| unit * (sum / divisor).sqrt())
    }

    /// The standard error of a mean over held-out rows of this total weight and variance.
    pub(crate) fn over_rows(self, variance: f64, weight: f64) -> f64 {
        (variance.max(0.0) / (weight / self.0 - 1.0).max(1.0)).sqrt()
    }
}
