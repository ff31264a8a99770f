//! Copies that are refused when they cannot fit in memory.

use numpy::{Element, IntoPyArray, PyArray};
use plsrs::ndarray::{ArrayView, Dimension};
use plsrs::try_to_owned;
use pyo3::prelude::*;

use crate::errors::exception;

/// A copy for Python, or an error where `to_pyarray` would panic for lack of memory.
pub fn copied<'py, T: Element + Clone, D: Dimension>(
    py: Python<'py>,
    view: ArrayView<T, D>,
) -> PyResult<Bound<'py, PyArray<T, D>>> {
    Ok(try_to_owned(view).map_err(exception)?.into_pyarray(py))
}
