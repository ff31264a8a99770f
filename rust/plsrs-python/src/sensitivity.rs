//! Degrees of freedom, Jacobians and inference.

use numpy::{Complex64, IntoPyArray, PyArray1, PyReadonlyArray1};
use plsrs::{DofResult, Method, Quantity, Uncertainty};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use pyo3::{PyTraverseError, PyVisit};

use crate::inputs::{DataInput, FoldsInput, MatrixInput};
use crate::kernel::Function;
use crate::model::{Cube, Model, Table, Vector, of_rows};
use crate::parameters::{self, CRITERIA, MINIMA, Names, set_items};
use crate::run::{Run, exception};
use crate::validation::{Selected, selected};

const METHODS: Names<Method> = Names(&[
    ("spectral", Method::Spectral),
    ("golub_kahan", Method::GolubKahan),
    ("lanczos", Method::Lanczos),
    ("differentiated_gk", Method::DifferentiatedGolubKahan),
    ("krylov", Method::Krylov),
    ("naive", Method::Naive),
]);
const QUANTITIES: Names<Quantity> =
    Names(&[("fitted", Quantity::Fitted), ("coef", Quantity::Coef)]);

fn parse_method(name: &str, steps: Option<usize>) -> PyResult<Method> {
    steps.map_or_else(|| METHODS.parse(name), |steps| Ok(Method::TruncatedGolubKahan(steps)))
}

fn fields(py: Python, result: DofResult) -> PyResult<Bound<PyDict>> {
    let (fields, choices) = (PyDict::new(py), PyDict::new(py));
    for &(name, criterion) in CRITERIA.0 {
        for &(rule, minimum) in MINIMA.0 {
            choices.set_item(format!("{name} {rule}"), result.best(criterion, minimum))?;
        }
    }
    set_items!(
        fields,
        choices = choices,
        dof = result.dof.into_pyarray(py),
        rss = result.rss.into_pyarray(py),
        sigma = result.sigma.map(|sigma| sigma.into_pyarray(py)),
        sigma_simple = result.sigma_simple.into_pyarray(py),
        aic = result.aic.into_pyarray(py),
        bic = result.bic.into_pyarray(py),
        gmdl = result.gmdl.into_pyarray(py),
        truncated = result.truncated,
        lost_accuracy = result.lost_accuracy,
        lower_bound = result.lower_bound,
        inaccurate_from = result.inaccurate_from,
    );
    Ok(fields)
}

#[pyfunction]
pub fn degrees_of_freedom<'py>(
    spec: &Bound<'py, PyAny>,
    data: DataInput,
    method: &str,
    steps: Option<usize>,
    run: Run,
) -> PyResult<Bound<'py, PyDict>> {
    let (model, method) = (parameters::read(spec)?, parse_method(method, steps)?);
    fields(
        spec.py(),
        data.with(|data| run.call(spec.py(), || model.degrees_of_freedom(data, method)))?,
    )
}

#[pyfunction]
pub fn select_by_criterion<'py>(
    py: Python<'py>,
    specs: Vec<Bound<'py, PyAny>>,
    data: DataInput,
    criterion: &str,
    rule: &str,
    run: Run,
) -> PyResult<Selected<'py>> {
    let (candidates, criterion, minimum) =
        (parameters::read_all(&specs)?, CRITERIA.parse(criterion)?, MINIMA.parse(rule)?);
    selected(
        data.with(|data| run.call(py, || criterion.select(&candidates, data, minimum)))?,
        &specs,
        fields,
    )
}

#[pyclass(frozen, module = "plsrs._plsrs_native")]
pub struct Jacobian(plsrs::Jacobian);

#[pyfunction]
pub fn jacobian(
    spec: &Bound<PyAny>,
    data: DataInput,
    of: &str,
    method: &str,
    steps: Option<usize>,
    run: Run,
) -> PyResult<Jacobian> {
    let (model, of, method) =
        (parameters::read(spec)?, QUANTITIES.parse(of)?, parse_method(method, steps)?);
    data.with(|data| run.call(spec.py(), || model.jacobian(data, of, method))).map(Jacobian)
}

#[pymethods]
impl Jacobian {
    fn shape(&self) -> (usize, usize) {
        self.0.shape()
    }

    fn truncated(&self) -> bool {
        self.0.truncated()
    }

    fn accurate(&self) -> bool {
        self.0.accurate()
    }

    fn lost_accuracy(&self) -> bool {
        self.0.lost_accuracy()
    }

    fn multiply<'py>(
        &self,
        py: Python<'py>,
        x: MatrixInput,
        transposed: bool,
        run: Run,
    ) -> PyResult<Table<'py>> {
        of_rows(py, x, run, |x| {
            if transposed { self.0.multiply_transposed(x) } else { self.0.multiply(x) }
        })
    }

    fn to_dense<'py>(&self, py: Python<'py>, run: Run) -> PyResult<Table<'py>> {
        Ok(run.call(py, || self.0.to_dense())?.into_pyarray(py))
    }

    fn trace(&self, py: Python, run: Run) -> PyResult<f64> {
        run.call(py, || self.0.trace())
    }

    fn eigenvalues<'py>(
        &self,
        py: Python<'py>,
        run: Run,
    ) -> PyResult<Bound<'py, PyArray1<Complex64>>> {
        Ok(run.call(py, || self.0.eigenvalues())?.into_pyarray(py))
    }

    fn singular_values<'py>(&self, py: Python<'py>, run: Run) -> PyResult<Vector<'py>> {
        Ok(run.call(py, || self.0.singular_values())?.into_pyarray(py))
    }
}

#[pyclass(frozen, module = "plsrs._plsrs_native")]
pub struct Inference(plsrs::Inference, Option<Function>);

/// Folds mean the jackknife, and (resamples, seed) the bootstrap.
#[pyfunction]
pub fn infer(
    spec: &Bound<PyAny>,
    data: DataInput,
    folds: Option<FoldsInput>,
    bootstrap: Option<(usize, u64)>,
    run: Run,
) -> PyResult<(Model, Inference)> {
    let model = parameters::read(spec)?;
    let method = match (folds, bootstrap) {
        (Some(folds), _) => Uncertainty::Jackknife(folds.into()),
        (_, Some((resamples, seed))) => Uncertainty::Bootstrap { resamples, seed },
        _ => Uncertainty::Analytic,
    };
    let inference = data.with(|data| run.call(spec.py(), || model.infer(data, &method)))?;
    Ok((Model::new(inference.model().clone(), spec)?, Inference(inference, Function::of(spec))))
}

#[pymethods]
impl Inference {
    fn dof(&self) -> f64 {
        self.0.dof()
    }

    fn lost_accuracy(&self) -> bool {
        self.0.lost_accuracy()
    }

    fn __traverse__(&self, visit: PyVisit) -> Result<(), PyTraverseError> {
        self.1.iter().try_for_each(|function| function.traverse(&visit))
    }

    fn stderr<'py>(&self, py: Python<'py>) -> PyResult<Table<'py>> {
        Ok(self.0.stderr().map_err(exception)?.into_pyarray(py))
    }

    fn pvalues<'py>(&self, py: Python<'py>) -> PyResult<Table<'py>> {
        Ok(self.0.pvalues().map_err(exception)?.into_pyarray(py))
    }

    fn conf_int<'py>(&self, py: Python<'py>, level: f64) -> PyResult<Cube<'py>> {
        Ok(self.0.conf_int(level).map_err(exception)?.into_pyarray(py))
    }

    fn covariance<'py>(&self, py: Python<'py>, run: Run) -> PyResult<Cube<'py>> {
        Ok(run.call(py, || self.0.covariance())?.into_pyarray(py))
    }

    fn predict_interval<'py>(
        &self,
        py: Python<'py>,
        x: MatrixInput,
        level: f64,
        run: Run,
    ) -> PyResult<Cube<'py>> {
        Ok(x.with(|x| run.call(py, || self.0.predict_interval(x, level)))?.into_pyarray(py))
    }

    fn term_interval<'py>(
        &self,
        py: Python<'py>,
        feature: usize,
        x: PyReadonlyArray1<f64>,
        level: f64,
        run: Run,
    ) -> PyResult<Cube<'py>> {
        let x = x.as_array();
        Ok(run.call(py, || self.0.term_interval(feature, x, level))?.into_pyarray(py))
    }
}
