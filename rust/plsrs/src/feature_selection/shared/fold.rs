//! Each fold's own standardization of all columns, which every set of them shares.

use ndarray::Array2;

use crate::data::dataset::{Sample, Weights};
use crate::data::moments::{ColumnSums, Moments};
use crate::data::problem::Problem;
use crate::data::scaling::ScalingOptions;
use crate::linalg::tolerance::LEAST_SHARE_OF_INPUT;
use crate::runtime::{memory, parallel};
use crate::validation::routes::held_out_residual::HeldOutResidual;
use crate::{Pls, Result, Split};

/// Shared products may take this many numbers, 480 MB, or twice the size of X if that is more.
const ROOM: f64 = 6e7;

/// An unscaled column with a mean square under this is too small to be fitted by itself, though not
/// beside larger ones.
const TINY_SQUARES: f64 = 1e-100;

pub(super) struct FoldProblems<'a> {
    /// All rows, standardized together.
    pub whole: Problem<'a>,
    pub folds: Vec<FoldProblem<'a>>,
    pub splits: Vec<Split>,
    /// The most components that any set is fitted with.
    pub components: usize,
    /// The weight of all held-out rows, in the units of `whole`.
    pub held_out_weight: f64,
}

pub(super) struct FoldProblem<'a> {
    /// All rows, with zero weight on those that the fold does not train on.
    pub training: Problem<'a>,
    /// A row's weight in `training` over its weight among all rows. The two may be rescaled
    /// differently.
    pub weight_ratio: f64,
    /// The responses less the training means: (q, n).
    pub deviations: Array2<f64>,
    /// For each row, the root of the weight with which it is held out, in the units of all rows.
    pub held_out_roots: Vec<f64>,
    /// A mixture of the held-out rows in every column, from which each set takes its X residual.
    pub residual: HeldOutResidual,
    pub held_out_weight: f64,
}

impl<'a> FoldProblems<'a> {
    /// `None` if no held-out row has weight or a fold is not regular. Every set must then be
    /// validated by itself.
    pub(super) fn new(
        model: &Pls,
        sample: &'a Sample<'a>,
        splits: &[Split],
    ) -> Result<Option<Self>> {
        let (scale, intercept) = (model.scale, model.fit_intercept);
        let whole = Problem::new(sample, ScalingOptions { scale, intercept, blocks: None })?;
        let (n, p, q) = whole.shape();
        let what = || "the folds' means and scales".into();
        memory::require((splits.len() * (3 + q) * (n + 3 * p)) as f64, what, "use fewer folds")?;
        let seconds = splits.len() as f64 * sample.x.rough_fit_cost(0) + sample.x.product_cost(1.0);
        let folds =
            parallel::map(splits, seconds, |split| FoldProblem::new(sample, &whole, split))?;
        let held_out_weight: f64 = folds.iter().map(|fold| fold.held_out_weight).sum();
        let usable = held_out_weight > 0.0 && folds.iter().all(|fold| fold.is_regular(&whole));
        let (splits, components) = (splits.to_vec(), model.n_components);
        Ok(usable.then_some(Self { whole, folds, splits, components, held_out_weight }))
    }

    /// Whether shared products of this many numbers may be kept.
    pub(super) fn have_room_for(&self, cells: f64) -> bool {
        let (n, p, _) = self.whole.shape();
        cells <= ROOM.max(2.0 * n as f64 * p as f64)
    }
}

impl<'a> FoldProblem<'a> {
    fn new(sample: &'a Sample<'a>, whole: &Problem<'a>, split: &Split) -> Result<Self> {
        let (n, y) = (sample.x.nrows(), sample.y.try_values()?);
        memory::require_vectors(y.nrows() + 6, n, "rows")?;
        let weights = Weights::new(Some(&sample.weights_of(&split.training_rows(n))), n)?;
        let trained = (0..n).map(|row| whole.weights.at(row) * f64::from(weights.at(row) > 0.0));
        // A row that trains twice counts once here, which only makes the gross squares larger.
        let weight_ratio = weights.total / trained.sum::<f64>();
        let moments = match subtracted_moments(whole, split, weights.total, weight_ratio)? {
            Some(moments) => moments,
            None => Moments::new(sample.x, &weights, "X")?,
        };
        let training = Problem::with_moments(sample, weights, moments, whole.scaling_options)?;
        let center = &training.y.columns.scaling.center;
        let mut held_out = vec![0.0; n];
        split.test.iter().for_each(|&row| held_out[row] += whole.weights.at(row));
        Ok(Self {
            residual: HeldOutResidual::of_design(training.design(), &split.test, &whole.weights)?,
            deviations: Array2::from_shape_fn(y.dim(), |(k, i)| y[[k, i]] - center[k]),
            held_out_weight: held_out.iter().sum(),
            held_out_roots: held_out.into_iter().map(f64::sqrt).collect(),
            weight_ratio,
            training,
        })
    }

    /// The factor that takes a column from the scale of all rows to the fold's scale.
    pub(super) fn factor(&self, whole: &Problem, column: usize) -> f64 {
        self.training.x.scaling.inverse[column] * whole.x.scaling.scale[column]
    }

    /// Whether the fold has over 2 training rows, and each column that varies in them is not tiny
    /// and also counts as varying over all rows.
    fn is_regular(&self, whole: &Problem) -> bool {
        let (fold, all) = (&self.training.x.scaling, &whole.x.scaling);
        let is_regular = |j: usize| {
            fold.inverse[j] == 0.0
                || (all.inverse[j] > 0.0
                    && fold.squares[j] > TINY_SQUARES * self.training.weights.total)
        };
        self.training.weights.count > 2 && (0..fold.inverse.len()).all(is_regular)
    }

    /// How many of the components asked for the fold's rank allows.
    pub(super) fn components(&self, asked: usize) -> usize {
        asked.min(self.training.rank_bound())
    }
}

/// The moments of a fold's X, as those of all rows less the held-out ones. `None` if it does not
/// train on all others, or if the difference cancels.
fn subtracted_moments(
    whole: &Problem,
    split: &Split,
    total: f64,
    weight_ratio: f64,
) -> Result<Option<Moments>> {
    if !split.trains_on_the_rest() {
        return Ok(None);
    }
    let (all, weights) = (&whole.x.moments, whole.weights.select(&split.test));
    let ColumnSums { sums: mut remainder, mut squares } =
        ColumnSums::new(whole.matrix.select_rows(&split.test), &all.mean, weights.as_deref())?;
    let (mut mean, per_weight) = (all.mean.clone(), 1.0 / total);
    for j in 0..mean.len() {
        if all.is_constant(j) {
            (remainder[j], squares[j]) = (0.0, 0.0);
            continue;
        }
        let gross = all.squares[j] + all.remainder[j] * all.remainder[j] / whole.weights.total;
        let sum = (all.remainder[j] - remainder[j]) * weight_ratio;
        squares[j] = (gross - squares[j]) * weight_ratio - sum * per_weight * sum;
        if squares[j] <= LEAST_SHARE_OF_INPUT * gross * weight_ratio {
            return Ok(None);
        }
        mean[j] += sum * per_weight;
        remainder[j] = sum - total * (mean[j] - all.mean[j]);
    }
    Ok(Some(Moments { remainder, ..Moments::from_squares(mean, squares, total) }))
}
