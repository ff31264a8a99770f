//! From Y'X to a weight vector: the mix of responses, and the earlier directions to avoid.

use ndarray::Array2;

use crate::Result;
use crate::features::metric::{Metric, Solve, solved};
use crate::linalg::vector::{dot, extend_scaled, project_out, scale};
use crate::linalg::{decompose, memory};

/// Each projection gains 16 digits, so these cover the range that columns may have.
const MOST_PASSES: usize = 12;

/// A projection that keeps this share of the squares leaves only rounding relative to its result.
const SETTLED: f64 = 0.25;

/// Vectors v that are orthonormal in the metric, each with its image Mv.
pub(super) struct Orthonormal<'a> {
    metric: Option<&'a Metric>,
    vectors: Vec<f64>,
    images: Vec<f64>,
}

impl<'a> Orthonormal<'a> {
    pub(super) fn new(metric: Option<&'a Metric>, capacity: usize) -> Self {
        let images = memory::reserved(metric.map_or(0, |_| capacity));
        Self { metric, vectors: memory::reserved(capacity), images }
    }

    fn images(&self) -> &[f64] {
        if self.metric.is_some() { &self.images } else { &self.vectors }
    }

    pub(super) fn project_out(&self, v: &mut [f64]) {
        project_out(self.images(), &self.vectors, v);
    }

    /// Projects until only rounding relative to the result is left.
    pub(super) fn exclude_from(&self, v: &mut [f64]) {
        self.project_out(v);
        for _ in 1..MOST_PASSES {
            let before = dot(v, v);
            self.project_out(v);
            if dot(v, v) >= SETTLED * before {
                break;
            }
        }
    }

    /// Appends a vector that is orthogonal to the rest, and returns its unit image.
    pub(super) fn push(&mut self, v: &[f64]) -> &[f64] {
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

    /// The images, one after another.
    pub(super) fn into_images(self) -> Vec<f64> {
        if self.metric.is_some() { self.images } else { self.vectors }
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
