//! A linear rule for classes that is fitted to held-out predictions.
//!
//! Wide data separate any training classes, so a rule on the training scores is overconfident. This
//! rule works on the predicted indicators, in the d directions that the fitted ones span. It takes
//! the spread of the classes, and how far apart they really are, from rows that were predicted
//! without being fitted. Those rows can make the rule less confident, but never reverse it.

use ndarray::{Array1, Array2, Array3, ArrayView2, Axis, aview1, s};
use serde::{Deserialize, Serialize};

use super::classes::ClassMoments;
use crate::Result;
use crate::linalg::kernels::gemm;
use crate::linalg::tolerance::TIE;
use crate::linalg::vector::{axpy, dot, norm, orthogonalize, scale};
use crate::linalg::{Rows, decompose, from_rows, row_major};
use crate::runtime::memory;

/// The weight, in held-out rows, of the priors: the training means for the class means, and a
/// multiple of the identity for the covariance.
const PRIOR_ROWS: f64 = 10.0;

/// The class means shrink to no less than this share of the training means, so their order stays.
const LEAST_SHRINKAGE: f64 = 0.1;

/// The correction for few rows shrinks the inverse covariance to no less than this share.
const LEAST_TRUST: f64 = 0.5;

/// A direction under this share of the longest is rounding.
const NO_DIRECTION: f64 = 1e-7;

/// Keeps the covariance invertible when classes are predicted exactly.
const RIDGE: f64 = 1e-8;

/// A held-out prediction is outlying if its distance from the mean is over this many times the
/// upper quartile of all such distances, and over twice that between two classes' indicators.
const OUTLYING_QUARTILES: f64 = 4.0;
const UPPER_QUARTILE: f64 = 0.75;

/// A standardized sum over held-out rows is beyond chance from this value on. It is 2.5 standard
/// deviations: any two rows each help to predict the other, which doubles the variance.
pub(crate) const BEYOND_CHANCE: f64 = 2.5 * std::f64::consts::SQRT_2;

/// What the rule of a classifier is fitted to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Calibration {
    /// Held-out predictions, unless every class has so many rows that the two rules agree.
    #[default]
    Auto,
    /// The training scores, by Fisher's rule. It is overconfident where the model overfits.
    Training,
    /// The predictions of five inner folds.
    HeldOut,
}

/// The rule for 0 to k components: decision values = coef · scores + offsets.
#[derive(Clone, Debug)]
pub(crate) struct ClassRule {
    /// (k + 1, classes, k).
    pub coef: Array3<f64>,
    /// (k + 1, classes).
    pub offsets: Array2<f64>,
    /// Whether the held-out predictions of some size were worse than chance. No file keeps it.
    pub worse_than_chance: bool,
}

/// The fit on all training rows, with k components and q indicators.
pub(crate) struct Trained<'a> {
    pub moments: &'a ClassMoments,
    /// In raw units: (k, q).
    pub y_loadings: ArrayView2<'a, f64>,
    pub score_squares: &'a [f64],
    /// Each class's share of the training weight.
    pub shares: &'a [f64],
}

/// The m rows that one inner fold holds out, and its model of j components.
pub(crate) struct InnerFold<'a> {
    /// (j, m) and (j, q).
    pub scores: ArrayView2<'a, f64>,
    pub y_loadings: ArrayView2<'a, f64>,
    pub classes: Vec<usize>,
    pub weights: Vec<f64>,
}

impl ClassRule {
    pub(crate) fn new(trained: &Trained, folds: &[InnerFold]) -> Result<Self> {
        let (count, width) = trained.moments.means.dim();
        let what = || format!("the rule for {width} classes and {count} components");
        memory::require(((count + 1) * count) as f64 * width as f64, what, "use fewer components")?;
        let mut coef = Array3::zeros((count + 1, width, count));
        // A class without training rows is never chosen.
        let start = |(_, class): (usize, usize)| {
            if trained.shares[class] > 0.0 { 0.0 } else { f64::MIN }
        };
        let mut offsets = Array2::from_shape_fn((count + 1, width), start);
        let classes = Vec::from_iter(folds.iter().flat_map(|fold| fold.classes.iter().copied()));
        let weights = Vec::from_iter(folds.iter().flat_map(|fold| fold.weights.iter().copied()));
        let present = trained.shares.iter().filter(|&&share| share > 0.0).count();
        let lengths = aview1(trained.score_squares).sqrt();
        let score_means = &trained.moments.means * &lengths.insert_axis(Axis(1));
        let mut worse_than_chance = false;
        for size in 1..=count {
            memory::require_arrays(3, (classes.len() + width, size + 1))?;
            let loadings = trained.y_loadings.slice(s![..size, ..]);
            let means = gemm::multiply(score_means.slice(s![..size, ..]).t(), loadings)?;
            memory::require_arrays(1, means.dim())?;
            let axes = span(means.clone(), size.min(present.saturating_sub(1)));
            if axes.is_empty() {
                continue;
            }
            let rows = held_out_predictions(folds, size, &axes)?;
            let means = gemm::multiply(means.view(), axes.t())?;
            let weights = without_outlying_rows(&rows, &weights, loadings.ncols());
            let held_out = HeldOutRows { rows, classes: &classes, weights: &weights };
            worse_than_chance |= held_out.agreement_with(&means) < -BEYOND_CHANCE;
            let Some((slopes, rule_offsets)) = held_out.rule(&means)? else { continue };
            let along = gemm::multiply(axes.view(), loadings.t())?;
            coef.slice_mut(s![size, .., ..size])
                .assign(&gemm::multiply(slopes.view(), along.view())?);
            offsets.row_mut(size).scaled_add(1.0, &rule_offsets);
        }
        Ok(Self { coef, offsets, worse_than_chance })
    }

    /// The (m, classes) decision values of scores (k, m) under the rule of one size.
    pub(crate) fn decisions(&self, scores: ArrayView2<f64>, size: usize) -> Array2<f64> {
        let mut values = Array2::zeros((scores.ncols(), self.offsets.ncols()));
        values.assign(&self.offsets.row(size));
        gemm::add_product(
            1.0,
            scores.t(),
            self.coef.slice(s![size, .., ..]).t(),
            values.view_mut(),
        );
        values
    }
}

/// An orthonormal basis of `rows` with at most `most` vectors, by Gram–Schmidt with pivoting.
fn span(mut rows: Array2<f64>, most: usize) -> Array2<f64> {
    let (mut axes, longest) = (Vec::new(), rows.lines().map(norm).fold(0.0, f64::max));
    for _ in 0..most {
        let next = rows.lines().max_by(|a, b| dot(a, a).total_cmp(&dot(b, b)));
        let Some(mut axis) = next.filter(|row| norm(row) > NO_DIRECTION * longest).map(Vec::from)
        else {
            break;
        };
        orthogonalize(&axes, &mut axis);
        scale(1.0 / norm(&axis), &mut axis);
        rows.lines_mut().for_each(|row| axpy(-dot(row, &axis), &axis, row));
        axes.extend(axis);
    }
    from_rows(axes, rows.ncols())
}

/// The predictions of all held-out rows along the axes, about the mean of their fold: (m, d).
fn held_out_predictions(
    folds: &[InnerFold],
    size: usize,
    axes: &Array2<f64>,
) -> Result<Array2<f64>> {
    let mut rows = Vec::new();
    for fold in folds {
        let count = size.min(fold.scores.nrows());
        let along = gemm::multiply(fold.y_loadings.slice(s![..count, ..]), axes.t())?;
        rows.extend(gemm::multiply(fold.scores.slice(s![..count, ..]).t(), along.view())?);
    }
    Ok(from_rows(rows, axes.nrows()))
}

/// The weights, with 0 for each outlying row. Otherwise the prediction from one outlying cell would
/// decide the means and the covariance alone.
fn without_outlying_rows(rows: &Array2<f64>, weights: &[f64], indicators: usize) -> Vec<f64> {
    let lengths = Vec::from_iter(rows.lines().map(norm));
    let mut fence = 2.0 * (indicators.min(2) as f64).sqrt();
    if lengths.iter().any(|&length| length > fence) {
        let mut sorted = Vec::from_iter(lengths.iter().zip(weights));
        sorted.sort_unstable_by(|a, b| a.0.total_cmp(b.0));
        let mut left = UPPER_QUARTILE * (1.0 - TIE) * weights.iter().sum::<f64>();
        let quartile = sorted.into_iter().find(|&(_, weight)| {
            left -= weight;
            left <= 0.0
        });
        fence = quartile.map_or(fence, |(length, _)| fence.max(OUTLYING_QUARTILES * length));
    }
    lengths
        .iter()
        .zip(weights)
        .map(|(&length, &weight)| if length > fence { 0.0 } else { weight })
        .collect()
}

/// The slopes (classes, d) and offsets (classes) of a linear rule.
type LinearRule = (Array2<f64>, Array1<f64>);

/// The held-out predictions h of m rows along d axes, with each row's class and weight.
struct HeldOutRows<'a> {
    /// (m, d).
    rows: Array2<f64>,
    classes: &'a [usize],
    weights: &'a [f64],
}

impl HeldOutRows<'_> {
    fn each_row(&self) -> impl Iterator<Item = (&[f64], usize, f64)> {
        let labelled = self.rows.lines().zip(self.classes).zip(self.weights);
        labelled.map(|((row, &class), &weight)| (row, class, weight))
    }

    /// Σc / √Σc² over the rows, where c = w·h'μ for the training mean μ of the row's class.
    fn agreement_with(&self, trained: &Array2<f64>) -> f64 {
        let terms = self.each_row().map(|(row, class, w)| w * dot(row, trained.line(class)));
        let terms = Vec::from_iter(terms);
        terms.iter().sum::<f64>() / norm(&terms).max(f64::MIN_POSITIVE)
    }

    /// The rule for classes with these training means (classes, d). `None` if the rows overflow.
    fn rule(&self, trained: &Array2<f64>) -> Result<Option<LinearRule>> {
        let (mut sums, mut totals) = (Array2::zeros(trained.dim()), vec![0.0; trained.nrows()]);
        for (row, class, weight) in self.each_row() {
            axpy(weight, row, sums.line_mut(class));
            totals[class] += weight;
        }
        // The training means μ shrink by the one factor f that best fits the held-out means.
        let squares: f64 =
            trained.lines().zip(&totals).map(|(mean, total)| total * dot(mean, mean)).sum();
        let factor = dot(sums.flat(), trained.flat()) / squares.max(f64::MIN_POSITIVE);
        let shrunk = trained * factor.clamp(LEAST_SHRINKAGE, 1.0);
        // A class with m held-out rows gets (10·f·μ + m·held-out mean) / (10 + m).
        let blended =
            (&shrunk * PRIOR_ROWS + sums) / (&aview1(&totals) + PRIOR_ROWS).insert_axis(Axis(1));
        let distance = dot(trained.flat(), trained.flat()) / trained.nrows() as f64;
        match self.gaussian_rule(&blended, &totals, distance)? {
            // Multiples of the training means keep their order under any covariance.
            Some((slopes, _)) if reverses_a_pair(&slopes, trained)? => {
                self.gaussian_rule(&shrunk, &totals, distance)
            }
            rule => Ok(rule),
        }
    }

    /// The rule for normal classes with these means (classes, d) and one covariance, that of the
    /// rows about them. `totals` is the weight of each class, and `distance` scales the ridge.
    fn gaussian_rule(
        &self,
        means: &Array2<f64>,
        totals: &[f64],
        distance: f64,
    ) -> Result<Option<LinearRule>> {
        let (n, d) = (totals.iter().sum::<f64>(), means.ncols() as f64);
        let mut rows = self.rows.clone();
        for ((row, &class), &weight) in rows.lines_mut().zip(self.classes).zip(self.weights) {
            axpy(-1.0, means.line(class), row);
            scale((weight / n).sqrt(), row);
        }
        let mut covariance = gemm::multiply(rows.t(), rows.view())?;
        let (variance, blend) = (covariance.diag().sum() / d, PRIOR_ROWS / (PRIOR_ROWS + n / d));
        covariance *= 1.0 - blend;
        covariance
            .diag_mut()
            .mapv_inplace(|entry| entry + blend * variance + RIDGE * (variance + distance));
        let Some(factor) = decompose::cholesky(covariance.view())? else { return Ok(None) };
        // The inverse of a covariance from n rows is too large by n / (n − classes − d − 1).
        let scored = totals.iter().filter(|&&total| total > 0.0).count() as f64;
        let mut slopes = means * ((n - scored - d - 1.0) / n).max(LEAST_TRUST);
        solve_with_cholesky(&factor, &mut slopes);
        let offsets = slopes.lines().zip(means.lines()).map(|(s, mean)| -0.5 * dot(s, mean));
        let offsets = offsets.collect();
        Ok(Some((slopes, offsets)))
    }
}

/// Whether (sₐ − sᵦ)'(μₐ − μᵦ) < 0 for the slopes s and training means μ of any two classes. The
/// odds of a against b would then fall on the way from b to a.
fn reverses_a_pair(slopes: &Array2<f64>, trained: &Array2<f64>) -> Result<bool> {
    let cross = gemm::multiply(slopes.view(), trained.t())?;
    let is_reversed = |a: usize, b: usize| {
        let (matched, swapped) = (cross[[a, a]] + cross[[b, b]], cross[[a, b]] + cross[[b, a]]);
        matched - swapped < -TIE * matched.abs()
    };
    // A class without training rows has a mean and a slope of 0, and is never chosen.
    let present = Vec::from_iter((0..trained.nrows()).filter(|&a| norm(trained.line(a)) > 0.0));
    Ok(present.iter().enumerate().any(|(i, &a)| present[..i].iter().any(|&b| is_reversed(a, b))))
}

/// Replaces each row b by the x with U'U·x = b, for the upper triangular `factor` U.
fn solve_with_cholesky(factor: &Array2<f64>, rows: &mut Array2<f64>) {
    let lower = row_major(factor.t());
    for row in rows.lines_mut() {
        for i in 0..row.len() {
            row[i] = (row[i] - dot(&lower.line(i)[..i], &row[..i])) / factor[[i, i]];
        }
        for i in (0..row.len()).rev() {
            row[i] = (row[i] - dot(&factor.line(i)[i + 1..], &row[i + 1..])) / factor[[i, i]];
        }
    }
}
