//! The basis and the fitted functions of a spline model.

use ndarray::{Array2, ArrayView1, s};

use super::Model;
use crate::error::{ensure, ensure_finite};
use crate::features::spline::SplineBasis;
use crate::linalg::kernels::gemm;
use crate::linalg::{Rows, vector};
use crate::runtime::memory;
use crate::{Error, Matrix, Result};

impl Model {
    /// The basis of a spline model at X (m, p): (m, p·n_basis).
    ///
    /// # Errors
    ///
    /// [`Error::Parameter`] unless it is a spline model, and those of [`Self::predict`].
    pub fn spline_basis<'a>(&self, x: impl Into<Matrix<'a>>) -> Result<Array2<f64>> {
        let (x, basis) = (x.into(), self.basis()?);
        self.ensure_width(x)?;
        x.ensure_finite("X", false)?;
        basis.ensure_covers_all(x)?;
        self.require_rows(x, basis.width(), "the spline basis")?;
        Matrix::from(&basis.expand(x)?).to_dense()
    }

    /// One fitted function of a spline model at m values of its feature: (m, q). Each term has
    /// mean 0 over the training rows, so a prediction is [`Self::y_mean`] plus all terms.
    ///
    /// # Errors
    ///
    /// [`Error::Parameter`] unless it is a spline model with this feature, [`Error::NotFinite`] for
    /// a value that is not finite, and [`Error::Data`] for one outside the range of a model that is
    /// to raise.
    pub fn term<'a>(
        &self,
        feature: usize,
        x: impl Into<ArrayView1<'a, f64>>,
    ) -> Result<Array2<f64>> {
        let (columns, basis) = self.term_basis(feature, x.into())?;
        let (m, q) = (basis.nrows(), self.n_responses());
        memory::require(
            m as f64 * q as f64,
            || format!("the term at {m} values"),
            "pass fewer values at a time",
        )?;
        let term = gemm::multiply(basis.view(), self.try_coef()?.slice(s![.., columns]).t())?;
        ensure_finite(&term, "the term").map(|()| term)
    }

    /// The model features that belong to one feature, and their centred values at `x`.
    pub(crate) fn term_basis(
        &self,
        feature: usize,
        x: ArrayView1<f64>,
    ) -> Result<(std::ops::Range<usize>, Array2<f64>)> {
        let (basis, p) = (self.basis()?, self.n_features());
        ensure!(feature < p, Parameter, "feature must be 0 to {}, got {feature}", p - 1);
        Matrix::from(x).ensure_finite("x", false)?;
        let (width, each) = (basis.splines.n_basis, basis.splines.degree + 1);
        let columns = feature * width..(feature + 1) * width;
        let (mut rows, mut values) = (memory::zeros(x.len(), width)?, vec![0.0; each]);
        for (i, row) in rows.lines_mut().enumerate() {
            basis.ensure_covers(feature, i, x[i])?;
            let first = basis.evaluate(feature, x[i], &mut values);
            row[first..first + each].copy_from_slice(&values);
            vector::axpy(-1.0, &self.fit.x.center[columns.clone()], row);
        }
        Ok((columns, rows))
    }

    fn basis(&self) -> Result<&SplineBasis> {
        let lacking = || Error::Parameter("only a spline model has a basis and terms".into());
        self.fit.features.spline_basis().ok_or_else(lacking)
    }
}
