//! The X residual of a fold's held-out rows: the part of them that its components do not explain.
//!
//! A row can be outlying in a direction that the training rows lack, such as a spike in a dead
//! channel. Its scores then look ordinary, but it multiplies whatever rounding error the weights
//! have there. One linear combination of the rows shows that as well as all of them would.

use std::f64::consts::LN_2;

use ndarray::ArrayView2;

use super::fold_scaling::FoldScaling;
use super::plan::{Job, Plan};
use crate::Result;
use crate::data::dataset::Weights;
use crate::data::standardized::design::Design;
use crate::linalg::Rows;
use crate::linalg::vector::{axpy, combine, dot, multiply};
use crate::runtime::memory;

/// A linear combination of the weighted held-out rows, deflated by the components so far.
pub(crate) struct HeldOutResidual(Vec<f64>);

/// The coefficients of the combination, ±√wᵢ times a number in [1, 2). They alternate in sign and
/// vary in size, so that equal rows neither pile up nor cancel.
fn factors(weights: impl Iterator<Item = f64>) -> Vec<f64> {
    let uneven = |i: usize| [1.0, -1.0][i % 2] * (1.0 + (i as f64 * LN_2).fract());
    weights.enumerate().map(|(i, weight)| weight.sqrt() * uneven(i)).collect()
}

fn factors_of(plan: &Plan, job: Job) -> Vec<f64> {
    factors(plan.splits[job.split].test.iter().map(|&row| plan.problem.weights.at(row)))
}

impl HeldOutResidual {
    /// Starts from row-major `rows` (m, width), for a fold that trains on all other rows. The
    /// training mean is then a combination of these rows, so they need no centring.
    pub(super) fn of_rows(rows: ArrayView2<f64>, weights: &[f64]) -> Self {
        let cells = rows.to_slice().expect("row-major");
        Self(combine(&factors(weights.iter().copied()), cells, rows.ncols()))
    }

    /// Starts from any `rows` of a standardized X, each with the weight that it is held out with.
    pub(crate) fn of_design(design: Design, rows: &[usize], weights: &Weights) -> Result<Self> {
        let factors = factors(rows.iter().map(|&row| weights.at(row)));
        design.select_rows(rows).apply_transposed(factors).map(Self)
    }

    /// The residual in some of the columns, before any component is taken out.
    pub(crate) fn in_columns(&self, columns: &[usize]) -> Self {
        Self(columns.iter().map(|&j| self.0[j]).collect())
    }

    /// Starts from the held-out rows of any job, in the standardized features.
    pub(super) fn of_job(plan: &Plan, job: Job, scaling: &FoldScaling) -> Result<Self> {
        let (rows, factors) = (&plan.splits[job.split].test, factors_of(plan, job));
        let total = factors.iter().sum();
        let mixture = plan.problem.design().select_rows(rows).apply_transposed(factors)?;
        Ok(Self::centred(mixture, total, scaling))
    }

    /// Starts from the held-out rows of each of many jobs, in one pass over X.
    pub(super) fn of_jobs(plan: &Plan, jobs: &[(Job, &FoldScaling)]) -> Result<Vec<Self>> {
        let mut placed = memory::zeros(jobs.len(), plan.problem.shape().0)?;
        for (line, &(job, _)) in placed.lines_mut().zip(jobs) {
            let rows = plan.splits[job.split].test.iter().zip(factors_of(plan, job));
            rows.for_each(|(&row, factor)| line[row] += factor);
        }
        let mixtures = plan.problem.design().transposed_times(&placed)?;
        memory::require_arrays(1, mixtures.dim())?;
        let each = mixtures.lines().zip(placed.lines()).zip(jobs);
        Ok(Vec::from_iter(each.map(|((mixture, factors), (_, scaling))| {
            Self::centred(mixture.to_vec(), factors.iter().sum(), scaling)
        })))
    }

    /// Centres a combination of rows on the training mean. `total` is the sum of its coefficients.
    fn centred(mut mixture: Vec<f64>, total: f64, scaling: &FoldScaling) -> Self {
        axpy(-total, &scaling.x.mean, &mut mixture);
        Self(mixture)
    }

    /// Takes out a component, given the training rows' Z'Z·direction and t't.
    pub(crate) fn deflate(&mut self, direction: &[f64], product: &[f64], squares: f64) {
        if squares > 0.0 {
            axpy(-dot(&self.0, direction) / squares, product, &mut self.0);
        }
    }

    /// The sum of squares of a residual that is in the fold's own standardization already.
    pub(crate) fn sum_of_squares(&self) -> f64 {
        dot(&self.0, &self.0)
    }

    /// The sum of squares in the fold's standardization, of a residual that is in that of all rows.
    pub(super) fn squares(mut self, scaling: &FoldScaling) -> f64 {
        multiply(scaling.x.factors.as_deref(), &mut self.0);
        self.sum_of_squares()
    }
}
