//! Held-out errors from the held-out rows' own cross-products, which spares a pass over them.
//!
//! With scores T = ZD, y loadings c, a constant a and errors e = y − a − Tc on n rows, Σe² = y'y −
//! 2c'T'y + c'T'Tc + a(2c'ΣT − 2Σy + na). Those terms cancel, so if Σe² is small beside them the
//! errors are computed from the rows instead.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, s};

use super::fold_fit::FoldFit;
use super::fold_scaling::FoldScaling;
use super::plan::Plan;
use crate::Result;
use crate::data::grams::dominant::DominantDirections;
use crate::data::grams::stored_gram::Products;
use crate::data::moments::ColumnSums;
use crate::data::scaling::Scaling;
use crate::linalg::kernels::gemm;
use crate::linalg::tolerance::LEAST_SHARE_OF_RESULT;
use crate::linalg::vector::{dot, product_squares};
use crate::linalg::{Rows, from_rows};

/// The largest of many usual scores is about this many times their root mean square.
const USUAL_LARGEST: f64 = 3.0;

/// If the held-out scores' root mean square is over this many times that of the training scores,
/// they may hide an outlying row.
const FARTHEST: f64 = 2.0;

/// With fewer held-out rows than this for each feature, a pass over them costs no more.
const ROWS_PER_FEATURE: usize = 2;

/// Whether errors from cross-products pay for this many held-out rows. They never do for sparse X:
/// a pass over its rows is cheap, and its Y'X can have more rounding error than is allowed for
/// here.
pub(super) fn pays(plan: &Plan, rows: usize) -> bool {
    rows >= ROWS_PER_FEATURE * plan.problem.shape().1 && !plan.problem.matrix.is_sparse()
}

/// What is known of a fold's held-out rows, in the standardization of all rows.
pub(super) struct HeldOutSums<'a> {
    plan: &'a Plan<'a>,
    dominant: &'a DominantDirections,
    products: &'a Products,
    weight: f64,
    x: ColumnSums,
    y: ColumnSums,
}

/// Σ w·e² and Σ w·e, laid out as (A + 1, q), and about the largest score of each component, (k, 1).
pub(super) struct SummedErrors {
    pub sums: Vec<[f64; 2]>,
    pub largest_scores: Array2<f64>,
}

/// The weighted sums over the held-out rows for one direction d, with t = Zd.
struct ScoreSums {
    /// Σt, and the training mean of t.
    sum: f64,
    center: f64,
    /// The size of the terms that cancel in t't. `gross` is the squared size of those that cancel
    /// in t'y, for a y of norm 1.
    deflated_gross: f64,
    gross: f64,
}

/// From sums about `origin`, over rows of this weight, to those of the standardized columns.
fn standardized(raw: &ColumnSums, origin: &[f64], scaling: &Scaling, weight: f64) -> ColumnSums {
    let (sums, squares) = (0..raw.sums.len())
        .map(|j| {
            let (shift, factor) = (origin[j] - scaling.center[j], scaling.inverse[j]);
            let sum = raw.sums[j] + weight * shift;
            (sum * factor, (raw.squares[j] + shift * (raw.sums[j] + sum)) * factor * factor)
        })
        .unzip();
    ColumnSums { sums, squares }
}

impl<'a> HeldOutSums<'a> {
    /// Gathers the sums of the held-out `rows`, given their cross-products and their column sums of
    /// X.
    pub(super) fn new(
        plan: &'a Plan<'a>,
        dominant: &'a DominantDirections,
        rows: &[usize],
        (products, x): (&'a Products, &ColumnSums),
    ) -> Result<Self> {
        let problem = plan.problem;
        let weight = rows.iter().map(|&row| problem.weights.at(row)).sum();
        let x = standardized(x, &problem.x.moments.mean, &problem.x.scaling, weight);
        // The sums of y are taken about its centre, since shifting them there could cancel.
        let (y, scaling) = (plan.sample.y.matrix(), &problem.y.columns.scaling);
        let weights = problem.weights.select(rows);
        let y = ColumnSums::new(y.select_rows(rows), &scaling.center, weights.as_deref())?;
        let y = standardized(&y, &scaling.center, scaling, weight);
        Ok(Self { plan, dominant, products, weight, x, y })
    }

    /// The held-out errors of a fit with these directions, (k, p). `None` if they must be computed
    /// from the rows, because of cancellation or a possible outlier.
    pub(super) fn errors(
        &self,
        fit: &FoldFit,
        scaling: &FoldScaling,
        directions: &Array2<f64>,
        responses: Range<usize>,
    ) -> Result<Option<SummedErrors>> {
        let Self { dominant, products, weight, .. } = *self;
        let lifted = directions.lines().flat_map(|direction| dominant.lift(direction)).collect();
        let lifted = from_rows(lifted, dominant.width() + dominant.count());
        let norms = Vec::from_iter(self.x.squares.iter().map(|squares| squares.abs().sqrt()));
        let scores =
            Vec::from_iter(directions.lines().zip(lifted.lines()).map(|(d, lifted)| ScoreSums {
                sum: dot(d, &self.x.sums),
                center: dot(d, &scaling.x.mean),
                deflated_gross: product_squares(lifted, &products.norms),
                gross: product_squares(d, &norms),
            }));
        let images = gemm::multiply(lifted.view(), products.squares())?;
        let squares = gemm::multiply(images.view(), lifted.t())?;
        let mut largest = Vec::new();
        for (a, (score, usual)) in scores.iter().zip(fit.usual_scores()).enumerate() {
            let centred =
                squares[[a, a]] + score.center * (weight * score.center - 2.0 * score.sum);
            let size = ((centred.abs() + f64::EPSILON * score.deflated_gross) / weight).sqrt();
            if size.is_nan() || size > FARTHEST * usual {
                return Ok(None);
            }
            largest.push(USUAL_LARGEST * size);
        }

        let cross =
            gemm::multiply(products.cross.slice(s![responses.clone(), ..]), directions.t())?;
        let (q, y_loadings) = (responses.len(), fit.y_loadings());
        let mut sums = vec![[0.0; 2]; (self.plan.scorer.components + 1) * q];
        for (j, response) in responses.enumerate() {
            let one =
                OneResponse { response, y_mean: scaling.y.mean[response], cross: cross.line(j) };
            let loadings = y_loadings.column(j).to_vec();
            let Some(path) = self.path(one, &loadings, &scores, squares.view()) else {
                return Ok(None);
            };
            // Sizes beyond k repeat the last.
            for (count, slot) in sums.iter_mut().skip(j).step_by(q).enumerate() {
                *slot = path[count.min(scores.len())];
            }
        }
        Ok(Some(SummedErrors { sums, largest_scores: from_rows(largest, 1) }))
    }

    /// Σ w·e² and Σ w·e of one response in its own units, for 0 to k components.
    fn path(
        &self,
        OneResponse { response, y_mean, cross }: OneResponse,
        loadings: &[f64],
        scores: &[ScoreSums],
        squares: ArrayView2<f64>,
    ) -> Option<Vec<[f64; 2]>> {
        let unit = self.plan.problem.y.columns.scaling.scale[response];
        // The squares and the sum of y − Tc, and the constant a.
        let (mut rest, mut sum) = (self.y.squares[response], self.y.sums[response]);
        let mut constant = y_mean;
        let mut size = rest.abs() + self.weight * y_mean * y_mean;
        let (mut deflated_gross, mut gross) = (0.0, 0.0);
        let mut path = Vec::with_capacity(scores.len() + 1);
        for count in 0..=scores.len() {
            if let Some(a) = count.checked_sub(1) {
                let (c, score) = (loadings[a], &scores[a]);
                let earlier: f64 =
                    squares.row(a).iter().zip(&loadings[..a]).map(|(t, c)| t * c).sum();
                rest += c * (c * squares[[a, a]] + 2.0 * (earlier - cross[a]));
                (sum, constant) = (sum - c * score.sum, constant - c * score.center);
                size += self.weight * (c * score.center).powi(2);
                deflated_gross += c * c * score.deflated_gross;
                gross += c * c * score.gross;
            }
            let errors = rest + constant * (self.weight * constant - 2.0 * sum);
            let terms = size + deflated_gross + 2.0 * size.sqrt() * f64::sqrt(gross);
            let is_sure = errors >= LEAST_SHARE_OF_RESULT * terms;
            path.push(
                is_sure.then_some([errors * unit * unit, (sum - self.weight * constant) * unit])?,
            );
        }
        Some(path)
    }
}

/// One response, with its training mean and its held-out T'y.
#[derive(Clone, Copy)]
struct OneResponse<'a> {
    response: usize,
    y_mean: f64,
    cross: &'a [f64],
}
