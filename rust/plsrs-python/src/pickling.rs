//! Pickles, which hold the bytes of a file.

use plsrs::{Archive, Content};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::errors::exception;

/// What `__reduce__` returns: `from_bytes` and its arguments.
pub type Reduced<'py> = (Bound<'py, PyAny>, (Bound<'py, PyBytes>, Option<Py<PyAny>>));

pub fn reduce<'py>(
    py: Python<'py>,
    content: Content,
    function: Option<&Py<PyAny>>,
) -> PyResult<Reduced<'py>> {
    let file = Archive::new(content).to_bytes().map_err(exception)?;
    // `PyBytes::new` panics for lack of memory.
    let bytes = PyBytes::new_with(py, file.len(), |bytes| {
        bytes.copy_from_slice(&file);
        Ok(())
    })?;
    let restore = py.import("plsrs._plsrs_native")?.getattr("from_bytes")?;
    Ok((restore, (bytes, function.map(|function| function.clone_ref(py)))))
}
