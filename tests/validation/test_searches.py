"""What a fitted search says of itself, and what may be changed after a fit."""

import itertools

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import plsrs
from oracles import assert_close, randn
from plsrs import OPLS, PLS, PLSCV, PLSDA, PLSIC, MultiblockPLS, SparsePLS
from plsrs.selection import VIPSelector

X = randn(60, 8) * np.arange(1, 9) + 3 * randn(60, 1)
y = X @ np.cos(np.arange(8)) + 0.01 * randn(60)
CLASSES = y > np.median(y)


@pytest.mark.parametrize("name", ["intercept_", "coef_", "x_weights_", "n_components_"])
@pytest.mark.parametrize("model", [PLSCV(), PLSIC(), PLSDA(), PLSCV(PLSDA())], ids=repr)
def test_a_fitted_attribute_cannot_be_hidden(model, name):
    before = getattr(model.fit(X, CLASSES), name)
    with pytest.raises(AttributeError):
        setattr(model, name, before + 5)
    assert_close(getattr(model, name), before)
    model.instrument_ = "mine"
    assert model.instrument_ == "mine"


@pytest.mark.parametrize(
    "search",
    [PLSCV(), PLSIC(), PLSCV(make_pipeline(StandardScaler(), PLS()))],
    ids=["cv", "criterion", "pipeline"],
)
def test_a_result_says_when_the_largest_allowed_size_was_picked(search):
    assert "largest allowed size, 2" in repr(search.set_params(max_components=2).fit(X, y).result_)
    nested = plsrs.nested_cross_validate(search, X, y, cv=3)
    assert "largest allowed size, 2, in 3 of the folds" in nested._repr_html_()
    search.set_params(max_components=7).fit(X, X[:, 0] + 9 * randn(60, seed=5))
    assert search.n_components_ < 7
    assert "largest" not in repr(search.result_)


def test_a_file_keeps_that_note(tmp_path):
    PLSCV(max_components=2).fit(X, y).save(tmp_path / "model")
    assert "largest allowed size" in repr(plsrs.load(tmp_path / "model").result_)


@pytest.mark.parametrize("wrap", [lambda model: model, make_pipeline], ids=["bare", "pipeline"])
@pytest.mark.parametrize(
    ("model", "name", "values"),
    [(SparsePLS(), "keep", [4, 20, 60]), (plsrs.PenalizedPLS(), "alpha", [0.1, 1.0, 10.0])],
)
def test_the_order_of_a_grid_does_not_break_a_tie(wrap, model, name, values):
    classes, chosen = np.arange(30) % 2, set()
    wide = randn(30, 60) + 8 * np.outer(classes, np.arange(60) < 4)
    for order in itertools.permutations(values):
        search = PLSCV(wrap(PLSDA(model)), max_components=2, grid={name: order}, cv=3)
        assert [own.error_rate.min() for own in search.fit(wide, classes).results_] == [0] * 3
        chosen.add(search.best_params_[name])
        nested = plsrs.nested_cross_validate(search, wide, classes, cv=2)
        assert name != "keep" or [own[name] for own in nested.params] == [4, 4]
    least_error = values[np.argmin([own.press[1] for own in search.results_][::-1])]
    assert chosen == {4 if name == "keep" else least_error}


BLOCKS = {"a": slice(0, 3), "b": slice(3, 8)}
CHANGES = {
    "model in a classifier": (PLSDA(), lambda own: own.set_params(estimator=OPLS())),
    "order of blocks": (
        MultiblockPLS(blocks=BLOCKS),
        lambda own: own.set_params(blocks=dict(reversed(BLOCKS.items()))),
    ),
    "blocks in a classifier": (
        PLSDA(MultiblockPLS(blocks=BLOCKS)),
        lambda own: own.set_params(estimator__blocks={"all": slice(0, 8)}),
    ),
    "winner of a search": (
        PLSCV(PLSDA()),
        lambda own: own.best_estimator_.set_params(estimator=OPLS()),
    ),
    "model of a selector": (
        VIPSelector(PLSDA()),
        lambda own: own.estimator_.set_params(estimator=OPLS()),
    ),
    "splitter": (PLSCV(cv=KFold(3)), lambda own: setattr(own.cv, "n_splits", 1)),
}


@pytest.mark.parametrize("name", CHANGES)
def test_changed_parameters_never_spoil_a_file(name, tmp_path):
    (model, change), path = CHANGES[name], tmp_path / "model"
    model.fit(X, CLASSES).save(path)
    before = path.read_bytes()
    change(model)
    with pytest.raises(ValueError, match="parameters"):
        model.save(path)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    "columns",
    [pd.MultiIndex.from_product([["a", "b"], range(4)]), pd.date_range("2020", periods=8)],
    ids=["two header rows", "dates"],
)
def test_a_loaded_model_finds_its_blocks_again(columns, tmp_path):
    frame = pd.DataFrame(X, columns=columns)
    MultiblockPLS(blocks={"a": columns[:3], "b": columns[3:]}).fit(frame, y).save(tmp_path / "m")
    again = plsrs.load(tmp_path / "m").fit(frame, y)
    assert_close(again.coef_, MultiblockPLS(blocks=[3, 5]).fit(X, y).coef_)


@pytest.mark.parametrize("parts", [{"a": X[:, :4], "b": X[:, 4:]}, [X[:, :4], X[:, 4:]]])
def test_separate_blocks_are_told_how_to_join(parts):
    for model in (MultiblockPLS(), PLSCV(make_pipeline(StandardScaler(), MultiblockPLS()))):
        with pytest.raises(ValueError, match=r"side by side.*`blocks`"):
            model.fit(parts, y)


def test_a_sparse_parameter_shows_in_a_notebook():
    model = plsrs.PenalizedPLS(penalty=scipy.sparse.identity(8, format="csr"))
    for shown in (model, PLSCV(model), make_pipeline(StandardScaler(), model)):
        assert "PenalizedPLS" in shown.fit(X, y)._repr_html_()


def test_a_notebook_computes_no_huge_coefficients(monkeypatch):
    model = PLSCV(max_components=1, cv=2).fit(randn(6, 4000), randn(6, 3000))
    monkeypatch.setattr(PLS, "coef_", property(lambda _: pytest.fail("coef_ was computed")))
    assert "<span>Fitted</span>" in model._repr_html_()
