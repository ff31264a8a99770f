//! Reduces the cross-validation of each kind of model to the routes for a fixed matrix.
//!
//! Folds that would build the same features (the same knots, or an unscaled kernel) share them.

use std::collections::BTreeMap;
use std::ops::Range;

use ndarray::Array2;

use super::folds::Split;
use super::outcome::{Keep, Outcome, Scorer};
use super::routes::{self, Setting, dual};
use crate::data::dataset::Sample;
use crate::error::ensure;
use crate::features::kernel::Support;
use crate::features::metric::Metric;
use crate::features::spline::{self, Basis};
use crate::linalg::{Rows, control, cost, memory, parallel};
use crate::model::parameters::Accepted;
use crate::{Kernel, Kind, Pls, Result, Splines};

/// One model on some of the responses. The variants of a run share their features.
pub(crate) struct Variant<'a> {
    pub model: &'a Pls,
    pub responses: Range<usize>,
}

pub(crate) struct Report {
    /// By variant, then by split.
    pub outcomes: Vec<Vec<Outcome>>,
    pub route: &'static str,
}

pub(crate) fn validate(
    accepted: &Accepted,
    variants: &[Variant],
    splits: &[Split],
    keep: Keep,
) -> Result<Report> {
    let (sample, leader) = (&accepted.sample, variants[0].model);
    check(sample, variants, splits, keep)?;
    let scorer = Scorer::new(sample, leader.n_components, keep)?;
    if let Kind::Kernel(kernel) = &leader.kind {
        return kernels(kernel, sample, variants, splits, &scorer);
    }
    // Consecutive variants of one model share its metric.
    let by_model = || variants.chunk_by(|a, b| std::ptr::eq(a.model, b.model));
    let metrics = by_model().map(|run| run[0].model.metric(sample.x.ncols()));
    let metrics: Vec<Option<Metric>> = metrics.collect::<Result<_>>()?;
    let mut settings = Vec::new();
    for (run, metric) in by_model().zip(&metrics) {
        settings.extend(
            run.iter().map(|v| Setting { metric: metric.as_ref(), responses: v.responses.clone() }),
        );
    }
    let on_features = |sample: &Sample, splits: &[Split]| match accepted.incomplete {
        true => routes::refit::incomplete(leader, sample, &settings, splits, &scorer),
        false => routes::run(leader, sample, &settings, splits, &scorer),
    };
    match &leader.kind {
        Kind::Spline(splines) => bases(splines, leader.fit_intercept, sample, splits, on_features),
        _ => on_features(sample, splits),
    }
}

/// The jackknife of a linear model in given features, which are not rebuilt in each fold.
pub(crate) fn replicate(
    model: &Pls,
    features: &Sample,
    metric: Option<&Metric>,
    splits: &[Split],
) -> Result<Vec<Outcome>> {
    let (keep, responses) = (Keep { predictions: true, coefficients: true }, 0..features.y.nrows());
    check(features, &[Variant { model, responses: responses.clone() }], splits, keep)?;
    let scorer = Scorer::new(features, model.n_components, keep)?;
    let report = routes::run(model, features, &[Setting { metric, responses }], splits, &scorer)?;
    Ok(report.outcomes.into_iter().flatten().collect())
}

fn check(sample: &Sample, variants: &[Variant], splits: &[Split], keep: Keep) -> Result<()> {
    let (counts, folds) = (variants[0].model.n_components as f64 + 1.0, splits.len() as f64);
    let held_out = splits.iter().map(|split| split.test.len()).sum::<usize>() as f64;
    // Classes add their decision values, probabilities and winners.
    let copies = if sample.classes.is_some() { 8.0 } else { 2.0 };
    let mut cells = 4.0 * folds * counts + copies * f64::from(keep.predictions) * held_out * counts;
    cells += 2.0 * f64::from(keep.coefficients) * folds * sample.x.ncols() as f64;
    memory::require(
        cells * (variants.len() * variants[0].responses.len()) as f64,
        || format!("the results of {folds} folds with {} components", counts - 1.0),
        "use fewer folds or components, or keep no predictions",
    )?;
    if let Some(weights) = &sample.weights {
        let positive = |rows: &[usize]| rows.iter().filter(|&&row| weights[row] > 0.0).count();
        let all = weights.iter().filter(|&&weight| weight > 0.0).count();
        for (index, split) in splits.iter().enumerate() {
            ensure!(
                split.train.as_deref().map_or_else(|| all - positive(&split.test), positive) > 0,
                Data,
                "split {index} of cv has no usable training row (each has sample_weight zero or \
                 is missing); use other folds"
            );
        }
    }
    Ok(())
}

/// Runs each group of splits in turn, and puts the outcomes back in the order of the splits.
fn by_groups(
    groups: Vec<Vec<usize>>,
    splits: &[Split],
    run: impl Fn(usize, &[Split]) -> Result<Report>,
) -> Result<Report> {
    let (mut placed, mut route, mut done) = (Vec::<BTreeMap<usize, Outcome>>::new(), "", 0);
    for group in groups {
        let own: Vec<Split> = group.iter().map(|&index| splits[index].clone()).collect();
        let [from, to] = [done, done + group.len()].map(|count| count as f64 / splits.len() as f64);
        let report = control::stage(from, to, || run(group[0], &own))?;
        placed.resize_with(report.outcomes.len(), BTreeMap::new);
        for (placed, outcomes) in placed.iter_mut().zip(report.outcomes) {
            placed.extend(group.iter().copied().zip(outcomes));
        }
        (route, done) = (report.route, done + group.len());
    }
    let outcomes = placed.into_iter().map(|outcomes| outcomes.into_values().collect()).collect();
    Ok(Report { outcomes, route })
}

fn bases(
    splines: &Splines,
    intercept: bool,
    sample: &Sample,
    splits: &[Split],
    on_features: impl Fn(&Sample, &[Split]) -> Result<Report>,
) -> Result<Report> {
    let (n, p, overall) = (sample.x.nrows(), sample.x.ncols(), spline::ranges(sample)?);
    let training_ranges =
        |split: &Split| spline::ranges(&sample.select(&split.training_rows(n), 0..0));
    // Only a fold that holds out an extreme value can have knots of its own.
    let is_extreme =
        |_, j: usize, x: f64| overall[[j, 0]] < overall[[j, 1]] && overall.line(j).contains(&x);
    let moved = parallel::map(splits, cost::read((n * p) as f64), |split| {
        let same =
            split.train.is_none() && sample.x.select(&split.test).find(is_extreme)?.is_none();
        Ok((!same).then(|| training_ranges(split)).transpose()?.filter(|own| own != overall))
    })?;
    let mut groups = BTreeMap::<Vec<u64>, Vec<usize>>::new();
    for (index, ranges) in moved.iter().enumerate() {
        let key = ranges.iter().flatten().map(|end| end.to_bits()).collect();
        groups.entry(key).or_default().push(index);
    }
    by_groups(groups.into_values().collect(), splits, |first, own| {
        let ranges: &Array2<f64> = moved[first].as_ref().unwrap_or(&overall);
        let basis = Basis::new(splines, ranges.clone())?;
        own.iter().try_for_each(|split| basis.ensure_covers_all(sample.x.select(&split.test)))?;
        let expanded = match intercept {
            true => basis.expand_to_unit_sums(sample.x)?,
            false => basis.expand(sample.x)?,
        };
        on_features(&sample.with_x((&expanded).into()), own)
    })
}

fn kernels(
    leader: &Kernel,
    sample: &Sample,
    variants: &[Variant],
    splits: &[Split],
    scorer: &Scorer,
) -> Result<Report> {
    let (n, how) = (sample.x.nrows(), variants[0].model.preprocessing());
    // The linear kernel of centred rows would carry a held-out outlier into every entry.
    let own_kernel =
        (how.scales_x() && *leader != Kernel::Precomputed) || *leader == Kernel::Linear;
    let groups = match own_kernel {
        true => (0..splits.len()).map(|index| vec![index]).collect(),
        false => vec![(0..splits.len()).collect()],
    };
    by_groups(groups, splits, |_, own| {
        let mut training = sample.clone();
        if own_kernel {
            training.weights = Some(sample.weights_of(&own[0].training_rows(n)));
        }
        let support = Support::new(leader, &training, how.scales_x())?;
        let mut products = Some(support.products(leader, sample.x)?);
        let runs: Vec<_> = variants.chunk_by(|a, b| std::ptr::eq(a.model, b.model)).collect();
        let mut outcomes = Vec::new();
        for (index, run) in runs.iter().enumerate() {
            let shared = if index + 1 == runs.len() {
                products.take()
            } else {
                products.as_ref().map(|p| p.duplicate()).transpose()?
            };
            let (Kind::Kernel(kernel), Some(shared)) = (&run[0].model.kind, shared) else {
                continue;
            };
            kernel.check()?;
            let matrix = control::stage(0.0, 0.0, || support.training_kernel(kernel, shared))?;
            let jobs = run.iter().flat_map(|variant| own.iter().map(move |split| (variant, split)));
            let seconds =
                cost::read((n * n * run.len() * own.len()) as f64) * scorer.components as f64;
            let mut done = control::step(index, runs.len(), || {
                parallel::map_steps(jobs, seconds, |(variant, split)| {
                    let (mut fold, found) = dual::fit(
                        &matrix,
                        sample,
                        how,
                        split,
                        variant.responses.clone(),
                        scorer.components,
                    )?;
                    fold.lost_accuracy |= *leader == Kernel::Linear
                        && found.misses_a_direction(&training, how, scorer.components)?;
                    Ok(scorer.score(split, variant.responses.clone(), fold))
                })
            })?
            .into_iter();
            outcomes.extend(run.iter().map(|_| done.by_ref().take(own.len()).collect()));
        }
        Ok(Report { outcomes, route: "dual" })
    })
}
