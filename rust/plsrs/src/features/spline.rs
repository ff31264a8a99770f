//! B-spline bases on equally spaced knots, one for each feature (Eilers and Marx, 1996).

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::metric::Metric;
use super::penalty::ensure_alpha;
use crate::data::dataset::Sample;
use crate::error::ensure;
use crate::linalg::vector::axpy;
use crate::linalg::{Rows, blocks};
use crate::runtime::cost::Cost;
use crate::runtime::{memory, parallel};
use crate::{Matrix, Result, SparseMatrix};

/// The knots span the training range widened by this fraction at both ends.
const MARGIN: f64 = 0.01;

/// The highest degree of a spline. The cost of a value grows with the square of the degree, and no
/// use is known for a degree near this.
const HIGHEST_DEGREE: usize = 100;

/// The widest range of a feature. The knots beyond a wider range could overflow.
const WIDEST_RANGE: f64 = 1e300;

/// A feature counts as constant if its range is within this share of its values: only rounding.
const CONSTANT_RANGE: f64 = 4.0 * f64::EPSILON;

/// The rows of X that [`ranges`] copies at a time, so that they stay in cache.
const BLOCK_ROWS: usize = 64;
/// The cells of X that [`SplineBasis::expand`] copies at a time, so that they stay in cache.
const BLOCK_CELLS: usize = 4096;

/// The memory of a stored value and its index, in numbers of 8 bytes.
const SPARSE_CELL: f64 = 1.5;

/// What a fitted term does beyond the span of its knots.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Extrapolation {
    /// Keeps its value at the boundary.
    Constant,
    /// Follows its tangent at the boundary.
    Linear,
    /// The basis functions run out to zero.
    Fade,
    /// A value beyond the knots is an error.
    Raise,
}

/// The basis and penalty of an additive spline model.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
#[must_use]
pub struct Splines {
    /// The strength of the penalty: one number, or one for each feature.
    pub alpha: Vec<f64>,
    /// Basis functions for each feature.
    pub n_basis: usize,
    /// The degree of the polynomial pieces.
    pub degree: usize,
    /// The order of the differences between neighbouring coefficients that are penalized.
    pub order: usize,
    /// What happens outside the training range.
    pub extrapolation: Extrapolation,
}

impl Default for Splines {
    fn default() -> Self {
        Self {
            alpha: vec![1.0],
            n_basis: 20,
            degree: 3,
            order: 2,
            extrapolation: Extrapolation::Constant,
        }
    }
}

impl Splines {
    /// 20 cubic functions for each feature, second differences, and constant extrapolation.
    pub fn new(alpha: f64) -> Self {
        Self::default().alphas([alpha])
    }

    /// Sets [`Self::alpha`].
    pub fn alphas(self, alpha: impl Into<Vec<f64>>) -> Self {
        Self { alpha: alpha.into(), ..self }
    }

    /// Sets the number of basis functions for each feature.
    pub fn n_basis(self, n_basis: usize) -> Self {
        Self { n_basis, ..self }
    }

    /// Sets the degree.
    pub fn degree(self, degree: usize) -> Self {
        Self { degree, ..self }
    }

    /// Sets the order of the penalty.
    pub fn order(self, order: usize) -> Self {
        Self { order, ..self }
    }

    /// Sets what happens outside the training range.
    pub fn extrapolation(self, extrapolation: Extrapolation) -> Self {
        Self { extrapolation, ..self }
    }

    fn check_for(&self, features: usize) -> Result<()> {
        let Self { n_basis, degree, .. } = *self;
        ensure!(
            degree <= HIGHEST_DEGREE,
            Parameter,
            "degree must be at most {HIGHEST_DEGREE}, got {degree}"
        );
        ensure!(
            n_basis > degree,
            Parameter,
            "n_basis = {n_basis} is too few basis functions for degree = {degree}; use at least {}",
            degree + 1
        );
        ensure!(
            n_basis.saturating_mul(features) <= u32::MAX as usize,
            Parameter,
            "n_basis = {n_basis} on {features} features is too many basis functions; use fewer"
        );
        ensure!(
            [1, features].contains(&self.alpha.len()),
            Parameter,
            "alpha has {} entries, but X has {features} features; give one, or one for each",
            self.alpha.len()
        );
        self.alpha.iter().try_for_each(|&alpha| ensure_alpha(alpha))
    }

    /// Makes each feature's entries sum to 0 in each row of `rotations`, (k, w). Entries that are 0
    /// stay 0.
    ///
    /// A feature's centred basis functions sum to 0, and under a difference penalty so do its
    /// coefficients, up to rounding. That rounding error affects no training row, but it would
    /// affect a row whose basis has faded.
    pub(crate) fn balance(&self, rotations: &mut Array2<f64>) {
        for block in rotations.flat_mut().chunks_mut(self.n_basis) {
            let used = block.iter().filter(|&&entry| entry != 0.0).count();
            let mean = block.iter().sum::<f64>() / used.max(1) as f64;
            block.iter_mut().filter(|entry| **entry != 0.0).for_each(|entry| *entry -= mean);
        }
    }

    pub(crate) fn penalty_metric(&self, features: usize) -> Result<Option<Metric>> {
        self.check_for(features)?;
        memory::require(
            32.0 * (features * self.n_basis) as f64,
            || format!("a basis of {features} × {} functions", self.n_basis),
            "use a smaller n_basis",
        )?;
        let alphas: Vec<f64> = self.alpha.iter().copied().cycle().take(features).collect();
        Metric::of_differences(&alphas, self.n_basis, self.order)
    }
}

/// The knots of every feature.
#[derive(Clone, Debug)]
pub(crate) struct SplineBasis {
    pub splines: Splines,
    /// (p, 2): the least and greatest training value.
    pub ranges: Array2<f64>,
}

/// The least and greatest value of each column over the rows of positive weight: (p, 2).
pub(crate) fn ranges(sample: &Sample) -> Result<Array2<f64>> {
    let (n, p) = (sample.x.nrows(), sample.x.ncols());
    sample.x.ensure_finite("X", false)?;
    memory::require_arrays(1, (n.min(BLOCK_ROWS) + 2, p))?;
    let ends = [f64::INFINITY, f64::NEG_INFINITY];
    let mut ranges = Array2::from_shape_fn((p, 2), |(_, end)| ends[end]);
    let mut buffer = vec![0.0; n.min(BLOCK_ROWS) * p];
    for rows in blocks(0..n, BLOCK_ROWS) {
        sample.x.copy_rows(rows.clone(), &mut buffer);
        for (_, row) in rows.zip(buffer.chunks(p)).filter(|(i, _)| sample.weight(*i) > 0.0) {
            for (range, &x) in ranges.lines_mut().zip(row) {
                (range[0], range[1]) = (range[0].min(x), range[1].max(x));
            }
        }
    }
    Ok(ranges)
}

impl SplineBasis {
    pub(crate) fn new(splines: &Splines, ranges: Array2<f64>) -> Result<Self> {
        splines.check_for(ranges.nrows())?;
        for (j, range) in ranges.lines().enumerate() {
            ensure!(range[0] <= range[1], Data, "no training row has a positive `weights`");
            ensure!(
                range[1] - range[0] < WIDEST_RANGE,
                Data,
                "column {j} of X is too large; rescale it"
            );
        }
        Ok(Self { splines: splines.clone(), ranges })
    }

    pub(crate) fn width(&self) -> usize {
        self.ranges.nrows() * self.splines.n_basis
    }

    fn intervals(&self) -> f64 {
        (self.splines.n_basis - self.splines.degree) as f64
    }

    /// All knots: (p, n_basis + degree + 1).
    pub(crate) fn knots(&self) -> Array2<f64> {
        let Splines { n_basis, degree, .. } = self.splines;
        Array2::from_shape_fn((self.ranges.nrows(), n_basis + degree + 1), |(j, k)| {
            let (least, span) = (self.ranges[[j, 0]], self.ranges[[j, 1]] - self.ranges[[j, 0]]);
            let fraction = (k as f64 - degree as f64) / self.intervals();
            least + span * (fraction * (1.0 + 2.0 * MARGIN) - MARGIN)
        })
    }

    /// Where x lies, in knot intervals from the lower boundary. `None` for a constant feature.
    fn position(&self, feature: usize, x: f64) -> Option<f64> {
        let (least, greatest) = (self.ranges[[feature, 0]], self.ranges[[feature, 1]]);
        let span = greatest - least;
        (span > CONSTANT_RANGE * least.abs())
            .then(|| ((x - least) / span + MARGIN) / (1.0 + 2.0 * MARGIN) * self.intervals())
    }

    /// Fails if `x` is outside the knots and the model is to raise there.
    pub(crate) fn ensure_covers(&self, feature: usize, row: usize, x: f64) -> Result<()> {
        let (least, greatest) = (self.ranges[[feature, 0]], self.ranges[[feature, 1]]);
        let inside = || match self.position(feature, x) {
            Some(position) => (0.0..=self.intervals()).contains(&position),
            None => (least..=greatest).contains(&x),
        };
        ensure!(
            self.splines.extrapolation != Extrapolation::Raise || inside(),
            Data,
            "X is {x:?} at row {row}, column {feature}, outside the training range {least:?} to \
             {greatest:?}; use something other than `Extrapolation::Raise`"
        );
        Ok(())
    }

    /// [`Self::ensure_covers`] for every cell.
    pub(crate) fn ensure_covers_all(&self, x: Matrix) -> Result<()> {
        if self.splines.extrapolation != Extrapolation::Raise {
            return Ok(());
        }
        let outside = x.find(|i, j, value| self.ensure_covers(j, i, value).is_err())?;
        outside.map_or(Ok(()), |(i, j, value)| self.ensure_covers(j, x.stored_row(i), value))
    }

    /// Writes the degree + 1 consecutive basis functions that can be nonzero at x, and returns the
    /// index of the first within the feature's basis.
    pub(crate) fn evaluate(&self, feature: usize, x: f64, values: &mut [f64]) -> usize {
        let (degree, intervals) = (self.splines.degree, self.intervals());
        values.fill(0.0);
        let Some(position) = self.position(feature, x) else { return 0 };
        let inside = position.clamp(0.0, intervals);
        let first = inside.floor().min(intervals - 1.0);
        match self.splines.extrapolation {
            Extrapolation::Fade if position != inside => {
                let shift = position.floor() - first;
                if shift.abs() <= degree as f64 {
                    cardinal(position - position.floor(), values);
                    let (kept, gap) = (values.len() - shift.abs() as usize, shift.abs() as usize);
                    let (from, to, empty) = if shift > 0.0 {
                        (0..kept, gap, 0..gap)
                    } else {
                        (gap..gap + kept, 0, kept..kept + gap)
                    };
                    values.copy_within(from, to);
                    values[empty].fill(0.0);
                }
            }
            Extrapolation::Linear if position != inside => {
                // On unit knots, a B-spline's slope is the difference of two of one degree less.
                let mut lower = vec![0.0; degree + 2];
                cardinal(inside - first, &mut lower[1..=degree]);
                cardinal(inside - first, values);
                for (value, pair) in values.iter_mut().zip(lower.windows(2)) {
                    *value += (position - inside) * (pair[0] - pair[1]);
                }
            }
            Extrapolation::Constant
            | Extrapolation::Linear
            | Extrapolation::Fade
            | Extrapolation::Raise => cardinal(inside - first, values),
        }
        first as usize
    }

    /// The basis of finite rows, (n, p·n_basis), with degree + 1 entries for each feature.
    pub(crate) fn expand(&self, x: Matrix) -> Result<SparseMatrix<'static>> {
        let n = x.nrows();
        let p = x.ncols();
        let each = self.splines.degree + 1;
        memory::require(
            n as f64 * (SPARSE_CELL * (p * each) as f64 + 1.0),
            || format!("the spline basis of {n} × {p} values"),
            "use fewer rows or features, or a lower degree",
        )?;
        let (mut indices, mut values) = (vec![0; n * p * each], memory::buffer(n * p * each));
        let height = (BLOCK_CELLS / p).max(1);
        let chunk = height * p * each;
        let pieces =
            blocks(0..n, height).zip(indices.chunks_mut(chunk).zip(values.chunks_mut(chunk)));
        parallel::map(
            pieces,
            Cost::SplineValue.value() * (n * p * each) as f64,
            |(rows, (indices, values))| {
                let mut cells = vec![0.0; rows.len() * p];
                x.copy_rows(rows, &mut cells);
                let slots = indices.chunks_mut(each).zip(values.chunks_mut(each));
                for ((&x, j), (indices, values)) in cells.iter().zip((0..p).cycle()).zip(slots) {
                    let first = j * self.splines.n_basis + self.evaluate(j, x, values);
                    indices.iter_mut().zip(first..).for_each(|(slot, index)| *slot = index as u32);
                }
                Ok(())
            },
        )?;
        let offsets: Vec<usize> = (0..=n).map(|i| i * p * each).collect();
        SparseMatrix::from_csr((n, self.width()), offsets, indices, values)
    }

    /// [`Self::expand`], with a constant added where a feature's basis has faded, so that it sums
    /// to 1 again. This changes no prediction of a model with an intercept (see
    /// [`Splines::balance`]), and keeps the rounding error of the coefficients' sum out of the
    /// predictions.
    pub(crate) fn expand_to_unit_sums(&self, x: Matrix) -> Result<SparseMatrix<'static>> {
        let expanded = self.expand(x)?;
        if self.splines.extrapolation != Extrapolation::Fade {
            return Ok(expanded);
        }
        let (length, each) = (self.splines.n_basis, self.splines.degree + 1);
        let (_, old_indices, old_values) = expanded.as_csr();
        let cells = || old_values.chunks(each).zip((0..x.ncols()).cycle());
        // A constant feature has no basis at all.
        let lack = |feature_values: &[f64], j| {
            self.position(j, 0.0).map_or(0.0, |_| 1.0 - feature_values.iter().sum::<f64>())
        };
        let faded = cells().filter(|&(feature_values, j)| lack(feature_values, j) != 0.0).count();
        if faded == 0 {
            return Ok(expanded);
        }
        memory::require(
            SPARSE_CELL * (old_values.len() as f64 + faded as f64 * length as f64),
            || format!("the spline basis of {faded} values beyond the knots"),
            "use a smaller n_basis, or something other than `Extrapolation::Fade`",
        )?;
        let mut offsets = vec![0];
        let count = old_values.len() + faded * (length - each);
        let (mut indices, mut values) = (Vec::with_capacity(count), Vec::with_capacity(count));
        for ((feature_values, j), feature_indices) in cells().zip(old_indices.chunks(each)) {
            let lacking = lack(feature_values, j);
            if lacking == 0.0 {
                indices.extend_from_slice(feature_indices);
                values.extend_from_slice(feature_values);
            } else {
                let start = values.len() + feature_indices[0] as usize - j * length;
                indices.extend((j * length..(j + 1) * length).map(|index| index as u32));
                values.resize(indices.len(), lacking / length as f64);
                axpy(1.0, feature_values, &mut values[start..][..each]);
            }
            if j + 1 == x.ncols() {
                offsets.push(values.len());
            }
        }
        SparseMatrix::from_csr(expanded.shape(), offsets, indices, values)
    }
}

/// The B-splines of degree `values.len()` − 1 on unit knots at `offset` into an interval, by the
/// recurrence of Cox and de Boor.
fn cardinal(offset: f64, values: &mut [f64]) {
    let Some(first) = values.first_mut() else { return };
    *first = 1.0;
    for degree in 1..values.len() {
        let (mut carried, inverse) = (0.0, 1.0 / degree as f64);
        for (k, value) in values[..degree].iter_mut().enumerate() {
            let share = *value * inverse;
            *value = carried + ((k + 1) as f64 - offset) * share;
            carried = (offset + (degree - k - 1) as f64) * share;
        }
        values[degree] = carried;
    }
    // Round the values to multiples of ε, so that they can sum to exactly 1. Otherwise the rounding
    // error of that sum is a direction in the basis, which no penalty on differences shrinks.
    values.iter_mut().for_each(|value| *value = (*value + 1.0) - 1.0);
    values[values.len() / 2] += 1.0 - values.iter().sum::<f64>();
}
