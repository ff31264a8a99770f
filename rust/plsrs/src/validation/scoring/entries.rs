//! Which features the folds of a sparse model choose.

use ndarray::{Array1, Array2, Axis};

use crate::linalg::Rows;
use crate::runtime::memory;
use crate::{Model, Result};

/// For each component of a fit, the features that it is the first to use.
#[derive(Clone)]
pub(crate) struct Entries(Vec<Vec<usize>>);

impl Entries {
    /// Reads the entries off the rotations, which lie one after another and have p features each.
    pub(crate) fn of(rotations: &[f64], p: usize) -> Self {
        let mut is_used = vec![false; p];
        let new_in = |rotation: &[f64]| {
            let new = Vec::from_iter((0..p).filter(|&j| rotation[j] != 0.0 && !is_used[j]));
            new.iter().for_each(|&j| is_used[j] = true);
            new
        };
        Self(rotations.chunks(p).map(new_in).collect())
    }

    pub(crate) fn of_model(model: &Model) -> Self {
        Self::of(model.fit.components.rotations.flat(), model.n_features())
    }

    /// The number of features that the folds use in all, with 0 to A components: (A + 1). `None` if
    /// no fold lists its features.
    pub(crate) fn totals<'a>(
        folds: impl Iterator<Item = &'a Self>,
        components: usize,
    ) -> Option<Array1<f64>> {
        let mut totals = None;
        for fold in folds {
            let totals = totals.get_or_insert_with(|| Array1::zeros(components + 1));
            for (component, features) in fold.0.iter().enumerate() {
                totals[component + 1] += features.len() as f64;
            }
        }
        totals.as_mut()?.accumulate_axis_inplace(Axis(0), |earlier, total| *total += earlier);
        totals
    }

    /// The share of the folds that use each feature, with 0 to A components: (A + 1, p).
    pub(crate) fn frequency<'a>(
        folds: impl Iterator<Item = &'a Self>,
        components: usize,
        p: usize,
    ) -> Result<Array2<f64>> {
        let (mut counts, mut total) = (memory::zeros(components.saturating_add(1), p)?, 0.0);
        for fold in folds {
            for (component, features) in fold.0.iter().enumerate() {
                features.iter().for_each(|&j| counts[[component + 1, j]] += 1.0);
            }
            total += 1.0;
        }
        counts.accumulate_axis_inplace(Axis(0), |earlier, count| *count += earlier);
        Ok(counts / total)
    }
}
