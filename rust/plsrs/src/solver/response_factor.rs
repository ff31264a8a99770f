//! Far more responses than rows, as n responses with the same inner products.
//!
//! The scores of PLS do not change under a rotation of Y. With Y' = QF they are those of F, and the
//! loadings then follow from Y itself. The QR keeps the digits that a factor of YY' would lose.

use ndarray::Array2;

use crate::Result;
use crate::data::design::Unchanged;
use crate::data::problem::are_many;
use crate::linalg::Rows;
use crate::linalg::vector::dot;

/// From this many responses for each row on, the QR costs less than it saves.
const RESPONSES_PER_ROW: usize = 3;

pub(crate) fn pays(n: usize, q: usize) -> bool {
    are_many(q) && q > RESPONSES_PER_ROW * n
}

/// F, (n, n), for responses (q, n).
pub(crate) fn factor(responses: &Array2<f64>) -> Result<Array2<f64>> {
    let (q, n) = responses.dim();
    Unchanged::new(n).design(responses).triangular_factor(Array2::zeros((0, q)).view(), None)
}

/// The responses behind a factor, and their part in a fit of it.
pub(super) struct Originals {
    values: Array2<f64>,
    /// The squares that the scores so far leave of each, raised by the rounding of that difference.
    unexplained: Vec<f64>,
    /// q to a component.
    pub loadings: Vec<f64>,
}

impl Originals {
    pub(super) fn new(values: Array2<f64>) -> Self {
        let unexplained = values.lines().map(|y| dot(y, y) * (1.0 + f64::EPSILON)).collect();
        Self { values, unexplained, loadings: Vec::new() }
    }

    /// About the norm of each residual.
    pub(super) fn residual_norms(&self) -> impl Iterator<Item = f64> {
        self.unexplained.iter().map(|squares| squares.abs().sqrt())
    }

    /// Takes the next of the orthonormal scores, and returns its loadings.
    pub(super) fn explain(&mut self, score: &[f64]) -> Result<Vec<f64>> {
        let loadings = Unchanged::new(score.len()).design(&self.values).apply(score)?;
        self.unexplained.iter_mut().zip(&loadings).for_each(|(squares, c)| *squares -= c * c);
        self.loadings.extend_from_slice(&loadings);
        Ok(loadings)
    }
}
