//! The tolerances that several modules share. A difference keeps 16 + log₁₀(result / terms) digits.

/// Two numbers that differ by under this share are equal but for rounding. A sum of n terms in
/// another order differs by at most nε, so this covers sums of half a million.
pub(crate) const TIE: f64 = 1e-10;

/// The least share of its terms that a difference may be, if a recursion is to work on it. It then
/// has twelve digits, which leaves the recursion four to lose.
pub(crate) const LEAST_SHARE_OF_INPUT: f64 = 1e-4;

/// The least share of its terms that a difference may be, if it is used as it is. It then has ten
/// digits, two more than predictions need.
pub(crate) const LEAST_SHARE_OF_RESULT: f64 = 1e-6;
