//! What every fit does after its solver: lengths, signs, and the model's own units.

use super::fitted::{Facts, Fit, Units};
use crate::accuracy::Accuracy;
use crate::data::problem::Problem;
use crate::data::scaling::Scaling;
use crate::error::ensure_finite;
use crate::features::map::FeatureMap;
use crate::linalg::{Rows, vector};
use crate::runtime::{cost, parallel};
use crate::solver::Components;
use crate::{Algorithm, Omitted, Result};

impl From<Scaling> for Units {
    fn from(scaling: Scaling) -> Self {
        Self { center: scaling.center, scale: scaling.scale, squares: scaling.squares }
    }
}

/// A solver's result, with what is needed to turn it into a model.
pub(crate) struct Solved {
    pub components: Components,
    pub algorithm: Algorithm,
    pub x: Units,
    pub y: Units,
    pub n_samples: f64,
}

impl Solved {
    pub(crate) fn of(problem: Problem, (components, algorithm): (Components, Algorithm)) -> Self {
        let (x, y) = (problem.x.scaling.into(), problem.y.columns.scaling.into());
        Self { components, algorithm, x, y, n_samples: problem.weights.total }
    }

    /// Makes a fit in the columns of X. Each weight vector is multiplied by its entry of `factors`,
    /// or without them by what gives it unit length and the right sign.
    pub(crate) fn finish(mut self, factors: Option<&[f64]>) -> Result<Fit> {
        let components = &mut self.components;
        let seconds = 6.0 * cost::read(components.weights.len() as f64);
        let mut loadings = components.loadings.lines_mut();
        let vectors = components.weights.lines_mut().zip(components.rotations.lines_mut());
        let vectors = vectors.map(|(w, r)| (w, r, loadings.next().unwrap_or_default()));
        let sizes =
            parallel::map(vectors.enumerate(), seconds, |(k, (weight, rotation, loading))| {
                let unit = || vector::leading_sign(weight) / vector::norm(weight);
                let factor = factors.map_or_else(unit, |factors| factors[k]);
                vector::scale(factor, weight);
                vector::scale(factor, rotation);
                vector::scale(1.0 / factor, loading);
                Ok([factor, vector::dot(loading, loading), vector::norm(rotation)])
            })?;
        drop(loadings);
        let mut x_explained = Vec::new();
        for (k, [factor, loading_squares, _]) in sizes.iter().enumerate() {
            vector::scale(1.0 / factor, components.y_loadings.line_mut(k));
            if let Some(scores) = &mut components.scores {
                vector::scale(*factor, scores.line_mut(k));
            }
            components.score_squares[k] *= factor * factor;
            x_explained.push(components.score_squares[k] * loading_squares);
        }
        let numbers = sizes.as_flattened().iter().chain(&components.y_loadings).chain(&x_explained);
        ensure_finite(numbers, "the fit")?;
        Ok(Fit {
            features: FeatureMap::Columns,
            facts: Facts {
                algorithm: self.algorithm,
                n_features: self.x.center.len(),
                n_samples: self.n_samples,
                classifier: false,
                lost_accuracy: components.accuracy == Accuracy::Lost,
                residual_mean: 0.0,
                residual_deviation: 0.0,
                omitted: Omitted::default(),
                scarce_classes: Vec::new(),
            },
            x: self.x,
            y: self.y,
            components: self.components,
            x_explained,
            class_moments: None,
            class_rule: None,
            rotation: None,
        })
    }
}
