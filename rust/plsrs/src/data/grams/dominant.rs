//! Deflation of dominant directions, which keeps a Gram matrix accurate on ill-conditioned data
//! such as spectra.
//!
//! Write Z = E + TV, where the k rows of V are dominant directions and T holds their scores. This
//! is exact for any V, so a small sample of Z can choose V. The Gram matrix G of [E, T] is stored
//! in place of Z'Z, and Z'Z·r takes three steps: lift r to (r, Vr), multiply by G, and lower the
//! result (a, b) to a + V'b. The rounding error of E'E is then relative to E, which is small. G
//! costs a share of about 6k/p more than Z'Z.

use ndarray::{Array2, ArrayView2, ArrayViewMut2, aview1, s};

use crate::Result;
use crate::data::dataset::Weights;
use crate::data::standardized::design::Design;
use crate::linalg::kernels::gemm;
use crate::linalg::kernels::packing::Packed;
use crate::linalg::kernels::scaled_lines::ScaledLines;
use crate::linalg::vector::{axpy, combine, dot, multiply, norm, orthogonalize, scale};
use crate::linalg::{Rows, Shift, from_rows, row_major};
use crate::runtime::cost::{self, Cost};
use crate::runtime::memory;

/// Data are ill-conditioned below this [`tail_variance`]: a plain Z'Z then starts to lose the last
/// components.
pub(crate) const ILL_CONDITIONED: f64 = 1e-4;

/// The most directions that are deflated. More are seldom dominant, and cost as much as a QR.
pub(crate) const MOST_DIRECTIONS: usize = 48;

/// A relative tail variance below this is only rounding error: the sample has no further rank.
const EXHAUSTED: f64 = 1e-27;

/// The lines that a sample has beyond two for each direction.
const SPARE_LINES: usize = 8;
/// The columns that [`tail_variance`] samples for each direction.
const CELLS_PER_DIRECTION: usize = 4;

/// For products, deflation may stop once the tail variance is within this factor of its least.
pub(crate) const SLACK: f64 = 30.0;

/// The k dominant directions V of Z = E + TV. Each has w entries, like the lines that a symmetric
/// product sums over: the rows of Z for Z'Z, or its columns for ZZ'.
#[derive(Clone)]
pub(crate) struct DominantDirections {
    /// (k, w): a line's scores are its dot products with these rows. They equal `directions` unless
    /// those were found on rescaled columns.
    tests: Array2<f64>,
    /// V, (k, w).
    pub directions: Array2<f64>,
}

/// How many directions a fit of this many components can reach, up to [`MOST_DIRECTIONS`]. PLS
/// finds weak directions sooner than their rank suggests.
pub(crate) fn reach(components: usize) -> usize {
    (components.saturating_add(components / 2 + 2)).min(MOST_DIRECTIONS)
}

/// How many lines to sample in order to find this many directions.
fn sampled(directions: usize) -> usize {
    2 * directions + SPARE_LINES
}

/// At most `count` evenly spaced items.
pub(crate) fn spread(items: &[usize], count: usize) -> Vec<usize> {
    let count = count.min(items.len());
    (0..count).map(|i| items[(2 * i + 1) * items.len() / (2 * count)]).collect()
}

/// Cuts `sizes` into at most `count` runs of equal length, and returns the position of the largest
/// in each. Unlike evenly spaced columns, these include a column with a spike.
fn largest_of_runs(sizes: &[f64], count: usize) -> Vec<usize> {
    let count = count.min(sizes.len());
    let run = |i: usize| i * sizes.len() / count..(i + 1) * sizes.len() / count;
    (0..count).filter_map(|i| run(i).max_by(|&a, &b| sizes[a].total_cmp(&sizes[b]))).collect()
}

/// At most `count` evenly spaced rows of positive weight.
pub(crate) fn weighted_rows(design: Design, weights: &Weights, count: usize) -> Vec<usize> {
    spread(&Vec::from_iter((0..design.x.nrows()).filter(|&i| weights.at(i) > 0.0)), count)
}

/// Some rows and columns of Z.
fn cells(design: Design, rows: &[usize], columns: &[usize]) -> Result<Array2<f64>> {
    let [center, factors] =
        [design.center, design.factors].map(|all| Vec::from_iter(columns.iter().map(|&j| all[j])));
    let x = design.x.select_rows(rows);
    Design { x: x.select_columns(columns), center: &center, factors: &factors }.to_dense(None)
}

/// Pivoted Gram–Schmidt: up to `most` times, removes the direction of the longest remaining line.
///
/// Returns the unit directions, end to end, and the relative tail variances. Entry i of the latter
/// is the mean square that remains after i directions, over the mean square at the start.
fn strongest_first(mut lines: Array2<f64>, most: usize) -> (Vec<f64>, Vec<f64>) {
    let (height, width) = lines.dim();
    let mut squares = Vec::from_iter(lines.lines().map(|line| dot(line, line)));
    let whole = squares.iter().sum::<f64>() / (height * width) as f64;
    let (mut directions, mut tail_variances) = (Vec::new(), vec![1.0]);
    for taken in 1..=most.min(height).min(width) {
        if whole == 0.0 || tail_variances[taken - 1] < EXHAUSTED {
            break;
        }
        let longest = (0..height).max_by(|&a, &b| squares[a].total_cmp(&squares[b])).unwrap_or(0);
        let mut direction = lines.line(longest).to_vec();
        orthogonalize(&directions, &mut direction);
        scale(1.0 / norm(&direction), &mut direction);
        for (line, squares) in lines.lines_mut().zip(&mut squares) {
            axpy(-dot(line, &direction), &direction, line);
            *squares = dot(line, line);
        }
        directions.extend(direction);
        let cells = ((height - taken) * (width - taken)) as f64;
        tail_variances.push(if cells > 0.0 {
            squares.iter().sum::<f64>() / cells / whole
        } else {
            0.0
        });
    }
    (directions, tail_variances)
}

/// The least of the relative tail variances that are more than rounding error.
fn weakest(tail_variances: &[f64]) -> f64 {
    tail_variances.iter().copied().filter(|&variance| variance >= EXHAUSTED).fold(1.0, f64::min)
}

/// The relative tail variance: the variance in a weak direction over the variance of a column. Z'Z
/// magnifies its rounding error in that direction by about the inverse.
#[derive(Clone, Copy)]
pub(crate) struct TailVariance {
    /// The value in the weakest direction that a fit can [`reach`]. Deflation must allow for it.
    pub reached: f64,
    /// The value in about the weakest direction that is fitted. It decides whether a plain Gram
    /// matrix is accurate enough.
    pub fitted: f64,
}

impl TailVariance {
    /// A flat spectrum, which is assumed for data that were not worth sampling.
    pub(crate) const FLAT: Self = Self { reached: 1.0, fitted: 1.0 };
}

/// Estimates the relative tail variance of Z from a small sample of its rows and columns.
pub(crate) fn tail_variance(
    design: Design,
    weights: &Weights,
    components: usize,
) -> Result<TailVariance> {
    let most = reach(components);
    let rows = weighted_rows(design, weights, sampled(most));
    let columns = spread(&Vec::from_iter(0..design.x.ncols()), CELLS_PER_DIRECTION * most);
    let tail_variances = strongest_first(cells(design, &rows, &columns)?, most).1;
    let fitted = &tail_variances[..tail_variances.len().min(components.saturating_add(3))];
    Ok(TailVariance { reached: weakest(&tail_variances), fitted: weakest(fitted) })
}

/// The seconds of [`tail_variance`].
pub(crate) fn tail_variance_cost(n: usize, p: usize, components: usize) -> f64 {
    let most = reach(components).min(n).min(p);
    let rows = n.min(sampled(most)) as f64;
    let line = cost::read(p.min(CELLS_PER_DIRECTION * most) as f64);
    rows * (most + 2) as f64 * (line + Cost::LineStart.value())
}

/// The seconds that deflation adds to Z'Z, with about as many directions as components.
pub(crate) fn cost(n: f64, p: f64, components: usize) -> f64 {
    let (count, most) = ((components.min(MOST_DIRECTIONS) as f64).min(p), reach(components));
    let sample = n.min(sampled(most) as f64) * p;
    // Finding each direction takes three passes over the sample. They run on one thread, so they
    // count double.
    let finding = 6.0 * (most as f64).min(p) * cost::read(sample);
    let widening = cost::symmetric(p + count, n) - cost::symmetric(p, n);
    finding + cost::product(n * p, 2.0 * count) + n * p * Cost::SymmetricPacking.value() + widening
}

impl DominantDirections {
    pub(crate) fn none(width: usize) -> Self {
        Self { tests: Array2::zeros((0, width)), directions: Array2::zeros((0, width)) }
    }

    /// The orthonormal dominant directions of some lines, and their least relative tail variance.
    /// Directions are kept until the tail variance falls to `slack` times that least value, so a
    /// `slack` of 0 keeps all that were found.
    fn of_lines(lines: Array2<f64>, most: usize, slack: f64) -> (Self, f64) {
        let width = lines.ncols();
        let (mut directions, tail_variances) = strongest_first(lines, most);
        let floor = slack * weakest(&tail_variances);
        directions.truncate(
            width * tail_variances.iter().take_while(|&&variance| variance > floor).count(),
        );
        let directions = from_rows(directions, width);
        (Self { tests: directions.clone(), directions }, weakest(&tail_variances))
    }

    /// The orthonormal dominant directions for Z'Z, with an entry for each column of Z.
    pub(crate) fn of_columns(
        design: Design,
        weights: &Weights,
        components: usize,
        slack: f64,
    ) -> Result<Self> {
        Ok(Self::of_sampled_rows(design, weights, components, slack)?.0)
    }

    fn of_sampled_rows(
        design: Design,
        weights: &Weights,
        components: usize,
        slack: f64,
    ) -> Result<(Self, f64)> {
        let most = reach(components);
        let rows = weighted_rows(design, weights, sampled(most));
        memory::require_arrays(1, (rows.len() + 2 * most.min(rows.len()), design.x.ncols()))?;
        Ok(Self::of_lines(design.select_rows(&rows).to_dense(None)?, most, slack))
    }

    /// The orthonormal dominant directions for ZZ', with an entry for each weighted row of Z.
    /// `squares` holds each column's sum of squares.
    pub(crate) fn of_rows(
        design: Design,
        weights: &Weights,
        squares: &[f64],
        components: usize,
    ) -> Result<Self> {
        let (most, rows) = (reach(components), Vec::from_iter(0..design.x.nrows()));
        let columns = largest_of_runs(squares, sampled(most));
        memory::require_arrays(2, (rows.len(), columns.len()))?;
        let mut lines = row_major(cells(design, &rows, &columns)?.t());
        lines.lines_mut().for_each(|line| multiply(weights.roots(), line));
        Ok(Self::of_lines(lines, most, 0.0).0)
    }

    /// The dominant directions for Z'Z if the [`tail_variance`] is under `threshold`, or else none.
    /// `squares` holds each column's sum of squares. The search divides each column by its norm, so
    /// that its rounding error stays relative to that column.
    pub(crate) fn if_ill_conditioned(
        design: Design,
        weights: &Weights,
        squares: &[f64],
        components: usize,
        (threshold, slack): (f64, f64),
    ) -> Result<Self> {
        let norms = Vec::from_iter(squares.iter().map(|squares| squares.sqrt()));
        let inverses = inverses(&norms);
        let mut factors = design.factors.to_vec();
        multiply(Some(&inverses), &mut factors);
        let design = Design { factors: &factors, ..design };
        // On a narrow Z, `tail_variance` would take all columns and so do the search's work twice.
        let is_wide = squares.len() > CELLS_PER_DIRECTION * reach(components);
        if is_wide && tail_variance(design, weights, components)?.reached >= threshold {
            return Ok(Self::none(squares.len()));
        }
        let (dominant, reached) = Self::of_sampled_rows(design, weights, components, slack)?;
        if !is_wide && reached >= threshold {
            return Ok(Self::none(squares.len()));
        }
        let unit = dominant.directions;
        Ok(Self { tests: &unit * &aview1(&inverses), directions: unit * aview1(&norms) })
    }

    /// The number of directions, k.
    pub(crate) fn count(&self) -> usize {
        self.directions.nrows()
    }

    /// The length of a direction, w.
    pub(crate) fn width(&self) -> usize {
        self.directions.ncols()
    }

    /// Lifts r, (w), to (r, Vr), (w + k), so that [E, T] times the result is Z·r.
    pub(crate) fn lift(&self, r: &[f64]) -> Vec<f64> {
        r.iter().copied().chain(self.directions.lines().map(|v| dot(v, r))).collect()
    }

    /// Lowers (a, b), (w + k), to a + V'b, (w). This turns (E'u, T'u) into Z'u.
    pub(crate) fn lower(&self, mut lifted: Vec<f64>) -> Vec<f64> {
        let scores = lifted.split_off(self.width());
        if !scores.is_empty() {
            axpy(1.0, &combine(&scores, self.directions.flat(), self.width()), &mut lifted);
        }
        lifted
    }

    /// Applies [`Self::lower`] to each row: (m, w + k) to (m, w).
    pub(crate) fn lower_rows(&self, lifted: ArrayView2<f64>) -> Result<Array2<f64>> {
        let mut out = memory::zeros(lifted.nrows(), self.width())?;
        out.assign(&lifted.slice(s![.., ..self.width()]));
        let scores = lifted.slice(s![.., self.width()..]);
        gemm::add_product(1.0, scores, self.directions.view(), out.view_mut());
        Ok(out)
    }

    /// Splits a line z into its scores t and the remainder e = z − V't, and returns (e, t).
    pub(crate) fn deflated(&self, line: &[f64]) -> Vec<f64> {
        let scores = Vec::from_iter(self.tests.lines().map(|test| dot(test, line)));
        let mut rest = line.to_vec();
        axpy(-1.0, &combine(&scores, self.directions.flat(), self.width()), &mut rest);
        [rest, scores].concat()
    }

    /// Deflates a block of lines, and packs it as the first w + k rows of a symmetric product's
    /// factor. The block holds the lines themselves if `as_terms`, and their transpose otherwise.
    pub(crate) fn pack(&self, block: &ScaledLines, as_terms: bool, packed: &mut Packed) {
        let mut buffer = Vec::new();
        let tile = block.copy_to(&mut buffer);
        let (height, length) = tile.dim();
        let scores = self.take_scores(if as_terms { tile } else { tile.reversed_axes() });
        let ones = vec![1.0; height.max(length)];
        let rest = ScaledLines {
            lines: &Vec::from_iter(buffer.chunks(length)),
            shift: Shift::PerLine(&vec![0.0; height]),
            line_factors: &ones[..height],
            position_factors: &ones[..length],
        };
        if as_terms {
            packed.set_columns(0, &rest)
        } else {
            packed.set_rows(0, &rest)
        }
        for (k, scores) in scores.lines().enumerate() {
            packed.set_row(self.width() + k, scores.iter().copied());
        }
    }

    /// Overwrites lines (m, w) with their remainder E, and returns their scores T', (k, m).
    fn take_scores(&self, lines: ArrayViewMut2<f64>) -> Array2<f64> {
        let mut scores = Array2::zeros((self.count(), lines.nrows()));
        gemm::add_product(1.0, self.tests.view(), lines.t(), scores.view_mut());
        gemm::add_product(-1.0, scores.t(), self.directions.view(), lines);
        scores
    }
}

/// 1 / each size, or 0 for 0.
pub(crate) fn inverses(sizes: &[f64]) -> Vec<f64> {
    sizes.iter().map(|&size| if size > 0.0 { 1.0 / size } else { 0.0 }).collect()
}
