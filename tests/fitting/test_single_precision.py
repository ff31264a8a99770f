"""`precision="single"` keeps predictions within 10⁻⁵ of sd(y), or works in double after all."""

import numpy as np
import pytest
import safetensors
from sklearn.base import clone

import extended
import plsrs
from oracles import bands, randn, regression, spectra
from plsrs import PLS, PenalizedPLS

# Smaller products stay in double.
SHAPE = (10_000, 160)


def wild(X, y):
    X[5, 3] = 1e6
    return X, y


DATA = {
    "plain": lambda: regression(*SHAPE),
    "responses": lambda: regression(*SHAPE, 4),
    "clean": lambda: bands(*SHAPE),
    "steep": lambda: spectra(*SHAPE, 1e6),
    "offset": lambda: (regression(*SHAPE)[0] + 1e6, randn(SHAPE[0])),
    "huge": lambda: (regression(*SHAPE)[0] * 1e50, randn(SHAPE[0]) * 1e-50),
    "few values": lambda: ((regression(*SHAPE)[0] > 3) * 0.1, randn(SHAPE[0])),
    "wild": lambda: wild(*regression(*SHAPE)),
}


@pytest.mark.parametrize("name", DATA)
@pytest.mark.parametrize("model", [PLS(20), PLS(5, scale=False), PenalizedPLS(10, alpha=2.0)])
def test_predictions_keep_five_digits(name, model):
    X, y = DATA[name]()
    fitted = clone(model).set_params(precision="single", algorithm="kernel").fit(X[50:], y[50:])
    expected = extended.predictions(model, X[50:], y[50:], X[6:])
    errors = fitted.predict_path(X[6:]).reshape(expected.shape) - expected
    assert np.max(np.abs(errors) / y.std(0)) < 1e-5


@pytest.mark.skipif(plsrs._plsrs_native.SYSTEM_BLAS, reason="a system BLAS stays in double")
@pytest.mark.parametrize("form", [np.float32, np.float64])
def test_only_the_option_and_not_the_input_lowers_the_precision(form):
    X, y = regression(*SHAPE)
    X = X.astype(form)
    expected = extended.predictions(PLS(5), X, y, X)[-1, :, 0]
    errors = [
        np.abs(PLS(5, algorithm="kernel", precision=name).fit(X, y).predict(X) - expected).max()
        for name in ("double", "single")
    ]
    assert errors[0] < 1e-12 * y.std() < errors[1]


@pytest.mark.parametrize(("precision", "version"), [("double", "1"), ("single", "3")])
def test_the_option_is_saved(precision, version, tmp_path):
    PLS(precision=precision).fit(*regression(20, 4)).save(tmp_path / "model")
    assert plsrs.load(tmp_path / "model").precision == precision
    with safetensors.safe_open(tmp_path / "model", "np") as file:
        assert file.metadata()["version"] == version


def test_an_unknown_precision_is_refused():
    with pytest.raises(ValueError, match=r"precision.*single"):
        PLS(precision="half").fit(*regression(20, 4))
