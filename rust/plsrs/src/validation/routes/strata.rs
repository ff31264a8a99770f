//! Strata: sets of rows that every split treats alike. The cross-products of a split's rows are
//! sums of those of strata, so splits that overlap, as those of a time series do, multiply each row
//! once.

use std::collections::BTreeMap;

use super::plan::Plan;
use crate::validation::splits::folds::{Split, is_partition};

/// The products of all strata may always take this many numbers: 240 MB.
const LEAST_ROOM: f64 = 3e7;

/// The products of all strata may take this share of the memory of X, if that is more.
const SHARE_OF_X: f64 = 0.2;

/// Keeping the products of a stratum costs about as much as multiplying this many rows.
const ROWS_PER_STRATUM: usize = 256;

pub(super) struct Strata {
    pub rows: Vec<Vec<usize>>,
    /// For each split, the strata of its [`Split::listed`] rows, and how often it lists each.
    pub members: Vec<Vec<(usize, f64)>>,
}

/// How many rows are multiplied, into how many products, and how often one of those is added.
#[derive(Clone, Copy)]
pub(super) struct Work {
    pub rows: f64,
    pub products: f64,
    pub terms: f64,
}

fn most_stored((n, p, q): (usize, usize, usize)) -> usize {
    let room = (SHARE_OF_X * n as f64 * p as f64).max(LEAST_ROOM);
    (room / ((p + q) as f64 * (p + q.min(p)) as f64)) as usize
}

/// Whether the products of all rows are needed, to subtract from.
pub(super) fn needs_total(plan: &Plan) -> bool {
    plan.splits.iter().any(|split| split.train.is_none())
}

/// The work of forming the products of all training sets, by strata if there are any.
pub(super) fn work(plan: &Plan) -> Work {
    let ((n, p, _), count) = (plan.problem.shape(), plan.splits.len() as f64);
    if n < p
        || (plan.splits.len() <= most_stored(plan.problem.shape()) && is_partition(plan.splits, n))
    {
        return Work { rows: n as f64, products: count, terms: 3.0 * count };
    }
    let Some(strata) = Strata::of(plan) else {
        let rows = listed_rows(plan.splits) + n * usize::from(needs_total(plan));
        return Work { rows: rows as f64, products: count, terms: 2.0 * count };
    };
    let terms = |index: usize| {
        strata.lacking(plan, index).map_or(strata.members[index].len(), |lacking| lacking.len() + 1)
    };
    Work {
        rows: strata.rows.iter().map(Vec::len).sum::<usize>() as f64,
        products: strata.rows.len() as f64,
        terms: (strata.rows.len() + (0..plan.splits.len()).map(terms).sum::<usize>()) as f64
            + count,
    }
}

/// Whether overlapping splits of data of this shape have strata, and so cost one X'X together.
pub(in crate::validation) fn have_strata(shape: (usize, usize, usize), splits: &[Split]) -> bool {
    let (n, p, _) = shape;
    let most = most_stored(shape).min(splits.len() + listed_rows(splits) / ROWS_PER_STRATUM);
    n >= p && label_rows(splits, n, most).is_some()
}

fn listed_rows(splits: &[Split]) -> usize {
    splits.iter().map(|split| split.listed().len()).sum()
}

impl Strata {
    /// The strata that a split does not train on, or `None` if its products are better summed than
    /// subtracted from the total.
    pub(super) fn lacking(&self, plan: &Plan, index: usize) -> Option<Vec<usize>> {
        let members = &self.members[index];
        let strata = || members.iter().map(|member| member.0);
        if plan.splits[index].train.is_none() {
            return Some(strata().collect());
        }
        let is_most = 2 * members.len() > self.rows.len() + 1;
        (is_most && needs_total(plan) && members.iter().all(|member| member.1 == 1.0)).then(|| {
            (0..self.rows.len())
                .filter(|&stratum| !strata().any(|member| member == stratum))
                .collect()
        })
    }

    /// The stratum that has exactly these rows.
    pub(super) fn find(&self, rows: &[usize]) -> Option<usize> {
        self.rows.iter().position(|stratum| stratum == rows)
    }

    /// The strata of the plan's splits. `None` if they would be too many to keep, or to save any
    /// work.
    pub(super) fn of(plan: &Plan) -> Option<Self> {
        let (n, splits, most) =
            (plan.problem.shape().0, plan.splits, most_stored(plan.problem.shape()));
        if is_partition(splits, n) {
            return (splits.len() <= most).then(|| Self {
                rows: splits.iter().map(|split| split.test.clone()).collect(),
                members: (0..splits.len()).map(|index| vec![(index, 1.0)]).collect(),
            });
        }
        let saved = listed_rows(splits).saturating_sub(n * usize::from(!needs_total(plan)));
        let labels = label_rows(splits, n, most.min(splits.len() + saved / ROWS_PER_STRATUM))?;
        // Label 0 is that of the rows that no split lists.
        let wanted = |&row: &usize| labels[row] > 0 || needs_total(plan) || plan.whole.is_some();
        let mut rows = vec![Vec::new(); labels.iter().max().map_or(0, |last| last + 1)];
        (0..n).filter(wanted).for_each(|row| rows[labels[row]].push(row));
        let kept = Vec::from_iter((0..rows.len()).filter(|&label| !rows[label].is_empty()));
        let members = splits.iter().map(|split| {
            let mut listed = vec![0_usize; rows.len()];
            split.listed().iter().for_each(|&row| listed[labels[row]] += 1);
            let times = kept.iter().map(|&label| (listed[label] / rows[label].len()) as f64);
            times.enumerate().filter(|&(_, times)| times > 0.0).collect()
        });
        let members = members.collect();
        rows.retain(|rows| !rows.is_empty());
        Some(Self { rows, members })
    }
}

/// A label for each row, the same for those that every split lists equally often. `None` once more
/// than `most` labels are in use.
fn label_rows(splits: &[Split], n: usize, most: usize) -> Option<Vec<usize>> {
    let (mut labels, mut times) = (vec![0; n], vec![0_usize; n]);
    let (mut sizes, mut in_use) = (vec![n], 1);
    for split in splits {
        split.listed().iter().for_each(|&row| times[row] += 1);
        let (mut renamed, mut last) = (BTreeMap::new(), ((0, 0), 0));
        for &row in split.listed() {
            let (old, count) = (labels[row], std::mem::take(&mut times[row]));
            if count == 0 {
                continue;
            }
            // Neighbouring rows mostly get the same new label, which spares the lookup.
            if last.0 != (old, count) {
                let new = *renamed.entry((old, count)).or_insert_with(|| {
                    sizes.push(0);
                    sizes.len() - 1
                });
                last = ((old, count), new);
            }
            labels[row] = last.1;
            sizes[labels[row]] += 1;
            sizes[old] -= 1;
            in_use = in_use + usize::from(sizes[labels[row]] == 1) - usize::from(sizes[old] == 0);
        }
        if in_use > most {
            return None;
        }
    }
    Some(labels)
}
