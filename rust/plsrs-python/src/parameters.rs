//! The parameters of a model, to and from the package's `Spec`.

use plsrs::Pls;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::kinds::{self, Function};
use crate::names::{ALGORITHMS, CALIBRATIONS, MISSING, PRECISIONS, SCALES, ensure_keys};

#[derive(FromPyObject, IntoPyObject)]
#[pyo3(from_item_all)]
pub struct Spec<'py> {
    kind: String,
    /// The options that are specific to the kind.
    options: Bound<'py, PyDict>,
    n_components: usize,
    scale: String,
    fit_intercept: bool,
    algorithm: String,
    missing: String,
    precision: String,
    calibration: String,
}

const KEYS: &[&str] = &[
    "kind",
    "options",
    "n_components",
    "scale",
    "fit_intercept",
    "algorithm",
    "missing",
    "precision",
    "calibration",
];

impl<'py> Spec<'py> {
    pub fn of(py: Python<'py>, model: &Pls) -> PyResult<Self> {
        let (kind, options) = kinds::write(py, &model.kind)?;
        Ok(Self {
            kind: kind.into(),
            options,
            n_components: model.n_components,
            scale: SCALES.name(model.scale)?.into(),
            fit_intercept: model.fit_intercept,
            algorithm: ALGORITHMS.name(model.algorithm)?.into(),
            missing: MISSING.name(model.missing)?.into(),
            precision: PRECISIONS.name(model.precision)?.into(),
            calibration: CALIBRATIONS.name(model.calibration)?.into(),
        })
    }
}

/// A [`Spec`] converted to the core's types.
pub struct Parameters {
    pub model: Pls,
    /// The Python function that the model calls, if there is one.
    pub function: Option<Function>,
}

impl FromPyObject<'_, '_> for Parameters {
    type Error = PyErr;

    fn extract(given: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        ensure_keys(&*given.cast::<PyDict>()?, KEYS)?;
        let spec: Spec = given.extract()?;
        let model = Pls::new(spec.n_components)
            .kind(kinds::read(&spec.kind, &spec.options)?)
            .scale(SCALES.parse(&spec.scale)?)
            .fit_intercept(spec.fit_intercept)
            .algorithm(ALGORITHMS.parse(&spec.algorithm)?)
            .missing(MISSING.parse(&spec.missing)?)
            .precision(PRECISIONS.parse(&spec.precision)?)
            .calibration(CALIBRATIONS.parse(&spec.calibration)?);
        Ok(Self { model, function: Function::among(&spec.options)? })
    }
}

/// Separates a list of parameters into the models and their Python kernel functions.
pub fn unzip(all: Vec<Parameters>) -> (Vec<Pls>, Vec<Option<Function>>) {
    all.into_iter().map(|parameters| (parameters.model, parameters.function)).unzip()
}
