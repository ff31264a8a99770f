//! The cost model: which route is cheapest for this shape, these folds and these components.

use super::{Job, Plan};
use crate::linalg::cost;
use crate::solver::resolution::Resolution;
use crate::solver::{self, recursion::Deflation};
use crate::validation::folds::is_partition;

/// Forces a route where it applies, by its name, so that benchmarks and tests can compare them.
const OVERRIDE: &str = "PLSRS_CV_ROUTE";

/// The routes that subtract keep a fold's held-out rows dense, so they take only small folds.
const MOST_HELD_OUT: usize = 512;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Route {
    Refit,
    FoldGrams,
    Gram,
    Factor,
    Eigenbasis,
    Dual,
    Masked,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Standard {
    Any,
    /// Only routes that do not square the condition number, with their full recurrences.
    Accurate,
}

impl Route {
    const ALL: [Self; 7] = [
        Self::Refit,
        Self::FoldGrams,
        Self::Gram,
        Self::Factor,
        Self::Eigenbasis,
        Self::Dual,
        Self::Masked,
    ];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Refit => "refit",
            Self::FoldGrams => "fold_grams",
            Self::Gram => "gram",
            Self::Factor => "factor",
            Self::Eigenbasis => "eigenbasis",
            Self::Dual => "dual",
            Self::Masked => "masked",
        }
    }

    fn squares_the_condition(self) -> bool {
        matches!(self, Self::FoldGrams | Self::Gram | Self::Eigenbasis | Self::Dual)
    }
}

pub(super) fn choose(plan: &Plan, jobs: &[Job]) -> Route {
    let (shape, forced) = (Shape::new(plan, jobs), std::env::var(OVERRIDE).ok());
    let allowed = |route: &Route| plan.standard == Standard::Any || !route.squares_the_condition();
    let priced = Route::ALL.into_iter().filter(allowed).filter_map(|route| {
        let seconds = shape.seconds(route, plan)?;
        Some((route, if forced.as_deref() == Some(route.name()) { 0.0 } else { seconds }))
    });
    priced.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(Route::Refit, |(route, _)| route)
}

struct Shape {
    n: f64,
    p: f64,
    q: f64,
    components: f64,
    jobs: f64,
    folds: f64,
    metrics: f64,
    /// Averages over the jobs.
    held_out: f64,
    trained: f64,
    /// Rows whose cross-products [`Route::FoldGrams`] forms, over all folds.
    gram_rows: f64,
    /// Whether every fold is small and trains on all other rows.
    subtractable: bool,
    /// Whether coefficients are wanted, and would be inexact as combinations of the rows of X.
    coarse_coefficients: bool,
    /// The seconds of applying the metric to one vector, or 0 without a penalty.
    solve: f64,
}

impl Shape {
    fn new(plan: &Plan, jobs: &[Job]) -> Self {
        let (n, p, _) = plan.problem.shape();
        let splits =
            || jobs.chunk_by(|a, b| a.split == b.split).map(|run| &plan.splits[run[0].split]);
        let folds = splits().count() as f64;
        let held_out = splits().map(|split| split.test.len()).sum::<usize>() as f64;
        let trained = splits()
            .map(|split| split.train.as_ref().map_or(n.saturating_sub(split.test.len()), Vec::len));
        let own_rows = splits().map(|split| split.train.as_ref().unwrap_or(&split.test).len());
        let one_pass = is_partition(plan.splits, n) && super::fold_grams::can_store(plan);
        let solves = plan
            .settings
            .iter()
            .flat_map(|setting| setting.metric)
            .map(|metric| metric.solve_cost());
        Self {
            n: n as f64,
            p: p as f64,
            q: plan.responses() as f64,
            components: plan.components() as f64,
            jobs: jobs.len() as f64,
            metrics: plan.by_metric(&jobs[..jobs.len().min(plan.settings.len())]).len() as f64,
            held_out: held_out / folds,
            trained: trained.sum::<usize>() as f64 / folds,
            gram_rows: (own_rows.sum::<usize>() + if one_pass { 0 } else { n }) as f64,
            subtractable: splits()
                .all(|split| split.train.is_none() && split.test.len() <= MOST_HELD_OUT),
            coarse_coefficients: plan.scorer.keep.coefficients
                && Resolution::of(plan.problem).is_coarse(),
            solve: 2.0 * solves.fold(0.0, f64::max),
            folds,
        }
    }

    /// The recursion's own work for all jobs, on vectors of this length.
    fn recursion(&self, length: f64, per_cell: f64) -> f64 {
        let (bases, mix) = match self.q > 1.0 {
            true => (
                3.0,
                2e-6 + self.q * self.q * (0.1e-6 + 0.08e-9 * length) + self.q * self.solve / 4.0,
            ),
            false => (1.0, 0.0),
        };
        let step = length * per_cell * (bases * self.components / 2.0 + 6.0 + 2.0 * self.q);
        self.jobs * (4e-6 + 8e-9 * length + self.components * (0.4e-6 + step + mix + self.solve))
    }

    /// `None` where a route does not apply. No route builds p × p for wide data or n × n for tall.
    fn seconds(&self, route: Route, plan: &Plan) -> Option<f64> {
        let Self { n, p, q, components, jobs, held_out, .. } = *self;
        let (x, tall, scaled) = (plan.problem.matrix, n >= p, plan.problem.how.scales_x());
        let (cached, streamed) = (0.3e-9, 0.6e-9);
        let subtraction = |width: f64| jobs * held_out * width * (3e-9 + components * 0.45e-9);
        let in_step = |products: f64| {
            let product = products
                * components
                * (0.05e-9 * p * p * jobs + cost::read(p * p) * (jobs / 32.0).ceil());
            product + subtraction(p) + self.recursion(p, streamed)
        };
        match route {
            Route::Refit => {
                let (best, accurate) = solver::best_cost(x, q as usize, components as usize);
                let fit = if plan.standard == Standard::Any { best } else { best + accurate };
                let passes = 1.5 * x.product_cost(1.0)
                    + 40e-9 * n
                    + 30e-9 * p
                    + 6.0 * cost::read(p * components);
                Some(jobs * (20e-6 + components * 3e-6 + (fit + passes) * self.trained / n))
            }
            Route::FoldGrams => tall.then(|| {
                let folds =
                    self.folds * (10e-6 + 4e-9 * p * p) + cost::symmetric(p + q, self.gram_rows);
                let scoring = jobs * held_out / n * x.product_cost(components + 1.0);
                folds
                    + scoring
                    + jobs * components * (1e-6 + cost::read(p * p))
                    + self.recursion(p, cached)
            }),
            Route::Gram => {
                (tall && self.subtractable).then(|| cost::symmetric(p + q, n) + in_step(1.0))
            }
            Route::Factor => (tall && self.subtractable).then(|| cost::qr(n, p + q) + in_step(2.0)),
            Route::Eigenbasis | Route::Dual if !tall && self.coarse_coefficients => None,
            Route::Eigenbasis if scaled || !self.subtractable || (tall && self.solve > 0.0) => None,
            Route::Eigenbasis => {
                let size = n.min(p);
                let basis = self.metrics * (cost::symmetric(size, n.max(p)) + cost::eigen(size));
                let rotation = if tall { self.folds * held_out * p * p * 0.06e-9 } else { 0.0 };
                Some(basis + rotation + subtraction(size) + self.recursion(size, cached))
            }
            Route::Dual => (!tall && !scaled && plan.deflation() == Deflation::Nipals).then(|| {
                let products = if q > 1.0 { 2.0 * components + q } else { components };
                let kernels = self.metrics * (cost::symmetric(n, p) + n * self.solve / 8.0);
                kernels
                    + jobs
                        * (10e-6 + products * (2e-6 + cost::read(n * n) + 0.5e-9 * n * components))
            }),
            Route::Masked => {
                let batches = (jobs / super::masked::batch_size(plan, jobs as usize) as f64).ceil();
                let products = batches * (2.0 * components + q) * x.product_cost(jobs / batches);
                Some(
                    1.2 * products
                        + components * 15e-6
                        + jobs * components * n * 4e-9
                        + self.recursion(p, streamed),
                )
            }
        }
    }
}
