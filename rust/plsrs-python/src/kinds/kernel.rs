//! The options of a kernel model, whose kernel may be a Python function.

use numpy::PyReadonlyArray2;
use plsrs::{Kernel, Kind, try_to_owned};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use pyo3::{PyTraverseError, PyVisit};

use crate::copies::copied;
use crate::errors::{exception, unknown};
use crate::names::ensure_keys;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct KernelOptions<'py> {
    /// A name or a function.
    kernel: Bound<'py, PyAny>,
    gamma: Option<f64>,
    degree: u32,
    coef0: f64,
}

/// A kernel's options as Python receives them, with `None` for each that the kernel does not use.
#[derive(Default, IntoPyObject)]
struct UsedOptions {
    kernel: &'static str,
    gamma: Option<f64>,
    degree: Option<u32>,
    coef0: Option<f64>,
}

pub fn read(options: &Bound<PyDict>) -> PyResult<Kind> {
    ensure_keys(options, &["kernel", "gamma", "degree", "coef0"])?;
    if let Some(function) = Function::among(options)? {
        return Ok(Kind::Kernel(function.kernel(options.py())));
    }
    let KernelOptions { kernel, gamma, degree, coef0 } = options.extract()?;
    Ok(Kind::Kernel(match kernel.extract::<String>()?.as_str() {
        "linear" => Kernel::Linear,
        "poly" => Kernel::Poly { gamma, degree, coef0 },
        "rbf" => Kernel::Rbf { gamma },
        "precomputed" => Kernel::Precomputed,
        other => return Err(unknown("kernel", other)),
    }))
}

pub fn write<'py>(py: Python<'py>, kernel: &Kernel) -> PyResult<Bound<'py, PyDict>> {
    let named = |kernel| UsedOptions { kernel, ..UsedOptions::default() };
    let options = match *kernel {
        Kernel::Linear => named("linear"),
        Kernel::Poly { gamma, degree, coef0 } => {
            UsedOptions { kernel: "poly", gamma, degree: Some(degree), coef0: Some(coef0) }
        }
        Kernel::Rbf { gamma } => UsedOptions { gamma, ..named("rbf") },
        Kernel::Precomputed => named("precomputed"),
        Kernel::Custom(_) => named("callable"),
        _ => return Err(unknown("kernel", kernel)),
    };
    options.into_pyobject(py)
}

/// A Python kernel function, which takes two matrices of rows.
pub struct Function(pub Py<PyAny>);

impl Function {
    /// The `kernel` entry of a model's options, if there is one and it is callable.
    pub fn among(options: &Bound<PyDict>) -> PyResult<Option<Self>> {
        let kernel = options.get_item("kernel")?.filter(|kernel| kernel.is_callable());
        Ok(kernel.map(|kernel| Self(kernel.unbind())))
    }

    pub fn clone_ref(&self, py: Python) -> Self {
        Self(self.0.clone_ref(py))
    }

    /// A kernel with a reference of its own to the function. Its clones share that reference.
    pub fn kernel(&self, py: Python) -> Kernel {
        let function = self.0.clone_ref(py);
        Kernel::custom(move |a, b| {
            let values = Python::attach(|py| -> PyResult<_> {
                let values = function.bind(py).call1((copied(py, a)?, copied(py, b)?))?;
                try_to_owned(values.extract::<PyReadonlyArray2<f64>>()?.as_array())
                    .map_err(exception)
            });
            Ok(values?)
        })
    }

    /// Reports two references to the garbage collector: the one in `self`, and the one in the
    /// [`Self::kernel`] that the same Python object holds and shares with no other object.
    pub fn traverse(&self, visit: &PyVisit) -> Result<(), PyTraverseError> {
        visit.call(&self.0)?;
        visit.call(&self.0)
    }
}
