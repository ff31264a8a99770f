//! PLS from a matrix K of inner products between rows (Rännar et al., 1994; Algorithm 3 of
//! Krämer, Boulesteix and Tutz, 2008). K is XX', XMX' or any kernel, and need not be centred.
//!
//! A weight is X'u for a mix u of the residuals, so its score is Ku made orthogonal to the earlier
//! scores. Cost: n² for each component. It squares the condition number and says when that shows.

use ndarray::{Array2, ArrayView2, Axis, s};

use super::accuracy::{Accuracy, Doubt, Doubts, largest_share};
use super::noise_floor::{NoiseFloor, SCORE_NOISE};
use super::response_factor::{self, Originals};
use crate::data::dataset::{Sample, Weights};
use crate::data::design::Unchanged;
use crate::data::problem::{Problem, are_many};
use crate::data::scaling::Preprocessing;
use crate::error::ensure;
use crate::features::kernel::INDEFINITE;
use crate::linalg::cost::Cost;
use crate::linalg::vector::{axpy, combine, dot, largest, multiply, norm, orthogonalize, scale};
use crate::linalg::{Rows, control, cost, from_rows, gemm, leading};
use crate::{Kernel, Result};

/// The roundings of X'y that the residuals of a complete fit may keep.
const UNEXPLAINED: f64 = 1e3;

/// A response whose spread is under this share of its norm is constant.
const CONSTANT: f64 = 1e-15;

/// Beside the norm of y, residuals under the first share are rounding, and those over the second
/// are not.
const NO_RESIDUAL: f64 = 8.0 * f64::EPSILON;
const SOME_RESIDUAL: f64 = 1e-12;

/// The error of one row could be √n times the usual one, and is taken as this many times less.
const LOOSEST_ROW: f64 = 3.0;

/// The responses whose covariances with X are held at once.
const CHECKED_TOGETHER: usize = 128;

/// k components whose scores have unit weighted length.
pub(crate) struct Dual {
    /// (k, n): the weights are these combinations of the rows of X.
    pub directions: Array2<f64>,
    /// (k + m, n): the weighted scores, then the weighted final residuals or, of many responses,
    /// each component's mix of those.
    pub generators: Array2<f64>,
    /// (k, k + m): directions = expansion · generators.
    pub expansion: Array2<f64>,
    /// (k, k): rotations = mixing · weights.
    pub mixing: Array2<f64>,
    /// (k, n), for every row of K, those of zero weight too.
    pub scores: Array2<f64>,
    /// (k, q).
    pub y_loadings: Array2<f64>,
    /// The length of each weight vector.
    pub weight_lengths: Vec<f64>,
    /// For the rows of K.
    pub accuracy: Accuracy,
    doubts: Doubts,
    /// That of a derivative with respect to y, to which even a component that fits nothing matters.
    pub derivative_accuracy: Accuracy,
    /// (q, n): the weighted final residuals, if the fit ended early.
    unexplained: Option<Array2<f64>>,
    y_norm: f64,
}

impl Dual {
    /// The accuracy for new rows, and so for the coefficients, if these come from a product with X
    /// that rounds `coarseness` times more than a centred one.
    pub(crate) fn accuracy_for_any_row(&self, coarseness: f64) -> Accuracy {
        self.accuracy.max(self.doubts.for_any_row(coarseness * coarseness))
    }

    /// Whether the fit ended early because K has lost a direction that the problem's X has. If it
    /// has not, the final residuals are orthogonal to X.
    pub(super) fn is_incomplete(&self, problem: &Problem) -> Result<bool> {
        let Some(residuals) = &self.unexplained else { return Ok(false) };
        let (noise_floor, mut squares) = (NoiseFloor::of(problem), 0.0);
        for some in residuals.axis_chunks_iter(Axis(0), CHECKED_TOGETHER) {
            let cross = problem.design().transposed_times(&some.to_owned())?;
            squares += noise_floor.squares_over_noise(cross.flat());
        }
        Ok(!noise_floor.is_noise(squares, UNEXPLAINED * self.y_norm))
    }

    /// The same for any kernel. Only the linear one has an X to ask.
    pub(crate) fn misses_a_direction(
        &self,
        kernel: &Kernel,
        sample: &Sample,
        preprocessing: Preprocessing,
    ) -> Result<bool> {
        if *kernel != Kernel::Linear || self.unexplained.is_none() {
            return Ok(false);
        }
        self.is_incomplete(&Problem::new(sample, preprocessing)?)
    }
}

/// K between the weighted, centred rows, as an operator.
struct Centred<'a> {
    kernel: ArrayView2<'a, f64>,
    unchanged: Unchanged,
    weights: &'a Weights,
    intercept: bool,
}

impl Centred<'_> {
    /// For a centred u: the centred K·√w∘u, and the same times √w.
    fn apply(&self, u: &[f64]) -> Result<[Vec<f64>; 2]> {
        let mut coefficients = u.to_vec();
        multiply(self.weights.roots(), &mut coefficients);
        let mut image = self.unchanged.design(self.kernel).apply(&coefficients)?;
        if self.intercept {
            let sum = self.weights.values().map_or_else(|| image.iter().sum(), |w| dot(w, &image));
            image.iter_mut().for_each(|value| *value -= sum / self.weights.total);
        }
        let mut weighted = image.clone();
        multiply(self.weights.roots(), &mut weighted);
        Ok([image, weighted])
    }

    /// The top eigenvector of E'KE, for centred residuals E: (q, n).
    fn dominant_mix(&self, residuals: &Array2<f64>) -> Result<Vec<f64>> {
        if residuals.nrows() == 1 {
            return Ok(vec![1.0]);
        }
        let (q, n) = residuals.dim();
        if are_many(q) {
            let responses = self.unchanged.design(residuals);
            return leading::by_products(q, n, |mix| {
                let [_, image] = self.apply(&responses.apply_transposed(mix.to_vec())?)?;
                responses.apply(&image)
            });
        }
        let mut weighted = residuals.clone();
        weighted.lines_mut().for_each(|row| multiply(self.weights.roots(), row));
        let images = self.unchanged.design(self.kernel).times(weighted.view())?;
        leading::eigenvector(&gemm::multiply(weighted.view(), images.t())?)
    }
}

/// Two Gram–Schmidt passes over all rows at once.
fn orthogonalize_rows(basis: &[f64], rows: &mut Array2<f64>) -> Result<()> {
    let basis = from_rows(basis.to_vec(), rows.ncols());
    for _ in 0..2 {
        let overlaps = gemm::multiply(rows.view(), basis.t())?;
        gemm::add_product(-1.0, overlaps.view(), basis.view(), rows.view_mut());
    }
    Ok(())
}

/// The estimated seconds of a fit of many responses.
pub(crate) fn many_responses_cost(n: usize, q: usize, components: f64) -> f64 {
    let rows = n as f64;
    let pass = |q: usize| cost::read(rows * q as f64) + q as f64 * Cost::LineStart.value();
    let step = |q| {
        cost::leading(2.0 * pass(q) + cost::read(rows * rows)) + Cost::CrossPasses.value() * pass(q)
    };
    if response_factor::pays(n, q) {
        cost::qr(q as f64, rows) + components * (step(n) + pass(q))
    } else {
        components * step(q)
    }
}

/// `residuals` is the standardized Y times √w, of shape (q, n).
pub(crate) fn solve(
    kernel: ArrayView2<f64>,
    mut residuals: Array2<f64>,
    weights: &Weights,
    intercept: bool,
    components: usize,
) -> Result<Dual> {
    let n = residuals.ncols();
    let operator = Centred { kernel, unchanged: Unchanged::new(n), weights, intercept };
    let trace: f64 = (0..n).map(|i| weights.at(i) * kernel[[i, i]].abs()).sum();
    let entry_size = trace / weights.count as f64;
    let y_norm = norm(residuals.flat());
    // Each response's errors are judged by its own spread.
    let constant = weights.unit_constant(n);
    let spread = |y: &[f64]| {
        let mut centred = y.to_vec();
        orthogonalize(&constant, &mut centred);
        Some(norm(&centred))
            .filter(|&spread| spread > CONSTANT * norm(y))
            .unwrap_or_else(|| norm(y))
    };
    let spreads: Vec<f64> = residuals.lines().map(spread).collect();
    let mut originals = None;
    if response_factor::pays(n, spreads.len()) {
        let factor = response_factor::factor(&residuals)?;
        originals = Some(Originals::new(std::mem::replace(&mut residuals, factor)));
    }
    let q = residuals.nrows();

    // The constant vector heads the basis of scores, which keeps everything centred.
    let mut basis = if intercept { constant.clone() } else { Vec::new() };
    let (mut doubts, mut sensitivity) = (Doubts::default(), 0.0_f64);
    let mut mixing = Array2::<f64>::eye(components);
    let mut directions = Vec::new();
    let mut images = Vec::new();
    let mut y_loadings = Vec::new();
    let mut weight_lengths = Vec::new();
    let mut recipes = Vec::new();
    let mut accuracy = Accuracy::Full;
    for k in 0..components {
        control::advance(k, components);
        if are_many(q) {
            orthogonalize_rows(&basis, &mut residuals)?;
        } else if q > 1 {
            residuals.lines_mut().for_each(|residual| drop(orthogonalize(&basis, residual)));
        }
        let mix = operator.dominant_mix(&residuals)?;
        let mut u = combine(&mix, residuals.flat(), n);
        let drift = orthogonalize(&basis, &mut u).split_off(usize::from(intercept));
        let unexplained = norm(&u);
        if unexplained <= NO_RESIDUAL * y_norm {
            // Other responses may still have residuals that K cannot tell from its noise.
            if norm(residuals.flat()) > SOME_RESIDUAL * y_norm {
                accuracy.lower_to(Accuracy::Doubtful);
            }
            break;
        }
        scale(1.0 / unexplained, &mut u);
        let [mut image, mut score] = operator.apply(&u)?;
        let weight_squares = dot(&u, &score);
        ensure!(
            weight_squares >= -INDEFINITE * trace,
            Data,
            "the kernel matrix is not positive semidefinite; use a valid kernel"
        );
        let removed = orthogonalize(&basis, &mut score);
        let length = norm(&score);
        let noise = SCORE_NOISE * entry_size * (weights.count as f64).sqrt();
        if length <= noise {
            accuracy.lower_to(Accuracy::Doubtful);
            break;
        }
        for vector in [&mut u, &mut image, &mut score] {
            scale(1.0 / length, vector);
        }
        // r = w − Σ (tⱼ'Ku) rⱼ
        let earlier = combine(&removed[usize::from(intercept)..], mixing.flat(), components);
        axpy(-1.0 / length, &earlier, mixing.line_mut(k));

        let y_loading: Vec<f64> = residuals.lines().map(|residual| dot(residual, &score)).collect();
        let (remaining, own_loading) = match &mut originals {
            Some(own) => (largest_share(own.residual_norms(), &spreads), own.explain(&score)?),
            None => (largest_share(residuals.lines().map(norm), &spreads), y_loading.clone()),
        };
        // The mix comes from E'KE, whose rounding is relative to all that is left of y.
        let blur =
            entry_size * (norm(residuals.flat()) / unexplained).powi(2) / weight_squares.abs();
        let mix_roundings = if q > 1 { blur.min(1.0 / f64::EPSILON) } else { 0.0 };
        residuals.lines_mut().zip(&y_loading).for_each(|(row, c)| axpy(-c, &score, row));
        directions.extend(u);
        // The score is K times this combination, so it carries the rounding of K that much enlarged.
        let magnification = entry_size * norm(&combine(mixing.line(k), &directions, n));
        sensitivity = sensitivity.max(magnification);
        accuracy.lower_to(Accuracy::of_squares(magnification));
        let weight_length = weight_squares.max(f64::EPSILON * entry_size).sqrt() / length;
        let share = largest_share(own_loading.iter().copied(), &spreads);
        // An error in the score moves its loading by what is left of y, and each row by itself.
        let at_stake = remaining + share * (weights.count as f64).sqrt() / LOOSEST_ROW;
        let doubt = Doubt {
            roundings: magnification * at_stake + mix_roundings * share,
            gain: weight_length * entry_size.sqrt(),
        };
        doubts.push(doubt, own_loading.into_iter(), &spreads);
        weight_lengths.push(weight_length);
        recipes.push((1.0 / (unexplained * length), drift, mix));
        y_loadings.extend(y_loading);
        images.extend(image);
        basis.extend(score);
    }
    let count = weight_lengths.len();
    let mixing = mixing.slice(s![..count, ..count]).to_owned();
    // The residuals before component k are the final ones plus all that later scores explain.
    let mixed = if are_many(q) {
        let mixes = recipes.iter().flat_map(|recipe| &recipe.2).copied().collect();
        Some(gemm::multiply(from_rows(mixes, q).view(), residuals.view())?)
    } else {
        None
    };
    let remains = mixed.as_ref().unwrap_or(&residuals);
    let expansion = Array2::from_shape_fn((count, count + remains.nrows()), |(k, j)| {
        let (factor, drift, mix) = &recipes[k];
        factor
            * match j {
                _ if j < k => -drift[j],
                _ if j < count => dot(mix, &y_loadings[j * q..]),
                _ if mixed.is_some() => f64::from(j - count == k),
                _ => mix[j - count],
            }
    });
    let generators = [&basis[n * usize::from(intercept)..], remains.flat()].concat();
    let unexplained = (count < components).then(|| {
        residuals.lines_mut().for_each(|row| multiply(weights.roots(), row));
        residuals
    });
    let [mut directions, mut generators] = [directions, generators].map(|rows| from_rows(rows, n));
    directions
        .lines_mut()
        .chain(generators.lines_mut())
        .for_each(|row| multiply(weights.roots(), row));
    let scores = gemm::multiply(mixing.view(), from_rows(images, n).view())?;
    let reaches = scores.lines().map(|scores| largest(scores) * weights.total.sqrt());
    accuracy.lower_to(doubts.for_rows(reaches));
    Ok(Dual {
        scores,
        derivative_accuracy: Accuracy::of_magnification(sensitivity),
        doubts,
        unexplained,
        y_norm,
        directions,
        generators,
        expansion,
        mixing,
        y_loadings: from_rows(originals.map_or(y_loadings, |own| own.loadings), spreads.len()),
        weight_lengths,
        accuracy,
    })
}
