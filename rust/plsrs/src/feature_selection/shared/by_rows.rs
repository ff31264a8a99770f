//! Unions of intervals on few rows, for one response. XX' is the sum of the intervals' own, and all
//! folds advance together, so that every product is one of matrices.
//!
//! Where the sets of one step of a search have many columns in common, each fold's XX' of those is
//! stored, and only the interval that a set adds or drops is multiplied out.

use std::ops::Range;
use std::slice::ChunksMut;

use ndarray::{Array2, Array3, Axis};

use super::fold::FoldProblems;
use super::panels::IntervalPanels;
use super::row_fit::{Rounding, RowFit};
use crate::Result;
use crate::validation::routes::driver::{self, Multiplier, SteppedFit};

use crate::linalg::Rows;
use crate::linalg::kernels::gemm;
use crate::runtime::{control, cost, memory, parallel};

/// A stored XX' pays from this many columns for each row.
const COLUMNS_PER_ROW: usize = 3;

/// Building a stored XX' pays while n is at most this many times the number of products that a fold
/// takes in one step of the search.
const ROWS_PER_PRODUCT: usize = 4;

/// The number of sets that share one read of a stored XX'. More would leave cores idle.
const SETS_PER_JOB: usize = 5;

/// A column whose mean is over this many standard deviations has so few digits left that a fit may
/// stop at their rounding error, which [`RowFit`] does not check for.
const LARGEST_OFFSET: f64 = 1e6;

pub(super) struct IntervalProducts {
    panels: IntervalPanels,
    /// Each fold's XX' of the intervals `inside`, once a step has wanted it.
    kernels: Vec<Array2<f64>>,
    inside: Vec<usize>,
    /// Every interval that was ever added to `kernels`. Its rounding error stays after it is
    /// subtracted.
    entered: Vec<usize>,
}

/// A set of columns, as the intervals whose products are multiplied out.
struct Union {
    /// Its place among the sets.
    index: usize,
    intervals: Vec<usize>,
    components: usize,
}

/// Every fold of one set, under way.
struct UnionFit<'a> {
    union: &'a Union,
    folds: Vec<RowFit<'a>>,
    /// The vector that each fold has proposed: (folds, n).
    vectors: Array2<f64>,
}

impl SteppedFit for UnionFit<'_> {
    fn propose(&mut self) -> Result<()> {
        let folds = self.folds.iter_mut().zip(self.vectors.lines_mut());
        folds.filter(|(fit, _)| fit.is_active()).for_each(|(fit, u)| fit.propose(u));
        Ok(())
    }

    /// One inaccurate fold declines the whole set.
    fn is_active(&self) -> bool {
        self.folds.iter().any(RowFit::is_active) && self.folds.iter().all(RowFit::is_accurate)
    }

    fn accept(&mut self, products: &mut [f64]) -> Result<()> {
        let lines = self.vectors.lines().zip(products.chunks_mut(self.vectors.ncols()));
        let active = self.folds.iter_mut().zip(lines).filter(|(fit, _)| fit.is_active());
        active.for_each(|(fit, (u, product))| fit.accept(u, product));
        Ok(())
    }
}

/// Each fold's XX' of a set: any stored part, and the products of the set's own intervals.
struct UnionKernels<'a> {
    source: &'a IntervalProducts,
    /// If there is a stored part: +1 if the set's intervals are added to it, or −1 if subtracted.
    sign: Option<f64>,
    /// The proposed vectors and their products, both (sets, folds, n).
    vectors: Array3<f64>,
    products: Array3<f64>,
}

impl<'a> Multiplier<UnionFit<'a>> for UnionKernels<'_> {
    fn multiply(
        &mut self,
        _: usize,
        active: &mut [&mut UnionFit<'a>],
    ) -> Result<ChunksMut<'_, f64>> {
        self.products.fill(0.0);
        if self.sign.is_some() {
            let slots = self.vectors.outer_iter_mut();
            slots.zip(&*active).for_each(|(mut slot, set)| slot.assign(&set.vectors));
            for (fold, kernel) in self.source.kernels.iter().enumerate() {
                control::checkpoint()?;
                let u = self.vectors.index_axis(Axis(1), fold);
                gemm::add_product(
                    1.0,
                    u,
                    kernel.view(),
                    self.products.index_axis_mut(Axis(1), fold),
                );
            }
        }
        for (set, out) in active.iter().zip(self.products.outer_iter_mut()) {
            let signed_intervals = (self.sign.unwrap_or(1.0), &set.union.intervals[..]);
            self.source.panels.add_products(signed_intervals, set.vectors.view(), out)?;
        }
        let (_, folds, n) = self.products.dim();
        Ok(self.products.as_slice_mut().expect("row-major").chunks_mut(folds * n))
    }
}

fn without(all: &[usize], some: &[usize]) -> Vec<usize> {
    all.iter().copied().filter(|item| some.binary_search(item).is_err()).collect()
}

impl IntervalProducts {
    /// `None` for data with too large an offset.
    pub(super) fn new(problems: &FoldProblems, intervals: &[Range<usize>]) -> Result<Option<Self>> {
        let x = &problems.whole.x.moments;
        let is_offset = |j: usize| x.mean[j].abs() > LARGEST_OFFSET * x.variance[j].sqrt();
        if (0..x.mean.len()).any(|j| is_offset(j) && !x.is_constant(j)) {
            return Ok(None);
        }
        let panels = IntervalPanels::new(problems, intervals)?;
        Ok(Some(Self { panels, kernels: Vec::new(), inside: Vec::new(), entered: Vec::new() }))
    }

    /// The mean squared errors of each set that is not declined.
    pub(super) fn errors(
        &mut self,
        problems: &FoldProblems,
        sets: &[&[usize]],
    ) -> Result<Vec<Option<Array2<f64>>>> {
        let union = |(index, set): (usize, &&[usize])| {
            let spans = &self.panels.intervals;
            let is_inside = |&i: &usize| set.binary_search(&spans[i].start).is_ok();
            let intervals = (0..spans.len()).filter(is_inside).collect();
            Union { index, intervals, components: problems.components.min(set.len()) }
        };
        let mut unions = Vec::from_iter(sets.iter().enumerate().map(union));
        let mut errors = vec![None; sets.len()];
        if let Some((sign, base)) = self.base_worth_storing(problems, &unions) {
            self.store(problems, &base)?;
            let relative = |union: &Union| {
                let members = &union.intervals;
                let intervals =
                    if sign > 0.0 { without(members, &base) } else { without(&base, members) };
                Union { intervals, ..*union }
            };
            let differences = Vec::from_iter(unions.iter().map(relative));
            control::stage(0.0, 0.5, || self.run(problems, &differences, Some(sign), &mut errors))?;
            unions.retain(|union| errors[union.index].is_none());
        }
        self.run(problems, &unions, None, &mut errors)?;
        Ok(errors)
    }

    /// The intervals whose XX' is worth storing, if any: those that all sets have, with the sign
    /// +1, or those that any set has, with −1.
    fn base_worth_storing(
        &self,
        problems: &FoldProblems,
        unions: &[Union],
    ) -> Option<(f64, Vec<usize>)> {
        let (spans, n) = (&self.panels.intervals, problems.whole.shape().0);
        let mut counts = vec![0; spans.len()];
        unions.iter().flat_map(|union| &union.intervals).for_each(|&i| counts[i] += 1);
        let in_at_least = |least| Vec::from_iter((0..spans.len()).filter(|&i| counts[i] >= least));
        let (common, any, first) =
            (in_at_least(unions.len()), in_at_least(1), &unions[0].intervals);
        let adds = first.len() - common.len() <= any.len() - first.len();
        let (sign, base) = if adds { (1.0, common) } else { (-1.0, any) };
        let width: usize = base.iter().map(|&i| spans[i].len()).sum();
        let pays = unions.len() > 1
            && width >= COLUMNS_PER_ROW * n
            && n <= ROWS_PER_PRODUCT * problems.components * unions.len();
        let cells = problems.folds.len() as f64 * n as f64 * n as f64;
        (pays && problems.have_room_for(cells)).then_some((sign, base))
    }

    /// Turns the stored matrices into those of `base`. After a failure there are none.
    fn store(&mut self, problems: &FoldProblems, base: &[usize]) -> Result<()> {
        let (mut kernels, inside) =
            (std::mem::take(&mut self.kernels), std::mem::take(&mut self.inside));
        let (added, dropped) = (without(base, &inside), without(&inside, base));
        let (n, width) = (problems.whole.shape().0, self.panels.intervals[0].len());
        while kernels.len() < problems.folds.len() {
            kernels.push(memory::zeros(n, n)?);
        }
        let depth = (kernels.len() * width * (added.len() + dropped.len())) as f64;
        parallel::map(
            kernels.iter_mut().enumerate(),
            cost::symmetric(n as f64, depth),
            |(fold, kernel)| {
                self.panels.add_kernel((1.0, &added), fold, kernel)?;
                self.panels.add_kernel((-1.0, &dropped), fold, kernel)
            },
        )?;
        self.entered.extend(added);
        (self.kernels, self.inside) = (kernels, base.to_vec());
        Ok(())
    }

    /// Fills in the errors of some sets. With a `sign`, a set's XX' is the stored one plus `sign`
    /// times that of its intervals.
    fn run(
        &self,
        problems: &FoldProblems,
        unions: &[Union],
        sign: Option<f64>,
        errors: &mut [Option<Array2<f64>>],
    ) -> Result<()> {
        let intervals: usize = unions.iter().map(|union| union.intervals.len()).sum();
        let cells = (intervals * self.panels.intervals[0].len() * problems.whole.shape().0) as f64;
        let seconds =
            2.0 * problems.components as f64 * cost::product(cells, problems.folds.len() as f64);
        let jobs = unions.chunks(if sign.is_some() { SETS_PER_JOB } else { 1 });
        let set_errors = parallel::map_steps(jobs, seconds, |job| self.fit(problems, job, sign))?;
        for (union, set_errors) in unions.iter().zip(set_errors.into_iter().flatten()) {
            errors[union.index] = set_errors;
        }
        Ok(())
    }

    /// Fits every fold of some sets in step, and gives each set's mean squared errors unless it is
    /// declined.
    fn fit(
        &self,
        problems: &FoldProblems,
        unions: &[Union],
        sign: Option<f64>,
    ) -> Result<Vec<Option<Array2<f64>>>> {
        let (n, folds) = (problems.whole.shape().0, problems.folds.len());
        let cells = 2.0 * (unions.len() * folds * (problems.components + 3)) as f64 * n as f64;
        memory::require(cells, || "the folds' scores".into(), "use fewer components")?;
        let (entered, stored) =
            (if sign.is_some() { &self.entered[..] } else { &[] }, sign.is_some());
        let start = |union: &Union, fold: usize| {
            let gross_squares = self.panels.gross_squares(entered, fold)
                + self.panels.gross_squares(&union.intervals, fold);
            RowFit::new(&problems.folds[fold], union.components, Rounding { gross_squares, stored })
        };
        let mut fits = Vec::from_iter(unions.iter().map(|union| UnionFit {
            union,
            folds: (0..folds).map(|fold| start(union, fold)).collect(),
            vectors: Array2::zeros((folds, n)),
        }));
        let vectors = Array3::zeros((unions.len(), folds, n));
        let products = vectors.clone();
        driver::advance(&mut fits, &mut UnionKernels { source: self, sign, vectors, products })?;
        let pooled = |UnionFit { union, folds: fits, .. }: UnionFit| {
            let sum = |size| fits.iter().map(|fit| fit.squared_errors(size)).sum::<f64>();
            let mean = |(size, _)| sum(size) / problems.held_out_weight;
            let errors = Array2::from_shape_fn((union.components + 1, 1), mean);
            let finite = errors.flat().iter().all(|error| error.is_finite());
            (finite && fits.iter().all(RowFit::is_accurate)).then_some(errors)
        };
        Ok(fits.into_iter().map(pooled).collect())
    }
}
