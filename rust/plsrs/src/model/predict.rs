//! Coefficients, predictions and scores of a fitted model.

use ndarray::{Array1, Array2, Array3, ArrayView1, ArrayView2, Axis, aview1, s};

use super::parameters::Kind;
use super::{Features, Model};
use crate::data::design::Design;
use crate::error::{ensure, ensure_finite};
use crate::features::spline::Basis;
use crate::linalg::{Rows, blocks, control, gemm, memory, row_major, vector};
use crate::solver::missing;
use crate::{Error, Matrix, Missing, Result};

/// The most numbers in one block of model features.
const BLOCK_CELLS: usize = 1 << 22;

impl Model {
    /// The coefficients of the model features in the data's own units: (q, w).
    pub fn coef(&self) -> Array2<f64> {
        self.coefficients(self.n_components())
    }

    /// The intercepts, (q): predictions are the model features times `coef()'`, plus these.
    pub fn intercept(&self) -> Array1<f64> {
        &aview1(&self.y.center) - &self.coef().dot(&aview1(&self.x.center))
    }

    /// The coefficients with 0 to A components, as asked for: (A + 1, q, w).
    pub fn coef_path(&self) -> Result<Array3<f64>> {
        let shape = (self.n_responses(), self.x.center.len());
        let start = Array2::zeros(shape);
        self.path(start, self.raw_y_loadings().view(), self.raw_rotations().view())
    }

    /// Predictions for X (m, p): (m, q).
    pub fn predict<'a>(&self, x: impl Into<Matrix<'a>>) -> Result<Array2<f64>> {
        self.predict_with(x, self.n_components())
    }

    /// Predictions of the model with fewer components: (m, q).
    pub fn predict_with<'a>(
        &self,
        x: impl Into<Matrix<'a>>,
        n_components: usize,
    ) -> Result<Array2<f64>> {
        let (x, asked) = (x.into(), self.parameters.n_components);
        ensure!(
            n_components <= asked,
            Parameter,
            "n_components = {n_components}, but the model was fitted with {asked}; use 0 to {asked}"
        );
        let count = n_components.min(self.n_components());
        let centred = match self.project(x, self.coefficients(count).view()) {
            Err(error) if self.skips(&error) => {
                let (loadings, scores) = (self.raw_y_loadings(), self.scores(x)?);
                gemm::multiply(loadings.slice(s![..count, ..]).t(), scores.slice(s![..count, ..]))?
            }
            other => other?,
        };
        Ok(row_major(centred.t()) + aview1(&self.y.center))
    }

    /// Predictions with 0 to A components, as asked for: (A + 1, m, q).
    pub fn predict_path<'a>(&self, x: impl Into<Matrix<'a>>) -> Result<Array3<f64>> {
        let scores = self.scores(x.into())?;
        let start = memory::zeros(scores.ncols(), self.n_responses())? + aview1(&self.y.center);
        self.path(start, scores.view(), self.raw_y_loadings().view())
    }

    /// The scores of X (m, p): (m, k).
    pub fn transform<'a>(&self, x: impl Into<Matrix<'a>>) -> Result<Array2<f64>> {
        Ok(self.scores(x.into())?.reversed_axes())
    }

    /// The rows (m, p) that scores (m, k) stand for. For plain and penalized models.
    pub fn inverse_transform<'a>(&self, scores: impl Into<Matrix<'a>>) -> Result<Array2<f64>> {
        self.ensure_linear("inverse_transform")?;
        let (scores, count) = (scores.into(), self.n_components());
        ensure!(
            scores.ncols() == count,
            Data,
            "the scores have {} columns, but the model has {count} components",
            scores.ncols()
        );
        scores.ensure_finite("the scores", false)?;
        let rows = gemm::multiply(scores.to_dense()?.view(), self.components.loadings.view())?;
        let rows = rows * aview1(&self.x.scale) + aview1(&self.x.center);
        ensure_finite(&rows, "inverse_transform").map(|()| rows)
    }

    /// The basis of a spline model at X (m, p): (m, p·n_basis).
    pub fn spline_basis<'a>(&self, x: impl Into<Matrix<'a>>) -> Result<Array2<f64>> {
        let (x, basis) = (x.into(), self.basis()?);
        self.ensure_width(x)?;
        x.ensure_finite("X", false)?;
        basis.ensure_covers_all(x)?;
        Matrix::from(&basis.expand(x)?).to_dense()
    }

    /// One fitted function of a spline model at m values of its feature: (m, q). Each term has
    /// mean 0 over the training rows, so a prediction is [`Self::y_mean`] plus all terms.
    pub fn term<'a>(
        &self,
        feature: usize,
        x: impl Into<ArrayView1<'a, f64>>,
    ) -> Result<Array2<f64>> {
        let (columns, basis) = self.term_basis(feature, x.into())?;
        let term = gemm::multiply(basis.view(), self.coef().slice(s![.., columns]).t())?;
        ensure_finite(&term, "the term").map(|()| term)
    }

    /// The model features that belong to one feature, and their centred values at `x`.
    pub(crate) fn term_basis(
        &self,
        feature: usize,
        x: ArrayView1<f64>,
    ) -> Result<(std::ops::Range<usize>, Array2<f64>)> {
        let (basis, p) = (self.basis()?, self.n_features());
        ensure!(feature < p, Parameter, "feature must be 0 to {}, got {feature}", p - 1);
        Matrix::from(x).ensure_finite("x", false)?;
        let (width, each) = (basis.splines.n_basis, basis.splines.degree + 1);
        let columns = feature * width..(feature + 1) * width;
        let (mut rows, mut values) = (memory::zeros(x.len(), width)?, vec![0.0; each]);
        for (i, row) in rows.lines_mut().enumerate() {
            basis.ensure_covers(feature, i, x[i])?;
            let first = basis.evaluate(feature, x[i], &mut values);
            row[first..first + each].copy_from_slice(&values);
            vector::axpy(-1.0, &self.x.center[columns.clone()], row);
        }
        Ok((columns, rows))
    }

    fn basis(&self) -> Result<&Basis> {
        match &self.features {
            Features::Spline(basis) => Ok(basis),
            _ => Err(Error::Parameter("only a spline model has a basis and terms".into())),
        }
    }

    pub(super) fn ensure_linear(&self, what: &str) -> Result<()> {
        ensure!(self.parameters.is_linear(), Parameter, "{what} needs a plain or penalized model");
        Ok(())
    }

    fn ensure_width(&self, x: Matrix) -> Result<()> {
        let (found, wanted) = (x.ncols(), self.n_features());
        let hint = match &self.parameters.kind {
            Kind::Kernel(crate::Kernel::Precomputed) => {
                " (a precomputed kernel needs a column for each training row)"
            }
            _ => "",
        };
        ensure!(
            found == wanted,
            Data,
            "X has {found} features, but the model is expecting {wanted}{hint}"
        );
        ensure!(x.nrows() > 0, Data, "X has 0 sample(s); give at least one row");
        Ok(())
    }

    /// Whether the error is a NaN that this model steps over.
    pub(super) fn skips(&self, error: &Error) -> bool {
        let nan = matches!(error, Error::NotFinite { value, .. } if value.is_nan());
        nan && self.parameters.missing == Missing::Skip
    }

    /// B = RC' for the first `count` components, in raw units: (q, w).
    fn coefficients(&self, count: usize) -> Array2<f64> {
        let mut coef = Array2::zeros((self.n_responses(), self.x.center.len()));
        let (loadings, rotations) = (self.raw_y_loadings(), &self.components.rotations);
        for (k, row) in coef.lines_mut().enumerate() {
            (0..count).for_each(|a| vector::axpy(loadings[[a, k]], rotations.line(a), row));
        }
        coef / aview1(&self.x.scale)
    }

    pub(super) fn raw_rotations(&self) -> Array2<f64> {
        &self.components.rotations / &aview1(&self.x.scale)
    }

    /// `start`, then its running sums with the outer product of each left and right row.
    pub(super) fn path(
        &self,
        start: Array2<f64>,
        left: ArrayView2<f64>,
        right: ArrayView2<f64>,
    ) -> Result<Array3<f64>> {
        let (length, mut sum) = (self.parameters.n_components.saturating_add(1), start);
        let mut path = memory::zeros(length, sum.len())?;
        for (k, slot) in path.lines_mut().enumerate() {
            control::checkpoint()?;
            slot.copy_from_slice(sum.flat());
            if k < self.n_components() {
                let (left, right) = (left.slice(s![k..=k, ..]), right.slice(s![k..=k, ..]));
                gemm::add_product(1.0, left.t(), right, sum.view_mut());
            }
        }
        ensure_finite(&sum, "the path")?;
        Ok(path.into_shape_with_order((length, sum.nrows(), sum.ncols())).expect("sizes agree"))
    }

    /// The scores of some rows: (k, m).
    pub(crate) fn scores(&self, x: Matrix) -> Result<Array2<f64>> {
        match self.project(x, self.raw_rotations().view()) {
            Err(error) if self.skips(&error) => Ok(self.score_incomplete(x)?.0),
            other => other,
        }
    }

    /// The scores (k, m) and squared residuals (m) of rows with missing cells.
    pub(super) fn score_incomplete(&self, x: Matrix) -> Result<(Array2<f64>, Vec<f64>)> {
        missing::missing_by_row(x)?;
        let factors: Vec<f64> = self.x.scale.iter().map(|scale| 1.0 / scale).collect();
        let mut scores = memory::zeros(self.n_components(), x.nrows())?;
        let (mut squares, mut indices) = (Vec::new(), Vec::new());
        for block in blocks(0..x.nrows(), BLOCK_CELLS / x.ncols()) {
            let x = x.slice(block.clone(), &mut indices);
            let mut rows =
                Design { x, center: &self.x.center, factors: &factors }.to_dense(None)?;
            let part =
                missing::score(&mut rows, &self.components.weights, &self.components.loadings)?;
            scores.slice_mut(s![.., block]).assign(&part);
            squares.extend(rows.lines().map(|row| vector::dot(row, row)));
        }
        ensure_finite(&scores, "the scores").map(|()| (scores, squares))
    }

    /// The centred model features of X times each row of `vectors`: (v, w) to (v, m).
    pub(crate) fn project(&self, x: Matrix, vectors: ArrayView2<f64>) -> Result<Array2<f64>> {
        self.ensure_width(x)?;
        let (center, factors) = (&self.x.center[..], &vec![1.0; self.x.center.len()][..]);
        let times = |x: Matrix| Design { x, center, factors }.times(vectors);
        let in_blocks = |height: usize, product: &dyn Fn(Matrix) -> Result<Array2<f64>>| {
            let (mut out, mut indices) = (memory::zeros(vectors.nrows(), x.nrows())?, Vec::new());
            let pieces =
                blocks(0..x.nrows(), height).zip(out.axis_chunks_iter_mut(Axis(1), height));
            for (rows, mut out) in pieces {
                control::advance(rows.start, x.nrows());
                out.assign(&product(x.slice(rows, &mut indices))?);
            }
            Ok::<_, Error>(out)
        };
        let out = match (&self.features, &self.parameters.kind) {
            (Features::Spline(basis), _) => {
                x.ensure_finite("X", false)?;
                basis.ensure_covers_all(x)?;
                let height = BLOCK_CELLS / (x.ncols() * (basis.splines.degree + 1)) + 1;
                in_blocks(height, &|x| times((&basis.expand(x)?).into()))?
            }
            (Features::Kernel(support), Kind::Kernel(kernel)) => {
                in_blocks(BLOCK_CELLS / center.len() + 1, &|x| {
                    times((&support.evaluate(kernel, x)?).into())
                })?
            }
            _ => times(x)?,
        };
        // A cell that is not finite spoils every product with its row, so the cells need a
        // search only when a result is spoiled.
        let finite = ensure_finite(out.flat(), "the prediction");
        if finite.is_err() || out.is_empty() {
            x.ensure_finite("X", false)?;
        }
        finite.map(|()| out)
    }
}
