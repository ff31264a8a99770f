"""The selectors of features, against plain loops."""

import _thread
import pickle
import signal
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from matplotlib import pyplot
from sklearn.base import clone
from sklearn.cross_decomposition import PLSRegression
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import (
    GroupKFold,
    KFold,
    LeaveOneOut,
    RepeatedKFold,
    ShuffleSplit,
    TimeSeriesSplit,
)
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import extended
import plsrs
import saved_models
from oracles import assert_close, bands, difference_penalty, nipals, randn, regression
from plsrs import PLS, PLSDA, PenalizedPLS
from plsrs.selection import CARSSelector, IntervalSelector, UVESelector, VIPSelector

pytestmark = pytest.mark.filterwarnings("ignore:no feature is more stable")

V4 = Path(__file__).parents[1] / "files" / "v4"
SELECTORS = {
    "forward": IntervalSelector(n_intervals=6),
    "backward": IntervalSelector(n_intervals=6, direction="backward"),
    "vip": VIPSelector(step=0.4),
    "uve": UVESelector(n_resamples=20, random_state=0),
    "cars": CARSSelector(n_rounds=8, random_state=0),
}
each_selector = pytest.mark.parametrize("name", SELECTORS)


def made(name, estimator=None, **params):
    return clone(SELECTORS[name]).set_params(estimator=estimator, **params)


def planted(n=80, p=60, seed=0):
    """Only columns 20 to 29 carry y."""
    y = randn(n, seed=seed)
    X = randn(n, p, seed=seed)
    X[:, 20:30] += 1.5 * y[:, None]
    return X, y


def held_out_errors(model, X, Y, train, test, components):
    """Those of a refit in extended precision: (sizes, rows, q)."""
    X, Y, centre = X.astype(extended.LONG), Y.astype(extended.LONG), model.fit_intercept
    Z, new, *_ = extended.standardized(X[train], X[test], centre, model.scale)
    known, truth, _, unit = extended.standardized(Y[train], Y[test], centre, model.scale is True)
    metric = None
    if isinstance(model, PenalizedPLS):
        metric = np.linalg.inv(np.eye(X.shape[1]) + model.alpha * difference_penalty(X.shape[1], 2))
    path = nipals(Z, known, components, False, False, metric, extended.LONG)[-1]
    return (new @ path.transpose(0, 2, 1) - truth) * unit


def refit_curve(model, X, Y, splits, components):
    """The error of a path at each size."""
    Y = np.reshape(Y, (len(X), -1))
    errors = [held_out_errors(model, X, Y, *split, components) for split in splits]
    squares = (np.concatenate(errors, axis=1) ** 2).mean(1)
    return np.sqrt((squares / (Y.var(0, ddof=1) if Y.shape[1] > 1 else 1)).mean(1)).astype(float)


def assert_path_equals_refits(selector, X, Y, splits, rounds=slice(None)):
    path = selector.path_
    model = PLS() if selector.estimator is None else selector.estimator
    for support, size, error in zip(
        path.support[rounds], path.n_components[rounds], path.error[rounds], strict=True
    ):
        columns = X[:, support] if support.any() else X
        assert_close(error, refit_curve(model, columns, Y, splits, size)[size], 5e-7)


def first_minimum(curve):
    size = 1
    while size + 1 < len(curve) and curve[size + 1] < curve[size]:
        size += 1
    return size


@pytest.mark.parametrize("direction", ["forward", "backward"])
@pytest.mark.parametrize("shape", [(40, 23), (12, 200), (420, 23), (30, 23, 2)], ids=str)
def test_the_interval_search_equals_a_plain_loop(direction, shape):
    X, y = regression(*shape)
    splits, runs = list(KFold(4).split(X)), np.array_split(np.arange(X.shape[1]), 5)
    selector = IntervalSelector(max_components=4, n_intervals=5, direction=direction, cv=4).fit(
        X, y
    )

    def score(inside):
        columns = np.concatenate([runs[i] for i in sorted(inside)])
        curve = refit_curve(PLS(), X[:, columns], y, splits, 4)
        return curve[first_minimum(curve)]

    inside, last = set(range(5)) if direction == "backward" else set(), np.inf
    for step, errors in enumerate(selector.candidate_errors_):
        tried = [i for i in range(5) if (i in inside) == (direction == "backward")]
        expected = [score(inside ^ {i}) for i in tried]
        assert np.flatnonzero(~np.isnan(errors)).tolist() == tried
        assert_close(errors[tried], expected)
        assert selector.steps_[step] == tried[np.argmin(expected)]
        if min(expected) > last:
            assert step == len(selector.steps_) - 1 == selector.path_.best
            break
        inside, last = inside ^ {selector.steps_[step]}, min(expected)
    else:
        assert len(inside) in (1, 5)
    assert selector.get_support(indices=True).tolist() == [
        j for i in sorted(inside) for j in runs[i]
    ]
    theirs = PLSRegression(selector.n_components_).fit(selector.transform(X), y)
    chosen = selector.transform(X)
    assert_close(
        selector.estimator_.predict(chosen), theirs.predict(chosen), 1e-2 if y.ndim > 1 else 1e-9
    )


def test_steps_can_be_limited_and_scored_at_the_least_error():
    X, y = regression(30, 24)
    splits = list(KFold(3).split(X))
    selector = IntervalSelector(n_intervals=3, max_steps=1, rule="min", max_components=6, cv=3)
    least = [refit_curve(PLS(), part, y, splits, 6)[1:].min() for part in np.split(X, 3, axis=1)]
    assert_close(selector.fit(X, y).candidate_errors_, [least])
    alone = IntervalSelector(n_intervals=1, direction="backward").fit(X, y)
    assert alone.support_.all() and alone.candidate_errors_.shape == (0, 1)


def test_vip_elimination_equals_a_plain_loop():
    X, y = regression(40, 50)
    splits, selector = list(KFold(4).split(X)), VIPSelector(max_components=4, cv=4).fit(X, y)
    columns, errors = np.arange(50), []
    for support, found in zip(selector.path_.support, selector.vip_, strict=True):
        assert np.flatnonzero(support).tolist() == columns.tolist()
        curve = refit_curve(PLS(), X[:, columns], y, splits, min(4, len(columns)))
        fit = PLSRegression(1 + int(curve[1:].argmin())).fit(X[:, columns], y)
        explained = (fit.x_scores_**2).sum(0) * fit.y_loadings_[0] ** 2
        vip = np.sqrt(len(columns) * fit.x_weights_**2 @ explained / explained.sum())
        assert_close(found[support], vip)
        errors.append(curve[1:].min())
        columns = np.sort(columns[np.argsort(vip)[max(1, len(columns) // 5) :]])
    assert len(columns) == 0
    assert_close(selector.path_.error, errors)
    assert selector.path_.best == np.argmin(errors)


def test_stabilities_and_importances_equal_plain_fits():
    X, Y = regression(30, 12, 2)
    sets = [np.random.default_rng(seed).permutation(30)[:22] for seed in range(6)]
    sets += [np.r_[0:30], np.r_[0:20, 0:5]]

    def coefficients(rows, columns, size):
        points = np.r_[np.zeros((1, columns.sum())), np.eye(columns.sum())]
        model = PLS(min(size, columns.sum()))
        fitted = extended.predictions(model, X[rows][:, columns], Y[rows], points)[-1]
        return (fitted[1:] - fitted[0]).T.astype(float)

    uve = UVESelector(max_components=3, n_features=4, subsample=sets).fit(X, Y)
    coefs = [coefficients(rows, np.ones(12, bool), uve.path_.n_components[0]) for rows in sets]
    stability = np.mean(coefs, 0) / np.std(coefs, 0, ddof=1)
    assert_close(uve.stability_, stability)
    assert set(uve.get_support(indices=True)) == set(np.abs(stability).max(0).argsort()[-4:])

    cars = CARSSelector(max_components=3, subsample=sets, random_state=0).fit(X, Y)
    assert cars.schedule_.tolist() == [int(12 * (2 / 12) ** (i / 7) + 1e-9) for i in range(8)]
    for fit, rows in enumerate(sets):
        before, after = cars.path_.support[fit : fit + 2]
        scaled = coefficients(rows, before, 3) * X[rows][:, before].std(0) / Y.std(0)[:, None]
        sizes = np.linalg.norm(scaled, axis=0)
        assert_close(cars.importances_[fit, before], sizes / sizes.sum())
        leaders = np.flatnonzero(before)[np.argsort(-sizes)[: cars.schedule_[fit]]]
        assert set(np.flatnonzero(after)) <= set(leaders)


@each_selector
@pytest.mark.parametrize(
    "estimator", [None, PLS(scale=False), PenalizedPLS(alpha=0.1), PLSDA()], ids=str
)
def test_a_planted_band_is_found(name, estimator):
    X, y = planted()
    target = np.where(y > 0, "high", "low") if isinstance(estimator, PLSDA) else y
    selector = made(name, estimator, max_components=2, cv=5).fit(X, target)
    assert selector.support_[20:30].mean() > 2 * np.delete(
        selector.support_, np.s_[20:30]
    ).mean() or (name == "backward" and selector.support_[20:30].all())
    assert selector.estimator_.score(selector.transform(X), target) > 0.8


def odd_data(kind, n, p, q, rng):
    """X, Y, and the most components that are more than rounding."""
    X, Y = regression(n, p, q, seed=rng.integers(1000))
    if kind == "offset":
        X, Y = X + 10.0 ** rng.integers(4, 8), Y + 1e6
    elif kind == "clean":
        X, Y = bands(n, p, q, noise=10.0 ** -rng.integers(3, 7), seed=rng.integers(1000))
    elif kind == "constant":
        X[:, 1::4] = 3.7
        X[1:, 2::8] = 0
    elif kind == "deficient":
        X = np.round(8 * X[:, :3]) @ rng.integers(-9, 9, (3, p))
    elif kind == "units":
        X = X * 10.0 ** rng.integers(-3, 3, p)
    elif kind == "outlier":
        X[rng.integers(n)] *= 1e4
    return X, Y


def odd_splits(n, rng):
    splitters = [KFold(3), KFold(5), RepeatedKFold(n_splits=3, n_repeats=2, random_state=0)]
    splitters += [ShuffleSplit(3, test_size=0.3, random_state=0), TimeSeriesSplit(2)]
    splitters += [LeaveOneOut()] if n < 22 else []
    return list(splitters[rng.integers(len(splitters))].split(np.empty(n)))


KINDS = ["plain", "offset", "clean", "constant", "deficient", "units", "outlier"]


@pytest.mark.parametrize("seed", range(140))
def test_every_path_equals_refits(seed):
    rng = np.random.default_rng(seed)
    kind, name = KINDS[seed % 7], list(SELECTORS)[seed % 5]
    n, p = [(18, 160), (30, 40), (60, 30), (410, 36)][rng.integers(4)] + rng.integers(0, 9, 2)
    X, Y = odd_data(kind, n, p, rng.choice([1, 1, 1, 3]), rng)
    scale = [True, "x", False][rng.integers(3)]
    model = PLS(scale=scale, fit_intercept=bool(kind != "plain" or rng.integers(2)))
    splits = odd_splits(n, rng)
    selector = made(name, model, max_components=rng.integers(1, 9), cv=splits)
    if name in ("forward", "backward"):
        selector.set_params(rule="min")
    selector.fit(np.asarray(X, order=rng.choice(["C", "F"])), Y)
    # The oracle does not stop where the rank of a training set does.
    ranks = [
        min(
            np.linalg.matrix_rank(X[train][:, support] - X[train[0], support])
            for train, _ in splits
        )
        for support in selector.path_.support | ~selector.path_.support.any(1)[:, None]
    ]
    rounds = (selector.path_.n_components <= ranks) | (kind == "clean")
    assert_path_equals_refits(selector, X, Y, splits, rounds)
    assert np.isfinite(selector.path_.error).all()
    assert (selector.support_ == selector.path_.support[selector.path_.best]).all()


@each_selector
@pytest.mark.parametrize("shape", [(14, 180), (410, 18)], ids=str)
def test_weights_equal_repeated_rows_in_any_order(name, shape):
    (X, y), rng = regression(*shape), np.random.default_rng(0)
    weights, labels = rng.integers(0, 4, len(X)), np.arange(len(X)) % 3
    rows = rng.permutation(np.repeat(np.arange(len(X)), weights))
    weighted = made(name, max_components=3, cv=labels).fit(X, y, sample_weight=weights)
    repeated = made(name, max_components=3, cv=labels[rows]).fit(X[rows], y[rows])
    assert (weighted.path_.support == repeated.path_.support).all()
    splits = list(GroupKFold(3).split(rows, groups=labels[rows]))
    assert_path_equals_refits(weighted, X[rows], y[rows], splits)


@each_selector
def test_groups_sparse_rows_and_single_precision(name):
    X, y = regression(36, 18)
    X, groups = np.where(X > 0, X, 0).astype(np.float32).astype(float), np.arange(36) % 9
    dense = made(name, max_components=3, cv=3).fit(X, y, groups)
    assert_path_equals_refits(dense, X, y, list(GroupKFold(3).split(X, groups=groups)))
    for form, cv in [(scipy.sparse.csc_array(X), GroupKFold(3)), (X.astype(np.float32), 3)]:
        other = made(name, max_components=3, cv=cv).fit(form, y, groups)
        assert_close(other.path_.error, dense.path_.error)
        chosen = other.transform(form)
        assert scipy.sparse.issparse(chosen) == scipy.sparse.issparse(form)
        assert_close(scipy.sparse.csr_array(chosen).toarray(), X[:, dense.support_], 0)


@each_selector
def test_a_penalty_matrix_is_cut_to_the_columns(name):
    (X, y), penalty = regression(30, 12), difference_penalty(12, 2)
    splits, found = list(KFold(3).split(X)), []
    for form in (penalty, scipy.sparse.csr_array(penalty)):
        found.append(made(name, PenalizedPLS(penalty=form), max_components=2, cv=3).fit(X, y))
    assert_close(found[0].path_.error, found[1].path_.error)
    selector, support = found[0], found[0].support_
    own, chosen = penalty[np.ix_(support, support)], X[:, support]
    assert_close(selector.estimator_.penalty, own)
    metric, squares = np.linalg.inv(np.eye(len(own)) + own), 0
    for train, test in splits:
        fit = nipals(chosen[train], y[train], selector.n_components_, scale=False, metric=metric)
        fitted = (chosen[test] - chosen[train].mean(0)) @ fit[-1][-1, 0] + y[train].mean()
        squares += ((fitted - y[test]) ** 2).sum()
    assert_close(selector.path_.error[selector.path_.best], np.sqrt(squares / 30))
    by_differences = made(name, PenalizedPLS(), max_components=2, cv=3).fit(X, y)
    assert_path_equals_refits(by_differences, X, y, splits, by_differences.path_.n_features > 2)
    if name == "uve":
        assert_close(by_differences.stability_, selector.stability_)


@each_selector
@pytest.mark.filterwarnings("ignore::plsrs.MissingDataWarning", "ignore::plsrs.RankWarning")
def test_rows_that_lack_a_set_of_columns_still_count(name):
    X, y = regression(30, 12)
    X[randn(30, 12) > 0.8], X[:, 10:], y[3] = np.nan, np.nan, np.nan
    selector = made(name, PLS(missing="skip"), max_components=2, cv=3).fit(X, y)
    path, known = selector.path_, ~np.isnan(y)
    for index in np.flatnonzero(path.n_features):
        columns, model = X[:, path.support[index]], PLS(path.n_components[index], missing="skip")
        fitted = [model.fit(columns[a], y[a]).predict(columns[b]) for a, b in KFold(3).split(X)]
        assert_close(path.error[index], np.sqrt(np.mean((np.concatenate(fitted) - y)[known] ** 2)))
    if name == "forward":
        assert selector.candidate_errors_[0, -1] == np.inf


@each_selector
def test_classes_are_scored_by_their_balanced_error_rate(name):
    X, y = planted(45, 36)
    labels, splits = np.array(list("abc"))[np.digitize(y, [-0.5, 0.3])], list(KFold(3).split(X))
    path = made(name, PLSDA(), max_components=2, cv=splits).fit(X, labels).path_
    model, columns = PLSDA(PLS(path.n_components[path.best])), X[:, path.support[path.best]]
    found = np.concatenate(
        [model.fit(columns[a], labels[a]).predict(columns[b]) for a, b in splits]
    )
    assert path.measure == "balanced_error_rate"
    assert_close(path.error[path.best], np.mean([(found[labels == c] != c).mean() for c in "abc"]))
    pipeline = make_pipeline(made(name, PLSDA(), max_components=2), LinearDiscriminantAnalysis())
    assert pipeline.fit(X, labels).score(X, labels) > 0.6


@pytest.mark.skipif(plsrs._plsrs_native.SYSTEM_BLAS, reason="a system BLAS splits its own sums")
@each_selector
@pytest.mark.parametrize("shape", [(40, 900), (450, 150)], ids=str)
def test_the_same_bits_at_any_thread_count(name, shape):
    X, y = regression(*shape)
    fits = [made(name, PLS(n_threads=k), cv=4).fit(X, y) for k in (1, 2, 5)]
    assert len({(fit.path_.error.tobytes(), fit.path_.support.tobytes()) for fit in fits}) == 1


@pytest.mark.parametrize("name", ["uve", "cars"])
def test_the_seed_sets_the_draws_and_units_do_not(name):
    X, y = planted()
    values = "stability_" if name == "uve" else "importances_"
    first, rescaled = made(name).fit(X, y), made(name).fit(X * np.geomspace(0.01, 100, 60), 3 * y)
    assert_close(getattr(first, values), getattr(rescaled, values))
    other = made(name, random_state=np.random.default_rng(1)).fit(X, y)
    assert not np.allclose(getattr(first, values), getattr(other, values))


def test_noise_that_no_feature_beats_warns():
    with warnings.catch_warnings(), pytest.raises(UserWarning, match="no feature is more stable"):
        warnings.simplefilter("error")
        UVESelector(random_state=0).fit(np.ones((20, 4)), randn(20))


@pytest.mark.parametrize(
    "selector",
    [
        IntervalSelector(n_intervals=600, direction="backward"),
        VIPSelector(step=1e-9, cv="loo"),
        UVESelector(n_resamples=5000, max_components=40, cv=2),
        CARSSelector(n_rounds=5000, cv="loo"),
    ],
    ids=type,
)
def test_a_search_reports_progress_and_stops_on_ctrl_c(selector, monkeypatch):
    (X, y), fractions = regression(300, 600), []

    def report(_, fraction):
        fractions.append(fraction)
        if len(fractions) == 3:
            _thread.interrupt_main()

    monkeypatch.setattr(plsrs._run.Run, "_report", report)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            selector.fit(X, y)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert fractions == sorted(fractions) and 0 <= fractions[0] <= fractions[-1] < 1
    assert not hasattr(selector, "path_")


@pytest.mark.parametrize(
    ("selector", "message"),
    [
        (IntervalSelector(), "n_intervals = 20 intervals cannot be made from 8 feature"),
        (IntervalSelector(n_intervals=0), "n_intervals must be at least 1"),
        (IntervalSelector(n_intervals=2, direction="both"), "direction must be one of"),
        (IntervalSelector(n_intervals=2, max_steps=0), "max_steps must be at least 1"),
        (VIPSelector(max_components=0), "max_components must be at least 1"),
        (VIPSelector(step=1), "step is the share .* got 1.0"),
        (VIPSelector(cv=30), "30 folds cannot be made from 20 rows"),
        (VIPSelector(plsrs.KernelPLS()), "linear in them.* got KernelPLS"),
        (VIPSelector(PLSDA(plsrs.SplinePLS())), "linear in them"),
        (VIPSelector(PLSRegression()), "linear in them"),
        (VIPSelector(PenalizedPLS(penalty=np.ones(3))), r"penalty has shape \(3,\)"),
        (UVESelector(n_features=9), "n_features = 9 cannot be kept of 8"),
        (UVESelector(n_resamples=1), "n_resamples must be at least 2"),
        (UVESelector(n_resamples=2**31 - 1), "GB of memory.* lower n_resamples"),
        (UVESelector(subsample=1.0), "subsample is the share"),
        (UVESelector(subsample="half"), "subsample must be a number"),
        (UVESelector(subsample=[0, 1, 2]), "a list of row numbers for each fit"),
        (UVESelector(subsample=[[0, 1, 2]]), "at least 2 fits"),
        (CARSSelector(subsample=[[0, 1], [2, 20]]), "set 1 of subsample has row 20"),
        (CARSSelector(subsample=[[0, 1], [2]]), "set 1 of subsample has 1 usable row"),
        (CARSSelector(n_rounds=2**31 - 1), "GB of memory.* lower n_rounds"),
    ],
)
def test_impossible_settings_are_named(selector, message):
    with pytest.raises((ValueError, TypeError), match=message):
        selector.fit(*regression(20, 8))


@each_selector
def test_unusable_data_are_named(name):
    X, y = regression(20, 12)
    with pytest.raises(ValueError, match="y is constant"):
        made(name).fit(X, np.ones(20))
    if name in ("uve", "cars"):
        with pytest.raises(ValueError, match="from 2 groups"):
            made(name).fit(X, y, np.arange(20) % 2)
    X[4, 9] = np.nan
    for form in (X, scipy.sparse.csr_array(X)):
        with pytest.raises(ValueError, match="NaN at row 4, column 9"):
            made(name).fit(form, y)


@each_selector
@pytest.mark.parametrize(
    "estimator", [None, PLSDA(PenalizedPLS(penalty=np.arange(36.0)))], ids=type
)
def test_names_files_and_pickles(name, estimator, tmp_path):
    X, y = planted(30, 36)
    frame = pd.DataFrame(X, columns=[f"nm{1100 + 2 * j}" for j in range(36)], index=range(5, 35))
    target = y if estimator is None else np.where(y > 0, "high", "low")
    selector = made(name, estimator, max_components=2, cv=KFold(3)).fit(frame, target)
    selector.save(tmp_path / "selector")
    loaded = plsrs.load(tmp_path / "selector", type(selector))
    for copy in (selector, loaded, pickle.loads(pickle.dumps(selector))):
        assert repr(copy) == repr(selector) and repr(copy.path_) == repr(selector.path_)
        chosen = copy.set_output(transform="pandas").transform(frame)
        assert chosen.equals(frame.loc[:, selector.support_])
        assert (copy.estimator_.predict(chosen) == selector.estimator_.predict(chosen)).all()
        for result in selector._RESULTS[1:]:
            np.testing.assert_array_equal(getattr(copy, result), getattr(selector, result))
        with pytest.raises(ValueError, match="feature names should match"):
            copy.transform(frame.iloc[:, ::-1])
    assert (
        selector.path_.to_frame()["n_features"].tolist() == selector.path_.support.sum(1).tolist()
    )
    assert (clone(loaded).fit(frame, target).support_ == selector.support_).all()


def test_a_generator_is_left_out_of_a_file(tmp_path):
    selector = made("cars", random_state=np.random.default_rng(0)).fit(*planted())
    with pytest.warns(UserWarning, match="the file has random_state=None"):
        selector.save(tmp_path / "selector")
    assert (plsrs.load(tmp_path / "selector").support_ == selector.support_).all()


@pytest.mark.parametrize(
    ("name", "width"), [("interval", 2), ("vip", 4), ("uve", 2), ("cars", 4), ("from_rust", 2)]
)
def test_version_4_files_open(name, width, tmp_path):
    path, X, y = V4 / f"selector_{name}.safetensors", saved_models.X, saved_models.y
    assert b'"version":"4"' in path.read_bytes()
    plsrs.load(path).save(tmp_path / "again")
    selector = plsrs.load(tmp_path / "again")
    assert selector.get_support(indices=True).tolist() == list(range(width))
    chosen = selector.transform(X)
    theirs = PLSRegression(selector.n_components_).fit(chosen, y)
    assert_close(selector.estimator_.predict(chosen), theirs.predict(chosen))


@each_selector
def test_the_plot_marks_the_chosen_features(name):
    X, y = planted()
    selector = made(name).fit(X, y)
    ax = plsrs.plot.selection(selector, wavelengths=1000 - 2 * np.arange(60))
    marked = np.zeros(60, bool)
    for span in [patch for patch in ax.patches if patch.get_zorder() == 0]:
        ends = span.get_patch_transform().transform(span.get_path().vertices)[:, 0]
        marked |= (ends.min() < 1000 - 2 * np.arange(60)) & (1000 - 2 * np.arange(60) < ends.max())
    assert (marked == selector.support_).all()
    (rounds, *_), tried = (
        plsrs.plot.selection(selector, show="path").lines,
        selector.path_.n_features > 0,
    )
    assert_close(rounds.get_ydata(), selector.path_.error[tried], 0)
    names = [f"$\\broken{{{j}$" for j in range(6)]
    plsrs.plot.selection(
        made(name).fit(pd.DataFrame(X[:, 18:24], columns=names), y)
    ).figure.canvas.draw()
    with pytest.raises(TypeError, match="takes a selector of features"):
        plsrs.plot.selection(PLS())
    pyplot.close("all")


@pytest.mark.filterwarnings("ignore:.*holds out a class", "ignore:.*unique classes is greater than")
@parametrize_with_checks(
    [
        IntervalSelector(n_intervals=2),
        VIPSelector(),
        UVESelector(n_resamples=10),
        CARSSelector(n_rounds=5),
        VIPSelector(PLSDA(), cv=3, max_components=2),
    ]
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("scale", [True, "pareto", False])
def test_the_noise_of_uve_competes_in_a_sparse_model(scale):
    def kept(seed):
        X, y = randn(50, 100, seed=seed) * np.geomspace(1, 30, 100), randn(50, seed=seed + 50)
        model = plsrs.SparsePLS(keep=10, scale=scale)
        return UVESelector(model, max_components=3, random_state=0).fit(X, y).support_.sum()

    assert np.mean([kept(seed) for seed in range(6)]) < 4
