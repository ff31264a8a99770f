import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import BSpline
from sklearn import model_selection as ms
from sklearn.metrics.pairwise import pairwise_kernels, rbf_kernel
from sklearn.preprocessing import KernelCenterer

from oracles import assert_close, difference_penalty, nipals, randn, refit_errors, regression
from plsrs import PLS, KernelPLS, SplinePLS, cross_validate


def scipy_basis(train, x, n_basis, degree, extrapolation):
    low, high = train.min() - 0.01 * np.ptp(train), train.max() + 0.01 * np.ptp(train)
    knots = low + (high - low) / (n_basis - degree) * np.arange(-degree, n_basis + 1)
    if extrapolation == "fade":
        elements = (BSpline.basis_element(knots[k : k + degree + 2], False) for k in range(n_basis))
        return np.nan_to_num([element(x) for element in elements]).T
    spline, inside = BSpline(knots, np.eye(n_basis), degree), np.clip(x, low, high)
    ends = np.clip(x, low + 1e-13, high - 1e-13)
    slope = spline(ends, 1) if extrapolation == "linear" and degree else 0
    return spline(inside) + (x - inside)[:, None] * slope


@pytest.mark.parametrize("degree", range(5))
@pytest.mark.parametrize("extrapolation", ["constant", "linear", "fade"])
def test_basis_equals_scipy(degree, extrapolation):
    X, y = regression(40, 2)
    model = SplinePLS(n_basis=7, degree=degree, extrapolation=extrapolation).fit(X, y)
    new = 8 * randn(300, 2)
    expected = [scipy_basis(X[:, j], new[:, j], 7, degree, extrapolation) for j in range(2)]
    assert_close(model.basis(new), np.hstack(expected))


@pytest.mark.parametrize("n", [15, 500])
def test_splines_are_penalized_pls_on_the_basis(n):
    (X, Y), weights, alpha = regression(n, 3, 2), np.arange(n) % 3, [0.5, 0, 200]
    model = SplinePLS(4, alpha=alpha, n_basis=8).fit(X, Y, weights)
    X, Y = X.repeat(weights, 0), Y.repeat(weights, 0)
    basis = np.hstack([scipy_basis(x, x, 8, 3, "constant") for x in X.T])
    M = np.linalg.inv(np.eye(24) + np.kron(np.diag(alpha), difference_penalty(8, 2)))
    assert_close(model.basis_coef_, nipals(basis, Y, 4, False, metric=M)[-1][-1])
    assert_close(model.intercept_ + sum(model.term(j, X[:, j]) for j in range(3)), model.predict(X))


def test_constant_and_binary_features_need_no_care():
    x = randn(200)
    frame = pd.DataFrame({"smooth": x, "flag": randn(200, seed=1) > 0, "fixed": 0.1})
    model = SplinePLS(8).fit(frame, np.sin(x) + 2 * frame["flag"])
    assert np.diff(model.term("flag", [0, 1])) == pytest.approx(2, abs=0.02)
    assert np.all(model.term("fixed", [-5, 0.1, 9]) == 0)
    assert np.ptp(model.term("smooth", [-1, 0, 1]) - np.sin([-1, 0, 1])) < 0.03


def test_raise_names_the_value():
    X, y = regression(30, 2)
    model = SplinePLS(extrapolation="raise").fit(X, y)
    assert_close(model.predict(X), SplinePLS().fit(X, y).predict(X))
    X[4, 1] = 99
    for call in (
        model.predict,
        lambda X: cross_validate(model, X[:, 1:], y, cv=[np.split(np.arange(30)[::-1], [25])]),
    ):
        with pytest.raises(ValueError, match=r"99.0 at row 4, column \d, outside"):
            call(X)


@pytest.mark.parametrize("scale", [True, "x", False])
@pytest.mark.parametrize("q", [None, 3])
def test_linear_kernel_equals_pls(scale, q):
    (X, y), weights, new = regression(30, 8, q), np.arange(30) % 3, randn(5, 8)
    kernel = KernelPLS(4, kernel="linear", scale=scale).fit(X + 1e4, y, weights)
    linear = PLS(4, scale=scale).fit(X + 1e4, y, weights)
    assert_close(kernel.predict_path(new + 1e4), linear.predict_path(new + 1e4))
    assert_close(kernel.x_scores_, linear.x_scores_)
    assert_close(kernel.explained_y_variance_ratio_, linear.explained_y_variance_ratio_)


@pytest.mark.parametrize(
    "settings", [{"kernel": "rbf"}, {"kernel": "poly", "degree": 2, "coef0": 0.5, "gamma": 0.1}]
)
@pytest.mark.parametrize("q", [None, 2])
def test_kernels_equal_deflation_of_the_centred_matrix(settings, q):
    (X, y), new = regression(40, 5, q), randn(6, 5)
    options = {"metric" if key == "kernel" else key: value for key, value in settings.items()}
    centerer = KernelCenterer().fit(pairwise_kernels(X, **options))
    K = centerer.transform(pairwise_kernels(X, **options))
    Y = (y - y.mean(0)).reshape(40, -1)
    T, U, residual, deflated = [], [], Y, K
    for _ in range(4):
        u = residual @ np.linalg.eigh(residual.T @ deflated @ residual)[1][:, -1]
        t = deflated @ u / np.linalg.norm(deflated @ u)
        away = np.eye(40) - np.outer(t, t)
        T, U, residual, deflated = [*T, t], [*U, u], away @ residual, away @ deflated @ away
    T, U = np.array(T), np.array(U).T
    dual = U @ np.linalg.solve(T @ K @ U, T @ Y)
    expected = centerer.transform(pairwise_kernels(new, X, **options)) @ dual + y.mean(0)
    model = KernelPLS(4, scale=False, **settings).fit(X, y)
    assert_close(model.predict(new), expected if q else expected[:, 0])
    assert_close(model.transform(X), model.x_scores_)


def of_rows(a, b):
    return np.exp(-np.sum((a - b) ** 2) / 4)


def test_precomputed_and_callable_kernels():
    (X, y), new = regression(25, 4), randn(6, 4)
    expected = KernelPLS(3, scale=False).fit(X, y).predict(new)
    precomputed = KernelPLS(3, kernel="precomputed").fit(rbf_kernel(X), y)
    assert_close(precomputed.predict(rbf_kernel(new, X)), expected)
    for function in (of_rows, rbf_kernel):
        model = KernelPLS(3, kernel=function, scale=False).fit(X, y)
        assert_close(pickle.loads(pickle.dumps(model)).predict(new), expected)
    with pytest.raises(ZeroDivisionError):
        KernelPLS(kernel=lambda a, b: 1 / 0).fit(X, y)


@pytest.mark.parametrize(
    "model",
    [
        *(SplinePLS(4, n_basis=6, extrapolation=name) for name in ("constant", "linear", "fade")),
        *(
            KernelPLS(4, kernel=name)
            for name in ("rbf", "poly", "linear", "precomputed", rbf_kernel)
        ),
        KernelPLS(4, scale=False, gamma=0.05),
    ],
)
@pytest.mark.parametrize("cv", [ms.KFold(4), ms.LeaveOneOut(), ms.TimeSeriesSplit(2)])
@pytest.mark.parametrize("weights", [None, np.arange(30) % 4 / 5])
@pytest.mark.parametrize("q", [None, 2])
def test_cross_validation_equals_refits(model, cv, weights, q):
    X, y = regression(30, 5, q)
    if getattr(model, "kernel", None) == "precomputed":
        X = rbf_kernel(X, gamma=0.05)
    expected = refit_errors(model, X, y, cv.split(X), weights)[0].sum(0)
    np.testing.assert_allclose(
        cross_validate(model, X, y, cv=cv, sample_weight=weights).press, expected, 1e-8
    )
