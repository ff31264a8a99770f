//! Tail probabilities and quantiles for limits and intervals.

use std::f64::consts::SQRT_2;

use statrs::function::beta::checked_beta_reg;
use statrs::function::erf::erfc;
use statrs::function::gamma::checked_gamma_ur;

use crate::Result;
use crate::error::ensure;

/// Beyond this many denominator degrees of freedom, the χ² limit of the F distribution is more
/// accurate than the beta function.
const LIMITING: f64 = 1e7;

/// Beyond this many degrees of freedom, the cube root of χ² is normal to more digits than the gamma
/// function keeps.
const NEARLY_NORMAL: f64 = 1e6;

/// Quantiles are sought within this factor of 1.
const QUANTILE_RANGE: f64 = 1e100;
/// The bisections that find a quantile's logarithm, over that whole range, to within rounding.
const BISECTIONS: usize = 64;

pub(crate) fn ensure_level(level: f64) -> Result<()> {
    ensure!(
        level > 0.0 && level < 1.0,
        Parameter,
        "level must lie between 0 and 1, such as 0.95; got {level:?}"
    );
    Ok(())
}

/// P(F > x) with `a` and `b` degrees of freedom.
fn f_tail(x: f64, a: f64, b: f64) -> f64 {
    if b <= LIMITING {
        checked_beta_reg(b / 2.0, a / 2.0, b / (b + a * x)).unwrap_or(1.0)
    } else if a == 1.0 {
        erfc((x / 2.0).sqrt())
    } else {
        chi_squared_tail(a * x, a)
    }
}

fn chi_squared_tail(x: f64, dof: f64) -> f64 {
    if dof > NEARLY_NORMAL {
        // Wilson and Hilferty: the cube root is normal.
        let variance = 2.0 / (9.0 * dof);
        return 0.5 * erfc(((x / dof).cbrt() - 1.0 + variance) / (2.0 * variance).sqrt());
    }
    checked_gamma_ur(dof / 2.0, x / 2.0).unwrap_or(1.0)
}

/// The positive x at which a falling tail probability is 1 − level, by bisection of its logarithm.
fn quantile(level: f64, tail: impl Fn(f64) -> f64) -> f64 {
    let (mut low, mut high) = (1.0 / QUANTILE_RANGE, QUANTILE_RANGE);
    for _ in 0..BISECTIONS {
        let middle = (low * high).sqrt();
        *(if tail(middle) > 1.0 - level { &mut low } else { &mut high }) = middle;
    }
    high
}

pub(crate) fn f_quantile(level: f64, a: f64, b: f64) -> f64 {
    quantile(level, |x| f_tail(x, a, b))
}

pub(crate) fn chi_squared_quantile(level: f64, dof: f64) -> f64 {
    quantile(level, |x| chi_squared_tail(x, dof))
}

/// P(|T| > |t|).
pub(crate) fn t_tails(t: f64, dof: f64) -> f64 {
    f_tail(t * t, 1.0, dof)
}

/// The t with P(|T| ≤ t) = level.
pub(crate) fn t_quantile(level: f64, dof: f64) -> f64 {
    f_quantile(level, 1.0, dof).sqrt()
}

/// The level to use with a mean and variance that were estimated from n values, so that a one-sided
/// limit holds for a new value at `level`. It is Φ(t·√((n + 1) / (n − 1))), where t is Student's
/// quantile at `level` with n − 1 degrees of freedom.
pub(crate) fn prediction_level(level: f64, n: f64) -> f64 {
    let factor = t_quantile((2.0 * level - 1.0).abs(), n - 1.0) * ((n + 1.0) / (n - 1.0)).sqrt();
    (0.5 * erfc(-factor.copysign(level - 0.5) / SQRT_2)).min(1.0 - f64::EPSILON)
}
