//! A second attempt at folds whose held-out errors are so small that rounding shows in PRESS.
//!
//! The routes bound the rounding δ of a prediction beside sd(y). If it is independent of the
//! held-out errors e, it moves PRESS by about 2√(Σ w²δ²e²) + Σ wδ².

use super::choice::{self, Route};
use super::plan::{Attempts, Job, Plan, Priority, Variant};
use super::{attempt, declined};
use crate::Result;
use crate::validation::outcome::Outcome;

/// The share of PRESS that rounding may be.
const TOLERANCE: f64 = 1e-6;

/// An RMSE need not be known to less than this share of sd(y).
const FINEST: f64 = 1e-11;

/// The estimate of its error may be three times too low.
const HARMLESS: f64 = FINEST / 3.0;

/// The first attempt is known to this share of sd(y), or of a larger RMSE.
const FIRST_ACCURACY: f64 = 1e-7;

/// The estimated δ of an outcome, over sd(y).
fn rounding(outcome: &Outcome) -> f64 {
    f64::from(outcome.roundings) * f64::EPSILON
}

/// Replaces such outcomes by those of a route that forms Y'X from the residuals. A fold that it
/// declines keeps its outcome. That route is allowed its doubts, so the same holds if it disagrees.
pub(super) fn sharpen(plan: &Plan, done: &mut Attempts) -> Result<()> {
    let can_gain = |own: &Option<Outcome>| own.as_ref().is_some_and(|own| rounding(own) > HARMLESS);
    if !done.iter().any(|(_, outcome)| can_gain(outcome)) {
        return Ok(());
    }
    done.retain(|(_, outcome)| outcome.is_some());
    done.sort_unstable_by_key(|(job, _)| job.order());
    let blurred = blurred_variants(plan, done);
    let again = done.iter().filter(|(job, outcome)| blurred[job.variant] && can_gain(outcome));
    let jobs: Vec<Job> = again.map(|&(job, _)| job).collect();
    if jobs.is_empty() {
        return Ok(());
    }
    let plan = &Plan { priority: Priority::Residuals, ..*plan };
    let route = choice::choose(plan, &jobs);
    let mut better = attempt(route, plan, &jobs)?;
    // A factor cannot spare a row that has most of some direction to itself.
    let left = declined(&better);
    if route == Route::Factor && !left.is_empty() {
        better.extend(attempt(Route::Masked, plan, &left)?);
    }
    for (job, second) in better {
        let position = done.partition_point(|(other, _)| other.order() < job.order());
        let first = &mut done[position].1;
        if first.as_ref().zip(second.as_ref()).is_some_and(|(a, b)| agree(plan, job, a, b)) {
            *first = second;
        }
    }
    Ok(())
}

fn held_out_weight(plan: &Plan, job: Job) -> f64 {
    plan.splits[job.split].test.iter().map(|&row| plan.scorer.weights.at(row)).sum()
}

/// Whether the second outcome of a job is within the accuracy of the first.
fn agree(plan: &Plan, job: Job, first: &Outcome, second: &Outcome) -> bool {
    let (weight, y) = (held_out_weight(plan, job), &plan.problem.y.columns.moments);
    let responses = plan.variants[job.variant].responses.clone().cycle();
    first.sums.iter().zip(&second.sums).zip(responses).all(|((first, second), k)| {
        let [first, second, spread] = [first[0], second[0], weight * y.variance[k]].map(f64::sqrt);
        y.is_constant(k) || (first - second).abs() <= FIRST_ACCURACY * (spread + first)
    })
}

/// The sums over the held-out rows of one variant, with δ in units of sd(y).
#[derive(Clone, Default)]
struct VariantSums {
    weight: f64,
    /// Σ wδ².
    rounding: f64,
    /// Σ we² and Σ w²δ²e², laid out as (A + 1, q).
    errors: Vec<[f64; 2]>,
}

impl VariantSums {
    fn add(&mut self, plan: &Plan, job: Job, outcome: &Outcome) {
        let test = &plan.splits[job.split].test;
        let weight = held_out_weight(plan, job);
        let rounding = weight * rounding(outcome).powi(2);
        self.weight += weight;
        self.rounding += rounding;
        self.errors.resize(outcome.sums.len(), [0.0; 2]);
        for ([press, products], [squares, _]) in self.errors.iter_mut().zip(&outcome.sums) {
            *press += squares;
            *products += rounding / test.len().max(1) as f64 * squares;
        }
    }

    /// Whether rounding may show in this entry of `errors`, for a response of this variance.
    fn is_blurred(&self, entry: [f64; 2], variance: f64) -> bool {
        let [press, products] = entry.map(|sum| sum / variance);
        let moved = 2.0 * products.sqrt() + self.rounding;
        let [rmse, at_most] = [press, press + moved].map(|sum| (sum / self.weight).sqrt());
        moved > TOLERANCE * press && rmse > FINEST && at_most - rmse > HARMLESS
    }
}

/// Whether rounding may show in the PRESS of each variant, for some size and response.
fn blurred_variants(plan: &Plan, done: &Attempts) -> Vec<bool> {
    let mut sums = vec![VariantSums::default(); plan.variants.len()];
    for (job, outcome) in done {
        outcome.iter().for_each(|outcome| sums[job.variant].add(plan, *job, outcome));
    }
    let y = &plan.problem.y.columns.moments;
    let is_blurred = |(own, variant): (&VariantSums, &Variant)| {
        let mut entries = own.errors.iter().zip(variant.responses.clone().cycle());
        entries.any(|(&entry, k)| !y.is_constant(k) && own.is_blurred(entry, y.variance[k]))
    };
    sums.iter().zip(plan.variants).map(is_blurred).collect()
}
