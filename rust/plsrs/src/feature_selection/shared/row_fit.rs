//! PLS of one response on one fold, from products with K = XX' (Rännar et al., 1994).
//!
//! It is the recursion of `solver/dual`, cut down to the held-out errors, since a search runs it
//! thousands of times on short vectors. Held-out rows have weight 0 and are carried along, so their
//! residuals are their errors.

use super::fold::FoldProblem;
use crate::accuracy::Accuracy;
use crate::accuracy::estimate::LOOSEST_ROW;
use crate::linalg::vector::{axpy, dot, multiply, product_squares, project_out, scale};

/// What is known of the rounding of the products.
#[derive(Clone, Copy)]
pub(super) struct Rounding {
    /// The weighted sum of squares of all columns that enter the products, even those subtracted.
    pub gross_squares: f64,
    /// Whether a part of K is stored, which squares the condition number. X(X'u) does not.
    pub stored: bool,
}

pub(super) struct RowFit<'a> {
    fold: &'a FoldProblem<'a>,
    rounding: Rounding,
    components: usize,
    /// The spread of y, which is the unit of the residuals.
    unit: f64,
    residuals: Vec<f64>,
    /// The scores, of unit weighted length, after the constant vector if there is an intercept.
    scores: Vec<f64>,
    /// The scores times the row weights.
    weighted_scores: Vec<f64>,
    /// With a stored K, the vector v for which the last score is K·W·v. Otherwise
    /// `rotation_squares` is r'r, for the rotation r with t = Xr.
    combination: Vec<f64>,
    rotation_squares: f64,
    /// The estimated error of a held-out prediction, in units of ε·sd(y).
    error_estimate: f64,
    /// Σ w·e² over the held-out rows, for each size so far.
    sums: Vec<f64>,
}

impl<'a> RowFit<'a> {
    pub(super) fn new(fold: &'a FoldProblem<'a>, components: usize, rounding: Rounding) -> Self {
        let (training, mut residuals) = (&fold.training, fold.deviations.row(0).to_vec());
        let (n, y) = (residuals.len(), &training.y.columns);
        let sums = vec![product_squares(&residuals, &fold.held_out_roots)];
        let unit = y.spread(0) * y.scaling.scale[0];
        scale(1.0 / unit, &mut residuals);
        let mut fit = Self {
            components: fold.components(components),
            scores: Vec::with_capacity((components + 1) * n),
            weighted_scores: Vec::with_capacity((components + 1) * n),
            combination: vec![0.0; n],
            rotation_squares: 0.0,
            error_estimate: 0.0,
            fold,
            rounding,
            unit,
            residuals,
            sums,
        };
        if training.scaling_options.intercept {
            fit.push_score(&vec![training.weights.total.sqrt().recip(); n]);
        }
        fit
    }

    fn push_score(&mut self, score: &[f64]) {
        let start = self.scores.len();
        self.scores.extend_from_slice(score);
        self.weighted_scores.extend_from_slice(score);
        multiply(self.fold.training.weights.values(), &mut self.weighted_scores[start..]);
    }

    /// Whether the error estimate is within its budget. A NaN, as from a response or a score of
    /// length 0, is not.
    pub(super) fn is_accurate(&self) -> bool {
        Accuracy::of_error(self.error_estimate) == Accuracy::Full
    }

    /// Whether it wants another product.
    pub(super) fn is_active(&self) -> bool {
        self.sums.len() <= self.components && self.is_accurate()
    }

    /// Writes the vector u to multiply by K: the weighted residuals.
    pub(super) fn propose(&mut self, u: &mut [f64]) {
        // Rounding leaves the residuals small parts along the earlier scores. K maps those to
        // scores, which `accept` projects out, so only the part along the constant must go here.
        let constant = ..u.len() * usize::from(self.fold.training.scaling_options.intercept);
        project_out(&self.weighted_scores[constant], &self.scores[constant], &mut self.residuals);
        u.copy_from_slice(&self.residuals);
        multiply(self.fold.training.weights.values(), u);
    }

    /// Takes the proposed u and K·u, which becomes the next score.
    pub(super) fn accept(&mut self, u: &[f64], score: &mut [f64]) {
        let weights = &self.fold.training.weights;
        let weighted_squares = |v: &[f64]| weights.roots().map_or(0.0, |r| product_squares(v, r));
        let weight_squares = dot(u, score).abs();
        // But for rounding, K·u is orthogonal to every earlier score but the last.
        let (last, mut overlap) = (self.scores.len().saturating_sub(u.len()), 0.0);
        if self.sums.len() > 1 {
            overlap = dot(&self.weighted_scores[last..], score);
            axpy(-overlap, &self.scores[last..], score);
        }
        project_out(&self.weighted_scores, &self.scores, score);
        let per_length = weighted_squares(score).sqrt().recip();
        scale(per_length, score);
        self.push_score(score);

        let (rows, ratio) = (weights.count as f64, overlap * per_length);
        let entry_size = self.rounding.gross_squares / rows;
        let magnification = if self.rounding.stored {
            scale(-ratio, &mut self.combination);
            axpy(per_length, &self.residuals, &mut self.combination);
            entry_size * weighted_squares(&self.combination).sqrt()
        } else {
            // The weight vectors are orthogonal, so their squares add up.
            self.rotation_squares *= ratio * ratio;
            self.rotation_squares += weight_squares * per_length * per_length;
            (entry_size * self.rotation_squares).sqrt()
        };
        let (remaining, loading) = (dot(u, &self.residuals).sqrt(), dot(u, score));
        // An error in the score changes its loading in proportion to the residual of y, and also
        // enters each row's prediction directly.
        let at_stake = remaining + loading.abs() * rows.sqrt() / LOOSEST_ROW;
        let held_out_squares = product_squares(score, &self.fold.held_out_roots);
        let reach = (held_out_squares / self.fold.held_out_weight * weights.total).sqrt().max(1.0);
        let safe = Accuracy::of_gram_score(magnification) == Accuracy::Full;
        self.error_estimate += if safe { magnification * at_stake * reach } else { f64::INFINITY };

        axpy(-loading, score, &mut self.residuals);
        let squares = product_squares(&self.residuals, &self.fold.held_out_roots);
        self.sums.push(squares * self.unit * self.unit);
    }

    /// Σ w·e² over the held-out rows. A size beyond the fold's rank repeats the last.
    pub(super) fn squared_errors(&self, size: usize) -> f64 {
        self.sums[size.min(self.sums.len() - 1)]
    }
}
