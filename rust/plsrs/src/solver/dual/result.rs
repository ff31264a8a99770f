//! What a fit on K yields.

use ndarray::{Array2, Axis};

use crate::accuracy::Accuracy;
use crate::accuracy::estimate::ErrorEstimate;
use crate::accuracy::noise_floor::NoiseFloor;
use crate::data::dataset::Sample;
use crate::data::problem::Problem;
use crate::data::scaling::ScalingOptions;
use crate::linalg::Rows;
use crate::runtime::memory;
use crate::{Kernel, Result};

/// The final residuals of a complete fit may have covariances with X of up to this many times the
/// noise floor of X'y.
const UNEXPLAINED: f64 = 1e3;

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
    /// The accuracy of the predictions for the rows of K.
    pub accuracy: Accuracy,
    pub(super) estimate: ErrorEstimate,
    /// The accuracy of a derivative with respect to y. Even a component that fits nothing affects
    /// it.
    pub derivative_accuracy: Accuracy,
    /// (q, n): the weighted final residuals, if the fit ended early.
    pub(super) unexplained: Option<Array2<f64>>,
    pub(super) y_norm: f64,
}

impl Dual {
    /// The accuracy for new rows, and so for the coefficients, if these come from a product with X
    /// that rounds `coarseness` times more than a centred one.
    pub(crate) fn accuracy_for_any_row(&self, coarseness: f64) -> Accuracy {
        self.accuracy.max(self.estimate.for_any_row(coarseness * coarseness))
    }

    /// The estimated error of a usual prediction, in units of ε·sd(y).
    pub(crate) fn estimated_error(&self) -> f64 {
        self.estimate.on_usual_row()
    }

    /// Whether the fit ended early because K has lost a direction that the problem's X has. If it
    /// has not, the final residuals are orthogonal to X.
    pub(crate) fn is_incomplete(&self, problem: &Problem) -> Result<bool> {
        let Some(residuals) = &self.unexplained else { return Ok(false) };
        let (noise_floor, mut squares) = (NoiseFloor::of(problem), 0.0);
        for some in residuals.axis_chunks_iter(Axis(0), CHECKED_TOGETHER) {
            let cross = problem.design().transposed_times(&memory::copy(some)?)?;
            squares += noise_floor.squares_over_noise(cross.flat());
        }
        Ok(!noise_floor.is_noise(squares, UNEXPLAINED * self.y_norm))
    }

    /// [`Self::is_incomplete`] for a kernel model. It is false unless the kernel is linear, since
    /// no other has an X to check against.
    pub(crate) fn misses_a_direction(
        &self,
        kernel: &Kernel,
        sample: &Sample,
        scaling_options: ScalingOptions,
    ) -> Result<bool> {
        if *kernel != Kernel::Linear || self.unexplained.is_none() {
            return Ok(false);
        }
        self.is_incomplete(&Problem::new(sample, scaling_options)?)
    }
}
