//! What to fit.

use std::sync::Arc;

use crate::data::dataset::{Data, Sample};
use crate::data::scaling::ScalingOptions;
use crate::error::ensure;
use crate::features::map::Features;
use crate::features::metric::Metric;
use crate::fit::request::Settings;
use crate::kinds::definition::Abilities;
use crate::solver::algorithms::missing::{self, Omitted};
use crate::{
    Algorithm, Blocks, Calibration, Kernel, Kind, Missing, Penalty, Precision, Result, Scale,
    Sparsity, Splines,
};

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
    /// The arithmetic of the large products.
    pub precision: Precision,
    /// What the rule of a classifier is fitted to. A regression ignores it.
    pub calibration: Calibration,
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
            precision: Precision::Double,
            calibration: Calibration::Auto,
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

    /// OPLS, with X and y scaled. `n_components` counts the predictive and the orthogonal ones
    /// together, so it predicts as [`Self::new`] does at every size.
    ///
    /// ```
    /// use plsrs::{Pls, Scale, ndarray::Array2};
    ///
    /// let x = Array2::from_shape_fn((30, 8), |(i, j)| ((i * j + i) as f64).sin());
    /// let y = &x.column(0) + &x.column(3);
    /// let model = Pls::orthogonal(3).scale(Scale::Pareto).fit(&x, &y)?;
    /// assert_eq!(model.n_predictive(), Some(1));
    /// assert!(model.transform(&x)?.column(2).dot(&y).abs() < 1e-10);
    /// # Ok::<(), plsrs::Error>(())
    /// ```
    pub fn orthogonal(n_components: usize) -> Self {
        Self { kind: Kind::Orthogonal, ..Self::new(n_components) }
    }

    /// Sparse PLS, with X and y scaled.
    ///
    /// ```
    /// use plsrs::{Pls, Sparsity, ndarray::Array2};
    ///
    /// let x = Array2::from_shape_fn((30, 8), |(i, j)| ((i * j + i) as f64).sin());
    /// let y = &x.column(0) + &x.column(3);
    /// let model = Pls::sparse(1, Sparsity::new([2])).fit(&x, &y)?;
    /// assert_eq!(model.support()?, [0, 3]);
    /// # Ok::<(), plsrs::Error>(())
    /// ```
    pub fn sparse(n_components: usize, sparsity: Sparsity) -> Self {
        Self { kind: Kind::Sparse(sparsity), ..Self::new(n_components) }
    }

    /// Multiblock PLS, with X and y scaled. With `block_scale`, each block is then divided by its
    /// norm in the training rows.
    ///
    /// ```
    /// use plsrs::{Blocks, Pls, ndarray::Array2};
    ///
    /// let x = Array2::from_shape_fn((30, 8), |(i, j)| ((i * j + i) as f64).sin());
    /// let y = &x.column(0) + &x.column(1);
    /// let model = Pls::multiblock(2, Blocks::Widths(vec![2, 6]), true).fit(&x, &y)?;
    /// assert!(model.block_importance()?[[0, 0]] > 0.9);
    /// # Ok::<(), plsrs::Error>(())
    /// ```
    pub fn multiblock(n_components: usize, blocks: Blocks, block_scale: bool) -> Self {
        Self { kind: Kind::Multiblock { blocks, block_scale }, ..Self::new(n_components) }
    }

    /// Sets the number of components.
    pub fn n_components(self, n_components: usize) -> Self {
        Self { n_components, ..self }
    }

    /// Sets which variables are scaled.
    pub fn scale(self, scale: Scale) -> Self {
        Self { scale, ..self }
    }

    /// Sets whether there is an intercept. Spline, kernel and multiblock models always have one.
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

    /// Sets the arithmetic of the large products.
    pub fn precision(self, precision: Precision) -> Self {
        Self { precision, ..self }
    }

    /// Sets what the rule of a classifier is fitted to.
    pub fn calibration(self, calibration: Calibration) -> Self {
        Self { calibration, ..self }
    }

    /// Sets the kind of model, and leaves the other parameters as they are.
    pub fn kind(self, kind: Kind) -> Self {
        Self { kind, ..self }
    }

    pub(crate) fn settings(&self) -> Settings<'_> {
        let Self { n_components, scale, fit_intercept, algorithm, missing, precision, .. } = *self;
        let blocks = self.kind.definition().scaled_blocks();
        Settings { n_components, scale, fit_intercept, algorithm, missing, precision, blocks }
    }

    pub(crate) fn scaling_options(&self) -> ScalingOptions<'_> {
        self.settings().scaling_options()
    }

    pub(crate) fn abilities(&self) -> Abilities {
        self.kind.definition().abilities()
    }

    pub(crate) fn features(&self) -> Features<'_> {
        self.kind.definition().features()
    }

    pub(crate) fn sparsity(&self) -> Option<&Sparsity> {
        self.kind.definition().sparsity()
    }

    pub(crate) fn description(&self) -> &'static str {
        self.kind.definition().description()
    }

    /// The metric on the model features, given the width of X.
    pub(crate) fn metric(&self, columns: usize) -> Result<Option<Metric>> {
        self.kind.definition().metric(columns)
    }

    /// Checks that the settings suit the kind.
    pub(crate) fn check(&self) -> Result<()> {
        let (abilities, kind) = (self.abilities(), self.description());
        ensure!(
            self.missing == Missing::Raise || abilities.missing_cells,
            Parameter,
            "`Missing::Skip` needs ordinary PLS; fill in the missing cells for {kind}"
        );
        ensure!(
            self.fit_intercept || abilities.no_intercept,
            Parameter,
            "{kind} always has an intercept; set fit_intercept to true"
        );
        ensure!(
            self.algorithm == Algorithm::Auto || abilities.algorithms,
            Parameter,
            "{kind} has one algorithm; use `Algorithm::Auto`"
        );
        self.kind.definition().check(self.settings())
    }

    pub(crate) fn check_width(&self, columns: usize) -> Result<()> {
        self.kind.definition().check_width(columns)
    }

    /// Checks the settings, and the data against them.
    pub(crate) fn accept<'a>(&self, data: &Data<'a>) -> Result<Accepted<'a>> {
        self.check()?;
        self.accept_sample(data.check(2, self.missing == Missing::Skip)?)
    }

    /// Checks a sample against settings that are already checked. The sample's shapes must agree.
    pub(crate) fn accept_sample<'a>(&self, mut sample: Sample<'a>) -> Result<Accepted<'a>> {
        let skip = self.missing == Missing::Skip;
        self.algorithm.check(sample.y.count())?;
        self.check_width(sample.x.ncols())?;
        ensure!(
            (0..sample.x.nrows()).any(|row| sample.weight(row) > 0.0),
            Data,
            "`weights` is zero for every row; at least one weight must be positive"
        );
        ensure!(
            sample.classes.is_none() || self.fit_intercept,
            Parameter,
            "classification needs an intercept; set fit_intercept to true"
        );
        ensure!(
            self.abilities().sparse_x || !sample.x.is_sparse(),
            Data,
            "{} does not take sparse X; pass a dense array",
            self.description()
        );
        let (omitted, incomplete) =
            if skip { missing::omit_rows(&mut sample)? } else { Default::default() };
        ensure!(
            !incomplete || matches!(self.algorithm, Algorithm::Auto | Algorithm::Nipals),
            Parameter,
            "only NIPALS can skip missing cells; use `Algorithm::Auto` or `Algorithm::Nipals`"
        );
        Ok(Accepted { sample, omitted, incomplete })
    }
}
