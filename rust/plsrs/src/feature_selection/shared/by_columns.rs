//! Cross-validation of sets with fewer columns than rows, from the blocks of each fold's X'X.
//!
//! A job is a few sets on one fold. Their *base* is the columns that all of them have, or that any
//! has. They advance together, so that the X'X of the base serves all of them in one product of
//! matrices.

use std::slice::ChunksMut;
use std::sync::atomic::{AtomicBool, Ordering};

use ndarray::{Array2, Axis, aview_mut1, aview1, s};

use super::blocks::GramBlocks;
use super::column_fit::ColumnFit;
use super::fold::FoldProblems;
use crate::Result;
use crate::validation::routes::driver::{self, Multiplier, SteppedFit};

use crate::linalg::Rows;
use crate::linalg::kernels::gemm;
use crate::linalg::vector::dot;
use crate::runtime::cost::{self, Cost};
use crate::runtime::{control, memory, parallel};

/// The most sets in a job. More would share more, and leave cores idle.
const SETS_PER_JOB: usize = 10;

/// Some sets, by the places of their columns among those of the blocks.
struct Batch {
    /// The intersection of the sets or their union, whichever makes less work.
    base: Vec<usize>,
    sets: Vec<ColumnSet>,
}

/// One set of a batch.
struct ColumnSet {
    /// The places of the set's columns: first those in the base, and then the others.
    places: Vec<usize>,
    /// The position in the base of each column that the set has there.
    in_base: Vec<usize>,
    /// Whether any fold has declined the set. One is enough, so the order of the folds changes no
    /// result.
    declined: AtomicBool,
}

impl Batch {
    fn new(sets: &[Vec<usize>]) -> Self {
        let mut all = sets.concat();
        all.sort_unstable();
        let in_at_least = |least: usize| {
            let runs = all.chunk_by(|a, b| a == b).filter(|run| run.len() >= least);
            Vec::from_iter(runs.map(|run| run[0]))
        };
        let seconds = |base: &Vec<usize>| {
            let extra_work = |set: &Vec<usize>| set.len().saturating_sub(base.len()) * set.len();
            let shared = cost::product(base.len().pow(2) as f64, sets.len() as f64);
            shared + 2.0 * cost::read(sets.iter().map(extra_work).sum::<usize>() as f64)
        };
        let (common, any) = (in_at_least(sets.len()), in_at_least(1));
        let base = if seconds(&any) < seconds(&common) { any } else { common };
        let column_set = |set: &Vec<usize>| {
            let in_base = Vec::from_iter(set.iter().filter_map(|j| base.binary_search(j).ok()));
            let others = set.iter().filter(|j| base.binary_search(j).is_err());
            let places = in_base.iter().map(|&i| &base[i]).chain(others).copied().collect();
            ColumnSet { places, in_base, declined: AtomicBool::new(false) }
        };
        Self { sets: sets.iter().map(column_set).collect(), base }
    }
}

impl ColumnSet {
    /// The places of the set's columns that are not in the base.
    fn beyond_base(&self) -> &[usize] {
        &self.places[self.in_base.len()..]
    }

    fn is_declined(&self) -> bool {
        self.declined.load(Ordering::Relaxed)
    }

    /// Copies a vector's entries for the set's columns in the base to their positions in
    /// `over_base`.
    fn spread(&self, vector: impl IntoIterator<Item = f64>, over_base: &mut [f64]) {
        self.in_base.iter().zip(vector).for_each(|(&i, entry)| over_base[i] = entry);
    }

    /// X'X·r for the set, given the base's X'X times r, and the rows of X'X for the other columns.
    fn product(&self, rotation: &[f64], of_base: &[f64], strip: &Array2<f64>) -> Vec<f64> {
        let (in_base, beyond_base) = rotation.split_at(self.in_base.len());
        let mut product = Vec::with_capacity(rotation.len());
        product.extend(self.in_base.iter().map(|&i| of_base[i]));
        product.extend(strip.lines().map(|line| dot(in_base, line)));
        let out = aview_mut1(&mut product).insert_axis(Axis(0));
        gemm::add_product(1.0, aview1(beyond_base).insert_axis(Axis(0)), strip.view(), out);
        product
    }
}

/// One set on one fold, under way.
struct SetFit<'a> {
    /// The index of the set in the batch.
    index: usize,
    set: &'a ColumnSet,
    /// The rows of X'X for its columns beyond the base.
    strip: Array2<f64>,
    fit: ColumnFit<'a>,
    active: bool,
}

impl SteppedFit for SetFit<'_> {
    fn propose(&mut self) -> Result<()> {
        self.active = self.fit.propose()?;
        Ok(())
    }

    fn is_active(&self) -> bool {
        self.active
    }

    /// Completes the product that the base has given.
    fn accept(&mut self, of_base: &mut [f64]) -> Result<()> {
        self.fit.accept(&self.set.product(self.fit.rotation(), of_base, &self.strip));
        Ok(())
    }
}

/// One fold's X'X of the base.
struct BaseGram {
    gram: Array2<f64>,
    /// Every set keeps its row, declined or not, so that the shape of the product is always the
    /// same.
    rotations: Array2<f64>,
    products: Array2<f64>,
}

impl<'a> Multiplier<SetFit<'a>> for BaseGram {
    fn multiply(&mut self, _: usize, active: &mut [&mut SetFit<'a>]) -> Result<ChunksMut<'_, f64>> {
        control::checkpoint()?;
        for SetFit { index, set, fit, .. } in active.iter().map(|set| &**set) {
            set.spread(fit.rotation().iter().copied(), self.rotations.line_mut(*index));
        }
        let width = self.gram.ncols();
        self.products.fill(0.0);
        let products = self.products.slice_mut(s![.., ..width]);
        gemm::add_product(1.0, self.rotations.view(), self.gram.view(), products);
        // The rows of the active sets move up, in their order.
        let stride = self.products.ncols();
        let cells = self.products.flat_mut();
        for (place, set) in active.iter().enumerate().filter(|(place, set)| set.index != *place) {
            cells.copy_within(set.index * stride..(set.index + 1) * stride, place * stride);
        }
        Ok(cells.chunks_mut(stride))
    }
}

/// The mean squared errors of each set that is not declined. `None` if the blocks have no room.
pub(super) fn errors(
    problems: &FoldProblems,
    blocks: &mut GramBlocks,
    sets: &[&[usize]],
) -> Result<Option<Vec<Option<Array2<f64>>>>> {
    let places = Vec::from_iter(sets.iter().map(|set| blocks.places(set)));
    let size = sets.len().div_ceil(sets.len().div_ceil(SETS_PER_JOB));
    let batches = Vec::from_iter(places.chunks(size).map(Batch::new));
    let wanted = places.iter().chain(batches.iter().map(|batch| &batch.base));
    if !control::stage(0.0, 0.3, || blocks.provide(problems, wanted))? {
        return Ok(None);
    }
    let step = |set: &&[usize]| cost::read(set.len().pow(2) as f64) + Cost::FoldGramStep.value();
    let (blocks, folds) = (&*blocks, problems.folds.len());
    let seconds = (folds * problems.components) as f64 * sets.iter().map(step).sum::<f64>();
    let jobs = batches.iter().flat_map(|batch| (0..folds).map(move |fold| (batch, fold)));
    let job_sums = control::stage(0.3, 1.0, || {
        parallel::map_steps(jobs, seconds, |(batch, fold)| fit(problems, blocks, batch, fold))
    })?;

    let mut errors = Vec::new();
    for (batch, by_fold) in batches.iter().zip(job_sums.chunks(folds)) {
        for (index, set) in batch.sets.iter().enumerate() {
            let sums = by_fold.iter().filter_map(|sums| sums[index].clone());
            let total = sums.reduce(|total, sums| total + sums).filter(|_| !set.is_declined());
            errors.push(total.map(|total| total / problems.held_out_weight));
        }
    }
    Ok(Some(errors))
}

/// One fold's sums of squared errors for each set of a batch.
fn fit(
    problems: &FoldProblems,
    blocks: &GramBlocks,
    Batch { base, sets }: &Batch,
    fold: usize,
) -> Result<Vec<Option<Array2<f64>>>> {
    let mut sums = vec![None; sets.len()];
    let open = Vec::from_iter((0..sets.len()).filter(|&index| !sets[index].is_declined()));
    if open.is_empty() {
        return Ok(sums);
    }
    let gram = blocks.gather(fold, base, base)?;
    let vectors = 3 * problems.components + problems.whole.shape().2 + 12;
    memory::require_arrays(open.len(), (vectors, base.len()))?;
    let start = |&index: &usize| {
        let set = &sets[index];
        let strip = blocks.gather(fold, set.beyond_base(), &set.places)?;
        let fit = ColumnFit::new(problems, blocks, fold, &set.places);
        Ok(SetFit { index, set, strip, fit, active: false })
    };
    let mut fits = open.iter().map(start).collect::<Result<Vec<_>>>()?;

    let rotations = Array2::zeros((sets.len(), base.len()));
    // Even an empty base has a row of products for each set.
    let products = Array2::zeros((sets.len(), base.len().max(1)));
    driver::advance(&mut fits, &mut BaseGram { gram, rotations, products })?;
    let most = problems.components;
    let mut directions = memory::zeros(sets.len() * most, base.len())?;
    for SetFit { index, set, fit, .. } in &fits {
        for (k, direction) in fit.directions().outer_iter().enumerate() {
            set.spread(direction.iter().copied(), directions.line_mut(index * most + k));
        }
    }
    let of_base = blocks.held_out_products(fold, base, directions.view())?;
    for SetFit { index, set, fit, .. } in fits {
        let beyond_base = fit.directions().slice_move(s![.., set.in_base.len()..]);
        let mut scores = blocks.held_out_products(fold, set.beyond_base(), beyond_base)?;
        scores += &of_base.slice(s![index * most..index * most + beyond_base.nrows(), ..]);
        memory::require_vectors(2, scores.ncols(), "rows")?;
        sums[index] = fit.finish(scores);
        set.declined.fetch_or(sums[index].is_none(), Ordering::Relaxed);
    }
    Ok(sums)
}
