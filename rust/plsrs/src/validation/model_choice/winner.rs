//! Choosing among candidates, and fitting the winner.

use crate::data::grams::stored_gram::Whole;
use crate::error::ensure;
use crate::runtime::control;
use crate::validation::cross_validation::{CrossValidation, shares_work};
use crate::validation::scoring::result::{CvResult, Rule};
use crate::{Data, Model, Pls, Result};

/// The winner of a search, refitted on all rows.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Selection<Curve> {
    /// Which candidate won.
    pub index: usize,
    /// The winning candidate, fitted with the chosen number of components.
    pub model: Model,
    /// The curve of each candidate.
    pub results: Vec<Curve>,
}

impl CrossValidation {
    /// Takes the candidate with the least error at any size, picks its size by `rule`, and refits.
    /// Each candidate's `n_components` is an upper limit, and is cut to what the shape allows.
    ///
    /// # Errors
    ///
    /// Any error of [`Self::run`], and [`Parameter`](crate::Error::Parameter) if there are no
    /// candidates.
    pub fn select(
        &self,
        candidates: &[Pls],
        data: &Data,
        rule: Rule,
    ) -> Result<Selection<CvResult>> {
        let (candidates, data) = (within_rank(candidates, data)?, &self.with_own_groups(data));
        let mut wholes = Vec::new();
        let results =
            control::stage(0.0, 0.9, || self.run_keeping(&candidates, data, Some(&mut wholes)))?;
        let index = CvResult::best_of(&results);
        let shared =
            wholes.iter().find(|(first, _)| shares_work(&candidates[*first], &candidates[index]));
        refit(
            &candidates,
            index,
            results[index].best(rule),
            (data, shared.map(|shared| &shared.1)),
            results,
        )
    }
}

/// The candidates, each with no more components than the shape of the data allows.
pub(crate) fn within_rank(candidates: &[Pls], data: &Data) -> Result<Vec<Pls>> {
    ensure!(!candidates.is_empty(), Parameter, "there are no candidates; the grid is empty");
    let cut = |model: &Pls| {
        let width = model.features().most_dimensions(data.x.ncols());
        let rows = data.x.nrows().saturating_sub(usize::from(model.fit_intercept));
        model.clone().n_components(model.n_components.min(width).min(rows))
    };
    Ok(candidates.iter().map(cut).collect())
}

/// Fits the winner of a search, with fewer components if all rows support no more.
pub(crate) fn refit<Curve>(
    candidates: &[Pls],
    index: usize,
    components: usize,
    (data, whole): (&Data, Option<&Whole>),
    results: Vec<Curve>,
) -> Result<Selection<Curve>> {
    let winner = candidates[index].clone().n_components(components);
    let mut model = control::stage(0.9, 1.0, || winner.fit_given(data, whole))?;
    model.parameters.n_components = model.n_components();
    Ok(Selection { index, model, results })
}
