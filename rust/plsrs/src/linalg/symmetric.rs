//! The symmetric product AA' of a matrix that is centred and scaled while it is packed.

use ndarray::Array2;

use super::memory;
use super::packing::Pack;
use crate::Result;

/// AA', for A of shape (`size`, `depth`). Both triangles are filled.
pub(crate) fn product(size: usize, depth: usize, pack: Pack) -> Result<Array2<f64>> {
    memory::require(
        2.0 * size as f64 * size as f64,
        || format!("a {size} × {size} matrix of cross-products"),
        "use `Algorithm::Auto` on data in memory, or fewer features",
    )?;
    #[cfg(feature = "blas")]
    return super::cblas::symmetric_product(size, depth, pack);
    #[cfg(not(feature = "blas"))]
    super::panels::symmetric_product(size, depth, pack)
}
