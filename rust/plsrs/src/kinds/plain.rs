//! Ordinary PLS.

use serde::{Deserialize, Serialize};

use super::definition::{Abilities, Definition};
use crate::fit::finish::Solved;
use crate::fit::fitted::Fit;
use crate::fit::linear;
use crate::fit::request::Request;
use crate::solver::algorithms::missing;
use crate::{Algorithm, Result};

pub(super) struct Plain;

impl Definition<'_> for Plain {
    fn file_name(&self) -> &'static str {
        "plain"
    }

    fn description(&self) -> &'static str {
        "ordinary PLS"
    }

    fn abilities(&self) -> Abilities {
        Abilities { missing_cells: true, ..Abilities::PLS_ON_COLUMNS }
    }

    fn fit(&self, request: Request) -> Result<Fit> {
        let Request { settings, sample, incomplete, .. } = request;
        if !incomplete {
            return linear::solve(request)?.finish(None);
        }
        let solved = missing::solve(sample, settings.scaling_options(), settings.n_components)?;
        let mut fit =
            Solved::of(solved.problem, (solved.components, Algorithm::Nipals)).finish(None)?;
        fit.x_explained = solved.x_explained;
        fit.facts.omitted.empty_columns = solved.empty_columns;
        Ok(fit)
    }
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum PlainRecord {
    Plain,
}
