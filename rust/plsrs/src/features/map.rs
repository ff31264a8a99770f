//! How the rows of X become the features that a model is linear in.

use super::kernel::{Kernel, Support};
use super::spline::{SplineBasis, Splines};

/// What a kind of model builds from X.
#[derive(Clone, Copy)]
pub(crate) enum Features<'a> {
    /// Nothing: it takes the columns as they are.
    Columns,
    Splines(&'a Splines),
    Kernel(&'a Kernel),
}

impl<'a> Features<'a> {
    pub(crate) fn are_columns(self) -> bool {
        match self {
            Self::Columns => true,
            Self::Splines(_) | Self::Kernel(_) => false,
        }
    }

    pub(crate) fn kernel(self) -> Option<&'a Kernel> {
        match self {
            Self::Kernel(kernel) => Some(kernel),
            Self::Columns | Self::Splines(_) => None,
        }
    }

    /// Whether each coefficient belongs to a feature, and so means the same in another sample. A
    /// kernel model's coefficients belong to the training rows.
    pub(crate) fn have_coefficients(self) -> bool {
        self.kernel().is_none()
    }

    /// The most directions that the features can span, for p columns and any number of rows.
    pub(crate) fn most_dimensions(self, p: usize) -> usize {
        match self {
            Self::Columns => p,
            Self::Splines(splines) => p.saturating_mul(splines.n_basis),
            Self::Kernel(_) => usize::MAX,
        }
    }

    /// Whether both sets of features follow from the same products of the rows, which can then be
    /// computed once.
    pub(crate) fn share_products_with(self, other: Features) -> bool {
        let basis = |splines: &Splines| (splines.n_basis, splines.degree, splines.extrapolation);
        match self {
            Self::Columns => other.are_columns(),
            Self::Splines(splines) => {
                matches!(other, Features::Splines(other) if basis(splines) == basis(other))
            }
            Self::Kernel(kernel) => {
                other.kernel().is_some_and(|other| kernel.shares_products_with(other))
            }
        }
    }
}

/// A choice of [`Features`], with what it has learnt from the training rows.
#[derive(Clone, Debug)]
pub(crate) enum FeatureMap {
    Columns,
    Splines(SplineBasis),
    Kernel(Kernel, Support),
}

impl FeatureMap {
    pub(crate) fn spline_basis(&self) -> Option<&SplineBasis> {
        match self {
            Self::Splines(basis) => Some(basis),
            Self::Columns | Self::Kernel(..) => None,
        }
    }
}
