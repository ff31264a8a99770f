"""The table of the top features, and R²Y and Q² of a classifier."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.cross_decomposition import PLSRegression
from sklearn.datasets import load_linnerud, load_wine
from sklearn.exceptions import NotFittedError
from sklearn.feature_selection import VarianceThreshold
from sklearn.metrics import r2_score
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PowerTransformer

import plsrs
from oracles import assert_close, randn
from plsrs import PLS, PLSCV, PLSDA
from plsrs.preprocess import SNV

X, CODES = load_wine(return_X_y=True, as_frame=True)
KINDS = CODES.map({0: "barolo", 1: "grignolino", 2: "barbera"})
FOLDS = KFold(5, shuffle=True, random_state=0)


@pytest.mark.parametrize(
    ("model", "y", "columns"),
    [
        (PLS(3), CODES * 1.0, ["coef[target]"]),
        (plsrs.PLSIC(), CODES.to_numpy(float), ["coef[y]"]),
        (PLSDA(plsrs.OPLS()), KINDS == "barolo", ["coef[True]"]),
        (PLSCV(PLSDA(), cv=3), KINDS, ["coef[barbera]", "coef[barolo]", "coef[grignolino]"]),
        (PLSCV(make_pipeline(SNV(), PLS()), max_components=3, cv=FOLDS), CODES, ["coef[target]"]),
    ],
)
def test_top_features_are_sorted_by_vip(model, y, columns):
    model = clone(model).fit(X, y)
    cells = np.c_[model.vip(), np.atleast_2d(model.coef_).T]
    expected = pd.DataFrame(cells, X.columns.rename("feature"), ["vip", *columns])
    pd.testing.assert_frame_equal(model.top_features(5).to_frame(), expected.nlargest(5, "vip"))
    assert len(model.top_features().features) == 13


def test_top_features_of_several_responses_of_an_array_and_of_a_sparse_model():
    rows, Y = load_linnerud(return_X_y=True, as_frame=True)
    assert "coef[Waist]" in repr(PLS().fit(rows, Y).top_features())
    sparse = plsrs.SparsePLS(1, keep=4).fit(X.to_numpy(), CODES)
    assert set(sparse.top_features().features) == {f"x{j}" for j in np.flatnonzero(sparse.support_)}
    assert "vip" in repr(PLS(0).fit(X, CODES).top_features())
    with pytest.raises(ValueError, match="n must be at least 1"):
        sparse.top_features(0)
    assert not hasattr(PLSDA(plsrs.KernelPLS()).fit(X, KINDS), "top_features")


@pytest.mark.parametrize("y", [KINDS, KINDS == "barolo"], ids=["three", "two"])
@pytest.mark.parametrize("inner", [PLS(3), plsrs.OPLS(3), PLS(3, scale=False)], ids=repr)
def test_r2y_and_q2_are_those_of_the_indicators(inner, y):
    result, indicators = plsrs.cross_validate(PLSDA(inner), X, y, cv=FOLDS), pd.get_dummies(y) * 1.0
    for size in (1, 2, 3):
        theirs = PLSRegression(size, scale=inner.scale, tol=1e-20)
        fitted = theirs.fit(X, indicators).predict(X)
        assert_close(result.r2y[size], r2_score(indicators, fitted), 1e-7)
        held_out = cross_val_predict(theirs, X, indicators, cv=FOLDS)
        assert_close(result.q2y[size], r2_score(indicators, held_out), 1e-7)
    assert result.r2y[0] == 0
    assert (
        repr(result).splitlines()[1].split()[-2:] == list(result.to_frame())[-2:] == ["r2y", "q2y"]
    )


def test_searches_pipelines_and_files_have_r2y(tmp_path):
    expected = plsrs.cross_validate(PLSDA(PLS(4)), SNV().fit_transform(X), KINDS, cv=3).r2y
    bare = PLSCV(PLSDA(), max_components=4, cv=3).fit(SNV().fit_transform(X), KINDS)
    piped = PLSCV(make_pipeline(SNV(), PLSDA()), max_components=4, cv=3).fit(X, KINDS)
    piped.save(tmp_path / "search")
    for search in (bare, piped, plsrs.load(tmp_path / "search")):
        assert_close(search.result_.r2y, expected)
    foreign = plsrs.cross_validate(make_pipeline(PowerTransformer(), PLSDA()), X, KINDS, cv=2)
    assert foreign.r2y is None and foreign.q2y[2] > 0.5
    assert plsrs.cross_validate(PLS(), X, CODES).q2y is None


@pytest.mark.parametrize("model", [plsrs.PLS(), plsrs.PLSDA()], ids=repr)
def test_a_search_names_the_top_features_after_a_step_that_drops_names(model):
    X = pd.DataFrame(randn(40, 4), columns=list("abcd")).assign(a=0.0)
    y = X["c"] > 0 if isinstance(model, plsrs.PLSDA) else X["c"] + 0.1 * randn(40)
    search = plsrs.PLSCV(make_pipeline(VarianceThreshold(), model), max_components=3).fit(X, y)
    assert search.top_features(1).features == ["c"]


def without_constants():
    return make_pipeline(VarianceThreshold(), PLS(2))


WRAPPERS = {
    "search": lambda: PLSCV(without_constants(), max_components=3),
    "validated": lambda: plsrs.Validated(without_constants()),
    "robust": lambda: plsrs.RobustPLS(without_constants()),
    "all three": lambda: plsrs.Validated(plsrs.RobustPLS(PLSCV(without_constants(), cv=3))),
}


def third_column_matters():
    """Column 0 is constant, so a step that drops it moves the others."""
    rows = randn(60, 5) * [0, 1, 1, 1, 1]
    return rows, 3 * rows[:, 2] + 0.01 * np.sin(np.arange(60))


@pytest.mark.parametrize("wrapper", WRAPPERS.values(), ids=WRAPPERS)
@pytest.mark.parametrize(("names", "expected"), [(list("abcde"), "c"), (None, "x2")])
def test_a_wrapper_names_the_raw_columns(wrapper, names, expected):
    rows, y = third_column_matters()
    table = wrapper().fit(pd.DataFrame(rows, columns=names) if names else rows, y).top_features(1)
    assert table.features == [expected]
    assert table.coef[0] == pytest.approx(3, rel=0.05)


def test_other_tables_number_the_raw_columns_too():
    rows, y = third_column_matters()
    expected = ["x1", "x2", "x3", "x4"]
    assert WRAPPERS["search"]().fit(rows, y).contributions(rows).features == expected
    assert list(plsrs.infer(without_constants(), rows, y).to_frame().index) == expected
    unmoved = PLSCV(make_pipeline(SNV(), PLS()), max_components=2).fit(rows, y)
    assert unmoved.contributions(rows).features is None


def test_a_loaded_validated_classifier_has_the_top_features_of_its_model(tmp_path):
    plsrs.Validated(make_pipeline(SNV(), PLSDA())).fit(X, KINDS).save(tmp_path / "model")
    normalized = X.sub(X.mean(axis=1), axis=0).div(X.std(axis=1), axis=0)
    expected = PLSDA().fit(normalized, KINDS).top_features(4).to_frame()
    table = plsrs.load(tmp_path / "model").top_features(4).to_frame()
    pd.testing.assert_frame_equal(table, expected)


@pytest.mark.parametrize("wrapper", [plsrs.Validated, plsrs.RobustPLS])
def test_a_wrapper_has_top_features_only_of_a_fitted_linear_model(wrapper):
    with pytest.raises(NotFittedError):
        wrapper().top_features()
    assert not hasattr(wrapper(plsrs.KernelPLS()).fit(*third_column_matters()), "top_features")
