//! Penalized PLS (Krämer, Boulesteix and Tutz, 2008): PLS with the metric (I + alpha × penalty)⁻¹.

use serde::{Deserialize, Serialize};

use super::definition::{Abilities, Definition};
use crate::container::{Container, damaged};
use crate::features::metric::Metric;
use crate::fit::fitted::Fit;
use crate::fit::linear;
use crate::fit::request::Request;
use crate::{Penalty, Result, SparseMatrix};

pub(super) struct Penalized<'a> {
    pub alpha: f64,
    pub penalty: &'a Penalty,
}

impl Definition<'_> for Penalized<'_> {
    fn file_name(&self) -> &'static str {
        "penalized"
    }

    fn description(&self) -> &'static str {
        "a penalized model"
    }

    fn abilities(&self) -> Abilities {
        Abilities::PLS_ON_COLUMNS
    }

    fn metric(&self, columns: usize) -> Result<Option<Metric>> {
        self.penalty.metric(self.alpha, columns)
    }

    fn fit(&self, request: Request) -> Result<Fit> {
        linear::solve(request)?.finish(None)
    }
}

/// The scalars of a penalty. The numbers of its matrix are arrays of the file.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) enum PenaltyRecord {
    #[serde(rename = "difference_penalty")]
    Difference { alpha: f64, order: usize },
    #[serde(rename = "diagonal_penalty")]
    Diagonal { alpha: f64 },
    #[serde(rename = "dense_penalty")]
    Dense { alpha: f64 },
    #[serde(rename = "sparse_penalty")]
    Sparse { alpha: f64 },
}

impl PenaltyRecord {
    pub(super) fn write(alpha: f64, penalty: &Penalty, out: &mut Container) -> Self {
        match penalty {
            &Penalty::Difference(order) => Self::Difference { alpha, order },
            Penalty::Diagonal(diagonal) => {
                out.put("penalty", diagonal.view());
                Self::Diagonal { alpha }
            }
            Penalty::Dense(dense) => {
                out.put("penalty", dense.view());
                Self::Dense { alpha }
            }
            Penalty::Sparse(sparse) => {
                let (offsets, indices, values) = sparse.as_csr();
                let offsets = Vec::from_iter(offsets.iter().map(|&i| i as f64));
                let indices = Vec::from_iter(indices.iter().map(|&i| f64::from(i)));
                out.put_vector("penalty", values);
                out.put_vector("penalty_offsets", &offsets);
                out.put_vector("penalty_indices", &indices);
                Self::Sparse { alpha }
            }
        }
    }

    /// Alpha and the penalty, for p features.
    pub(super) fn read(self, p: usize, from: &mut Container) -> Result<(f64, Penalty)> {
        Ok(match self {
            Self::Difference { alpha, order } => (alpha, Penalty::Difference(order)),
            Self::Diagonal { alpha } => {
                (alpha, Penalty::Diagonal(from.vector("penalty", p)?.into()))
            }
            Self::Dense { alpha } => (alpha, Penalty::Dense(from.matrix("penalty", p, p)?)),
            Self::Sparse { alpha } => {
                let offsets = from.vector("penalty_offsets", None)?;
                let indices = from.vector("penalty_indices", None)?;
                let sparse = SparseMatrix::from_csr(
                    (p, p),
                    Vec::from_iter(offsets.iter().map(|&i| i as usize)),
                    Vec::from_iter(indices.iter().map(|&i| i as u32)),
                    from.vector("penalty", None)?,
                );
                (alpha, Penalty::Sparse(sparse.map_err(damaged)?))
            }
        })
    }
}
