//! A fold's own means and scales, relative to those of all rows.

use std::ops::Range;

use ndarray::Array2;

use super::plan::Plan;
use crate::data::dataset::Weights;
use crate::data::moments::{ColumnSums, Moments};
use crate::data::problem::Columns;
use crate::data::scaling::Standardization;
use crate::linalg::Rows;
use crate::linalg::tolerance::LEAST_SHARE_OF_INPUT;
use crate::linalg::vector::{multiply, scale};
use crate::runtime::memory;
use crate::validation::scoring::history::{Attempt, Decline};
use crate::validation::splits::folds::Split;
use crate::{Matrix, Result};

pub(super) struct FoldScaling {
    /// The sum of the training weights. `count` is the number of training rows of positive weight.
    pub total: f64,
    pub count: usize,
    pub x: FoldColumns,
    pub y: FoldColumns,
}

/// With z standardized over all rows, the fold's own standardization is (z − mean) · factors.
pub(super) struct FoldColumns {
    pub mean: Vec<f64>,
    pub factors: Option<Vec<f64>>,
    /// The columns whose training spread is lost to cancellation.
    pub cancelled: Vec<usize>,
    /// The training rows' share of the sum of squares, over all columns together.
    pub share: f64,
}

/// How to get training means and variances from sums over a split's listed rows. With `subtract`
/// those are the held-out rows, and otherwise the training rows.
struct Summed {
    subtract: bool,
    intercept: bool,
    total: f64,
    /// 1 / the weight of all rows.
    per_overall_weight: f64,
    /// The divisor of a variance, n − 1 in units of the overall weights.
    divisor: f64,
}

impl FoldScaling {
    /// The means and scales of a split's training rows, unless subtraction cancels in them.
    pub(super) fn new(plan: &Plan, split: &Split) -> Result<Attempt<Self>> {
        Self::from_sums(plan, split, Self::column_sums(plan, split.listed())?)
    }

    /// The sums and sums of squares of X over some rows, about the means of all rows.
    pub(super) fn column_sums(plan: &Plan, rows: &[usize]) -> Result<ColumnSums> {
        sums_over(plan, plan.problem.matrix, &plan.problem.x, rows)
    }

    /// The means and scales of a split's training rows, unless subtraction cancels in them.
    /// `x_sums` are the [`Self::column_sums`] of the rows that the split lists.
    pub(super) fn from_sums(
        plan: &Plan,
        split: &Split,
        x_sums: ColumnSums,
    ) -> Result<Attempt<Self>> {
        let (problem, scaling_options) = (plan.problem, plan.problem.scaling_options);
        let (rows, all) = (split.listed(), &problem.weights);
        let weight: f64 = rows.iter().map(|&row| all.at(row)).sum();
        let count = rows.iter().filter(|&&row| all.at(row) > 0.0).count();
        let subtract = split.train.is_none();
        let (total, count) =
            if subtract { (all.total - weight, all.count - count) } else { (weight, count) };
        if count < 2 || total < LEAST_SHARE_OF_INPUT * all.total {
            return Ok(Err(Decline::Cancellation));
        }
        let divisor = total - Weights::divisor(total * all.divisor, count) / all.divisor;
        let summed = Summed {
            subtract,
            intercept: scaling_options.intercept,
            total,
            per_overall_weight: 1.0 / all.total,
            divisor,
        };
        let y = FoldColumns::new(
            sums_over(plan, plan.sample.y.matrix(), &problem.y.columns, rows)?,
            &problem.y.columns,
            &summed,
            scaling_options.y(),
        )?;
        let mut x = FoldColumns::new(x_sums, &problem.x, &summed, scaling_options.x())?;
        let usable = match &mut x.factors {
            None => x.share >= LEAST_SHARE_OF_INPUT,
            Some(_) if x.cancelled.is_empty() => true,
            // The usual cause is a column that is constant in the training rows. Without a penalty
            // that is simply left out.
            Some(factors) => {
                x.cancelled.iter().for_each(|&j| factors[j] = 0.0);
                let plain = scaling_options.intercept
                    && plan.variants.iter().all(|variant| variant.metric.is_none());
                plain && all_constant(plan, split, &x.cancelled)?
            }
        };
        Ok(if usable { Ok(Self { total, count, x, y }) } else { Err(Decline::Cancellation) })
    }

    /// Takes Y'Z of these responses, (q, p), from the scales of all rows to the fold's own.
    pub(super) fn rescale_cross(&self, cross: &mut Array2<f64>, responses: Range<usize>) {
        for (row, response) in cross.lines_mut().zip(responses) {
            multiply(self.x.factors.as_deref(), row);
            scale(self.y.factor(response), row);
        }
    }
}

fn sums_over(plan: &Plan, matrix: Matrix, columns: &Columns, rows: &[usize]) -> Result<ColumnSums> {
    // A resample lists its repeats side by side.
    memory::require_arrays(4, (1, rows.len() + matrix.ncols()))?;
    let once = |run: &[usize]| (run[0], run.len() as f64 * plan.problem.weights.at(run[0]));
    let (rows, weights): (Vec<usize>, Vec<f64>) = rows.chunk_by(|a, b| a == b).map(once).unzip();
    ColumnSums::new(matrix.select_rows(&rows), &columns.moments.mean, Some(&weights))
}

fn all_constant(plan: &Plan, split: &Split, columns: &[usize]) -> Result<bool> {
    let rows = split.training_rows(plan.sample.x.nrows());
    let weights = Weights::new(plan.problem.weights.select(&rows).as_deref(), rows.len())?;
    let training = plan.sample.x.select_rows(&rows);
    // All columns of a sparse X cost less than some, which are read as if they were dense.
    if training.is_sparse() {
        let moments = Moments::new(training, &weights, "X")?;
        return Ok(columns.iter().all(|&j| moments.is_constant(j)));
    }
    let moments = Moments::new(training.select_columns(columns), &weights, "X")?;
    Ok((0..columns.len()).all(|j| moments.is_constant(j)))
}

impl FoldColumns {
    pub(super) fn factor(&self, column: usize) -> f64 {
        self.factors.as_ref().map_or(1.0, |factors| factors[column])
    }

    fn new(
        sums: ColumnSums,
        columns: &Columns,
        summed: &Summed,
        units: Standardization,
    ) -> Result<Self> {
        let Columns { moments, scaling } = columns;
        // To save two allocations for each fold, the sums and squares are overwritten with the
        // means and factors.
        let ColumnSums { sums: mut mean, squares: mut factors } = sums;
        let mut cancelled = Vec::new();
        let mut kept = 0.0;
        let mut gross = 0.0;
        let (per_weight, scaled) = (1.0 / summed.total, units.scales());
        let mut variances = units.blocks.map(|_| vec![0.0; mean.len()]);
        for (j, (mean, factor)) in mean.iter_mut().zip(&mut factors).enumerate() {
            let remainder = moments.remainder[j];
            let shift = per_weight * if summed.subtract { remainder - *mean } else { *mean };
            // Sums of squares: `all` is that of all rows about the shared centre, `about_all` that of
            // the training rows about the same centre, and `squares` theirs about their own mean.
            let all = moments.squares[j] + remainder * remainder * summed.per_overall_weight;
            let about_all = if summed.subtract { all - *factor } else { *factor };
            let squares = about_all - summed.total * shift * shift;
            // Without an intercept the centre is 0, and stays there.
            *mean = if summed.intercept { shift * scaling.inverse[j] } else { 0.0 };
            *factor = 1.0;
            if moments.is_constant(j) {
                continue;
            }
            (kept, gross) = (kept + squares, gross + all.max(about_all));
            if squares < LEAST_SHARE_OF_INPUT * all.max(about_all) {
                cancelled.push(j);
            } else if scaled {
                // A column's divisor is a power of its standard deviation s, so divisor(1/s) =
                // 1/divisor(s).
                let per_unit = units.divisor.of((summed.divisor / squares).sqrt());
                *factor = scaling.scale[j] * per_unit;
                if let Some(variances) = &mut variances {
                    variances[j] = squares * per_unit * per_unit / summed.divisor;
                }
            }
        }
        if let Some((blocks, variances)) = units.blocks.zip(variances) {
            let norms = blocks.norms(variances)?;
            factors.iter_mut().zip(norms).for_each(|(factor, norm)| *factor /= norm);
        }
        let share = if gross > 0.0 { kept / gross } else { 1.0 };
        Ok(Self { mean, factors: scaled.then_some(factors), cancelled, share })
    }
}
