//! Cross-validation, selection by it, and the permutation test.

use numpy::IntoPyArray;
use plsrs::{CrossValidation, CvResult, Selection};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::inputs::{DataInput, ValidationInput};
use crate::model::Model;
use crate::parameters::{self, RULES, set_items};
use crate::run::Run;

/// The winner's index, its model, and every candidate's curve.
pub type Selected<'py> = (usize, Model, Vec<Bound<'py, PyDict>>);

pub fn selected<'py, Curve>(
    selection: Selection<Curve>,
    specs: &[Bound<'py, PyAny>],
    fields: impl Fn(Python<'py>, Curve) -> PyResult<Bound<'py, PyDict>>,
) -> PyResult<Selected<'py>> {
    let spec = &specs[selection.index];
    let curves = selection.results.into_iter().map(|curve| fields(spec.py(), curve));
    Ok((selection.index, Model::new(selection.model, spec)?, curves.collect::<PyResult<_>>()?))
}

pub fn fields(py: Python, result: CvResult) -> PyResult<Bound<PyDict>> {
    let (fields, choices) = (PyDict::new(py), PyDict::new(py));
    RULES.0.iter().try_for_each(|&(name, rule)| choices.set_item(name, result.best(rule)))?;
    set_items!(
        fields,
        choices = choices,
        route = result.route(),
        lost_accuracy = result.lost_accuracy,
        press = result.press.into_pyarray(py),
        rmse = result.rmse.into_pyarray(py),
        q2 = result.q2.into_pyarray(py),
        fold_mse = result.fold_mse.into_pyarray(py),
        mse_stderr = result.mse_stderr.into_pyarray(py),
        predictions = result.predictions.map(|array| array.into_pyarray(py)),
        untrained_classes = &result.untrained_classes,
        // A row that is never held out has the class −1.
        predicted_classes = result.predicted_classes.map(|classes| {
            classes.mapv(|class| class.map_or(-1, |class| class as i64)).into_pyarray(py)
        }),
        error_rate = result.error_rate.map(|array| array.into_pyarray(py)),
        balanced_error_rate = result.balanced_error_rate.map(|array| array.into_pyarray(py)),
        balanced_error_stderr = result.balanced_error_stderr.map(|array| array.into_pyarray(py)),
    );
    Ok(fields)
}

#[pyfunction]
pub fn cross_validate<'py>(
    spec: &Bound<'py, PyAny>,
    data: DataInput,
    folds: ValidationInput,
    keep_predictions: bool,
    run: Run,
) -> PyResult<Bound<'py, PyDict>> {
    let model = parameters::read(spec)?;
    let validation = CrossValidation::from(folds).keep_predictions(keep_predictions);
    fields(spec.py(), data.with(|data| run.call(spec.py(), || validation.run(&model, data)))?)
}

#[pyfunction]
pub fn select_by_cv<'py>(
    py: Python<'py>,
    specs: Vec<Bound<'py, PyAny>>,
    data: DataInput,
    folds: ValidationInput,
    rule: &str,
    run: Run,
) -> PyResult<Selected<'py>> {
    let (candidates, rule) = (parameters::read_all(&specs)?, RULES.parse(rule)?);
    let validation = CrossValidation::from(folds);
    selected(
        data.with(|data| run.call(py, || validation.select(&candidates, data, rule)))?,
        &specs,
        fields,
    )
}

#[pyfunction]
pub fn permutation_test<'py>(
    spec: &Bound<'py, PyAny>,
    data: DataInput,
    folds: ValidationInput,
    permutations: usize,
    seed: u64,
    run: Run,
) -> PyResult<Bound<'py, PyDict>> {
    let (py, model, validation) =
        (spec.py(), parameters::read(spec)?, CrossValidation::from(folds));
    let test = data.with(|data| {
        run.call(py, || validation.permutation_test(&model, data, permutations, seed))
    })?;
    let fields = PyDict::new(py);
    set_items!(
        fields,
        rmse = test.rmse.into_pyarray(py),
        null_rmse = test.null_rmse.into_pyarray(py),
        pvalue = test.pvalue.into_pyarray(py),
        lost_accuracy = test.lost_accuracy,
        unshuffled_responses = test.unshuffled_responses,
    );
    Ok(fields)
}
