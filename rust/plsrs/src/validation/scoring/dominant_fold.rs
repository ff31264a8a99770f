//! The check for one fold whose error outweighs all the others, and so decides the size alone.

use ndarray::{Array1, Array2, ArrayView1, ArrayView3, Axis, s};

/// Among fewer folds, one can dominate by chance.
const FEWEST_FOLDS: usize = 5;

/// At the size that the other folds prefer, a dominant fold has over this many times their summed
/// error.
const DOMINANCE: f64 = 10.0;

/// A dominant fold forces a size at which the other folds have over this many times their least
/// error.
const LOSS: f64 = 2.0;

/// See [`CvResult::dominant_fold`](crate::CvResult::dominant_fold).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DominantFold {
    /// Its position along the first axis of [`CvResult::fold_mse`](crate::CvResult::fold_mse).
    pub fold: usize,
    /// The number of components at which the other folds have their least error.
    pub preferred: usize,
}

/// The fold that has forced `size`, from the mean squared errors (folds, A + 1, q).
pub(crate) fn dominant_fold(fold_mse: ArrayView3<f64>, size: usize) -> Option<DominantFold> {
    let (folds, sizes, _) = fold_mse.dim();
    if folds < FEWEST_FOLDS || size >= sizes {
        return None;
    }
    // Each response counts in units of its error without components.
    let units = fold_mse.slice(s![.., 0, ..]).mean_axis(Axis(0))?;
    let shares = units.mapv(|unit| if unit > 0.0 { 1.0 / unit } else { 0.0 });
    let pooled = |(fold, size): (usize, usize)| fold_mse.slice(s![fold, size, ..]).dot(&shares);
    let mut errors = Array2::from_shape_fn((folds, sizes), pooled);
    let peaks = errors.map_axis(Axis(1), |curve| -curve.fold(0.0, |a: f64, &b| a.max(b)));
    let fold = position_of_least(peaks.view())?;
    let suspect: Array1<f64> = errors.row(fold).to_owned();
    errors.row_mut(fold).fill(0.0);
    let others = errors.sum_axis(Axis(0));
    let preferred = position_of_least(others.view())?;
    let least = others[preferred];
    (suspect[preferred] > DOMINANCE * least && others[size] > LOSS * least)
        .then_some(DominantFold { fold, preferred })
}

fn position_of_least(values: ArrayView1<f64>) -> Option<usize> {
    (0..values.len()).min_by(|&a, &b| values[a].total_cmp(&values[b]))
}
