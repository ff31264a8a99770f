//! The refits, or replicates, that the jackknife and the bootstrap share.
//!
//! A spline model keeps the knots of the fit on all rows, so that the coefficients of its
//! replicates are comparable.

use ndarray::{Array2, Array3, Axis, aview1};

use crate::data::dataset::{Sample, Weights};
use crate::data::grams::dominant::spread;
use crate::features::metric::Metric;
use crate::linalg::Rows;
use crate::model::parameters::Accepted;
use crate::runtime::memory;
use crate::validation::by_features;
use crate::validation::scoring::outcome::{Extras, Outcome};
use crate::{Data, Missing, Model, Result, Split};

/// The fewest resamples in a batch of the bootstrap. Repeating weighted rows must leave memory for
/// a batch of this size.
pub(super) const FEWEST_IN_BATCH: usize = 8;

/// The number of rows over which [`typical_row`] takes its medians.
const TYPICAL_ROWS: usize = 9;

/// The data and settings on which replicates are fitted.
pub(super) struct Pool<'a> {
    /// The model that was fitted on all rows.
    full: &'a Model,
    /// The caller's rows. A spline model's X is expanded in its basis, unless `keeps_models`.
    given: &'a Sample<'a>,
    /// The rows that are resampled. They equal `given`, except that when single rows are resampled,
    /// a weighted row is repeated once for each row that its weight stands for.
    pub sample: Sample<'a>,
    /// For each row of `sample`, its row in `given`. `None` if no row is repeated.
    copies: Option<&'a [usize]>,
    metric: Option<Metric>,
    incomplete: bool,
    /// Whether each replicate is kept as a whole model. If not, it is kept as coefficients in
    /// features that all replicates share.
    pub keeps_models: bool,
    /// The row of features at which the replicates' predictions are stored, in place of intercepts.
    /// Empty if `keeps_models`.
    pub origin: Vec<f64>,
}

/// The median of each column over a few rows of positive weight. An outlying row would pull a mean
/// far from the other rows, and predicting relative to that mean would cause cancellation in the
/// replicates that lack the outlier.
fn typical_row(sample: &Sample) -> Result<Vec<f64>> {
    let usable = Vec::from_iter((0..sample.x.nrows()).filter(|&row| sample.weight(row) > 0.0));
    let mut columns = sample.x.select_rows(&spread(&usable, TYPICAL_ROWS)).to_columns()?;
    let median =
        |cells: &mut [f64]| *cells.select_nth_unstable_by(cells.len() / 2, f64::total_cmp).1;
    Ok(columns.lines_mut().map(median).collect())
}

/// Repeats each row of positive weight w max(1, round(w)) times, and shares w equally among the
/// copies. Returns the original row and the weight of each copy, or `None` if no row is repeated.
fn copies_of(sample: &Sample) -> Result<Option<(Vec<usize>, Vec<f64>)>> {
    let (q, n) = sample.y.dim();
    let weights = Weights::new(sample.weights.as_deref(), n)?;
    let count = |row: usize| weights.at(row).round().max(f64::from(weights.at(row) > 0.0));
    if (0..n).all(|row| count(row) <= 1.0) {
        return Ok(None);
    }
    memory::require(
        weights.total * (2 * FEWEST_IN_BATCH + 8 * q) as f64,
        || format!("resampling the {:.3e} rows that `weights` stands for", weights.total),
        "use `Uncertainty::Jackknife` with 10 folds, which keeps the weights as they are",
    )?;
    let copies =
        |row| std::iter::repeat_n((row, weights.at(row) / count(row)), count(row) as usize);
    Ok(Some((0..n).flat_map(copies).unzip()))
}

impl Pool<'_> {
    /// Builds the pool and lends it to `work`. `by_row` says that single rows are resampled, unless
    /// the data have groups.
    pub(super) fn with<T>(
        full: &Model,
        data: &Data,
        by_row: bool,
        work: impl FnOnce(&Pool) -> Result<T>,
    ) -> Result<T> {
        let Accepted { sample, incomplete, .. } = full.parameters.accept(data)?;
        sample.y.try_values()?;
        let metric = full.parameters.metric(sample.x.ncols())?;
        let parameters = &full.parameters;
        let keeps_models = !parameters.abilities().shared_folds
            || !parameters.features().have_coefficients()
            || parameters.missing == Missing::Skip;
        let basis = full.fit.features.spline_basis().filter(|_| !keeps_models);
        let expanded = basis.map(|basis| basis.expand(sample.x)).transpose()?;
        let x = expanded.as_ref().map_or(sample.x, Into::into);
        let given = &Sample { x, ..sample };
        let by_row = by_row && given.groups.is_none();
        let (copies, weights) = if by_row { copies_of(given)?.unzip() } else { (None, None) };
        let copies = copies.as_deref();
        let sample = match copies {
            Some(rows) => Sample { weights, ..given.select(rows, 0..given.y.count())? },
            None => given.clone(),
        };
        let origin = if keeps_models { Vec::new() } else { typical_row(given)? };
        work(&Pool { full, given, sample, copies, metric, incomplete, keeps_models, origin })
    }

    /// Checks that `count` replicates fit in memory.
    pub(super) fn require(&self, count: usize) -> Result<()> {
        let (width, q) = (self.full.fit.x.center.len() as f64, self.full.n_responses() as f64);
        let rows =
            if self.full.parameters.features().are_columns() { 0 } else { self.sample.x.ncols() };
        let whole =
            if self.keeps_models { (3 * self.full.n_components() + 3 + rows) as f64 } else { 0.0 };
        let what = || format!("{count} refitted models");
        let each = width * (3.0 * q + whole) + 64.0;
        // Where even two are too much, fewer do not help.
        memory::require(
            2.0 * each,
            || "refitting the model".into(),
            "use fewer features or responses",
        )?;
        memory::require(count as f64 * each, what, "use fewer folds or resamples")
    }

    /// A fit with these row weights, and its residuals on all rows: (q, n).
    pub(super) fn refit(&self, mut weights: Vec<f64>) -> Result<(Model, Array2<f64>)> {
        if let Some(copies) = self.copies {
            let copy_weights = std::mem::replace(&mut weights, vec![0.0; self.given.x.nrows()]);
            copies.iter().zip(copy_weights).for_each(|(&row, weight)| weights[row] += weight);
        }
        let sample = Sample { weights: Some(weights), ..self.given.clone() };
        let parameters = &self.full.parameters;
        let mut model = if self.keeps_models {
            parameters.fit_bare(&sample, self.metric.as_ref(), self.incomplete)?
        } else {
            parameters.fit_features(&sample, self.metric.as_ref())?
        };
        model.fit.components.scores = None;
        let fitted = model.predict(sample.x)?;
        memory::require_arrays(2, self.sample.y.dim())?;
        let residuals = sample.y.values() - &fitted.t();
        Ok((model, self.copies.map(|rows| residuals.select(Axis(1), rows)).unwrap_or(residuals)))
    }

    /// Fits the training set of each split by the routes of cross-validation.
    pub(super) fn replicate(&self, splits: &[Split], predictions: bool) -> Result<Vec<Outcome>> {
        let components = self.full.parameters.n_components.min(self.sample.x.nrows());
        let parameters = self.full.parameters.clone().n_components(components);
        by_features::replicate(&parameters, &self.sample, self.metric.as_ref(), splits, predictions)
    }

    /// Stores one fit from [`Self::replicate`] as replicate `index` in the arrays of
    /// [`Self::linear`].
    pub(super) fn record(
        &self,
        fit: Extras,
        index: usize,
        (coef, offsets): (&mut Array3<f64>, &mut Array2<f64>),
    ) {
        let (fit_coef, mut row) = (fit.coef.unwrap_or_default(), vec![0.0; self.sample.x.ncols()]);
        let (anchor, predicted) = fit.anchor;
        self.sample.x.copy_rows(anchor..anchor + 1, &mut row);
        let centred = &aview1(&row) - &aview1(&self.origin);
        offsets.column_mut(index).assign(&(&aview1(&predicted) - &fit_coef.dot(&centred)));
        coef.index_axis_mut(Axis(1), index).assign(&fit_coef);
    }

    pub(super) fn seconds(&self, count: usize) -> f64 {
        count as f64 * self.sample.x.rough_fit_cost(self.full.n_components())
    }

    /// Zeroed coefficients (q, count, w) and offsets (q, count) for `count` replicates. Both are
    /// empty if whole models are kept.
    pub(super) fn linear(&self, count: usize) -> Result<(Array3<f64>, Array2<f64>)> {
        let (q, count) = (self.full.n_responses(), if self.keeps_models { 0 } else { count });
        self.full.require_coef(count, "use fewer folds or resamples")?;
        Ok((Array3::zeros((q, count, self.full.fit.x.center.len())), memory::zeros(q, count)?))
    }
}
