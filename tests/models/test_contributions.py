"""The parts of T² and Q, and the scores of y, for every linear model."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from sklearn.base import clone
from sklearn.cross_decomposition import PLSRegression

import plsrs
from oracles import assert_close, regression
from plsrs import OPLS, PLS, PLSCV, PLSDA

X, Y = regression(40, 8, 3)
NEW = regression(6, 8, seed=1)[0]


@pytest.mark.parametrize(
    "model",
    [
        PLS(3),
        PLS(3, fit_intercept=False, scale=False),
        PLS(8),
        PLS(0),
        OPLS(5, scale="pareto"),
        plsrs.PenalizedPLS(3),
        plsrs.SparsePLS(3, keep=2),
        plsrs.MultiblockPLS(3, blocks=[3, 5]),
    ],
    ids=repr,
)
@pytest.mark.filterwarnings("ignore:the model has no components")
def test_contributions_follow_their_definitions(model):
    model = clone(model).fit(X, Y)
    Z, T = (NEW - model.x_mean_) / model.x_scale_, model.transform(NEW)
    variances = (model.x_scores_**2).sum(0) / (40 - getattr(model, "fit_intercept", True))
    for rows in (NEW, scipy.sparse.csr_array(NEW)):
        found, distances = model.contributions(rows), model.outliers(rows)
        assert_close(found.t2, Z * (T / variances @ model.x_rotations_.T))
        np.testing.assert_allclose(found.q, (Z - T @ model.x_loadings_.T) ** 2, 1e-9, 1e-20)
        assert_close(found.t2.sum(1), distances.t2)
        assert_close(found.q.sum(1), distances.q)


def test_rows_with_gaps_still_sum_to_their_distances():
    gaps = np.where(np.arange(X.size).reshape(X.shape) % 7 == 0, np.nan, X)
    model, gaps[5] = PLS(3, missing="skip").fit(gaps, Y), np.nan
    gaps[6] = X[6]
    with pytest.warns(plsrs.MissingDataWarning):
        found, distances = model.contributions(gaps), model.outliers(gaps)
    np.testing.assert_allclose(found.t2.sum(1), distances.t2, 1e-9)
    np.testing.assert_allclose(found.q.sum(1), distances.q, 1e-9)
    assert not found.t2[:5][np.isnan(gaps[:5])].any() and np.isnan(found.q[5]).all()


def test_a_bad_cell_is_found_and_named():
    frame = pd.DataFrame(X, [f"run {i}" for i in range(40)], list("abcdefgh"))
    model, frame.loc["run 3", "f"] = PLSCV(max_components=3).fit(frame, Y), 60.0
    found = model.contributions(frame[:5])
    assert found.to_frame().loc["run 3"].idxmax() == "f"
    assert repr(found).splitlines()[5].endswith("f")


def test_y_scores_equal_those_of_scikit_learn():
    theirs, model = PLSRegression(3, tol=1e-28, max_iter=10**4).fit(X, Y), PLS(3).fit(X, Y)
    signs = np.sign(np.sum(theirs.x_weights_ * model.x_weights_, axis=0))
    assert_close(model.y_scores(X, Y), theirs.y_scores_ * signs, 1e-7)
    assert_close(model.y_correlations_, np.corrcoef(Y.T, model.x_scores_.T)[:3, 3:])
    with pytest.raises(ValueError, match=r"y has shape \(40, 2\)"):
        model.y_scores(X, Y[:, :2])


def test_y_scores_of_opls_and_of_classes():
    model, centred = OPLS(3, scale=False).fit(X, Y[:, 0]), Y[:, 0] - Y[:, 0].mean()
    assert_close(model.y_scores(X, Y[:, 0]), np.outer(centred / model.y_loadings_[0], [1, 0, 0]))
    for count in (2, 3):
        codes = np.arange(40) % count
        labels, indicators = np.array(list("uvw"))[codes], np.eye(count)[codes][:, count == 2 :]
        classifier, plain = PLSDA().fit(X, labels), PLS().fit(X, indicators)
        assert_close(classifier.y_scores(X[:1], labels[:1]), plain.y_scores(X, indicators)[:1])
    with pytest.raises(ValueError, match=r"did not see \('z'\)"):
        classifier.y_scores(X[:1], ["z"])
