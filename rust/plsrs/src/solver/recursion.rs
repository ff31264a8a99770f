//! The recursion behind every algorithm that deflates only Y'X (Dayal and MacGregor, 1997).
//!
//! It never touches X. A [`WeightRule`] picks a weight, the recursion proposes its rotation r, the
//! caller returns X'X·r by any means (a sweep over X, a stored X'X, or one matrix product for many
//! folds), and the recursion accepts the component.

use std::borrow::Cow;

use ndarray::Array2;

use super::task::Components;
use super::weights::weight_rule::WeightRule;
use crate::Result;
use crate::accuracy::Accuracy;
use crate::accuracy::estimate::{ComponentError, ErrorEstimate, largest_share};
use crate::accuracy::noise_floor::{NoiseFloor, SCORE_NOISE};
use crate::data::grams::stored_gram::Image;
use crate::linalg::kernels::each_row;
use crate::linalg::vector::{dot, extend_scaled, project_out};
use crate::linalg::{Rows, from_rows};
use crate::runtime::{control, memory};

/// Once a stored X'X has raised the noise in Y'X this many times, an early end may be premature.
const NOISE_GROWTH: f64 = 30.0;

/// The short recurrence lets the scores drift from orthogonality by their condition number. It is
/// trusted up to this ratio of their squares.
const SHORT_RECURRENCE_RANGE: f64 = 1e10;

#[derive(Clone, Copy)]
pub(crate) struct RecursionSettings {
    pub components: usize,
    /// The Frobenius norm of Y, against which Y'X is judged.
    pub y_norm: f64,
    /// Whether products come from a stored X'X, which squares the condition number.
    pub squared: bool,
    /// Whether to forget rotations and loadings as soon as the recursion can.
    pub short_recurrence: bool,
}

pub(crate) struct Recursion<'a, Rule> {
    settings: RecursionSettings,
    rule: Rule,
    noise_floor: Cow<'a, NoiseFloor>,
    /// The deflated Y'X, (q, p).
    cross: Array2<f64>,
    /// The norm of each response about its mean, against which errors are judged.
    y_spreads: Vec<f64>,
    proposal: Vec<f64>,
    /// The gross squares of the weight behind it, whose terms may cancel in the proposal.
    weight_size: f64,
    /// An example of the rounding in Y'X, unless the settings are lean.
    error: Option<Vec<f64>>,
    rotations: Vec<f64>,
    loadings: Vec<f64>,
    y_loadings: Vec<f64>,
    score_squares: Vec<f64>,
    /// The norm against which Y'X is judged; the rounding of a stored X'X adds to it.
    noise_norm: f64,
    estimate: ErrorEstimate,
    accuracy: Accuracy,
    finished: bool,
}

impl<'a, Rule: WeightRule> Recursion<'a, Rule> {
    pub(crate) fn new(
        rule: Rule,
        cross: Array2<f64>,
        y_spreads: Vec<f64>,
        noise_floor: Cow<'a, NoiseFloor>,
        settings: RecursionSettings,
    ) -> Self {
        let capacity = settings.components * cross.ncols();
        let short_recurrence = settings.short_recurrence && rule.is_bidiagonal(cross.nrows());
        let kept = if short_recurrence { cross.ncols() } else { capacity };
        Self {
            settings: RecursionSettings { short_recurrence, ..settings },
            rule,
            error: (!settings.short_recurrence).then(|| noise_floor.example()),
            noise_floor,
            cross,
            y_spreads,
            proposal: Vec::new(),
            weight_size: 0.0,
            rotations: memory::reserved(kept),
            loadings: memory::reserved(kept),
            y_loadings: Vec::new(),
            score_squares: Vec::new(),
            noise_norm: settings.y_norm,
            estimate: ErrorEstimate::default(),
            accuracy: Accuracy::Full,
            finished: false,
        }
    }

    /// Cleans Y'X for one more component. Returns false if none is wanted, or only rounding is left.
    pub(super) fn prepare_next(&mut self) -> bool {
        self.finished |= self.score_squares.len() == self.settings.components;
        if self.finished {
            return false;
        }
        let thoroughly = self.noise_floor.is_extreme() || self.is_swamped();
        self.rule.remove_rounding(&mut self.cross, thoroughly);
        if self.noise_floor.exhausted(self.cross.flat(), self.noise_norm) {
            if self.noise_norm > NOISE_GROWTH * self.settings.y_norm {
                self.accuracy.lower_to(Accuracy::Doubtful);
            }
            self.finished = true;
        }
        !self.finished
    }

    /// Whether a score with these squares is far smaller than an earlier one.
    fn has_fallen(&self, squares: f64) -> bool {
        self.score_squares.iter().any(|&earlier| earlier > SHORT_RECURRENCE_RANGE * squares)
    }

    /// Whether the last loading may be mostly rounding, along a far larger column or score. The next
    /// weight meets it, so one projection would leave too much of that direction in Y'X.
    fn is_swamped(&self) -> bool {
        let has_fallen = || self.score_squares.last().is_some_and(|&last| self.has_fallen(last));
        let is_raw = !self.settings.short_recurrence && self.rule.is_bidiagonal(self.cross.nrows());
        is_raw && (self.noise_floor.is_graded() || has_fallen())
    }

    /// Replaces the deflated Y'X by F'X, for the residuals F so far. Deflation keeps the rounding
    /// of the whole Y'X, however little is left of it. Not for lean settings.
    pub(super) fn renew(&mut self, cross: Array2<f64>) {
        self.cross = cross;
        // The part of F along the scores is rounding, and F'X has it along the loadings.
        self.cross.lines_mut().for_each(|row| project_out(&self.rotations, &self.loadings, row));
        self.rule.forget_cross();
        self.rule.remove_rounding(&mut self.cross, true);
    }

    /// Finds the next [`Self::rotation`], or returns false when the fit is complete.
    pub(crate) fn propose(&mut self) -> Result<bool> {
        if !self.prepare_next() {
            return Ok(false);
        }
        let weight = self.rule.next(&self.cross)?;
        // r = w − Σ (pⱼ'w) rⱼ
        weight.clone_into(&mut self.proposal);
        self.weight_size = self.noise_floor.gross_squares(weight);
        project_out(&self.loadings, &self.rotations, &mut self.proposal);
        Ok(true)
    }

    pub(crate) fn rotation(&self) -> &[f64] {
        &self.proposal
    }

    /// Takes X'X·r and t't for the proposed r. `stored` is that of an [`Image`]. Returns whether
    /// the component was real.
    pub(crate) fn accept(&mut self, product: &[f64], squares: f64, stored: Option<f64>) -> bool {
        self.accept_for(product, squares, stored, None)
    }

    /// The same where Y'X is that of a factor of the responses. Their own Y't is then given.
    pub(super) fn accept_for(
        &mut self,
        product: &[f64],
        squares: f64,
        stored: Option<f64>,
        y_product: Option<&[f64]>,
    ) -> bool {
        let gross = self.noise_floor.gross_squares(&self.proposal);
        let stored = stored.unwrap_or(gross);
        let noise = SCORE_NOISE * gross.sqrt() * stored.sqrt();
        let drowned = self.settings.squared
            && squares <= noise
            && !self.noise_floor.negligible(&self.proposal, noise);
        if drowned || self.noise_floor.negligible(&self.proposal, squares) {
            self.accuracy.lower_to(if drowned { Accuracy::Lost } else { Accuracy::Full });
            self.finished = true;
            return false;
        }
        if self.settings.squared {
            self.accuracy.lower_to(Accuracy::of_gram_score(stored / squares));
        }
        if self.noise_floor.is_extreme() {
            self.accuracy.lower_to(Accuracy::Doubtful);
        }
        if self.settings.short_recurrence && self.has_fallen(squares) {
            self.accuracy.lower_to(Accuracy::Doubtful);
        }

        // The rounding of t along a far larger, earlier score spoils X't. With a bidiagonal P'W that
        // error lies along the weights and is removed from Y'X, but otherwise it must go now.
        let mut product = Cow::Borrowed(product);
        if !self.rule.is_bidiagonal(self.cross.nrows()) {
            project_out(&self.rotations, &self.loadings, product.to_mut());
        }
        let product = &*product;

        // c = Y't / t't and p = X't / t't
        let first = self.y_loadings.len();
        let of_rows =
            each_row::dots(self.cross.flat(), &self.proposal).into_iter().map(|sum| sum / squares);
        let own = if let Some(y_product) = y_product {
            self.y_loadings.extend(y_product.iter().map(|entry| entry / squares));
            Some(Vec::from_iter(of_rows))
        } else {
            self.y_loadings.extend(of_rows);
            None
        };
        let y_loading = &self.y_loadings[first..];
        let size = dot(y_loading, y_loading).sqrt();
        if self.settings.squared {
            self.noise_norm += stored.sqrt() * size;
        }
        // The rounding of all responses turns the weight, and each feels that by its own loading.
        let relative = largest_share(y_loading.iter().copied(), &self.y_spreads);
        let gain = (gross.max(self.weight_size) / squares).sqrt();
        let coarseness =
            if self.settings.squared { 1.0 } else { self.noise_floor.coarseness(&self.proposal) };
        let roundings =
            coarseness * gain * self.noise_norm * relative / size.max(f64::MIN_POSITIVE);
        let sizes = y_loading.iter().map(|loading| loading * squares.sqrt());
        let graded = self.noise_floor.is_graded();
        let effect = self.error.as_mut().and_then(|error| self.rule.effect_of(error, graded));
        let turn = effect.map(|effect| self.noise_floor.gross_squares(&effect).sqrt());
        let exposure = turn.map(|turn| (turn / gross.max(self.weight_size)).max(1.0));
        let penalization = self.rule.penalization(product.len()).min(exposure.unwrap_or(f64::MAX));
        let component_error =
            ComponentError { roundings, gain, exposure: exposure.unwrap_or(1.0), penalization };
        self.estimate.push(component_error, sizes, &self.y_spreads);
        self.rule.deflate(&mut self.cross, product, squares, own.as_deref().unwrap_or(y_loading));
        if self.settings.short_recurrence {
            self.rotations.clear();
            self.loadings.clear();
        }

        self.rotations.extend_from_slice(&self.proposal);
        extend_scaled(&mut self.loadings, 1.0 / squares, product);
        self.score_squares.push(squares);
        true
    }

    /// Notes that the last product was a difference, which has magnified its rounding by `factor`.
    pub(crate) fn magnify_last(&mut self, factor: f64) {
        self.estimate.magnify_last(factor);
    }

    /// The y loadings so far, q to a component.
    pub(crate) fn y_loadings(&self) -> &[f64] {
        &self.y_loadings
    }

    /// The rotations so far, one after another. Not for lean settings.
    pub(crate) fn rotations(&self) -> &[f64] {
        &self.rotations
    }

    pub(crate) fn score_squares(&self) -> &[f64] {
        &self.score_squares
    }

    pub(crate) fn accuracy(&self) -> Accuracy {
        self.accuracy
    }

    /// The estimated error of a usual prediction, in unit roundoffs of sd(y).
    pub(crate) fn roundings(&self) -> f64 {
        self.estimate.on_usual_row()
    }

    /// Whether the data supported fewer components than were asked for.
    pub(crate) fn ended_early(&self) -> bool {
        self.score_squares.len() < self.settings.components
    }

    /// The accuracy for rows whose largest score on each component is `reaches` times the usual.
    pub(crate) fn accuracy_for_rows(&self, reaches: impl Iterator<Item = f64>) -> Accuracy {
        self.accuracy.max(self.estimate.for_rows(reaches))
    }

    /// The accuracy of the coefficients.
    pub(crate) fn accuracy_for_any_row(&self) -> Accuracy {
        self.accuracy.max(self.estimate.for_any_row(self.noise_floor.active()))
    }

    /// Runs to the end, with `image` of each rotation. Not for lean settings.
    pub(crate) fn run(
        mut self,
        mut image: impl FnMut(&[f64]) -> Result<Image>,
    ) -> Result<Components> {
        while self.propose()? {
            let Image { product, squares, stored } = image(&self.proposal)?;
            self.accept(&product, squares, stored);
            control::advance(self.score_squares.len(), self.settings.components);
        }
        Ok(self.finish())
    }

    /// The components so far. Not for lean settings.
    pub(super) fn finish(self) -> Components {
        let (accuracy, roundings) = (self.accuracy_for_any_row(), self.roundings());
        let (q, p) = (self.y_spreads.len(), self.cross.ncols());
        let mut weights = self.rule.into_weights();
        weights.truncate(self.rotations.len());
        Components {
            weights: from_rows(weights, p),
            loadings: from_rows(self.loadings, p),
            rotations: from_rows(self.rotations, p),
            y_loadings: from_rows(self.y_loadings, q),
            score_squares: self.score_squares,
            scores: None,
            accuracy,
            roundings,
        }
    }
}
