"""Programs and pickles of earlier releases keep working. Their records must never be rewritten."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import plsrs
from oracles import assert_close
from released import public_names
from saved_models import CASES, FRAME, outputs, y

V1 = Path(__file__).parent / "files" / "v1"
# Defaults that were replaced by one which does the same wherever the old one worked.
WIDENED = {("plsrs.plot.scores", "components"): "None"}


def test_every_released_call_is_still_valid():
    present = public_names()
    for name, released in json.loads((V1 / "names.json").read_text()).items():
        assert name in present
        now = {parameter[0]: (i, *parameter[1:]) for i, parameter in enumerate(present[name] or [])}
        for position, (parameter, by_position, default) in enumerate(released or []):
            place, still_by_position, own_default = now.pop(parameter)
            assert not by_position or (still_by_position and place == position), (name, parameter)
            expected = WIDENED.get((name, parameter), default)
            assert default is None or own_default == expected, (name, parameter)
        assert all(default is not None for _, _, default in now.values()), name


def unpickled(name):
    return pickle.loads((V1 / f"{name}.pickle").read_bytes())


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize(
    "name", ["pls", "spline", "kernel_rbf", "plssvd", "plscv", "plscv_plsda", "plsic"]
)
def test_pickled_models_open(name, tmp_path):
    model, (template, rows, _) = unpickled(name), CASES[name]
    assert type(model) is type(template)
    model.save(tmp_path / "model")
    for method, expected in json.loads((V1 / "outputs.json").read_text())[name].items():
        for copy in (model, plsrs.load(tmp_path / "model")):
            assert_close(outputs(copy, rows)[method], expected, 1e-12)
    if hasattr(model, "result_"):
        assert "best:" in repr(model.result_)


def test_pickled_statistics_and_results_open():
    assert_close(unpickled("statistics").mean, np.c_[FRAME, y].mean(0))
    found = unpickled("outliers")
    assert_close(found.to_frame()["t2"], plsrs.PLS(3).fit(FRAME, y).outliers(FRAME).t2)
    assert "rows beyond" in repr(found)
