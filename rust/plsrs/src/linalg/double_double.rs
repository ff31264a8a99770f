//! Double-double numbers, each the unevaluated sum of two doubles with about 32 digits (Dekker,
//! 1971), and their products with plain doubles (Ogita, Rump and Oishi, 2005).
//!
//! Everything is inlined, so that inside [`vectorized`] it uses the processor's fused multiply-add.

use std::ops::{Add, Div, Mul, Neg, Sub};

use super::simd::{WIDEST, vectorized};

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct DoubleDouble {
    high: f64,
    low: f64,
}

impl From<f64> for DoubleDouble {
    #[inline(always)]
    fn from(high: f64) -> Self {
        Self { high, low: 0.0 }
    }
}

impl DoubleDouble {
    /// a + b, exactly.
    #[inline(always)]
    pub(crate) fn sum(a: f64, b: f64) -> Self {
        let high = a + b;
        let from_b = high - a;
        Self { high, low: (a - (high - from_b)) + (b - from_b) }
    }

    pub(crate) fn halves(self) -> [f64; 2] {
        [self.high, self.low]
    }

    pub(crate) fn of_halves([high, low]: [f64; 2]) -> Self {
        Self { high, low }
    }

    /// The nearest double.
    #[inline(always)]
    pub(crate) fn rounded(self) -> f64 {
        self.high + self.low
    }

    /// self + a·x, for a running sum. The halves may overlap until [`Self::settled`] renormalizes
    /// them.
    #[inline(always)]
    pub(crate) fn plus_product(self, a: Self, x: f64) -> Self {
        let product = a.high * x;
        let Self { high, low } = Self::sum(self.high, product);
        Self { high, low: self.low + (low + a.low.mul_add(x, a.high.mul_add(x, -product))) }
    }

    /// This number renormalized, so that `high` is the nearest double and `low` the remainder.
    #[inline(always)]
    pub(crate) fn settled(self) -> Self {
        Self::sum(self.high, self.low)
    }
}

impl Add for DoubleDouble {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        let Self { high, low } = Self::sum(self.high, other.high);
        Self::sum(high, low + (self.low + other.low))
    }
}

impl Neg for DoubleDouble {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self { high: -self.high, low: -self.low }
    }
}

impl Sub for DoubleDouble {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl<Factor: Into<DoubleDouble>> Mul<Factor> for DoubleDouble {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Factor) -> Self {
        let other = other.into();
        let high = self.high * other.high;
        let error = self.high.mul_add(other.high, -high);
        Self::sum(high, self.high.mul_add(other.low, self.low.mul_add(other.high, error)))
    }
}

impl Div for DoubleDouble {
    type Output = Self;

    fn div(self, other: Self) -> Self {
        let high = self.high / other.high;
        Self::sum(high, (self - other * high).rounded() / other.high)
    }
}

/// Σ term(aᵢ, bᵢ), where `add` adds a term to a running sum.
#[inline(always)]
fn reduce<T: Copy>(
    a: &[DoubleDouble],
    b: &[T],
    add: impl Fn(DoubleDouble, DoubleDouble, T) -> DoubleDouble,
) -> DoubleDouble {
    let (a, a_rest) = a.as_chunks::<WIDEST>();
    let (b, b_rest) = b.as_chunks::<WIDEST>();
    let (mut highs, mut lows) = ([0.0; WIDEST], [0.0; WIDEST]);
    for (a, b) in a.iter().zip(b) {
        for lane in 0..WIDEST {
            let sum = add(DoubleDouble { high: highs[lane], low: lows[lane] }, a[lane], b[lane]);
            (highs[lane], lows[lane]) = (sum.high, sum.low);
        }
    }
    let mut total = DoubleDouble::default();
    for lane in 0..WIDEST {
        total = total + DoubleDouble { high: highs[lane], low: lows[lane] };
    }
    for (&a, &b) in a_rest.iter().zip(b_rest) {
        total = add(total, a, b);
    }
    total.settled()
}

pub(crate) fn dot(a: &[DoubleDouble], b: &[DoubleDouble]) -> DoubleDouble {
    vectorized(
        #[inline(always)]
        || {
            reduce(
                a,
                b,
                #[inline(always)]
                |sum, a, b| sum + a * b,
            )
        },
    )
}

pub(crate) fn dot_doubles(a: &[DoubleDouble], x: &[f64]) -> DoubleDouble {
    vectorized(
        #[inline(always)]
        || reduce(a, x, DoubleDouble::plus_product),
    )
}

/// y += a·x.
pub(crate) fn axpy(a: DoubleDouble, x: &[DoubleDouble], y: &mut [DoubleDouble]) {
    vectorized(
        #[inline(always)]
        || {
            for (y, &x) in y.iter_mut().zip(x) {
                *y = *y + a * x;
            }
        },
    );
}

/// sums += a·x. The sums still need [`DoubleDouble::settled`].
pub(crate) fn add_doubles(a: DoubleDouble, x: &[f64], sums: &mut [DoubleDouble]) {
    vectorized(
        #[inline(always)]
        || {
            for (sum, &x) in sums.iter_mut().zip(x) {
                *sum = sum.plus_product(a, x);
            }
        },
    );
}

pub(crate) fn rounded(v: &[DoubleDouble]) -> Vec<f64> {
    v.iter().map(|entry| entry.rounded()).collect()
}

/// The high halves, which are the nearest doubles, and the low halves.
pub(crate) fn halves(v: &[DoubleDouble]) -> [Vec<f64>; 2] {
    [0, 1].map(|half| v.iter().map(|entry| entry.settled().halves()[half]).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Integers of up to 50 bits have exact products and sums in 128.
    #[test]
    fn products_of_integers_are_exact() {
        crate::linalg::simd::testing::at_every_width(check_products);
    }

    fn check_products() {
        let exact = |x: DoubleDouble| x.high as i128 + x.low as i128;
        for length in [0, 1, 7, 8, 9, 30] {
            let entry = |i: i128, seed: i128| (seed * (i + 3).pow(3)) % (1 << 49) - (1 << 48);
            let [a, b] = [987_654_321_987_653, 123_456_789_123_457]
                .map(|seed| Vec::from_iter((0..length).map(|i| entry(i, seed))));
            let expected: i128 = a.iter().zip(&b).map(|(a, b)| a * b).sum();
            let doubles = Vec::from_iter(b.iter().map(|&b| b as f64));
            let [wide_a, wide_b] =
                [&a, &b].map(|v| Vec::from_iter(v.iter().map(|&x| DoubleDouble::from(x as f64))));
            assert_eq!(exact(dot(&wide_a, &wide_b)), expected);
            assert_eq!(exact(dot_doubles(&wide_a, &doubles)), expected);

            let factor = entry(99, 77_777_777_777);
            let mut first = wide_a.clone();
            let mut second = wide_a;
            axpy((factor as f64).into(), &wide_b, &mut first);
            add_doubles((factor as f64).into(), &doubles, &mut second);
            for (i, (a, b)) in a.iter().zip(&b).enumerate() {
                assert_eq!([exact(first[i]), exact(second[i].settled())], [a + factor * b; 2]);
            }
        }
        let third = DoubleDouble::from(1.0) / 3.0.into();
        assert!((third * 3.0 - 1.0.into()).rounded().abs() < 1e-31);
    }
}
