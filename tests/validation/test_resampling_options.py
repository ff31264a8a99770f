"""Weights in the permutation test, and groups in the jackknife and the bootstrap."""

import itertools

import numpy as np
import pytest
from sklearn.model_selection import GroupKFold, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import plsrs
from oracles import assert_close, randn
from plsrs import PLS, PLSCV, PLSDA, infer, permutation_test

X = randn(36, 6)
y = X[:, 0] + randn(36)
WEIGHTS = np.arange(36) % 4 / 2
GROUPS = np.arange(36) // 3


def test_each_shuffle_moves_a_weight_with_its_response():
    rows, weights = slice(0, 5), np.array([1, 2, 3, 0.5, 0])

    def rmse(order):
        own, w = y[rows][[*order, 4]], weights[[*order, 4]]
        errors = [
            own[test] - PLS(1).fit(X[train], own[train], w[train]).predict(X[test])
            for train, test in KFold(5).split(own)
        ]
        return np.sqrt(np.average(np.concatenate(errors) ** 2, weights=w))

    possible = np.array([rmse(order) for order in itertools.permutations(range(4))])
    test = permutation_test(
        PLS(1), X[rows], y[rows], n_permutations=200, random_state=0, sample_weight=weights
    )
    assert test.rmse == pytest.approx(possible[0])
    gaps = np.abs(test.null_rmse[:, None] - possible)
    assert gaps.min(axis=1).max() < 1e-9 and gaps.min(axis=0).max() < 1e-9


@pytest.mark.parametrize("model", [PLS(2), PLSDA(), PLSCV(max_components=2, cv=3)], ids=repr)
@pytest.mark.parametrize("groups", [None, GROUPS], ids=["rows", "groups"])
@pytest.mark.parametrize("weights", [WEIGHTS, WEIGHTS > 0, WEIGHTS / 9], ids=["any", "mask", "low"])
def test_weighted_shuffles_are_the_same_through_a_pipeline(model, groups, weights):
    target = y if groups is None else y[groups]
    target = target > np.median(target) if isinstance(model, PLSDA) else target
    options = {"cv": 3, "n_permutations": 4, "random_state": 1, "groups": groups}
    bare, piped = (
        permutation_test(own, X, target, sample_weight=weights, **options)
        for own in (model, make_pipeline(FunctionTransformer(), model))
    )
    assert_close(np.r_[bare.rmse, bare.null_rmse], np.r_[piped.rmse, piped.null_rmse])


def test_weights_that_follow_the_noise_of_y_keep_the_level():
    weights, pvalues = np.where(np.arange(36) % 2, 1.0, 25.0), []
    for seed in range(200):
        noise = randn(36, seed=seed + 1) / np.sqrt(weights)
        options = {"cv": 3, "n_permutations": 9, "random_state": seed, "sample_weight": weights}
        pvalues.append(permutation_test(PLS(1), randn(36, 4, seed=seed), noise, **options).pvalue)
    assert 0.04 < np.mean(np.array(pvalues) <= 0.1) < 0.17


def test_a_permutation_test_shows_a_bar_on_request(capsys):
    permutation_test(PLS(), X, y, n_permutations=3, progress=True)
    assert "permutation test: 100%" in capsys.readouterr().err


@pytest.mark.parametrize("cv", ["loo", 4, GroupKFold(4)], ids=repr)
@pytest.mark.parametrize("weights", [np.ones(36), 1 + 2 * WEIGHTS], ids=["plain", "weighted"])
def test_the_jackknife_leaves_out_whole_groups(cv, weights):
    splits = list(GroupKFold(12 if cv == "loo" else 4).split(X, y, GROUPS))
    coefs = np.array([PLS().fit(X[train], y[train], weights[train]).coef_ for train, _ in splits])
    found = infer(PLS(), X, y, method="jackknife", cv=cv, groups=GROUPS, sample_weight=weights)
    assert_close(found.stderr, np.sqrt((len(coefs) - 1) * coefs.var(axis=0)))
    assert found.dof == len(coefs) - 1


@pytest.mark.parametrize("model", [PLS(), PLS(missing="skip")], ids=["shared", "refitted"])
def test_the_bootstrap_of_copied_rows_with_groups_is_that_of_the_originals(model):
    options = {"method": "bootstrap", "n_resamples": 30, "random_state": 0}
    copied = infer(model, X[GROUPS], y[GROUPS], groups=GROUPS, **options)
    original = infer(model, X[:12], y[:12], **options)
    assert_close(copied.conf_int(), original.conf_int())
    assert_close(copied.predict_interval(X), original.predict_interval(X))


def test_groups_are_refused_where_they_cannot_be_kept():
    with pytest.raises(ValueError, match="takes the rows as independent"):
        infer(PLS(), X, y, groups=GROUPS)
    with pytest.raises(ValueError, match="needs 2 groups"):
        infer(PLS(), X, y, method="bootstrap", groups=["a"] * 36)
    with pytest.raises(TypeError, match="PLSDA"):
        plsrs.infer(PLSDA(), X, y > 0, method="bootstrap", groups=GROUPS)
