//! Is the cross-validated error lower than chance would make it?

use ndarray::{Array1, Array2, Axis};
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use super::CrossValidation;
use super::families::{self, Variant};
use super::folds::Folds;
use super::outcome::Keep;
use crate::error::{ensure, ensure_finite};
use crate::linalg::{Rows, blocks, control, memory};
use crate::{Data, Pls, Result};

/// The cross-validated error against those of shuffled responses.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PermutationTest {
    /// The error with all of the model's components: (q).
    pub rmse: Array1<f64>,
    /// The same for each shuffle of the rows of y: (permutations, q).
    pub null_rmse: Array2<f64>,
    /// (1 + the shuffles that do at least as well) / (1 + permutations): (q).
    pub pvalue: Array1<f64>,
}

/// An independent generator for each replicate, so that threads and batches change nothing.
pub(crate) fn generator(seed: u64, replicate: usize) -> ChaCha8Rng {
    let mut generator = ChaCha8Rng::seed_from_u64(seed);
    generator.set_stream(replicate as u64);
    generator
}

impl CrossValidation {
    /// Cross-validates `model` on `permutations` shuffles of y, all on the same folds. Shuffles
    /// run in batches that share the products of X.
    ///
    /// For classes the error is that of their indicators, and [`Folds::Count`] deals the rows out
    /// at random, because folds stratified by the true classes would favour those.
    pub fn permutation_test(
        &self,
        model: &Pls,
        data: &Data,
        permutations: usize,
        seed: u64,
    ) -> Result<PermutationTest> {
        ensure!(permutations > 0, Parameter, "n_permutations must be at least 1, got 0");
        ensure!(
            data.weights.is_none(),
            Parameter,
            "rows of unequal weight cannot be exchanged; drop the weights"
        );
        let mut accepted = model.accept(data)?;
        let y = accepted.sample.y.clone();
        let (q, n) = y.dim();
        let splits = match (accepted.sample.classes.take(), self.folds.count(n)?) {
            (Some(_), Some(count)) => {
                let mut labels: Vec<usize> = (0..n).map(|row| row % count).collect();
                labels.shuffle(&mut generator(seed, 0));
                Folds::Labels(labels).splits(n, None)?
            }
            _ => self.folds.splits(n, None)?,
        };
        let usable: Vec<usize> = (0..n).filter(|&row| accepted.sample.weight(row) > 0.0).collect();
        let held_out: f64 = splits
            .iter()
            .flat_map(|split| &split.test)
            .map(|&row| accepted.sample.weight(row))
            .sum();

        // Replicate 0 is y itself.
        let mut errors = memory::zeros(permutations.saturating_add(1), q)?;
        let per_replicate = q * (n + 2 * splits.len() * (model.n_components.min(n) + 1));
        let size = ((1 << 23) / per_replicate).clamp(1, 128_usize.div_ceil(q));
        for batch in blocks(0..permutations + 1, size) {
            let mut shuffled = memory::zeros(batch.len() * q, n)?;
            for (replicate, mut rows) in
                batch.clone().zip(shuffled.axis_chunks_iter_mut(Axis(0), q))
            {
                let mut order = usable.clone();
                if replicate > 0 {
                    order.shuffle(&mut generator(seed, replicate));
                }
                usable
                    .iter()
                    .zip(order)
                    .for_each(|(&to, from)| rows.column_mut(to).assign(&y.column(from)));
            }
            accepted.sample.y = shuffled;
            let variants: Vec<_> = blocks(0..batch.len() * q, q)
                .map(|responses| Variant { model, responses })
                .collect();
            let report =
                control::step(batch.start / size, (permutations + 1).div_ceil(size), || {
                    families::validate(&accepted, &variants, &splits, Keep::default())
                })?;
            for (replicate, outcomes) in batch.zip(report.outcomes) {
                for (k, error) in errors.line_mut(replicate).iter_mut().enumerate() {
                    let press: f64 =
                        outcomes.iter().map(|fold| fold.sums[model.n_components * q + k][0]).sum();
                    *error = (press / held_out).sqrt();
                }
            }
        }
        ensure_finite(&errors, "the cross-validated error")?;
        let as_good = |column: ndarray::ArrayView1<f64>| {
            let count = column.iter().filter(|&&error| error <= column[0] * (1.0 + 1e-10)).count();
            count as f64 / column.len() as f64
        };
        let pvalue = errors.map_axis(Axis(0), as_good);
        let (rmse, null_rmse) = errors.view().split_at(Axis(0), 1);
        Ok(PermutationTest {
            rmse: rmse.row(0).to_owned(),
            null_rmse: null_rmse.to_owned(),
            pvalue,
        })
    }
}
