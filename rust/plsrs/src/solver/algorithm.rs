//! The algorithms that a user can name.

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::error::ensure;

/// How to compute the components. All give the NIPALS model, except SIMPLS on several responses.
/// One that loses accuracy hands over to another, and [`Model::algorithm`](crate::Model::algorithm)
/// says which gave the result.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Algorithm {
    /// The fastest for the shape, going back to X itself if cross-products lose accuracy.
    Auto,
    /// Wold's algorithm. Asked for by name, it deflates a copy of a dense X.
    Nipals,
    /// De Jong's SIMPLS.
    Simpls,
    /// From X'X and X'Y (de Jong and ter Braak).
    Kernel,
    /// From XX'.
    WideKernel,
    /// Bidiagonalization with reorthogonalization, for one response.
    GolubKahan,
}

/// The arithmetic of the large products. The type of the data does not choose it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Precision {
    /// 64 bits throughout.
    #[default]
    Double,
    /// X'X may be formed in 32 bits, if the fit finds that its predictions stay within 10⁻⁵ of the
    /// standard deviation of y. Otherwise the fit is that of [`Self::Double`].
    Single,
}

impl Algorithm {
    pub(crate) fn check(self, responses: usize) -> Result<()> {
        ensure!(
            self != Self::GolubKahan || responses == 1,
            Parameter,
            "`Algorithm::GolubKahan` takes one response, but y has {responses}; use \
             `Algorithm::Auto` or `Algorithm::Nipals`"
        );
        Ok(())
    }
}
