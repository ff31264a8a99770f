//! The options of a penalized model.

use numpy::{PyReadonlyArray1, PyReadonlyArray2};
use plsrs::ndarray::aview1;
use plsrs::{Kind, Penalty, Pls, SparseMatrix, try_to_owned};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::copies::copied;
use crate::errors::{exception, unknown};
use crate::inputs::SparseInput;
use crate::names::ensure_keys;

#[derive(FromPyObject, IntoPyObject)]
#[pyo3(from_item_all)]
struct PenaltyOptions<'py> {
    alpha: f64,
    /// A [`PenaltyInput`].
    penalty: Bound<'py, PyAny>,
}

#[derive(FromPyObject)]
enum PenaltyInput<'py> {
    Diagonal(PyReadonlyArray1<'py, f64>),
    Dense(PyReadonlyArray2<'py, f64>),
    Order(usize),
    Sparse(SparseInput<'py>),
}

fn owned(sparse: &SparseMatrix) -> plsrs::Result<SparseMatrix<'static>> {
    fn copy<T: Clone>(items: &[T]) -> plsrs::Result<Vec<T>> {
        Ok(try_to_owned(aview1(items))?.into_raw_vec_and_offset().0)
    }
    let (offsets, indices, values) = sparse.as_csr();
    SparseMatrix::from_csr(sparse.shape(), copy(offsets)?, copy(indices)?, copy(values)?)
}

pub fn read(options: &Bound<PyDict>) -> PyResult<Kind> {
    ensure_keys(options, &["alpha", "penalty"])?;
    let PenaltyOptions { alpha, penalty } = options.extract()?;
    let penalty = match penalty.extract()? {
        PenaltyInput::Order(order) => Penalty::Difference(order),
        PenaltyInput::Diagonal(diagonal) => {
            Penalty::Diagonal(try_to_owned(diagonal.as_array()).map_err(exception)?)
        }
        PenaltyInput::Dense(dense) => {
            Penalty::Dense(try_to_owned(dense.as_array()).map_err(exception)?)
        }
        PenaltyInput::Sparse(sparse) => Penalty::Sparse(owned(&sparse.view()?).map_err(exception)?),
    };
    Ok(Pls::penalized(0, alpha, penalty).kind)
}

pub fn write<'py>(py: Python<'py>, alpha: f64, penalty: &Penalty) -> PyResult<Bound<'py, PyDict>> {
    let penalty = match penalty {
        Penalty::Difference(order) => order.into_bound_py_any(py)?,
        Penalty::Diagonal(diagonal) => copied(py, diagonal.view())?.into_any(),
        Penalty::Dense(dense) => copied(py, dense.view())?.into_any(),
        Penalty::Sparse(sparse) => {
            let (offsets, indices, values) = sparse.as_csr();
            (
                sparse.shape(),
                copied(py, aview1(offsets))?,
                copied(py, aview1(indices))?,
                copied(py, aview1(values))?,
            )
                .into_bound_py_any(py)?
        }
        _ => return Err(unknown("penalty", penalty)),
    };
    PenaltyOptions { alpha, penalty }.into_pyobject(py)
}
