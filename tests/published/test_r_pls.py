"""Results of R's pls package, and the cars example of Sanchez and Marzban's textbook."""

import numpy as np
import pytest

import plsrs
from oracles import ALGORITHMS, MULTI_ALGORITHMS, assert_close, least_squares
from plsrs import PLS, cross_validate


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(("name", "scale"), [("scaled", "x"), ("unscaled", False)])
def test_gasoline(data, reference, algorithm, name, scale):
    (X, y), r = data("gasoline"), reference(f"pls_gasoline_{name}")
    model = PLS(10, scale=scale, algorithm=algorithm).fit(X, y)
    assert_close(model.coef_path()[1:], r["coefficients"])
    assert_close(model.predict_path(np.zeros((1, 401)))[1:, 0], r["intercept"])
    assert_close(100 * model.explained_x_variance_ratio_, r["explained_x_variance_percent"])
    assert_close(cross_validate(model, X, y, cv="loo").rmse, r["rmsep_loo"])
    assert_close(cross_validate(model, X, y, cv=10).rmse[1:], r["rmsep_10_consecutive"][1:])
    errors = plsrs.infer(PLS(3, scale=scale), X, y, method="jackknife").stderr
    assert_close(errors, r["jackknife_se_3"])


def test_gasoline_choices(data):
    result = cross_validate(PLS(10, scale=False), *data("gasoline"), cv="loo")
    assert [result.best(rule) for rule in ("min", "one_se", "one_sigma")] == [7, 6, 4]


@pytest.mark.parametrize("algorithm", [*MULTI_ALGORITHMS, "simpls"])
def test_cookie(data, reference, algorithm):
    X, Y = data("cookie", 4)
    r = reference("pls_cookie_simpls" if algorithm == "simpls" else "pls_cookie_kernelpls")
    model = PLS(8, scale=False, algorithm=algorithm).fit(X, Y)
    assert_close(model.coef_, r["coefficients"], 1e-8)
    assert_close(model.intercept_, r["intercept"], 1e-8)
    assert_close(100 * model.explained_x_variance_ratio_, r["explained_x_variance_percent"])
    assert_close(cross_validate(model, X, Y, cv="loo").rmse.T, r["rmsep_loo"], 1e-8)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_cars(data, folder, algorithm):
    X, y = data("cars2004")
    model = PLS(9, scale=False, algorithm=algorithm).fit(X, y)
    lines = (folder / "papers" / "textbook-chapter-nipals.txt").read_text("utf-8").splitlines()

    def table(heading, skip, rows=9):
        start = next(i for i, line in enumerate(lines) if line.strip().startswith(heading)) + skip
        return [line.split() for line in lines[start : start + rows]]

    def assert_as_printed(values, cells):
        for value, cell in zip(values, cells, strict=True):
            assert abs(value - float(cell)) <= 0.6 * 10.0 ** -len(cell.split(".")[1])

    assert_as_printed(model.x_weights_[:, 0], [row[-1] for row in table("first PLS weight", 2)])
    assert_as_printed(model.x_loadings_[:, 0], [row[-1] for row in table("first PLS loading", 2)])
    assert_as_printed(model.x_scores_[:10, 0], [r[-1] for r in table("first PLS component", 2, 10)])
    assert_as_printed(model.y_loadings_[:1], table("first PLS regression", 1, 1)[0][1:])
    for path, row, last in zip(
        model.coef_path().T, table("Z_1:1", 1), table("Z_1:9", 1), strict=True
    ):
        assert_as_printed(path[1:], [*row[1:], last[1]])
    assert_close(model.coef_, least_squares(X, y), 1e-7)
    assert_as_printed(plsrs.infer(model, X, y).stderr, [row[2] for row in table("(Intercept)", 1)])


def test_ozone_with_its_gaps(data):
    X, y = data("ozone_missing")
    with pytest.warns(plsrs.MissingDataWarning, match="5 rows lack a response"):
        model = plsrs.PLSCV(PLS(missing="skip"), max_components=6).fit(X, y)
    assert np.isfinite(model.predict(X)).all()
    assert model.result_.q2[model.n_components_] > 0.55
