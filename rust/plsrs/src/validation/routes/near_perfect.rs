//! A second attempt at folds whose held-out errors are so small that rounding shows in PRESS.
//!
//! The routes bound the error δ of a prediction beside sd(y). Over m held-out rows with errors of
//! size e, that moves PRESS by about 2δ / (e√m) + (δ / e)² of itself.

use super::plan::{Attempts, Job, Plan, Priority, Variant};
use super::{attempt, choice};
use crate::Result;
use crate::linalg::control;
use crate::validation::outcome::Outcome;

/// The share of PRESS that rounding may be.
const TOLERANCE: f64 = 1e-6;

/// A fold with an estimated error under this many roundings, 10⁻¹¹ of sd(y), has little to gain.
const NEGLIGIBLE: f32 = 5e4;

/// Replaces such outcomes by those of a route that forms Y'X from the residuals. A fold that it
/// declines keeps its outcome.
pub(super) fn sharpen(plan: &Plan, done: &mut Attempts) -> Result<()> {
    let can_gain =
        |own: &Option<Outcome>| own.as_ref().is_some_and(|own| own.roundings > NEGLIGIBLE);
    if !done.iter().any(|(_, outcome)| can_gain(outcome)) {
        return Ok(());
    }
    let blurred = blurred_variants(plan, done);
    let again = done.iter().filter(|(job, outcome)| blurred[job.variant] && can_gain(outcome));
    let mut jobs: Vec<Job> = again.map(|&(job, _)| job).collect();
    if jobs.is_empty() {
        return Ok(());
    }
    let key = |job: &Job| (job.split, job.variant);
    jobs.sort_unstable_by_key(key);
    let plan = &Plan { priority: Priority::Residuals, ..*plan };
    done.retain(|(_, outcome)| outcome.is_some());
    done.sort_unstable_by_key(|(job, _)| key(job));
    let better = control::stage(1.0, 1.0, || attempt(choice::choose(plan, &jobs), plan, &jobs))?;
    for (job, outcome) in better.into_iter().filter(|(_, outcome)| outcome.is_some()) {
        let position = done.partition_point(|(other, _)| key(other) < key(&job));
        done[position].1 = outcome;
    }
    Ok(())
}

/// The sums over the held-out rows of one variant.
#[derive(Clone, Default)]
struct VariantSums {
    rows: usize,
    /// Σ w·δ², in units of sd(y).
    rounding: f64,
    /// Σ w·e², laid out as (A + 1, q).
    press: Vec<f64>,
}

/// Whether rounding may show in the PRESS of each variant, for some size and response.
fn blurred_variants(plan: &Plan, done: &Attempts) -> Vec<bool> {
    let weights = &plan.scorer.weights;
    let mut sums = vec![VariantSums::default(); plan.variants.len()];
    for (job, outcome) in done {
        let Some(outcome) = outcome else { continue };
        let (own, test) = (&mut sums[job.variant], &plan.splits[job.split].test);
        let weight: f64 = test.iter().map(|&row| weights.at(row)).sum();
        own.rows += test.iter().filter(|&&row| weights.at(row) > 0.0).count();
        own.rounding += weight * (f64::from(outcome.roundings) * f64::EPSILON).powi(2);
        own.press.resize(outcome.sums.len(), 0.0);
        own.press.iter_mut().zip(&outcome.sums).for_each(|(sum, [squares, _])| *sum += squares);
    }
    let y = &plan.problem.y.columns.moments;
    let is_blurred = |(own, variant): (&VariantSums, &Variant)| {
        let root_rows = (own.rows.min(weights.count) as f64).sqrt();
        own.press.iter().zip(variant.responses.clone().cycle()).any(|(&press, k)| {
            let ratio = (own.rounding * y.variance[k] / press).sqrt();
            !y.is_constant(k) && ratio * (2.0 / root_rows + ratio) > TOLERANCE
        })
    };
    sums.iter().zip(plan.variants).map(is_blurred).collect()
}
