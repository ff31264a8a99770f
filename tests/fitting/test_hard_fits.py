"""Fits at the edge of double precision, against extended precision or exact reductions."""

import numpy as np
import pytest
import scipy.sparse
from sklearn.model_selection import KFold

import extended
import plsrs
from oracles import any_rank, assert_close, randn, regression
from plsrs import PLS, AccuracyWarning, KernelPLS, cross_validate, degrees_of_freedom, infer

pytestmark = pytest.mark.usefixtures("decimals")


@pytest.mark.parametrize("value", [-9999.0, 1e9, 1e30])
@pytest.mark.parametrize("rows", [1, 20])
def test_distances_are_exact_beside_wild_values(value, rows):
    (X, y), model = regression(30, 3), KernelPLS(3, scale=False)
    X[:rows, 1] = value
    assert_close(model.fit(X, y).predict_path(X), extended.predictions(model, X, y, X)[..., 0])
    found = cross_validate(model, X, y, cv=5, keep_predictions=True).predictions
    assert_close(found, extended.held_out(model, X, y, KFold(5).split(X))[..., 0])


@pytest.mark.parametrize("gap", [1e-6, 1e-8, 1e-9])
@pytest.mark.parametrize("algorithm", ["kernel", "wide_kernel"])
def test_a_named_algorithm_that_misses_a_direction_hands_over(gap, algorithm):
    X, y = randn(18, 2) @ [[1, 1], [0, gap]], randn(18, 2).sum(1)
    with pytest.warns(AccuracyWarning, match="from X itself"):
        model = PLS(2, algorithm=algorithm).fit(X, y)
    assert model.algorithm_ in ("nipals", "golub_kahan")
    assert_close(model.predict(X), y, 1e-5)


@pytest.mark.parametrize("algorithm", ["auto", "simpls"])
@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array])
def test_a_wild_row_or_column_that_y_has_no_part_in(algorithm, form):
    model, (X, Y) = (
        PLS(4, algorithm=algorithm, scale=False, fit_intercept=False),
        regression(16, 5, 3),
    )
    wild_row, centred = X * np.r_[1e7, np.ones(15)][:, None], Y - Y.mean(0)
    for x, y in [(wild_row, Y * (np.arange(16) > 0)[:, None]), (X + 1e7 * np.eye(5)[0], centred)]:
        assert_close(
            model.fit(form(x), y).predict_path(x), extended.predictions(model, x, y, x), 1e-6
        )


@pytest.mark.parametrize(
    "call",
    [
        lambda model, X, y: model.fit(X, y),
        degrees_of_freedom,
        plsrs.jacobian,
        infer,
        cross_validate,
        lambda *arguments: infer(*arguments, method="jackknife", cv=4),
        lambda *arguments: plsrs.permutation_test(*arguments, n_permutations=3),
        lambda model, X, y: plsrs.PLSCV(model, max_components=8).fit(X, y),
        lambda model, X, y: plsrs.PLSIC(model, max_components=8).fit(X, y),
    ],
)
def test_every_use_of_too_smooth_a_kernel_warns(call):
    with any_rank(), pytest.warns(AccuracyWarning):
        call(KernelPLS(8, gamma=1e-5), *regression(40, 2))


def test_a_complete_row_is_predicted_alike_whatever_rows_come_with_it():
    X, y = regression(60, 14)
    gappy = np.where(randn(60, 14) > 0.8, np.nan, X)
    model = PLS(10, missing="skip").fit(gappy, y)
    assert_close(model.predict(X[:5]), model.predict(np.r_[X[:5], gappy])[:5])
    assert_close(model.predict(X[:5]), X[:5] @ model.coef_ + model.intercept_)


@pytest.mark.parametrize("call", [KernelPLS.fit, degrees_of_freedom, cross_validate])
def test_the_linear_kernel_tells_a_lost_direction_from_an_absent_one(call):
    model, y = KernelPLS(3, kernel="linear"), randn(18, 2).sum(1)
    with any_rank():
        call(model, randn(18, 2) @ [[1, 2], [0, 0]] + 1e4, y)
        with pytest.warns(AccuracyWarning):
            call(model, randn(18, 2) @ [[1, 1], [0, 1e-9]], y)


@pytest.mark.parametrize("size", [1e9, 1e14, 1e17, 1e24])
@pytest.mark.parametrize("responses", [1, 3])
@pytest.mark.parametrize("algorithm", ["nipals", "simpls", "kernel"])
def test_small_columns_beside_a_huge_one_are_fitted_from_rows_or_statistics(
    size, responses, algorithm
):
    (X, Y), model = regression(40, 6, responses), PLS(4, scale=False, algorithm=algorithm)
    huge, limit = (X * np.r_[1, 1, factor, 1, 1, 1] for factor in (size, 1e7))
    expected = extended.predictions(model, limit, Y, limit)
    assert_close(model.fit(huge, Y).predict_path(huge), expected, 1e-6)
    model.fit_cross_products(plsrs.CrossProducts().update(huge, Y))
    assert_close(model.predict_path(huge), expected, 1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_a_response_without_a_part_in_a_thin_direction(seed):
    x = np.round(randn(12, seed=seed) * 2**10) / 2**10
    X = np.c_[x, x + 2.0**-22 * np.round(4 * randn(12, seed=seed + 6))]
    new = randn(4, 2, seed=seed)
    model = PLS(2).fit(X, np.c_[x, randn(12, seed=seed + 12)])
    assert_close(model.predict(new)[:, 0], new[:, 0], 1e-6)


@pytest.mark.parametrize("algorithm", ["auto", "nipals", "simpls", "golub_kahan"])
@pytest.mark.parametrize("largest", [1e6, 1e8, 1e9])
def test_a_constant_column_stands_in_for_the_intercept(algorithm, largest):
    X = np.round(randn(200, 12) * 2**16) / 2**16
    y = X[:, :-1].sum(1)
    X = np.c_[X[:, :-1] + np.round(np.geomspace(1, largest, 11)), np.full(200, 1e9)]
    model = PLS(12, scale="x", fit_intercept=False, algorithm=algorithm)
    assert_close(model.fit(X, y).predict(X), y, 1e-6)


@pytest.mark.filterwarnings("ignore::plsrs.AccuracyWarning")
@pytest.mark.parametrize("seed", [74, 121, 169])
def test_the_wide_kernel_on_tall_data_holds_for_new_rows(seed):
    X, Y = randn(6, 3, seed=seed) * [1, 1e-2, 3e-5] @ randn(3, 3, seed=seed), randn(6, 2, seed=seed)
    model, new = PLS(3, scale=False, algorithm="wide_kernel"), X[:3] + 1e-3 * randn(3, 3)
    expected = extended.predictions(model, X, Y, new)
    errors = np.abs(model.fit(X, Y).predict_path(new) - expected)
    assert (errors < 2e-7 * (np.abs(expected).max((0, 1)) + Y.std(0))).all()


@pytest.mark.filterwarnings("ignore::plsrs.AccuracyWarning")
@pytest.mark.parametrize(("seed", "wild"), [(0, 10**5.5), (0, 1e6), (1, 1e6), (5, 1e6)])
def test_a_wild_row_does_not_take_all_the_error_of_the_wide_kernel(seed, wild):
    X, y = randn(128, 70, seed=seed), randn(128, seed=99)
    X[0, 0], y[1], model = wild, 1e7, PLS(12, scale=False, algorithm="wide_kernel")
    errors = model.fit(X, y).predict_path(X) - extended.predictions(model, X, y, X).reshape(13, -1)
    assert np.abs(errors).max() < 5e-7 * y.std()


@pytest.mark.filterwarnings("ignore:.*from X itself")
@pytest.mark.parametrize("heavy", [1e8, 1e10, 1e11, 1e12])
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("p", [24, 200])
@pytest.mark.parametrize(
    "algorithm", ["auto", "nipals", "simpls", "golub_kahan", "kernel", "wide_kernel"]
)
def test_light_rows_keep_their_digits_beside_two_heavy_ones(algorithm, p, order, heavy):
    X, weights = randn(60, p), np.where(np.arange(60) < 2, heavy, 1)
    y, counts = X @ randn(p), extended.precise(weights)
    shares, roots = counts / counts.sum(), np.sqrt(counts)
    Z, e = (own - shares @ own for own in map(extended.precise, (X, y)))
    Z /= np.sqrt(shares @ Z**2)
    bare = PLS(2, scale=False, fit_intercept=False)
    expected = extended.predictions(bare, roots[:, None] * Z, roots * e, Z)[..., 0]
    expected += extended.LONG(shares @ extended.precise(y))
    model = PLS(2, algorithm=algorithm).fit(np.asarray(X, order=order), y, weights)
    assert_close(model.predict_path(X), expected, 3e-8)


def test_rounding_in_a_direction_that_is_unpenalized_and_unseen_stays_out_of_new_rows():
    X, y = np.round(4 * randn(8, 2)) @ [[1, 0, 1], [0, 1, -1]], randn(8, seed=1)
    new, weights = np.c_[X[:, 0], X[::-1, 1:]], 10 ** (np.arange(8) % 4)
    model = plsrs.SplinePLS(7, alpha=1e7, n_basis=7)
    expected = extended.predictions(model, X.repeat(weights, 0), y.repeat(weights), new)
    assert_close(model.fit(X, y, weights).predict_path(new), expected[..., 0], 1e-7)


def test_statistics_warn_where_the_covariance_of_a_huge_column_has_cancelled():
    X = randn(13, 3)
    X[7, 2] = 7e9
    y = np.linalg.svd(X, full_matrices=False)[0][:, 1]
    statistics = plsrs.CrossProducts().update(X, y)
    with pytest.warns(AccuracyWarning):
        PLS(2, fit_intercept=False, scale=False).fit_cross_products(statistics)


@pytest.mark.parametrize("seed", range(4))
def test_bidiagonalization_of_thin_directions_beside_a_huge_column(seed):
    X = randn(21, 4, seed=seed) * np.geomspace(1, 1e-5, 4) @ randn(4, 4, seed=seed)
    X, y = X * [1e9, 1, 1, 1], randn(21, seed=seed + 1)
    model = PLS(4, scale=False, algorithm="golub_kahan").fit(np.asfortranarray(X), y)
    assert_close(model.predict(X), extended.predictions(PLS(4), X, y, X)[4, :, 0], 1e-7)
