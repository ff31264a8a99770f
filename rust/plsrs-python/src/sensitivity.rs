//! Degrees of freedom, Jacobians and inference.

use numpy::{Complex64, IntoPyArray, PyArray1, PyReadonlyArray1};
use plsrs::{DofResult, Method, Uncertainty};
use pyo3::prelude::*;
use pyo3::{PyTraverseError, PyVisit};

use crate::errors::{exception, unknown};
use crate::inputs::{DataInput, FoldsInput, MatrixInput};
use crate::kinds::Function;
use crate::model::{Cube, Model, Table, Vector, of_rows};
use crate::names::{CRITERIA, METHODS, MINIMA, QUANTITIES};
use crate::parameters::{self, Parameters};
use crate::run::Run;
use crate::validation::{Selected, selected};

fn parse_method(name: &str, steps: Option<usize>) -> PyResult<Method> {
    let method = METHODS.parse(name)?;
    match steps {
        None => Ok(method),
        Some(steps) if method == Method::GolubKahan => Ok(Method::TruncatedGolubKahan(steps)),
        Some(_) => Err(unknown("method with steps", name)),
    }
}

#[derive(IntoPyObject)]
pub struct DofFields<'py> {
    /// The size that each criterion picks by each rule, under a key such as `"bic first_min"`.
    choices: Vec<(String, usize)>,
    dof: Vector<'py>,
    rss: Vector<'py>,
    sigma: Option<Vector<'py>>,
    sigma_simple: Vector<'py>,
    aic: Vector<'py>,
    bic: Vector<'py>,
    gmdl: Vector<'py>,
    truncated: bool,
    lost_accuracy: bool,
    lower_bound: Option<f64>,
    inaccurate_from: Option<usize>,
}

impl<'py> DofFields<'py> {
    fn of(py: Python<'py>, result: DofResult) -> Self {
        let mut choices = Vec::new();
        for &(name, criterion) in CRITERIA.0 {
            for &(rule, minimum) in MINIMA.0 {
                choices.push((format!("{name} {rule}"), result.best(criterion, minimum)));
            }
        }
        Self {
            choices,
            dof: result.dof.into_pyarray(py),
            rss: result.rss.into_pyarray(py),
            sigma: result.sigma.map(|sigma| sigma.into_pyarray(py)),
            sigma_simple: result.sigma_simple.into_pyarray(py),
            aic: result.aic.into_pyarray(py),
            bic: result.bic.into_pyarray(py),
            gmdl: result.gmdl.into_pyarray(py),
            truncated: result.truncated,
            lost_accuracy: result.lost_accuracy,
            lower_bound: result.lower_bound,
            inaccurate_from: result.inaccurate_from,
        }
    }
}

#[pyfunction]
pub fn degrees_of_freedom<'py>(
    py: Python<'py>,
    spec: Parameters,
    data: DataInput,
    method: &str,
    steps: Option<usize>,
    run: Run,
) -> PyResult<DofFields<'py>> {
    let method = parse_method(method, steps)?;
    let result = data.with(|data| run.call(py, || spec.model.degrees_of_freedom(data, method)))?;
    Ok(DofFields::of(py, result))
}

#[pyfunction]
pub fn select_by_criterion<'py>(
    py: Python<'py>,
    specs: Vec<Parameters>,
    data: DataInput,
    criterion: &str,
    rule: &str,
    run: Run,
) -> PyResult<Selected<DofFields<'py>>> {
    let (candidates, functions) = parameters::unzip(specs);
    let criterion = CRITERIA.parse(criterion)?;
    let minimum = MINIMA.parse(rule)?;
    let selection =
        data.with(|data| run.call(py, || criterion.select(&candidates, data, minimum)))?;
    selected(py, selection, functions, DofFields::of)
}

#[pyclass(frozen, module = "plsrs._plsrs_native")]
pub struct Jacobian(plsrs::Jacobian);

#[pyfunction]
pub fn jacobian(
    py: Python,
    spec: Parameters,
    data: DataInput,
    of: &str,
    method: &str,
    steps: Option<usize>,
    run: Run,
) -> PyResult<Jacobian> {
    let model = spec.model;
    let of = QUANTITIES.parse(of)?;
    let method = parse_method(method, steps)?;
    data.with(|data| run.call(py, || model.jacobian(data, of, method))).map(Jacobian)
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

/// Fits a model and estimates its uncertainty: by the jackknife if `folds` is given, by the
/// bootstrap if `bootstrap` = (resamples, seed) is given, and otherwise analytically.
#[pyfunction]
pub fn infer(
    py: Python,
    spec: Parameters,
    data: DataInput,
    folds: Option<FoldsInput>,
    bootstrap: Option<(usize, u64)>,
    groups: Option<Vec<usize>>,
    run: Run,
) -> PyResult<(Model, Inference)> {
    let model = spec.model;
    let method = match (folds, bootstrap) {
        (Some(folds), _) => Uncertainty::Jackknife(folds.try_into()?),
        (_, Some((resamples, seed))) => Uncertainty::Bootstrap { resamples, seed },
        _ => Uncertainty::Analytic,
    };
    let inference = data.with(|data| {
        let data = groups.as_deref().map_or(*data, |groups| data.groups(groups));
        run.call(py, || model.infer(&data, &method))
    })?;
    let function = spec.function.as_ref().map(|function| function.clone_ref(py));
    Ok((
        Model::new(py, inference.model().try_clone().map_err(exception)?, function)?,
        Inference(inference, spec.function),
    ))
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
