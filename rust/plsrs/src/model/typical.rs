//! The Q residual of a typical training row: which rows to measure, and which are outlying. Neither
//! choice depends on the order of the rows, and a weight acts as repeated rows do.

use ndarray::ArrayView1;

use crate::data::dataset::Weights;
use crate::linalg::tolerance::TIE;

/// The multiplications that any fit can spare for measuring rows.
const AFFORDABLE: usize = 1_000_000;
const FEWEST_ROWS: usize = 64;
const MOST_ROWS: usize = 1024;

/// The lower of the two quantiles that set the fence for outlying rows.
const LOW: f64 = 0.15;
/// The upper quantile that sets the fence. Odd rows that are more common than this leaves out are a
/// part of the population.
const HIGH: f64 = 0.95;
/// The least that the upper quantile falls to for small data.
const LOWEST_HIGH: f64 = 0.85;
/// For small data the upper quantile falls, so that this many rows can still lie above it.
const FEW_ROWS: f64 = 4.0;

/// Any fit can spare the time to measure one row in this many.
const ROWS_PER_MEASURED: usize = 16;

/// The bins of T² for each row: so many that distinct rows rarely share one.
const BINS_PER_ROW: f64 = 32.0;
const MOST_BINS: f64 = 1e5;

/// Tukey's distance of a fence from the bulk, in widths of the bulk.
const FENCE_WIDTHS: f64 = 1.5;

/// The rows to measure and their shares, where one row costs `cost` multiplications.
///
/// Large data are sampled at evenly spaced quantiles of `t2`, which has mean 1. Rows that fall
/// into one narrow bin of it are taken together, so that neither ties nor rounding decide.
pub(super) fn sample_rows(
    t2: ArrayView1<f64>,
    weights: &Weights,
    cost: usize,
) -> (Vec<usize>, Vec<f64>) {
    let (total, kept) = (weights.total, (0..t2.len()).filter(|&i| weights.at(i) > 0.0));
    let count = (AFFORDABLE / cost)
        .max(total as usize / ROWS_PER_MEASURED)
        .clamp(FEWEST_ROWS, MOST_ROWS) as f64;
    if total <= count {
        return kept.map(|i| (i, weights.at(i))).unzip();
    }
    // Irrational offsets keep the round values of designed data off the edges.
    let bins = (BINS_PER_ROW * total).min(MOST_BINS).round();
    let bin_of = t2.mapv(|t2| (bins * t2 / (t2 + std::f64::consts::FRAC_PI_4)) as u32);
    let bin = |i: usize| bin_of[i] as usize;
    let mut shares = vec![0.0; bins as usize + 1];
    // Most bins are empty, so a bit marks each of the others.
    let mut filled = vec![0_u64; shares.len().div_ceil(64)];
    for i in kept.clone() {
        shares[bin(i)] += weights.at(i);
        filled[bin(i) / 64] |= 1 << (bin(i) % 64);
    }
    // Pick k falls where the weight below reaches this. Few bins hold one.
    let place = |k: f64| (k - std::f64::consts::LOG10_E) * total / count;
    let (mut below, mut next) = (0.0, 1.0);
    let mut due = place(next);
    for index in set_bits(&filled) {
        let share = &mut shares[index];
        let (weight, first) = (std::mem::take(share), next);
        below += weight;
        while below >= due {
            next += 1.0;
            due = place(next);
            *share = (next - first) / weight;
        }
    }
    kept.filter(|&i| shares[bin(i)] > 0.0).map(|i| (i, weights.at(i) * shares[bin(i)])).unzip()
}

/// The positions of the bits that are set, in rising order.
fn set_bits(words: &[u64]) -> impl Iterator<Item = usize> {
    words.iter().enumerate().flat_map(|(index, &word)| {
        let remaining = |word: u64| (word != 0).then_some(word);
        std::iter::successors(remaining(word), move |word| remaining(word & (word - 1)))
            .map(move |word| 64 * index + word.trailing_zeros() as usize)
    })
}

/// The weighted mean and standard deviation of the residuals that are not outlying.
///
/// The cube root of a χ² variable is nearly normal (Wilson and Hilferty, 1931). The fence lies
/// one and a half widths above the bulk of the roots: 5.7 standard deviations from their mean.
pub(super) fn moments(residuals: &[f64], shares: &[f64]) -> (f64, f64) {
    let mut rows: Vec<(f64, f64)> = residuals.iter().copied().zip(shares.iter().copied()).collect();
    // Numbers that are not negative sort as their bits do, which is faster.
    rows.sort_unstable_by_key(|row| row.0.to_bits());
    let total: f64 = shares.iter().sum();
    let root_at = |level: f64| {
        let mut passed = 0.0;
        let reached = |row: &&(f64, f64)| {
            passed += row.1;
            passed >= level * total * (1.0 - TIE)
        };
        rows.iter().find(reached).map_or(0.0, |row| row.0.cbrt())
    };
    let (low, high) = (root_at(LOW), root_at((1.0 - FEW_ROWS / total).clamp(LOWEST_HIGH, HIGH)));
    let fence = (high + FENCE_WIDTHS * (high - low)).powi(3) * (1.0 + TIE);
    rows.retain(|row| row.0 <= fence);
    let total: f64 = rows.iter().map(|row| row.1).sum();
    let mean: f64 = rows.iter().map(|(q, share)| q * share / total).sum();
    let variance: f64 = rows.iter().map(|(q, share)| (q - mean).powi(2) * share / total).sum();
    (mean, variance.sqrt())
}
