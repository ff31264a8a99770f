//! What the splits say of each row and class, gathered from their outcomes.

use ndarray::{Array1, Array2, Array3, Axis};

use super::folds::Split;
use super::outcome::{Outcome, Scorer};
use crate::Result;
use crate::linalg::{Rows, memory, vector};
use crate::model::classify::{softmax, winner};

/// The mean prediction of each row, or NaN: (A + 1, n, q).
pub(super) fn gather_predictions(
    scorer: &Scorer,
    splits: &[Split],
    outcomes: &[Outcome],
) -> Result<Array3<f64>> {
    let (q, n) = scorer.y.dim();
    let counts = scorer.components + 1;
    let (mut sums, mut times) = (memory::zeros(counts, n * q)?, Array1::<f64>::zeros(n));
    for (split, extras) in splits.iter().zip(outcomes.iter().flat_map(|outcome| &outcome.extras)) {
        split.test.iter().for_each(|&row| times[row] += 1.0);
        for (sums, own) in sums.lines_mut().zip(extras.predictions.chunks(split.test.len() * q)) {
            for (&row, own) in split.test.iter().zip(own.chunks(q)) {
                sums[row * q..].iter_mut().zip(own).for_each(|(sum, value)| *sum += value);
            }
        }
    }
    Ok(sums.into_shape_with_order((counts, n, q)).expect("sizes agree")
        / times.insert_axis(Axis(1)))
}

/// The class of highest mean probability for each row that is held out: (A + 1, n).
pub(super) fn gather_classes(
    scorer: &Scorer,
    splits: &[Split],
    outcomes: &[Outcome],
) -> Result<Array2<Option<usize>>> {
    let (n, width) = (scorer.y.ncols(), scorer.y.nrows().max(2));
    let (mut sums, mut times) = (memory::zeros(scorer.components + 1, n * width)?, vec![0; n]);
    splits.iter().flat_map(|split| &split.test).for_each(|&row| times[row] += 1);
    let mut values = vec![0.0; width];
    for (split, extras) in splits.iter().zip(outcomes.iter().flat_map(|outcome| &outcome.extras)) {
        for (sums, own) in sums.lines_mut().zip(extras.decisions.chunks(split.test.len() * width)) {
            for (&row, own) in split.test.iter().zip(own.chunks(width)) {
                values.copy_from_slice(own);
                // A lone decision stays as it is, so that near ties fall as in the error rates.
                if times[row] > 1 {
                    softmax(&mut values);
                }
                vector::axpy(1.0, &values, &mut sums[row * width..]);
            }
        }
    }
    Ok(Array2::from_shape_fn((sums.nrows(), n), |(count, row)| {
        (times[row] > 0).then(|| winner(&sums.line(count)[row * width..][..width]))
    }))
}

/// The classes that some split holds out and does not train on.
pub(super) fn untrained_classes(
    scorer: &Scorer,
    classes: &[usize],
    splits: &[Split],
) -> Vec<usize> {
    let width = scorer.y.nrows().max(2);
    let members = |rows: &[usize]| {
        let mut counts = vec![0; width];
        let kept = rows.iter().filter(|&&row| scorer.weights.at(row) > 0.0);
        kept.for_each(|&row| counts[classes[row]] += 1);
        counts
    };
    let (all, mut untrained) = (members(&Vec::from_iter(0..classes.len())), vec![false; width]);
    for split in splits {
        let (held_out, listed) = (members(&split.test), split.train.as_deref().map(members));
        for class in (0..width).filter(|&class| held_out[class] > 0) {
            let trained =
                listed.as_ref().map_or_else(|| all[class] - held_out[class], |own| own[class]);
            untrained[class] |= trained == 0;
        }
    }
    (0..width).filter(|&class| untrained[class]).collect()
}
