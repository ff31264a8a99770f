"""OPLS against the algorithm of Trygg and Wold, and against what defines it."""

import numpy as np
import pytest
import scipy.sparse

import plsrs
from oracles import any_rank, assert_close, randn, regression, spectra
from plsrs import OPLS, PLS, PLSCV, PLSDA


def trygg_and_wold(Z, y, orthogonal):
    """The filtered Z, and the weights, scores and loadings with the predictive ones first."""
    weight, found = Z.T @ y / np.linalg.norm(Z.T @ y), []
    for step in range(orthogonal + 1):
        own, score = weight, Z @ weight
        if step < orthogonal:
            own = Z.T @ score - (weight @ Z.T @ score) * weight
            own /= np.linalg.norm(own)
            score = Z @ own
        filtered, loading = Z, Z.T @ score / (score @ score)
        Z = Z - np.outer(score, loading)
        found.append((own, score, loading))
    return filtered, *(np.roll(np.transpose(own), 1, 1) for own in zip(*found, strict=True))


@pytest.mark.parametrize("scale", [True, "pareto", False])
@pytest.mark.parametrize("shape", [(40, 9), (15, 60)])
@pytest.mark.parametrize("size", [1, 2, 6])
def test_one_response_equals_the_algorithm_of_the_paper(size, shape, scale):
    X, y = regression(*shape)
    unit = X.std(0, ddof=1) ** {True: 1, "pareto": 0.5, False: 0}[scale]
    Z, model = (X - X.mean(0)) / unit, OPLS(size, scale=scale).fit(X, y)
    filtered, W, T, P = trygg_and_wold(Z, y - y.mean(), size - 1)
    assert (model.n_predictive_, model.n_orthogonal_) == (1, size - 1)
    assert_close(model.x_weights_, W)
    assert_close(model.x_loadings_, P)
    for scores in (model.x_scores_, model.transform(X), Z @ model.x_rotations_):
        assert_close(scores, T)
    for rows in (X, scipy.sparse.csr_array(X)):
        assert_close(model.filter(rows), filtered * unit + X.mean(0))
    assert_close(model.inverse_transform(T), T @ P.T * unit + X.mean(0))
    explained = (T**2).sum(0) * P**2
    assert_close(model.explained_x_variance_ratio_, explained.sum(0) / (Z**2).sum())
    assert_close(model.vip(), PLS(size, scale=scale).fit(X, y).vip())
    for kind, own in [("predictive", explained[:, 0]), ("orthogonal", explained[:, 1:].sum(1))]:
        assert_close(model.vip(kind), np.sqrt(own / (own.mean() or 1)))
    assert_close(model.x_covariances_, np.cov(Z.T, T.T)[:-size, -size:])
    assert_close(model.x_correlations_, np.corrcoef(Z.T, T.T)[:-size, -size:])


RESPONSES = {
    "three": (lambda Y: Y[:, :3], 3),
    "dependent": (lambda Y: np.c_[Y[:, :2], Y[:, 0] - 2 * Y[:, 1], np.ones(len(Y))], 2),
    "units": (lambda Y: Y[:, :3] * [1e6, 1, 1e-6], 3),
    "many": (lambda Y: Y, 7),
    "many of low rank": (lambda Y: Y[:, :4] @ randn(4, 90), 4),
}


@pytest.mark.parametrize("form", RESPONSES)
@pytest.mark.parametrize("scale", [True, False])
@pytest.mark.parametrize("data", ["tall", "wide", "steep"])
def test_several_responses_are_split_without_a_change_of_the_model(data, scale, form):
    X, Y = regression(*((20, 70) if data == "wide" else (50, 12)), 30)
    X = spectra(50, 12, 1e7)[0] if data == "steep" else X
    Y, rank = RESPONSES[form][0](Y), RESPONSES[form][1]
    model, plain = (kind(7, scale=scale).fit(X, Y) for kind in (OPLS, PLS))
    assert (model.n_predictive_, model.n_orthogonal_) == (rank, 7 - rank)
    assert np.array_equal(model.predict_path(X), plain.predict_path(X))
    T, centred = model.transform(X), Y - Y.mean(0)
    T, spreads = T / np.linalg.norm(T, axis=0), np.linalg.norm(centred, axis=0)
    assert_close(T.T @ T, np.eye(7), 1e-7)
    assert_close(model.x_weights_.T @ model.x_weights_, np.eye(7))
    assert (np.abs(T[:, rank:].T @ centred) <= 1e-7 * spreads).all()
    assert_close(T[:, :rank] @ T[:, :rank].T @ centred, plain.predict(X) - Y.mean(0), 1e-7)
    assert_close(model.explained_y_variance_ratio_.sum(), plain.explained_y_variance_ratio_.sum())
    assert_close(model.outliers(X).t2, 49 * (T**2).sum(1) if len(X) == 50 else 19 * (T**2).sum(1))
    # The predictive weights then give their scores from the filtered rows.
    first = (model.filter(X) - model.x_mean_) / model.x_scale_ @ model.x_weights_[:, 0]
    assert_close(first, model.x_scores_[:, 0], 1e-7)


def test_a_further_component_leaves_the_orthogonal_ones_alone():
    X, Y = regression(30, 20, 2)
    fewer, more = (OPLS(size).fit(X, Y) for size in (4, 6))
    assert_close(more.x_scores_[:, 2:4], fewer.x_scores_[:, 2:])


@pytest.mark.parametrize("classes", [2, 4])
def test_classes_have_one_predictive_component_fewer(classes):
    X, y = randn(40, 25), np.arange(40) % classes
    model = PLSDA(OPLS(5)).fit(X, y)
    assert (model.n_predictive_, model.n_orthogonal_) == (classes - 1, 6 - classes)
    assert_close(model.predict_proba(X), PLSDA(PLS(5)).fit(X, y).predict_proba(X))
    orthogonal = model.transform(X)[:, classes - 1 :]
    assert max(np.abs(orthogonal[y == own].mean(0)).max() for own in range(classes)) < 1e-12
    assert_close(model.vip("orthogonal"), model.estimator_.vip("orthogonal"))


def test_sizes_at_the_edges():
    X, y = regression(20, 3)
    with pytest.warns(plsrs.RankWarning, match="support only 3"):
        assert OPLS(6).fit(X, y).n_orthogonal_ == 2
    with any_rank():
        empty = [OPLS(0).fit(X, y), OPLS(2).fit(X, np.ones(20))]
    for model in empty:
        assert (model.n_predictive_, model.n_orthogonal_) == (0, 0)
        assert np.array_equal(model.filter(X), X) and not model.vip("predictive").any()
        assert model.transform(X).shape == model.y_scores(X, y).shape == (20, 0)
    with pytest.raises(ValueError, match="kind must be one of"):
        PLSCV(OPLS()).fit(X, y).vip("other")
