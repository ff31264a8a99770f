//! Which features make a row an outlier (Westerhuis, Gurden and Smilde, 2000).

use ndarray::{Array2, Axis, aview1};

use super::Model;
use crate::data::standardized::design::Design;
use crate::error::ensure_finite;
use crate::linalg::Rows;
use crate::linalg::kernels::gemm;
use crate::runtime::memory;
use crate::solver::algorithms::missing;
use crate::{Matrix, Result};

/// Each feature's part in the T² and Q of m rows. Each row of `t2` or `q` sums to that row's
/// distance in [`Outliers`](crate::Outliers). A missing cell has 0, and a row with no features NaN.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Contributions {
    /// Each cell's standardized value z times ½·∂T²/∂z: (m, p). It can be negative.
    pub t2: Array2<f64>,
    /// Each cell's squared standardized residual: (m, p).
    pub q: Array2<f64>,
}

impl Model {
    /// The contributions of the features to T² and Q, for the rows of X (m, p).
    ///
    /// # Errors
    ///
    /// [`Parameter`](crate::Error::Parameter) for a spline or kernel model,
    /// [`TooLarge`](crate::Error::TooLarge) if they cannot fit in memory, and those of
    /// [`Self::predict`].
    pub fn contributions<'a>(&self, x: impl Into<Matrix<'a>>) -> Result<Contributions> {
        self.ensure_linear("contributions")?;
        let (x, components) = (x.into(), &self.fit.components);
        self.ensure_width(x)?;
        let (m, p) = (x.nrows(), x.ncols());
        let what = || format!("the contributions of {m} rows");
        memory::require(
            m as f64 * (3 * p + 2 * self.n_components()) as f64 + 4.0 * p as f64,
            what,
            "pass fewer rows at a time",
        )?;
        let scores = self.scores(x)?;
        let dof = self.fit.facts.n_samples - f64::from(self.parameters.fit_intercept);
        // T² = Σ t · (t / its variance).
        let slopes = &scores.t() / &aview1(&components.score_squares) * dof;
        let design = Design { x, center: &self.fit.x.center, factors: &self.residual_factors() };
        let (rows, mut t2) = (design.to_dense(None)?, memory::zeros(m, p)?);
        gemm::add_product(1.0, slopes.view(), components.rotations.view(), t2.view_mut());
        let mut q = memory::copy(rows.view())?;
        gemm::add_product(-1.0, scores.t(), components.loadings.view(), q.view_mut());

        let floor = self.negligible_residual();
        let each =
            rows.lines().zip(slopes.axis_iter(Axis(0))).zip(t2.lines_mut().zip(q.lines_mut()));
        for ((row, slopes), (t2, q)) in each {
            let gaps = Vec::from_iter((0..p).filter(|&j| row[j].is_nan()));
            if !gaps.is_empty() {
                t2.copy_from_slice(&missing::rotation_beside(
                    &gaps,
                    slopes,
                    &components.weights,
                    &components.loadings,
                ));
            }
            t2.iter_mut().zip(row).for_each(|(part, cell)| *part *= cell);
            q.iter_mut().for_each(|residual| *residual *= *residual);
            gaps.iter().for_each(|&j| (t2[j], q[j]) = (0.0, 0.0));
            ensure_finite(t2.iter().chain(&*q), "T² or Q")?;
            if gaps.len() == p {
                [t2, q].into_iter().for_each(|parts| parts.fill(f64::NAN));
            } else if q.iter().sum::<f64>() <= floor {
                q.fill(0.0);
            }
        }
        self.for_each_moved_cell(x, |row, column, part| q[[row, column]] = part)?;
        Ok(Contributions { t2, q })
    }
}
