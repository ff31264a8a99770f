//! Runs the core without the GIL, watching for signals.

use std::cell::Cell;
use std::ops::ControlFlow;
use std::rc::Rc;

use plsrs::Control;
use pyo3::prelude::*;

use crate::errors::exception;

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
