//! One fold's recursion on one set of columns, which asks for a product with X'X at a time.

use std::borrow::Cow;

use ndarray::{Array2, ArrayView2};

use super::blocks::GramBlocks;
use super::fold::{FoldProblem, FoldProblems};
use crate::accuracy::Accuracy;
use crate::accuracy::noise_floor::NoiseFloor;
use crate::data::scaling::Scaling;
use crate::linalg::Rows;
use crate::linalg::vector::{axpy, dot, largest, multiply, product_squares};
use crate::solver::recursion::{Recursion, RecursionSettings};
use crate::solver::weights::weight_rule::{Deflation, MostCovariance};
use crate::{Result, Split};

pub(super) struct ColumnFit<'a> {
    fold: &'a FoldProblem<'a>,
    split: &'a Split,
    recursion: Recursion<'a, MostCovariance<'a>>,
    /// The sizes to report, the model without components among them.
    sizes: usize,
    /// Those of the fold's tiles, for these w columns.
    means: Vec<f64>,
    factors: Vec<f64>,
    gross_norms: Vec<f64>,
    /// The rotations so far times the factors, so that they apply to z: (k, w).
    directions: Vec<f64>,
}

fn picked(all: &[f64], places: &[usize]) -> Vec<f64> {
    places.iter().map(|&place| all[place]).collect()
}

impl<'a> ColumnFit<'a> {
    /// For the columns at some places of the blocks, in any order.
    pub(super) fn new(
        problems: &'a FoldProblems<'a>,
        blocks: &GramBlocks,
        index: usize,
        places: &[usize],
    ) -> Self {
        let (fold, tiles) = (&problems.folds[index], &blocks.folds[index]);
        let (training, all) = (&fold.training, &fold.training.x.scaling);
        let columns = Vec::from_iter(places.iter().map(|&place| blocks.columns[place]));
        let [center, scale, inverse, squares] =
            [&all.center, &all.scale, &all.inverse, &all.squares].map(|all| picked(all, &columns));
        let scaling = Scaling { center, scale, inverse, squares };
        let most = problems.components.min(places.len());
        let (components, shape) = (fold.components(most), (tiles.cross.nrows(), places.len()));
        let recursion = Recursion::new(
            MostCovariance::new(None, Deflation::Nipals, components * places.len()),
            Array2::from_shape_fn(shape, |(k, j)| tiles.cross[[k, places[j]]]),
            training.y.columns.spreads(),
            Cow::Owned(NoiseFloor::new(&scaling, training.weights.total, false)),
            RecursionSettings {
                components,
                y_norm: training.y.norm(),
                squared: true,
                short_recurrence: true,
            },
        );
        Self {
            split: &problems.splits[index],
            sizes: most + 1,
            means: picked(&tiles.means, places),
            factors: picked(&tiles.factors, places),
            gross_norms: picked(&tiles.gross_norms, places),
            directions: Vec::with_capacity(components * places.len()),
            fold,
            recursion,
        }
    }

    /// Finds the next [`Self::rotation`], unless the fit is complete or is going to be declined.
    pub(super) fn propose(&mut self) -> Result<bool> {
        Ok(self.recursion.accuracy() == Accuracy::Full && self.recursion.propose()?)
    }

    pub(super) fn rotation(&self) -> &[f64] {
        self.recursion.rotation()
    }

    /// Takes X'X times that rotation.
    pub(super) fn accept(&mut self, product: &[f64]) {
        let (squares, start) = (dot(self.rotation(), product), self.directions.len());
        let stored = product_squares(self.rotation(), &self.gross_norms);
        if self.recursion.accept(product, squares, Some(stored)) {
            self.directions.extend_from_slice(self.recursion.rotation());
            multiply(Some(&self.factors), &mut self.directions[start..]);
        }
    }

    /// The directions as an array: (k, w).
    pub(super) fn directions(&self) -> ArrayView2<'_, f64> {
        let shape = (self.recursion.score_squares().len(), self.factors.len());
        ArrayView2::from_shape(shape, &self.directions).expect("sizes agree")
    }

    /// Σ w·e² over the m held-out rows, (sizes, q), from their z times the directions, (k, m).
    /// Sizes beyond k repeat the last. `None` if the fit lost accuracy.
    pub(super) fn finish(self, mut scores: Array2<f64>) -> Option<Array2<f64>> {
        for (scores, direction) in scores.lines_mut().zip(self.directions.chunks(self.means.len()))
        {
            let at_mean = dot(direction, &self.means);
            scores.iter_mut().for_each(|score| *score -= at_mean);
        }
        let (training, rows) = (&self.fold.training, &self.split.test);
        let reach = |(scores, squares): (&[f64], &f64)| {
            largest(scores) * (training.weights.total / squares).sqrt()
        };
        let reaches = scores.lines().zip(self.recursion.score_squares()).map(reach);
        if self.recursion.accuracy_for_rows(reaches) != Accuracy::Full {
            return None;
        }
        let (units, roots) =
            (&training.y.columns.scaling.scale, picked(&self.fold.held_out_roots, rows));
        let mut sums = Array2::zeros((self.sizes, units.len()));
        for (k, deviations) in self.fold.deviations.lines().enumerate() {
            let mut errors = picked(deviations, rows);
            for size in 0..self.sizes {
                if (1..=scores.nrows()).contains(&size) {
                    let loading = self.recursion.y_loadings()[(size - 1) * units.len() + k];
                    axpy(-loading * units[k], scores.line(size - 1), &mut errors);
                }
                sums[[size, k]] = product_squares(&errors, &roots);
            }
        }
        sums.sum().is_finite().then_some(sums)
    }
}
