//! From parameters and data to a model, by the fit that the kind defines.

use ndarray::s;

use super::Model;
use super::parameters::{Accepted, Pls};
use crate::data::dataset::{Sample, Weights};
use crate::data::grams::stored_gram::Whole;
use crate::error::ensure;
use crate::features::metric::Metric;
use crate::fit::classes::ClassMoments;
use crate::fit::fitted::Fit;
use crate::fit::request::Request;
use crate::{CrossProducts, Result, fit};

impl Pls {
    /// Fits a complete model, except that a classifier is not yet calibrated. `whole` is the
    /// cross-products of the data, if those are known.
    pub(crate) fn fit_accepted(&self, accepted: &Accepted, whole: Option<&Whole>) -> Result<Model> {
        let Accepted { sample, omitted, incomplete } = accepted;
        let metric = self.metric(sample.x.ncols())?;
        let request = self.request(sample, metric.as_ref());
        let mut model = self.fit_request(Request { incomplete: *incomplete, whole, ..request })?;
        if model.fit.components.scores.is_none() {
            model.fit.components.scores = Some(model.scores(sample.x)?);
        }
        if self.features().are_columns() {
            model.measure_residuals(sample)?;
        }
        let facts = &mut model.fit.facts;
        facts.classifier = sample.classes.is_some();
        facts.omitted.rows_without_response.clone_from(&omitted.rows_without_response);
        facts.omitted.empty_rows.clone_from(&omitted.empty_rows);
        Ok(model)
    }

    /// A model that predicts, but may lack training scores and diagnostics.
    pub(crate) fn fit_bare(
        &self,
        sample: &Sample,
        metric: Option<&Metric>,
        incomplete: bool,
    ) -> Result<Model> {
        self.fit_request(Request { incomplete, ..self.request(sample, metric) })
    }

    fn request<'a>(&'a self, sample: &'a Sample<'a>, metric: Option<&'a Metric>) -> Request<'a> {
        let (settings, sparsity) = (self.settings(), self.sparsity());
        Request { settings, sample, metric, sparsity, incomplete: false, whole: None }
    }

    /// The model of a new or a loaded fit.
    pub(super) fn with_fit(&self, mut fit: Fit) -> Result<Model> {
        self.kind.definition().complete(&mut fit)?;
        Ok(Model { parameters: self.clone(), fit })
    }

    fn fit_request(&self, request: Request) -> Result<Model> {
        let Request { sample, incomplete, .. } = request;
        let mut model = self.with_fit(self.kind.definition().fit(request)?)?;
        let orthogonal = self.abilities().orthogonal_scores && !incomplete;
        if let Some(classes) = sample.classes.as_ref().filter(|_| !orthogonal) {
            model.fit.class_moments = Some(ClassMoments::of_rows(
                model.scores(sample.x)?,
                &model.fit.components.score_squares,
                &Weights::new(sample.weights.as_deref(), classes.len())?,
                classes,
                model.n_responses().max(2),
            )?);
        }
        Ok(model)
    }

    /// Fits like [`Self::fit_bare`] where `features.x` already holds the model features. The model
    /// then predicts from such features, and not from X.
    pub(crate) fn fit_features(&self, features: &Sample, metric: Option<&Metric>) -> Result<Model> {
        let request = self.request(features, metric);
        Ok(Model { parameters: self.clone(), fit: self.kind.definition().fit_features(request)? })
    }

    /// Fits a model in the columns of X from statistics, with the kernel algorithm (or SIMPLS, if
    /// that is asked for). It has no training scores; check [`Model::lost_accuracy`].
    ///
    /// # Errors
    ///
    /// [`Parameter`](crate::Error::Parameter) for impossible parameters or a kind that needs the
    /// rows, and [`Data`](crate::Error::Data) for under 2 rows or magnitudes out of range.
    pub fn fit_cross_products(&self, statistics: &CrossProducts) -> Result<Model> {
        self.check()?;
        ensure!(
            self.abilities().cross_products,
            Parameter,
            "{} needs the rows themselves, and not their cross-products; fit it in memory",
            self.description()
        );
        let (rows, p) = (statistics.n_samples(), statistics.n_features());
        ensure!(rows >= 2, Data, "the cross-products hold {rows} sample(s); add at least 2 rows");
        self.algorithm.check(statistics.n_responses())?;
        self.check_width(p)?;
        let metric = self.metric(p)?;
        let (fit, mut gram) =
            fit::statistics::solve(self.settings(), metric.as_ref(), self.sparsity(), statistics)?;
        let mut model = self.with_fit(fit)?;
        model.derive_residuals(gram.slice_mut(s![..p, ..]));
        Ok(model)
    }
}
