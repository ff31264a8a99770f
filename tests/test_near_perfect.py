"""Fits that leave so little of X or y that the first rounding of X'y shows in what is left."""

import numpy as np
import pytest
from sklearn.model_selection import KFold, TimeSeriesSplit

import extended
from oracles import ROUTES, randn
from plsrs import PLS, PenalizedPLS, cross_validate

MODELS = [
    PLS(7),
    PLS(7, scale=False),
    PLS(7, algorithm="simpls"),
    PLS(7, scale=False, fit_intercept=False),
    PenalizedPLS(7, alpha=2.0),
]


def collinear(n, p, q, seed):
    """Rank 7 and a condition number near 10⁶. The first response is predicted to six digits."""
    X = randn(n, 7, seed=seed) * np.geomspace(1, 2e-6, 7) @ randn(7, p, seed=seed)
    noise = randn(n, q, seed=seed + 1) * np.geomspace(2e-6, 0.1, q)
    return X, (X @ randn(p, q, seed=seed + 2) + noise) * np.arange(1, q + 1)


def extended_press(model, X, Y, splits, counts):
    """With each row repeated `counts` times."""
    repeated = [(a.repeat(counts[a]), b.repeat(counts[b])) for a, b in splits]
    truth = Y[np.concatenate([test for _, test in repeated])]
    return ((extended.held_out(model, X, Y, repeated) - truth) ** 2).sum(1).astype(float)


@pytest.mark.parametrize("q", [1, 3, 20])
@pytest.mark.parametrize("model", MODELS, ids=repr)
@pytest.mark.parametrize(
    ("n", "p", "folds", "most_repeats"),
    [(150, 7, KFold(4), 1), (40, 12, KFold(40), 3), (60, 90, TimeSeriesSplit(3), 3)],
)
def test_press_keeps_six_digits_of_its_own(monkeypatch, n, p, folds, most_repeats, model, q):
    X, Y = collinear(n, p, q, seed=q)
    splits, counts = list(folds.split(X)), 1 + np.arange(n) % most_repeats
    expected = extended_press(model, X, Y, splits, counts)
    assert expected[-1, 0] < 1e-10 * expected[0, 0]
    for route in ROUTES:
        monkeypatch.setenv("PLSRS_CV_ROUTE", route)
        found = cross_validate(model, X, Y, cv=splits, sample_weight=counts).press
        np.testing.assert_allclose(found, expected, 1e-6, err_msg=route)


@pytest.mark.parametrize("algorithm", ["auto", "simpls"])
@pytest.mark.parametrize("q", [1, 3, 14])
@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("wild", [3e6, 3e7])
def test_coefficients_keep_their_digits_beside_a_wild_row(wild, intercept, q, algorithm):
    """Another wild row, whose terms cancel, needs more digits of them than the usual rows do."""
    X, Y, counts = randn(30, 300), randn(30, q, seed=1), 1 + np.arange(30) % 3
    X[25], Y[25] = wild * X[25], 50 * Y[25]
    model = PLS(6, scale=False, fit_intercept=intercept, algorithm=algorithm)
    new = wild * randn(5, 300)
    expected = extended.predictions(model, X.repeat(counts, 0), Y.repeat(counts, 0), new)[-1]
    found = model.fit(X, Y, counts).predict(new)
    np.testing.assert_allclose(
        found, expected.astype(float), atol=1e-10 * np.abs(found).max(), rtol=0
    )
