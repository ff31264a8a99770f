//! The estimate that a fit keeps of its own rounding error, component by component.

use super::budget::{Accuracy, ON_ANY_ROW, ON_GIVEN_ROWS};

/// The error is judged beside the largest prediction of any response, but beside no more than this
/// many times the smallest.
const UNEVEN: f64 = 10.0;

/// All of a score's error could fall on one row, which would get √n times the usual error. The
/// worst row is taken to get this many times less than that.
pub(crate) const LOOSEST_ROW: f64 = 3.0;

/// What one component adds to the error of a prediction, in units of the size of y.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ComponentError {
    /// Its error on the training rows, in units of the unit roundoff.
    pub roundings: f64,
    /// How many times a training score that of a row can be, if its cells are of the usual size
    /// but follow no pattern of the training rows.
    pub gain: f64,
    /// How many times more such a row feels of it. The rounding can lie in a direction that is far
    /// larger, or less penalized, than the weight itself.
    pub exposure: f64,
    /// The part of that which is due to a penalty. Given rows feel it too, whatever their scores,
    /// if they vary in an unpenalized direction that the training rows lack.
    pub penalization: f64,
}

impl ComponentError {
    /// Of a component whose rounding lies in no special direction.
    pub(crate) fn new(roundings: f64, gain: f64) -> Self {
        Self { roundings, gain, exposure: 1.0, penalization: 1.0 }
    }
}

/// The largest of some sizes, one for each response, in units of that response's spread.
pub(crate) fn largest_share(sizes: impl Iterator<Item = f64>, spreads: &[f64]) -> f64 {
    // A response that is zero gives NaN, which `max` passes over.
    sizes.zip(spreads).fold(0.0, |most: f64, (size, spread)| most.max(size.abs() / spread))
}

/// The doubts of the components so far, from which the accuracy for some rows follows.
///
/// A row whose score is many times the usual one gets that many times the error, and the part of
/// the prediction too. So errors are judged beside the larger of y and the prediction.
#[derive(Clone, Debug, Default)]
pub(crate) struct ErrorEstimate {
    components: Vec<ComponentError>,
    /// The size of each component on the training rows, in each response that varies.
    shares: Vec<f64>,
}

impl ErrorEstimate {
    /// `sizes` has one entry for each response, and so has `spreads`.
    pub(crate) fn push(
        &mut self,
        component_error: ComponentError,
        sizes: impl Iterator<Item = f64>,
        spreads: &[f64],
    ) {
        self.components.push(component_error);
        let varying = sizes.zip(spreads).filter(|&(_, &spread)| spread > 0.0);
        self.shares.extend(varying.map(|(size, spread)| (size.abs() / spread).min(1.0)));
    }

    /// Makes the error of the newest component this many times larger.
    pub(crate) fn magnify_last(&mut self, factor: f64) {
        self.components
            .last_mut()
            .into_iter()
            .for_each(|component_error| component_error.roundings *= factor);
    }

    /// The most roundings at any size, given the rows' reach and exposure on each component.
    fn roundings(&self, reaches: impl Iterator<Item = (f64, f64)>) -> f64 {
        let responses = (self.shares.len() / self.components.len().max(1)).max(1);
        let mut error = 0.0;
        let mut sizes = vec![1.0; responses];
        let mut most = 0.0_f64;
        let steps = self.components.iter().zip(self.shares.chunks(responses));
        for ((component_error, shares), (reach, exposure)) in steps.zip(reaches) {
            error += component_error.roundings * reach * exposure;
            sizes.iter_mut().zip(shares).for_each(|(size, share)| *size += share * reach);
            let largest = sizes.iter().copied().fold(1.0, f64::max);
            let smallest = sizes.iter().copied().fold(largest, f64::min);
            most = most.max(error / largest.min(UNEVEN * smallest));
        }
        most
    }

    /// The error on a usual row with all components, in units of the unit roundoff.
    pub(crate) fn on_usual_row(&self) -> f64 {
        self.components.iter().map(|component_error| component_error.roundings).sum()
    }

    /// For rows whose largest score on each component is `reaches` times the usual one.
    pub(crate) fn for_rows(&self, reaches: impl Iterator<Item = f64>) -> Accuracy {
        let felt =
            reaches.zip(&self.components).map(|(reach, own)| (reach.max(1.0), own.penalization));
        Accuracy::against(self.roundings(felt), ON_GIVEN_ROWS)
    }

    /// For any row, and so for the coefficients. Their errors add up over `width` columns.
    pub(crate) fn for_any_row(&self, width: f64) -> Accuracy {
        let roundings = self.roundings(
            self.components
                .iter()
                .map(|component_error| (component_error.gain.max(1.0), component_error.exposure)),
        );
        Accuracy::against(roundings * width.sqrt(), ON_ANY_ROW)
    }
}
