//! The columns of X, divided into blocks.

use serde::{Deserialize, Serialize};

use crate::error::ensure;
use crate::runtime::memory;
use crate::{Error, Result};

/// Which columns belong together. Every column must be in exactly one block.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Blocks {
    /// One block of all columns.
    Whole,
    /// Consecutive blocks of these widths.
    Widths(Vec<usize>),
    /// The columns of each block.
    Columns(Vec<Vec<usize>>),
}

impl Blocks {
    /// The columns of each block, for an X with p columns.
    ///
    /// # Errors
    ///
    /// [`Error::Parameter`] if a block is empty, or the blocks do not hold each of the p columns
    /// exactly once.
    pub fn columns(&self, p: usize) -> Result<Vec<Vec<usize>>> {
        memory::require_vectors(2, p, "columns")?;
        let blocks = match self {
            Self::Whole => vec![(0..p).collect()],
            Self::Widths(widths) => {
                let sum = widths.iter().fold(0, |sum: usize, &width| sum.saturating_add(width));
                ensure!(sum == p, Parameter, "the blocks have {sum} columns, but X has {p}");
                let mut columns = 0..p;
                widths.iter().map(|&width| columns.by_ref().take(width).collect()).collect()
            }
            Self::Columns(blocks) => blocks.clone(),
        };
        ensure_partition(&blocks, p).map(|()| blocks)
    }

    /// The blocks of the matrix made of `columns`, which are some of the p columns of X. A block
    /// that has none of them is dropped.
    pub(crate) fn of_some(&self, p: usize, columns: &[usize]) -> Result<Self> {
        let (blocks, mut owners) = (self.columns(p)?, vec![0; p]);
        for (block, members) in blocks.iter().enumerate() {
            members.iter().for_each(|&j| owners[j] = block);
        }
        let mut selected = vec![Vec::new(); blocks.len()];
        columns.iter().enumerate().for_each(|(place, &j)| selected[owners[j]].push(place));
        selected.retain(|members| !members.is_empty());
        Ok(Self::Columns(selected))
    }

    /// For each column, √(Σ `variances` over its block), or 1 if that sum is 0: (p).
    pub(crate) fn norms(&self, mut variances: Vec<f64>) -> Result<Vec<f64>> {
        for members in self.columns(variances.len())? {
            let sum: f64 = members.iter().map(|&j| variances[j]).sum();
            let norm = if sum > 0.0 { sum.sqrt() } else { 1.0 };
            members.iter().for_each(|&j| variances[j] = norm);
        }
        Ok(variances)
    }
}

fn ensure_partition(blocks: &[Vec<usize>], p: usize) -> Result<()> {
    let mut is_taken = vec![false; p];
    for (block, members) in blocks.iter().enumerate() {
        ensure!(!members.is_empty(), Parameter, "block {block} is empty; give each block a column");
        for &j in members {
            ensure!(j < p, Parameter, "block {block} has column {j}, but X has only {p} columns");
            ensure!(
                !is_taken[j],
                Parameter,
                "column {j} is in the blocks twice; they cannot overlap"
            );
            is_taken[j] = true;
        }
    }
    is_taken.iter().position(|&taken| !taken).map_or(Ok(()), |j| {
        Err(Error::Parameter(format!(
            "column {j} is in no block; add it to one, or drop it from X"
        )))
    })
}
