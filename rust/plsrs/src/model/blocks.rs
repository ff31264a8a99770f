//! The part that each block plays in a multiblock model (Westerhuis, Kourti and MacGregor, 1998).

use ndarray::{Array2, Array3, ArrayView1, Axis};

use super::Model;
use super::predict::subtract_earlier;
use crate::data::standardized::design::Design;
use crate::error::ensure_finite;
use crate::linalg::kernels::gemm;
use crate::linalg::{Rows, row_major, vector};
use crate::runtime::{control, memory};
use crate::{Error, Kind, Matrix, Result};

impl Model {
    /// The columns of each block.
    ///
    /// # Errors
    ///
    /// [`Error::Parameter`] unless the model is a multiblock one.
    pub fn blocks(&self) -> Result<Vec<Vec<usize>>> {
        let Kind::Multiblock { blocks, .. } = &self.parameters.kind else {
            return Err(Error::Parameter(format!(
                "{} has no blocks",
                self.parameters.description()
            )));
        };
        memory::require_vectors(2, self.n_features(), "columns")?;
        blocks.columns(self.n_features())
    }

    /// Each block's share of each weight vector's sum of squares: (blocks, k). Columns sum to 1.
    ///
    /// # Errors
    ///
    /// Fails for the same reasons as [`Self::blocks`].
    pub fn block_importance(&self) -> Result<Array2<f64>> {
        let (blocks, weights) = (self.blocks()?, &self.fit.components.weights);
        let shape = (blocks.len(), self.n_components());
        memory::require_arrays(1, shape)?;
        Ok(Array2::from_shape_fn(shape, |(b, a)| squares_over(weights.row(a), &blocks[b])))
    }

    /// The share of each block's sum of squares that each component explains: (blocks, k).
    ///
    /// # Errors
    ///
    /// Fails for the same reasons as [`Self::blocks`].
    pub fn explained_block_variance_ratio(&self) -> Result<Array2<f64>> {
        let (blocks, components) = (self.blocks()?, &self.fit.components);
        memory::require_arrays(1, (blocks.len(), self.n_components()))?;
        Ok(Array2::from_shape_fn((blocks.len(), self.n_components()), |(b, a)| {
            let all: f64 = blocks[b].iter().map(|&j| self.fit.x.squares[j]).sum();
            let explained =
                components.score_squares[a] * squares_over(components.loadings.row(a), &blocks[b]);
            if all > 0.0 { explained / all } else { 0.0 }
        }))
    }

    /// The block scores of X (m, p): (blocks, m, k). Each is the deflated block times its part of
    /// the weight, scaled to unit length. A score is Σ √importance × block score over the blocks.
    ///
    /// # Errors
    ///
    /// Fails for the same reasons as [`Self::blocks`] and [`Self::predict`].
    pub fn block_transform<'a>(&self, x: impl Into<Matrix<'a>>) -> Result<Array3<f64>> {
        let (x, blocks, components) = (x.into(), self.blocks()?, &self.fit.components);
        self.require_rows(x, (blocks.len() + 2) * self.n_components(), "block scores")?;
        let (scores, factors) = (self.scores(x)?, self.fit.x.factors());
        let shape = (blocks.len(), x.nrows(), self.n_components());
        let mut all = memory::zeros(shape.0 * shape.1, shape.2)?;
        for (b, (columns, mut out)) in
            blocks.iter().zip(all.axis_chunks_iter_mut(Axis(0), shape.1)).enumerate()
        {
            control::advance(b, shape.0);
            memory::require_arrays(4, (shape.2 + 1, columns.len()))?;
            let mut weights = row_major(components.weights.select(Axis(1), columns).view());
            for weight in weights.lines_mut().filter(|weight| vector::norm(weight) > 0.0) {
                vector::scale(1.0 / vector::norm(weight), weight);
            }
            let [center, factors] = [&self.fit.x.center, &factors]
                .map(|all| Vec::from_iter(columns.iter().map(|&j| all[j])));
            let block = Design { x: x.select_columns(columns), center: &center, factors: &factors };
            let mut block_scores = block.times(weights.view())?;
            let loadings = components.loadings.select(Axis(1), columns);
            let overlaps = gemm::multiply(weights.view(), loadings.t())?;
            subtract_earlier(overlaps, &scores, &mut block_scores);
            out.assign(&block_scores.t());
        }
        ensure_finite(&all, "the block scores")?;
        Ok(all.into_shape_with_order(shape).expect("sizes agree"))
    }
}

fn squares_over(vector: ArrayView1<f64>, columns: &[usize]) -> f64 {
    columns.iter().map(|&j| vector[j] * vector[j]).sum()
}
