import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn import cross_decomposition
from sklearn.utils import get_tags
from sklearn.utils.estimator_checks import parametrize_with_checks

import extended
import plsrs
from oracles import (
    ALGORITHMS,
    MULTI_ALGORITHMS,
    any_rank,
    assert_close,
    nipals,
    regression,
    simpls,
    spectra,
)
from plsrs import PLS

CASES = [(name, None) for name in ALGORITHMS] + [(name, 3) for name in MULTI_ALGORITHMS]


@pytest.mark.parametrize(("algorithm", "q"), CASES)
@pytest.mark.parametrize("shape", [(70, 9), (21, 77), (700, 130), (110, 1300)])
@pytest.mark.parametrize("scale", [True, "x", False])
@pytest.mark.parametrize(("intercept", "order"), [(True, "C"), (True, "F"), (False, "C")])
def test_equals_deflating_nipals(algorithm, q, shape, scale, intercept, order):
    X, y = regression(*shape, q)
    X = np.asarray(X, order=order)
    model = PLS(5, scale=scale, fit_intercept=intercept, algorithm=algorithm).fit(X, y)
    W, T, P, C, path = nipals(X, y, 5, scale, intercept)
    assert_close(model.x_weights_, W, 1e-7)
    assert_close(model.x_scores_, T, 1e-7)
    assert_close(model.x_loadings_, P, 1e-7)
    assert_close(model.x_rotations_, W @ np.linalg.inv(P.T @ W), 1e-7)
    assert_close(model.y_loadings_, C if q else C[0], 1e-7)
    assert_close(model.coef_path(), path if q else path[:, 0], 1e-8)
    assert_close(model.predict(X), X @ model.coef_.T + model.intercept_)
    assert model.algorithm_ == algorithm or algorithm == "auto"
    assert model.algorithm_ != "simpls" or algorithm == "simpls"


@settings(max_examples=150)
@given(
    st.integers(5, 330),
    st.integers(1, 330),
    st.sampled_from(CASES),
    st.sampled_from("CF"),
    st.sampled_from([np.float32, np.float64]),
)
def test_any_shape_with_whole_weights_equals_repeated_rows(n, p, case, order, dtype):
    (algorithm, q), count = case, min(3, p, n - 3)
    X, y = regression(n, p, q, seed=n)
    X = np.asarray(X, dtype, order)
    weights = np.r_[0, 1, 2, 1, 1, np.random.default_rng(p).integers(1, 4, n - 5)]
    model = PLS(count, algorithm=algorithm).fit(X, y, weights)
    _, T, _, _, path = nipals(X.repeat(weights, 0), y.repeat(weights, 0), count)
    assert_close(np.atleast_2d(model.coef_), path[-1], 1e-7)
    assert_close(model.x_scores_.repeat(weights, 0), T, 1e-7)
    assert_close(model.x_scores_, model.transform(X), 1e-8)


@pytest.mark.parametrize("q", [None, 3, 12, 40])
@pytest.mark.parametrize("scale", [True, False])
def test_equals_scikit_learn(q, scale):
    X, y = regression(60, 10, q)
    ours = PLS(4, scale=scale).fit(X, y)
    theirs = cross_decomposition.PLSRegression(4, scale=scale, tol=1e-26, max_iter=10**5).fit(X, y)
    assert_close(ours.predict(X), theirs.predict(X), 1e-8)
    assert_close(ours.x_weights_, theirs.x_weights_, 1e-8)
    assert_close(ours.transform(X), theirs.transform(X), 1e-8)
    scores = ours.x_scores_
    assert_close(ours.inverse_transform(scores), theirs.inverse_transform(scores), 1e-8)


@pytest.mark.parametrize("shape", [(50, 8), (20, 60)])
def test_simpls_meets_its_definition(shape):
    X, Y = regression(*shape, 3)
    model = PLS(5, scale=False, algorithm="simpls").fit(X, Y)
    assert_close(model.coef_, simpls(X, Y, 5))
    assert not np.allclose(model.coef_, PLS(5, scale=False).fit(X, Y).coef_, rtol=1e-6)


def test_one_fit_holds_every_smaller_model():
    X, Y = regression(40, 12, 2)
    model = PLS(6).fit(X, Y)
    assert model.predict_path(X).shape == (7, 40, 2)
    for count, predictions in enumerate(model.predict_path(X)):
        assert_close(predictions, PLS(count).fit(X, Y).predict(X))
        assert_close(predictions, model.predict(X, n_components=count))
    assert_close(model.predict(X, 0), np.tile(Y.mean(0), (40, 1)))


def test_explained_variance_is_what_reconstruction_leaves():
    X, y = regression(40, 12)
    model = PLS(3, scale=False).fit(X, y)
    left = np.sum((X - model.inverse_transform(model.transform(X))) ** 2)
    assert_close(model.explained_x_variance_ratio_.sum(), 1 - left / np.sum((X - X.mean(0)) ** 2))


def test_small_weights_are_rescaled_to_average_one():
    X, y = regression(30, 5)
    weights = np.linspace(0.5, 1.5, 30)
    expected = PLS(2).fit(X, y, weights).x_scores_
    assert_close(PLS(2).fit(X, y, weights * 1e-200).x_scores_, expected)


@pytest.mark.skipif(not extended.HAS_LONG, reason="a long double is a double here")
@pytest.mark.parametrize("shape", [(215, 100), (3000, 60), (70, 700)])
@pytest.mark.parametrize("scale", [True, False])
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("condition", [1e2, 1e3, 1e4, 1e6])
def test_auto_is_accurate_on_ill_conditioned_spectra(shape, scale, order, condition):
    X, y = spectra(*shape, condition)
    path = nipals(X, y, 40, scale, dtype=np.longdouble)[-1][:, 0]
    exact = path @ (X - X.astype(np.longdouble).mean(0)).T + y.mean()
    for count in (10, 20, 40):
        found = PLS(count, scale=scale).fit(np.asarray(X, order=order), y).predict_path(X)
        assert np.abs(found - exact[: count + 1]).max() < 1e-8 * y.std()


@pytest.mark.parametrize(
    ("algorithm", "shape"), [("kernel", (300, 50)), ("wide_kernel", (50, 300))]
)
def test_cross_product_algorithms_warn_when_they_lose_accuracy(algorithm, shape):
    with any_rank(), pytest.warns(plsrs.AccuracyWarning):
        PLS(45, scale=False, algorithm=algorithm).fit(*spectra(*shape, 1e7))


@pytest.mark.parametrize("scale", [True, False])
def test_plssvd_equals_scikit_learn(scale):
    X, Y = regression(40, 9, 4)
    ours = plsrs.PLSSVD(3, scale=scale).fit(X, Y)
    theirs = cross_decomposition.PLSSVD(3, scale=scale).fit(X, Y)
    assert_close(ours.x_weights_, theirs.x_weights_)
    assert_close(ours.y_weights_, theirs.y_weights_)
    assert_close(ours.transform(X, Y), theirs.transform(X, Y))
    assert_close(
        ours.singular_values_, np.diag(np.matmul(ours.transform(X).T, ours.transform(X, Y)[1]))
    )


def test_plssvd_stops_at_the_rank():
    X, y = regression(40, 9)
    with pytest.warns(plsrs.RankWarning):
        assert plsrs.PLSSVD(2).fit(X, np.c_[y, 2 * y]).n_components_ == 1


@pytest.mark.filterwarnings("ignore::plsrs.RankWarning", "ignore::plsrs.MissingDataWarning")
@pytest.mark.filterwarnings("ignore:.*unique classes is greater than")
@parametrize_with_checks(
    [
        *(PLS(algorithm=name) for name in ALGORITHMS if name != "golub_kahan"),
        PLS(missing="skip"),
        plsrs.PenalizedPLS(),
        plsrs.SplinePLS(),
        plsrs.KernelPLS(),
        plsrs.OPLS(),
        plsrs.SparsePLS(),
        plsrs.SparsePLS(keep=2),
        plsrs.MultiblockPLS(),
        plsrs.PLSSVD(),
        plsrs.PenalizedPCA(),
        plsrs.PLSDA(),
        plsrs.PLSCV(),
        plsrs.PLSCV(plsrs.PLSDA()),
        plsrs.PLSIC(),
    ]
)
@pytest.mark.filterwarnings("ignore:some classes have under three")
def test_scikit_learn_checks(estimator, check):
    if "on_sparse_data" in check.func.__name__ and not get_tags(estimator).input_tags.sparse:
        pytest.skip("scikit-learn 1.6.0 runs this check whatever the tags say")
    check(estimator)


def test_the_wide_kernel_says_when_it_cannot_see_small_columns():
    X, y = regression(40, 5)
    with any_rank(), pytest.warns(plsrs.AccuracyWarning):
        PLS(5, scale=False, algorithm="wide_kernel").fit(X * [1e9, 1, 1, 1, 1], y)


@pytest.mark.parametrize(("n", "p"), [(9001, 7), (4203, 37), (2500, 128), (2500, 129)])
@pytest.mark.parametrize(("dtype", "step"), [("f8", 1), ("f4", 1), ("f8", 2)])
def test_passes_over_long_columns_equal_repeated_rows(n, p, dtype, step):
    X, y = regression(n, p)
    X, y = np.asarray(X, dtype, "F")[::step], y[::step]
    counts = np.arange(len(y)) % 4
    expected = nipals(X.repeat(counts, 0), y.repeat(counts), 5)[-1][-1]
    assert_close(PLS(5, algorithm="simpls").fit(X, y, counts).coef_.ravel(), expected.ravel())
