//! Each fold's X'X, in blocks that are computed when a set of columns first needs them.
//!
//! The covered columns are cut into *tiles* of neighbours, and a block is the product of two tiles.
//! The *place* of a column is its index among the covered ones.
//!
//! With z standardized over all rows, a fold's own standardization is (z − mean)·factor, and its
//! X'X is that of all rows less that of the held-out ones, moved and scaled likewise.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use ndarray::{Array2, ArrayView2, ArrayViewMut2, aview1, s};

use super::fold::FoldProblems;
use crate::data::problem::Problem;
use crate::data::standardized::design::Design;
use crate::linalg::kernels::gemm;
use crate::linalg::vector::{axpy, multiply};
use crate::linalg::{Rows, blocks, row_major};
use crate::runtime::{control, cost, memory, parallel};
use crate::validation::splits::folds::is_partition;
use crate::{Result, Split};

/// Narrow intervals are joined into tiles of at least this many columns, and wide ones are cut.
const NARROWEST_TILE: usize = 16;
const WIDEST_TILE: usize = 128;

/// The rows that are multiplied between two checkpoints.
const ROWS_TOGETHER: usize = 1 << 14;

/// A run of consecutive entries of a list of places, all in one tile.
struct TilePart {
    tile: usize,
    /// Where the run is in the list. `offsets` has its positions in the tile.
    span: Range<usize>,
    offsets: Vec<usize>,
    /// Whether the run is the whole tile, in order.
    whole: bool,
}

/// What one fold has of the w columns that the blocks cover.
pub(super) struct FoldTiles {
    /// Where its held-out rows are in the copy of z.
    held_out: Range<usize>,
    pub means: Vec<f64>,
    pub factors: Vec<f64>,
    /// The norm of each column over all rows, in the fold's units. Rounding is relative to it.
    pub gross_norms: Vec<f64>,
    /// The fold's own Y'X: (q, w).
    pub cross: Array2<f64>,
}

pub(super) struct GramBlocks {
    /// The columns of X that are covered, in rising order.
    pub columns: Vec<usize>,
    tiles: Vec<Range<usize>>,
    pub folds: Vec<FoldTiles>,
    /// For each tile, a copy of z, (rows, its width): each fold's held-out rows in turn, and then
    /// all rows, unless the folds hold out every row exactly once.
    z: Vec<Array2<f64>>,
    /// The weights of the rows of `z`, unless all are 1.
    weights: Option<Vec<f64>>,
    /// The block of each pair of tiles a ≥ b. Each fold has one row, laid out as (the width of a,
    /// the width of b).
    stored: BTreeMap<(usize, usize), Array2<f64>>,
    cells: f64,
}

impl GramBlocks {
    /// Blocks that can serve any union of these intervals.
    pub(super) fn of_intervals(
        problems: &FoldProblems,
        intervals: &[Range<usize>],
    ) -> Result<Option<Self>> {
        let joined = intervals.chunks(NARROWEST_TILE.div_ceil(intervals[0].len()));
        let tiles = joined.flat_map(|run| cut(run[0].start..run[run.len() - 1].end));
        Self::new(problems, (0..problems.whole.shape().1).collect(), tiles.collect())
    }

    /// Blocks that can serve any subset of these columns.
    pub(super) fn of_columns(problems: &FoldProblems, columns: &[usize]) -> Result<Option<Self>> {
        Self::new(problems, columns.to_vec(), cut(0..columns.len()).collect())
    }

    /// `None` if a fold does not train on all other rows, or if the copy of z would be too large.
    fn new(
        problems: &FoldProblems,
        columns: Vec<usize>,
        tiles: Vec<Range<usize>>,
    ) -> Result<Option<Self>> {
        let (whole, splits) = (&problems.whole, &problems.splits);
        memory::require_vectors(4, whole.shape().0, "rows")?;
        let mut rows = Vec::from_iter(splits.iter().flat_map(|split| &split.test).copied());
        if !is_partition(splits, whole.shape().0) {
            rows.extend(0..whole.shape().0);
        }
        let cells = rows.len() as f64 * columns.len() as f64;
        if !splits.iter().all(Split::trains_on_the_rest) || !problems.have_room_for(cells) {
            return Ok(None);
        }
        let [center, factors] = [&whole.x.scaling.center, &whole.x.scaling.inverse]
            .map(|all| Vec::from_iter(columns.iter().map(|&j| all[j])));
        let x = whole.matrix.select_columns(&columns);
        let design = Design { x, center: &center, factors: &factors };
        let folds = FoldTiles::of_all(problems, &columns, design)?;
        memory::require(cells, || "a copy of the held-out rows".into(), "use fewer folds")?;
        let z = parallel::map(&tiles, 3.0 * cost::read(cells), |tile| {
            let (center, factors) = (&center[tile.clone()], &factors[tile.clone()]);
            let x = whole.matrix.select_columns(&columns[tile.clone()]);
            Design { x, center, factors }.select_rows(&rows).to_dense(None)
        })?;
        let weights = whole.weights.select(&rows);
        Ok(Some(Self { columns, tiles, folds, z, weights, stored: BTreeMap::new(), cells }))
    }

    /// Where some columns of X are among those that are covered.
    pub(super) fn places(&self, set: &[usize]) -> Vec<usize> {
        set.iter().map(|j| self.columns.partition_point(|column| column < j)).collect()
    }

    fn parts(&self, places: &[usize]) -> Vec<TilePart> {
        let (mut parts, mut done) = (Vec::new(), 0);
        while let Some(first) = places.get(done) {
            let tile = self.tiles.partition_point(|tile| tile.end <= *first);
            let span = &self.tiles[tile];
            let inside = places[done..].iter().take_while(|place| span.contains(place));
            let offsets = Vec::from_iter(inside.map(|place| place - span.start));
            let whole = offsets.len() == span.len() && offsets.is_sorted();
            let start = done;
            done += offsets.len();
            parts.push(TilePart { tile, span: start..done, offsets, whole });
        }
        parts
    }

    /// A fold's X'X for some rows and columns, given by their places. [`Self::provide`] must have
    /// computed their blocks.
    pub(super) fn gather(
        &self,
        fold: usize,
        rows: &[usize],
        columns: &[usize],
    ) -> Result<Array2<f64>> {
        let (mut out, across) = (memory::zeros(rows.len(), columns.len())?, self.parts(columns));
        for a in self.parts(rows) {
            control::checkpoint()?;
            for b in &across {
                let block = &self.stored[&(a.tile.max(b.tile), a.tile.min(b.tile))];
                let (block, width) = (block.line(fold), self.tiles[a.tile.min(b.tile)].len());
                for (row, i) in a.span.clone().zip(&a.offsets) {
                    let target = &mut out.line_mut(row)[b.span.clone()];
                    if a.tile < b.tile {
                        target
                            .iter_mut()
                            .zip(&b.offsets)
                            .for_each(|(to, j)| *to = block[j * width + i]);
                    } else if b.whole {
                        target.copy_from_slice(&block[i * width..][..width]);
                    } else {
                        target
                            .iter_mut()
                            .zip(&b.offsets)
                            .for_each(|(to, j)| *to = block[i * width + j]);
                    }
                }
            }
        }
        Ok(out)
    }

    /// z of a fold's m held-out rows at some places, times each of k vectors over those: (k, m).
    pub(super) fn held_out_products(
        &self,
        fold: usize,
        places: &[usize],
        vectors: ArrayView2<f64>,
    ) -> Result<Array2<f64>> {
        let rows = &self.folds[fold].held_out;
        let mut out = memory::zeros(vectors.nrows(), rows.len())?;
        for TilePart { tile, span, offsets, whole } in self.parts(places) {
            control::checkpoint()?;
            let z = self.z[tile].slice(s![rows.clone(), ..]);
            let cell = |(j, i): (usize, usize)| z[[i, offsets[j]]];
            let some = (!whole).then(|| Array2::from_shape_fn((offsets.len(), rows.len()), cell));
            let z = some.as_ref().map_or(z.t(), |some| some.view());
            gemm::add_product(1.0, vectors.slice(s![.., span]), z, out.view_mut());
        }
        Ok(out)
    }

    /// Computes the blocks that some sets of places lack. Returns whether there was room for them.
    pub(super) fn provide<'s>(
        &mut self,
        problems: &FoldProblems,
        sets: impl Iterator<Item = &'s Vec<usize>>,
    ) -> Result<bool> {
        let (mut lacking, mut cells) = (BTreeSet::new(), 0.0);
        for parts in sets.map(|places| self.parts(places)) {
            control::checkpoint()?;
            for (index, TilePart { tile: a, .. }) in parts.iter().enumerate() {
                for TilePart { tile: b, .. } in &parts[..=index] {
                    if !self.stored.contains_key(&(*a, *b)) && lacking.insert((*a, *b)) {
                        cells +=
                            (self.folds.len() * self.tiles[*a].len() * self.tiles[*b].len()) as f64;
                    }
                }
                if !problems.have_room_for(self.cells + cells) {
                    return Ok(false);
                }
            }
        }
        memory::require(cells, || "the folds' cross-products".into(), "use fewer folds")?;
        let rows = problems.whole.shape().0 as f64;
        let seconds = cost::product(cells, rows / self.folds.len() as f64);
        let computed =
            parallel::map_steps(&lacking, seconds, |&(a, b)| self.compute(problems, [a, b]))?;
        self.stored.extend(lacking.into_iter().zip(computed));
        self.cells += cells;
        Ok(true)
    }

    /// Adds the weighted products of two tiles over some rows of the copy.
    fn add_products(
        &self,
        tiles: [usize; 2],
        rows: Range<usize>,
        mut sum: ArrayViewMut2<f64>,
    ) -> Result<()> {
        for rows in blocks(rows, ROWS_TOGETHER) {
            control::checkpoint()?;
            let [left, right] = tiles.map(|tile| self.z[tile].slice(s![rows.clone(), ..]));
            let weighted = self.weights.as_ref().map(|w| &left.t() * &aview1(&w[rows]));
            let left = weighted.as_ref().map_or(left.t(), |weighted| weighted.view());
            gemm::add_product(1.0, left, right, sum.view_mut());
        }
        Ok(())
    }

    fn compute(&self, problems: &FoldProblems, tiles: [usize; 2]) -> Result<Array2<f64>> {
        let [a, b] = tiles.map(|tile| &self.tiles[tile]);
        let mut out = Array2::zeros((self.folds.len(), a.len() * b.len()));
        for (out, fold) in out.outer_iter_mut().zip(&self.folds) {
            let out = out.into_shape_with_order((a.len(), b.len())).expect("sizes agree");
            self.add_products(tiles, fold.held_out.clone(), out)?;
        }
        let all_rows = self.folds[self.folds.len() - 1].held_out.end..self.z[0].nrows();
        let mut total = Array2::zeros((a.len(), b.len()));
        if all_rows.is_empty() {
            out.lines().for_each(|held_out| axpy(1.0, held_out, total.flat_mut()));
        }
        self.add_products(tiles, all_rows, total.view_mut())?;

        for ((out, fold), problem) in out.lines_mut().zip(&self.folds).zip(&problems.folds) {
            let columns = || fold.means[b.clone()].iter().zip(&fold.factors[b.clone()]);
            for ((row, total), i) in out.chunks_mut(b.len()).zip(total.lines()).zip(a.clone()) {
                let (shift, ratio) =
                    (problem.training.weights.total * fold.means[i], problem.weight_ratio);
                let row_factor = fold.factors[i];
                for ((cell, total), (mean, factor)) in row.iter_mut().zip(total).zip(columns()) {
                    *cell = ((total - *cell) * ratio - shift * mean) * row_factor * factor;
                }
            }
        }
        Ok(out)
    }
}

/// A span as tiles of about equal width.
fn cut(span: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    let width = span.len().div_ceil(span.len().div_ceil(WIDEST_TILE));
    blocks(span, width)
}

impl FoldTiles {
    /// The means, factors and Y'X of every fold in these columns. `design` is z of these columns.
    fn of_all(problems: &FoldProblems, columns: &[usize], design: Design) -> Result<Vec<Self>> {
        let (whole, (n, _, q)) = (&problems.whole, problems.whole.shape());
        let mut responses = memory::zeros(problems.folds.len() * q, n)?;
        for (index, line) in responses.lines_mut().enumerate() {
            let (fold, k) = (&problems.folds[index / q], index % q);
            axpy(fold.training.y.columns.scaling.inverse[k], fold.deviations.line(k), line);
            multiply(fold.training.weights.values(), line);
        }
        let (products, mut all, mut end) = (design.transposed_times(&responses)?, Vec::new(), 0);
        for (index, (fold, split)) in problems.folds.iter().zip(&problems.splits).enumerate() {
            let means = Vec::from_iter(columns.iter().map(|&j| mean_of(whole, &fold.training, j)));
            let factors = Vec::from_iter(columns.iter().map(|&j| fold.factor(whole, j)));
            let mut cross = row_major(products.slice(s![index * q..(index + 1) * q, ..]));
            for (line, response) in cross.lines_mut().zip(responses.lines().skip(index * q)) {
                axpy(-response.iter().sum::<f64>(), &means, line);
                multiply(Some(&factors), line);
            }
            let gross_norm = |(&j, factor): (&usize, &f64)| {
                (whole.x.scaling.squares[j] * fold.weight_ratio).sqrt() * factor
            };
            let gross_norms = columns.iter().zip(&factors).map(gross_norm).collect();
            let held_out = end..end + split.test.len();
            end = held_out.end;
            all.push(Self { held_out, means, factors, gross_norms, cross });
        }
        Ok(all)
    }
}

/// The training mean of a column of z, or 0 without an intercept.
fn mean_of(whole: &Problem, training: &Problem, j: usize) -> f64 {
    // The remainder restores the digits of the mean that a large offset rounds away.
    let remainder = training.x.moments.remainder[j] / training.weights.total;
    let shift = training.x.scaling.center[j] - whole.x.scaling.center[j] + remainder;
    if whole.scaling_options.intercept { shift * whole.x.scaling.inverse[j] } else { 0.0 }
}
