//! The Python names of the core's options.

use std::fmt::Debug;

use plsrs::{
    Algorithm, Calibration, Criterion, Extrapolation, Folds, Method, Minimum, Missing, Precision,
    Quantity, Rule, Scale,
};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::errors::unknown;

/// The Python names of the variants of an enum.
pub struct Names<T: 'static>(pub &'static [(&'static str, T)]);

impl<T: Copy + Debug + PartialEq> Names<T> {
    pub fn parse(&self, name: &str) -> PyResult<T> {
        let variant = self.0.iter().find(|entry| entry.0 == name).map(|entry| entry.1);
        variant.ok_or_else(|| unknown("option", name))
    }

    pub fn name(&self, value: T) -> PyResult<&'static str> {
        let name = self.0.iter().find(|entry| entry.1 == value).map(|entry| entry.0);
        name.ok_or_else(|| unknown("option", value))
    }
}

pub const ALGORITHMS: Names<Algorithm> = Names(&[
    ("auto", Algorithm::Auto),
    ("nipals", Algorithm::Nipals),
    ("simpls", Algorithm::Simpls),
    ("kernel", Algorithm::Kernel),
    ("wide_kernel", Algorithm::WideKernel),
    ("golub_kahan", Algorithm::GolubKahan),
]);
pub const RULES: Names<Rule> =
    Names(&[("min", Rule::Min), ("one_se", Rule::OneSe), ("one_sigma", Rule::OneSigma)]);
pub const CRITERIA: Names<Criterion> =
    Names(&[("aic", Criterion::Aic), ("bic", Criterion::Bic), ("gmdl", Criterion::Gmdl)]);
pub const MINIMA: Names<Minimum> =
    Names(&[("first_min", Minimum::First), ("min", Minimum::Global)]);
pub const SCALES: Names<Scale> = Names(&[
    ("both", Scale::Both),
    ("x", Scale::X),
    ("none", Scale::None),
    ("pareto", Scale::Pareto),
]);
pub const MISSING: Names<Missing> = Names(&[("raise", Missing::Raise), ("skip", Missing::Skip)]);
pub const PRECISIONS: Names<Precision> =
    Names(&[("double", Precision::Double), ("single", Precision::Single)]);
pub const CALIBRATIONS: Names<Calibration> = Names(&[
    ("auto", Calibration::Auto),
    ("training", Calibration::Training),
    ("held_out", Calibration::HeldOut),
]);
pub const EXTRAPOLATIONS: Names<Extrapolation> = Names(&[
    ("constant", Extrapolation::Constant),
    ("linear", Extrapolation::Linear),
    ("fade", Extrapolation::Fade),
    ("raise", Extrapolation::Raise),
]);
pub const METHODS: Names<Method> = Names(&[
    ("spectral", Method::Spectral),
    ("golub_kahan", Method::GolubKahan),
    ("lanczos", Method::Lanczos),
    ("differentiated_gk", Method::DifferentiatedGolubKahan),
    ("krylov", Method::Krylov),
    ("naive", Method::Naive),
]);
pub const QUANTITIES: Names<Quantity> =
    Names(&[("fitted", Quantity::Fitted), ("coef", Quantity::Coef)]);

pub fn named_folds(name: &str) -> PyResult<Folds> {
    match name {
        "auto" => Ok(Folds::Auto),
        "loo" => Ok(Folds::LeaveOneOut),
        _ => Err(unknown("folds", name)),
    }
}

/// Refuses a key that nothing would read.
pub fn ensure_keys(dictionary: &Bound<PyDict>, known: &[&str]) -> PyResult<()> {
    for key in dictionary.keys() {
        let key: String = key.extract()?;
        if !known.contains(&key.as_str()) {
            return Err(unknown("key", key));
        }
    }
    Ok(())
}
