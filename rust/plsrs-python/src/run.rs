//! Runs the core without the GIL, watching for signals, and turns its errors into exceptions.

use std::cell::Cell;
use std::ops::ControlFlow;
use std::path::Path;
use std::rc::Rc;

use plsrs::{Control, Error};
use pyo3::exceptions::{PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

pyo3::import_exception!(plsrs._errors, TooLargeError);

pub fn exception(error: Error) -> PyErr {
    match error {
        Error::TooLarge { .. } => TooLargeError::new_err(error.to_string()),
        Error::Io(error) => error.into(),
        Error::Kernel(cause) => match cause.downcast::<PyErr>() {
            Ok(raised) => *raised,
            Err(other) => PyRuntimeError::new_err(other.to_string()),
        },
        _ => PyValueError::new_err(error.to_string()),
    }
}

/// An error of the operating system gets its number and the path, as one of Python's own has.
pub fn file_exception(error: Error, path: &Path) -> PyErr {
    let Error::Io(cause) = &error else { return exception(error) };
    let Some(number) = cause.raw_os_error() else { return exception(error) };
    let text = cause.to_string().replace(&format!(" (os error {number})"), "");
    // Windows reads the number from the last argument, and other systems from the first.
    PyOSError::new_err((number, text, path.as_os_str().to_owned(), number))
}

/// The threads to use, and what to call with the fraction done.
#[derive(FromPyObject)]
pub struct Run(usize, Option<Py<PyAny>>);

impl Run {
    pub fn call<T: Send>(
        self,
        py: Python,
        work: impl FnOnce() -> plsrs::Result<T> + Send,
    ) -> PyResult<T> {
        let Self(threads, progress) = self;
        py.detach(move || {
            let raised = Rc::new(Cell::new(None));
            let slot = Rc::clone(&raised);
            // The core calls back on this thread, which is where Python delivers Ctrl-C.
            let poll = move |fraction: f64| {
                let polled = Python::attach(|py| {
                    py.check_signals()?;
                    progress
                        .as_ref()
                        .map(|report| report.call1(py, (fraction,)).map(drop))
                        .transpose()
                });
                let Err(error) = polled else { return ControlFlow::Continue(()) };
                slot.set(Some(error));
                ControlFlow::Break(())
            };
            let result = Control::new().threads(threads).on_progress(poll).run(work);
            raised.take().map_or_else(|| result.map_err(exception), Err)
        })
    }
}

#[pyfunction]
pub fn default_threads() -> usize {
    plsrs::default_threads()
}
