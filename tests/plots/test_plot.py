import subprocess
import sys
from decimal import Decimal
from itertools import combinations

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from matplotlib import pyplot
from matplotlib.text import Text
from sklearn.datasets import load_breast_cancer, load_wine

import plsrs
from oracles import assert_close, regression
from plsrs import PLS, plot


@pytest.fixture
def ax():
    figure, ax = pyplot.subplots()
    yield ax
    figure.canvas.draw()
    pyplot.close("all")


@pytest.fixture(params=[10, 700])
def data(request):
    X, y = regression(40, request.param)
    return pd.DataFrame(X, columns=[f"nm{1100 + 2 * j}" for j in range(request.param)]), y


def test_validation_marks_the_choice(data, ax):
    model = plsrs.PLSCV(max_components=6, rule="one_se").fit(*data)
    assert plot.validation(model, ax) is ax
    assert_close(ax.lines[0].get_ydata(), model.result_.rmse)
    assert ax.lines[-1].get_xdata()[0] == model.n_components_
    result = plsrs.cross_validate(plsrs.PLSDA(), data[0], data[1] > 3)
    assert_close(plot.validation(result).lines[0].get_ydata(), result.balanced_error_rate)


def test_criteria_show_the_naive_line(data, ax):
    result = plsrs.degrees_of_freedom(PLS(6), *data)
    plot.criteria(result, ax)
    assert_close([line.get_ydata() for line in ax.lines[:2]], [result.dof, np.arange(1, 8)])


def test_row_plots(data, ax):
    model, (X, y) = PLS(3).fit(*data), data
    assert_close(
        plot.predicted(model, X, y, ax).collections[0].get_offsets(), np.c_[y, model.predict(X)]
    )
    drawn = plot.scores(model, X, components=(1, 3), color=y)
    assert_close(drawn.collections[0].get_offsets(), model.x_scores_[:, [0, 2]])
    rim = drawn.lines[0].get_xydata() / model.x_scores_[:, [0, 2]].std(0, ddof=1)
    assert_close(np.sum(rim**2, 1), np.full(200, PLS(2).fit(X, y).outliers(X).t2_limit))
    assert plot.outliers(model, X).lines[1].get_ydata()[0] == model.outliers(X).q_limit


@pytest.mark.parametrize("draw", [plot.loadings, plot.coefficients, plot.vip])
def test_names_or_wavelengths_label_the_axis(data, ax, draw):
    draw(plsrs.infer(PLS(3), *data), ax=ax)
    if data[0].shape[1] == 10:
        assert [label.get_text() for label in ax.get_xticklabels()] == list(data[0].columns)
    else:
        assert ax.get_xlabel() == "Wavelength (nm)"
        assert ax.lines[0].get_xdata()[-1] == 2498


@pytest.mark.parametrize(
    ("pattern", "title"),
    [
        ("ENSG{:011d}", "Feature"),
        ("{}_at", "Feature"),
        ("OTU_{}", "Feature"),
        ("{} cm-1", "Wavenumber (cm⁻¹)"),
        ("{} ppm", "Feature (ppm)"),
    ],
)
def test_rising_ids_are_no_wavelengths(pattern, title, ax):
    X, y = regression(20, 50)
    names = [pattern.format(400 + j * j) for j in range(50)]
    plot.vip(PLS().fit(pd.DataFrame(X, columns=names), y), ax)
    if title == "Feature":
        assert {label.get_text() for label in ax.get_yticklabels()} < set(names)
    else:
        assert ax.get_xlabel() == title
        assert_close(ax.lines[0].get_xdata(), 400 + np.arange(50) ** 2)


def test_the_vip_of_opls_has_kinds(ax):
    X, y = regression(20, 50)
    model = plsrs.OPLS(3).fit(X, y)
    assert_close(
        plot.vip(model, ax, kind="predictive").lines[0].get_ydata(), model.vip("predictive")
    )
    with pytest.raises(TypeError, match="OPLS for that kind"):
        plot.vip(PLS().fit(X, y), kind="orthogonal")


def test_nested_predictions_are_drawn(ax):
    X, y = regression(30, 5)
    nested = plsrs.nested_cross_validate(plsrs.PLSCV(), X, y, cv=3)
    drawn = plot.predicted(nested, None, y, ax).collections[0].get_offsets()
    assert_close(drawn, np.c_[y, nested.predictions])
    classes = plsrs.nested_cross_validate(plsrs.PLSCV(plsrs.PLSDA(), cv=3), X, y > y.mean(), cv=3)
    with pytest.raises(ValueError, match="confusion"):
        plot.predicted(classes, None, y > y.mean())


def test_coefficient_path_and_terms(data, ax):
    assert len(plot.coefficient_path(PLS(4).fit(*data), ax).lines) == (
        10 if data[0].shape[1] == 10 else 4
    )
    result = plsrs.infer(plsrs.SplinePLS(n_basis=5), *data)
    x, values = plot.terms(result, "nm1104").lines[0].get_data()
    assert_close(values, result.estimator.term(2, x))
    assert len(plot.terms(result).collections) == 5
    with pytest.raises(TypeError, match="takes a linear model"):
        plot.vip(result)


def shown(ax):
    """Every text that is drawn literally."""
    ax.figure.canvas.draw()
    texts = {text.get_text() for text in ax.figure.findobj(Text) if not text.get_parse_math()}
    pyplot.close(ax.figure)
    return texts


@pytest.mark.parametrize("name", [r"$\nonsense$ per kg", "_hidden", "US$ % of HK$"])
def test_names_are_drawn_as_they_are(name):
    X, y = regression(40, 3)
    X, y = pd.DataFrame(X, columns=[name, "b", "c"]), pd.Series(y, name=name)
    model, spline = PLS().fit(X, y), plsrs.SplinePLS().fit(X, y)
    far = (X[:1] + 99).set_axis([name])
    for ax, expected in [
        (plot.vip(model), {name}),
        (plot.loadings(model), {name}),
        (plot.coefficients(model), {name, f"Coefficient for {name}"}),
        (plot.coefficient_path(model), {name, f"Coefficient for {name}"}),
        (plot.terms(spline), {name, f"Contribution to {name}"}),
        (plot.terms(spline, name), {name}),
        (plot.predicted(model, X, y), {f"Observed {name}", f"Predicted {name}"}),
        (plot.scores(model, color=y), {name}),
        (plot.scores(model, color=[name, "other"] * 20), {name}),
        (plot.outliers(model, far), {name}),
        (plot.contributions(model, far), {name}),
        (plot.s_plot(model), {name}),
        (plot.correlation_loadings(model), {name}),
        (plot.blocks(plsrs.MultiblockPLS(blocks={name: [name], "b": [1, 2]}).fit(X, y)), {name}),
        (plot.scores(plsrs.PLSDA().fit(X, [name, "other"] * 20)), {name}),
        (plot.validation(plsrs.cross_validate(model, X, y)), {f"{name} ± 1 s.e."}),
    ]:
        assert expected <= shown(ax)


@pytest.mark.parametrize("form", [float, "{:g} ppm".format, "ppm{:g}".format, "d_{:g}".format])
def test_an_axis_may_cross_zero(form, ax):
    places = np.r_[np.arange(40, 0, -1) / 4, 1e-5, -0.25, -0.5]
    X, y = regression(20, len(places))
    plot.vip(PLS().fit(pd.DataFrame(X, columns=[form(place) for place in places]), y), ax)
    assert_close(ax.lines[0].get_xdata(), places)


def test_a_hyphen_is_no_sign(ax):
    X, y = regression(20, 40)
    plot.vip(PLS().fit(pd.DataFrame(X, columns=[f"nm-{j + 900}" for j in range(40)]), y), ax)
    assert ax.lines[0].get_xdata()[0] == 900


def test_plots_of_a_classifier(ax):
    X, y = regression(40, 5)
    labels = np.where(y > 3, 7, 2)
    model = plsrs.PLSDA(PLS(1)).fit(X, labels)
    points = np.c_[np.arange(40), model.transform(X)]
    for rows, own, prefix in [(None, labels, ""), (X, model.predict(X), "Predicted ")]:
        for label, drawn in zip([2, 7], plot.scores(model, rows).collections, strict=True):
            assert_close(drawn.get_offsets(), points[own == label])
            assert drawn.get_label() == f"{prefix}{label}"
    assert_close(plot.coefficients(model).lines[0].get_ydata(), model.coef_)
    curve = plsrs.cross_validate(model, X, labels, keep_predictions=True)
    for drawn in (
        plot.predicted(model, X, labels),
        plot.predicted(model, X, 1.0 * (labels == 7)),
        plot.predicted(curve, None, labels, response=-1),
    ):
        assert_close(drawn.collections[0].get_offsets()[:, 0], labels == 7)


@pytest.mark.parametrize(("package", "extra"), [("matplotlib", "plot"), ("dask", "dask")])
def test_a_missing_extra_is_named(package, extra):
    code = f"import sys; sys.modules['{package}'] = None; import plsrs; plsrs.{extra}"
    printed = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=False
    )
    assert f"plsrs[{extra}]" in printed.stderr


def test_confusion_shows_the_chosen_size_with_plain_labels(ax):
    X, y = regression(45, 8)
    labels = np.array(["$a^$", "_b", "c"])[y.argsort().argsort() // 15]
    model = plsrs.PLSCV(plsrs.PLSDA(), max_components=3, cv=3).fit(X, labels)
    assert plot.confusion(model, ax) is ax
    counts = model.result_.confusion[model.n_components_]
    assert [float(text.get_text()) for text in ax.texts] == list(counts.ravel())
    assert [text.get_text() for text in ax.get_xticklabels()] == ["$a^$", "_b", "c"]
    nested = plsrs.nested_cross_validate(model, X, labels, cv=3)
    assert_close(plot.confusion(nested).images[0].get_array(), nested.confusion / 15)
    with pytest.raises(ValueError, match="at most 3"):
        plot.confusion(model, n_components=4)
    with pytest.raises(ValueError, match="no confusion matrix"):
        plot.confusion(plsrs.cross_validate(PLS(), X, y))


@pytest.mark.parametrize("components", [0, 2])
def test_permutation_shows_every_shuffle_and_the_observed_error(ax, components):
    X, Y = regression(30, 5, 2)
    frame = pd.DataFrame(Y, columns=["a", "$b^$"])
    result = plsrs.permutation_test(PLS(components), X, frame, cv="loo", n_permutations=19)
    assert plot.permutation(result, ax, response="$b^$") is ax
    assert sum(bar.get_height() for bar in ax.patches) == 19
    assert ax.lines[0].get_xdata()[0] == result.rmse[1]


def test_plots_of_the_components(data, ax):
    X, y = data
    model = plsrs.OPLS(3, scale="pareto").fit(X, y)
    both = np.c_[X / np.sqrt(X.std()), y, model.transform(X)].T
    p, covariances, correlations = X.shape[1], np.cov(both), np.corrcoef(both)
    points = plot.s_plot(model, ax).collections[0].get_offsets()
    assert_close(points, np.c_[covariances[:p, p + 1], correlations[:p, p + 1]])
    circle = plot.correlation_loadings(model)
    points = np.concatenate([own.get_offsets() for own in circle.collections])
    assert_close(points, correlations[: p + 1, p + 1 : p + 3])
    assert circle.get_ylabel().startswith("Orthogonal 1")


def test_plots_of_blocks_and_contributions(ax):
    X, y = regression(40, 6)
    model, X[7, 4] = plsrs.MultiblockPLS(3, blocks=[2, 4]).fit(X, y), 50
    parts = model.contributions(X)
    for drawn, expected in [
        (plot.blocks(model, ax), model.block_importance_),
        (plot.blocks(model, of="variance"), model.explained_block_variance_ratio_),
        (plot.contributions(model, X), parts.q[7]),
        (plot.contributions(parts, row=-1, of="t2"), parts.t2[-1]),
    ]:
        assert_close([bar.get_height() for bar in drawn.patches], expected.ravel())
    with pytest.raises(TypeError, match="MultiblockPLS"):
        plot.blocks(PLS().fit(X, y))
    with pytest.raises(ValueError, match="below 40"):
        plot.contributions(parts, row=40)


@pytest.fixture(scope="module")
def fitted():
    return PLS().fit(*regression(60, 5))


def groups_in(ax, model):
    """The rows of each labelled set of points. Every row must be drawn once."""
    row_of = {tuple(point): row for row, point in enumerate(model.x_scores_)}
    found = [
        (own.get_label(), [row_of[tuple(point)] for point in own.get_offsets().tolist()])
        for own in ax.collections
    ]
    assert sorted(row for _, rows in found for row in rows) == list(row_of.values())
    return dict(found)


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


DAYS = ["2024-01-01", "2024-01-02"]


@pytest.mark.parametrize(
    ("color", "names"),
    [
        *[(["a", "b", gap] * 20, ["a", "b"]) for gap in (None, np.nan, pd.NA, pd.NaT)],
        (np.array(["a", "b", np.nan] * 20, dtype=object), ["a", "b"]),
        (np.ma.masked_equal([2, 10, 0] * 20, 0), ["2", "10"]),
        (np.array([*DAYS, "NaT"] * 20, dtype="datetime64[D]"), DAYS),
        (np.array([1, 2, "NaT"] * 20, dtype="timedelta64[D]"), ["1 days", "2 days"]),
        ([2, 10, np.nan] * 20, ["2", "10"]),
        ([1, "b", None] * 20, ["1", "b"]),
        (["site 2", "site 10", None] * 20, ["site 2", "site 10"]),
        ([False, True, None] * 20, ["False", "True"]),
        (pd.Series(["a", "b", None] * 20, dtype="string"), ["a", "b"]),
        (pd.Series([2, 10, None] * 20, dtype="Int64"), ["2", "10"]),
        (pd.Series([False, True, None] * 20, dtype="boolean"), ["False", "True"]),
        (pd.Series([0.5, 1.5, None] * 20, dtype="category"), ["0.5", "1.5"]),
        (pd.Series([2, 10, None] * 20, dtype="category"), ["2", "10"]),
        (pd.Categorical(["low", "high", None] * 20, ["low", "mid", "high"]), ["low", "high"]),
        (pd.to_datetime([*DAYS, None] * 20), [f"{day} 00:00:00" for day in DAYS]),
        (pl.Series(["a", "b", None] * 20), ["a", "b"]),
        (pl.Series([2, 10, None] * 20), ["2", "10"]),
        (pl.Series(["a", "b", None] * 20, dtype=pl.Categorical), ["a", "b"]),
        (pl.Series(["low", "high", None] * 20, dtype=pl.Enum(["low", "high"])), ["low", "high"]),
        (pa.array([2, 10, None] * 20), ["2", "10"]),
    ],
)
def test_rows_without_a_label_are_grey(fitted, ax, color, names):
    plot.scores(fitted, ax=ax, color=color)
    expected = {name: list(range(k, 60, 3)) for k, name in enumerate([*names, "Missing"])}
    assert groups_in(ax, fitted) == expected
    assert legend_of(ax) == [*expected, "95% T²"]
    assert len(set(ax.collections[-1].get_facecolor()[0, :3])) == 1
    assert ax.figure.axes == [ax]


@pytest.mark.parametrize(
    "color",
    [
        np.r_[np.nan, 1:60],
        np.r_[np.inf, 1:60],
        np.r_[np.nan, 1:60][:, None],
        [None, *range(1, 60)],
        [None, *map(Decimal, range(1, 60))],
        np.array([pd.NA, *np.arange(1.0, 60)], dtype=object),
        pd.Series([None, *range(1, 60)], dtype="Int64"),
        pd.Series([None, *range(1, 60)], dtype="Float64"),
        pl.Series([None, *range(1, 60)]),
    ],
)
def test_numbers_get_a_colour_bar(fitted, ax, color):
    scale = plot.scores(fitted, ax=ax, color=color).collections[0]
    assert list(groups_in(ax, fitted).values()) == [list(range(1, 60)), [0]]
    assert_close(scale.get_array(), np.arange(1, 60))
    assert scale.colorbar is not None
    assert legend_of(ax) == ["Missing", "95% T²"]


@pytest.mark.parametrize(
    ("color", "entries"),
    [
        (np.arange(60) % 10, 10),
        (np.arange(60) % 11, 0),
        (np.arange(60.0) % 2, 0),
        (np.arange(60) % 2 == 0, 2),
        (pd.Categorical(np.arange(60) % 11), 11),
        ([None] * 60, 1),
        ([np.inf] * 60, 1),
    ],
)
def test_few_integers_are_classes(fitted, ax, color, entries):
    plot.scores(fitted, ax=ax, color=color)
    assert len(groups_in(ax, fitted)) == max(entries, 1)
    assert len(legend_of(ax)) == entries + 1
    assert len(ax.figure.axes) == 1 + (entries == 0)


@pytest.mark.parametrize("color", [["a"] * 59, np.zeros(61), np.zeros((60, 2)), [], "red", 1.0])
def test_a_colour_is_needed_for_each_row(fitted, color):
    before = pyplot.get_fignums()
    with pytest.raises(ValueError, match=r"color must have .* each of 60 rows"):
        plot.scores(fitted, color=color)
    assert pyplot.get_fignums() == before


@pytest.mark.parametrize(
    "draw",
    [
        lambda model, y: plot.roc(model, None, y),
        lambda model, y: plot.scores(model, color=y),
    ],
    ids=["roc", "scores"],
)
def test_training_labels_in_another_order_warn(draw):
    X, y = regression(40, 3)
    labels = pd.Series(y > np.median(y))
    model = plsrs.Validated(plsrs.PLSDA()).fit(pd.DataFrame(X), labels)
    draw(model, labels)
    with pytest.warns(UserWarning, match="same row labels in a different order"):
        draw(model, labels[::-1])


def test_training_responses_in_another_order_warn(ax):
    X, y = regression(40, 3)
    model = plsrs.Validated(PLS()).fit(pd.DataFrame(X), y)
    with pytest.warns(UserWarning, match="X and y have the same row labels"):
        plot.predicted(model, None, pd.Series(y)[::-1], ax)


def test_colours_in_another_order_warn(ax):
    X, y = regression(20, 3)
    with pytest.warns(UserWarning, match="X and color have the same row labels"):
        plot.scores(PLS().fit(X, y), pd.DataFrame(X), ax, color=pd.Series(y)[::-1])


@pytest.mark.parametrize(("count", "width"), [(3, 200), (12, 2), (31, 2), (50, 2), (50, 200)])
def test_many_or_long_labels_stay_distinct_and_leave_room(fitted, count, width):
    ax = plot.scores(fitted, color=[f"{-row % count:0{width}}" for row in range(60)])
    ax.figure.canvas.draw()
    groups = groups_in(ax, fitted)
    styles = {
        (*own.get_facecolor()[0], own.get_paths()[0].vertices.tobytes()) for own in ax.collections
    }
    assert len(styles) == len(groups) == len(set(legend_of(ax))) - 1 == min(count, 31)
    assert len(groups.get("20 others", [])) == (20 if count == 50 else 0)
    assert ax.get_position().width > 0.4 and ax.get_position().height > 0.6
    box = ax.get_legend().get_window_extent()
    assert ax.figure.bbox.contains(*box.min) and ax.figure.bbox.contains(*box.max)
    pyplot.close(ax.figure)


def test_many_numbered_classes_are_labels_in_their_order(ax):
    X, _ = regression(60, 5)
    model = plsrs.PLSDA(calibration="training").fit(X, np.arange(60) % 12)
    assert legend_of(plot.scores(model, ax=ax))[:-1] == [str(label) for label in range(12)]


@pytest.mark.parametrize(
    ("draw", "load", "scale"),
    [(plot.s_plot, load_breast_cancer, "pareto"), (plot.correlation_loadings, load_wine, True)],
)
def test_names_of_points_stay_inside_the_axes_and_apart(draw, load, scale):
    ax = draw(plsrs.PLSDA(PLS(scale=scale)).fit(*load(return_X_y=True, as_frame=True)))
    ax.figure.canvas.draw()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert len(boxes) >= 8
    assert all(ax.bbox.contains(*box.min) and ax.bbox.contains(*box.max) for box in boxes)
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    pyplot.close(ax.figure)
