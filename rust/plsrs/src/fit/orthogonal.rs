//! The rotation that turns PLS into OPLS (Ergon, 2005; Stocchero and Paris, 2016).
//!
//! Any orthonormal weights with the span of W give the same predictions. Those in the null space of
//! Y'XW are taken first, so their scores are orthogonal to Y, and PLS then picks the rest. All of
//! it happens in k dimensions: a weight is a mix of the old ones, and a score one of the old scores
//! at unit length.

use std::sync::OnceLock;

use ndarray::{Array1, Array2, ArrayView2, Axis, aview1, s};

use crate::error::ensure_finite;
use crate::linalg::decompose::{self, SvdErrors};
use crate::linalg::kernels::gemm;
use crate::linalg::vector::{
    dot, extend_scaled, leading_sign, norm, orthogonalize, project_out, scale,
};
use crate::linalg::{Rows, from_rows, row_major};
use crate::runtime::memory;
use crate::solver::Components;
use crate::{Error, Result};

/// A direction of the fitted responses under this share of the strongest is rounding.
const NEGLIGIBLE_RESPONSE: f64 = 1e-7;

/// A vector with less than this share of its length outside a basis adds no direction to it.
const NEW_DIRECTION: f64 = 1e-10;

/// Each matrix is (k, k), with a row for each new component. The predictive ones come first.
#[derive(Clone, Debug)]
pub(crate) struct OplsRotation {
    pub n_predictive: usize,
    /// New weights = this matrix · old weights.
    weights: Array2<f64>,
    /// New scores = this matrix · old scores, and likewise for the rotations.
    scores: Array2<f64>,
    /// New loadings = this matrix · old loadings, for both X and y.
    loadings: Array2<f64>,
    score_squares: Vec<f64>,
    /// The new components, and the sum of squares of X that each explains. They are made on demand,
    /// so that a fit costs no more than one of PLS.
    rotated: OnceLock<(Components, Vec<f64>)>,
}

impl OplsRotation {
    /// The rotation of `pls`, whose weights are orthonormal, for responses with these sums of
    /// squares.
    pub(crate) fn new(pls: &Components, y_squares: &[f64]) -> Result<Self> {
        let roots = aview1(&pls.score_squares).sqrt();
        let k = roots.len();
        // The score of each weight on the undeflated X. P'W is triangular with a unit diagonal.
        let mut reach = gemm::multiply(pls.weights.view(), pls.loadings.t())?;
        for ((j, i), cell) in reach.indexed_iter_mut() {
            *cell = roots[i] * if i < j { *cell } else { f64::from(i == j) };
        }
        memory::require_arrays(2, (k, y_squares.len() + 4 * k))?;
        let mut responses = row_major((&pls.y_loadings.t() * &roots).view());
        let fitted = fitted_directions(&responses, y_squares)?;
        let n_predictive = fitted.nrows();
        let mut weights = orthogonal_weights(&gemm::multiply(fitted.view(), reach.t())?, pls)?;

        let (mut axes, mut lengths) = (Vec::new(), Vec::new());
        for component in 0..k {
            if component >= k - n_predictive {
                let mut best = None;
                if n_predictive < k {
                    let cross = gemm::multiply(responses.view(), reach.t())?;
                    best = Some(decompose::svd(cross.view(), SvdErrors::Overall)?.right);
                }
                let candidates = best.iter().flat_map(|right| right.lines().map(<[f64]>::to_vec));
                append_first(&mut weights, &mut candidates.chain((0..k).map(|j| unit(j, k))))?;
            }
            let weight = &mut weights[component * k..][..k];
            let mut score = aview1(weight).dot(&reach).to_vec();
            orthogonalize(&axes, &mut score);
            let mut sign = 1.0;
            if component >= k - n_predictive {
                sign = leading_sign(&Vec::from_iter(responses.lines().map(|row| dot(row, &score))));
                scale(sign, weight);
            }
            lengths.push(norm(&score));
            extend_scaled(&mut axes, sign / lengths[component], &score);
            let axis = &axes[component * k..];
            responses.lines_mut().for_each(|row| project_out(axis, axis, row));
        }
        ensure_finite(&axes, "the rotation")?;
        weights.rotate_right(n_predictive * k);
        axes.rotate_right(n_predictive * k);
        lengths.rotate_right(n_predictive);
        let square = |cells| Array2::from_shape_vec((k, k), cells).expect("sizes agree");
        let (axes, lengths) = (square(axes), Array1::from(lengths).insert_axis(Axis(1)));
        Ok(Self {
            n_predictive,
            weights: square(weights),
            scores: &axes * &lengths / &roots,
            loadings: &axes / &lengths * &roots,
            score_squares: lengths.iter().map(|length| length * length).collect(),
            rotated: OnceLock::new(),
        })
    }

    /// The new scores (k, m) from the old.
    pub(crate) fn of_scores(&self, scores: ArrayView2<f64>) -> Array2<f64> {
        times(&self.scores, scores)
    }

    /// The rotated components, if they have been asked for.
    pub(super) fn rotated(&self) -> Option<&Components> {
        self.rotated.get().map(|(components, _)| components)
    }

    /// The new components, and the sum of squares of X that each explains. The result is cached, so
    /// `pls` must be the same at every call.
    pub(super) fn of(&self, pls: &Components) -> (&Components, &[f64]) {
        let (components, explained) = self.rotated.get_or_init(|| {
            let loadings = times(&self.loadings, pls.loadings.view());
            let explained = loadings.lines().zip(&self.score_squares).map(|(p, d)| d * dot(p, p));
            let explained = explained.collect();
            let mut y_loadings = times(&self.loadings, pls.y_loadings.view());
            y_loadings.slice_mut(s![self.n_predictive.., ..]).fill(0.0);
            let components = Components {
                weights: times(&self.weights, pls.weights.view()),
                rotations: self.of_scores(pls.rotations.view()),
                scores: pls.scores.as_ref().map(|scores| self.of_scores(scores.view())),
                score_squares: self.score_squares.clone(),
                accuracy: pls.accuracy,
                estimated_error: pls.estimated_error,
                loadings,
                y_loadings,
            };
            (components, explained)
        });
        (components, explained)
    }
}

fn times(mix: &Array2<f64>, vectors: ArrayView2<f64>) -> Array2<f64> {
    let mut product = Array2::zeros(vectors.dim());
    gemm::add_product(1.0, mix.view(), vectors, product.view_mut());
    product
}

fn unit(j: usize, k: usize) -> Vec<f64> {
    (0..k).map(|i| f64::from(i == j)).collect()
}

/// A basis (m, k) of the fitted `responses` (q, k). Their units do not change it.
fn fitted_directions(responses: &Array2<f64>, y_squares: &[f64]) -> Result<Array2<f64>> {
    if responses.is_empty() {
        return Ok(Array2::zeros((0, 0)));
    }
    let inverse =
        aview1(y_squares).mapv(|squares| if squares > 0.0 { 1.0 / squares.sqrt() } else { 0.0 });
    let svd =
        decompose::svd((responses * &inverse.insert_axis(Axis(1))).view(), SvdErrors::Overall)?;
    let rank =
        svd.values.iter().filter(|&&value| value > NEGLIGIBLE_RESPONSE * svd.values[0]).count();
    Ok(from_rows(svd.right.flat()[..rank * responses.ncols()].to_vec(), responses.ncols()))
}

/// A basis of the null space of `cross` (m, k), one vector after another. Vector j mixes only the
/// first m + j weights, so a further component leaves it alone.
fn orthogonal_weights(cross: &Array2<f64>, pls: &Components) -> Result<Vec<f64>> {
    let ((m, k), mut basis) = (cross.dim(), Vec::new());
    for row in cross.lines() {
        append_first(
            &mut basis,
            &mut [row.to_vec()].into_iter().chain((0..k).map(|j| unit(j, k))),
        )?;
    }
    // With this sign, one response gives the weights of Trygg and Wold.
    let mut from_last = (0..k).rev().map(|j| {
        let mut weight = unit(j, k);
        scale(-leading_sign(pls.y_loadings.line(j)), &mut weight);
        weight
    });
    (m..k).try_for_each(|_| append_first(&mut basis, &mut from_last))?;
    Ok(basis[m * k..].chunks(k.max(1)).rev().flatten().copied().collect())
}

/// Extends an orthonormal basis by the first candidate that has a new direction.
fn append_first(
    basis: &mut Vec<f64>,
    candidates: &mut impl Iterator<Item = Vec<f64>>,
) -> Result<()> {
    for mut candidate in candidates {
        let before = norm(&candidate);
        orthogonalize(basis, &mut candidate);
        let after = norm(&candidate);
        if after > NEW_DIRECTION * before {
            extend_scaled(basis, 1.0 / after, &candidate);
            return Ok(());
        }
    }
    Err(Error::Numerical("the components could not be rotated; use fewer".into()))
}
