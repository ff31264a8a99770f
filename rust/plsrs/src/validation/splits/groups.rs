//! Rows that belong together, such as the replicates of one subject, and folds that keep them so.

use std::collections::BTreeMap;

use crate::Result;
use crate::data::dataset::Sample;
use crate::error::ensure;
use crate::linalg::tolerance::TIE;
use crate::runtime::memory;

/// The rows of each group, in the order of the groups' labels.
pub(crate) struct Groups(pub Vec<Vec<usize>>);

impl Groups {
    /// From the label of each of n rows. `name` is the argument that gave them.
    pub(crate) fn new(labels: &[usize], n: usize, name: &str) -> Result<Self> {
        let count = labels.len();
        ensure!(count == n, Parameter, "{name} has {count} labels, but X has {n} rows");
        // Each row can be a group of its own.
        memory::require_vectors(12, n, "rows")?;
        let mut members = BTreeMap::<usize, Vec<usize>>::new();
        labels
            .iter()
            .enumerate()
            .for_each(|(row, &label)| members.entry(label).or_default().push(row));
        Ok(Self(members.into_values().collect()))
    }

    /// The rows of positive weight in each group, without the groups that have none.
    pub(crate) fn usable_rows(self, sample: &Sample) -> Vec<Vec<usize>> {
        let Self(mut groups) = self;
        groups.iter_mut().for_each(|rows| rows.retain(|&row| sample.weight(row) > 0.0));
        groups.retain(|rows| !rows.is_empty());
        groups
    }

    /// The fold of each row, with each group where `fold_of` says.
    pub(crate) fn assigned(&self, fold_of: &[usize]) -> Vec<usize> {
        let mut labels = vec![0; self.0.iter().map(Vec::len).sum()];
        for (rows, &fold) in self.0.iter().zip(fold_of) {
            rows.iter().for_each(|&row| labels[row] = fold);
        }
        labels
    }

    /// The fold of each row, for `count` folds of whole groups that share out the rows, or each
    /// class, evenly.
    pub(crate) fn folds(&self, count: usize, classes: Option<&[usize]>) -> Result<Vec<usize>> {
        Ok(self.assigned(&match classes {
            _ if count == self.0.len() => (0..count).collect(),
            Some(classes) => self.stratified(count, classes)?,
            None => self.balanced(count),
        }))
    }

    /// The fold of each group. From the largest down, each group goes to the fold that is smallest
    /// so far, as in scikit-learn's `GroupKFold`.
    fn balanced(&self, count: usize) -> Vec<usize> {
        let mut order: Vec<usize> = (0..self.0.len()).collect();
        order.sort_by_key(|&group| self.0[group].len());
        let (mut sizes, mut fold_of) = (vec![0; count], vec![0; order.len()]);
        for &group in order.iter().rev() {
            fold_of[group] = (0..count).min_by_key(|&fold| sizes[fold]).unwrap_or(0);
            sizes[fold_of[group]] += self.0[group].len();
        }
        fold_of
    }

    /// Each group, the most lopsided first, goes where it leaves the classes' shares of the folds
    /// most even; on a tie, to the smaller fold. That is the rule of `StratifiedGroupKFold`.
    fn stratified(&self, count: usize, classes: &[usize]) -> Result<Vec<usize>> {
        // The training rows of an outer fold can lack a class.
        let mut present = classes.to_vec();
        present.sort_unstable();
        present.dedup();
        let width = present.len();
        let what = || format!("balancing {width} classes over {count} folds");
        memory::require(width as f64 * count as f64, what, "use fewer folds")?;
        let place = |row: usize| present.partition_point(|&class| class < classes[row]);
        let tally = |rows: &Vec<usize>| {
            let mut tally = vec![0.0; width];
            rows.iter().for_each(|&row| tally[place(row)] += 1.0);
            tally
        };
        let totals = tally(&(0..classes.len()).collect());

        let lopsidedness: Vec<f64> = self.0.iter().map(|rows| deviation(&tally(rows))).collect();
        let mut order: Vec<usize> = (0..self.0.len()).collect();
        order.sort_by(|&a, &b| lopsidedness[b].total_cmp(&lopsidedness[a]));

        // The share of each class that each fold has so far, by class and then by fold.
        let mut shares = vec![vec![0.0; count]; width];
        let (mut sizes, mut fold_of) = (vec![0; count], vec![0; order.len()]);
        for group in order {
            // Counted again, since all the tallies together would be groups × classes.
            let counts = tally(&self.0[group]);
            let added = |class: usize| counts[class] / totals[class];
            let mut unevenness = vec![0.0; count];
            for (class, shares) in shares.iter().enumerate() {
                // Adding a to one share s adds (2a(s − mean) + a²(1 − 1/F)) / F to their variance.
                let (a, folds) = (added(class), count as f64);
                let mean = shares.iter().sum::<f64>() / folds;
                let variance = deviation(shares).powi(2);
                for (sum, share) in unevenness.iter_mut().zip(shares) {
                    let gain = a * (2.0 * (share - mean) + a * (1.0 - 1.0 / folds)) / folds;
                    *sum += (variance + gain).max(0.0).sqrt();
                }
            }
            let least = unevenness.iter().copied().fold(f64::INFINITY, f64::min);
            let best = (0..count).filter(|&fold| unevenness[fold] <= least * (1.0 + TIE));
            let fold = best.min_by_key(|&fold| sizes[fold]).unwrap_or(0);
            (0..width).for_each(|class| shares[class][fold] += added(class));
            sizes[fold] += self.0[group].len();
            fold_of[group] = fold;
        }
        Ok(fold_of)
    }
}

/// The standard deviation, with divisor n.
fn deviation(values: &[f64]) -> f64 {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / values.len() as f64).sqrt()
}
