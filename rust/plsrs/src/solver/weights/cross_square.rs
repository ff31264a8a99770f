//! The smaller of CC' and C'C, for the deflated Y'X = C of many responses. It follows each deflation
//! by a change of rank two, and is formed anew before that has cost it many digits.

use ndarray::Array2;

use crate::Result;
use crate::data::standardized::design::Unchanged;
use crate::linalg::Rows;
use crate::linalg::decompose::leading;
use crate::linalg::kernels::{each_row, fused};
use crate::linalg::vector::{axpy, combine, dot};

/// Its rounding stays relative to its size when it was formed, so it may shrink by this much.
const MOST_SHRINKAGE: f64 = 1e-3;

pub(crate) struct CrossSquare {
    square: Array2<f64>,
    /// Its trace when it was formed.
    formed: f64,
}

impl CrossSquare {
    pub(crate) fn new(cross: &Array2<f64>) -> Result<Self> {
        let (q, p) = cross.dim();
        let unchanged = Unchanged::new(p);
        let rows = unchanged.design(cross);
        let square =
            if q > p { rows.gram(Array2::zeros((0, q)).view(), None)? } else { rows.outer_gram()? };
        Ok(Self { formed: square.diag().sum(), square })
    }

    /// A multiple of the first right singular vector of C. It is C' times the left one, so that each
    /// entry is as accurate as its column.
    pub(crate) fn right_vector(&self, cross: &Array2<f64>, component: usize) -> Result<Vec<f64>> {
        let size = self.square.nrows();
        let top = leading::by_products(size, size, component, |v| {
            Ok(fused::symmetric_times(&self.square, v))
        })?;
        if cross.nrows() <= size {
            return Ok(combine(&top, cross.flat(), cross.ncols()));
        }
        // The factor keeps the squares of the result in range.
        let top = Vec::from_iter(top.iter().map(|entry| entry / self.formed.sqrt()));
        Ok(combine(&each_row::dots(cross.flat(), &top), cross.flat(), size))
    }

    /// Follows C ← C − c·p', given C before that. `None` if it has shrunk too far.
    pub(crate) fn deflated(mut self, cross: &Array2<f64>, c: &[f64], p: &[f64]) -> Option<Self> {
        // With u the vector on its side and v the other, it loses u·h' + h·u', for h = Cv − u·v'v / 2.
        let (u, v, mut h) = if c.len() > p.len() {
            (p, c, combine(c, cross.flat(), p.len()))
        } else {
            (c, p, each_row::dots(cross.flat(), p))
        };
        axpy(-dot(v, v) / 2.0, u, &mut h);
        each_row::subtract(u, &h, self.square.flat_mut());
        each_row::subtract(&h, u, self.square.flat_mut());
        (self.square.diag().sum() > MOST_SHRINKAGE * self.formed).then_some(self)
    }
}
