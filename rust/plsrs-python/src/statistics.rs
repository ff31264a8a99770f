//! Cross-products of chunks. The object is immutable, so Python threads can share it.

use numpy::IntoPyArray;
use plsrs::{Content, CrossProducts};
use pyo3::prelude::*;

use crate::copies::copied;
use crate::errors::exception;
use crate::inputs::DataInput;
use crate::model::{Model, Table, Vector};
use crate::parameters::Parameters;
use crate::pickling::{Reduced, reduce};
use crate::run::Run;
use crate::validation::CvFields;

#[pyclass(frozen, module = "plsrs._plsrs_native")]
pub struct Statistics(pub CrossProducts);

#[pymethods]
impl Statistics {
    #[new]
    fn new() -> Self {
        Self(CrossProducts::new())
    }

    #[staticmethod]
    fn of(py: Python, data: DataInput, run: Run) -> PyResult<Self> {
        let mut next = CrossProducts::new();
        data.with(|data| run.call(py, || next.update(data)))?;
        Ok(Self(next))
    }

    fn merged(&self, other: &Self) -> PyResult<Self> {
        let mut next = self.0.try_clone().map_err(exception)?;
        next.merge(&other.0).map_err(exception)?;
        Ok(Self(next))
    }

    /// Rows, features and responses.
    fn shape(&self) -> (usize, usize, usize) {
        (self.0.n_samples(), self.0.n_features(), self.0.n_responses())
    }

    fn mean<'py>(&self, py: Python<'py>) -> Vector<'py> {
        self.0.mean().into_pyarray(py)
    }

    fn covariance<'py>(&self, py: Python<'py>) -> PyResult<Table<'py>> {
        copied(py, self.0.covariance())
    }

    fn fit(&self, py: Python, spec: Parameters, run: Run) -> PyResult<Model> {
        Model::new(py, run.call(py, || spec.model.fit_cross_products(&self.0))?, spec.function)
    }

    #[staticmethod]
    fn cross_validate<'py>(
        py: Python<'py>,
        spec: Parameters,
        folds: Vec<PyRef<Self>>,
        run: Run,
    ) -> PyResult<CvFields<'py>> {
        let folds = folds.iter().map(|fold| fold.0.try_clone());
        let folds = folds.collect::<plsrs::Result<Vec<_>>>().map_err(exception)?;
        Ok(CvFields::of(py, run.call(py, || spec.model.cross_validate_cross_products(&folds))?))
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<Reduced<'py>> {
        reduce(py, Content::CrossProducts(self.0.try_clone().map_err(exception)?), None)
    }
}
