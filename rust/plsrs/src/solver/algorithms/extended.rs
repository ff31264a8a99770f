//! The PLS recursion in double-double arithmetic, for data on which the other algorithms estimate
//! too large an error.
//!
//! Its errors also grow with the square of the condition number, but from 10⁻³². X is read as it
//! is, and centred in the sums, so not even a mean is rounded. Cost: one read of X for each
//! component, at about ten times the arithmetic.

use crate::Result;
use crate::accuracy::Accuracy;
use crate::accuracy::estimate::largest_share;
use crate::accuracy::noise_floor::NoiseFloor;
use crate::data::problem::Problem;
use crate::features::metric::Metric;
use crate::linalg::double_double::{DoubleDouble, axpy, dot, rounded};
use crate::linalg::{Rows, from_rows};
use crate::runtime::{control, memory};
use crate::solver::task::{Components, Task};
use crate::solver::weights::directions::dominant_responses;
use crate::solver::weights::sparsity::Sparsity;
use crate::solver::weights::weight_rule::Deflation;

/// The most projections of one vector. Each gains 32 digits, so these cover the range of sizes that
/// columns may have.
const MOST_PASSES: usize = 8;

/// A projection that keeps this share of a vector's sum of squares is the last: it has cost only
/// four of the 32 digits.
const SETTLED: f64 = 1e-8;

/// Terms this many times the size of y leave a prediction in double precision under six digits.
const MOST_CANCELLATION: f64 = 1e10;

type Vector = Vec<DoubleDouble>;

/// Double-double products with Z, the standardized and weighted X.
struct Standardized<'a> {
    problem: &'a Problem<'a>,
    /// The means of the raw columns, or zeros without an intercept.
    center: Vector,
}

impl<'a> Standardized<'a> {
    /// Also returns the q rows of Y'Z.
    fn new(problem: &'a Problem<'a>) -> Result<(Self, Vec<Vector>)> {
        let (n, p, q) = problem.shape();
        let (weights, y) = (&problem.weights, problem.y.times(None)?);
        let weighted = |i: usize, k: usize| {
            if k == q {
                DoubleDouble::from(weights.at(i))
            } else {
                DoubleDouble::from(weights.at(i)) * y[[k, i]]
            }
        };
        let sums = problem.matrix.sum_rows((q + 1) * p, |i, row, sums| {
            sums.chunks_mut(p).enumerate().for_each(|(k, sums)| row.add_to(weighted(i, k), sums));
        })?;
        let total = |k: usize| (0..n).fold(DoubleDouble::default(), |sum, i| sum + weighted(i, k));
        let share = DoubleDouble::from(f64::from(problem.scaling_options.intercept)) / total(q);
        let center = sums[q * p..].iter().map(|&sum| sum * share).collect();
        let this = Self { problem, center };
        let cross = (0..q).map(|k| {
            let mut cross = sums[k * p..][..p].to_vec();
            axpy(-total(k), &this.center, &mut cross);
            this.scaled(&cross)
        });
        let cross = cross.collect();
        Ok((this, cross))
    }

    fn scaled(&self, v: &[DoubleDouble]) -> Vector {
        v.iter().zip(&self.problem.x.scaling.inverse).map(|(&v, &factor)| v * factor).collect()
    }

    /// Z'Z·r and t't.
    fn sweep(&self, rotation: &[DoubleDouble]) -> Result<(Vector, DoubleDouble)> {
        let (raw, p) = (self.scaled(rotation), rotation.len());
        let offset = dot(&raw, &self.center);
        // The last two sums are those of w·t and w·t².
        let mut sums = self.problem.matrix.sum_rows(p + 2, |i, row, sums| {
            let score = row.dot(&raw) - offset;
            let weighted = score * self.problem.weights.at(i);
            row.add_to(weighted, sums);
            (sums[p], sums[p + 1]) = (sums[p] + weighted, sums[p + 1] + weighted * score);
        })?;
        axpy(-sums[p], &self.center, &mut sums[..p]);
        Ok((self.scaled(&sums[..p]), sums[p + 1]))
    }
}

/// Vectors v that are orthogonal in the metric M, each paired with Mv / v'Mv.
struct Orthogonal<'a> {
    metric: Option<&'a Metric>,
    pairs: Vec<(Vector, Vector)>,
}

impl Orthogonal<'_> {
    /// Projects the stored vectors out of `v`, until only rounding relative to the result is left.
    fn exclude_from(&self, v: &mut [DoubleDouble]) {
        for _ in 0..MOST_PASSES {
            let before = dot(v, v).rounded();
            self.pairs.iter().for_each(|(vector, test)| axpy(-dot(test, v), vector, v));
            if dot(v, v).rounded() >= SETTLED * before {
                break;
            }
        }
    }

    /// Appends the part of `v` that is orthogonal to the stored vectors. Returns M times that part,
    /// scaled to a length near 1 in the metric.
    fn push(&mut self, mut v: Vector) -> Vector {
        self.exclude_from(&mut v);
        let mut image = v.clone();
        self.metric.inspect(|metric| metric.apply_double_double(&mut image));
        let squares = dot(&v, &image);
        self.pairs.push((v, times(&image, DoubleDouble::from(1.0) / squares)));
        times(&image, (1.0 / squares.rounded().sqrt()).into())
    }
}

fn times(v: &[DoubleDouble], factor: DoubleDouble) -> Vector {
    let mut product = vec![DoubleDouble::default(); v.len()];
    axpy(factor, v, &mut product);
    product
}

pub(crate) fn solve(task: Task, deflation: Deflation) -> Result<Components> {
    let Task { problem, metric, sparsity, components, .. } = task;
    let (_, p, q) = problem.shape();
    let (noise_floor, y_norm) = (&NoiseFloor::of(problem), problem.y.norm());
    let extended = Extended { metric, sparsity, components, deflation, noise_floor, y_norm };
    extended.require_memory(p, q)?;
    let (z, cross) = Standardized::new(problem)?;
    let fitted = extended.run(cross, |rotation| z.sweep(rotation))?;
    Ok(Components { accuracy: accuracy_once_rounded(&fitted, problem, noise_floor), ..fitted })
}

/// The accuracy of exact components once they are rounded to double precision for predictions,
/// whose terms may cancel.
fn accuracy_once_rounded(
    fitted: &Components,
    problem: &Problem,
    noise_floor: &NoiseFloor,
) -> Accuracy {
    let y_norms =
        Vec::from_iter(problem.y.columns.scaling.squares.iter().map(|squares| squares.sqrt()));
    let terms =
        fitted.rotations.lines().zip(fitted.y_loadings.lines()).map(|(rotation, loading)| {
            let share = largest_share(loading.iter().copied(), &y_norms);
            noise_floor.gross_squares(rotation).sqrt() * share
        });
    if terms.sum::<f64>() > MOST_CANCELLATION { Accuracy::Lost } else { Accuracy::Full }
}

/// The double-double recursion, whose products may come from X or from a stored Gram matrix.
#[derive(Clone, Copy)]
pub(crate) struct Extended<'a> {
    pub metric: Option<&'a Metric>,
    pub sparsity: Option<&'a Sparsity>,
    pub components: usize,
    pub deflation: Deflation,
    pub noise_floor: &'a NoiseFloor,
    /// The Frobenius norm of Y, against which Y'X is judged.
    pub y_norm: f64,
}

impl Extended<'_> {
    pub(crate) fn require_memory(self, p: usize, q: usize) -> Result<()> {
        memory::require(
            p as f64 * (16 * self.components + 22 * (q + 1)) as f64,
            || "a fit of these ill-conditioned data in extended precision".into(),
            "use fewer components or responses",
        )
    }

    /// Fits from the q rows of Y'X. `image` returns X'X·r and t't for a rotation r.
    pub(crate) fn run(
        self,
        mut cross: Vec<Vector>,
        image: impl Fn(&[DoubleDouble]) -> Result<(Vector, DoubleDouble)>,
    ) -> Result<Components> {
        let Self { metric, sparsity, components, deflation, noise_floor, y_norm } = self;
        let (q, p) = (cross.len(), cross[0].len());
        let [mut directions, mut loading_span] =
            [(); 2].map(|()| Orthogonal { metric, pairs: vec![] });
        let (mut rotations, mut loadings) = (Vec::<Vector>::new(), Vec::<Vector>::new());
        let mut weights = Vec::new();
        let mut y_loadings = Vec::new();
        let mut score_squares = Vec::new();
        for count in 0..components {
            control::advance(count, components);
            let avoided = if deflation == Deflation::Simpls { &loading_span } else { &directions };
            cross.iter_mut().for_each(|row| avoided.exclude_from(row));
            let rounded_cross = from_rows(rounded(&cross.concat()), p);
            if noise_floor.exhausted(rounded_cross.flat(), y_norm) {
                break;
            }
            let mut direction = vec![DoubleDouble::default(); p];
            let mix = dominant_responses(&rounded_cross, metric, count)?;
            mix.iter()
                .zip(&cross)
                .for_each(|(&share, row)| axpy(share.into(), row, &mut direction));
            let sparse = sparsity.map(|sparsity| sparsity.weight(&rounded_cross, &mix, count));
            let weight = match sparse.transpose()?.flatten() {
                Some(weight) => {
                    let weight = Vec::from_iter(weight.into_iter().map(DoubleDouble::from));
                    directions.push(weight.clone());
                    weight
                }
                None => directions.push(direction),
            };

            // r = w − Σ (pⱼ'w) rⱼ
            let mut rotation = weight.clone();
            for (loading, earlier) in loadings.iter().zip(&rotations) {
                axpy(-dot(loading, &rotation), earlier, &mut rotation);
            }
            let (product, squares) = image(&rotation)?;
            if noise_floor.negligible(&rounded(&rotation), squares.rounded()) {
                break;
            }
            for row in &mut cross {
                let y_loading = dot(row, &rotation) / squares;
                axpy(-y_loading, &product, row);
                y_loadings.push(y_loading.rounded());
            }
            loadings.push(times(&product, DoubleDouble::from(1.0) / squares));
            if deflation == Deflation::Simpls {
                loading_span.push(product);
            }
            rotations.push(rotation);
            weights.extend(rounded(&weight));
            score_squares.push(squares.rounded());
        }
        Ok(Components {
            weights: from_rows(weights, p),
            loadings: from_rows(rounded(&loadings.concat()), p),
            rotations: from_rows(rounded(&rotations.concat()), p),
            y_loadings: from_rows(y_loadings, q),
            score_squares,
            ..Components::default()
        })
    }
}
