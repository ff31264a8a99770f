//! Random subsets of the rows.
//!
//! Draws are made among the distinct rows in the order of their values. So a weight of 2 equals a
//! repeated row here too, and neither the order of the rows nor their units changes a draw.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use crate::data::dataset::Sample;
use crate::error::ensure;
use crate::linalg::{Rows, blocks};
use crate::runtime::{control, memory};
use crate::{Matrix, Result};

/// Rows are sorted by this many columns at a time. The first few usually settle their order, so
/// most of X is never copied.
const COMPARED_TOGETHER: usize = 32;

/// The fewest distinct rows or groups to draw from: a subset leaves out at least one, and a fit
/// needs two.
const FEWEST_UNITS: usize = 3;

/// The rows on which each fit of a selector is made.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Subsamples {
    /// This share of the rows, drawn without replacement within each class. Equal rows are drawn
    /// together, and so are the [`groups`](crate::CrossValidation::groups).
    Share(f64),
    /// The rows of each fit, listed explicitly. There are then as many fits as lists.
    Rows(Vec<Vec<usize>>),
}

impl Default for Subsamples {
    fn default() -> Self {
        Self::Share(0.8)
    }
}

impl Subsamples {
    /// The number of fits: `asked`, unless the rows of each fit are listed.
    pub(super) fn count(&self, asked: usize) -> usize {
        match self {
            Self::Share(_) => asked,
            Self::Rows(sets) => sets.len(),
        }
    }
}

/// Gives the rows of each fit.
pub(super) enum Sampler<'a> {
    /// For each class, the sets of rows that are drawn as wholes.
    Drawn {
        strata: Vec<Vec<Vec<usize>>>,
        share: f64,
    },
    Given(&'a [Vec<usize>]),
}

impl<'a> Sampler<'a> {
    pub(super) fn new(
        subsamples: &'a Subsamples,
        sample: &Sample,
        groups: Option<&[usize]>,
    ) -> Result<Self> {
        let share = match subsamples {
            Subsamples::Share(share) => *share,
            Subsamples::Rows(sets) => return check_given(sets, sample).map(|()| Self::Given(sets)),
        };
        ensure!(
            share > 0.0 && share < 1.0,
            Parameter,
            "`Subsamples` is the share of the rows in each fit, above 0 and below 1; got {share:?}"
        );
        // Each row can become a list of its own.
        memory::require_vectors(20, sample.x.nrows(), "rows")?;
        let units = match groups {
            Some(labels) => {
                let (found, n) = (labels.len(), sample.x.nrows());
                ensure!(found == n, Parameter, "groups has {found} labels, but X has {n} rows");
                by_key(usable_rows(sample), |&row| labels[row])
            }
            None => distinct_rows(sample)?,
        };
        ensure!(
            units.len() >= FEWEST_UNITS,
            Data,
            "subsets cannot be drawn from {} {}; at least {FEWEST_UNITS} are needed",
            units.len(),
            if groups.is_some() { "groups" } else { "distinct rows (samples)" }
        );
        // A group with rows of several classes counts as the class with the lowest index.
        let class = |rows: &Vec<usize>| {
            sample.classes.as_ref().and_then(|classes| rows.iter().map(|&row| classes[row]).min())
        };
        Ok(Self::Drawn { strata: by_key(units, class), share })
    }

    /// The rows of one fit.
    pub(super) fn rows(&self, fit: usize, random: &mut ChaCha8Rng) -> Vec<usize> {
        let (strata, share) = match self {
            Self::Drawn { strata, share } => (strata, share),
            Self::Given(sets) => return sets[fit].clone(),
        };
        let (fewest, mut drawn) = (if strata.len() == 1 { 2 } else { 1 }, Vec::new());
        for units in strata {
            let mut order = Vec::from_iter(units);
            order.shuffle(random);
            let count = (share * units.len() as f64).round() as usize;
            drawn.extend_from_slice(&order[..count.max(fewest)]);
        }
        // Fits on all rows would not vary.
        if drawn.len() == strata.iter().map(Vec::len).sum::<usize>() {
            drawn.shuffle(random);
            drawn.pop();
        }
        let mut rows = Vec::from_iter(drawn.into_iter().flatten().copied());
        rows.sort_unstable();
        rows
    }
}

fn check_given(sets: &[Vec<usize>], sample: &Sample) -> Result<()> {
    let n = sample.x.nrows();
    for (index, rows) in sets.iter().enumerate() {
        for &row in rows {
            ensure!(
                row < n,
                Parameter,
                "set {index} of `Subsamples` has row {row}, but X has {n} rows"
            );
        }
        let usable = rows.iter().filter(|&&row| sample.weight(row) > 0.0).count();
        ensure!(
            usable > 1,
            Parameter,
            "set {index} of `Subsamples` has {usable} usable row(s), and a fit needs 2"
        );
    }
    Ok(())
}

fn usable_rows(sample: &Sample) -> Vec<usize> {
    (0..sample.x.nrows()).filter(|&row| sample.weight(row) > 0.0).collect()
}

/// Groups the items by key, in the order of the keys.
fn by_key<T, Key: Ord>(items: Vec<T>, key: impl Fn(&T) -> Key) -> Vec<Vec<T>> {
    let mut sets = BTreeMap::<Key, Vec<T>>::new();
    items.into_iter().for_each(|item| sets.entry(key(&item)).or_default().push(item));
    sets.into_values().collect()
}

/// Groups the rows of positive weight into sets of equal rows, ordered by y and then by X.
pub(super) fn distinct_rows(sample: &Sample) -> Result<Vec<Vec<usize>>> {
    memory::require_vectors(14, sample.x.nrows(), "rows")?;
    let mut sets = vec![usable_rows(sample)];
    for matrix in [sample.y.matrix(), sample.x] {
        for columns in blocks(0..matrix.ncols(), COMPARED_TOGETHER) {
            if sets.iter().all(|rows| rows.len() == 1) {
                return Ok(sets);
            }
            control::checkpoint()?;
            let columns = Vec::from_iter(columns);
            for rows in std::mem::take(&mut sets) {
                split_by_values(rows, matrix.select_columns(&columns), &mut sets)?;
            }
        }
    }
    Ok(sets)
}

/// Appends the sets of rows that are equal in `matrix`, in the order of their values.
fn split_by_values(rows: Vec<usize>, matrix: Matrix, sets: &mut Vec<Vec<usize>>) -> Result<()> {
    if rows.len() == 1 {
        sets.push(rows);
        return Ok(());
    }
    // NaN becomes +∞ so that missing cells compare equal, and adding 0 turns −0 into 0.
    let plain = |x: f64| if x.is_nan() { f64::INFINITY } else { x + 0.0 };
    let cells = matrix.select_rows(&rows).to_dense()?.mapv_into(plain);
    let compare = |&a: &usize, &b: &usize| {
        cells.line(a).partial_cmp(cells.line(b)).unwrap_or(Ordering::Equal)
    };
    let mut order = Vec::from_iter(0..rows.len());
    order.sort_by(compare);
    let runs = order.chunk_by(|a, b| compare(a, b).is_eq());
    sets.extend(runs.map(|run| run.iter().map(|&place| rows[place]).collect()));
    Ok(())
}
