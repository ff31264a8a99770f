"""Replicates and other groups of rows: folds, shuffles and standard errors."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from sklearn import model_selection as ms

from oracles import assert_close, randn, regression
from plsrs import PLS, PLSCV, PLSDA, cross_validate, permutation_test


@pytest.mark.parametrize("seed", range(25))
def test_folds_of_groups_follow_scikit_learn(seed, monkeypatch):
    # Older versions of scikit-learn leave the order of groups of equal size to an unstable sort.
    monkeypatch.setattr(np, "argsort", partial(np.argsort, kind="stable"))
    rng = np.random.default_rng(seed)
    groups, count = rng.integers(0, 24, 90), rng.integers(2, 6)
    X, y = regression(90, 4)
    expected = cross_validate(PLS(), X, y, cv=ms.GroupKFold(count), groups=groups)
    assert_close(cross_validate(PLS(), X, y, cv=count, groups=groups).fold_mse, expected.fold_mse)
    labels = groups % 3 if seed % 2 else rng.integers(0, 3, 90)

    def unevenness(cv):
        """The mean model does worse, the more the folds differ in their classes."""
        return -cross_validate(PLSDA(PLS(0)), X, labels, cv=cv, groups=groups).q2.mean()

    # Rounding breaks scikit-learn's ties, so the folds are as good and not always the same.
    assert unevenness(count) <= unevenness(ms.StratifiedGroupKFold(count)) + 0.005


@pytest.mark.parametrize("cv", [None, 2, 4, "loo"])
def test_classes_that_take_turns_among_the_subjects_are_told_apart(cv):
    groups = np.arange(16).repeat(2)
    X, y = randn(32, 8) + 9 * randn(4, 8)[groups % 4], groups % 4
    assert PLSCV(PLSDA(), cv=cv).fit(X, y, groups).result_.balanced_error_rate.min() == 0
    test = permutation_test(PLSDA(PLS(3)), X, y, groups=groups, n_permutations=49, random_state=0)
    assert test.pvalue.max() < 0.05


@pytest.mark.filterwarnings("ignore:some classes have under three")
def test_a_class_in_one_group_warns():
    groups = np.arange(7).repeat(4)
    y = np.array(list("aaabbbc"))[groups]
    with pytest.warns(UserWarning, match=r"does not train on \('c'\)"):
        PLSCV(PLSDA(), cv=3).fit(randn(28, 5), y, groups)


@pytest.mark.parametrize("model", [PLS(), PLSDA()])
@pytest.mark.parametrize("form", ["labels", "count", "splitter"])
def test_replicates_without_signal_are_rejected_at_the_level(model, form):
    groups, pvalues = np.arange(12).repeat(np.arange(12) % 3 + 3), []
    folds = {
        "labels": {"cv": groups},
        "count": {"cv": 4, "groups": groups},
        "splitter": {"cv": ms.GroupKFold(3), "groups": groups},
    }[form]
    for seed in range(300):
        X = randn(12, 20, seed=seed)[groups] + 0.1 * randn(len(groups), 20, seed=seed)
        y = np.random.default_rng(seed).permutation(12)[groups] % 2
        test = permutation_test(model, X, y, n_permutations=39, random_state=seed, **folds)
        pvalues.append(test.pvalue)
    assert 0.02 <= np.mean(np.array(pvalues) <= 0.05) <= 0.09


@pytest.mark.filterwarnings("ignore:rows were shuffled within their groups, where .y. hardly")
def test_rows_stay_in_their_groups_where_y_varies_within_them():
    X, y, groups = randn(6, 3), np.array([0.0, 1, 5, 5, 9, 9]), np.arange(6) // 2
    possible = [cross_validate(PLS(1), X, v, cv=groups).rmse[1] for v in (y, y[[1, 0, 2, 3, 4, 5]])]
    for cv in (None, groups):
        test = permutation_test(PLS(1), X, y, cv=cv, groups=groups, random_state=0)
        assert_close(np.unique(test.null_rmse.round(10)), np.sort(possible))
    assert len(np.unique(permutation_test(PLS(1), X, y, cv=groups).null_rmse.round(10))) > 20


@pytest.mark.parametrize("weights", [np.linspace(0.5, 2, 20), np.arange(20) % 3 / 2])
def test_weights_in_the_place_of_groups_warn(weights):
    with pytest.warns(UserWarning, match="looks like weights"):
        PLSCV().fit(*regression(20, 3), weights)


def test_groups_in_another_order_warn():
    X, y = regression(20, 3)
    with pytest.warns(UserWarning, match="X and groups have the same row labels"):
        cross_validate(PLS(), pd.DataFrame(X), y, groups=pd.Series(np.arange(20) // 4)[::-1])


@pytest.mark.parametrize("model", [PLS(6), PLSDA(PLS(6))])
def test_repeating_a_partition_changes_no_standard_error_or_choice(model):
    X, y = regression(48, 12, noise=1.5)
    y = y > 3 if isinstance(model, PLSDA) else y
    once, often = (cross_validate(model, X, y, cv=list(ms.KFold(4).split(X)) * k) for k in (1, 30))
    assert_close(often.mse_stderr, once.mse_stderr)
    assert [often.best(rule) for rule in ("one_se", "one_sigma")] == [
        once.best(rule) for rule in ("one_se", "one_sigma")
    ]
    if isinstance(model, PLSDA):
        assert_close(often.balanced_error_stderr, once.balanced_error_stderr)


@pytest.mark.parametrize("splits", [5, 200])
def test_the_standard_error_of_random_splits_is_the_spread_between_data_sets(splits):
    folds = list(ms.ShuffleSplit(splits, test_size=0.25, random_state=0).split(range(80)))
    curves = [cross_validate(PLS(0), randn(80, 1), randn(80, seed=k), cv=folds) for k in range(300)]
    claimed = np.sqrt(np.mean([curve.mse_stderr**2 for curve in curves]))
    assert claimed == pytest.approx(np.std([curve.rmse**2 for curve in curves]), rel=0.15)


@pytest.mark.parametrize("copies", [1, 3])
def test_one_split_has_no_standard_error(copies):
    (X, y), cv = regression(30, 5), [(np.arange(20), np.arange(20, 30))] * copies
    curve = cross_validate(PLS(4), X, y, cv=cv)
    assert np.isnan(curve.mse_stderr).all()
    assert "no standard error" in repr(curve)
    with pytest.warns(UserWarning, match="no standard error"):
        selector = PLSCV(max_components=4, cv=cv, rule="one_se").fit(X, y)
    assert selector.n_components_ == curve.rmse.argmin()


def test_large_test_sets_do_not_inflate_the_standard_error():
    folds = ms.ShuffleSplit(30, test_size=0.9, random_state=0)
    curve = cross_validate(PLS(3), *regression(150, 8), cv=folds)
    assert_close(curve.mse_stderr, curve.fold_mse.std(0, ddof=1))


def test_a_response_that_is_constant_in_its_groups_is_shuffled_or_named():
    groups = np.arange(15).repeat(4)
    X, y = randn(15, 1)[groups] + 0.1 * randn(60, 5), randn(15, 1)[groups, 0]
    options = {"groups": groups, "n_permutations": 99, "random_state": 0}
    assert permutation_test(PLS(1), X, y * (1 + 1e-15 * randn(60)), **options).pvalue == 0.01
    with pytest.warns(UserWarning, match="'y0' cannot change"):
        permutation_test(PLS(1), X, np.c_[y, randn(60)], **options)


@pytest.mark.parametrize("form", ["labels", "pairs", "partial pairs"])
def test_listed_folds_that_split_a_group_are_reported(form):
    groups, X = np.repeat(np.arange(20), 3), randn(60, 8)

    def listed(labels):
        pairs = list(ms.PredefinedSplit(labels).split())
        forms = {"labels": labels, "pairs": pairs}
        return forms.get(form, [(train[1:], test) for train, test in pairs])

    split, whole = listed(np.arange(60) % 5), listed(groups % 5)
    with pytest.warns(UserWarning, match="whose group is also among the training rows"):
        cross_validate(PLSDA(PLS(1)), X, groups % 2, cv=split, groups=groups)
    with pytest.warns(UserWarning, match="whose group is also among the training rows"):
        PLSCV(PLSDA(), max_components=2, cv=split).fit(X + groups[:, None] % 2, groups % 2, groups)
    cross_validate(PLSDA(PLS(1)), X, groups % 2, cv=whole, groups=groups)
    with pytest.raises(ValueError, match="pass a number of folds as cv"):
        cross_validate(PLS(1), X, groups, cv=split, groups=groups)
    with pytest.raises(ValueError, match="keep each group whole, so drop groups"):
        cross_validate(PLS(1), X, groups, cv=whole, groups=groups)


def test_replicates_with_their_own_reference_values_warn_and_their_means_mend_it():
    groups = np.repeat(np.arange(20), 3)
    X = randn(20, 4)[groups] + 0.05 * randn(60, 4, seed=1)
    y = randn(20, 4)[groups, 0] + 0.02 * randn(60, seed=2)
    test = partial(permutation_test, PLS(2), X, groups=groups, n_permutations=49, random_state=0)
    with pytest.warns(UserWarning, match="'y' hardly varies"):
        assert test(y).pvalue > 0.05
    assert test(y.reshape(20, 3).mean(1)[groups]).pvalue == 0.02
    test(y + randn(60, seed=3))
