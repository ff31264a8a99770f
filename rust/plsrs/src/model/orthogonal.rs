//! What an OPLS model says beyond PLS.

use std::ops::Range;

use ndarray::{Array1, Array2, aview1, s};

use super::Model;
use crate::error::ensure_finite;
use crate::linalg::kernels::gemm;
use crate::runtime::memory;
use crate::{Error, Matrix, Result};

impl Model {
    /// For OPLS, how many of the k components are predictive. They come first, and the scores of
    /// the others are orthogonal to every response.
    pub fn n_predictive(&self) -> Option<usize> {
        self.fit.rotation.as_ref().map(|rotation| rotation.n_predictive)
    }

    /// X (m, p) without the part that its orthogonal components explain, in its own units: (m, p).
    ///
    /// # Errors
    ///
    /// [`Error::Parameter`] unless the model is OPLS, and those of [`Self::predict`].
    pub fn filter<'a>(&self, x: impl Into<Matrix<'a>>) -> Result<Array2<f64>> {
        let (x, orthogonal) = (x.into(), s![self.require_n_predictive("filter")?.., ..]);
        self.require_rows(x, x.ncols(), "the filtered X")?;
        let scores = self.shown_scores(x)?;
        self.fit.try_shown()?;
        self.fit.require_copies(1)?;
        let loadings = &self.fit.shown().0.loadings.slice(orthogonal) * &self.x_scale();
        let mut rows = x.to_dense()?;
        gemm::add_product(-1.0, scores.slice(orthogonal).t(), loadings.view(), rows.view_mut());
        ensure_finite(&rows, "the filtered X").map(|()| rows)
    }

    /// Each feature's part in the X that the predictive components explain (Galindo-Prieto,
    /// Eriksson and Trygg, 2014): (p). Its squares sum to p, unless there are no such components.
    ///
    /// # Errors
    ///
    /// [`Error::Parameter`] unless the model is OPLS.
    pub fn predictive_vip(&self) -> Result<Array1<f64>> {
        self.vip_of_loadings(0..self.require_n_predictive("the predictive VIP")?)
    }

    /// Each feature's part in the X that the orthogonal components explain: (p). Its squares sum to
    /// p, unless there are no such components.
    ///
    /// # Errors
    ///
    /// [`Error::Parameter`] unless the model is OPLS.
    pub fn orthogonal_vip(&self) -> Result<Array1<f64>> {
        self.vip_of_loadings(self.require_n_predictive("the orthogonal VIP")?..self.n_components())
    }

    fn require_n_predictive(&self, what: &str) -> Result<usize> {
        self.n_predictive().ok_or_else(|| {
            Error::Parameter(format!("{what} needs OPLS, not {}", self.parameters.description()))
        })
    }

    fn vip_of_loadings(&self, components: Range<usize>) -> Result<Array1<f64>> {
        let rotated = self.fit.try_shown()?;
        memory::require_arrays(1, (components.len() + 3, self.n_features()))?;
        let loadings = rotated.loadings.slice(s![components.clone(), ..]);
        let explained = aview1(&rotated.score_squares[components]).dot(&loadings.pow2());
        Ok((&explained / explained.sum().max(f64::MIN_POSITIVE) * self.n_features() as f64).sqrt())
    }
}
