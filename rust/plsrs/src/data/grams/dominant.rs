//! Cross-products that keep their digits on data with a few strong directions, such as spectra.
//!
//! Write Z = E + TV, where the k rows of V are strong directions and T their scores. That holds for
//! any V, so a few rows of Z can choose it. With G the cross-products of [E, T], and r lifted to
//! (r, Vr), Z'Z·r is G times the lifted r, lowered by the transposed step. The rounding of E'E is
//! then relative to E, which is small. It costs about 6k/p more than Z'Z.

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

/// Below this [`tail_variance`], a plain Z'Z starts to lose the last components.
pub(crate) const ILL_CONDITIONED: f64 = 1e-4;

/// More directions than these are seldom strong, and cost as much as a QR.
pub(crate) const MOST_DIRECTIONS: usize = 48;

/// What is left at this level is the rounding of the sample: Z has no further rank.
const EXHAUSTED: f64 = 1e-27;

/// The lines of a sample beyond two for each direction, and how many cells of a line [`tail_variance`]
/// looks at for each.
const SPARE_LINES: usize = 8;
const CELLS_PER_DIRECTION: usize = 4;

/// Directions within this factor of the weakest need not be peeled for products.
pub(crate) const SLACK: f64 = 30.0;

/// k directions among the w positions of the lines that a symmetric product sums over.
#[derive(Clone)]
pub(crate) struct DominantDirections {
    /// (k, w): a line's scores are its products with these.
    tests: Array2<f64>,
    /// V, (k, w).
    pub directions: Array2<f64>,
}

/// The directions that a fit can reach. It finds weak ones sooner than their rank would say.
pub(crate) fn reach(components: usize) -> usize {
    (components.saturating_add(components / 2 + 2)).min(MOST_DIRECTIONS)
}

/// The lines of the sample that finds this many directions.
fn sampled(directions: usize) -> usize {
    2 * directions + SPARE_LINES
}

/// At most `count` evenly spaced items.
pub(crate) fn spread(items: &[usize], count: usize) -> Vec<usize> {
    let count = count.min(items.len());
    (0..count).map(|i| items[(2 * i + 1) * items.len() / (2 * count)]).collect()
}

/// The position of the largest size in each of at most `count` runs of equal length. Unlike evenly
/// spaced columns, these include one with a spike.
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

/// Gram–Schmidt on the longest line that is left. Returns the unit directions, and the mean square
/// that is left in a direction before each of them and after the last, over the first of those.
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

/// The least of some levels that is more than rounding.
fn weakest(tail_variances: &[f64]) -> f64 {
    tail_variances
        .iter()
        .copied()
        .filter(|&tail_variance| tail_variance >= EXHAUSTED)
        .fold(1.0, f64::min)
}

/// The variance in a weak direction over that of a column. Its inverse is about the factor by which
/// Z'Z magnifies its rounding there.
#[derive(Clone, Copy)]
pub(crate) struct TailVariance {
    /// In the weakest direction that a fit can reach, which a peel must allow for.
    pub reached: f64,
    /// In about the weakest that it fits, which decides whether a plain square will do.
    pub fitted: f64,
}

impl TailVariance {
    /// That of data which were not worth a look.
    pub(crate) const FLAT: Self = Self { reached: 1.0, fitted: 1.0 };
}

/// As a small sample of Z shows it.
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

/// The seconds that a peel adds to Z'Z, if it has about as many directions as a fit has components.
pub(crate) fn cost(n: f64, p: f64, components: usize) -> f64 {
    let (count, most) = ((components.min(MOST_DIRECTIONS) as f64).min(p), reach(components));
    let sample = n.min(sampled(most) as f64) * p;
    // Finding them takes three passes over the sample for each, on one thread, so it counts double.
    let finding = 6.0 * (most as f64).min(p) * cost::read(sample);
    let widening = cost::symmetric(p + count, n) - cost::symmetric(p, n);
    finding + cost::product(n * p, 2.0 * count) + n * p * Cost::SymmetricPacking.value() + widening
}

impl DominantDirections {
    pub(crate) fn none(width: usize) -> Self {
        Self { tests: Array2::zeros((0, width)), directions: Array2::zeros((0, width)) }
    }

    /// The orthonormal directions of some lines, down to `slack` times the weakest. With a `slack`
    /// of 0 they are all that were found. Also returns that weakest level.
    fn of_lines(lines: Array2<f64>, most: usize, slack: f64) -> (Self, f64) {
        let width = lines.ncols();
        let (mut directions, tail_variances) = strongest_first(lines, most);
        let enough = slack * weakest(&tail_variances);
        directions.truncate(
            width
                * tail_variances
                    .iter()
                    .take_while(|&&tail_variance| tail_variance > enough)
                    .count(),
        );
        let directions = from_rows(directions, width);
        (Self { tests: directions.clone(), directions }, weakest(&tail_variances))
    }

    /// Orthonormal directions among the columns of Z, for Z'Z.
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

    /// Orthonormal directions among the weighted rows of Z, for ZZ'. Its columns have these `squares`.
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

    /// For Z'Z, if its [`tail_variance`] is under `threshold`. Each column counts in units of its own norm,
    /// whose `squares` are given, so that its rounding stays relative to it.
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
        // The look at a narrow Z would take all its columns, and so do the same work twice.
        let is_wide = squares.len() > CELLS_PER_DIRECTION * reach(components);
        if is_wide && tail_variance(design, weights, components)?.reached >= threshold {
            return Ok(Self::none(squares.len()));
        }
        let (found, reached) = Self::of_sampled_rows(design, weights, components, slack)?;
        if !is_wide && reached >= threshold {
            return Ok(Self::none(squares.len()));
        }
        let unit = found.directions;
        Ok(Self { tests: &unit * &aview1(&inverses), directions: unit * aview1(&norms) })
    }

    /// k.
    pub(crate) fn count(&self) -> usize {
        self.directions.nrows()
    }

    /// w.
    pub(crate) fn width(&self) -> usize {
        self.directions.ncols()
    }

    /// (r, Vr).
    pub(crate) fn lift(&self, r: &[f64]) -> Vec<f64> {
        r.iter().copied().chain(self.directions.lines().map(|v| dot(v, r))).collect()
    }

    /// From (E'u, T'u) to Z'u.
    pub(crate) fn lower(&self, mut lifted: Vec<f64>) -> Vec<f64> {
        let strong = lifted.split_off(self.width());
        if !strong.is_empty() {
            axpy(1.0, &combine(&strong, self.directions.flat(), self.width()), &mut lifted);
        }
        lifted
    }

    /// The same for each row: (m, w + k) to (m, w).
    pub(crate) fn lower_rows(&self, lifted: ArrayView2<f64>) -> Result<Array2<f64>> {
        let mut out = memory::zeros(lifted.nrows(), self.width())?;
        out.assign(&lifted.slice(s![.., ..self.width()]));
        let strong = lifted.slice(s![.., self.width()..]);
        gemm::add_product(1.0, strong, self.directions.view(), out.view_mut());
        Ok(out)
    }

    /// A line z as (e, t).
    pub(crate) fn deflated(&self, line: &[f64]) -> Vec<f64> {
        let scores = Vec::from_iter(self.tests.lines().map(|test| dot(test, line)));
        let mut rest = line.to_vec();
        axpy(-1.0, &combine(&scores, self.directions.flat(), self.width()), &mut rest);
        [rest, scores].concat()
    }

    /// Peels a block of lines, and packs it as the first w + k rows of a symmetric product's factor.
    /// The block holds the lines themselves if `as_terms`, and their transpose otherwise.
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

    /// Turns lines (m, w) into E, and returns T', (k, m).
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
