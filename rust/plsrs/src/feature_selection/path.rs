//! What a feature selector returns.

use crate::SubsetModel;

/// The features that a selector chose, and the rounds that led to them.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FeatureSelection<Details> {
    /// The model on the chosen features, fitted on all rows with the size of the best round.
    pub chosen: SubsetModel,
    /// Every round in order. Round 0 has all features, or none in forward selection.
    pub path: Vec<Round>,
    /// The index in `path` of the chosen round.
    pub best: usize,
    /// The results that are specific to the selector.
    pub details: Details,
    /// The classes that some split holds out without training on them, and so must miss.
    pub untrained_classes: Vec<usize>,
}

/// A set of features and its cross-validated error.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Round {
    /// The round's columns of X, in ascending order.
    pub columns: Vec<usize>,
    /// The number of components at which the round was scored. It is 0 only without features.
    pub n_components: usize,
    /// The RMSE for one response, √(meanₖ(MSEₖ / var yₖ)) for several, and the balanced error rate
    /// for classes. It is optimistic, since the selector has seen every row. It is +∞ where missing
    /// cells leave a split nothing to train on.
    pub error: f64,
}
