//! The smaller Gram matrix, CC' or C'C, of the deflated Y'X = C of many responses. Each deflation
//! updates it by rank two, and it is formed anew before the updates have cost many digits.

use ndarray::Array2;

use crate::Result;
use crate::data::standardized::design::Unchanged;
use crate::linalg::Rows;
use crate::linalg::decompose::leading;
use crate::linalg::kernels::{each_row, fused};
use crate::linalg::vector::{axpy, combine, dot};

/// The Gram matrix is dropped when its trace falls to this share of what it was when formed, since
/// its rounding stays relative to that first size.
const MOST_SHRINKAGE: f64 = 1e-3;

pub(crate) struct CrossGram {
    gram: Array2<f64>,
    /// The trace of `gram` when it was formed.
    first_trace: f64,
}

impl CrossGram {
    pub(crate) fn new(cross: &Array2<f64>) -> Result<Self> {
        let (q, p) = cross.dim();
        let unchanged = Unchanged::new(p);
        let rows = unchanged.design(cross);
        let gram =
            if q > p { rows.gram(Array2::zeros((0, q)).view(), None)? } else { rows.outer_gram()? };
        Ok(Self { first_trace: gram.diag().sum(), gram })
    }

    /// A multiple of the first right singular vector of C. It is C' times the left one, so that
    /// each entry is as accurate as its column.
    pub(crate) fn right_vector(&self, cross: &Array2<f64>, component: usize) -> Result<Vec<f64>> {
        let size = self.gram.nrows();
        let top = leading::by_products(size, size, component, |v| {
            Ok(fused::symmetric_times(&self.gram, v))
        })?;
        if cross.nrows() <= size {
            return Ok(combine(&top, cross.flat(), cross.ncols()));
        }
        // The factor keeps the sum of squares of the result in range.
        let top = Vec::from_iter(top.iter().map(|entry| entry / self.first_trace.sqrt()));
        Ok(combine(&each_row::dots(cross.flat(), &top), cross.flat(), size))
    }

    /// Updates the Gram matrix for C ← C − c·p', given the old C. `None` if it has shrunk too far.
    pub(crate) fn deflated(mut self, cross: &Array2<f64>, c: &[f64], p: &[f64]) -> Option<Self> {
        // The matrix loses u·h' + h·u', for h = Cv − u·v'v / 2. Of c and p, u is the one of its
        // size.
        let (u, v, mut h) = if c.len() > p.len() {
            (p, c, combine(c, cross.flat(), p.len()))
        } else {
            (c, p, each_row::dots(cross.flat(), p))
        };
        axpy(-dot(v, v) / 2.0, u, &mut h);
        each_row::subtract(u, &h, self.gram.flat_mut());
        each_row::subtract(&h, u, self.gram.flat_mut());
        (self.gram.diag().sum() > MOST_SHRINKAGE * self.first_trace).then_some(self)
    }
}
