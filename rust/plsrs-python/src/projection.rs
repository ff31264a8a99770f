//! PLS-SVD and penalized PCA.

use numpy::{IntoPyArray, PyReadonlyArray1, ToPyArray};
use plsrs::{Content, Kind, PenalizedPca, PlsSvd, Scale};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::archive::{Reduced, reduce};
use crate::inputs::{DataInput, MatrixInput};
use crate::model::{Table, of_rows};
use crate::parameters::{self, set_items};
use crate::run::Run;

#[pyclass(frozen, module = "plsrs._plsrs_native")]
pub struct Projection(pub plsrs::Projection);

#[pyfunction]
pub fn fit_pls_svd(spec: &Bound<PyAny>, data: DataInput, run: Run) -> PyResult<Projection> {
    let settings = parameters::read(spec)?;
    let model = PlsSvd::new(settings.n_components).scale(settings.scale);
    data.with(|data| run.call(spec.py(), || model.fit(data))).map(Projection)
}

#[pyfunction]
pub fn fit_penalized_pca(
    spec: &Bound<PyAny>,
    x: MatrixInput,
    weights: Option<PyReadonlyArray1<f64>>,
    run: Run,
) -> PyResult<Projection> {
    let settings = parameters::read(spec)?;
    let Kind::Penalized { alpha, penalty, .. } = settings.kind else {
        return Err(PyValueError::new_err("penalized PCA needs a penalty"));
    };
    let model = PenalizedPca::new(settings.n_components, alpha, penalty)
        .scale(settings.scale != Scale::None);
    let weights = weights.as_ref().map(|weights| weights.as_array());
    x.with(|x| run.call(spec.py(), || model.fit(x, weights))).map(Projection)
}

#[pymethods]
impl Projection {
    fn parameters<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        parameters::write(py, self.0.parameters())
    }

    fn arrays<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let arrays = PyDict::new(py);
        set_items!(
            arrays,
            x_mean = self.0.x_mean().to_pyarray(py),
            x_weights = self.0.x_weights().to_pyarray(py),
            y_weights = self.0.y_weights().map(|weights| weights.to_pyarray(py)),
            values = self.0.values().to_pyarray(py),
            value_ratios = self.0.value_ratios().into_pyarray(py),
        );
        Ok(arrays)
    }

    fn transform<'py>(&self, py: Python<'py>, x: MatrixInput, run: Run) -> PyResult<Table<'py>> {
        of_rows(py, x, run, |x| self.0.transform(x))
    }

    fn transform_y<'py>(&self, py: Python<'py>, y: MatrixInput, run: Run) -> PyResult<Table<'py>> {
        of_rows(py, y, run, |y| self.0.transform_y(y))
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<Reduced<'py>> {
        reduce(py, Content::Projection(self.0.clone().into()), None)
    }
}
