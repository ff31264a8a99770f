//! What to subtract from each column, and what to divide it by.

use serde::{Deserialize, Serialize};

use super::moments::Moments;
use crate::Result;
use crate::error::ensure;

/// Which variables are divided by their standard deviation (divisor n − 1).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Scale {
    /// X and y, as scikit-learn does.
    Both,
    /// X alone, as R's pls does.
    X,
    /// Neither.
    None,
}

/// How raw data become the standardized data that the solvers see.
#[derive(Clone, Copy)]
pub(crate) struct Preprocessing {
    pub scale: Scale,
    pub intercept: bool,
}

impl Preprocessing {
    pub(crate) fn scales_x(self) -> bool {
        self.scale != Scale::None
    }

    pub(crate) fn scales_y(self) -> bool {
        self.scale == Scale::Both
    }
}

/// z = (x − center) · inverse, column by column.
#[derive(Clone, Debug)]
pub(crate) struct Scaling {
    pub center: Vec<f64>,
    /// The unit of z. It is 1 for a column that centring makes zero.
    pub scale: Vec<f64>,
    /// 1 / scale, but 0 for such a column, which removes its rounding noise.
    pub inverse: Vec<f64>,
    /// Σ w·z².
    pub squares: Vec<f64>,
}

/// Scaling squares a spread once. Unscaled, the solvers raise it to the fourth power.
const SCALED_RANGE: f64 = 1e140;
const UNSCALED_RANGE: f64 = 1e60;

impl Scaling {
    pub(crate) fn new(
        moments: &Moments,
        total: f64,
        (center, scale): (bool, bool),
        name: &str,
    ) -> Result<Self> {
        let width = moments.mean.len();
        let mut out = Self {
            center: if center { moments.mean.clone() } else { vec![0.0; width] },
            scale: vec![1.0; width],
            inverse: vec![0.0; width],
            squares: vec![0.0; width],
        };
        let mut largest = (0, 0.0);
        for (j, (&mean, variance)) in moments.mean.iter().zip(&moments.variance).enumerate() {
            let deviation = variance.sqrt();
            let constant = moments.is_constant(j);
            if constant && (center || mean == 0.0) {
                continue;
            }
            let size = if constant { mean.abs() } else { deviation };
            let offset = mean - out.center[j];
            if scale {
                ensure_in_range(size, SCALED_RANGE, j, name)?;
                out.scale[j] = size;
            } else if size + offset.abs() > largest.1 {
                largest = (j, size + offset.abs());
            }
            let inverse = 1.0 / out.scale[j];
            out.inverse[j] = inverse;
            out.squares[j] =
                moments.squares[j] * inverse * inverse + total * (offset * inverse).powi(2);
        }
        if largest.1 > 0.0 {
            ensure_in_range(largest.1, UNSCALED_RANGE, largest.0, name)?;
        }
        Ok(out)
    }

    pub(crate) fn nonzero_columns(&self) -> usize {
        self.squares.iter().filter(|&&squares| squares > 0.0).count()
    }
}

fn ensure_in_range(size: f64, limit: f64, column: usize, name: &str) -> Result<()> {
    ensure!(
        (1.0 / limit..=limit).contains(&size),
        Data,
        "column {column} of {name} has a spread outside {:.0e} to {limit:.0e}, which the \
         computation cannot hold; rescale {name}",
        1.0 / limit
    );
    Ok(())
}
