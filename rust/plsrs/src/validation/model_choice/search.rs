//! A way to choose a model, as a value that nested validation can repeat on any rows.

use std::fmt::Debug;
use std::sync::Arc;

use crate::data::dataset::Sample;
use crate::error::ensure;
use crate::validation::cross_validation::CrossValidation;
use crate::validation::scoring::result::Rule;
use crate::validation::splits::folds::{Folds, Split};
use crate::{Data, Error, Pls, Result};

/// Candidates, and how to choose one of them and its size. Each candidate's `n_components` is an
/// upper limit. See [`CrossValidation::nested`].
#[derive(Clone, Debug)]
#[must_use]
pub struct Search {
    pub(crate) candidates: Vec<Pls>,
    pub(crate) chooser: Chooser,
}

#[derive(Clone, Debug)]
pub(crate) enum Chooser {
    /// Cross-validation, with the same folds for every outer training set or with one entry for
    /// each.
    Folds(Vec<Folds>, Rule),
    Other(Arc<dyn Chooses>),
}

/// The winner among some candidates, and its number of components.
#[derive(Clone, Copy)]
pub(crate) struct Choice {
    pub candidate: usize,
    pub size: usize,
    pub lost_accuracy: bool,
}

/// A choice that needs no folds.
pub(crate) trait Chooses: Debug + Send + Sync {
    fn choose(&self, candidates: &[Pls], data: &Data) -> Result<Choice>;
}

impl Search {
    /// A search by cross-validation, as in [`CrossValidation::select`]. The folds are made of each
    /// outer training set, so labels and splits refer to its rows, in their order.
    pub fn by_validation(candidates: impl Into<Vec<Pls>>, folds: Folds, rule: Rule) -> Self {
        Self::by_own_folds(candidates, vec![folds], rule)
    }

    /// A search by cross-validation, with separate folds for each of the [outer
    /// splits](CrossValidation::splits_of).
    pub fn by_own_folds(candidates: impl Into<Vec<Pls>>, folds: Vec<Folds>, rule: Rule) -> Self {
        Self { candidates: candidates.into(), chooser: Chooser::Folds(folds, rule) }
    }

    pub(crate) fn by(candidates: Vec<Pls>, chooser: impl Chooses + 'static) -> Self {
        Self { candidates, chooser: Chooser::Other(Arc::new(chooser)) }
    }

    pub(crate) fn check(&self, outer_splits: usize) -> Result<()> {
        ensure!(
            self.candidates.is_sorted_by(|a, b| a.missing == b.missing),
            Parameter,
            "the candidates must agree on whether to skip missing cells; take that out of the grid"
        );
        if let Chooser::Folds(folds, _) = &self.chooser {
            ensure!(
                [1, outer_splits].contains(&folds.len()),
                Parameter,
                "there are inner folds for {} outer splits, but those are {outer_splits}",
                folds.len()
            );
        }
        Ok(())
    }
}

/// The inner splits of the outer training set with this number, in its own row numbers.
pub(crate) fn inner_splits(
    folds: &[Folds],
    index: usize,
    sample: &Sample,
    rows: &[usize],
) -> Result<Vec<Split>> {
    let of_rows = |labels: &Vec<usize>| Vec::from_iter(rows.iter().map(|&row| labels[row]));
    let mut validation = CrossValidation::new(folds[index % folds.len()].clone());
    validation.groups = sample.groups.as_ref().map(of_rows);
    let classes = sample.classes.as_ref().map(of_rows);
    validation.splits(rows.len(), classes.as_deref()).map_err(|error| {
        Error::Parameter(format!(
            "the training set of outer split {index} is too small for a second level of folds, or \
             does not suit them: {error}"
        ))
    })
}
