//! Cross-validation of many sets of columns from products that they share.
//!
//! A set with fewer columns than rows gathers each fold's X'X from stored blocks (`by_columns.rs`).
//! A union of intervals on few rows takes its XX' as the sum of the intervals' (`by_rows.rs`). A
//! set is declined if the error estimate of any fold is too large, and the caller then
//! cross-validates that set by itself.

mod blocks;
mod by_columns;
mod by_rows;
mod column_fit;
mod fold;
mod panels;
mod row_fit;

use std::ops::Range;

use ndarray::Array2;

use self::blocks::GramBlocks;
use self::by_rows::IntervalProducts;
use self::fold::FoldProblems;
use crate::data::targets::are_many;
use crate::model::parameters::Accepted;
use crate::runtime::control;
use crate::{Algorithm, Error, Kind, Pls, Result, Split};

/// More folds than these are served better by the routes that advance them together.
const MOST_FOLDS: usize = 128;

/// Up to this many rows, products with X cost less than the recursion on X'X, however few columns a
/// set has.
const FEW_ROWS: usize = 400;

pub(super) struct SharedProducts<'a> {
    folds: FoldProblems<'a>,
    intervals: Option<Vec<Range<usize>>>,
    /// The blocks of X'X. Like `by_rows`, they are made when a set first needs them.
    blocks: Option<GramBlocks>,
    by_rows: Option<IntervalProducts>,
}

/// Turns any error but `Cancelled` into `None`. Ordinary cross-validation then does the work, or
/// reports the cause.
fn declining<T>(attempt: Result<Option<T>>) -> Result<Option<T>> {
    attempt.or_else(|error| if matches!(error, Error::Cancelled) { Err(error) } else { Ok(None) })
}

impl<'a> SharedProducts<'a> {
    /// `None` unless the model is a plain regression on dense, complete data. Every set is a union
    /// of the `intervals`, if there are any, and otherwise a subset of the one before it.
    pub(super) fn new(
        model: &Pls,
        accepted: &'a Accepted<'a>,
        splits: &[Split],
        intervals: Option<&[Range<usize>]>,
    ) -> Result<Option<Self>> {
        let (sample, q) = (&accepted.sample, accepted.sample.y.count());
        let plain = matches!(model.kind, Kind::Plain | Kind::Orthogonal)
            && (model.algorithm != Algorithm::Simpls || q == 1);
        let dense = !accepted.incomplete && !sample.x.is_sparse();
        if !plain || !dense || sample.classes.is_some() || are_many(q) || splits.len() > MOST_FOLDS
        {
            return Ok(None);
        }
        let intervals = intervals.map(<[_]>::to_vec);
        let folds = declining(FoldProblems::new(model, sample, splits))?;
        Ok(folds.map(|folds| Self { folds, intervals, blocks: None, by_rows: None }))
    }

    /// For each set that is not declined, the mean squared errors with 0 to min(A, its width)
    /// components: (sizes, q).
    pub(super) fn errors(&mut self, sets: &[Vec<usize>]) -> Result<Vec<Option<Array2<f64>>>> {
        let (mut errors, (n, _, q)) = (vec![None; sets.len()], self.folds.whole.shape());
        let is_narrow = |set: &[usize]| set.len() < self.folds.whole.weights.count;
        let suits_rows = |set: &[usize]| q == 1 && (n <= FEW_ROWS || !is_narrow(set));
        let (by_rows, mut by_columns): (Vec<usize>, Vec<usize>) =
            (0..sets.len()).partition(|&i| self.intervals.is_some() && suits_rows(&sets[i]));
        by_columns.retain(|&i| is_narrow(&sets[i]));
        for (indices, on_rows) in [(by_rows, true), (by_columns, false)] {
            if indices.is_empty() {
                continue;
            }
            let chosen = Vec::from_iter(indices.iter().map(|&index| &sets[index][..]));
            let set_errors = if on_rows { self.by_rows(&chosen) } else { self.by_columns(&chosen) };
            for (index, set_errors) in
                indices.into_iter().zip(declining(set_errors)?.unwrap_or_default())
            {
                errors[index] = set_errors;
            }
        }
        Ok(errors)
    }

    fn by_columns(&mut self, sets: &[&[usize]]) -> Result<Option<Vec<Option<Array2<f64>>>>> {
        if self.blocks.is_none() {
            self.blocks = control::stage(0.0, 0.0, || match &self.intervals {
                Some(intervals) => GramBlocks::of_intervals(&self.folds, intervals),
                None => GramBlocks::of_columns(&self.folds, sets[0]),
            })?;
        }
        let Some(blocks) = &mut self.blocks else { return Ok(None) };
        by_columns::errors(&self.folds, blocks, sets)
    }

    fn by_rows(&mut self, sets: &[&[usize]]) -> Result<Option<Vec<Option<Array2<f64>>>>> {
        if let (None, Some(intervals)) = (&self.by_rows, &self.intervals) {
            self.by_rows = IntervalProducts::new(&self.folds, intervals)?;
        }
        self.by_rows.as_mut().map(|products| products.errors(&self.folds, sets)).transpose()
    }
}
