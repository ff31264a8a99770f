//! General matrix products, by faer.

#![allow(unsafe_code)]

use faer::{Accum, MatMut, MatRef, Par};
use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis};

use crate::Result;
use crate::runtime::{cost, memory, parallel};

/// The estimated seconds of the products that go to the BLAS. A shorter one does not repay its
/// threads, and a longer one needs checkpoints.
#[cfg(feature = "blas")]
const BLAS_SECONDS: std::ops::Range<f64> = 1e-3..0.5;

/// The fewest rows in a thread's piece, since each piece packs the other factor again.
const SHORTEST_PIECE: usize = 192;

pub(crate) fn as_faer<'a>(view: ArrayView2<'a, f64>) -> MatRef<'a, f64> {
    let (rows, columns) = view.dim();
    let strides = view.strides();
    // SAFETY: the pointer, shape and strides are those of a valid view with the same lifetime.
    unsafe { MatRef::from_raw_parts(view.as_ptr(), rows, columns, strides[0], strides[1]) }
}

fn as_faer_mut<'a>(mut view: ArrayViewMut2<'a, f64>) -> MatMut<'a, f64> {
    let (rows, columns) = view.dim();
    let start = view.as_mut_ptr();
    let strides = view.strides();
    // SAFETY: as above, and the exclusive view is consumed, so nothing aliases the result.
    unsafe { MatMut::from_raw_parts_mut(start, rows, columns, strides[0], strides[1]) }
}

/// out += factor · AB, on this thread.
pub(crate) fn add_product(
    factor: f64,
    a: ArrayView2<f64>,
    b: ArrayView2<f64>,
    out: ArrayViewMut2<f64>,
) {
    let a = as_faer(a);
    let b = as_faer(b);
    let out = as_faer_mut(out);
    faer::linalg::matmul::matmul(out, Accum::Add, a, b, factor, Par::Seq);
}

/// AB, in parallel when it is large.
pub(crate) fn multiply(a: ArrayView2<f64>, b: ArrayView2<f64>) -> Result<Array2<f64>> {
    let m = a.nrows();
    let k = a.ncols();
    let n = b.ncols();
    let mut out = memory::zeros(m, n)?;
    let seconds = cost::product(m.max(n) as f64 * k as f64, m.min(n) as f64);
    #[cfg(feature = "blas")]
    if BLAS_SECONDS.contains(&seconds) && crate::runtime::control::threads() > 1 {
        super::cblas::multiply(a, b, crate::linalg::Rows::flat_mut(&mut out))?;
        return Ok(out);
    }
    // Cut the longer side.
    let (a, b, mut target) = if m >= n {
        (a, b, out.view_mut())
    } else {
        (b.reversed_axes(), a.reversed_axes(), out.view_mut().reversed_axes())
    };
    let length = parallel::piece_length(a.nrows(), seconds).max(SHORTEST_PIECE);
    let pieces =
        a.axis_chunks_iter(Axis(0), length).zip(target.axis_chunks_iter_mut(Axis(0), length));
    parallel::map(pieces, seconds, |(a, target)| {
        add_product(1.0, a, b, target);
        Ok(())
    })?;
    Ok(out)
}
