//! The options of a spline model.

use plsrs::{Kind, Splines};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::names::{EXTRAPOLATIONS, ensure_keys};

#[derive(FromPyObject, IntoPyObject)]
#[pyo3(from_item_all)]
struct SplineOptions {
    alpha: Vec<f64>,
    n_basis: usize,
    degree: usize,
    order: usize,
    extrapolation: String,
}

pub fn read(options: &Bound<PyDict>) -> PyResult<Kind> {
    ensure_keys(options, &["alpha", "n_basis", "degree", "order", "extrapolation"])?;
    let SplineOptions { alpha, n_basis, degree, order, extrapolation } = options.extract()?;
    let splines = Splines::default().alphas(alpha).n_basis(n_basis).degree(degree).order(order);
    Ok(Kind::Spline(splines.extrapolation(EXTRAPOLATIONS.parse(&extrapolation)?)))
}

pub fn write<'py>(py: Python<'py>, splines: &Splines) -> PyResult<Bound<'py, PyDict>> {
    let Splines { n_basis, degree, order, extrapolation, .. } = *splines;
    let extrapolation = EXTRAPOLATIONS.name(extrapolation)?.into();
    SplineOptions { alpha: splines.alpha.clone(), n_basis, degree, order, extrapolation }
        .into_pyobject(py)
}
