//! The one loop that advances a batch of fits in step, so that each component costs all of them
//! one product of matrices.

use std::slice::ChunksMut;

use crate::Result;
use crate::runtime::parallel;

/// A fit that needs one product with X, X'X or XX' for each component.
pub(crate) trait SteppedFit: Send {
    /// Finds the next vector to multiply, unless the fit is complete or is going to be declined.
    fn propose(&mut self) -> Result<()>;

    /// Whether a proposed vector awaits its product.
    fn is_active(&self) -> bool;

    /// Takes the product of the proposed vector. Any entries beyond its length are padding.
    fn accept(&mut self, product: &mut [f64]) -> Result<()>;
}

/// What multiplies the proposed vectors of many fits at once.
pub(crate) trait Multiplier<Fit> {
    /// The products for component `step`, one for each of the `active` fits and in their order.
    fn multiply(&mut self, step: usize, active: &mut [&mut Fit]) -> Result<ChunksMut<'_, f64>>;

    /// The seconds that all fits take to accept those products. With 0 they stay on this thread.
    fn seconds_to_accept(&self, _step: usize) -> f64 {
        0.0
    }
}

/// Runs every fit to its end.
pub(crate) fn advance<Fit: SteppedFit>(
    fits: &mut [Fit],
    multiplier: &mut impl Multiplier<Fit>,
) -> Result<()> {
    let mut active = Vec::from_iter(fits);
    for_each(active.iter_mut(), multiplier.seconds_to_accept(0), |fit| fit.propose())?;
    for step in 0.. {
        active.retain(|fit| fit.is_active());
        if active.is_empty() {
            break;
        }
        let seconds = multiplier.seconds_to_accept(step);
        let products = multiplier.multiply(step, &mut active)?;
        // A fit proposes right after it accepts, while its vectors are still in the cache.
        for_each(active.iter_mut().zip(products), seconds, |(fit, product)| {
            fit.accept(product)?;
            fit.propose()
        })?;
    }
    Ok(())
}

/// Calls `work` on each item, in parallel unless `seconds` is 0. A step of a small fit takes under
/// a microsecond, which is less than setting up a parallel loop.
fn for_each<Item: Send>(
    mut items: impl Iterator<Item = Item>,
    seconds: f64,
    work: impl Fn(Item) -> Result<()> + Sync,
) -> Result<()> {
    if seconds == 0.0 {
        items.try_for_each(work)
    } else {
        parallel::map(items, seconds, work).map(drop)
    }
}
