//! The recursion behind every algorithm that deflates only Y'X (Dayal and MacGregor, 1997).
//!
//! It never touches X. It proposes a rotation r, the caller returns X'X·r by any means (a sweep
//! over X, a stored X'X, or one matrix product for many folds), and it accepts the component.
//! With a metric M it is Algorithm 2 of Krämer, Boulesteix and Tutz (2008).

use std::borrow::Cow;

use ndarray::Array2;

use super::resolution::Resolution;
use super::{Accuracy, Components};
use crate::Result;
use crate::features::metric::{Metric, Solve, solved};
use crate::linalg::vector::{axpy, combine, dot, extend_scaled, project_out, scale};
use crate::linalg::{Rows, control, decompose, from_rows, memory};

/// What is removed from Y'X after each component.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Deflation {
    /// The part that the component explains.
    Nipals,
    /// Everything in the span of the loadings (de Jong, 1993).
    Simpls,
}

#[derive(Clone, Copy)]
pub(crate) struct Settings<'a> {
    pub metric: Option<&'a Metric>,
    pub components: usize,
    pub deflation: Deflation,
    /// The Frobenius norm of Y, against which Y'X is judged.
    pub y_norm: f64,
    /// Whether products come from a stored X'X, which squares the condition number.
    pub squared: bool,
    /// Whether to forget rotations and loadings as soon as the recursion can.
    pub lean: bool,
}

/// Vectors v that are orthonormal in the metric, each with its image Mv.
struct Basis<'a> {
    metric: Option<&'a Metric>,
    vectors: Vec<f64>,
    images: Vec<f64>,
}

impl<'a> Basis<'a> {
    fn new(metric: Option<&'a Metric>, capacity: usize) -> Self {
        let images = memory::reserved(metric.map_or(0, |_| capacity));
        Self { metric, vectors: memory::reserved(capacity), images }
    }

    fn images(&self) -> &[f64] {
        if self.metric.is_some() { &self.images } else { &self.vectors }
    }

    fn project_out(&self, v: &mut [f64]) {
        project_out(self.images(), &self.vectors, v);
    }

    /// Appends a vector that is orthogonal to the rest, and returns its unit image.
    fn push(&mut self, v: &[f64]) -> &[f64] {
        let start = self.vectors.len();
        let Some(metric) = self.metric else {
            extend_scaled(&mut self.vectors, 1.0 / dot(v, v).sqrt(), v);
            return &self.vectors[start..];
        };
        self.images.extend_from_slice(v);
        let image = &mut self.images[start..];
        metric.apply(image);
        let factor = 1.0 / dot(v, image).sqrt();
        extend_scaled(&mut self.vectors, factor, v);
        scale(factor, image);
        image
    }
}

/// The combination c of the responses whose covariance c'(Y'X) is longest in the metric.
pub(super) fn dominant_responses(cross: &Array2<f64>, metric: Option<&Metric>) -> Result<Vec<f64>> {
    match (cross.nrows(), metric) {
        (1, _) => Ok(vec![1.0]),
        (_, None) => decompose::top_left_vector(cross),
        _ => decompose::top_left_vector(&solved(metric, Solve::Lower, cross.clone())?),
    }
}

pub(crate) struct Recursion<'a> {
    settings: Settings<'a>,
    resolution: Cow<'a, Resolution>,
    /// The deflated Y'X, (q, p).
    cross: Array2<f64>,
    /// The images of this basis are the weights.
    weights: Basis<'a>,
    /// SIMPLS only: a basis of the loadings.
    loading_span: Basis<'a>,
    proposal: Vec<f64>,
    rotations: Vec<f64>,
    loadings: Vec<f64>,
    y_loadings: Vec<f64>,
    score_squares: Vec<f64>,
    /// The norm against which Y'X is judged; the rounding of a stored X'X adds to it.
    noise_norm: f64,
    accuracy: Accuracy,
    finished: bool,
}

impl<'a> Recursion<'a> {
    pub(crate) fn new(
        cross: Array2<f64>,
        resolution: Cow<'a, Resolution>,
        settings: Settings<'a>,
    ) -> Self {
        let capacity = settings.components * cross.ncols();
        // With one response P'W is bidiagonal, so only the last rotation enters the next.
        let lean = settings.lean && cross.nrows() == 1;
        let kept = if lean { cross.ncols() } else { capacity };
        Self {
            settings: Settings { lean, ..settings },
            resolution,
            cross,
            weights: Basis::new(settings.metric, capacity),
            loading_span: Basis::new(settings.metric, 0),
            proposal: Vec::new(),
            rotations: memory::reserved(kept),
            loadings: memory::reserved(kept),
            y_loadings: Vec::new(),
            score_squares: Vec::new(),
            noise_norm: settings.y_norm,
            accuracy: Accuracy::Full,
            finished: false,
        }
    }

    /// Finds the next [`Self::rotation`], or returns false when the fit is complete.
    pub(crate) fn propose(&mut self) -> Result<bool> {
        self.finished |= self.score_squares.len() == self.settings.components;
        if self.finished {
            return Ok(false);
        }
        let in_place = self.cross.nrows() == 1 && self.settings.deflation == Deflation::Nipals;
        if in_place {
            self.weights.project_out(self.cross.flat_mut());
        }
        if self.resolution.exhausted(self.cross.flat(), self.noise_norm) {
            if self.noise_norm > 30.0 * self.settings.y_norm {
                self.accuracy.lower_to(Accuracy::Doubtful);
            }
            self.finished = true;
            return Ok(false);
        }
        // w ∝ M·X'Y·c. Rounding alone makes it lean on the earlier weights, so remove those.
        let weight = if in_place {
            self.weights.push(self.cross.flat())
        } else {
            let mix = dominant_responses(&self.cross, self.settings.metric)?;
            let mut direction = combine(&mix, self.cross.flat(), self.cross.ncols());
            self.weights.project_out(&mut direction);
            if self.settings.deflation == Deflation::Simpls {
                self.weights.project_out(&mut direction);
            }
            self.weights.push(&direction)
        };
        // r = w − Σ (pⱼ'w) rⱼ
        weight.clone_into(&mut self.proposal);
        project_out(&self.loadings, &self.rotations, &mut self.proposal);
        Ok(true)
    }

    pub(crate) fn rotation(&self) -> &[f64] {
        &self.proposal
    }

    /// Takes X'X·r and t't for the proposed r. Returns whether the component was real.
    pub(crate) fn accept(&mut self, product: &[f64], squares: f64) -> bool {
        let gross = match self.settings.squared {
            true => self.resolution.gross_squares(&self.proposal),
            false => 0.0,
        };
        let drowned = self.settings.squared && squares <= 32.0 * f64::EPSILON * gross;
        if drowned || self.resolution.negligible(&self.proposal, squares) {
            self.accuracy.lower_to(if drowned { Accuracy::Lost } else { Accuracy::Full });
            self.finished = true;
            return false;
        }
        self.accuracy.lower_to(Accuracy::of(gross / squares));
        // The short recurrence lets the scores drift from orthogonality by the condition number.
        if self.settings.lean && self.score_squares.iter().any(|&earlier| earlier > 1e10 * squares)
        {
            self.accuracy.lower_to(Accuracy::Doubtful);
        }

        // c = Y't / t't and p = X't / t't
        let first = self.y_loadings.len();
        self.y_loadings.extend(self.cross.lines().map(|row| dot(row, &self.proposal) / squares));
        let y_loading = &self.y_loadings[first..];
        self.noise_norm += (gross * dot(y_loading, y_loading)).sqrt();
        match self.settings.deflation {
            Deflation::Nipals => {
                self.cross.lines_mut().zip(y_loading).for_each(|(row, c)| axpy(-c, product, row));
            }
            Deflation::Simpls => {
                let mut loading = product.to_vec();
                (0..2).for_each(|_| self.loading_span.project_out(&mut loading));
                self.loading_span.push(&loading);
                for row in self.cross.lines_mut() {
                    (0..2).for_each(|_| self.loading_span.project_out(row));
                }
            }
        }
        if self.settings.lean {
            self.rotations.clear();
            self.loadings.clear();
        }

        self.rotations.extend_from_slice(&self.proposal);
        extend_scaled(&mut self.loadings, 1.0 / squares, product);
        self.score_squares.push(squares);
        true
    }

    /// The y loadings so far, q to a component.
    pub(crate) fn y_loadings(&self) -> &[f64] {
        &self.y_loadings
    }

    pub(crate) fn score_squares(&self) -> &[f64] {
        &self.score_squares
    }

    pub(crate) fn accuracy(&self) -> Accuracy {
        self.accuracy
    }

    /// Runs to the end, with `product(r)` returning X'X·r and t't. Not for lean settings.
    pub(crate) fn run(
        mut self,
        mut product: impl FnMut(&[f64]) -> Result<(Vec<f64>, f64)>,
    ) -> Result<Components> {
        while self.propose()? {
            let (product, squares) = product(&self.proposal)?;
            self.accept(&product, squares);
            control::advance(self.score_squares.len(), self.settings.components);
        }
        let (q, p) = self.cross.dim();
        let Basis { metric, vectors, images } = self.weights;
        let mut weights = if metric.is_some() { images } else { vectors };
        weights.truncate(self.rotations.len());
        Ok(Components {
            weights: from_rows(weights, p),
            loadings: from_rows(self.loadings, p),
            rotations: from_rows(self.rotations, p),
            y_loadings: from_rows(self.y_loadings, q),
            score_squares: self.score_squares,
            scores: None,
            accuracy: self.accuracy,
        })
    }
}
