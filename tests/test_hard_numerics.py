"""Inputs at the edge of double precision, against extended precision or an exact reduction."""

import warnings

import numpy as np
import pytest
import scipy.sparse
from sklearn.model_selection import KFold

import extended
import plsrs
from oracles import ROUTES, any_rank, assert_close, randn, refit_errors, regression
from plsrs import PLS, AccuracyWarning, KernelPLS, cross_validate, degrees_of_freedom, infer


@pytest.fixture(params=ROUTES)
def route(request, monkeypatch):
    monkeypatch.setenv("PLSRS_CV_ROUTE", request.param)


@pytest.mark.parametrize("scale", [True, False])
@pytest.mark.parametrize("X", [randn(32, 260), np.eye(45)[np.arange(32) ** 2 % 41]])
def test_an_offset_in_y_does_not_grow_past_convergence(route, scale, X):
    model, y = PLS(24, scale=scale), np.round(randn(32) * 2**20) / 2**20
    expected = refit_errors(model, X, y, KFold(4).split(X))[0].sum(0)
    for offset in (1e3, 1e5, 1e8):
        np.testing.assert_allclose(cross_validate(model, X, y + offset, cv=4).press, expected, 1e-6)
    with any_rank():
        errors = [infer(model, X, v, method="jackknife", cv=4).stderr for v in (y, y + 1e5)]
    assert_close(*errors, 1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_uneven_weights_on_replicated_rows(route, seed):
    rng = np.random.default_rng(seed)
    X, y = randn(5, 11, seed=seed).repeat(3, 0), randn(15, seed=seed)
    weights = 10 ** rng.uniform(-2, 2, 15)
    expected = refit_errors(PLS(7, algorithm="nipals"), X, y, KFold(5).split(X), weights)[0].sum(0)
    assert_close(cross_validate(PLS(7), X, y, cv=5, sample_weight=weights).press, expected, 1e-6)


@pytest.mark.parametrize("algorithm", ["auto", "nipals", "simpls"])
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("responses", [1, 3])
def test_a_common_factor_far_above_the_signal(route, algorithm, order, responses):
    X, Y = regression(24, 7, responses)
    X, model = np.asarray(X + 1e8 * randn(24, 1), order=order), PLS(5, algorithm=algorithm)
    assert_close(model.fit(X, Y).predict_path(X), extended.predictions(model, X, Y, X), 1e-6)
    found = cross_validate(model, X, Y, cv=4, keep_predictions=True).predictions
    assert_close(found, extended.held_out(model, X, Y, KFold(4).split(X)), 1e-5)


@pytest.mark.parametrize("size", [1e9, 1e11, 1e13, 1e17, 1e40])
def test_small_columns_beside_a_huge_one_are_cross_validated(route, size):
    X, y = regression(60, 8)
    X, model = X * np.r_[np.ones(3), size, np.ones(4)], PLS(4, scale=False)
    limit = X / np.r_[np.ones(3), size / 1e7, np.ones(4)]
    found = cross_validate(model, X, y, cv=20, keep_predictions=True).predictions
    assert_close(found, extended.held_out(model, limit, y, KFold(20).split(X))[..., 0], 1e-7)


@pytest.mark.parametrize("size", [1e6, 1e9, 1e15])
@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("shape", [(12, 5), (7, 10)])
def test_small_columns_beside_a_huge_one_are_differentiated(size, count, shape):
    (X, y), model = regression(*shape), PLS(count, scale=False)
    X[:, 2] *= size
    rss, fitted, coef = extended.exact_derivatives(X, y, count)
    found = degrees_of_freedom(model, X, y)
    assert_close([found.rss[count], found.dof[count]], [rss, np.trace(fitted)])
    sigma = np.sqrt(rss / np.sum((np.eye(len(y)) - fitted) ** 2))
    np.testing.assert_allclose(
        infer(model, X, y).stderr, sigma * np.linalg.norm(coef, axis=1), 1e-6
    )


@pytest.mark.parametrize("gap", [1e-2, 2.5e-3, 1e-4])
def test_the_rss_of_a_close_fit_on_collinear_columns(gap):
    X = randn(150, 2) @ [[1, 1], [0, gap]]
    y = randn(150, 2)[:, 1] + 1.2e-3 * randn(150)
    expected = ((extended.predictions(PLS(2), X, y, X)[2, :, 0] - y) ** 2).sum()
    assert_close(degrees_of_freedom(PLS(2), X, y).rss[2], expected, 1e-8)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("n", "rank", "p"), [(192, 12, 280), (150, 3, 222), (140, 2, 130)])
@pytest.mark.parametrize("axis", [0, 1])
def test_repeated_rows_and_columns_reduce_to_their_distinct_directions(n, rank, p, axis, seed):
    rows, columns = np.arange(n) * rank // n, np.arange(p) % rank
    X = randn(n, rank, seed=seed)[:, columns] if axis else randn(rank, p, seed=seed)[rows]
    y, model = X[:, 0] + randn(n), PLS(1, scale=False)
    basis = np.linalg.svd(X - X.mean(0))[2][: rank - 1 + axis].T
    found, reduced = (degrees_of_freedom(model, x, y) for x in (X, X @ basis))
    assert_close([found.dof, found.sigma], [reduced.dof, reduced.sigma])
    covariance = basis @ infer(model, X @ basis, y).covariance() @ basis.T
    assert_close(infer(model, X, y).covariance(), covariance)
    values = np.linalg.svd((X - X.mean(0)).T @ X[:, ::-1])[1][: basis.shape[1]]
    pairs = plsrs.PLSSVD(len(values), scale=False).fit(X, X[:, ::-1])
    assert_close(pairs.singular_values_, values)


@pytest.mark.parametrize("steps", [15, 18, 60])
@pytest.mark.parametrize("model", [PLS(4), plsrs.PenalizedPLS(4, alpha=3.0)])
def test_steps_that_reach_the_rank_of_large_data_are_exact(steps, model):
    X = randn(900, 15) @ randn(15, 850) + 3
    y = X[:, 1] + randn(900)
    found = degrees_of_freedom(model, X, y, steps=steps)
    assert not found.truncated
    assert_close(found.dof, degrees_of_freedom(model, X, y).dof, 1e-8)


@pytest.mark.parametrize("value", [-9999.0, 1e9, 1e30])
@pytest.mark.parametrize("rows", [1, 20])
def test_distances_are_exact_beside_wild_values(value, rows):
    (X, y), model = regression(30, 3), KernelPLS(3, scale=False)
    X[:rows, 1] = value
    assert_close(model.fit(X, y).predict_path(X), extended.predictions(model, X, y, X)[..., 0])
    found = cross_validate(model, X, y, cv=5, keep_predictions=True).predictions
    assert_close(found, extended.held_out(model, X, y, KFold(5).split(X))[..., 0])


@pytest.mark.parametrize("model", [KernelPLS(), KernelPLS(kernel="poly"), PLS(scale=False)])
def test_repeats_in_a_split_count_before_small_weights_are_rescaled(route, model):
    (X, y), weights = regression(14, 9), np.linspace(0.02, 0.1, 14)
    splits = [(np.arange(15) % 5, np.arange(5, 14))]
    expected = refit_errors(model, X, y, splits, weights)[0][0]
    assert_close(cross_validate(model, X, y, cv=splits, sample_weight=weights).press, expected)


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
def test_a_faded_basis_meets_no_rounding_in_the_sum_of_its_coefficients(route, seed):
    """Straight-line bases at full rank are least squares, with coefficients of ±slope / 2."""
    x = np.r_[np.linspace(0, 1, 9), 1.3, -0.2]
    X, y = x[:, None] + 1e-7 * randn(11, 3, seed=seed), randn(11, seed=seed + 9)
    model = plsrs.SplinePLS(3, n_basis=2, degree=1, alpha=0.0, extrapolation="fade")
    low, high = X[:9].min(0), X[:9].max(0)
    u = ((X.astype(np.longdouble) - low) / (high - low) + 0.01) / 1.02
    contrast = np.maximum(1 - abs(u - 1), 0) - np.maximum(1 - abs(u), 0)
    expected = extended.predictions(PLS(3, scale=False), contrast[:9], y[:9], contrast[9:])[3, :, 0]
    assert_close(model.fit(X[:9], y[:9]).predict(X[9:]), expected, 1e-6)
    found = cross_validate(model, X, y, cv=[(np.arange(9), [9, 10])])
    assert found.press[3] == pytest.approx(float(((expected - y[9:]) ** 2).sum()), rel=2e-6)


@pytest.mark.parametrize("seed", range(6))
def test_a_response_without_a_part_in_a_thin_direction(seed):
    x = np.round(randn(12, seed=seed) * 2**10) / 2**10
    X = np.c_[x, x + 2.0**-22 * np.round(4 * randn(12, seed=seed + 6))]
    new = randn(4, 2, seed=seed)
    model = PLS(2).fit(X, np.c_[x, randn(12, seed=seed + 12)])
    assert_close(model.predict(new)[:, 0], new[:, 0], 1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_the_last_component_of_an_exact_response_counts_under_a_heavy_penalty(seed):
    x = randn(5, 1, seed=seed)
    model = plsrs.SplinePLS(3, n_basis=4, order=3, alpha=1e7)
    assert model.fit(x, x[:, 0]).n_components_ == 3
    assert degrees_of_freedom(model, x, x[:, 0]).dof[3] == pytest.approx(4)


def test_a_derivative_warns_where_a_penalty_mixes_huge_columns_into_small_ones():
    X, y = randn(8, 4) + np.array([2e6, 2e7, 0, 0]), randn(8, seed=1)
    X[:, 3] = 1
    model = plsrs.PenalizedPLS(4, alpha=10.0, fit_intercept=False, scale=False)
    with pytest.warns(AccuracyWarning):
        plsrs.jacobian(model, X, y)


@pytest.mark.parametrize("seed", range(6))
def test_a_column_that_only_a_held_out_row_has_beside_a_tiny_one(route, seed):
    X, y = np.c_[np.zeros(12), randn(12, 2, seed=seed) * [1, 1e-7]], randn(12, seed=seed + 6)
    X[0, 0] = 7.3
    model, splits = PLS(2, scale=False), list(KFold(4).split(X))
    # The first fold knows nothing of the first column, whatever its held-out row has there.
    expected = extended.held_out(model, X[:, 1:], y, splits[:1])[..., 0]
    found = cross_validate(model, X, y, cv=splits, keep_predictions=True).predictions
    assert_close(found[:, :3], expected, 1e-6)


def test_a_derivative_warns_where_it_hangs_on_the_rounding_of_y():
    left, _, right = np.linalg.svd(randn(8, 4), full_matrices=False)
    X, y = left * [1e5, 3, 2, 1] @ right, left[:, 1:].sum(1)
    with pytest.warns(AccuracyWarning):
        degrees_of_freedom(PLS(2, scale=False, fit_intercept=False), X, y)


@pytest.mark.parametrize("model", [PLS(4, scale=False), plsrs.PenalizedPLS(4, alpha=1e4)])
def test_the_jackknife_of_sparse_rows_with_offsets(route, model):
    X, y = np.round(randn(11, 14) * 2**20) / 2**20, randn(11)
    offsets = 2.0 ** np.arange(14, 28)
    expected = infer(model, X, y, method="jackknife", cv=5)
    found = infer(model, scipy.sparse.csr_array(X + offsets), y, method="jackknife", cv=5)
    assert_close(found.predict_interval(X + offsets, 0.6), expected.predict_interval(X, 0.6), 2e-7)


@pytest.mark.parametrize("algorithm", ["auto", "nipals", "simpls", "golub_kahan"])
@pytest.mark.parametrize("largest", [1e6, 1e8, 1e9])
def test_a_constant_column_stands_in_for_the_intercept(algorithm, largest):
    X = np.round(randn(200, 12) * 2**16) / 2**16
    y = X[:, :-1].sum(1)
    X = np.c_[X[:, :-1] + np.round(np.geomspace(1, largest, 11)), np.full(200, 1e9)]
    model = PLS(12, scale="x", fit_intercept=False, algorithm=algorithm)
    assert_close(model.fit(X, y).predict(X), y, 1e-6)


def test_many_folds_keep_six_digits_of_each():
    X = (randn(260, 4) @ randn(4, 16)).astype(np.float32)
    y = X @ randn(16) + 0.01 * randn(260)
    model = plsrs.PenalizedPLS(12, alpha=10.0, fit_intercept=False)
    found = cross_validate(model, X, y, cv="loo", keep_predictions=True).predictions
    expected = extended.held_out(model, X, y, KFold(260).split(X))[..., 0]
    assert np.abs(found - expected).max() < 1e-6 * y.std()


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


@pytest.mark.parametrize("seed", range(4))
def test_a_fold_that_varies_little_keeps_its_faint_component(route, seed):
    X, Y = randn(11, 3, seed=seed), randn(11, 2, seed=seed + 20) / 100
    X[:5], Y[:5] = X[:5] + np.array([9e6, -3e6, 2e6]), Y[:5] + np.array([0.7, 3])
    weights = np.array([5e3, 0.5, 1e2, 2e-3, 3e3, 5e-4, 4e3, 2e-2, 4e3, 2e-4, 2e-3])
    train, test = np.array([1, 3, 6, 8, 9]), np.array([0, 2, 4, 5, 7, 10])
    rows, model = scipy.sparse.csr_array(X), PLS(3, scale="x")
    shares, roots = weights[train] / weights[train].sum(), np.sqrt(weights[train])[:, None]
    Z, E = (own - shares.astype(np.longdouble) @ own[train] for own in (X, Y))
    Z /= np.sqrt(shares @ Z[train] ** 2)
    bare = PLS(3, scale=False, fit_intercept=False)
    errors = extended.predictions(bare, roots * Z[train], roots * E[train], Z[test]) - E[test]
    found = cross_validate(model, rows, Y, cv=[(train, test)], sample_weight=weights)
    np.testing.assert_allclose(found.press, weights[test] @ errors**2, 1e-4)


@pytest.mark.filterwarnings("ignore:.*from X itself")
@pytest.mark.parametrize("heavy", [1e8, 1e10, 1e11, 1e12])
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("p", [24, 200])
@pytest.mark.parametrize(
    "algorithm", ["auto", "nipals", "simpls", "golub_kahan", "kernel", "wide_kernel"]
)
def test_light_rows_keep_their_digits_beside_two_heavy_ones(algorithm, p, order, heavy):
    X, weights = randn(60, p), np.where(np.arange(60) < 2, heavy, 1)
    y, shares, roots = X @ randn(p), weights.astype(np.longdouble) / weights.sum(), weights**0.5
    Z, e = X - shares @ X, y - shares @ y
    Z /= np.sqrt(shares @ Z**2)
    bare = PLS(2, scale=False, fit_intercept=False)
    expected = extended.predictions(bare, roots[:, None] * Z, roots * e, Z)[..., 0] + shares @ y
    model = PLS(2, algorithm=algorithm).fit(np.asarray(X, order=order), y, weights)
    assert_close(model.predict_path(X), expected, 3e-8)


@pytest.mark.parametrize("seed", [3, 10, 11])
def test_a_fold_does_not_end_before_a_refit_would(route, seed):
    side, splits = np.arange(13) < 6, [([2, 4, 6, 8, 9, 10, 11, 12], [7, 0, 3, 1, 5])]
    X = randn(13, 3, seed=seed) + np.outer(side, [4e5, 17e5, 2e5])
    y, model = 3 * side + randn(13, seed=seed) / 100, plsrs.SplinePLS(6, alpha=1e7, n_basis=7)
    errors = extended.held_out(model, X, y, splits)[..., 0] - y[splits[0][1]]
    # The last size is sensitive to the rounding of the basis, but missing it costs every digit.
    np.testing.assert_allclose(
        cross_validate(model, X, y, cv=splits).press, (errors**2).sum(1), 1e-2
    )


def test_degrees_of_freedom_of_an_all_but_flat_kernel_are_right_or_warn():
    model, outcomes = KernelPLS(2, gamma=1e-4, scale=False), set()
    for seed in range(16):
        X = randn(16, 1, seed=seed)
        y = X[:, 0] + randn(16, seed=seed + 50) * 10.0 ** -(seed % 4)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", AccuracyWarning)
            found = degrees_of_freedom(model, X, y).dof
        outcomes.add(bool(caught))
        if not caught:
            np.testing.assert_allclose(found, extended.kernel_dof(model, X, y), 1e-6)
    assert outcomes == {False, True}


def test_intervals_of_a_kernel_warn_before_its_fit_does():
    X = randn(16, 6, seed=21) * np.geomspace(1, 1 / 3e4, 6) @ np.linalg.qr(randn(6, 6))[0]
    y, model = randn(16, seed=21), KernelPLS(6, kernel="linear", scale=False)
    model.fit(X, y)
    with pytest.warns(AccuracyWarning, match="intervals"):
        infer(model, X, y)


# fmt: off
CLUSTERED_X = np.array([
    -4273.7485, -7770.6973, -7217.8022, -4275.4995, -7771.504, -7215.8467, -4273.5527,
    -7774.2183, -7216.058, -4274.9033, -7772.5015, -7216.9775, -4275.198, -7770.255, -7214.6274,
    -4274.0728, -7771.0977, -7217.605, -0.8206327, -0.5669538, 0.816237, 0.87633127,
    0.050391614, 0.11611062, 1.1448265, 0.20652518, -1.2352456, -0.22450998, 0.2510014,
    -0.16502741, 0.030788602, 0.7948103, 0.9210936, -1.2528435, 1.6091186, -0.70262873,
    0.113112494, 0.049497504, 0.86077833
], np.float32).reshape(13, 3)
CLUSTERED_Y = np.array([
    6914.089468762131, 6914.092159968786, 6914.091921011867, 6914.0899430004, 6914.093788497585,
    6914.09390729159, 6909.02407731961, 6909.023932913671, 6909.024070846534, 6909.023361479093,
    6909.020419746859, 6909.022193662214, 6909.0244381905595
])
# fmt: on


def test_a_heavy_penalty_does_not_end_the_derivative_before_the_fit():
    model = plsrs.SplinePLS(7, alpha=1e7, n_basis=5, order=3)
    # By central differences of a fit in 80 digits.
    assert abs(degrees_of_freedom(model, CLUSTERED_X, CLUSTERED_Y).dof[7] - 6.97066) < 1e-4


# The last column is the weakest singular vector of the others.
SINGULAR = np.array(
    [
        [571.4909429919153, 0.0003357994424697536, -0.38190723735812304, -0.33356948400732445],
        [304.1767736273212, 0.0002992723716416597, 0.26508940136826586, 0.3581266709461029],
        [-402.04471795327794, -0.0009573967874514655, -0.2627364591275203, 0.6089081162121981],
        [-498.7946415325542, 0.00035108715341728754, -0.0586275315953157, -0.2186054463154555],
        [-384.5123768666535, 0.000734381585375345, 0.1595838301555476, -0.25336111251236154],
        [-325.4044757274956, 0.0006350686318117307, 0.16003891937312203, -0.16149874432315953],
    ]
)


def test_a_derivative_that_ends_before_its_fit_warns():
    X, y, model = SINGULAR[:, :3], SINGULAR[:, 3], plsrs.PenalizedPLS(3, alpha=0.0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        dof = degrees_of_freedom(model, scipy.sparse.csr_array(X), y).dof
    # With every component it is least squares.
    assert AccuracyWarning in [warning.category for warning in caught] or abs(dof[3] - 4) < 1e-6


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


@pytest.mark.parametrize("shape", [(33, 33), (60, 12), (20, 45)])
@pytest.mark.parametrize("responses", [1, 3])
def test_a_huge_column_does_not_end_the_folds_early(shape, responses, route):
    X, Y = regression(*shape, responses)
    X, Y = X + 7e8 * (np.arange(shape[1]) == 2), Y + 1e7
    model, folds = PLS(8, scale=False, fit_intercept=False), KFold(len(X))
    found = cross_validate(model, X, Y, cv=folds, keep_predictions=True).predictions
    assert_close(found[1:] - 1e7, extended.held_out(model, X, Y, folds.split(X))[1:] - 1e7, 1e-6)


@pytest.mark.parametrize("row", [0, 5])
@pytest.mark.parametrize("cells", [slice(1, 2), slice(None)], ids=["cell", "row"])
def test_the_jackknife_fold_without_a_wild_row_keeps_its_digits(route, row, cells):
    X, y, new = randn(16, 4), randn(16), randn(3, 4)
    X[row, cells] *= 1e11 if cells.start else 1e8
    model, splits = PLS(3, scale=False), list(KFold(4).split(X))
    bounds = []
    for train, test in splits:
        found = extended.predictions(model, X[train], y[train], np.r_[X[test], new])[-1, :, 0]
        bounds.extend(found[4:] + error for error in np.abs(y[test] - found[:4]))
    upper = np.sort(bounds, axis=0).astype(float)
    result = infer(model, X, y, method="jackknife", cv=4)
    for rank in range(4, 15):
        found = result.predict_interval(new, (rank + 0.5) / 17)[:, 1]
        np.testing.assert_allclose(found, upper[rank], rtol=0, atol=3e-8)
