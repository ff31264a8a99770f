//! A Python function as the kernel of a model.

use numpy::{PyReadonlyArray2, ToPyArray};
use plsrs::Kernel;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use pyo3::{PyTraverseError, PyVisit};

/// A function of two matrices of rows.
pub struct Function(pub Py<PyAny>);

impl Function {
    /// The one in some parameters, if their kernel is one.
    pub fn of(spec: &Bound<PyAny>) -> Option<Self> {
        let kernel = spec.cast::<PyDict>().ok()?.get_item("kernel").ok()??;
        kernel.is_callable().then(|| Self(kernel.unbind()))
    }

    /// A kernel with a reference of its own to the function. Its clones share that reference.
    pub fn kernel(&self, py: Python) -> Kernel {
        let function = self.0.clone_ref(py);
        Kernel::custom(move |a, b| {
            let values = Python::attach(|py| -> PyResult<_> {
                let values = function.bind(py).call1((a.to_pyarray(py), b.to_pyarray(py)))?;
                Ok(values.extract::<PyReadonlyArray2<f64>>()?.as_array().to_owned())
            });
            Ok(values?)
        })
    }

    /// Shows the garbage collector two references: this one, and that of a [`Self::kernel`] which
    /// the same Python object holds and no other shares.
    pub fn traverse(&self, visit: &PyVisit) -> Result<(), PyTraverseError> {
        visit.call(&self.0)?;
        visit.call(&self.0)
    }
}
