//! The additive model of Krämer, Boulesteix and Tutz (2008): penalized PLS on a B-spline basis.

use serde::{Deserialize, Serialize};

use super::definition::{Abilities, Definition};
use crate::error::{ensure, ensure_finite};
use crate::features::map::{FeatureMap, Features};
use crate::features::metric::Metric;
use crate::features::spline::{self, SplineBasis};
use crate::fit::fitted::Fit;
use crate::fit::linear;
use crate::fit::request::{Request, Settings};
use crate::{Result, Scale, Splines};

impl<'a> Definition<'a> for &'a Splines {
    fn file_name(&self) -> &'static str {
        "spline"
    }

    fn description(&self) -> &'static str {
        "a spline model"
    }

    fn abilities(&self) -> Abilities {
        Abilities::PLS_ON_FEATURES
    }

    fn check(&self, settings: Settings) -> Result<()> {
        ensure!(
            settings.scale == Scale::None,
            Parameter,
            "a spline basis is never scaled; use `Scale::None`"
        );
        Ok(())
    }

    fn features(&self) -> Features<'a> {
        Features::Splines(self)
    }

    fn metric(&self, columns: usize) -> Result<Option<Metric>> {
        self.penalty_metric(columns)
    }

    fn fit(&self, request: Request) -> Result<Fit> {
        let sample = request.sample;
        let basis = SplineBasis::new(self, spline::ranges(sample)?)?;
        let expanded = basis.expand(sample.x)?;
        let features = sample.with_x((&expanded).into());
        let mut fit = self.fit_features(Request { sample: &features, ..request })?;
        // The training scores are cheapest now, while the basis is at hand.
        if fit.components.scores.is_none() {
            fit.require_copies(1)?;
            let scores = fit.project(features.x, fit.raw_rotations().view())?;
            ensure_finite(&scores, "the scores")?;
            fit.components.scores = Some(scores);
        }
        fit.facts.n_features = sample.x.ncols();
        Ok(Fit { features: FeatureMap::Splines(basis), ..fit })
    }

    fn fit_features(&self, request: Request) -> Result<Fit> {
        let mut solved = linear::solve(request)?;
        self.balance(&mut solved.components.rotations);
        solved.finish(None)
    }
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum SplineRecord {
    Spline(Splines),
}
