//! Nested errors, folds that the caller prepares, and calibration, against plain loops.

use plsrs::ndarray::{Array1, Array2, Axis};
use plsrs::*;

use super::common::{assert_close, assert_near, noise, regression};

const ROWS: usize = 36;

fn parts(x: &Array2<f64>, split: &Split) -> [Array2<f64>; 2] {
    [x.select(Axis(0), &split.training_rows(ROWS)), x.select(Axis(0), split.held_out_rows())]
}

#[test]
fn a_nested_error_is_that_of_a_plain_loop() {
    let (x, y) = regression(ROWS, 6);
    let (data, outer) = (Data::new(&x, &y), CrossValidation::new(Folds::Count(3)));
    let grid = [0.0, 5.0].map(|alpha| Pls::penalized(4, alpha, Penalty::Difference(1)));
    for by_folds in [true, false] {
        let search = if by_folds {
            Search::by_validation(grid.clone(), Folds::Count(4), Rule::OneSe)
        } else {
            Search::by_criterion(grid.clone(), Criterion::Bic, Minimum::First)
        };
        let (found, mut expected) = (outer.nested(&search, &data).unwrap(), Array1::zeros(ROWS));
        let mut foldwise = outer.foldwise(&data, Missing::Raise).unwrap();
        for (index, split) in outer.splits_of(&data).unwrap().iter().enumerate() {
            let ([training, held_out], own) =
                (parts(&x, split), y.select(Axis(0), &split.training_rows(ROWS)));
            let own = Data::new(&training, &own);
            let model = if by_folds {
                CrossValidation::new(Folds::Count(4))
                    .select(&grid, &own, Rule::OneSe)
                    .unwrap()
                    .model
            } else {
                Criterion::Bic.select(&grid, &own, Minimum::First).unwrap().model
            };
            assert_eq!(found.n_components[index], model.n_components());
            assert_eq!(grid[found.candidates[index]].kind, model.parameters().kind);
            let predictions = split.held_out_rows().iter().zip(model.predict(&held_out).unwrap());
            predictions.for_each(|(&row, value)| expected[row] = value);
            foldwise.add_fitted(&model, &held_out).unwrap();
        }
        for result in [&found, &foldwise.summary().unwrap()] {
            assert_close(result.predictions.column(0), expected.view());
            assert_near(result.bias[0], (&expected - &y).mean().unwrap());
            assert_near(result.sep[0], (&expected - &y).std(1.0));
        }
        let test = outer.nested_permutation_test(&search, &data, 4, 7).unwrap();
        let shuffled = y.select(Axis(0), &outer.shuffles(&data, 7).unwrap().order(3));
        let null = outer.nested(&search, &Data::new(&x, &shuffled)).unwrap();
        assert_near(test.null_rmse[[2, 0]], null.rmse[0]);
        assert_near(test.pvalue[0], 0.2);
    }
}

#[test]
fn folds_added_one_by_one_give_the_same_curve_and_refuse_misuse() {
    let (x, labels) = (noise(ROWS, 20, 0), Vec::from_iter((0..ROWS).map(|row| row % 3)));
    let (data, model) = (Data::classes(&x, &labels), Pls::new(3));
    let validation = CrossValidation::new(Folds::Count(3)).keep_predictions(true);
    let mut foldwise = validation.foldwise(&data, Missing::Raise).unwrap();
    assert!(matches!(foldwise.add(&model, &x, &x), Err(Error::Data(_))));
    for split in foldwise.splits().to_vec() {
        assert!(matches!(foldwise.curve(), Err(Error::Parameter(_))));
        let [training, held_out] = parts(&x, &split);
        foldwise.add(&model, &training, &held_out).unwrap();
    }
    assert!(matches!(foldwise.add(&model, &x, &x), Err(Error::Parameter(_))));
    let [found, expected] = [foldwise.curve(), validation.run(&model, &data)].map(Result::unwrap);
    assert_close(found.probabilities.unwrap().view(), expected.probabilities.unwrap().view());
    assert_eq!(found.confusion, expected.confusion);
}

#[test]
fn a_calibrated_classifier_doubts_noise() {
    let (x, labels) = (noise(ROWS, 200, 0), Vec::from_iter((0..ROWS).map(|row| row % 2)));
    let data = Data::classes(&x, &labels);
    let certainty = |calibration| {
        let model = Pls::new(2).calibration(calibration).fit_data(&data).unwrap();
        let probabilities = model.predict_proba(&noise(100, 200, 55_555)).unwrap();
        (model.calibration(), (probabilities - 0.5).abs().mean().unwrap())
    };
    assert!(matches!(certainty(Calibration::Auto), (Some(Calibration::HeldOut), ..0.2)));
    assert!(matches!(certainty(Calibration::Training), (Some(Calibration::Training), 0.4..)));
    let groups = Vec::from_iter((0..ROWS).map(|row| if row % 2 == 0 { row % 4 } else { row }));
    assert_eq!(Pls::new(2).fit_data(&data.groups(&groups)).unwrap().scarce_classes(), [0]);
}

#[test]
fn a_jackknife_of_groups_is_that_of_their_labels_as_folds() {
    let (x, y) = regression(ROWS, 6);
    let groups = Vec::from_iter((0..ROWS).map(|row| row / 3));
    let grouped = input::Data::new(&x, &y).groups(&groups);
    let by_groups = infer::Uncertainty::Jackknife(validate::Folds::LeaveOneOut);
    let by_labels = infer::Uncertainty::Jackknife(validate::Folds::Labels(groups.clone()));
    let stderr = |data: &Data, method: &Uncertainty| {
        Pls::new(2).infer(data, method).unwrap().stderr().unwrap()
    };
    assert_close(
        stderr(&grouped, &by_groups).view(),
        stderr(&Data::new(&x, &y), &by_labels).view(),
    );
}

#[test]
fn a_response_that_hardly_varies_within_groups_is_named() {
    let (x, y) = regression(ROWS, 6);
    let groups = Vec::from_iter((0..ROWS).map(|row| row / 3));
    let columns = |(row, k): (usize, usize)| match k {
        0 => y[row],
        1 => y[groups[row]],
        _ => y[groups[row]] + 1e-3 * y[row],
    };
    let responses = Array2::from_shape_fn((ROWS, 3), columns);
    let validation = CrossValidation::new(Folds::Count(3)).groups(groups.clone());
    let test = validation.permutation_test(&Pls::new(2), &Data::new(&x, &responses), 3, 0).unwrap();
    assert_eq!((test.unshuffled_responses, test.barely_shuffled_responses), (vec![1], vec![2]));
}
