"""Results of R's ppls package, and the tables of Krämer, Boulesteix and Tutz (2008)."""

import numpy as np
import pytest

from oracles import ALGORITHMS, assert_close
from plsrs import PLSCV, PenalizedPLS, SplinePLS, cross_validate


def splines(components, alpha):
    return SplinePLS(components, alpha=alpha, n_basis=22, extrapolation="fade")


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("alpha", [100, 10000])
def test_cookie(data, reference, algorithm, alpha):
    (X, Y), r = data("cookie", 4), reference("ppls_cookie")[str(alpha)]
    model = PenalizedPLS(6, alpha=alpha, algorithm=algorithm).fit(X, Y[:, 0])
    assert_close(model.coef_path()[1:], r["coefficients"], 1e-8)
    assert_close(model.intercept_, r["intercept"][-1], 1e-8)


def test_birth(data, reference):
    (X, y), r = data("birth"), reference("ppls_birth")
    y = y / y.std(ddof=1)
    assert_close(splines(6, 330).fit(X, y).predict_path(X)[1:], r["fitted"], 1e-8)
    search = PLSCV(splines(1, 0), max_components=12, grid={"alpha": r["alpha"]}, cv="loo").fit(X, y)
    assert_close([result.rmse[1:] ** 2 for result in search.results_], r["loo_mse"], 1e-7)


@pytest.mark.parametrize(
    ("name", "alpha", "errors", "sizes"),
    [
        ("birth", 0, [0.1590], [8]),
        ("birth", 330, [0.0904], [2]),
        ("polymer", 0, [0.672, 0.863, 0.254, 0.204], [1, 1, 3, 4]),
        ("polymer", 330, [0.610, 0.800, 0.206, 0.163], [2, 2, 4, 5]),
    ],
)
def test_leave_one_out_tables(data, name, alpha, errors, sizes):
    X, Y = data(name, len(errors))
    for y, error, size in zip(np.atleast_2d(Y.T), errors, sizes, strict=True):
        result = cross_validate(splines(12, alpha), X, y / y.std(ddof=1), cv="loo")
        assert result.best() == size
        assert result.rmse[size] ** 2 == pytest.approx(error, abs=5e-4)
