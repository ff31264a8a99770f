//! Model parameters, to and from a dictionary.

use numpy::{PyReadonlyArray1, PyReadonlyArray2, ToPyArray};
use plsrs::{
    Algorithm, Criterion, Extrapolation, Kernel, Kind, Minimum, Missing, Penalty, Pls, Rule, Scale,
    Splines,
};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::inputs::SparseInput;
use crate::kernel::Function;

/// The Python names of the variants of an enum.
pub struct Names<T: 'static>(pub &'static [(&'static str, T)]);

impl<T: Copy + PartialEq> Names<T> {
    pub fn parse(&self, name: &str) -> PyResult<T> {
        let found = self.0.iter().find(|entry| entry.0 == name).map(|entry| entry.1);
        found.ok_or_else(|| PyValueError::new_err(format!("unknown option {name:?}")))
    }

    pub fn name(&self, value: T) -> Option<&'static str> {
        self.0.iter().find(|entry| entry.1 == value).map(|entry| entry.0)
    }
}

pub const ALGORITHMS: Names<Algorithm> = Names(&[
    ("auto", Algorithm::Auto),
    ("nipals", Algorithm::Nipals),
    ("simpls", Algorithm::Simpls),
    ("kernel", Algorithm::Kernel),
    ("wide_kernel", Algorithm::WideKernel),
    ("golub_kahan", Algorithm::GolubKahan),
]);
pub const RULES: Names<Rule> =
    Names(&[("min", Rule::Min), ("one_se", Rule::OneSe), ("one_sigma", Rule::OneSigma)]);
pub const CRITERIA: Names<Criterion> =
    Names(&[("aic", Criterion::Aic), ("bic", Criterion::Bic), ("gmdl", Criterion::Gmdl)]);
pub const MINIMA: Names<Minimum> =
    Names(&[("first_min", Minimum::First), ("min", Minimum::Global)]);
const SCALES: Names<Scale> =
    Names(&[("both", Scale::Both), ("x", Scale::X), ("none", Scale::None)]);
const MISSING: Names<Missing> = Names(&[("raise", Missing::Raise), ("skip", Missing::Skip)]);
const EXTRAPOLATIONS: Names<Extrapolation> = Names(&[
    ("constant", Extrapolation::Constant),
    ("linear", Extrapolation::Linear),
    ("fade", Extrapolation::Fade),
    ("raise", Extrapolation::Raise),
]);

#[derive(FromPyObject)]
enum PenaltyInput<'py> {
    Diagonal(PyReadonlyArray1<'py, f64>),
    Dense(PyReadonlyArray2<'py, f64>),
    Order(usize),
    Sparse(SparseInput<'py>),
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct SplineInput {
    alpha: Vec<f64>,
    n_basis: usize,
    degree: usize,
    order: usize,
    extrapolation: String,
}

fn read_kernel(spec: &Bound<PyAny>) -> PyResult<Kernel> {
    if let Some(function) = Function::of(spec) {
        return Ok(function.kernel(spec.py()));
    }
    let gamma = spec.get_item("gamma")?.extract()?;
    Ok(match spec.get_item("kernel")?.extract::<String>()?.as_str() {
        "linear" => Kernel::Linear,
        "rbf" => Kernel::Rbf { gamma },
        "poly" => Kernel::Poly {
            gamma,
            degree: spec.get_item("degree")?.extract()?,
            coef0: spec.get_item("coef0")?.extract()?,
        },
        _ => Kernel::Precomputed,
    })
}

pub fn read(spec: &Bound<PyAny>) -> PyResult<Pls> {
    let text = |key: &str| spec.get_item(key)?.extract::<String>();
    let components = spec.get_item("n_components")?.extract()?;
    let model = match text("kind")?.as_str() {
        "penalized" => {
            let penalty = match spec.get_item("penalty")?.extract()? {
                PenaltyInput::Order(order) => Penalty::Difference(order),
                PenaltyInput::Diagonal(diagonal) => {
                    Penalty::Diagonal(diagonal.as_array().to_owned())
                }
                PenaltyInput::Dense(dense) => Penalty::Dense(dense.as_array().to_owned()),
                PenaltyInput::Sparse(sparse) => Penalty::Sparse(sparse.view()?.into_owned()),
            };
            Pls::penalized(components, spec.get_item("alpha")?.extract()?, penalty)
        }
        "spline" => {
            let SplineInput { alpha, n_basis, degree, order, extrapolation } = spec.extract()?;
            let splines =
                Splines::default().alphas(alpha).n_basis(n_basis).degree(degree).order(order);
            Pls::spline(components, splines.extrapolation(EXTRAPOLATIONS.parse(&extrapolation)?))
        }
        "kernel" => Pls::kernel(components, read_kernel(spec)?),
        _ => Pls::new(components),
    };
    Ok(model
        .scale(SCALES.parse(&text("scale")?)?)
        .fit_intercept(spec.get_item("fit_intercept")?.extract()?)
        .algorithm(ALGORITHMS.parse(&text("algorithm")?)?)
        .missing(MISSING.parse(&text("missing")?)?))
}

pub fn read_all(specs: &[Bound<PyAny>]) -> PyResult<Vec<Pls>> {
    specs.iter().map(read).collect()
}

/// Sets several items of a dictionary.
macro_rules! set_items {
    ($dict:expr, $($key:ident = $value:expr),+ $(,)?) => {{ $($dict.set_item(stringify!($key), $value)?;)+ }};
}
pub(crate) use set_items;

pub fn write<'py>(py: Python<'py>, model: &Pls) -> PyResult<Bound<'py, PyDict>> {
    let spec = PyDict::new(py);
    set_items!(
        spec,
        kind = "plain",
        n_components = model.n_components,
        scale = SCALES.name(model.scale),
        fit_intercept = model.fit_intercept,
        algorithm = ALGORITHMS.name(model.algorithm),
        missing = MISSING.name(model.missing),
    );
    match &model.kind {
        Kind::Penalized { alpha, penalty, .. } => {
            set_items!(spec, kind = "penalized", alpha = alpha);
            match &**penalty {
                Penalty::Difference(order) => set_items!(spec, penalty = order),
                Penalty::Diagonal(diagonal) => set_items!(spec, penalty = diagonal.to_pyarray(py)),
                Penalty::Dense(dense) => set_items!(spec, penalty = dense.to_pyarray(py)),
                Penalty::Sparse(sparse) => {
                    let (offsets, indices, values) = sparse.as_csr();
                    set_items!(
                        spec,
                        penalty = (
                            sparse.shape(),
                            offsets.to_pyarray(py),
                            indices.to_pyarray(py),
                            values.to_pyarray(py)
                        )
                    );
                }
                _ => {}
            }
        }
        Kind::Spline(splines) => set_items!(
            spec,
            kind = "spline",
            alpha = &splines.alpha,
            n_basis = splines.n_basis,
            degree = splines.degree,
            order = splines.order,
            extrapolation = EXTRAPOLATIONS.name(splines.extrapolation),
        ),
        Kind::Kernel(kernel) => {
            set_items!(spec, kind = "kernel");
            match kernel {
                Kernel::Rbf { gamma } => set_items!(spec, kernel = "rbf", gamma = gamma),
                Kernel::Poly { gamma, degree, coef0 } => {
                    set_items!(spec, kernel = "poly", gamma = gamma, degree = degree, coef0 = coef0)
                }
                Kernel::Precomputed => set_items!(spec, kernel = "precomputed"),
                Kernel::Linear => set_items!(spec, kernel = "linear"),
                _ => {}
            }
        }
        _ => {}
    }
    Ok(spec)
}
