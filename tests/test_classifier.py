import numpy as np
import pytest
from scipy.special import softmax
from sklearn import model_selection as ms
from sklearn.base import clone, is_classifier
from sklearn.metrics import balanced_accuracy_score

import plsrs
from oracles import ROUTES, assert_close, randn
from plsrs import PLS, PLSCV, PLSDA, cross_validate


def classes(sizes, p, gap=1.0, seed=0):
    labels = np.random.default_rng(seed).permutation(np.arange(len(sizes)).repeat(sizes))
    return gap * randn(len(sizes), p)[labels] + randn(len(labels), p, seed=seed), labels


@pytest.mark.parametrize("sizes", [(30, 10), (25, 15, 8, 12)])
@pytest.mark.parametrize("model", [PLS(3), plsrs.KernelPLS(3), plsrs.SplinePLS(3, n_basis=5)])
def test_is_fishers_rule_on_the_scores(sizes, model):
    (X, y), new = classes(sizes, 6), randn(9, 6)
    fitted = PLSDA(model).fit(X, y)
    T, scores = fitted.transform(X), fitted.transform(new)
    means = np.array([T[y == k].mean(0) for k in range(len(sizes))])
    precision = np.linalg.inv((T - means[y]).T @ (T - means[y]) / (len(y) - len(sizes)))
    distances = np.array([np.sum((scores - m) @ precision * (scores - m), 1) for m in means]).T
    assert_close(fitted.predict_proba(new), softmax(-distances / 2, axis=1), 1e-5)
    assert list(fitted.predict(new)) == list(distances.argmin(1))


@pytest.mark.parametrize("names", [["b", "a", "c"], [7, -1, 3], [0.5, 1.5, 2.5], [True, False]])
def test_any_labels(names):
    X, y = classes([15] * len(names), 5, gap=9)
    labels = np.array(names)[y]
    model = PLSDA().fit(X, labels)
    assert list(model.classes_) == sorted(names)
    assert list(model.predict(X)) == list(labels)


def test_a_rare_class_is_found_as_often_as_a_common_one():
    (X, y), (new, truth) = classes((480, 20), 5, 0.8), classes((2000, 2000), 5, 0.8, seed=1)
    right = PLSDA().fit(X, y).predict(new) == truth
    assert right.mean() > 0.75
    assert abs(right[truth == 0].mean() - right[truth == 1].mean()) < 0.1


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(("sizes", "p"), [((33, 10), 6), ((20, 12, 7), 6), ((20, 12, 7), 50)])
@pytest.mark.parametrize("scale", [True, False])
def test_error_rates_equal_stratified_refits(route, sizes, p, scale, monkeypatch):
    monkeypatch.setenv("PLSRS_CV_ROUTE", route)
    X, y = classes(sizes, p, gap=0.4)
    model = PLSDA(PLS(4, scale=scale))
    result = cross_validate(model, X, y, cv=5)
    for count in range(5):
        smaller = clone(model).set_params(estimator__n_components=count)
        predicted = ms.cross_val_predict(smaller, X, y, cv=ms.StratifiedKFold(5))
        assert result.error_rate[count] == pytest.approx(np.mean(predicted != y))
        assert result.balanced_error_rate[count] == pytest.approx(
            1 - balanced_accuracy_score(y, predicted)
        )
    assert result.best() == result.balanced_error_rate.round(12).argmin()


def test_a_class_of_one_row_is_simply_missed():
    X, y = classes((15, 15, 1), 5, gap=9)
    with pytest.warns(UserWarning, match=r"does not train on \(2\)"):
        result = cross_validate(PLSDA(), X, y, cv="loo")
    assert result.error_rate[2] == pytest.approx(1 / 31)


def test_selector_becomes_a_classifier():
    X, y = classes((20, 20, 20), 12, gap=2)
    labels = np.array(list("xyz"))[y]
    selector = PLSCV(PLSDA(plsrs.PenalizedPLS()), grid={"alpha": [0, 10]}).fit(X, labels)
    assert is_classifier(selector)
    assert selector.score(X, labels) == 1
    assert list(selector.classes_) == list("xyz")
    assert selector.predict_proba(X).shape == (60, 3)
    assert plsrs.permutation_test(PLSDA(), X, labels, n_permutations=19).pvalue.max() == 0.05
    assert np.array_equal(selector.vip(), selector.best_estimator_.estimator_.vip())


def test_permutation_folds_do_not_follow_the_order_of_the_labels():
    y = np.arange(20) % 2
    test = plsrs.permutation_test(
        PLSDA(), randn(20, 5) + 3 * y[:, None], y, cv=2, n_permutations=19, random_state=0
    )
    assert test.pvalue == 0.05
