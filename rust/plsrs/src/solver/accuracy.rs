//! What an algorithm knows about its own rounding.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Accuracy {
    #[default]
    Full,
    /// Possibly just short of 10⁻⁸ of sd(y): worth a more careful fit, unless that is costly.
    Fair,
    /// Possibly well short of it: worth a more careful fit, where that is a choice.
    Doubtful,
    /// Possibly short of 10⁻⁶ of it: worth a warning.
    Lost,
}

// Estimated errors, in units of the unit roundoff.

/// What is allowed on given rows: 7·10⁻⁹.
const HARMLESS: f64 = 3e7;
/// What is allowed on a row that follows no pattern of the training rows: 7·10⁻⁸.
const HARMLESS_ANYWHERE: f64 = 3e8;
/// How many times the allowed error is still fair. The estimate itself can be ten times too low.
const LENIENCE: f64 = 5.0;
/// What deserves a warning: 2·10⁻⁷.
const HARMFUL: f64 = 1e9;
/// How many times those errors the response with the smallest predictions may have.
const UNEVEN: f64 = 10.0;
/// The magnification of cross-products' rounding beyond which X itself is the safer source.
const SAFE_MAGNIFICATION: f64 = 1e6;

impl Accuracy {
    /// From the factor by which a component magnifies the rounding of the cross-products. Whether
    /// that harms the fit depends on y as well, which is for [`Doubts`] to say.
    pub(super) fn of_squares(magnification: f64) -> Self {
        if magnification <= SAFE_MAGNIFICATION { Self::Full } else { Self::Doubtful }
    }

    /// The same where the magnified rounding is the error itself, as in a derivative with respect
    /// to y, to which every component matters.
    pub(crate) fn of_magnification(magnification: f64) -> Self {
        Self::of_roundings(magnification, HARMLESS)
    }

    fn of_roundings(roundings: f64, harmless: f64) -> Self {
        if roundings <= harmless {
            Self::Full
        } else if roundings <= HARMFUL.min(LENIENCE * harmless) {
            Self::Fair
        } else if roundings <= HARMFUL {
            Self::Doubtful
        } else {
            Self::Lost
        }
    }

    pub(crate) fn lower_to(&mut self, other: Self) {
        *self = other.max(*self);
    }
}

/// What one component adds to the error of a prediction, in units of the size of y.
#[derive(Clone, Copy, Debug)]
pub(super) struct Doubt {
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

impl Doubt {
    /// Of a component whose rounding lies in no special direction.
    pub(super) fn new(roundings: f64, gain: f64) -> Self {
        Self { roundings, gain, exposure: 1.0, penalization: 1.0 }
    }
}

/// The largest of some sizes, one for each response, in units of that response's spread.
pub(super) fn largest_share(sizes: impl Iterator<Item = f64>, spreads: &[f64]) -> f64 {
    // A response that is zero gives NaN, which `max` passes over.
    sizes.zip(spreads).fold(0.0, |most: f64, (size, spread)| most.max(size.abs() / spread))
}

/// The doubts of the components so far, from which the accuracy for some rows follows.
///
/// A row whose score is many times the usual one gets that many times the error, and the part of
/// the prediction too. So errors are judged beside the larger of y and the prediction.
#[derive(Clone, Debug, Default)]
pub(crate) struct Doubts {
    components: Vec<Doubt>,
    /// The size of each component on the training rows, in each response that varies.
    shares: Vec<f64>,
}

impl Doubts {
    /// `sizes` has one entry for each response, and so has `spreads`.
    pub(super) fn push(&mut self, doubt: Doubt, sizes: impl Iterator<Item = f64>, spreads: &[f64]) {
        self.components.push(doubt);
        let varying = sizes.zip(spreads).filter(|&(_, &spread)| spread > 0.0);
        self.shares.extend(varying.map(|(size, spread)| (size.abs() / spread).min(1.0)));
    }

    /// Makes the error of the newest component this many times larger.
    pub(super) fn magnify_last(&mut self, factor: f64) {
        self.components.last_mut().into_iter().for_each(|doubt| doubt.roundings *= factor);
    }

    /// The most roundings at any size, given the rows' reach and exposure on each component.
    fn roundings(&self, reaches: impl Iterator<Item = (f64, f64)>) -> f64 {
        let responses = (self.shares.len() / self.components.len().max(1)).max(1);
        let mut error = 0.0;
        let mut sizes = vec![1.0; responses];
        let mut most = 0.0_f64;
        let steps = self.components.iter().zip(self.shares.chunks(responses));
        for ((doubt, shares), (reach, exposure)) in steps.zip(reaches) {
            error += doubt.roundings * reach * exposure;
            sizes.iter_mut().zip(shares).for_each(|(size, share)| *size += share * reach);
            let largest = sizes.iter().copied().fold(1.0, f64::max);
            let smallest = sizes.iter().copied().fold(largest, f64::min);
            most = most.max(error / largest.min(UNEVEN * smallest));
        }
        most
    }

    /// The error on a usual row with all components, in units of the unit roundoff.
    pub(crate) fn on_usual_row(&self) -> f64 {
        self.components.iter().map(|doubt| doubt.roundings).sum()
    }

    /// For rows whose largest score on each component is `reaches` times the usual one.
    pub(crate) fn for_rows(&self, reaches: impl Iterator<Item = f64>) -> Accuracy {
        let felt =
            reaches.zip(&self.components).map(|(reach, own)| (reach.max(1.0), own.penalization));
        Accuracy::of_roundings(self.roundings(felt), HARMLESS)
    }

    /// For any row, and so for the coefficients. Their errors add up over `width` columns.
    pub(crate) fn for_any_row(&self, width: f64) -> Accuracy {
        let roundings = self
            .roundings(self.components.iter().map(|doubt| (doubt.gain.max(1.0), doubt.exposure)));
        Accuracy::of_roundings(roundings * width.sqrt(), HARMLESS_ANYWHERE)
    }
}
