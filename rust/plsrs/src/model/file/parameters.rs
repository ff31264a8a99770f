//! Parameters in the header of a file.

use serde::{Deserialize, Serialize};

use crate::container::{Container, damaged};
use crate::kinds::KindRecord;
use crate::{Algorithm, Kind, Missing, Pls, Precision, Result, Scale};

/// The first format version that records a precision.
const PRECISION: u64 = 3;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct ParameterRecord {
    n_components: usize,
    scale: Scale,
    fit_intercept: bool,
    algorithm: Algorithm,
    missing: Missing,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    precision: Option<Precision>,
    kind: KindRecord,
}

pub(super) fn write(parameters: &Pls, out: &mut Container) -> Result<ParameterRecord> {
    let Pls { n_components, scale, fit_intercept, algorithm, missing, precision, ref kind } =
        *parameters;
    let precision = (precision != Precision::Double).then_some(precision);
    if precision.is_some() {
        out.needs_version(PRECISION);
    }
    let kind = kind.write(out)?;
    Ok(ParameterRecord { n_components, scale, fit_intercept, algorithm, missing, precision, kind })
}

/// The parameters of a model of `p` features.
pub(super) fn read(record: ParameterRecord, p: usize, from: &mut Container) -> Result<Pls> {
    let ParameterRecord { n_components, scale, fit_intercept, algorithm, missing, precision, kind } =
        record;
    let precision = precision.unwrap_or_default();
    let kind = Kind::read(kind, p, from)?;
    let parameters =
        Pls { n_components, scale, fit_intercept, algorithm, missing, precision, kind };
    parameters.check().map_err(damaged)?;
    Ok(parameters)
}
