//! The fit that users call. It comes after validation, since a classifier's rule needs inner folds.

use crate::data::grams::stored_gram::Whole;
use crate::runtime::control;
use crate::validation::classifier::calibration::{self, MAIN_FIT_SHARE};
use crate::{Data, Matrix, Model, Pls, Result};

impl Pls {
    /// Fits X (n, p) to y (n) or (n, q).
    ///
    /// # Errors
    ///
    /// Fails for the same reasons as [`Self::fit_data`].
    pub fn fit<'a>(&self, x: impl Into<Matrix<'a>>, y: impl Into<Matrix<'a>>) -> Result<Model> {
        self.fit_data(&Data::new(x, y))
    }

    /// Fits data that may have weights or classes.
    ///
    /// # Errors
    ///
    /// [`Parameter`](crate::Error::Parameter) for parameters that are impossible or do not suit
    /// each other; [`Data`](crate::Error::Data) for shapes that disagree, under 2 rows, unusable
    /// weights or magnitudes out of range; [`NotFinite`](crate::Error::NotFinite) for a cell that
    /// is not finite and not skipped; and [`Numerical`](crate::Error::Numerical) on overflow.
    pub fn fit_data(&self, data: &Data) -> Result<Model> {
        self.fit_given(data, None)
    }

    /// Fits like [`Self::fit_data`], and reuses the data's cross-products if `whole` has them.
    pub(crate) fn fit_given(&self, data: &Data, whole: Option<&Whole>) -> Result<Model> {
        let accepted = self.accept(data)?;
        if !calibration::is_needed(self, &accepted.sample) {
            return self.fit_accepted(&accepted, whole);
        }
        let mut model =
            control::stage(0.0, MAIN_FIT_SHARE, || self.fit_accepted(&accepted, whole))?;
        control::stage(MAIN_FIT_SHARE, 1.0, || calibration::calibrate(&mut model, &accepted))?;
        Ok(model)
    }
}
