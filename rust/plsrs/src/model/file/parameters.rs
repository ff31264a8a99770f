//! Parameters in a file: scalars in the header, and a penalty's numbers as arrays.

use serde::{Deserialize, Serialize};

use super::container::{Container, damaged};
use crate::{
    Algorithm, Error, Kernel, Kind, Missing, Penalty, Pls, Result, Scale, SparseMatrix, Splines,
};

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Record {
    n_components: usize,
    scale: Scale,
    fit_intercept: bool,
    algorithm: Algorithm,
    missing: Missing,
    kind: KindRecord,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
enum KindRecord {
    Plain,
    DifferencePenalty { alpha: f64, order: usize },
    DiagonalPenalty { alpha: f64 },
    DensePenalty { alpha: f64 },
    SparsePenalty { alpha: f64 },
    Spline(Splines),
    LinearKernel,
    PolyKernel { gamma: Option<f64>, degree: u32, coef0: f64 },
    RbfKernel { gamma: Option<f64> },
    PrecomputedKernel,
}

pub(super) fn write(parameters: &Pls, out: &mut Container) -> Result<Record> {
    let kind = match parameters.kind {
        Kind::Plain => KindRecord::Plain,
        Kind::Penalized { alpha, ref penalty } => write_penalty(alpha, penalty, out),
        Kind::Spline(ref splines) => KindRecord::Spline(splines.clone()),
        Kind::Kernel(Kernel::Linear) => KindRecord::LinearKernel,
        Kind::Kernel(Kernel::Poly { gamma, degree, coef0 }) => {
            KindRecord::PolyKernel { gamma, degree, coef0 }
        }
        Kind::Kernel(Kernel::Rbf { gamma }) => KindRecord::RbfKernel { gamma },
        Kind::Kernel(Kernel::Precomputed) => KindRecord::PrecomputedKernel,
        Kind::Kernel(Kernel::Custom(_)) => {
            let message = "a model with a callable kernel cannot be saved, because a model file \
                           holds no code; use a built-in or a precomputed kernel";
            return Err(Error::Parameter(message.into()));
        }
    };
    let Pls { n_components, scale, fit_intercept, algorithm, missing, .. } = *parameters;
    Ok(Record { n_components, scale, fit_intercept, algorithm, missing, kind })
}

fn write_penalty(alpha: f64, penalty: &Penalty, out: &mut Container) -> KindRecord {
    match penalty {
        &Penalty::Difference(order) => KindRecord::DifferencePenalty { alpha, order },
        Penalty::Diagonal(diagonal) => {
            out.put("penalty", diagonal.view());
            KindRecord::DiagonalPenalty { alpha }
        }
        Penalty::Dense(dense) => {
            out.put("penalty", dense.view());
            KindRecord::DensePenalty { alpha }
        }
        Penalty::Sparse(sparse) => {
            let (offsets, indices, values) = sparse.as_csr();
            out.put_vector("penalty", values);
            out.put_vector("penalty_offsets", &Vec::from_iter(offsets.iter().map(|&i| i as f64)));
            out.put_vector(
                "penalty_indices",
                &Vec::from_iter(indices.iter().map(|&i| f64::from(i))),
            );
            KindRecord::SparsePenalty { alpha }
        }
    }
}

/// The parameters of a model of `p` features.
pub(super) fn read(record: Record, p: usize, from: &mut Container) -> Result<Pls> {
    let penalized = |alpha, penalty: Penalty| Kind::Penalized { alpha, penalty: penalty.into() };
    let kind = match record.kind {
        KindRecord::Plain => Kind::Plain,
        KindRecord::DifferencePenalty { alpha, order } => {
            penalized(alpha, Penalty::Difference(order))
        }
        KindRecord::DiagonalPenalty { alpha } => {
            penalized(alpha, Penalty::Diagonal(from.vector("penalty", p)?.into()))
        }
        KindRecord::DensePenalty { alpha } => {
            penalized(alpha, Penalty::Dense(from.matrix("penalty", p, p)?))
        }
        KindRecord::SparsePenalty { alpha } => {
            let offsets =
                Vec::from_iter(from.vector("penalty_offsets", None)?.iter().map(|&i| i as usize));
            let indices =
                Vec::from_iter(from.vector("penalty_indices", None)?.iter().map(|&i| i as u32));
            let sparse =
                SparseMatrix::from_csr((p, p), offsets, indices, from.vector("penalty", None)?);
            penalized(alpha, Penalty::Sparse(sparse.map_err(damaged)?))
        }
        KindRecord::Spline(splines) => Kind::Spline(splines),
        KindRecord::LinearKernel => Kind::Kernel(Kernel::Linear),
        KindRecord::PolyKernel { gamma, degree, coef0 } => {
            Kind::Kernel(Kernel::Poly { gamma, degree, coef0 })
        }
        KindRecord::RbfKernel { gamma } => Kind::Kernel(Kernel::Rbf { gamma }),
        KindRecord::PrecomputedKernel => Kind::Kernel(Kernel::Precomputed),
    };
    let Record { n_components, scale, fit_intercept, algorithm, missing, .. } = record;
    let parameters = Pls { n_components, scale, fit_intercept, algorithm, missing, kind };
    parameters.check().map_err(damaged)?;
    Ok(parameters)
}
