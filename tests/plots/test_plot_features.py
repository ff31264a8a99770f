"""Plots along features: sorted bars for names without an order, and gaps in spectra."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import plsrs
from oracles import assert_close, regression
from plsrs import PLS, plot
from plsrs.selection import IntervalSelector, VIPSelector

NAMES = [f"{a}{b}-$acid^$" for a in "qwertyui" for b in "asdfghjk"]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def named():
    X = pd.DataFrame(np.random.default_rng(0).standard_normal((200, 64)), columns=NAMES)
    return X, -3 * X[NAMES[41]] + X[NAMES[7]]


def rows_of(ax):
    """The names from the top down, which must be apart."""
    ax.figure.canvas.draw()
    labels = ax.get_yticklabels()
    boxes = [label.get_window_extent() for label in labels]
    assert all(one.y0 > other.y0 for one, other in combinations(boxes, 2))
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    return [label.get_text() for label in labels]


def bars_of(ax):
    return [bar.get_width() for bar in ax.containers[0]]


@pytest.mark.parametrize(("top", "count"), [(None, 20), (3, 3), (99, 64)])
def test_many_names_get_sorted_bars(named, top, count):
    model = PLS(2).fit(*named)
    parts, selector = model.contributions(named[0]), VIPSelector(max_components=2).fit(*named)
    for ax, values in [
        (plot.vip(model, top=top), model.vip()),
        (plot.coefficients(model, top=top), model.coef_),
        (plot.coefficient_path(model, top=top), model.coef_),
        (plot.loadings(model, components=[2], top=top), model.x_loadings_[:, 1]),
        (plot.contributions(parts, row=5, of="t2", top=top), parts.t2[5]),
        (plot.selection(selector, top=top), selector.vip_[0]),
    ]:
        order = np.argsort(-np.abs(values))[:count]
        assert rows_of(ax) == [NAMES[j] for j in order]
        assert_close(bars_of(ax), values[order])
        assert all(line.get_linestyle() == "--" for line in ax.lines)


def test_intervals_and_shading_follow_the_sorted_bars(named):
    inference = plsrs.infer(PLS(2), *named)
    ax = plot.coefficients(inference)
    order = [NAMES.index(name) for name in rows_of(ax)]
    ends = np.array(ax.collections[0].get_segments())
    assert_close(ends[:, :, 0], inference.conf_int()[order])
    assert_close(ends[:, 0, 1], np.arange(20))
    selector = VIPSelector(max_components=2).fit(*named)
    ax = plot.selection(selector)
    shaded = [name for row, name in enumerate(rows_of(ax)) if is_covered(ax, row, axis=1)]
    assert sorted(shaded) == sorted(selector.get_feature_names_out())


def test_intervals_of_names_are_named_by_their_ends(named):
    selector = IntervalSelector(n_intervals=8, max_steps=1, max_components=2).fit(*named)
    ax = plot.selection(selector)
    assert rows_of(ax)[:2] == [f"{NAMES[40]} to {NAMES[47]}", f"{NAMES[0]} to {NAMES[7]}"]
    assert_close(bars_of(ax), np.sort(selector.candidate_errors_[0]))


def test_plots_that_share_an_axis_agree_on_its_names(named):
    model, (left, right) = PLS(2).fit(*named), pyplot.subplots(1, 2, sharey=True)[1]
    plot.vip(model, left, top=5)
    plot.loadings(model, right, components=[2], top=5)
    names = rows_of(left)
    for ax, values in [(left, model.vip()), (right, model.x_loadings_[:, 1])]:
        order = [NAMES.index(names[round(bar.get_center()[1])]) for bar in ax.containers[0]]
        assert_close(bars_of(ax), values[order])


def test_top_names_wavelengths_and_is_checked():
    model, places = PLS(2).fit(*regression(30, 40)), 900 + 2.5 * np.arange(40)
    ax = plot.vip(model, wavelengths=places, top=1)
    assert rows_of(ax) == [f"{places[model.vip().argmax()]:g}"]
    with pytest.raises(ValueError, match="top must be at least 1"):
        plot.vip(model, top=0)


def joined(line):
    """The pairs of places that a line joins."""
    x, y = np.asarray(line.get_xydata()).T
    return {tuple(sorted(x[j : j + 2])) for j in np.flatnonzero(np.isfinite(y[1:] + y[:-1]))}


def is_covered(ax, place, axis=0, zorder=0):
    corners = [
        patch.get_patch_transform().transform(patch.get_path().vertices)[:, axis]
        for patch in ax.patches
        if patch.get_zorder() == zorder
    ]
    return any(own.min() < place < own.max() for own in corners)


EVEN = np.arange(1000.0, 1400, 2)
GRIDS = {
    "even": EVEN,
    "converted": 1e7 / np.linspace(10000, 4000, 200),
    "converted and rounded": np.round(1e7 / np.linspace(10000, 4000, 200)),
    "finely rounded": np.round(1e7 / np.linspace(9000, 7700, 200), 1),
    "geometric": np.geomspace(1, 1e4, 200),
    "two detectors": np.r_[np.arange(1050, 1100, 0.5), np.arange(1100, 1900, 8)],
    "ragged": np.random.default_rng(0).uniform(1, 3, 200).cumsum(),
}
BANDS = np.r_[0:40, 55, 70:130, 140:142, 150:190, 199]


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("kept", [np.arange(200), BANDS], ids=["whole", "bands"])
@pytest.mark.parametrize("order", ["rising", "falling", "shuffled"])
def test_only_neighbours_are_joined(grid, kept, order):
    every = GRIDS[grid]
    shuffled = np.random.default_rng(0).permutation(kept)
    places = every[{"rising": kept, "falling": kept[::-1], "shuffled": shuffled}[order]]
    model = PLS(2).fit(*regression(20, len(kept)))
    line = plot.vip(model, wavelengths=places).lines[0]
    assert joined(line) == {(every[j], every[j + 1]) for j in kept if j + 1 in kept}
    points = line.get_xydata()
    assert dict(points[np.isfinite(points[:, 1])]) == dict(zip(places, model.vip(), strict=True))
    if kept is BANDS:
        assert sorted(points[line.get_markevery(), 0]) == list(every[[55, 140, 141, 199]])
        assert line.get_marker() == "."


def test_scattered_wavelengths_are_not_joined():
    kept = np.sort(np.random.default_rng(1).choice(200, 45, replace=False))
    X, y = regression(20, 45)
    line = plot.vip(PLS(2).fit(pd.DataFrame(X, columns=EVEN[kept]), y)).lines[0]
    assert joined(line) == {(EVEN[j], EVEN[j + 1]) for j in kept if j + 1 in kept}


def test_no_plot_crosses_a_removed_band():
    X, y = regression(30, len(BANDS))
    X = pd.DataFrame(X, columns=[f"nm{place:g}" for place in EVEN[BANDS]])
    inference = plsrs.infer(PLS(2), X, y)
    for ax in [
        plot.loadings(inference),
        plot.coefficient_path(inference),
        plot.contributions(inference, X),
        plot.selection(VIPSelector(max_components=2).fit(X, y)),
        banded := plot.coefficients(inference),
    ]:
        lines = [line for line in ax.lines if line.get_linestyle() == "-"]
        assert {high - low for line in lines for low, high in joined(line)} == {2}
    band, lone = banded.collections
    assert [np.ptp(path.vertices[:, 0]) for path in band.get_paths()] == [78, 0, 118, 2, 78, 0]
    assert_close(np.array(lone.get_segments())[:, :, 1], inference.conf_int()[[40, -1]])


@pytest.mark.parametrize("direction", [1, -1])
def test_an_interval_is_not_drawn_over_a_removed_band(direction):
    kept = BANDS[::direction]
    X, y = regression(30, len(kept))
    selector = IntervalSelector(n_intervals=2, max_components=2).fit(X, y)
    ax = plot.selection(selector, wavelengths=EVEN[kept])
    shaded = [j for j in range(200) if is_covered(ax, EVEN[j])]
    assert shaded == sorted(kept[selector.support_])
    assert {j for j in range(200) if is_covered(ax, EVEN[j], zorder=1)} <= set(kept)


def test_a_selectors_model_is_drawn_at_the_numbers_of_its_columns():
    X = np.random.default_rng(0).standard_normal((400, 80))
    y = X[:, 20:40].sum(axis=1) + X[:, 60:].sum(axis=1)
    selector = IntervalSelector(n_intervals=4, max_steps=2, max_components=3).fit(X, y)
    model, neighbours = selector.estimator_, {(j, j + 1) for j in np.r_[20:39, 60:79]}
    for ax in [
        plot.vip(model),
        plot.vip(selector),
        plot.contributions(model.contributions(selector.transform(X))),
    ]:
        assert joined(ax.lines[0]) == neighbours
