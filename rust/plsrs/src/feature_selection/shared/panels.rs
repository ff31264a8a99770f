//! Each interval's standardized columns, from which any fold gets products with its XX'.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, ArrayViewMut2, ShapeBuilder, aview_mut1, aview1};

use super::fold::FoldProblems;
use crate::Result;
use crate::data::standardized::design::Design;
use crate::linalg::kernels::gemm;
use crate::linalg::simd::WIDEST;
use crate::linalg::vector::{dot, multiply};
use crate::linalg::{Rows, blocks};
use crate::runtime::memory::{self, Aligned};
use crate::runtime::{control, cost, parallel};

/// A panel has at most this many cells, so that it stays in cache between its two products.
const PANEL_CELLS: usize = 1 << 15;
const NARROWEST_PANEL: usize = 64;

/// A matrix each of whose rows starts on a cache line.
struct AlignedRows {
    cells: Aligned,
    shape: (usize, usize),
}

impl AlignedRows {
    fn of(matrix: ArrayView2<f64>) -> Self {
        let (shape, stride) = (matrix.dim(), matrix.ncols().next_multiple_of(WIDEST));
        let mut cells = Aligned::zeros(shape.0 * stride);
        for (to, from) in cells.chunks_mut(stride).zip(matrix.outer_iter()) {
            aview_mut1(&mut to[..shape.1]).assign(&from);
        }
        Self { cells, shape }
    }

    fn view(&self) -> ArrayView2<'_, f64> {
        let strides = (self.shape.1.next_multiple_of(WIDEST), 1);
        ArrayView2::from_shape(self.shape.strides(strides), &self.cells).expect("sizes agree")
    }
}

/// w neighbouring columns. With F a fold's scale factors, their part of its XX' is Z·F²·Z'.
/// Centring on the fold's means is left to the recursion.
struct Panel {
    /// Z, standardized over all rows, (n, w), and a copy of Z', since products run along rows.
    by_rows: AlignedRows,
    by_columns: AlignedRows,
    /// The diagonal of each fold's F²: (folds, w).
    squared_factors: Array2<f64>,
    /// The weighted squares of all rows in each fold's units.
    gross_squares: Vec<f64>,
}

pub(super) struct IntervalPanels {
    pub intervals: Vec<Range<usize>>,
    /// The panels of each interval.
    panels: Vec<Vec<Panel>>,
}

impl Panel {
    fn new(problems: &FoldProblems, span: Range<usize>) -> Result<Self> {
        let (whole, columns) = (&problems.whole, Vec::from_iter(span.clone()));
        let all = &whole.x.scaling;
        let (center, factors) = (&all.center[span.clone()], &all.inverse[span.clone()]);
        let x = whole.matrix.select_columns(&columns);
        let z = Design { x, center, factors }.to_dense(None)?;
        let (by_rows, by_columns) = (AlignedRows::of(z.view()), AlignedRows::of(z.t()));
        let mut squared_factors = Array2::zeros((problems.folds.len(), span.len()));
        let mut gross_squares = Vec::new();
        for (line, fold) in squared_factors.lines_mut().zip(&problems.folds) {
            line.iter_mut().zip(span.clone()).for_each(|(f, j)| *f = fold.factor(whole, j).powi(2));
            gross_squares.push(dot(line, &all.squares[span.clone()]) * fold.weight_ratio);
        }
        Ok(Self { by_rows, by_columns, squared_factors, gross_squares })
    }
}

impl IntervalPanels {
    pub(super) fn new(problems: &FoldProblems, intervals: &[Range<usize>]) -> Result<Self> {
        let (n, p, _) = problems.whole.shape();
        let cells = (2 * n + WIDEST + problems.folds.len()) as f64 * p as f64
            + (intervals.len() * WIDEST) as f64 * n as f64;
        memory::require(cells, || "two copies of X".into(), "use fewer features")?;
        let widest = (PANEL_CELLS / n).max(NARROWEST_PANEL);
        let panels = parallel::map(intervals, 3.0 * cost::read(cells), |interval| {
            let width = interval.len().div_ceil(interval.len().div_ceil(widest));
            let panel = |span| control::checkpoint().and_then(|()| Panel::new(problems, span));
            blocks(interval.clone(), width).map(panel).collect()
        })?;
        Ok(Self { intervals: intervals.to_vec(), panels })
    }

    fn of(&self, intervals: &[usize]) -> impl Iterator<Item = &Panel> {
        intervals.iter().flat_map(|&interval| &self.panels[interval])
    }

    /// The sum of squares of some intervals over all rows, in a fold's units. The rounding error of
    /// the fold's products with them is relative to it.
    pub(super) fn gross_squares(&self, intervals: &[usize], fold: usize) -> f64 {
        self.of(intervals).map(|panel| panel.gross_squares[fold]).sum()
    }

    /// Adds sign·XX'·u of some intervals, for each fold's own X and u: both arrays are (folds, n).
    pub(super) fn add_products(
        &self,
        (sign, intervals): (f64, &[usize]),
        vectors: ArrayView2<f64>,
        mut out: ArrayViewMut2<f64>,
    ) -> Result<()> {
        for panel in self.of(intervals) {
            control::checkpoint()?;
            let mut weights = Array2::zeros(panel.squared_factors.dim());
            gemm::add_product(1.0, vectors, panel.by_rows.view(), weights.view_mut());
            multiply(Some(panel.squared_factors.flat()), weights.flat_mut());
            gemm::add_product(sign, weights.view(), panel.by_columns.view(), out.view_mut());
        }
        Ok(())
    }

    /// Adds sign·XX' of some intervals to a fold's (n, n) matrix.
    pub(super) fn add_kernel(
        &self,
        (sign, intervals): (f64, &[usize]),
        fold: usize,
        kernel: &mut Array2<f64>,
    ) -> Result<()> {
        for panel in self.of(intervals) {
            control::checkpoint()?;
            let scaled = &panel.by_rows.view() * &aview1(panel.squared_factors.line(fold));
            gemm::add_product(sign, scaled.view(), panel.by_columns.view(), kernel.view_mut());
        }
        Ok(())
    }
}
