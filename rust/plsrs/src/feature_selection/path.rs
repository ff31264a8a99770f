//! What a search for features returns.

use crate::SubsetModel;

/// The features that a search chose, and how it came to them.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FeatureSelection<Details> {
    /// The model on the chosen features, fitted on all rows with the size of the best round.
    pub chosen: SubsetModel,
    /// Every round in order. Round 0 has all features, or none in a forward search.
    pub path: Vec<Round>,
    /// Which round was chosen.
    pub best: usize,
    /// What only this search has.
    pub details: Details,
    /// The classes that some split holds out without training on them, and so must miss.
    pub untrained_classes: Vec<usize>,
}

/// A set of features and its cross-validated error.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Round {
    /// Its columns of X, in rising order.
    pub columns: Vec<usize>,
    /// The size at which it was scored, which is 0 only without features.
    pub n_components: usize,
    /// The RMSE of one response; for several, the root of the mean of their squared errors, each
    /// over its variance; for classes, the balanced error rate. It is optimistic, since the search
    /// has seen every row. It is +∞ where missing cells leave a split nothing to train on.
    pub error: f64,
}
