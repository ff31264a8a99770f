//! The options of a penalized model.

use numpy::{PyReadonlyArray1, PyReadonlyArray2, ToPyArray};
use plsrs::{Kind, Penalty, Pls};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::errors::unknown;
use crate::inputs::SparseInput;
use crate::names::ensure_keys;

#[derive(FromPyObject, IntoPyObject)]
#[pyo3(from_item_all)]
struct PenaltyOptions<'py> {
    alpha: f64,
    /// A [`PenaltyInput`].
    penalty: Bound<'py, PyAny>,
}

#[derive(FromPyObject)]
enum PenaltyInput<'py> {
    Diagonal(PyReadonlyArray1<'py, f64>),
    Dense(PyReadonlyArray2<'py, f64>),
    Order(usize),
    Sparse(SparseInput<'py>),
}

pub fn read(options: &Bound<PyDict>) -> PyResult<Kind> {
    ensure_keys(options, &["alpha", "penalty"])?;
    let PenaltyOptions { alpha, penalty } = options.extract()?;
    let penalty = match penalty.extract()? {
        PenaltyInput::Order(order) => Penalty::Difference(order),
        PenaltyInput::Diagonal(diagonal) => Penalty::Diagonal(diagonal.as_array().to_owned()),
        PenaltyInput::Dense(dense) => Penalty::Dense(dense.as_array().to_owned()),
        PenaltyInput::Sparse(sparse) => Penalty::Sparse(sparse.view()?.into_owned()),
    };
    Ok(Pls::penalized(0, alpha, penalty).kind)
}

pub fn write<'py>(py: Python<'py>, alpha: f64, penalty: &Penalty) -> PyResult<Bound<'py, PyDict>> {
    let penalty = match penalty {
        Penalty::Difference(order) => order.into_bound_py_any(py)?,
        Penalty::Diagonal(diagonal) => diagonal.to_pyarray(py).into_any(),
        Penalty::Dense(dense) => dense.to_pyarray(py).into_any(),
        Penalty::Sparse(sparse) => {
            let (offsets, indices, values) = sparse.as_csr();
            (sparse.shape(), offsets.to_pyarray(py), indices.to_pyarray(py), values.to_pyarray(py))
                .into_bound_py_any(py)?
        }
        _ => return Err(unknown("penalty", penalty)),
    };
    PenaltyOptions { alpha, penalty }.into_pyobject(py)
}
