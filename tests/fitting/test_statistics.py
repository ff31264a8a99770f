import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.base import clone

import extended
import plsrs
from oracles import any_rank, assert_close, randn, regression, spectra
from plsrs import PLS, CrossProducts, PenalizedPLS

MODELS = [
    PLS(4),
    PLS(4, scale=False),
    PLS(4, scale="x", algorithm="simpls"),
    PenalizedPLS(4, alpha=3),
]


@settings(max_examples=80)
@given(
    cuts=st.lists(st.integers(0, 60), max_size=30),
    model=st.sampled_from(MODELS),
    q=st.sampled_from([None, 1, 3]),
    offset=st.sampled_from([0, 1e6, 1e12]),
    weights=st.sampled_from([None, np.arange(60) % 3, np.linspace(0, 0.2, 60)]),
)
def test_any_chunking_and_offset_give_the_model_of_all_rows(cuts, model, q, offset, weights):
    X, y = regression(60, 7, q)
    X = np.c_[X, np.full(60, 0.1)] + offset
    chunks = np.split(np.arange(60), sorted(cuts))
    parts = [
        CrossProducts().update(X[c], y[c], None if weights is None else weights[c]) for c in chunks
    ]
    stats = sum(pickle.loads(pickle.dumps(part)) for part in parts)
    found, expected = (
        clone(model).fit_cross_products(stats),
        clone(model).fit(X - offset, y, weights),
    )
    assert_close(found.coef_, expected.coef_)
    assert_close(found.x_loadings_, expected.x_loadings_)
    assert_close(found.explained_y_variance_ratio_, expected.explained_y_variance_ratio_)
    assert not hasattr(found, "x_scores_")


def test_without_an_intercept_and_from_sparse_chunks():
    (X, y), model = regression(60, 7), PLS(3, fit_intercept=False)
    stats = CrossProducts().update(scipy.sparse.csr_array(X[:20]), y[:20]).update(X[20:], y[20:])
    assert_close(stats.covariance, np.cov(np.c_[X, y].T, ddof=0))
    assert_close(clone(model).fit_cross_products(stats).predict(X), model.fit(X, y).predict(X))


def streamed(X, y, height):
    chunks = (slice(start, start + height) for start in range(0, len(X), height))
    return pickle.loads(pickle.dumps(sum(CrossProducts().update(X[c], y[c]) for c in chunks)))


def assert_equals_the_oracle(model, X, Y, stats):
    """On new rows too, which feel any error in the coefficients. A warning would fail the test."""
    rows = np.r_[X, X[-1] + randn(5, X.shape[1])]
    found = clone(model).fit_cross_products(stats).predict_path(rows)
    assert_close(found, extended.predictions(model, X, Y, rows), 1e-9)


@pytest.mark.parametrize(
    "model",
    [*MODELS, PLS(4, scale=False, fit_intercept=False), plsrs.SparsePLS(3, keep=25)],
    ids=repr,
)
@pytest.mark.parametrize("height", [1, 2, 3, 10, 30])
@pytest.mark.parametrize("row", [0, 1, 17])
@pytest.mark.parametrize("q", [1, 3])
def test_a_wild_row_in_any_chunk_costs_no_digits(model, height, row, q):
    X, Y = regression(30, 40, q)
    X[row] *= 1e5
    assert_equals_the_oracle(model, X, Y, streamed(X, Y, height))


@pytest.mark.parametrize("size", [1e6, 1e7])
@pytest.mark.parametrize("height", [10, 300])
def test_a_wilder_row_at_the_end_of_a_long_stream(size, height):
    X, Y = regression(301, 20, 1)
    X = np.r_[X[:-2], size * X[-1:], X[-2:-1]]
    assert_equals_the_oracle(PLS(6, scale=False), X, Y, streamed(X, Y, height))


@pytest.mark.parametrize("height", [1, 20])
def test_far_batches_and_far_means_cost_no_digits(height):
    (X, Y), far = regression(60, 10, 2), 1e5 * randn(10)
    batches = X + np.outer(np.arange(60) >= 40, far)
    assert_equals_the_oracle(PLS(5), batches, Y, streamed(batches, Y, height))
    model = PLS(5, scale=False, fit_intercept=False)
    assert_equals_the_oracle(model, X + far, Y, streamed(X + far, Y, height))


@pytest.mark.parametrize("height", [1, 2, 50])
def test_ordinary_rows_need_no_more_digits(height):
    X, y = regression(100, 200)
    assert len(pickle.dumps(streamed(X, y, height))) < 1.5 * 8 * 201**2


def test_threads_can_share_one_object():
    (X, y), stats = regression(3000, 30), CrossProducts()
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: stats.update(X, y), range(40)))
    assert stats.n_samples == 120_000


def test_outlier_limits_need_no_rows():
    X, y = randn(4000, 12), randn(4000)
    model = PLS(2).fit_cross_products(CrossProducts().update(X, y))
    assert np.mean(model.outliers(X).q > model.outliers(X).q_limit) == pytest.approx(0.05, abs=0.01)


def test_a_rejected_chunk_changes_nothing():
    X, y = regression(30, 3)
    frame = pd.DataFrame(X, columns=list("abc"))
    stats = CrossProducts().update(frame, y)
    before = stats.covariance
    for chunk in [
        (X * np.nan, y),
        (X[:, :2], y),
        (X, np.c_[y, y]),
        (X, y, -y),
        (X * 1e200, y),
        (frame[list("bac")], y),
    ]:
        with pytest.raises(ValueError, match=r"NaN|same columns|negative|too large|out of order"):
            stats.update(*chunk)
    assert stats.n_samples == 30
    assert np.array_equal(stats.covariance, before)
    assert list(PLS().fit_cross_products(stats).feature_names_in_) == list("abc")
    with pytest.raises(ValueError, match="empty"):
        PLS().fit_cross_products(CrossProducts())


def test_it_warns_when_it_would_need_the_rows():
    with any_rank(), pytest.warns(plsrs.AccuracyWarning):
        PLS(100).fit_cross_products(CrossProducts().update(*spectra(400, 150, 1e7)))
