"""A user's program, which `test_typing.py` checks with mypy and also runs.

Strict mypy rejects a `type: ignore` that is not needed, so each of them asserts an error.
"""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes  # type: ignore[import-untyped, unused-ignore]  # before 3.8
from numpy.typing import NDArray
from typing_extensions import assert_type

import plsrs
from plsrs import PLS, PLSCV, PLSDA, PLSIC, KernelPLS, PenalizedPLS, SplinePLS

Array = NDArray[np.float64]

X: Array = np.sin(np.arange(120.0) ** 2).reshape(30, 4)
y: Array = X[:, 0] + X[:, 1] ** 2
labels = ["low" if value < 0.5 else "high" for value in y]


def models() -> None:
    model = PLS(2, scale="x", algorithm="nipals").fit(X.tolist(), y, sample_weight=[1] * 30)
    assert_type(model, PLS)
    assert_type(model.set_params(n_components=3), PLS)
    assert_type(model.predict(X), Array)
    assert_type(PLS(np.argmax(y[:3])).fit(X, y).predict(X, np.int64(0)), Array)
    assert_type(model.fit_transform(X, y), Array)
    assert_type(model.outliers(X).t2_limit, float)
    assert_type(PenalizedPLS(penalty=[1, 2, 3, 4]).fit(X, y).coef_, Array)
    assert_type(KernelPLS(kernel=lambda a, b: a @ b.T).fit(X, y), KernelPLS)
    assert_type(plsrs.PLSSVD(1).fit(X, y).transform(X, y), tuple[Array, Array])
    assert_type(plsrs.infer(model, X, y, method="jackknife", cv=5).conf_int(), Array)
    assert_type(plsrs.cross_validate(model, X, y, cv="loo").best("one_se"), int)
    assert_type(plsrs.cross_validate(model, X, y, cv=labels).rmse, Array)
    assert_type(plsrs.jacobian(model, X, y, of="coef").toarray(), Array)


def wrappers() -> None:
    search = PLSCV(max_components=3, cv=np.arange(30) % 3).fit(X, y)
    assert_type(search.best_estimator_, PLS)
    assert_type(search.result_, plsrs.CVResult)
    assert_type(search.n_components_, int)
    assert_type(search.coef_, Array)
    assert_type(search.vip(), Array)
    assert_type(search.outliers(X), plsrs.Outliers)
    assert_type(search.transform(X), Array)
    by_criterion = PLSIC(SplinePLS(n_basis=5), grid={"alpha": [1, 10]}, max_components=3).fit(X, y)
    assert_type(by_criterion.best_estimator_, SplinePLS)
    assert_type(by_criterion.result_.dof, Array)
    assert_type(by_criterion.term(0, [0.5]), Array)
    classifier = PLSDA(PenalizedPLS()).fit(X, labels)
    assert_type(classifier.estimator_, PenalizedPLS)
    assert_type(classifier.predict(X), NDArray[Any])
    assert_type(classifier.x_scores_, Array)
    nested = PLSCV(PLSDA(), max_components=2, cv=3).fit(X, labels)
    assert_type(nested.best_estimator_.estimator_, PLS)
    assert_type(nested.predict_proba(X), Array)
    any_search: list[PLSCV] = [search, nested]
    assert_type(plsrs.plot.validation(any_search[0], rule="one_se"), Axes)
    assert_type(plsrs.plot.scores(classifier, color=labels), Axes)


def files(path: Path) -> None:
    PLSCV(max_components=2).fit(X, y).save(path)
    assert_type(plsrs.load(path, PLSCV).result_.rmse, Array)
    assert_type(plsrs.load(path, PLSCV[PLS]).best_estimator_, PLS)
    assert_type(plsrs.load(path).n_components_, int)
    plsrs.selection.VIPSelector(PLS(scale=False), cv=3).fit(X, y).save(path)
    assert_type(plsrs.load(path, plsrs.selection.VIPSelector).path_.error, Array)


def mistakes() -> None:
    PLS(algorithm="nipal")  # type: ignore[arg-type]
    PLS(scale="y")  # type: ignore[arg-type]
    PLS("2")  # type: ignore[arg-type]
    PLS().fit(X, object())  # type: ignore[arg-type]
    PenalizedPLS(penalty="ridge")  # type: ignore[arg-type]
    SplinePLS(extrapolation="wrap")  # type: ignore[arg-type]
    KernelPLS(kernel="sigmoid")  # type: ignore[arg-type]
    PLSCV(rule="first_min")  # type: ignore[call-overload]
    PLSIC(criterion="cp")  # type: ignore[call-overload]
    PLSCV().vip(X)  # type: ignore[arg-type]
    plsrs.OPLS().vip("orthogonl")  # type: ignore[arg-type]
    plsrs.SparsePLS(keep=0.5)  # type: ignore[arg-type]
    plsrs.cross_validate(PLS(), X, y, cv="lou")  # type: ignore[arg-type]
    plsrs.cross_validate(PLS(), X, y).best("one_sd")  # type: ignore[arg-type]
    plsrs.degrees_of_freedom(PLS(), X, y, method="exact")  # type: ignore[arg-type]
    plsrs.infer(PLS(), X, y, method="jack")  # type: ignore[arg-type]
    plsrs.plot.validation(X)  # type: ignore[arg-type]
    plsrs.plot.loading(PLS())  # type: ignore[attr-defined]
