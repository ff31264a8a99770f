//! What a kind of model is asked to fit.

use crate::data::dataset::Sample;
use crate::data::grams::stored_gram::Whole;
use crate::data::scaling::ScalingOptions;
use crate::features::metric::Metric;
use crate::{Algorithm, Blocks, Missing, Precision, Scale, Sparsity};

/// The parameters that every kind has; see [`Pls`](crate::Pls).
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Settings<'a> {
    pub n_components: usize,
    pub scale: Scale,
    pub fit_intercept: bool,
    pub algorithm: Algorithm,
    pub missing: Missing,
    pub precision: Precision,
    /// The blocks of X, if the kind scales any.
    pub blocks: Option<&'a Blocks>,
}

impl<'a> Settings<'a> {
    pub(crate) fn scaling_options(self) -> ScalingOptions<'a> {
        ScalingOptions { scale: self.scale, intercept: self.fit_intercept, blocks: self.blocks }
    }
}

/// Checked settings and data.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub settings: Settings<'a>,
    pub sample: &'a Sample<'a>,
    /// The kind's metric, factored once for all folds and replicates.
    pub metric: Option<&'a Metric>,
    pub sparsity: Option<&'a Sparsity>,
    /// Whether X has missing cells. Only a kind that can skip them is given any.
    pub incomplete: bool,
    /// The cross-products of this sample, if a cross-validation has left them.
    pub whole: Option<&'a Whole>,
}
