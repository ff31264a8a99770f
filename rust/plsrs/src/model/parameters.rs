//! What to fit.

use std::sync::Arc;

use crate::data::dataset::{Data, Sample};
use crate::data::scaling::Preprocessing;
use crate::error::ensure;
use crate::features::metric::Metric;
use crate::solver::missing::{self, Omitted};
use crate::{Algorithm, Kernel, Missing, Penalty, Result, Scale, Splines};

/// Which of the four models.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Kind {
    /// Ordinary PLS.
    Plain,
    /// Weights w maximize the squared covariance over w'(I + alpha × penalty)w.
    #[non_exhaustive]
    Penalized {
        /// The strength of the penalty.
        alpha: f64,
        /// Its matrix.
        penalty: Arc<Penalty>,
    },
    /// An additive model: penalized PLS on a B-spline basis of each feature.
    Spline(Splines),
    /// PLS in the feature space of a kernel.
    Kernel(Kernel),
}

/// The parameters of a model. They are checked when they are used.
///
/// ```
/// use plsrs::{Penalty, Pls, Scale, ndarray::array};
///
/// let x = array![[0., 1., 3.], [1., 0., 1.], [2., 2., 0.], [4., 1., 1.]];
/// let y = array![1., 2., 4., 7.];
/// let plain = Pls::new(2).scale(Scale::X).fit(&x, &y)?;
/// let smooth = Pls::penalized(2, 10.0, Penalty::Difference(1)).fit(&x, &y)?;
/// assert_eq!(plain.predict(&x)?.dim(), smooth.predict(&x)?.dim());
/// # Ok::<(), plsrs::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[must_use]
pub struct Pls {
    /// A, the most components to fit. 0 predicts the mean.
    pub n_components: usize,
    /// Which variables are scaled to unit variance.
    pub scale: Scale,
    /// Whether X and y are centred.
    pub fit_intercept: bool,
    /// How the components are computed.
    pub algorithm: Algorithm,
    /// What to do about NaN.
    pub missing: Missing,
    /// The model.
    pub kind: Kind,
}

/// Data that a model accepts, with the rows that it cannot use given zero weight.
pub(crate) struct Accepted<'a> {
    pub sample: Sample<'a>,
    pub omitted: Omitted,
    /// Whether X has missing cells.
    pub incomplete: bool,
}

impl Pls {
    /// Ordinary PLS, with X and y scaled.
    pub fn new(n_components: usize) -> Self {
        Self {
            n_components,
            scale: Scale::Both,
            fit_intercept: true,
            algorithm: Algorithm::Auto,
            missing: Missing::Raise,
            kind: Kind::Plain,
        }
    }

    /// Penalized PLS, unscaled.
    pub fn penalized(n_components: usize, alpha: f64, penalty: impl Into<Arc<Penalty>>) -> Self {
        let kind = Kind::Penalized { alpha, penalty: penalty.into() };
        Self { kind, scale: Scale::None, ..Self::new(n_components) }
    }

    /// The additive spline model. Its basis is never scaled.
    pub fn spline(n_components: usize, splines: Splines) -> Self {
        Self { kind: Kind::Spline(splines), scale: Scale::None, ..Self::new(n_components) }
    }

    /// Kernel PLS, with X (unless it is a precomputed kernel) and y scaled.
    pub fn kernel(n_components: usize, kernel: Kernel) -> Self {
        Self { kind: Kind::Kernel(kernel), ..Self::new(n_components) }
    }

    /// Sets the number of components.
    pub fn n_components(self, n_components: usize) -> Self {
        Self { n_components, ..self }
    }

    /// Sets which variables are scaled.
    pub fn scale(self, scale: Scale) -> Self {
        Self { scale, ..self }
    }

    /// Sets whether there is an intercept. Spline and kernel models always have one.
    pub fn fit_intercept(self, fit_intercept: bool) -> Self {
        Self { fit_intercept, ..self }
    }

    /// Sets the algorithm.
    pub fn algorithm(self, algorithm: Algorithm) -> Self {
        Self { algorithm, ..self }
    }

    /// Sets what to do about NaN. Only ordinary PLS can skip it.
    pub fn missing(self, missing: Missing) -> Self {
        Self { missing, ..self }
    }

    pub(crate) fn preprocessing(&self) -> Preprocessing {
        Preprocessing { scale: self.scale, intercept: self.fit_intercept }
    }

    pub(crate) fn is_linear(&self) -> bool {
        matches!(self.kind, Kind::Plain | Kind::Penalized { .. })
    }

    /// The metric on the model's own features (the basis, for splines), given X's width.
    pub(crate) fn metric(&self, features: usize) -> Result<Option<Metric>> {
        match &self.kind {
            Kind::Plain => Ok(None),
            Kind::Penalized { alpha, penalty } => penalty.metric(*alpha, features),
            Kind::Spline(splines) => splines.metric(features),
            Kind::Kernel(kernel) => kernel.check().map(|()| None),
        }
    }

    /// Checks that the settings suit each other.
    pub(crate) fn check(&self) -> Result<()> {
        ensure!(
            self.missing == Missing::Raise || self.kind == Kind::Plain,
            Parameter,
            "missing=\"skip\" needs ordinary PLS; fill in the missing cells for this model"
        );
        ensure!(
            self.is_linear() || self.fit_intercept,
            Parameter,
            "spline and kernel models always have an intercept; set fit_intercept to true"
        );
        ensure!(
            !matches!(self.kind, Kind::Spline(_)) || self.scale == Scale::None,
            Parameter,
            "a spline basis is never scaled; leave scale at none"
        );
        ensure!(
            !matches!(self.kind, Kind::Kernel(_))
                || matches!(self.algorithm, Algorithm::Auto | Algorithm::WideKernel),
            Parameter,
            "a kernel model has one algorithm; leave algorithm at \"auto\""
        );
        Ok(())
    }

    /// Checks the settings, and the data against them.
    pub(crate) fn accept<'a>(&self, data: &Data<'a>) -> Result<Accepted<'a>> {
        self.check()?;
        let skip = self.missing == Missing::Skip;
        let mut sample = data.check(2, skip)?;
        self.algorithm.check(sample.y.nrows())?;
        ensure!(
            (0..sample.x.nrows()).any(|row| sample.weight(row) > 0.0),
            Data,
            "sample_weight is zero for every row; at least one weight must be positive"
        );
        ensure!(
            sample.classes.is_none() || self.fit_intercept,
            Parameter,
            "classification needs an intercept; set fit_intercept to true"
        );
        ensure!(
            self.is_linear() || sample.x.sparse().is_none(),
            Data,
            "spline and kernel models do not take sparse X; pass a dense array"
        );
        let (omitted, incomplete) = match skip {
            true => missing::omit_rows(&mut sample)?,
            false => Default::default(),
        };
        ensure!(
            !incomplete || matches!(self.algorithm, Algorithm::Auto | Algorithm::Nipals),
            Parameter,
            "only NIPALS can skip missing cells; use algorithm=\"auto\" or \"nipals\""
        );
        Ok(Accepted { sample, omitted, incomplete })
    }
}
