"""Classes, groups and fold labels in every container, with and without gaps."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.model_selection import GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import plsrs
from oracles import assert_close, randn
from plsrs import PLS, PLSCV, PLSDA, cross_validate
from plsrs.selection import VIPSelector

CODES = np.arange(36) % 3
X = randn(36, 5) + CODES[:, None]
Y = X @ np.arange(5) + randn(36)


def masked(cells):
    return np.ma.array([cell or "a" for cell in cells], mask=[cell is None for cell in cells])


def text(gap):
    def build(cells):
        if not hasattr(np, "dtypes") or not hasattr(np.dtypes, "StringDType"):
            pytest.skip("text of variable width needs NumPy 2")
        kind = np.dtypes.StringDType(na_object=gap)
        return np.array([gap if cell is None else cell for cell in cells], dtype=kind)

    return build


def days(cells):
    return [None if cell is None else datetime.date(2020, 1, ord(cell) - 96) for cell in cells]


CONTAINERS = {
    "list": list,
    "list with NaN": lambda cells: [np.nan if cell is None else cell for cell in cells],
    "objects": lambda cells: np.array(cells, dtype=object),
    "masked": masked,
    "text with NaN": text(np.nan),
    "text with None": text(None),
    "list of dates": days,
    "datetimes": lambda cells: np.array(days(cells), dtype="datetime64[D]"),
    "pandas": lambda cells: pd.Series(cells, dtype="string"),
    "pandas values": lambda cells: pd.Series(cells, dtype="string").values,
    "pandas categories": pd.Categorical,
    "pandas integers": lambda cells: pd.array([cell and ord(cell) for cell in cells], "Int64"),
    "polars": pl.Series,
    "polars categories": lambda cells: pl.Series(cells, dtype=pl.Categorical),
    "arrow": pa.array,
    "arrow dictionary": lambda cells: pa.array(cells).dictionary_encode(),
    "arrow chunks": lambda cells: pa.chunked_array([pa.array(cells).dictionary_encode()]),
}


def piped(model):
    return make_pipeline(StandardScaler(), model)


# Each takes labels, and gives numbers that depend on them.
USES = {
    "classes": lambda own: PLSDA().fit(X, own).predict_proba(X),
    "score": lambda own: PLSDA().fit(X[1:], own[1:]).score(X, own),
    "y_scores": lambda own: PLSDA().fit(X[1:], own[1:]).y_scores(X, own),
    "piped classes": lambda own: cross_validate(piped(PLSDA()), X, own, cv=3).press,
    "shuffled classes": lambda own: (
        (
            plsrs.permutation_test(piped(PLSDA()), X, own, cv=2, n_permutations=2, random_state=0)
        ).null_rmse
    ),
    "folds": lambda own: cross_validate(PLS(), X, Y, cv=own).press,
    "groups": lambda own: cross_validate(PLS(), X, Y, groups=own).press,
    "splitter": lambda own: cross_validate(PLS(), X, Y, cv=GroupKFold(3), groups=own).press,
    "piped groups": lambda own: cross_validate(piped(PLS()), X, Y, groups=own).press,
    "inner folds": lambda own: plsrs.nested_cross_validate(PLSCV(cv=own), X, Y, cv=2).rmse,
    "selector": lambda own: VIPSelector().fit(X, Y, own).path_.error,
    "infer": lambda own: plsrs.infer(PLS(), X, Y, method="jackknife", groups=own).stderr,
}


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("use", USES)
def test_labels_act_as_their_codes_and_a_gap_is_refused(container, use):
    cells = ["abc"[code] for code in CODES]
    assert_close(USES[use](CONTAINERS[container](cells)), USES[use](CODES))
    with pytest.raises(ValueError, match=r"missing or mixed labels: row 0"):
        USES[use](CONTAINERS[container]([None, *cells[1:]]))


GAPS_IN_Y = {
    "masked": lambda: np.ma.array(Y, mask=np.arange(36) == 4),
    "arrow": lambda: pa.chunked_array([pa.array(Y, mask=np.arange(36) == 4).dictionary_encode()]),
    "pandas": lambda: pd.Series(Y, dtype="Float64").mask(np.arange(36) == 4),
}


@pytest.mark.parametrize("form", GAPS_IN_Y)
def test_a_null_response_is_a_missing_cell(form):
    with pytest.raises(ValueError, match="NaN at row 4"):
        PLS().fit(X, GAPS_IN_Y[form]())
    options = {"cv": 3, "n_permutations": 4, "random_state": 0}
    found = plsrs.permutation_test(piped(PLS(missing="skip")), X, GAPS_IN_Y[form](), **options)
    gaps = np.where(np.arange(36) == 4, np.nan, Y)
    plain = plsrs.permutation_test(PLS(missing="skip"), X, gaps, **options)
    assert_close(found.null_rmse, plain.null_rmse)


@pytest.mark.parametrize("labels", [pd.Series(Y > 10, dtype=object), pd.cut(Y, 2), CODES / 4])
def test_score_is_the_share_of_equal_labels(labels):
    model, weights = PLSDA().fit(X, labels), 1.0 + CODES
    equal = model.predict(X) == np.asarray(labels)
    assert model.score(X, labels, weights) == pytest.approx(np.average(equal, weights=weights))


def test_score_refuses_labels_of_another_type():
    with pytest.raises(ValueError, match="mixed labels"):
        PLSDA().fit(X, CODES).score(X, CODES.astype(str))


def test_text_in_y_points_to_the_classifier_and_not_to_codes():
    with pytest.raises(ValueError, match="for classes, use PLSDA"):
        PLS().fit(X, CODES.astype(str))
