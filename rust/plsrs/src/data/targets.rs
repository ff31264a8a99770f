//! The responses as given. Several responses can be larger than X, so they are copied only on
//! demand.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use ndarray::{Array2, s};

use super::views::matrix::Matrix;
use crate::Result;
use crate::linalg::{decompose, from_rows};
use crate::runtime::memory;

/// Whether there are so many responses that no (q, q) matrix is formed for them, and a (q, p) one
/// only where nothing is cheaper.
pub(crate) fn are_many(responses: usize) -> bool {
    responses > decompose::SMALL
}

/// How many numbers a fit may hold to gain speed. With many responses the limit is the size of X
/// and Y together, or 16 MB if that is more. With few there is no limit.
pub(crate) fn room(n: usize, p: usize, q: usize) -> f64 {
    // 16 MB, which any machine can spare.
    const SPARE: f64 = 2e6;
    if are_many(q) { (n as f64 * (p + q) as f64).max(SPARE) } else { f64::INFINITY }
}

#[derive(Clone)]
pub(crate) struct Targets<'a> {
    /// The caller's responses, (q, n), or `None` if only `copy` holds them.
    borrowed: Option<Matrix<'a>>,
    /// A row-major copy, (q, n). Clones share it, since it can be far larger than X.
    copy: Arc<OnceLock<Array2<f64>>>,
}

impl From<Array2<f64>> for Targets<'_> {
    /// Takes ownership of responses of shape (q, n).
    fn from(values: Array2<f64>) -> Self {
        Self { borrowed: None, copy: Arc::new(values.into()) }
    }
}

impl<'a> Targets<'a> {
    /// Borrows dense responses of shape (q, n).
    pub(super) fn borrowing(responses: Matrix<'a>) -> Self {
        Self { borrowed: Some(responses), copy: Arc::default() }
    }

    /// The number of responses, q.
    pub(crate) fn count(&self) -> usize {
        self.dim().0
    }

    /// The numbers of responses and rows: (q, n).
    pub(crate) fn dim(&self) -> (usize, usize) {
        self.borrowed.map_or_else(|| self.values().dim(), |y| (y.nrows(), y.ncols()))
    }

    /// The responses as an (n, q) view, without a copy.
    pub(crate) fn matrix(&self) -> Matrix<'_> {
        self.borrowed.and_then(Matrix::transposed).unwrap_or_else(|| self.values().t().into())
    }

    /// A view of some responses: (n, `responses.len()`).
    pub(crate) fn some(&self, responses: Range<usize>) -> Matrix<'_> {
        if responses.len() == self.count() {
            return self.matrix();
        }
        self.values().slice(s![responses, ..]).reversed_axes().into()
    }

    /// The responses as a (q, n) array, or an error if that copy cannot fit.
    pub(crate) fn try_values(&self) -> Result<&Array2<f64>> {
        if self.copy.get().is_none() {
            self.require_copy()?;
        }
        Ok(self.values())
    }

    fn require_copy(&self) -> Result<()> {
        let (q, n) = self.dim();
        memory::require(
            q as f64 * n as f64,
            || format!("a copy of {q} responses"),
            "use fewer rows or responses",
        )
    }

    /// The responses as a (q, n) array, without a check of memory. Call it once
    /// [`Self::try_values`] has succeeded, or where the responses are known to be few.
    pub(crate) fn values(&self) -> &Array2<f64> {
        self.copy.get_or_init(|| {
            let Some(y) = self.borrowed else { return Array2::default((0, 0)) };
            let mut values = memory::buffer(y.nrows() * y.ncols());
            y.copy_rows(0..y.nrows(), &mut values);
            from_rows(values, y.ncols())
        })
    }

    /// The responses as a mutable (q, n) array, which is copied first if it is borrowed or shared.
    pub(crate) fn values_mut(&mut self) -> Result<&mut Array2<f64>> {
        self.try_values()?;
        if Arc::strong_count(&self.copy) > 1 {
            self.require_copy()?;
        }
        self.borrowed = None;
        Ok(Arc::make_mut(&mut self.copy).get_mut().expect("made above"))
    }
}
