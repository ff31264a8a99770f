//! The error that a result may have, as a share of sd(y), and the verdict on an estimate of it.
//!
//! Estimates are in units of ε = 2⁻⁵², so a budget of 3·10⁷ is an error of 7·10⁻⁹·sd(y).

use crate::linalg::tolerance::LEAST_SHARE_OF_RESULT;

/// The error allowed in the predictions of given rows, such as those that a fold holds out. It is
/// 7·10⁻⁹, so that ordinary spectra are predicted to 10⁻⁸.
pub(super) const ON_GIVEN_ROWS: f64 = 3e7;

/// The error allowed in the coefficients: 7·10⁻⁸. Their estimate is for the worst possible row, and
/// so is about ten times too high for any given one.
pub(super) const ON_ANY_ROW: f64 = 10.0 * ON_GIVEN_ROWS;

/// The estimated error beyond which a result warns: 2·10⁻⁷. That leaves a margin under the promised
/// 10⁻⁶, since an estimate can be too low.
const WARNING: f64 = 1e9;

/// A result with up to this many times its budget is kept where a better one would cost far more.
const LENIENCE: f64 = 5.0;

/// How an estimated error compares with its budget. A later variant is worse.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Accuracy {
    /// Within the budget.
    #[default]
    Full,
    /// A little over the budget: worth a more careful fit, unless that is costly.
    Fair,
    /// Well over the budget: worth a more careful fit wherever there is one.
    Doubtful,
    /// Possibly over 10⁻⁶ of sd(y): worth a warning.
    Lost,
}

impl Accuracy {
    /// The verdict on an estimated error, against a budget. Both are in units of ε.
    pub(super) fn against(error: f64, budget: f64) -> Self {
        if error <= budget {
            Self::Full
        } else if error <= WARNING.min(LENIENCE * budget) {
            Self::Fair
        } else if error <= WARNING {
            Self::Doubtful
        } else {
            Self::Lost
        }
    }

    /// The verdict on an error of this many ε in the predictions of given rows.
    pub(crate) fn of_error(error: f64) -> Self {
        Self::against(error, ON_GIVEN_ROWS)
    }

    /// The verdict on a score whose t't comes from a Gram matrix. `magnification` is the size of
    /// the terms that cancel in r'X'Xr, divided by t't. The verdict is never `Lost`, since the harm
    /// to the fit depends on y too.
    pub(crate) fn of_gram_score(magnification: f64) -> Self {
        if magnification * LEAST_SHARE_OF_RESULT <= 1.0 { Self::Full } else { Self::Doubtful }
    }

    /// Takes the worse of the two verdicts.
    pub(crate) fn lower_to(&mut self, other: Self) {
        *self = other.max(*self);
    }
}
