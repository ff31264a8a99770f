//! Tall or low-rank data as a few rows with the same cross-products.

use ndarray::{Array2, Axis, aview1, s};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::spectrum::{Source, WELL_CONDITIONED, coordinates};
use crate::Result;
use crate::linalg::decompose::{self, Eigen, Errors};
use crate::linalg::{Rows, memory};
use crate::solver::resolution::Resolution;

/// F and f with F'F = Z'Z and F'f = Z'y: all that any penalty needs of tall data.
pub(super) struct Reduction {
    pub factor: Array2<f64>,
    pub y: Vec<f64>,
    pub outside: f64,
    /// Whether the rows of F are orthogonal already.
    pub diagonal: bool,
}

impl Source<'_> {
    /// The shared part of the decomposition, for tall data.
    pub(super) fn reduce(&self) -> Result<Option<Reduction>> {
        let Some(problem) = self.problem().filter(|problem| problem.shape().0 > problem.shape().1)
        else {
            return Ok(None);
        };
        let (design, p) = (problem.design(), problem.shape().1);
        let y = aview1(&self.y).insert_axis(Axis(0));
        memory::require(
            10.0 * p as f64 * p as f64,
            || format!("the decomposition of {p} features"),
            "use method=\"golub_kahan\" with steps, or cross-validation",
        )?;
        let gram = design.gram(y, None)?;
        let Eigen { values, vectors } = decompose::symmetric_eigen(gram.slice(s![..p, ..p]))?;
        let rank = problem.x.scaling.squares.iter().filter(|&&squares| squares > 0.0).count();
        if values[..rank].iter().all(|value| value * WELL_CONDITIONED > values[0]) {
            let sigma = aview1(&values[..rank]).mapv(f64::sqrt);
            let vectors = vectors.slice(s![..rank, ..]);
            let z = vectors.dot(&gram.slice(s![p, ..p])) / &sigma;
            // The remainder is a difference, off by a rounding of λ₁‖β‖².
            let (outside, beta) = (gram[[p, p]] - z.dot(&z), &z / &sigma);
            if outside * WELL_CONDITIONED >= values[0] * beta.dot(&beta) {
                let factor = &vectors * &sigma.insert_axis(Axis(1));
                return Ok(Some(Reduction { factor, y: z.to_vec(), outside, diagonal: true }));
            }
        }
        let both = design.triangular_factor(y, None)?;
        Ok(Some(Reduction {
            factor: crate::linalg::row_major(both.slice(s![..p, ..p])),
            y: both.slice(s![..p, p]).to_vec(),
            outside: both[[p, p]].powi(2),
            diagonal: false,
        }))
    }

    /// The same for any shape, if the rank of X is not much above `bound`. The images of a few
    /// more random vectors than that then span its whole range (Halko, Martinsson and Tropp, 2011).
    pub(super) fn reduce_low_rank(&self, bound: usize) -> Result<Option<Reduction>> {
        const SPARE: usize = 8;
        let Some(problem) = self.problem() else { return Ok(None) };
        let mut probes = memory::zeros(bound + SPARE, problem.shape().1)?;
        let mut random = ChaCha8Rng::seed_from_u64(0);
        for probe in probes.lines_mut() {
            for (entry, squares) in probe.iter_mut().zip(&problem.x.scaling.squares) {
                let unit = if *squares > 0.0 { 1.0 / squares.sqrt() } else { 0.0 };
                *entry = unit * random.random_range(-1.0..1.0);
            }
        }
        let images =
            decompose::svd(problem.design().times(probes.view())?.view(), Errors::Overall)?;
        let is_noise = |value: &f64| {
            Resolution::of(problem)
                .negligible(probes.line(0), value * value / probes.nrows() as f64)
        };
        if !images.values.get(bound + SPARE / 2).is_none_or(is_noise) {
            return Ok(None);
        }
        let (y, outside) = coordinates(&images.right, &self.y);
        let factor = problem.design().transposed_times(&images.right)?;
        Ok(Some(Reduction { factor, y, outside, diagonal: false }))
    }
}
