//! Fitting each kind of model.

use ndarray::{Array2, s};

use super::classify::ClassMoments;
use super::finish::Solved;
use super::parameters::{Accepted, Kind, Pls};
use super::{Features, Model, Units};
use crate::data::dataset::{Sample, Weights};
use crate::data::design::Unchanged;
use crate::data::problem::{Columns, Problem, Responses};
use crate::data::scaling::Scaling;
use crate::error::ensure;
use crate::features::kernel::Support;
use crate::features::metric::Metric;
use crate::features::spline::{self, Basis};
use crate::linalg::{Rows, control, gemm, memory, vector};
use crate::solver::recursion::{Deflation, Settings};
use crate::solver::resolution::Resolution;
use crate::solver::{self, Accuracy, Components, dual, kernel, missing};
use crate::{Algorithm, CrossProducts, Data, Kernel, Matrix, Result};

impl Pls {
    /// Fits X (n, p) to y (n) or (n, q).
    pub fn fit<'a>(&self, x: impl Into<Matrix<'a>>, y: impl Into<Matrix<'a>>) -> Result<Model> {
        self.fit_data(&Data::new(x, y))
    }

    /// Fits data that may have weights or classes.
    pub fn fit_data(&self, data: &Data) -> Result<Model> {
        let Accepted { sample, omitted, incomplete } = self.accept(data)?;
        let metric = self.metric(sample.x.ncols())?;
        let mut model = self.fit_bare(&sample, metric.as_ref(), incomplete)?;
        if model.components.scores.is_none() {
            model.components.scores = Some(model.scores(sample.x)?);
        }
        if self.is_linear() {
            model.measure_residuals(&sample)?;
        }
        model.facts.classifier = sample.classes.is_some();
        model.facts.omitted.rows_without_response = omitted.rows_without_response;
        model.facts.omitted.empty_rows = omitted.empty_rows;
        Ok(model)
    }

    /// A model that predicts, but may lack training scores and diagnostics.
    pub(crate) fn fit_bare(
        &self,
        sample: &Sample,
        metric: Option<&Metric>,
        incomplete: bool,
    ) -> Result<Model> {
        match &self.kind {
            Kind::Kernel(kernel) => self.fit_kernel(kernel, sample),
            Kind::Spline(splines) => {
                let basis = Basis::new(splines, spline::ranges(sample)?)?;
                let expanded = basis.expand(sample.x)?;
                let mut model = self.fit_linear(&sample.with_x((&expanded).into()), metric)?;
                if model.components.scores.is_none() {
                    model.components.scores = Some(model.scores((&expanded).into())?);
                }
                model.facts.n_features = sample.x.ncols();
                Ok(Model { features: Features::Spline(basis), ..model })
            }
            _ if incomplete => self.fit_incomplete(sample),
            _ => self.fit_linear(sample, metric),
        }
    }

    /// Treats the columns of `sample.x` as the model features, whatever the kind.
    pub(crate) fn fit_linear(&self, sample: &Sample, metric: Option<&Metric>) -> Result<Model> {
        let problem = Problem::new(sample, self.preprocessing())?;
        let mut solved = solver::solve(&problem, metric, self.n_components, self.algorithm)?;
        if let (Kind::Spline(splines), true) = (&self.kind, self.fit_intercept) {
            splines.balance(&mut solved.0.rotations);
        }
        Solved::of(problem, solved).finish(self, None)
    }

    fn fit_incomplete(&self, sample: &Sample) -> Result<Model> {
        let found = missing::solve(sample, self.preprocessing(), self.n_components)?;
        let solved = Solved::of(found.problem, (found.components, Algorithm::Nipals));
        let mut model = solved.finish(self, None)?;
        model.x_explained = found.x_explained;
        model.facts.omitted.empty_columns = found.empty_columns;
        if let Some(classes) = &sample.classes {
            model.class_moments = Some(ClassMoments::of_rows(&model, sample, classes)?);
        }
        Ok(model)
    }

    fn fit_kernel(&self, kernel: &Kernel, sample: &Sample) -> Result<Model> {
        let (n, how) = (sample.x.nrows(), self.preprocessing());
        let support = Support::new(kernel, sample, how.scales_x())?;
        let products = support.products(kernel, sample.x)?;
        let matrix = control::stage(0.1, 0.5, || support.training_kernel(kernel, products))?;
        let weights = Weights::new(sample.weights.as_deref(), n)?;
        let y = Responses::new(&sample.y, &weights, how)?;
        let count = self.n_components.min(weights.count - 1);
        let dual = dual::solve(matrix.view(), y.times(weights.roots()), &weights, true, count)?;
        let mut accuracy = dual.accuracy.max(dual.doubts.for_any_row(1.0));
        if *kernel == Kernel::Linear && dual.misses_a_direction(sample, how, count)? {
            accuracy = Accuracy::Lost;
        }

        // The linear kernel takes its signs from the weights that PLS itself would have.
        let mut signed = dual.directions.clone();
        if *kernel == Kernel::Linear {
            signed = gemm::multiply(signed.view(), support.rows.view())?;
        } else if let Some(weights) = weights.values() {
            let per_copy: Vec<f64> =
                weights.iter().map(|&w| if w > 0.0 { 1.0 / w } else { 0.0 }).collect();
            signed.lines_mut().for_each(|row| vector::multiply(Some(&per_copy), row));
        }
        let signs = signed.lines().map(vector::leading_sign);
        let factors: Vec<f64> =
            signs.zip(&dual.weight_lengths).map(|(sign, length)| sign / length).collect();

        // Each rotation sums to zero, so centring a new row of K takes only the column means.
        let shares: Vec<f64> = (0..n).map(|i| weights.at(i) / weights.total).collect();
        let center = Unchanged::new(n).design(&matrix).apply(&shares)?;
        let components = Components {
            rotations: gemm::multiply(dual.mixing.view(), dual.directions.view())?,
            weights: dual.directions,
            loadings: Array2::zeros((factors.len(), 0)),
            y_loadings: dual.y_loadings,
            score_squares: vec![1.0; factors.len()],
            scores: Some(dual.scores),
            accuracy,
        };
        let solved = Solved {
            components,
            algorithm: Algorithm::WideKernel,
            x: Units { center, scale: vec![1.0; n], squares: Vec::new() },
            y: y.columns.scaling.into(),
            n_samples: weights.total,
        };
        let mut model = solved.finish(self, Some(&factors))?;
        model.facts.n_features = sample.x.ncols();
        Ok(Model { features: Features::Kernel(support), x_explained: Vec::new(), ..model })
    }

    /// Fits a plain or penalized model from statistics, with the kernel algorithm (or SIMPLS, if
    /// that is asked for). It has no training scores; check [`Model::lost_accuracy`].
    pub fn fit_cross_products(&self, statistics: &CrossProducts) -> Result<Model> {
        self.check()?;
        ensure!(
            self.is_linear(),
            Parameter,
            "spline and kernel models need the rows themselves; fit plain or penalized PLS from \
             cross-products"
        );
        let (rows, p, q) =
            (statistics.n_samples(), statistics.n_features(), statistics.n_responses());
        ensure!(rows >= 2, Data, "the cross-products hold {rows} sample(s); add at least 2 rows");
        self.algorithm.check(q)?;
        let (how, total, metric) = (self.preprocessing(), statistics.total(), self.metric(p)?);
        let [x_moments, y_moments] = statistics.moments();
        let x = Scaling::new(&x_moments, total, (how.intercept, how.scales_x()), "X")?;
        let y = Columns::new(y_moments, total, (how.intercept, how.scales_y()), "y")?;
        let (y_spreads, y) = (y.spreads(), y.scaling);

        // [Z, Y]'Z = n·D(covariance + offset·offset')D, where the offsets are 0 with an intercept.
        let offset = statistics.mean() * f64::from(!how.intercept);
        let mut gram = memory::zeros(p + q, p)?;
        for (i, factor) in x.inverse.iter().chain(&y.inverse).enumerate() {
            for (j, cell) in gram.line_mut(i).iter_mut().enumerate() {
                let product = statistics.covariance[[i, j]] + offset[i] * offset[j];
                *cell = total * (product * factor) * x.inverse[j];
            }
        }
        let simpls = self.algorithm == Algorithm::Simpls;
        let settings = Settings {
            metric: metric.as_ref(),
            components: self.n_components.min(p).min(rows - usize::from(how.intercept)),
            deflation: if simpls { Deflation::Simpls } else { Deflation::Nipals },
            y_norm: y.squares.iter().sum::<f64>().sqrt(),
            squared: true,
            lean: false,
        };
        let components = kernel::from_gram(
            gram.view(),
            y_spreads,
            &Resolution::new(&x, total, false),
            settings,
        )?;
        let algorithm = if simpls { Algorithm::Simpls } else { Algorithm::Kernel };
        let solved = Solved { components, algorithm, x: x.into(), y: y.into(), n_samples: total };
        let mut model = solved.finish(self, None)?;
        model.derive_residuals(gram.slice_mut(s![..p, ..]));
        Ok(model)
    }
}
