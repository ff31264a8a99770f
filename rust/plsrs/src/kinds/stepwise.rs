//! The smallest example of a kind, compiled only for tests. Each component takes the one feature
//! with the most covariance left, so k components are least squares on k features.
//!
//! It states no abilities, so the tests of all kinds also cover what such a kind is given.

use ndarray::{Array2, Axis};
use serde::{Deserialize, Serialize};

use super::definition::Definition;
use crate::data::problem::Problem;
use crate::fit::finish::Solved;
use crate::fit::fitted::Fit;
use crate::fit::request::Request;
use crate::solver::Task;
use crate::solver::algorithms::sweep;
use crate::solver::weights::weight_rule::WeightRule;
use crate::{Algorithm, Result};

pub(super) struct Stepwise;

impl Definition<'_> for Stepwise {
    fn file_name(&self) -> &'static str {
        "stepwise"
    }

    fn description(&self) -> &'static str {
        "a stepwise model"
    }

    fn fit(&self, request: Request) -> Result<Fit> {
        let problem = Problem::new(request.sample, request.settings.scaling_options())?;
        let task = Task::new(&problem, None, request.settings.n_components)?;
        let components = sweep::solve(task, BestFeature::default())?;
        Solved::of(problem, (components, Algorithm::Nipals)).finish(None)
    }
}

#[derive(Default)]
struct BestFeature {
    weights: Vec<f64>,
}

impl WeightRule for BestFeature {
    fn next(&mut self, cross: &Array2<f64>) -> Result<&[f64]> {
        let squares = cross.map_axis(Axis(0), |column| column.dot(&column));
        let best = (0..squares.len()).max_by(|&a, &b| squares[a].total_cmp(&squares[b]));
        let start = self.weights.len();
        self.weights.extend((0..squares.len()).map(|j| f64::from(Some(j) == best)));
        Ok(&self.weights[start..])
    }

    fn into_weights(self) -> Vec<f64> {
        self.weights
    }
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum StepwiseRecord {
    Stepwise,
}
