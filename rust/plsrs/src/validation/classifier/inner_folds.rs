//! The folds that calibrate a classifier.
//!
//! Rows are sorted along a fixed direction in X and dealt out, class by class. So the folds do not
//! depend on the order of the rows, and equal rows share one, as a weighted row must.

use std::collections::BTreeMap;

use crate::data::dataset::Weights;
use crate::data::moments::Moments;
use crate::data::scaling::{Scaling, Standardization};
use crate::data::standardized::design::{Design, Unchanged};
use crate::linalg::tolerance::TIE;
use crate::linalg::vector::random_unit;
use crate::model::parameters::Accepted;
use crate::runtime::memory;
use crate::validation::splits::folds::Split;
use crate::{Kernel, Matrix, Missing, Pls, Result};

const FOLDS: usize = 5;

/// A class is scarce if it has fewer units than this. A unit is a set of rows that stay together.
const ENOUGH_UNITS: usize = 3;

/// An inner fold must train on this many distinct rows. With a standard deviation from fewer, a
/// standardized held-out row has a t distribution of infinite variance.
const FEWEST_TRAINING_ROWS: usize = 4;

pub(crate) struct InnerFolds {
    /// Empty if there are too few rows to spare any.
    pub splits: Vec<Split>,
    pub scarce_classes: Vec<usize>,
}

/// The position of each row along the fixed direction, in the units of X. Positions are measured
/// from the first row, so that large offsets cost no digits.
fn raw_positions(x: Matrix) -> Result<Vec<f64>> {
    memory::require_vectors(3, x.ncols(), "columns")?;
    let (mut first, ones) = (vec![0.0; x.ncols()], vec![1.0; x.ncols()]);
    x.copy_rows(0..1, &mut first);
    Design { x, center: &first, factors: &ones }.apply(&random_unit(x.ncols(), 0))
}

/// Makes the inner folds of any training set of one sample.
pub(crate) struct Dealer<'a> {
    model: &'a Pls,
    accepted: &'a Accepted<'a>,
    classes: &'a [usize],
    /// The positions of all rows, where the direction is the same for every training set.
    shared: Option<Vec<f64>>,
}

impl<'a> Dealer<'a> {
    pub(crate) fn new(
        model: &'a Pls,
        accepted: &'a Accepted,
        classes: &'a [usize],
    ) -> Result<Self> {
        let x = accepted.sample.x;
        let is_unscaled = model.features().are_columns() && !model.scaling_options().scales_x();
        let shared = if accepted.incomplete {
            let mut cells = x.to_dense()?;
            cells.mapv_inplace(|cell| if cell.is_nan() { 0.0 } else { cell });
            Some(raw_positions((&cells).into())?)
        } else if is_unscaled || model.missing == Missing::Skip {
            Some(raw_positions(x)?)
        } else {
            None
        };
        Ok(Self { model, accepted, classes, shared })
    }

    /// Where each of these training rows lies along the direction. Like the model, that does not
    /// depend on the units of a column if it is scaled.
    fn positions(&self, rows: &[usize]) -> Result<Vec<f64>> {
        if let Some(all) = &self.shared {
            return Ok(rows.iter().map(|&row| all[row]).collect());
        }
        let sample = &self.accepted.sample;
        let (x, p) = (sample.x.select_rows(rows), sample.x.ncols());
        if self.model.features().kernel() == Some(&Kernel::Precomputed) {
            return Unchanged::new(p).design(x).apply(&sample.weights_of(rows));
        }
        let given = Vec::from_iter(rows.iter().map(|&row| sample.weight(row)));
        let weights = Weights::new(Some(&given), rows.len())?;
        let moments = Moments::new(x, &weights, "X")?;
        let scaling = Scaling::new(&moments, weights.total, Standardization::UNIT_VARIANCE, "X")?;
        Design { x, center: &scaling.center, factors: &scaling.inverse }.apply(&random_unit(p, 0))
    }

    /// These rows in the order of their positions, with equal rows in one set.
    fn distinct_rows(&self, rows: &[usize]) -> Result<Vec<Vec<usize>>> {
        let mut placed =
            Vec::from_iter(self.positions(rows)?.into_iter().zip(rows.iter().copied()));
        placed.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let mut sizes = Vec::from_iter(placed.iter().map(|(position, _)| position.abs()));
        let usual = *sizes.select_nth_unstable_by(rows.len() / 2, f64::total_cmp).1;
        let are_tied = |a: &(f64, usize), b: &(f64, usize)| b.0 - a.0 <= TIE * b.0.abs().max(usual);
        Ok(placed
            .chunk_by(are_tied)
            .map(|tied| tied.iter().map(|entry| entry.1).collect())
            .collect())
    }

    /// The sets of rows that stay together, in the order of `distinct`: the groups, or else the
    /// equal rows of a class.
    fn units(&self, distinct: &[Vec<usize>]) -> Vec<Vec<usize>> {
        let (mut units, mut index_of) = (Vec::<Vec<usize>>::new(), BTreeMap::new());
        for (rank, tied) in distinct.iter().enumerate() {
            let groups = self.accepted.sample.groups.as_ref();
            let label = |row: usize| groups.map_or((rank, self.classes[row]), |all| (0, all[row]));
            let mut labelled = Vec::from_iter(tied.iter().map(|&row| (label(row), row)));
            labelled.sort_unstable();
            for (label, row) in labelled {
                let index = *index_of.entry(label).or_insert(units.len());
                units.resize(units.len().max(index + 1), Vec::new());
                units[index].push(row);
            }
        }
        units
    }

    /// The folds of a training set, which may list a row more than once.
    pub(crate) fn deal(&self, rows: &[usize]) -> Result<InnerFolds> {
        let sample = &self.accepted.sample;
        let rows = Vec::from_iter(rows.iter().copied().filter(|&row| sample.weight(row) > 0.0));
        let width = sample.y.count().max(2);
        memory::require_vectors(24, rows.len(), "rows")?;
        // A group with several classes is dealt out with the class that has most of its weight.
        let (mut dealt, mut units_of) = (vec![Vec::new(); width], vec![0; width]);
        let distinct = self.distinct_rows(&rows)?;
        for unit in self.units(&distinct) {
            let mut weights = BTreeMap::new();
            for &row in &unit {
                *weights.entry(self.classes[row]).or_insert(0.0) += sample.weight(row);
            }
            weights.keys().for_each(|&class| units_of[class] += 1);
            let most = weights.iter().max_by(|a, b| a.1.total_cmp(b.1));
            dealt[most.map_or(0, |most| *most.0)].push(unit);
        }
        let mut fold_of = vec![FOLDS; sample.x.nrows()];
        // The only unit of a class is never held out.
        for units in dealt.iter().filter(|units| units.len() > 1) {
            for (turn, unit) in units.iter().enumerate() {
                unit.iter().for_each(|&row| fold_of[row] = turn % FOLDS);
            }
        }
        let split = |fold: usize| {
            let (test, train): (Vec<usize>, _) =
                rows.iter().partition(|&&row| fold_of[row] == fold);
            let is_everything = rows.len() == fold_of.len() && rows.is_sorted_by(|a, b| a < b);
            let split =
                if is_everything { Split::holding_out(test) } else { Split::new(train, test) };
            (!split.test.is_empty()).then(|| split.keeping_model())
        };
        let trains_on_enough = |fold: usize| {
            let trains = |equal: &&Vec<usize>| equal.iter().any(|&row| fold_of[row] != fold);
            distinct.iter().filter(trains).nth(FEWEST_TRAINING_ROWS - 1).is_some()
        };
        let count = if (0..FOLDS).all(trains_on_enough) { FOLDS } else { 0 };
        let is_scarce = |&class: &usize| (1..ENOUGH_UNITS).contains(&units_of[class]);
        Ok(InnerFolds {
            splits: (0..count).filter_map(split).collect(),
            scarce_classes: (0..width).filter(is_scarce).collect(),
        })
    }
}
