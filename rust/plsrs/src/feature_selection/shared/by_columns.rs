//! Narrow sets of columns: each fold's X'X is gathered from its blocks.
//!
//! A job is a few sets on one fold. They advance together, so that the X'X of their base serves all
//! of them in one product of matrices.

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
    /// What all of them have, or what any has, whichever makes less work.
    base: Vec<usize>,
    rivals: Vec<Rival>,
}

struct Rival {
    /// Its places in the base, and then its others.
    places: Vec<usize>,
    /// Where the former are in the base.
    in_base: Vec<usize>,
    /// One refusal settles a set, so the order in which its folds come to it changes no result.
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
            let own = |set: &Vec<usize>| set.len().saturating_sub(base.len()) * set.len();
            let shared = cost::product(base.len().pow(2) as f64, sets.len() as f64);
            shared + 2.0 * cost::read(sets.iter().map(own).sum::<usize>() as f64)
        };
        let (common, any) = (in_at_least(sets.len()), in_at_least(1));
        let base = if seconds(&any) < seconds(&common) { any } else { common };
        let rival = |set: &Vec<usize>| {
            let in_base = Vec::from_iter(set.iter().filter_map(|j| base.binary_search(j).ok()));
            let others = set.iter().filter(|j| base.binary_search(j).is_err());
            let places = in_base.iter().map(|&i| &base[i]).chain(others).copied().collect();
            Rival { places, in_base, declined: AtomicBool::new(false) }
        };
        Self { rivals: sets.iter().map(rival).collect(), base }
    }
}

impl Rival {
    /// Its places beyond the base.
    fn own(&self) -> &[usize] {
        &self.places[self.in_base.len()..]
    }

    fn is_declined(&self) -> bool {
        self.declined.load(Ordering::Relaxed)
    }

    /// Writes its part of a vector into one over the base.
    fn spread(&self, vector: impl IntoIterator<Item = f64>, over_base: &mut [f64]) {
        self.in_base.iter().zip(vector).for_each(|(&i, entry)| over_base[i] = entry);
    }

    /// X'X·r, given the part that the base makes of it, and the rows of X'X for its own columns.
    fn product(&self, rotation: &[f64], of_base: &[f64], strip: &Array2<f64>) -> Vec<f64> {
        let (in_base, own) = rotation.split_at(self.in_base.len());
        let mut product = Vec::with_capacity(rotation.len());
        product.extend(self.in_base.iter().map(|&i| of_base[i]));
        product.extend(strip.lines().map(|line| dot(in_base, line)));
        let out = aview_mut1(&mut product).insert_axis(Axis(0));
        gemm::add_product(1.0, aview1(own).insert_axis(Axis(0)), strip.view(), out);
        product
    }
}

/// One set on one fold, under way.
struct RivalFit<'a> {
    /// Its place in the batch.
    index: usize,
    rival: &'a Rival,
    /// The rows of X'X for its columns beyond the base.
    strip: Array2<f64>,
    fit: ColumnFit<'a>,
    active: bool,
}

impl SteppedFit for RivalFit<'_> {
    fn propose(&mut self) -> Result<()> {
        self.active = self.fit.propose()?;
        Ok(())
    }

    fn is_active(&self) -> bool {
        self.active
    }

    /// Completes the product that the base has given.
    fn accept(&mut self, of_base: &mut [f64]) -> Result<()> {
        self.fit.accept(&self.rival.product(self.fit.rotation(), of_base, &self.strip));
        Ok(())
    }
}

/// One fold's X'X of the base.
struct BaseGram {
    gram: Array2<f64>,
    /// Every set keeps its row, declined or not, so that the shape of the product is always the same.
    rotations: Array2<f64>,
    products: Array2<f64>,
}

impl<'a> Multiplier<RivalFit<'a>> for BaseGram {
    fn multiply(
        &mut self,
        _: usize,
        active: &mut [&mut RivalFit<'a>],
    ) -> Result<ChunksMut<'_, f64>> {
        control::checkpoint()?;
        for RivalFit { index, rival, fit, .. } in active.iter().map(|set| &**set) {
            rival.spread(fit.rotation().iter().copied(), self.rotations.line_mut(*index));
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
    let found = control::stage(0.3, 1.0, || {
        parallel::map_steps(jobs, seconds, |(batch, fold)| fit(problems, blocks, batch, fold))
    })?;

    let mut errors = Vec::new();
    for (batch, by_fold) in batches.iter().zip(found.chunks(folds)) {
        for (index, rival) in batch.rivals.iter().enumerate() {
            let sums = by_fold.iter().filter_map(|sums| sums[index].clone());
            let total = sums.reduce(|total, sums| total + sums).filter(|_| !rival.is_declined());
            errors.push(total.map(|total| total / problems.held_out_weight));
        }
    }
    Ok(Some(errors))
}

/// One fold's sums of squared errors for each set of a batch.
fn fit(
    problems: &FoldProblems,
    blocks: &GramBlocks,
    Batch { base, rivals }: &Batch,
    fold: usize,
) -> Result<Vec<Option<Array2<f64>>>> {
    let mut sums = vec![None; rivals.len()];
    let open = Vec::from_iter((0..rivals.len()).filter(|&index| !rivals[index].is_declined()));
    if open.is_empty() {
        return Ok(sums);
    }
    let gram = blocks.gather(fold, base, base)?;
    let vectors = 3 * problems.components + problems.whole.shape().2 + 12;
    memory::require_arrays(open.len(), (vectors, base.len()))?;
    let start = |&index: &usize| {
        let rival = &rivals[index];
        let strip = blocks.gather(fold, rival.own(), &rival.places)?;
        let fit = ColumnFit::new(problems, blocks, fold, &rival.places);
        Ok(RivalFit { index, rival, strip, fit, active: false })
    };
    let mut fits = open.iter().map(start).collect::<Result<Vec<_>>>()?;

    let rotations = Array2::zeros((rivals.len(), base.len()));
    // Even an empty base has a row of products for each set.
    let products = Array2::zeros((rivals.len(), base.len().max(1)));
    driver::advance(&mut fits, &mut BaseGram { gram, rotations, products })?;
    let most = problems.components;
    let mut directions = memory::zeros(rivals.len() * most, base.len())?;
    for RivalFit { index, rival, fit, .. } in &fits {
        for (k, direction) in fit.directions().outer_iter().enumerate() {
            rival.spread(direction.iter().copied(), directions.line_mut(index * most + k));
        }
    }
    let of_base = blocks.held_out_products(fold, base, directions.view())?;
    for RivalFit { index, rival, fit, .. } in fits {
        let own = fit.directions().slice_move(s![.., rival.in_base.len()..]);
        let mut scores = blocks.held_out_products(fold, rival.own(), own)?;
        scores += &of_base.slice(s![index * most..index * most + own.nrows(), ..]);
        memory::require_vectors(2, scores.ncols(), "rows")?;
        sums[index] = fit.finish(scores);
        rival.declined.fetch_or(sums[index].is_none(), Ordering::Relaxed);
    }
    Ok(sums)
}
