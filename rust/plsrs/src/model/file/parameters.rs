//! Parameters in the header of a file.

use serde::{Deserialize, Serialize};

use crate::container::{Container, damaged};
use crate::kinds::KindRecord;
use crate::{Algorithm, Kind, Missing, Pls, Result, Scale};

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct ParameterRecord {
    n_components: usize,
    scale: Scale,
    fit_intercept: bool,
    algorithm: Algorithm,
    missing: Missing,
    kind: KindRecord,
}

pub(super) fn write(parameters: &Pls, out: &mut Container) -> Result<ParameterRecord> {
    let Pls { n_components, scale, fit_intercept, algorithm, missing, ref kind } = *parameters;
    let kind = kind.write(out)?;
    Ok(ParameterRecord { n_components, scale, fit_intercept, algorithm, missing, kind })
}

/// The parameters of a model of `p` features.
pub(super) fn read(record: ParameterRecord, p: usize, from: &mut Container) -> Result<Pls> {
    let ParameterRecord { n_components, scale, fit_intercept, algorithm, missing, kind } = record;
    let kind = Kind::read(kind, p, from)?;
    let parameters = Pls { n_components, scale, fit_intercept, algorithm, missing, kind };
    parameters.check().map_err(damaged)?;
    Ok(parameters)
}
