//! Cross-validation, and what is built on it: choosing a model, and the permutation test.

pub(crate) mod families;
pub(crate) mod folds;
mod from_statistics;
mod groups;
mod held_out;
pub(crate) mod outcome;
mod overlap;
pub(crate) mod permutation;
pub(crate) mod result;
mod routes;

use ndarray::Array1;

use self::families::Variant;
use self::folds::{Folds, Split};
use self::groups::Groups;
use self::outcome::{Keep, Scorer};
use self::result::{CvResult, Rule, first_minimum};
use crate::error::ensure;
use crate::linalg::control;
use crate::{Data, Kind, Model, Pls, Result};

/// Cross-validation of every size of a model at once. It equals a refit on each training set:
/// means, scales, knots and kernel centring never see held-out rows.
///
/// ```
/// use plsrs::{CrossValidation, Data, Folds, Pls, Rule, ndarray::Array2};
///
/// let x = Array2::from_shape_fn((30, 8), |(i, j)| ((i * j + i) as f64).sin());
/// let y = &x.column(0) + &x.column(3);
/// let curve = CrossValidation::new(Folds::LeaveOneOut).run(&Pls::new(5), &Data::new(&x, &y))?;
/// assert!(curve.q2[[curve.best(Rule::Min), 0]] > 0.99);
/// # Ok::<(), plsrs::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct CrossValidation {
    folds: Folds,
    groups: Option<Vec<usize>>,
    keep_predictions: bool,
}

/// The winner of a search, refitted on all rows.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Selection<Curve> {
    /// Which candidate won.
    pub index: usize,
    /// That candidate with the chosen number of components.
    pub model: Model,
    /// The curve of each candidate.
    pub results: Vec<Curve>,
}

impl CrossValidation {
    /// Cross-validation over these folds.
    pub fn new(folds: Folds) -> Self {
        Self { folds, groups: None, keep_predictions: false }
    }

    /// Sets the group of each row: (n). [`Folds::Auto`], [`Folds::Count`] and [`Folds::LeaveOneOut`]
    /// then keep each group whole, and stratify classes as far as that allows. The permutation
    /// test respects the groups with any folds.
    pub fn groups(self, groups: impl Into<Vec<usize>>) -> Self {
        Self { groups: Some(groups.into()), ..self }
    }

    /// The groups and how many folds to make of them, if the folds are to be made of groups.
    fn grouping(&self, n: usize) -> Result<Option<(Groups, usize)>> {
        let Some(labels) = &self.groups else { return Ok(None) };
        let groups = Groups::new(labels, n, "groups")?;
        Ok(groups.count(&self.folds)?.map(|count| (groups, count)))
    }

    fn splits(&self, n: usize, classes: Option<&[usize]>) -> Result<Vec<Split>> {
        match self.grouping(n)? {
            Some((groups, count)) => groups.folds(count, classes).splits(n, None),
            None => self.folds.splits(n, classes),
        }
    }

    /// Sets whether results hold the held-out predictions.
    pub fn keep_predictions(self, keep_predictions: bool) -> Self {
        Self { keep_predictions, ..self }
    }

    /// The errors with 0 to `model.n_components` components. Each fold stops at its own rank.
    pub fn run(&self, model: &Pls, data: &Data) -> Result<CvResult> {
        Ok(self.run_all(std::slice::from_ref(model), data)?.swap_remove(0))
    }

    /// The same for several candidates. Those that differ only in their penalty or in the
    /// parameters of their kernel share the work that does not depend on these.
    pub fn run_all(&self, candidates: &[Pls], data: &Data) -> Result<Vec<CvResult>> {
        let mut results = vec![None; candidates.len()];
        let mut done = 0;
        while let Some(first) = results.iter().position(Option::is_none) {
            let leader = &candidates[first];
            let mut group = vec![first];
            group.extend(
                (first + 1..candidates.len()).filter(|&i| shares_work(leader, &candidates[i])),
            );
            let accepted = leader.accept(data)?;
            let sample = &accepted.sample;
            let splits = self.splits(sample.x.nrows(), sample.classes.as_deref())?;
            let variant =
                |&i: &usize| Variant { model: &candidates[i], responses: 0..sample.y.nrows() };
            let variants: Vec<Variant> = group.iter().map(variant).collect();
            let keep = Keep { predictions: self.keep_predictions, coefficients: false };
            let [from, to] =
                [done, done + group.len()].map(|count| count as f64 / candidates.len() as f64);
            let report = control::stage(from, to, || {
                families::validate(&accepted, &variants, &splits, keep)
            })?;
            let scorer = Scorer::new(sample, leader.n_components, keep)?;
            for (&index, outcomes) in group.iter().zip(report.outcomes) {
                results[index] = Some(CvResult::new(&scorer, &splits, &outcomes, report.route)?);
            }
            done += group.len();
        }
        Ok(results.into_iter().flatten().collect())
    }

    /// Takes the candidate with the least error at any size, picks its size by `rule`, and refits.
    /// Each candidate's `n_components` is an upper limit, and is cut to what the shape allows.
    pub fn select(
        &self,
        candidates: &[Pls],
        data: &Data,
        rule: Rule,
    ) -> Result<Selection<CvResult>> {
        let candidates = within_rank(candidates, data)?;
        let results = control::stage(0.0, 0.9, || self.run_all(&candidates, data))?;
        let least = |result: &CvResult| result.loss()[result.best(Rule::Min)];
        let index = first_minimum(results.iter().map(least).collect::<Array1<f64>>().view());
        refit(&candidates, index, results[index].best(rule), data, results)
    }
}

/// The candidates, each with no more components than the shape of the data allows.
pub(crate) fn within_rank(candidates: &[Pls], data: &Data) -> Result<Vec<Pls>> {
    ensure!(!candidates.is_empty(), Parameter, "there are no candidates; the grid is empty");
    let cut = |model: &Pls| {
        let width = match &model.kind {
            Kind::Spline(splines) => data.x.ncols().saturating_mul(splines.n_basis),
            Kind::Kernel(_) => usize::MAX,
            _ => data.x.ncols(),
        };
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
    data: &Data,
    results: Vec<Curve>,
) -> Result<Selection<Curve>> {
    let winner = candidates[index].clone().n_components(components);
    let mut model = control::stage(0.9, 1.0, || winner.fit_data(data))?;
    model.parameters.n_components = model.n_components();
    Ok(Selection { index, model, results })
}

/// Whether two candidates differ only in what leaves the products of their features alone.
pub(crate) fn shares_work(a: &Pls, b: &Pls) -> bool {
    let same_features = match (&a.kind, &b.kind) {
        (Kind::Penalized { .. }, Kind::Penalized { .. }) | (Kind::Plain, Kind::Plain) => true,
        (Kind::Spline(a), Kind::Spline(b)) => {
            (a.n_basis, a.degree, a.extrapolation) == (b.n_basis, b.degree, b.extrapolation)
        }
        (Kind::Kernel(a), Kind::Kernel(b)) => a.shares_products_with(b),
        _ => false,
    };
    let settings = |m: &Pls| (m.n_components, m.scale, m.fit_intercept, m.algorithm, m.missing);
    same_features && settings(a) == settings(b)
}
