"""Degrees of freedom from 2000-bit arithmetic, and results of R's plsdof package."""

import warnings

import numpy as np
import pytest

import plsrs
from oracles import assert_close
from plsrs import PLS, degrees_of_freedom


@pytest.fixture(params=["boston", "ozone", "cookie", "kin32fh", "bank8fh"])
def case(request, data, reference):
    X, y = data(request.param, 4 if request.param == "cookie" else 1)
    truth = np.array(reference("dof_true")[request.param])
    return PLS(len(truth) - 1), X, y.reshape(len(X), -1)[:, 0], truth


@pytest.mark.parametrize("method", ["spectral", "golub_kahan"])
def test_stable_methods(case, method):
    *arguments, truth = case
    assert np.abs(degrees_of_freedom(*arguments, method=method).dof - truth).max() < 1e-8


@pytest.mark.parametrize("method", ["lanczos", "differentiated_gk", "krylov"])
def test_unstable_methods_are_right_or_say_so(case, method):
    *arguments, truth = case
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        dof = degrees_of_freedom(*arguments, method=method).dof
    assert np.isfinite(dof[:4]).all()
    assert np.nanmax(np.abs(dof - truth)) < 0.01
    assert np.isnan(dof).any() == bool(caught)


def test_boston(data, reference):
    (X, y), r = data("boston"), reference("plsdof_boston")
    result = degrees_of_freedom(PLS(13), X, y)
    assert_close(result.rss, r["rss"])
    assert_close(result.sigma, r["sigma"], 1e-7)
    assert_close(plsrs.infer(PLS(3), X, y).covariance(), r["covariance_3"])
    model = plsrs.PLSIC().fit(X, y)
    assert model.n_components_ == r["bic_choice"]
    assert_close(model.coef_, r["coefficients"][r["bic_choice"]])
