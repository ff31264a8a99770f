"""Pipelines in the folds and in a search, against scikit-learn's own loops."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.base import BaseEstimator, clone
from sklearn.compose import ColumnTransformer
from sklearn.feature_selection import VarianceThreshold
from sklearn.impute import SimpleImputer
from sklearn.model_selection import KFold, ShuffleSplit, cross_val_predict
from sklearn.pipeline import FeatureUnion, Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, KernelCenterer, Normalizer, StandardScaler
from sklearn.utils import get_tags

import plsrs
from oracles import assert_close, randn
from plsrs import PLS, PLSCV, PLSDA, KernelPLS, cross_validate, nested_cross_validate
from plsrs.selection import VIPSelector

X = randn(45, 8) + 3
y = X[:, :3] @ [1, -2, 3] + 0.3 * randn(45)
FRAME = pd.DataFrame(X, index=np.arange(45) + 100).add_prefix("f")


def square_in_place(X, power=2):
    X **= power
    return X


@pytest.mark.parametrize("table", [X, FRAME], ids=["array", "frame"])
def test_a_step_that_works_in_place_changes_neither_the_grid_nor_the_input(table):
    given, powers = table.copy(), [3, 1, 2]
    pipeline = Pipeline([("power", FunctionTransformer(square_in_place)), ("model", PLS())])
    grid = {"power__kw_args": [{"power": power} for power in powers]}
    search = PLSCV(pipeline, max_components=3, grid=grid).fit(given, y)
    for power, result in zip(powers, search.results_, strict=True):
        assert_close(result.rmse, cross_validate(PLS(3), X**power, y).rmse)
    search.set_params(grid=None).fit(given, y).predict(given)
    assert np.array_equal(given, table)


def test_a_search_takes_raw_rows_in_every_method():
    search = PLSCV(make_pipeline(Normalizer(), plsrs.OPLS()), max_components=3).fit(FRAME, y)
    rows = X / np.linalg.norm(X, axis=1, keepdims=True)
    plain = plsrs.OPLS(search.n_components_).fit(rows, y)
    assert_close(search.outliers(FRAME, 0.9).q, plain.outliers(rows).q)
    assert_close(search.contributions(X=FRAME).t2, plain.contributions(rows).t2)
    assert_close(search.y_scores(FRAME, y), plain.y_scores(rows, y))
    assert_close(search.filter(FRAME), plain.filter(rows))
    assert_close(search.vip(), plain.vip())
    assert search.outliers(FRAME).index.equals(FRAME.index)
    assert not hasattr(search, "inverse_transform")


@pytest.mark.parametrize("method", ["predict", "predict_path", "transform", "outliers"])
def test_a_search_checks_the_order_of_the_columns(method):
    search = PLSCV(make_pipeline(FunctionTransformer(np.asarray), PLS())).fit(FRAME, y)
    with pytest.raises(ValueError, match="out of order"):
        getattr(search, method)(FRAME.iloc[:, ::-1])


def test_a_first_step_that_finds_columns_by_name_takes_any_order():
    first = ColumnTransformer([("some", "passthrough", ["f0", "f1", "f2"])])
    search = PLSCV(make_pipeline(first, PLS())).fit(FRAME, y)
    assert_close(search.predict(FRAME.iloc[:, ::-1]), search.predict(FRAME))


def test_the_advice_for_a_search_over_a_pipeline_keeps_the_steps(tmp_path):
    search = PLSCV(make_pipeline(FunctionTransformer(np.sin), PLS())).fit(X, y)
    with pytest.raises(ValueError, match=r"FunctionTransformer .* or use pickle"):
        search.save(tmp_path / "model")
    with pytest.raises(
        TypeError, match=r"\[-1\] with the preprocessed rows best_estimator_\[:-1\]"
    ):
        plsrs.jacobian(search, X, y)
    with pytest.raises(TypeError, match="pass its best_estimator_"):
        plsrs.infer(search, X, y)
    followed = plsrs.infer(search.best_estimator_, X, y)
    assert_close(followed.estimator.predict(X), search.predict(X))
    with pytest.raises(TypeError, match=r"use nested_cross_validate$"):
        cross_validate(search, X, y)


def test_a_kernel_is_split_in_both_directions():
    K, pipeline = (X @ X.T) ** 2, make_pipeline(KernelCenterer(), KernelPLS(kernel="precomputed"))
    found = cross_validate(pipeline, K, y, cv=3, keep_predictions=True)
    assert_close(found.predictions[2], cross_val_predict(pipeline, K, y, cv=3))
    search = PLSCV(pipeline, max_components=3, cv=ShuffleSplit(2, random_state=0))
    nested = nested_cross_validate(search, K, y, cv=3)
    assert_close(nested.predictions, cross_val_predict(search, K, y, cv=3))
    bare = clone(search).set_params(estimator=pipeline[-1])
    test = plsrs.permutation_test(bare, K, y, cv=3, n_permutations=2)
    assert test.rmse == pytest.approx(nested.rmse)


def test_a_search_has_the_input_tags_of_its_first_step():
    making = make_pipeline(SimpleImputer(), KernelPLS(kernel="precomputed"))
    tags = get_tags(PLSCV(making)).input_tags
    assert tags.allow_nan and not tags.pairwise


@pytest.mark.parametrize("wanted", [True, False])
@pytest.mark.parametrize("wrap", [lambda step: step, lambda step: FeatureUnion([("a", step)])])
def test_metadata_routing_decides_which_steps_get_the_weights(wanted, wrap):
    weights, expected = 1.0 + np.arange(45) % 4 * (X[:, 0] > 3), np.zeros(45)
    for train, test in KFold(3).split(X):
        scaler = StandardScaler().fit(X[train], sample_weight=weights[train] if wanted else None)
        model = PLS(scale=False).fit(scaler.transform(X[train]), y[train], weights[train])
        expected[test] = model.predict(scaler.transform(X[test]))
    with sklearn.config_context(enable_metadata_routing=True):
        step = wrap(StandardScaler().set_fit_request(sample_weight=wanted))
        pipeline = make_pipeline(step, PLS(scale=False))
        found = cross_validate(pipeline, X, y, cv=3, sample_weight=weights, keep_predictions=True)
    assert_close(found.predictions[2], expected)


def test_a_step_that_resamples_is_refused_by_name():
    class Doubler(BaseEstimator):
        def fit_resample(self, X, y):
            return np.r_[X, X], np.r_[y, y]

    pipeline = Pipeline([("rows", Doubler()), ("model", PLS())])
    for call in (lambda: cross_validate(pipeline, X, y), lambda: PLSCV(pipeline).fit(X, y)):
        with pytest.raises(TypeError, match="Doubler"):
            call()


def test_a_selector_that_takes_classes_for_amounts_warns():
    classes = np.arange(45) % 3
    shifted = X + 2 * np.eye(8)[classes]
    with pytest.warns(UserWarning, match=r"use VIPSelector\(PLSDA\(\)\)"):
        cross_validate(make_pipeline(VIPSelector(), PLSDA(PLS(1))), shifted, classes, cv=2)
    followed = make_pipeline(VIPSelector(PLSDA(), cv=3), PLSDA(PLS(2)))
    assert cross_validate(followed, shifted, classes, cv=2).error_rate[2] < 0.4


def test_fold_labels_for_all_rows_serve_a_selector_at_any_depth():
    labels = np.arange(45) % 4

    def search(cv):
        selector = FeatureUnion([("chosen", VIPSelector(max_components=2, cv=cv))])
        return PLSCV(make_pipeline(selector, PLS()), max_components=2, cv=cv)

    found = nested_cross_validate(search(labels), X, y, cv=labels).predictions
    train = labels != 0
    assert_close(found[~train], search(labels[train]).fit(X[train], y[train]).predict(X[~train]))


def test_a_list_in_keep_sets_the_size_inside_a_pipeline():
    search = PLSCV(plsrs.SparsePLS(keep=[2, 3, 4]), cv=3)
    pipeline = make_pipeline(Normalizer(), search)
    found = nested_cross_validate(pipeline, X, y, cv=3).predictions
    assert_close(found, cross_val_predict(pipeline, X, y, cv=3))


@pytest.mark.parametrize("weights", [None, np.linspace(0.1, 1, 45)], ids=["plain", "rescaled"])
def test_a_row_without_features_counts_in_no_error(weights):
    gaps, model = np.where(np.arange(45)[:, None] == 40, np.nan, X), PLS(3, missing="skip")
    pipeline, options = make_pipeline(FunctionTransformer(), model), {"sample_weight": weights}
    with pytest.warns(plsrs.MissingDataWarning, match=r"no features and were left out \(40\)"):
        found = cross_validate(pipeline, gaps, y, cv=3, **options)
    kept = np.arange(45) != 40
    own = {"sample_weight": None if weights is None else weights[kept]}
    expected = cross_validate(PLS(3), X[kept], y[kept], cv=np.arange(45)[kept] // 15, **own)
    assert_close(found.press, expected.press)
    options |= {"cv": 3, "n_permutations": 3, "random_state": 0}
    piped, bare = (plsrs.permutation_test(own, gaps, y, **options) for own in (pipeline, model))
    assert_close(piped.null_rmse, bare.null_rmse)


def test_the_shuffles_of_one_thread_do_not_silence_another():
    def warn_elsewhere(X):
        other.submit(PLS(9).fit, randn(5, 2), randn(5)).result()
        calls.append(None)
        return X

    calls, pipeline = [], make_pipeline(FunctionTransformer(warn_elsewhere), PLS())
    with warnings.catch_warnings(record=True) as caught, ThreadPoolExecutor(1) as other:
        warnings.simplefilter("always")
        # Without the GIL a new thread inherits its starter's context, so it must start out here.
        other.submit(int).result()
        plsrs.permutation_test(pipeline, X, y, cv=2, n_permutations=2)
    assert [own.category for own in caught] == [plsrs.RankWarning] * len(calls)


@pytest.mark.parametrize("dtype", [int, float])
def test_a_selector_s_model_takes_its_frames_when_the_headers_are_numbers(dtype):
    frame = pd.DataFrame(X, columns=np.arange(1100, 1900, 100, dtype=dtype))
    selector = VIPSelector().set_output(transform="pandas").fit(frame, y)
    chosen, model = selector.transform(frame), selector.estimator_
    expected = PLS(model.n_components_).fit(X[:, selector.support_], y).predict(chosen.to_numpy())
    assert_close(model.predict(chosen), expected)
    assert_close(model.predict(frame.loc[:, selector.support_]), expected)
    with pytest.raises(ValueError, match="feature names"):
        model.predict(chosen.iloc[:, ::-1])


@pytest.mark.parametrize("names", [[1100, 1102, 1104, 1106], list("dcba")])
def test_contributions_of_a_search_keep_the_names_that_its_steps_drop(names):
    X = pd.DataFrame(randn(30, 4), columns=names)
    X[names[1]] = 1.0
    pipeline = make_pipeline(VarianceThreshold(), StandardScaler(), PLS())
    search = PLSCV(pipeline, max_components=2).fit(X, X[names[0]] + X[names[2]])
    assert search.contributions(X).features == [names[0], *names[2:]]
