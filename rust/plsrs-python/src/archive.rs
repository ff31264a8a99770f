//! Files, and the bytes of pickles.

use std::collections::BTreeMap;
use std::path::PathBuf;

use numpy::{IntoPyArray, PyArrayDyn, PyReadonlyArrayDyn};
use plsrs::{Archive, Content};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::errors::{exception, file_exception};
use crate::kinds::Function;
use crate::model::Model;
use crate::projection::Projection;
use crate::selection::Subset;
use crate::statistics::Statistics;

/// The key of the package's own note in an archive.
const NOTE: &str = "python";

fn wrap(py: Python, content: Content, function: Option<Py<PyAny>>) -> PyResult<Py<PyAny>> {
    match content {
        Content::Model(model) => Model::new(py, *model, function.map(Function))?.into_py_any(py),
        Content::Projection(projection) => Projection(*projection).into_py_any(py),
        Content::CrossProducts(statistics) => Statistics(statistics).into_py_any(py),
        Content::Subset(subset) => Subset(*subset).into_py_any(py),
        _ => Err(PyValueError::new_err("the file holds nothing that Python can use")),
    }
}

#[pyfunction]
pub fn from_bytes(py: Python, data: &[u8], function: Option<Py<PyAny>>) -> PyResult<Py<PyAny>> {
    wrap(py, Archive::from_bytes(data).map_err(exception)?.content, function)
}

#[derive(FromPyObject)]
pub enum Fitted<'py> {
    Model(PyRef<'py, Model>),
    Projection(PyRef<'py, Projection>),
    Subset(PyRef<'py, Subset>),
}

#[pyfunction]
pub fn save(
    py: Python,
    path: PathBuf,
    fitted: Fitted,
    note: String,
    arrays: BTreeMap<String, PyReadonlyArrayDyn<f64>>,
) -> PyResult<()> {
    let mut archive = Archive::new(match fitted {
        Fitted::Model(model) => Content::Model(model.inner.try_clone().map_err(exception)?.into()),
        Fitted::Projection(projection) => {
            Content::Projection(projection.0.try_clone().map_err(exception)?.into())
        }
        Fitted::Subset(subset) => Content::Subset(subset.0.try_clone().map_err(exception)?.into()),
    });
    archive.notes.insert(NOTE.into(), note);
    for (name, array) in arrays {
        archive.arrays.insert(name, plsrs::try_to_owned(array.as_array()).map_err(exception)?);
    }
    py.detach(|| archive.save(&path)).map_err(|error| file_exception(error, &path))
}

type Loaded<'py> = (Py<PyAny>, Option<String>, BTreeMap<String, Bound<'py, PyArrayDyn<f64>>>);

#[pyfunction]
pub fn load(py: Python, path: PathBuf) -> PyResult<Loaded> {
    let mut archive =
        py.detach(|| Archive::load(&path)).map_err(|error| file_exception(error, &path))?;
    let arrays = archive.arrays.into_iter().map(|(name, array)| (name, array.into_pyarray(py)));
    Ok((wrap(py, archive.content, None)?, archive.notes.remove(NOTE), arrays.collect()))
}
