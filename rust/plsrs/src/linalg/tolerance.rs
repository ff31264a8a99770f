//! The tolerances that several modules share. A difference keeps 16 + log₁₀(result / terms) digits.

/// Two numbers whose relative difference is under this are equal but for rounding. Reordering a sum
/// of n terms changes it by at most nε, so this covers sums of half a million terms.
pub(crate) const TIE: f64 = 1e-10;

/// The least ratio of a difference to its terms, if a recursion is to work on the difference. It
/// then has twelve digits, which leaves the recursion four to lose.
pub(crate) const LEAST_SHARE_OF_INPUT: f64 = 1e-4;

/// The least ratio of a difference to its terms, if the difference is used as it is. It then has
/// ten digits, two more than predictions need.
pub(crate) const LEAST_SHARE_OF_RESULT: f64 = 1e-6;
