//! Reduces tall or low-rank data to a few rows with the same cross-products.

use ndarray::{Array2, Axis, aview1, s};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::source::Source;
use crate::Result;
use crate::accuracy::noise_floor::NoiseFloor;
use crate::linalg::decompose::{self, Eigen, SvdErrors};
use crate::linalg::vector::{axpy, combine, dot};
use crate::linalg::{Rows, from_rows};
use crate::runtime::memory;

/// Up to this condition number of X'X, its eigenvectors are as good as an SVD of X.
pub(super) const WELL_CONDITIONED: f64 = 1e6;

/// How many random vectors are drawn beyond the expected rank. This oversampling makes it very
/// unlikely that a direction of X is missed.
const SPARE: usize = 8;

/// A matrix F (`factor`) and a vector f (`y`) with F'F = Z'Z and F'f = Z'y, for the standardized
/// features Z. A fit under any penalty needs no more than these.
pub(super) struct Reduction {
    pub factor: Array2<f64>,
    pub y: Vec<f64>,
    /// ‖y‖² − ‖f‖², the sum of squares of the part of y that the reduction leaves out.
    pub outside: f64,
    /// Whether the rows of F are orthogonal already.
    pub diagonal: bool,
}

impl Source<'_> {
    /// Reduces tall data by the eigenvectors of Z'Z if they are accurate enough, and otherwise by a
    /// QR factorization. `None` for a kernel model, or unless there are more rows than features.
    pub(super) fn reduce(&self) -> Result<Option<Reduction>> {
        let Some(problem) = self.problem().filter(|problem| problem.shape().0 > problem.shape().1)
        else {
            return Ok(None);
        };
        let (design, p) = (problem.design(), problem.shape().1);
        let y = self.unweighted(from_rows(self.y.clone(), self.y.len()));
        let (y, roots) = (y.view(), self.weights.roots());
        memory::require(
            10.0 * p as f64 * p as f64,
            || format!("the decomposition of {p} features"),
            "choose the size by cross-validation, and take intervals from `Uncertainty::Jackknife`",
        )?;
        let gram = design.gram(y, roots)?;
        let Eigen { values, vectors } = decompose::symmetric_eigen(gram.slice(s![..p, ..p]))?;
        let rank = problem.x.scaling.nonzero_columns();
        if values[..rank].iter().all(|value| value * WELL_CONDITIONED > values[0]) {
            let sigma = aview1(&values[..rank]).mapv(f64::sqrt);
            let vectors = vectors.slice(s![..rank, ..]);
            let z = vectors.dot(&gram.slice(s![p, ..p])) / &sigma;
            // `outside` is a difference, with an error of about ε·λ₁‖β‖².
            let (outside, beta) = (gram[[p, p]] - z.dot(&z), &z / &sigma);
            if outside * WELL_CONDITIONED >= values[0] * beta.dot(&beta) {
                let factor = &vectors * &sigma.insert_axis(Axis(1));
                return Ok(Some(Reduction { factor, y: z.to_vec(), outside, diagonal: true }));
            }
        }
        let both = design.triangular_factor(y, roots)?;
        Ok(Some(Reduction {
            factor: crate::linalg::row_major(both.slice(s![..p, ..p])),
            y: both.slice(s![..p, p]).to_vec(),
            outside: both[[p, p]].powi(2),
            diagonal: false,
        }))
    }

    /// Reduces data of any shape whose rank is not much above `bound`. The products of X with
    /// `bound` + [`SPARE`] random vectors then span its whole range (Halko, Martinsson and Tropp,
    /// 2011). `None` for a kernel model, or if the rank is higher.
    pub(super) fn reduce_low_rank(&self, bound: usize) -> Result<Option<Reduction>> {
        let Some(problem) = self.problem() else { return Ok(None) };
        let mut probes = memory::zeros(bound + SPARE, problem.shape().1)?;
        let mut random = ChaCha8Rng::seed_from_u64(0);
        for probe in probes.lines_mut() {
            for (entry, squares) in probe.iter_mut().zip(&problem.x.scaling.squares) {
                let unit = if *squares > 0.0 { 1.0 / squares.sqrt() } else { 0.0 };
                *entry = unit * random.random_range(-1.0..1.0);
            }
        }
        let images = self.weighted(problem.design().times(probes.view())?);
        let images = decompose::svd(images.view(), SvdErrors::Overall)?;
        let is_noise = |value: &f64| {
            NoiseFloor::of(problem)
                .negligible(probes.line(0), value * value / probes.nrows() as f64)
        };
        if !images.values.get(bound + SPARE / 2).is_none_or(is_noise) {
            return Ok(None);
        }
        let (y, outside) = coordinates(&images.right, &self.y);
        let factor = problem.design().transposed_times(&self.weighted(images.right))?;
        Ok(Some(Reduction { factor, y, outside, diagonal: false }))
    }
}

/// The coordinates of y along orthonormal rows, and the sum of squares of the remainder.
pub(super) fn coordinates(rows: &Array2<f64>, y: &[f64]) -> (Vec<f64>, f64) {
    let z: Vec<f64> = rows.lines().map(|row| dot(row, y)).collect();
    let mut rest = y.to_vec();
    axpy(-1.0, &combine(&z, rows.flat(), y.len()), &mut rest);
    (z, dot(&rest, &rest))
}
