"""What plots take: pipelines, classes named by numbers, and rows that crowd together."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import plsrs
from oracles import assert_close, regression
from plsrs import PLS, PLSCV, PLSDA, plot
from plsrs.selection import VIPSelector


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def points(ax):
    return np.concatenate([own.get_offsets() for own in ax.collections])


def ticks(ax):
    return [label.get_text() for label in ax.get_xticklabels()]


def steps(last):
    return make_pipeline(FunctionTransformer(np.cbrt), "passthrough", StandardScaler(), last)


HOLDERS = {
    "pipeline": lambda: steps(PLS(3)),
    "search": lambda: PLSCV(steps(PLS()), max_components=3, cv=3),
    "search last": lambda: steps(PLSCV(max_components=3, cv=3)),
    "nested": lambda: make_pipeline(
        make_pipeline(FunctionTransformer(np.cbrt)), make_pipeline(StandardScaler(), PLS(3))
    ),
    "scikit-learn's search": lambda: GridSearchCV(steps(PLS(3)), {"pls__scale": [True]}, cv=2),
}


@pytest.mark.parametrize("holder", HOLDERS)
def test_raw_rows_pass_through_the_steps(holder):
    X, y = regression(60, 6)
    X = pd.DataFrame(X, [f"row {i}" for i in range(60)], list("abcdef"))
    source, rows = HOLDERS[holder]().fit(X, y), StandardScaler().fit_transform(np.cbrt(X))
    search = source[-1] if holder == "search last" else source
    model = PLS(getattr(search, "n_components_", 3)).fit(rows, y)
    assert_close(points(plot.predicted(source, X, y))[:, 1], source.predict(X))
    assert_close(points(plot.scores(source, X)), points(plot.scores(model)))
    ax = plot.outliers(source, X, level=0.5)
    assert_close(points(ax), points(plot.outliers(model, rows, level=0.5)))
    assert ax.texts and {text.get_text() for text in ax.texts} <= set(X.index)
    ax = plot.contributions(source, X, row=4)
    assert_close([bar.get_height() for bar in ax.patches], model.contributions(rows).q[4])
    assert ax.get_title().startswith("Row row 4")
    assert_close(plot.coefficients(source).lines[0].get_ydata(), model.coef_)
    assert ticks(ax) == ticks(plot.vip(source)) == ticks(plot.loadings(source)) == list("abcdef")
    assert {text.get_text() for text in plot.s_plot(source).texts} <= set("abcdef")


def test_a_classifier_in_a_pipeline_keeps_its_classes():
    X, y = regression(60, 6)
    labels = np.where(y > np.median(y), "high", "low")
    source = steps(PLSCV(PLSDA(), max_components=3, cv=3, rule="one_se")).fit(X, labels)
    drawn = {own.get_label(): len(own.get_offsets()) for own in plot.scores(source, X).collections}
    assert drawn["Predicted low"] == np.sum(source.predict(X) == "low")
    assert_close(plot.coefficients(source).lines[0].get_ydata(), source[-1].coef_)
    assert plot.confusion(source).get_title() == plot.confusion(source[-1]).get_title()
    assert plot.validation(source).lines[-1].get_label().endswith("by one_se")


@pytest.mark.parametrize("names", [None, list("abcdefghijkl")])
def test_columns_are_followed_through_the_steps(names):
    X = np.random.default_rng(0).standard_normal((80, 12))
    y, labels = X[:, [3, 8, 9]].sum(axis=1), names or [f"x{j}" for j in range(12)]
    X = pd.DataFrame(X, columns=names) if names else X
    source = make_pipeline(StandardScaler(), VIPSelector(), StandardScaler(), PLS(1)).fit(X, y)
    chosen = [labels[j] for j in source[1].get_support(indices=True)]
    assert len(chosen) < 12 and ticks(plot.vip(source)) == chosen
    assert ticks(plot.selection(source)) == labels
    moved = make_column_transformer((StandardScaler(), [9, 3]), ("passthrough", [0]))
    assert ticks(plot.vip(make_pipeline(moved, PLS()).fit(X, y))) == [labels[j] for j in (9, 3, 0)]
    assert ticks(plot.vip(make_pipeline(PCA(2), PLS(1)).fit(X, y))) == ["pca0", "pca1"]
    spline = make_pipeline(StandardScaler(), plsrs.SplinePLS()).fit(X, y)
    assert plot.terms(spline, labels[8]).get_xlabel() == labels[8]


def test_a_selector_takes_all_columns_or_the_chosen_ones():
    X = np.random.default_rng(0).standard_normal((80, 12))
    selector = VIPSelector().fit(X, y := X[:, 3] + X[:, 8])
    expected = selector.estimator_.predict(selector.transform(X))
    for rows in (X, selector.transform(X)):
        assert_close(points(plot.predicted(selector, rows, y))[:, 1], expected)


@pytest.mark.parametrize(
    ("classes", "response", "name"),
    [
        ([10, 20, 30], 20, "20"),
        ([10, 20, 30], np.int64(30), "30"),
        ([10, 20, 30], -1, "30"),
        ([-9, 0, 9], -9, "-9"),
        ([1, 2, 3], 1, "2"),
        ([1, 2, 3], 3, "3"),
        ([1, 2, 3], "1", "1"),
        ([1.0, 2.0, 5.0], 1.0, "1.0"),
    ],
)
def test_a_number_that_is_no_position_is_a_name(classes, response, name):
    X, y = regression(45, 4)[0], np.tile(classes, 15)
    model = PLSDA(calibration="training").fit(X, y)
    spline = PLSDA(plsrs.SplinePLS(), calibration="training").fit(X, y)
    test = plsrs.permutation_test(model, X, y, cv=3, n_permutations=3)
    for title in [
        plot.coefficients(model, response=response).get_ylabel(),
        plot.coefficient_path(model, response=response).get_ylabel(),
        plot.predicted(model, X, y, response=response).get_ylabel(),
        plot.terms(spline, response=response).get_ylabel(),
        plot.permutation(test, response=response).get_xlabel(),
    ]:
        assert title.split()[-1] == name


def test_numbered_columns_are_names_and_others_are_refused():
    X, Y = regression(30, 3, 2)
    X, Y = pd.DataFrame(X, columns=[900, 902, 904]), pd.DataFrame(Y, columns=[1, 0.5])
    model = plsrs.SplinePLS().fit(X, Y)
    ax = plot.terms(model, 902, response=0.5)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("902", "Contribution to 0.5")
    for response in (7, True, "y"):
        with pytest.raises(ValueError, match=r"from 0 to 1, or one of the names '1\.0', '0\.5'"):
            plot.terms(model, response=response)


@pytest.mark.parametrize("size", [None, (3, 2.5)])
def test_names_of_outliers_stay_apart_in_any_layout(size):
    X, y = regression(200, 8)
    new = pd.DataFrame(X[100:].copy(), [f"WWW batch {i} of May" for i in range(100)])
    new.iloc[60:, 2] += 30
    model = PLS(2).fit(X[:100], y[:100])
    ax = plot.outliers(model, new)
    if size:
        ax.figure.set_size_inches(size)
        ax.set_yscale("log")
    ax.figure.canvas.draw()
    found, texts = model.outliers(new), [text for text in ax.texts if text.get_text()]
    worst = np.maximum(found.t2 / found.t2_limit, found.q / found.q_limit).argmax()
    assert texts[0].get_text() == new.index[worst] and len(texts) > 1
    for text in texts:
        row = new.index.get_loc(text.get_text())
        assert text.xy == (found.t2[row], found.q[row])
    boxes = [text.get_window_extent() for text in texts]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
